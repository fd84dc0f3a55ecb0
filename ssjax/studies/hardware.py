"""The devices, cores and memory that a study has to work with."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import NamedTuple, TypeVar

import jax

from ssjax.numerics.precision import is_double
from ssjax.studies import cgroups
from ssjax.studies.cluster import largest_of_all

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# The most that one compiled call may plan to use on one device.
MEMORY_BUDGET = 8 * 2**30
# The calls that run at once share this much of a device's memory, and leave the rest to others.
_MEMORY_SHARE = 0.75


class Hardware(NamedTuple):
    """All but `memory` is the same in every process of a cluster, so all divide work alike.

    Attributes:
        devices: In all processes together.
        threads: The most calls that any process runs at once on a device.
        memory: The bytes that one call may take on one of this process's devices.
    """

    accelerator: bool
    devices: int
    threads: int
    memory: int


@cache
def available() -> Hardware:
    return Hardware(
        accelerator=jax.default_backend() != "cpu",
        devices=jax.device_count(),
        threads=largest_of_all(_thread_count()),
        memory=int(min(MEMORY_BUDGET, _MEMORY_SHARE * _device_memory() / _thread_count())),
    )


def _device_memory() -> float:
    """The bytes of the smallest local device, or infinity if they cannot be found out."""
    if jax.default_backend() != "cpu":
        reports = [device.memory_stats() or {} for device in jax.local_devices()]
        return min(report.get("bytes_limit", float("inf")) for report in reports)
    if not hasattr(os, "sysconf"):
        return float("inf")
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(installed, cgroups.memory_limit()) / jax.local_device_count()


@cache
def _thread_count() -> int:
    """Enough to fill the cores; on an accelerator two, so that transfers overlap with work."""
    if jax.default_backend() != "cpu":
        return 2
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cgroups.cpu_limit()) / jax.local_device_count())


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_thread_count(), "ssjax")


def in_precision(double: bool, work: Callable[..., _Result], *arguments: object) -> _Result:
    """For another thread, to which the caller's x64 mode does not carry over."""
    with jax.enable_x64(double):
        return work(*arguments)


def in_background(work: Callable[..., object], *arguments: object) -> None:
    """Begin work whose result is kept elsewhere. If it fails, it will again when it is needed."""
    _pool().submit(in_precision, is_double(), work, *arguments)


def in_threads(work: Callable[[_Task], _Result], tasks: Iterable[_Task]) -> Iterator[_Result]:
    """The result of each task, in order. Only a few are begun ahead of the one that is read."""
    pending: deque[Future[_Result]] = deque()
    try:
        for task in tasks:
            pending.append(_pool().submit(in_precision, is_double(), work, task))
            if len(pending) > 2 * _thread_count():
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
