"""The processes of a sweep that spans several machines: joining them, and passing values.

Values pass through the key-value store of JAX's coordinator, to which every process is already
connected. JAX's collectives would open more connections: on a CPU, Gloo's, at the address of the
host's name, which on many machines is a loopback address that no other can reach.
"""

import ipaddress
import itertools
import os
import re
import socket
from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from ssjax.arguments import whole_number
from ssjax.errors import InputError, SsjaxError, warn
from ssjax.text import quoted

_Tree = TypeVar("_Tree")

# What JAX reads to find the other processes under srun.
SLURM_VARIABLES = (
    "SLURM_JOB_ID",
    "SLURM_STEP_NODELIST",
    "SLURM_NTASKS",
    "SLURM_PROCID",
    "SLURM_LOCALID",
)
_VISIBLE_GPUS = ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES")
# A process may wait for as long as the others compute. The coordinator notices one that has died.
_WAIT_IN_MILLISECONDS = 2**31 - 1
_exchanges = itertools.count()


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Start `jax.distributed`, before any other JAX work. SLURM supplies what is left out."""
    under_slurm = all(name in os.environ for name in SLURM_VARIABLES)
    if None in (coordinator, processes, process_id) and not under_slurm:
        raise InputError(
            "Outside SLURM's srun, --distributed needs --coordinator HOST:PORT, --processes and "
            "--process-id."
        )
    port = re.fullmatch(r"\S+:(\d{1,5})", coordinator or "")
    if coordinator is not None and not (port and 0 < int(port[1]) < 2**16):
        raise InputError(f"The coordinator must be HOST:PORT, not {quoted(coordinator)}.")
    if processes is not None:
        whole_number("The number of processes", processes)
    if process_id is not None:
        whole_number("The process id", process_id, 0, (processes or 2**31) - 1)
    if port and processes != 1:
        _warn_if_unreachable(port[0].rpartition(":")[0])
    jax.config.update("jax_cpu_collectives_implementation", None)
    # This service would catch SIGTERM and do nothing about it.
    jax.config.update("jax_enable_preemption_service", False)
    # Left to itself, JAX would listen on every interface and look for cloud environments too.
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        _own_gpus() if under_slurm else None,
        cluster_detection_method="slurm" if under_slurm else "deactivate",
        coordinator_bind_address=coordinator,
    )


def _own_gpus() -> list[int] | None:
    """This task's GPUs under SLURM, by their places among those that it sees.

    With None, JAX gives a node's i-th task the i-th GPU. That is right if every task sees all of
    the node's, but under --gpus-per-task each sees only its own.
    """
    visible = next(filter(None, map(os.environ.get, _VISIBLE_GPUS)), None)
    if visible is None or os.environ.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    count = len(visible.split(","))
    is_bound = "SLURM_GPUS_PER_TASK" in os.environ or "gpu" in os.getenv("SLURM_TRES_PER_TASK", "")
    return list(range(count)) if is_bound else [int(os.environ["SLURM_LOCALID"]) % count]


def _warn_if_unreachable(host: str) -> None:
    """Debian, for one, gives a machine's own name the address 127.0.1.1."""
    try:
        addresses = {str(found[4][0]) for found in socket.getaddrinfo(host.strip("[]"), None)}
    except (OSError, UnicodeError):
        return  # JAX says so when it cannot connect.
    is_meant = host == "localhost" or host.strip("[]") in addresses
    if not is_meant and all(ipaddress.ip_address(each).is_loopback for each in addresses):
        warn(
            f"Here the coordinator's name {quoted(host)} means {min(addresses)}, which no other "
            "machine can reach. For several machines, give its address on their network."
        )


def from_all(own: _Tree) -> list[_Tree]:
    """Each process's NumPy arrays, which must have the same shapes in all."""
    if jax.process_count() == 1:
        return [own]
    arrays, structure = jax.tree.flatten(own)
    ends = np.cumsum([array.nbytes for array in arrays])

    def unpacked(data: bytes) -> _Tree:
        found = [
            np.frombuffer(data[end - like.nbytes : end], like.dtype).reshape(like.shape)
            for like, end in zip(arrays, ends, strict=True)
        ]
        return jax.tree.unflatten(structure, found)

    return list(map(unpacked, _exchange(b"".join(array.tobytes() for array in arrays))))


def _exchange(own: bytes) -> list[bytes]:
    """Each process's bytes. All must call this the same number of times."""
    # JAX has no public name for its connection to the coordinator.
    from jax._src.distributed import global_state

    store, number, rank = global_state.client, next(_exchanges), jax.process_index()
    assert store is not None
    store.key_value_set_bytes(f"ssjax/{number}/{rank}", own)
    found = [
        store.blocking_key_value_get_bytes(f"ssjax/{number}/{other}", _WAIT_IN_MILLISECONDS)
        for other in range(jax.process_count())
    ]
    # Every process has now written this exchange, and so has read the last.
    store.key_value_delete(f"ssjax/{number - 1}/{rank}")
    return found


def largest_of_all(own: int) -> int:
    return int(max(from_all(np.array(own))))


def from_first(read: Callable[[], bytes | None]) -> bytes | None:
    """What `read` gives on process 0. If it raises an error there, it does so everywhere."""
    if jax.process_count() == 1:
        return read()
    data, refusal = None, None
    if jax.process_index() == 0:
        try:
            data = read()
        except SsjaxError as error:
            data, refusal = str(error).encode(errors="replace"), error
    message = _exchange(bytes([refusal is not None, data is not None]) + (data or b""))[0]
    (refused, exists), sent = message[:2], message[2:]
    if refused:
        raise refusal or SsjaxError(sent.decode())
    return sent if exists else None
