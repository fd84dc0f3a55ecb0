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
LOOPBACK = """
import fcntl, socket, struct
socket.sethostname("localhost")
with socket.socket() as handle:
    fcntl.ioctl(handle, 0x8914, struct.pack("16sH14x", b"lo", 0x41))  # SIOCSIFFLAGS: up, running
"""
LAUNCH = """
import subprocess, sys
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


def on_private_loopback(script, *arguments):
    """Run a script where nothing but its own children can be reached, and return its output."""
    isolate = ["unshare", "-n", "-u"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*isolate, "true"], capture_output=True).returncode
    ):
        pytest.skip("needs a private network namespace, from `unshare -n -u`")
    environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
    command = [*isolate, sys.executable, "-c", LOOPBACK + script, *arguments]
    return subprocess.check_output(command, env=environment | {"JAX_PLATFORMS": "cpu"})


def test_two_processes(tmp_path, on_one_device):
    on_private_loopback(LAUNCH, "-c", SCRIPT, tmp_path / "c")
    for rank in (0, 1):
        assert_same(tmp_path / f"c.{rank}.out", [2, 2], on_one_device)


OWN_FAMILY = """
family = ss.Family.from_cdf("lomax", lambda x, a: 1 - (1 + x) ** -a, {"a": "positive"}, "positive")
table = ss.sweep(ss.Model(family), {"stress.a": 3.0}, {"strength.a": [0.5, 2.0, 9.0]}, 300, n=3,
                 seed=3, intervals=["logit"], checkpoint=checkpoint)
numbers = table.select_dtypes("number").values.tolist()
"""


@pytest.mark.long
def test_an_own_family_on_two_processes_of_two_devices(tmp_path, monkeypatch):
    scope = {"ss": ss, "checkpoint": None}
    exec(OWN_FAMILY, scope)
    monkeypatch.setenv("JAX_NUM_CPU_DEVICES", "2")
    on_private_loopback(LAUNCH, "-c", SCRIPT.replace(SWEEP, OWN_FAMILY), tmp_path / "c")
    for rank in (0, 1):
        assert_same(tmp_path / f"c.{rank}.out", [4, 2], scope["numbers"])


ENDLESS = """
seed = 0
replicates = 1e12
model = "exponential"
params = {strength.scale = 3, stress.scale = 2}
grid.n = [9]
"""
# Once the sweep is under way, the last of its processes is sent SIGTERM.
TERMINATE = """
import json, os, pathlib, subprocess, sys, time
os.chdir(sys.argv[1])
count, saved = int(sys.argv[2]), pathlib.Path("saved")
command = [sys.executable, *"-m ssjax sweep study.toml --out out.csv --checkpoint saved".split()]
cluster = f"--distributed --coordinator 127.0.0.1:29517 --processes {count} --process-id".split()
commands = [[*command, *cluster, str(rank)] for rank in range(count)] or [command]
workers = [subprocess.Popen(each, stderr=subprocess.PIPE, text=True) for each in commands]
def done():
    progress = json.loads(saved.read_text())["content"]["progress"] if saved.exists() else []
    return sum(state["totals"]["powers"][0] for state in progress)
try:
    while not (before := done()) and all(worker.poll() is None for worker in workers):
        time.sleep(0.05)
    workers[-1].terminate()
    said = [worker.communicate(timeout=60)[1] for worker in workers]
    print(json.dumps([[worker.returncode for worker in workers], said, before, done()]))
finally:
    for worker in workers:
        worker.kill()
"""


@pytest.mark.long
@pytest.mark.parametrize("processes", [0, 2], ids=["plain", "distributed"])
def test_sigterm_saves_the_checkpoint_and_ends_every_process(tmp_path, processes):
    (tmp_path / "study.toml").write_text(ENDLESS)
    output = on_private_loopback(TERMINATE, tmp_path, str(processes))
    statuses, said, before, after = json.loads(output.splitlines()[-1])
    assert statuses == [143] * max(processes, 1), said
    assert "resumes from saved" in said[0] and "Traceback" not in "".join(said)
    assert after > before > 0 and not (tmp_path / "out.csv").exists()
