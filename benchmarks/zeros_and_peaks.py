"""Coverage of the default lower bound for samples with zeros, and for truncated samples.

    python benchmarks/zeros_and_peaks.py [--replicates 1000] [--tables zeros peaks ...]

SciPy draws the samples and integrates the truth. A sample without a bound counts as a miss.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats
from timing import print_table
from unknown_family import Truth, factor_for, limits

import ssjax as ss

FAILURE = 1e-3
SHARES_OF_ZEROS, HIDDEN_SHARES = (0.01, 0.05, 0.5), (0.2, 0.5, 0.9)
KNOWN = stats.norm(1, 0.03)
LOADS = {
    "Weibull(2)": stats.weibull_min(2),
    "Gumbel": stats.gumbel_r(1, 0.2),
    "Lognormal(0.5)": stats.lognorm(0.5),
    "Lognormal(1)": stats.lognorm(1),
    "Fréchet(4)": stats.invweibull(4),
    "Pareto(3)": stats.pareto(3),
}


def against(known: Any, factor: float) -> Any:
    return ss.families.normal(factor * known.mean(), factor * known.std())


def bounds(strengths: Any, stresses: Any, **truncation: Any) -> np.ndarray:
    """The 95% upper bounds of the failure probability."""
    return special.expit(-limits(strengths, stresses, **truncation)[:, 0])


def cell(bound: np.ndarray, true: float, yardstick: Any) -> str:
    """The percentage that held, and the median ratio of the bound to a yardstick."""
    return f"{100 * np.mean(bound >= true):.1f} ({np.nanmedian(bound / yardstick):.3g})"


def with_zeros(values: np.ndarray, share: float, random: np.random.Generator) -> np.ndarray:
    return np.where(random.random(values.shape) < share, 0.0, values)


def zeros(replicates: int) -> Iterator[list[object]]:
    """Zeros among the stresses. The yardstick is the bound with the zeros taken out."""
    for t, name in enumerate(["Weibull(2)", "Gumbel", "Lognormal(0.5)"]):
        factor = factor_for(Truth(KNOWN, LOADS[name]), FAILURE)
        for n in (30, 100):
            cells = []
            for k, share in enumerate(SHARES_OF_ZEROS):
                random = np.random.default_rng([1, t, n, k])
                y = with_zeros(LOADS[name].rvs((replicates, n), random), share, random)
                rest = np.where(y > 0, y, np.nan)
                found, without = (bounds(against(KNOWN, factor), each) for each in (y, rest))
                cells.append(cell(found, (1 - share) * FAILURE, without))
            yield [name if n == 30 else "", n, *cells]


def dead_on_arrival(replicates: int) -> Iterator[list[object]]:
    """Zeros among the strengths, and then on both sides. The yardstick is the truth."""
    truth, n = Truth(stats.weibull_min(10), stats.lognorm(0.25)), 300
    factor = factor_for(truth, FAILURE)
    for t, (name, calm) in enumerate({"Strength": 0.0, "Both, half the stresses": 0.5}.items()):
        cells = []
        for k, share in enumerate(SHARES_OF_ZEROS):
            random = np.random.default_rng([2, t, k])
            x = with_zeros(factor * truth.strength.rvs((replicates, n), random), share, random)
            y = with_zeros(truth.stress.rvs((replicates, n), random), calm, random)
            true = share + (1 - share) * (1 - calm) * FAILURE
            cells.append(cell(bounds(x, y), true, true))
        yield [name, n, *cells]


def peaks(replicates: int) -> Iterator[list[object]]:
    """Stresses recorded only above a threshold. The yardstick is the truth."""
    for t, (name, law) in enumerate(LOADS.items()):
        strength = against(KNOWN, factor_for(Truth(KNOWN, law), FAILURE))
        for n in (20, 100):
            cells = []
            for k, hidden in enumerate(HIDDEN_SHARES):
                probs = np.random.default_rng([3, t, n, k]).uniform(hidden, 1, (replicates, n))
                found = bounds(strength, law.ppf(probs), stress_above=law.ppf(hidden))
                cells.append(cell(found, FAILURE, FAILURE))
            yield [name if n == 20 else "", n, *cells]


def proof_tests(replicates: int) -> Iterator[list[object]]:
    """Strengths recorded only above a proof load, against a known stress."""
    laws = {"Weibull(10)": stats.weibull_min(10), "Lognormal(0.1)": stats.lognorm(0.1)}
    for t, (name, law) in enumerate(laws.items()):
        stress = against(KNOWN, 1 / factor_for(Truth(law, KNOWN), FAILURE))
        for n in (20, 100):
            cells = []
            for k, hidden in enumerate((0.01, 0.2, 0.5)):
                probs = np.random.default_rng([4, t, n, k]).uniform(hidden, 1, (replicates, n))
                found = bounds(law.ppf(probs), stress, strength_above=law.ppf(hidden))
                cells.append(cell(found, FAILURE, FAILURE))
            yield [name if n == 20 else "", n, *cells]


TABLES = {
    "zeros": (zeros, ["Stress", "n", "1% zeros", "5%", "50%"]),
    "dead": (dead_on_arrival, ["Zeros in", "n", "1% of strengths", "5%", "50%"]),
    "peaks": (peaks, ["Stress", "n", "20% hidden", "50%", "90%"]),
    "proof": (proof_tests, ["Strength", "n", "1% hidden", "20%", "50%"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    arguments = parser.parse_args()
    for rows, header in map(TABLES.get, arguments.tables):
        print_table(header, rows(arguments.replicates))
