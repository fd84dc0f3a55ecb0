"""The whole paper as new processes, beside NumPy derived by hand or beside another checkout.

    python benchmarks/whole_paper_times.py [--replicates 10000] [--cdfs chen ...] [--other FOLDER]

Each cdf is run with an empty cache, and then again. With `--other`, the second run is instead that
of the ssjax in FOLDER, such as an earlier release, and the two runs' results are compared.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from timing import figure, print_machine, print_table

HERE = Path(__file__).resolve().parent
CDFS = ("inverse_weibull", "chen", "burr", "exponentiated")


class Run(NamedTuple):
    seconds: float
    peak_gib: float
    printed: dict[str, Any]


def run(script: str, *arguments: object, **environment: object) -> Run:
    command = [sys.executable, HERE / script, *map(str, arguments)]
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) as process:
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    print(script, *arguments, printed.decode(), end="", file=sys.stderr)
    return Run(time.perf_counter() - start, usage.ru_maxrss / 2**20, json.loads(printed))


def paper(cdf: str, replicates: int, cache: str, checkout: Path = HERE.parent) -> Run:
    return run("whole_paper.py", cdf, replicates, XDG_CACHE_HOME=cache, PYTHONPATH=checkout)


def beside_numpy(cdfs: list[str], replicates: int) -> Iterator[list[object]]:
    yield ["Cdf", "NumPy, s", "Empty cache, s", "Ratio", "Again, s", "Ratio", "Peak, GiB"]
    for cdf in cdfs:
        with tempfile.TemporaryDirectory() as cache:
            cold = paper(cdf, replicates, cache)
            by_hand = run("whole_paper_numpy.py", replicates).seconds
            warm = paper(cdf, replicates, cache)
        times = (x for each in (cold, warm) for x in (each.seconds, each.seconds / by_hand))
        yield [cdf, *map(figure, (by_hand, *times, cold.peak_gib))]


def beside_other(cdfs: list[str], replicates: int, other: Path) -> Iterator[list[object]]:
    yield ["Cdf", "This, s", "Other, s", "Ratio", "Largest difference in a result", "Peak, GiB"]
    for cdf in cdfs:
        with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as its_cache:
            runs = paper(cdf, replicates, cache), paper(cdf, replicates, its_cache, other)
        ours, theirs = (np.concatenate(list(each.printed["results"].values())) for each in runs)
        times = runs[0].seconds, runs[1].seconds, runs[1].seconds / runs[0].seconds
        yield [
            cdf,
            *map(figure, times),
            f"{abs(ours - theirs).max():.0e}",
            figure(runs[0].peak_gib),
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--cdfs", nargs="+", choices=CDFS, default=CDFS)
    parser.add_argument("--other", type=Path)
    given = parser.parse_args()
    print_machine()
    if given.other:
        rows = beside_other(given.cdfs, given.replicates, given.other.resolve())
    else:
        rows = beside_numpy(given.cdfs, given.replicates)
    print_table(next(rows), rows)
