"""The whole paper as new processes, beside NumPy derived by hand or beside another checkout.

    python benchmarks/whole_paper_times.py [--replicates 10000] [--cdfs chen ...] [--other FOLDER]

Each cdf is run with an empty cache, and then again. With `--other`, the second run is instead that
of the ssjax in FOLDER, such as an earlier release, and the two runs' results are compared. With
`--patience 6`, that run is stopped once it has taken six times as long as ours.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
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


def run(script: str, *arguments: object, most: float = 1e6, **environment: object) -> Run:
    """One that is stopped after `most` seconds has printed nothing."""
    command = [sys.executable, HERE / script, *map(str, arguments)]
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=variables) as process:
        stop = threading.Timer(most, process.kill)
        stop.start()
        printed = process.stdout.read()
        stop.cancel()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - start
    print(script, *arguments, printed.decode().strip(), file=sys.stderr)
    return Run(seconds, usage.ru_maxrss / 2**20, {} if seconds >= most else json.loads(printed))


def paper(
    cdf: str, replicates: int, cache: str, checkout: Path = HERE.parent, most: float = 1e6
) -> Run:
    variables = {"XDG_CACHE_HOME": cache, "PYTHONPATH": checkout}
    return run("whole_paper.py", cdf, replicates, most=most, **variables)


def beside_numpy(cdfs: list[str], replicates: int) -> Iterator[list[object]]:
    yield ["Cdf", "NumPy, s", "Empty cache, s", "Ratio", "Again, s", "Ratio", "Peak, GiB"]
    for cdf in cdfs:
        with tempfile.TemporaryDirectory() as cache:
            cold = paper(cdf, replicates, cache)
            by_hand = run("whole_paper_numpy.py", replicates).seconds
            warm = paper(cdf, replicates, cache)
        times = (x for each in (cold, warm) for x in (each.seconds, each.seconds / by_hand))
        yield [cdf, *map(figure, (by_hand, *times, cold.peak_gib))]


def beside_other(
    cdfs: list[str], replicates: int, other: Path, patience: float
) -> Iterator[list[object]]:
    yield ["Cdf", "This, s", "Other, s", "Ratio", "Largest difference in a result", "Peak, GiB"]
    for cdf in cdfs:
        with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as its_cache:
            ours = paper(cdf, replicates, cache)
            theirs = paper(cdf, replicates, its_cache, other, patience * ours.seconds)
        times = [figure(x) for x in (theirs.seconds, theirs.seconds / ours.seconds)]
        if theirs.printed:
            results = [np.hstack(list(x.printed["results"].values())) for x in (ours, theirs)]
            compared = [*times, f"{np.ptp(results, axis=0).max():.0e}"]
        else:
            compared = [*(f"over {each}" for each in times), "stopped"]
        yield [cdf, figure(ours.seconds), *compared, figure(ours.peak_gib)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000)
    parser.add_argument("--cdfs", nargs="+", choices=CDFS, default=CDFS)
    parser.add_argument("--other", type=Path)
    parser.add_argument("--patience", type=float, default=1000)
    given = parser.parse_args()
    print_machine()
    if given.other:
        rows = beside_other(given.cdfs, given.replicates, given.other.resolve(), given.patience)
    else:
        rows = beside_numpy(given.cdfs, given.replicates)
    print_table(next(rows), rows)
