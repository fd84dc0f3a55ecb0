"""Limits are read from files laid out as the kernel's two versions of control groups have them."""

import math
import os

import pytest

from ssjax.studies import cgroups, hardware

GIB = 2**30
LAYOUTS = {
    "a batch job, limited above its task": (
        "0::/slurm/job_7/task_0",
        {
            "slurm/job_7/memory.max": GIB,
            "slurm/job_7/cpu.max": "50000 100000",
            "slurm/job_7/task_0/memory.max": "max",
            "slurm/job_7/task_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": 1,
        },
        (GIB, 0.5),
    ),
    "a container": ("0::/", {"memory.max": GIB, "cpu.max": "250000 100000"}, (GIB, 2.5)),
    "version 1, with the container's group mounted at the top": (
        "4:memory:/docker/a1\n3:cpuset:/other\n2:cpu,cpuacct:/docker/a1\n0::/",
        {
            "memory/memory.limit_in_bytes": 2 * GIB,
            "cpu/cpu.cfs_quota_us": 300000,
            "cpu/cpu.cfs_period_us": 100000,
        },
        (2 * GIB, 3),
    ),
    "no limit": (
        "1:cpu:/",
        {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000},
        (math.inf, math.inf),
    ),
    "not Linux": (None, {}, (math.inf, math.inf)),
}


def lay_out(folder, monkeypatch, membership, files):
    for name, content in (files | ({"self": membership} if membership else {})).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{content}\n")
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", folder / "self")
    monkeypatch.setattr(cgroups, "_MOUNT", folder)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_tightest_limit_is_found(tmp_path, monkeypatch, name):
    membership, files, expected = LAYOUTS[name]
    lay_out(tmp_path, monkeypatch, membership, files)
    assert (cgroups.memory_limit(), cgroups.cpu_limit()) == expected


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="control groups are Linux's")
def test_a_study_plans_within_the_limits(tmp_path, monkeypatch):
    lay_out(tmp_path, monkeypatch, *LAYOUTS["a container"][:2])
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    monkeypatch.setattr(hardware, "_thread_count", hardware._thread_count.__wrapped__)
    machine = hardware.available.__wrapped__()
    assert machine.threads == 3 and machine.threads * machine.memory == 0.75 * GIB
