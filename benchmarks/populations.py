"""The populations on which the bound with no family is measured."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

# Measured values that may not be redistributed are used if this folder has them.
SHARED = Path(__file__).resolve().parents[2] / "shared"


class Population(NamedTuple):
    """`failing` is the share of it that fails against a number."""

    name: str
    side: str
    kind: str
    draw: Callable[[np.random.Generator, int], np.ndarray]
    failing: Callable[[float], float]

    def number_for(self, failure: float) -> float:
        """The number against which this share fails; among measured values, just above one."""
        with np.errstate(all="ignore"):
            return optimize.brentq(lambda t: self.failing(t) - failure, -2000, 2000) + 1e-6


def smooth(name: str, side: str, law: Any) -> Population:
    failing = law.cdf if side == "strength" else law.sf
    return Population(name, side, "smooth", lambda random, n: law.rvs(n, random), failing)


def measured(name: str, side: str, values: np.ndarray) -> Population:
    """Drawn from with replacement."""

    def failing(t: float) -> float:
        return np.mean(values <= t if side == "strength" else values >= t)

    return Population(name, side, "measured", lambda random, n: random.choice(values, n), failing)


def populations() -> Iterator[Population]:
    yield smooth("Weibull(10)", "strength", stats.weibull_min(10))
    yield smooth("Normal, 10%", "strength", stats.norm(1, 0.1))
    yield smooth("Generalized logistic(0.7)", "strength", stats.genlogistic(0.7, 1, 0.05))
    yield smooth("Weibull(12) in decibels", "strength", stats.gumbel_l(0, 20 / np.log(10) / 12))
    yield smooth("Normal", "stress", stats.norm(1, 0.1))
    yield smooth("Gumbel", "stress", stats.gumbel_r(1, 0.15))
    yield smooth("Fréchet(5)", "stress", stats.invweibull(5))
    flaws = stats.weibull_min(21), stats.weibull_min(6, scale=1.26)
    yield Population(
        "Two kinds of flaw",
        "strength",
        "mixture",
        lambda random, n: np.minimum(*(each.rvs(n, random) for each in flaws)),
        lambda t: 1 - flaws[0].sf(t) * flaws[1].sf(t),
    )
    rare, usual = stats.gumbel_r(1.3, 0.3), stats.gumbel_r(1, 0.12)
    yield Population(
        "Two kinds of storm",
        "stress",
        "mixture",
        lambda r, n: np.where(r.random(n) < 0.1, rare.rvs(n, r), usual.rvs(n, r)),
        lambda t: 0.1 * rare.sf(t) + 0.9 * usual.sf(t),
    )
    if not SHARED.exists():
        return

    def table(name: str) -> np.ndarray:
        return np.loadtxt(SHARED / "data" / f"{name}.csv", delimiter=",", skiprows=1, ndmin=2)

    timber, waves = table("timber_lamellae"), table("wave_heights")[:, -1]
    yield measured("Timber", "strength", timber[:, -1])
    yield measured("Timber, best grade", "strength", timber[timber[:, 0] == 1, -1])
    yield measured("Waves", "stress", waves)
    yield measured("Rain", "stress", table("daily_rain")[:, -1])
    # These played no part in choosing the prior of the tail's shape.
    yield measured("Timber, second grade", "strength", timber[timber[:, 0] == 2, -1])
    yield measured("Timber, third grade", "strength", timber[timber[:, 0] == 3, -1])
    yield measured("Calmest seas", "strength", waves)


PAIRS = {
    "Weibull(10), lognormal(0.25)": (stats.weibull_min(10), stats.lognorm(0.25)),
    "Normal (10%), Gumbel": (stats.norm(1, 0.1), stats.gumbel_r(1, 0.15)),
    "Lognormal(0.1), lognormal(0.2)": (stats.lognorm(0.1), stats.lognorm(0.2)),
    "Weibull(5), gamma(9)": (stats.weibull_min(5), stats.gamma(9)),
    "Three-parameter Weibull(3.5), inverse Gaussian": (
        stats.weibull_min(3.5, loc=1),
        stats.invgauss(0.06),
    ),
    "Skew normal(−2), GEV(−0.1)": (stats.skewnorm(-2, 1, 0.12), stats.genextreme(0.1, 1, 0.2)),
    "Generalized logistic(0.7), GEV(−0.1)": (
        stats.genlogistic(0.7, 1, 0.05),
        stats.genextreme(0.1, 1, 0.2),
    ),
    "Weibull(14), normal (2%)": (stats.weibull_min(14), stats.norm(1, 0.02)),
    "Normal (2%), Fréchet(5)": (stats.norm(1, 0.02), stats.invweibull(5)),
}


def factor_for(strength: Any, stress: Any, failure: float) -> float:
    """What the strength is multiplied by to fail with this probability."""
    logits = np.linspace(-25, 25, 1001)
    weights = special.expit(logits) * special.expit(-logits) * (logits[1] - logits[0])
    loads = stress.isf(special.expit(-logits))

    def miss(log_factor: float) -> float:
        return np.log(weights @ strength.cdf(loads / np.exp(log_factor)) / failure + 1e-300)

    return np.exp(optimize.brentq(miss, -3, 9))
