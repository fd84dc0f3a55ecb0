"""The same sweep on one device, on four, and on two processes that meet on loopback."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import ssjax as ss

SWEEP = """
model = ss.Model("exponential", "rayleigh")
table = ss.sweep(model, {"stress.scale": 1.0}, {"strength.scale": [2.0, 30.0]}, 50_001, n=9,
                 seed=3, intervals=["logit"], checkpoint=checkpoint)
numbers = table.select_dtypes("number").values.tolist()
"""
SCRIPT = f"""
import json, sys, jax
checkpoint = sys.argv[1]
if sys.argv[2:]:
    address = "127.0.0.1:29517"
    jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address,
                               initialization_timeout=120)
import ssjax as ss
{SWEEP}
{SWEEP}
with open(checkpoint + ".%d.out" % jax.process_index(), "w") as file:
    json.dump([table.attrs["devices"], table.attrs["processes"], numbers], file)
"""
LAUNCH = """
import fcntl, socket, struct, subprocess, sys
socket.sethostname("localhost")
with socket.socket() as handle:
    fcntl.ioctl(handle, 0x8914, struct.pack("16sH14x", b"lo", 0x41))  # SIOCSIFFLAGS: up, running
workers = [subprocess.Popen([sys.executable, *sys.argv[1:], str(rank)]) for rank in (0, 1)]
try:
    sys.exit(max(abs(worker.wait(timeout=200)) for worker in workers))
finally:
    for worker in workers:
        worker.kill()
"""


@pytest.fixture(scope="module")
def on_one_device():
    scope = {"ss": ss, "checkpoint": None}
    exec(SWEEP, scope)
    return scope["numbers"]


def assert_same(path, layout, expected):
    *found, numbers = json.loads(path.read_text())
    assert found == layout
    np.testing.assert_allclose(numbers, expected, rtol=1e-12, atol=1e-15)


def test_four_devices(tmp_path, on_one_device):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", SCRIPT, tmp_path / "c"], env=environment, check=True)
    assert_same(tmp_path / "c.0.out", [4, 1], on_one_device)


def test_two_processes(tmp_path, on_one_device):
    isolate = ["unshare", "-n", "-u"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*isolate, "true"], capture_output=True).returncode
    ):
        pytest.skip("needs a private network namespace, from `unshare -n -u`")
    environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
    command = [*isolate, sys.executable, "-c", LAUNCH, "-c", SCRIPT, tmp_path / "c"]
    subprocess.run(command, env=environment | {"JAX_PLATFORMS": "cpu"}, check=True)
    for rank in (0, 1):
        assert_same(tmp_path / f"c.{rank}.out", [2, 2], on_one_device)
