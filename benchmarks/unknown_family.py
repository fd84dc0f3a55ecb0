"""How often the 95% lower bound holds with no family named, for complete and independent samples.

    python benchmarks/unknown_family.py [number | samples] [--replicates 1000] [--kinds measured]

SciPy draws the samples and finds the truth, and every bound is from `ss.estimate`. A refusal counts
as a miss. Each cell has the percentage that held, and the median bound over the truth. Where the
folder `shared` has the prototype `tail_bound.py`, a line after the table compares the two.
"""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np
from populations import PAIRS, SHARED, factor_for, populations
from timing import figure, print_table

import ssjax as ss

AGAINST_A_NUMBER = (10, 30, 300, 1000, 3000), (0.1, 0.05, 0.01, 0.001, 1e-5)
TWO_SAMPLES = (10, 100, 1000), (0.01, 0.001, 1e-5)
# For two samples only the prototype's median is wanted, and these many give it.
FOR_A_MEDIAN = 200


class Cell(NamedTuple):
    """The upper limits of a failure probability of `truth`, from many samples."""

    truth: float
    bounds: np.ndarray
    prototype: np.ndarray | None = None
    optimistic: np.ndarray | None = None

    @property
    def held(self) -> float:
        return 100 * np.mean(self.bounds >= self.truth)

    def __str__(self) -> str:
        return f"{self.held:.1f} ({figure(np.nanmedian(self.bounds) / self.truth)})"


def upper_limit(strength: Any, stress: Any, *model: Any, **options: Any) -> float:
    """Of the failure probability, at 95%. NaN for a refusal."""
    with warnings.catch_warnings(action="ignore", category=ss.SsjaxWarning):
        try:
            return (
                ss.estimate(strength, stress, *model, **options).interval(side="lower").failure_high
            )
        except ss.SsjaxError:
            return np.nan


def on_every_core(function: Callable[..., Any], tasks: Iterable[Sequence[Any]]) -> Iterable[Any]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(function, *zip(*tasks, strict=True))


def prototype() -> Any:
    sys.path.append(str(SHARED))
    return importlib.import_module("tail_bound") if SHARED.exists() else None


def against_a_number(replicates: int, which: int, n: int) -> list[Cell | None]:
    population, random = list(populations())[which], np.random.default_rng([which, n])
    numbers = [population.number_for(failure) for failure in AGAINST_A_NUMBER[1]]
    samples, theirs = [population.draw(random, n) for _ in range(replicates)], None
    if other := prototype():
        draws = (other.failing_share(x, population.side, numbers, k) for k, x in enumerate(samples))
        theirs = np.array([np.quantile(each, 0.95, axis=0) for each in draws])

    def cell(k: int) -> Cell | None:
        truth, order = population.failing(numbers[k]), 1 if population.side == "strength" else -1
        if not 0 < truth < 3 * AGAINST_A_NUMBER[1][k]:
            return None  # A measured population has no value so far out.
        fits = (ss.estimate(*(x, numbers[k])[::order]) for x in samples)
        limits = (fit.interval(0.9) for fit in fits)
        low, high = np.array([(each.failure_low, each.failure_high) for each in limits]).T
        return Cell(truth, high, None if theirs is None else theirs[:, k], low)

    return [cell(k) for k in range(len(numbers))]


def two_samples(replicates: int, which: int, n: int) -> list[Cell | None]:
    (strength, stress), other, cells = list(PAIRS.values())[which], prototype(), []
    for k, failure in enumerate(TWO_SAMPLES[1]):
        random = np.random.default_rng([which, n, k])
        x = factor_for(strength, stress, failure) * strength.rvs((replicates, n), random)
        y = stress.rvs((replicates, n), random)
        few = range(min(FOR_A_MEDIAN, replicates))
        theirs = other and np.array([other.failure_bound(x[i], y[i], seed=2 * i) for i in few])
        cells.append(Cell(failure, np.array(list(map(upper_limit, x, y))), theirs))
    return cells


def summary(cells: dict[tuple[str, str, int, float], Cell]) -> None:
    """The worst cells by each measure."""

    def worst(title: str, values: dict[Any, float], greatest: bool = False) -> None:
        print(f"{title}, of {len(values)} cells:")
        for where in sorted(values, key=values.get, reverse=greatest)[:5]:
            print(f"  {values[where]:.3g} at {where}")

    within = {k: c for k, c in cells.items() if k[2] * k[3] >= 3}
    beyond = {k: c for k, c in cells.items() if k not in within and k[2] <= 1000}
    compared = {k: c for k, c in cells.items() if c.prototype is not None}
    worst("Least held within the data", {k: c.held for k, c in within.items()})
    worst("Beyond them, smooth laws", {k: c.held for k, c in beyond.items() if k[1] == "smooth"})
    others = {k: c for k, c in beyond.items() if k[1] != "smooth" and k in compared}
    gains = {k: c.held - 100 * np.mean(c.prototype >= c.truth) for k, c in others.items()}
    worst("Beyond them, the others, less the prototype", gains)
    ratios = {
        k: np.median(c.bounds[: len(c.prototype)]) / np.median(c.prototype)
        for k, c in compared.items()
    }
    worst("Greatest median over the prototype's", ratios, greatest=True)
    optimistic = {k: c for k, c in cells.items() if c.optimistic is not None}
    held = {k: 100 * np.mean(c.optimistic <= c.truth) for k, c in optimistic.items()}
    worst("Least held by the 95% upper bound of R", held)


def run(table: str, replicates: int, kinds: Sequence[str]) -> None:
    if table == "number":
        names = [(f"{each.name} {each.side}", each.kind) for each in populations()]
        measure, (sizes, failures) = against_a_number, AGAINST_A_NUMBER
    else:
        names = [(name, "smooth") for name in PAIRS]
        measure, (sizes, failures) = two_samples, TWO_SAMPLES
    wanted = [which for which, (_, kind) in enumerate(names) if kind in kinds]
    tasks, cells = list(product(wanted, sizes)), {}

    def rows() -> Iterable[list[object]]:
        found = on_every_core(partial(measure, replicates), tasks)
        for (which, n), row in zip(tasks, found, strict=True):
            cells.update(
                {(*names[which], n, p): c for p, c in zip(failures, row, strict=True) if c}
            )
            yield [names[which][0] if n == sizes[0] else "", n, *(cell or "" for cell in row)]

    print_table(["Population", "n", *(f"{p:g}" for p in failures)], rows())
    summary(cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["number", "samples"])
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--kinds", nargs="+", default=["smooth", "mixture", "measured"])
    arguments = parser.parse_args()
    for name in arguments.tables:
        run(name, arguments.replicates, arguments.kinds)
