"""Joining a cluster, with JAX's initialisation and the resolver replaced: nothing connects."""

import socket
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Condition, local

import jax
import pytest
from jax._src.distributed import global_state

import ssjax as ss
from ssjax.studies import cluster

GPU_VARIABLES = [
    "CUDA_VISIBLE_DEVICES",
    "ROCR_VISIBLE_DEVICES",
    "JAX_LOCAL_DEVICE_IDS",
    "SLURM_GPUS_PER_TASK",
    "SLURM_TRES_PER_TASK",
]


@pytest.fixture
def calls(monkeypatch):
    made = []
    for name in (*GPU_VARIABLES, *cluster.SLURM_VARIABLES):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **_: made.append(a))
    return made


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"CUDA_VISIBLE_DEVICES": "0", "SLURM_GPUS_PER_TASK": "1"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "6,7", "SLURM_TRES_PER_TASK": "cpu=4,gres/gpu=2"}, [0, 1]),
        ({"ROCR_VISIBLE_DEVICES": "3"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3"}, [3]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3", "JAX_LOCAL_DEVICE_IDS": "2"}, None),
        ({}, None),
    ],
)
def test_the_fourth_task_of_a_node_takes_gpus_that_it_sees(calls, monkeypatch, variables, expected):
    for name, value in (dict.fromkeys(cluster.SLURM_VARIABLES, "3") | variables).items():
        monkeypatch.setenv(name, value)
    cluster.join(None, None, None)
    assert calls == [(None, None, None, expected)]


def test_a_name_that_means_loopback_is_warned_of_and_gloo_is_not_started(calls, monkeypatch):
    hosts = {"node0": "127.0.1.1", "node1": "192.0.2.1", "localhost": "127.0.0.1"}
    monkeypatch.setattr(socket, "getaddrinfo", lambda h, _: [(0, 0, 0, "", (hosts.get(h, h), 0))])
    with pytest.warns(ss.SsjaxWarning, match=r'"node0" means 127\.0\.1\.1'):
        cluster.join("node0:7001", 2, 0)
    for host in ("node1", "localhost", "127.0.0.1", "[::1]"):
        cluster.join(f"{host}:7001", 2, 0)
    assert len(calls) == 5 and jax.config.jax_cpu_collectives_implementation is None


def test_jax_has_the_store_that_values_pass_through():
    from jaxlib._jax import DistributedRuntimeClient

    used = {"key_value_set_bytes", "blocking_key_value_get_bytes", "key_value_delete"}
    assert used <= set(dir(DistributedRuntimeClient)) and global_state.client is None


class Store:
    """The coordinator's, for threads that stand for processes."""

    def __init__(self):
        self.values, self.changed = {}, Condition()

    def key_value_set_bytes(self, key, value):
        with self.changed:
            self.values[key] = value
            self.changed.notify_all()

    def blocking_key_value_get_bytes(self, key, _):
        with self.changed:
            assert self.changed.wait_for(lambda: key in self.values, 60)
            return self.values[key]

    def key_value_delete(self, key):
        self.values.pop(key, None)


def test_every_process_gets_every_value_and_old_ones_are_deleted(monkeypatch):
    store, process = Store(), local()
    monkeypatch.setattr(global_state, "client", store)
    monkeypatch.setattr(jax, "process_count", lambda: 3)
    monkeypatch.setattr(jax, "process_index", lambda: process.rank)
    monkeypatch.setattr(cluster, "_exchanges", iter(lambda: next(process.exchanges), None))

    def run(rank):
        process.rank, process.exchanges = rank, count()
        largest = [cluster.largest_of_all(step * rank) for step in range(20)]
        return largest, cluster.from_first(lambda: b"saved"), cluster.from_first(lambda: None)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, range(3))) == [(list(range(0, 40, 2)), b"saved", None)] * 3
    assert len(store.values) == 3
