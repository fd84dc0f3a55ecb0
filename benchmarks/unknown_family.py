"""Coverage and width of the interval for R when no family is named.

    python benchmarks/unknown_family.py [--replicates 1000] [--sizes 15 30 100]

SciPy draws the samples and integrates the truth. The estimator is the one that `fitted="auto"`
runs, mapped here over given samples so that all the truths share one compilation.
"""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, special, stats
from timing import print_table

import ssjax as ss
from ssjax.families.known import as_known
from ssjax.inference.averaging.estimator import FamilyAverage
from ssjax.inference.estimators.estimator import FitInputs, Problem
from ssjax.laws.law import Point
from ssjax.models.joint import JointModel
from ssjax.models.model import joint_of
from ssjax.samples.observations import Observations
from ssjax.sides import Side, Sides, each_side

FAILURE_PROBABILITIES = (1e-2, 1e-3, 1e-5)


class Truth(NamedTuple):
    """The strength is rescaled to each failure probability. Only candidates name `families`."""

    strength: Any
    stress: Any
    families: tuple[str, str] | None = None


TRUTHS = {
    "Weibull(10), lognormal(0.25)": Truth(
        stats.weibull_min(10), stats.lognorm(0.25), ("weibull", "lognormal")
    ),
    "Normal (10%), Gumbel": Truth(
        stats.norm(1, 0.1), stats.gumbel_r(1, 0.15), ("normal", "gumbel")
    ),
    "Lognormal(0.1), lognormal(0.2)": Truth(
        stats.lognorm(0.1), stats.lognorm(0.2), ("lognormal", "lognormal")
    ),
    "Weibull(5), gamma(9)": Truth(stats.weibull_min(5), stats.gamma(9), ("weibull", "gamma")),
    "Three-parameter Weibull(3.5), inverse Gaussian": Truth(
        stats.weibull_min(3.5, loc=1), stats.invgauss(0.06)
    ),
    "Skew normal(−2), GEV(−0.1)": Truth(stats.skewnorm(-2, 1, 0.12), stats.genextreme(0.1, 1, 0.2)),
    # Its lower tail is heavier than that of any candidate that fits it.
    "Generalized logistic(0.7), GEV(−0.1)": Truth(
        stats.genlogistic(0.7, 1, 0.05), stats.genextreme(0.1, 1, 0.2)
    ),
    # One side is nearly a number, and the other has the heaviest tail of the candidates.
    "Weibull(14), normal (2%)": Truth(
        stats.weibull_min(14), stats.norm(1, 0.02), ("weibull", "normal")
    ),
    "Normal (2%), Fréchet(5)": Truth(
        stats.norm(1, 0.02), stats.invweibull(5), ("normal", "frechet")
    ),
}


def factor_for(truth: Truth, failure: float) -> float:
    """What the strength is multiplied by to fail with this probability."""
    logits = np.linspace(-25, 25, 1001)
    weights = special.expit(logits) * special.expit(-logits) * (logits[1] - logits[0])
    stress = truth.stress.isf(special.expit(-logits))

    def miss(log_factor: float) -> float:
        return np.log(weights @ truth.strength.cdf(stress / np.exp(log_factor)) / failure + 1e-300)

    return np.exp(optimize.brentq(miss, -3, 9))


def limits(
    strengths: Any, stresses: Any, strength_above: Any = None, stress_above: Any = None
) -> np.ndarray:
    """For each pair of samples, the log-odds' 95% lower bound and 95% interval.

    A side is a known normal law, or an array with a sample in each row and NaN for no value. It may
    be truncated below a limit.
    """
    given = Sides(strengths, stresses)
    known = each_side(lambda side: as_known(given[side], str(side)))
    fixed = {f"{s}.{k}": v for s in Side if known[s] for k, v in known[s].values.items()}
    samples = each_side(lambda side: None if known[side] else given[side])
    schemes = [low and ss.schemes.truncated(low) for low in (strength_above, stress_above)]
    return np.asarray(_limits(joint_of(ss.Model("normal", fixed=fixed)), samples, schemes))


@jax.jit
def _limits(joint: JointModel, samples: Sides, schemes: list) -> jax.Array:
    estimator = FamilyAverage()
    problem = Problem(structure=joint.structure, estimator=estimator)

    def observed(values: jax.Array, scheme: Any) -> Observations:
        filled = Point.of(jnp.nan_to_num(values, nan=jnp.nanmax(values)))
        return Observations(filled, 1.0 * jnp.isfinite(values), scheme=scheme)

    def one(pair: Sides) -> jax.Array:
        both = each_side(lambda s: None if pair[s] is None else observed(pair[s], schemes[s]))
        found = estimator.solve(problem, FitInputs(joint, both, sizes=None))
        return found.posterior.quantiles(np.array([0.05, 0.025, 0.975])) + 0 * found.log_odds

    return jax.lax.map(one, samples, batch_size=10)


def known_family_bound(families: tuple[str, str], x: np.ndarray, y: np.ndarray) -> float:
    """The median bound on the failure probability from the true families."""
    model = ss.Model(*families)
    fits = (ss.estimate(*pair, model) for pair in zip(x, y, strict=True))
    return np.median([fit.interval(side="lower").failure_high for fit in fits])


def rows(sizes: list[int], replicates: int) -> Iterator[list[object]]:
    for t, (name, truth) in enumerate(TRUTHS.items()):
        for n in sizes:
            cells, ratio, failed = [], "", 0
            for f, failure in enumerate(FAILURE_PROBABILITIES):
                random = np.random.default_rng([t, n, f])
                x = factor_for(truth, failure) * truth.strength.rvs((replicates, n), random)
                y = truth.stress.rvs((replicates, n), random)
                (bound, low, high), true = limits(x, y).T, -special.logit(failure)
                held = np.mean(bound <= true), np.mean((low <= true) & (true <= high))
                cells.append(f"{100 * held[0]:.1f} / {100 * held[1]:.1f}")
                failed += np.isnan(bound).sum()
                if truth.families and (n, failure) == (30, 1e-3):
                    median = np.median(special.expit(-bound))
                    ratio = f"{median / known_family_bound(truth.families, x, y):.2f}"
            yield [name if n == sizes[0] else "", n, *cells, ratio, failed]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[15, 30, 100])
    arguments = parser.parse_args()
    header = [
        "Strength, stress",
        "n",
        *(f"{p:g}" for p in FAILURE_PROBABILITIES),
        "Bound",
        "Failed",
    ]
    print_table(header, rows(arguments.sizes, arguments.replicates))
