"""Time and peak memory as studies and files grow tenfold. Each size runs in its own process."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import figure, print_machine, print_table

SCRIPT = """
import json, resource, sys, time, ssjax as ss
def peak():
    used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return used / (2**20 if sys.platform == "darwin" else 2**10)
def work(size):
    {work}
work({warm})
start = time.perf_counter()
work(sys.argv[1])
print(json.dumps([time.perf_counter() - start, peak()]))
"""
STUDY = (
    'ss.simulate(ss.Model("exponential"), {"strength.scale": 3, "stress.scale": 2}, 20, '
    'int(size), seed=0, sampling="raw", intervals=["exact"])'
)
FILE = 'data = ss.read(size); ss.estimate(data.strength, data.stress, "weibull").interval()'


def measure(work: str, warm: object, size: object) -> list[str]:
    script = SCRIPT.format(work=work, warm=repr(warm))
    output = subprocess.check_output([sys.executable, "-c", script, str(size)])
    return [figure(value) for value in json.loads(output)]


def rows(folder: Path) -> Iterator[list[str]]:
    for replicates in (10**7, 10**8):
        yield [f"Study, {replicates:,} replicates", *measure(STUDY, 10, replicates)]
    for count in (100, 10**5, 10**6):
        path, values = folder / f"{count}.csv", np.random.default_rng(0).weibull(3, (count, 2))
        np.savetxt(path, values * [2, 1], "%.6g", ",", header="strength,stress", comments="")
        yield [f"File, {count:,} rows", *measure(FILE, str(path), path)]


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["Work", "Seconds, once compiled", "Peak memory, MB"], rows(Path(scratch)))
