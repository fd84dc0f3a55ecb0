"""How often the 95% lower bound holds with no family named, for every other kind of sample.

    python benchmarks/unknown_family_designs.py [zeros | peaks | ...] [--replicates 1000]

The cells are those of `unknown_family.py`. The table `serial` has named families too.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from populations import factor_for
from scipy import optimize, signal, stats
from timing import print_table
from unknown_family import Cell, on_every_core, upper_limit

import ssjax as ss

# The true failure probability, and what draws one sample and gives its bound.
Experiment = tuple[float, Callable[[np.random.Generator], float]]
FAR = 1e-3
KNOWN, WEIBULL, LOAD = stats.norm(1, 0.03), stats.weibull_min(10), stats.lognorm(0.25)
LOADS = {
    "Weibull(2)": stats.weibull_min(2),
    "Gumbel": stats.gumbel_r(1, 0.2),
    "Lognormal(0.5)": stats.lognorm(0.5),
    "Lognormal(1)": stats.lognorm(1),
    "Fréchet(4)": stats.invweibull(4),
    "Pareto(3)": stats.pareto(3),
}


def known_strength(load: Any) -> Any:
    factor = factor_for(KNOWN, load, FAR)
    return stats.norm(factor * KNOWN.mean(), factor * KNOWN.std())


def with_zeros(values: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
    return np.where(random.random(values.shape) < share, 0.0, values)


def zeros(name: str, n: int, share: float) -> Experiment:
    """Among the loads, against a known strength."""
    load, strength = LOADS[name], known_strength(LOADS[name])
    return (1 - share) * FAR, lambda r: upper_limit(strength, with_zeros(load.rvs(n, r), share, r))


def dead(name: str, n: int, share: float) -> Experiment:
    """Zeros among the strengths, and then among half the loads too."""
    factor, calm = factor_for(WEIBULL, LOAD, FAR), 0.5 * (name != "Strengths")

    def bound(r: np.random.Generator) -> float:
        x, y = factor * WEIBULL.rvs(n, r), LOAD.rvs(n, r)
        return upper_limit(with_zeros(x, share, r), with_zeros(y, calm, r))

    return share + (1 - share) * (1 - calm) * FAR, bound


def peaks(name: str, n: int, hidden: float) -> Experiment:
    load, strength = LOADS[name], known_strength(LOADS[name])

    def bound(r: np.random.Generator) -> float:
        values = load.ppf(r.uniform(hidden, 1, n))
        return upper_limit(strength, ss.truncated(values, low=load.ppf(hidden)))

    return FAR, bound


def _stopped(x: np.ndarray, limits: Any) -> Any:
    return ss.right_censored(np.minimum(x, limits), x > limits)


def _entering_late(n: int, r: np.random.Generator) -> Any:
    entry, life = r.uniform(0, 1, 20 * n), WEIBULL.rvs(20 * n, r)
    entry, life = entry[life > entry][:n], life[life > entry][:n]
    return ss.truncated(_stopped(life, entry + r.uniform(0.2, 1.2, n)), low=entry)


def _binned(x: np.ndarray) -> Any:
    return ss.interval_censored(np.floor(20 * x) / 20, np.floor(20 * x) / 20 + 0.05)


# From Weibull strengths or Gumbel loads, and the random numbers, to the sample that is recorded.
RECORDINGS: dict[str, Callable[[np.ndarray, np.random.Generator], Any]] = {
    "Strengths, stopped at the median": lambda x, r: _stopped(x, WEIBULL.median()),
    "Strengths, half censored at random": lambda x, r: _stopped(x, r.uniform(0.4, 1.5, len(x))),
    "Strengths, a tenth below a detection limit": lambda x, r: ss.left_censored(
        np.maximum(x, WEIBULL.ppf(0.1)), x < WEIBULL.ppf(0.1)
    ),
    "Strengths, in bins": lambda x, r: _binned(x),
    "Strengths, with delayed entry": lambda x, r: _entering_late(len(x), r),
    "Loads, a tenth above the gauge's range": lambda y, r: _stopped(y, LOADS["Gumbel"].ppf(0.9)),
    "Loads, a third censored at random": lambda y, r: _stopped(y, r.uniform(0.5, 2.3, len(y))),
}


def censoring(name: str, n: int, failure: float) -> Experiment:
    """Against a number."""
    record, load = RECORDINGS[name], LOADS["Gumbel"]
    if name.startswith("Loads"):
        return failure, lambda r: upper_limit(load.isf(failure), record(load.rvs(n, r), r))
    return failure, lambda r: upper_limit(record(WEIBULL.rvs(n, r), r), WEIBULL.ppf(failure))


MARGINS = {
    "Weibull(10), lognormal(0.25)": (WEIBULL, LOAD),
    "Normal (2%), Fréchet(5)": (stats.norm(1, 0.02), stats.invweibull(5)),
    "Normal (10%), Gumbel about 0": (stats.norm(1, 0.1), stats.gumbel_r(0, 0.3)),
}


def pairs(name: str, n: int, failure: float) -> Experiment:
    """Joined by a Gaussian copula with a correlation of 0.6."""
    (strength, stress), rho = MARGINS[name], 0.6
    scores = np.linspace(-8, 8, 2001)
    loads, weights = (
        stress.isf(stats.norm.sf(scores)),
        stats.norm.pdf(scores) * np.ptp(scores) / 2000,
    )

    def miss(factor: float) -> float:
        needed = stats.norm.ppf(strength.cdf(loads / factor))
        return weights @ stats.norm.cdf((needed - rho * scores) / np.sqrt(1 - rho**2)) - failure

    factor = optimize.brentq(miss, 0.05, 100)

    def bound(r: np.random.Generator) -> float:
        u, v = stats.norm.cdf(r.multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)).T
        return upper_limit(factor * strength.ppf(u), stress.ppf(v), paired=True)

    return failure, bound


def _series(r: np.random.Generator, n: int, rho: float) -> np.ndarray:
    """Gumbel loads whose normal scores are a steady autoregression."""
    noise = r.normal(size=n) * np.append(1, np.full(n - 1, np.sqrt(1 - rho**2)))
    return LOADS["Gumbel"].isf(stats.norm.sf(signal.lfilter([1], [1, -rho], noise)))


def serial(name: str, n: int, failure: float) -> Experiment:
    family, rho = name.split(", ")
    model, strength = None if family == "None named" else family, LOADS["Gumbel"].isf(failure)
    return failure, lambda r: upper_limit(strength, _series(r, n, float(rho)), model)


def families(name: str, n: int, failure: float) -> Experiment:
    """Strengths against a number, with three families listed."""
    law = stats.lognorm(0.1) if name == "Lognormal" else WEIBULL
    hidden, listed = 0.2 * ("proof" in name), ["weibull", "lognormal", "normal"]

    def bound(r: np.random.Generator) -> float:
        values = law.ppf(r.uniform(hidden, 1, n))
        sample = ss.truncated(values, low=law.ppf(hidden)) if hidden else values
        return upper_limit(sample, law.ppf(failure), families=listed)

    return failure, bound


CORRELATED = [
    f"{f}, {rho}" for f in ("None named", "gumbel", "nonparametric") for rho in (0.5, 0.8)
]
# Each table's experiment, with its rows, its sizes and its columns.
TABLES: dict[str, tuple[Callable[..., Experiment], Any, Any, Any]] = {
    "zeros": (zeros, list(LOADS)[:3], (30, 100), (0.01, 0.05, 0.5)),
    "dead": (dead, ("Strengths", "Both"), (300,), (0.01, 0.05, 0.5)),
    "peaks": (peaks, LOADS, (20, 100), (0.2, 0.5, 0.9)),
    "censoring": (censoring, RECORDINGS, (30, 300), (0.1, 0.01, 1e-4)),
    "pairs": (pairs, MARGINS, (15, 100), (0.1, 0.01, 1e-4)),
    "serial": (serial, CORRELATED, (100, 1000), (0.5, 0.1, 0.01, 1e-4)),
    "families": (
        families,
        ("Weibull", "Lognormal", "Weibull, proof-tested"),
        (20, 100),
        (0.01, 1e-4),
    ),
}


def row(table: str, replicates: int, name: str, n: int) -> list[object]:
    experiment, names, sizes, columns = TABLES[table]
    cells = []
    for k, column in enumerate(columns):
        truth, bound = experiment(name, n, column)
        random = np.random.default_rng([list(TABLES).index(table), list(names).index(name), n, k])
        cells.append(Cell(truth, np.array([bound(random) for _ in range(replicates)])))
    return [name if n == sizes[0] else "", n, *map(str, cells)]


def false_alarms(replicates: int) -> Iterator[list[object]]:
    """The percentage of pairs of independent samples in which either is taken as correlated."""
    random = np.random.default_rng(0)
    for n in (10, 30, 100, 1000):
        samples = ((WEIBULL.rvs(n, random), LOAD.rvs(n, random)) for _ in range(replicates))
        fits = (ss.estimate(x, y, "nonparametric") for x, y in samples)
        yield [n, f"{100 * np.mean(['serially' in ''.join(fit.warnings) for fit in fits]):.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--replicates", type=int, default=1000)
    arguments = parser.parse_args()
    for table in arguments.tables:
        _, names, sizes, columns = TABLES[table]
        rows = on_every_core(partial(row, table, arguments.replicates), product(names, sizes))
        print_table([table.capitalize(), "n", *(f"{each:g}" for each in columns)], rows)
        if table == "serial":
            print_table(["n", "Taken as correlated, %"], false_alarms(arguments.replicates))
