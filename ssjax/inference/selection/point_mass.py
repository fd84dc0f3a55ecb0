"""Zeros in a sample that is otherwise positive, which are a point mass beside the families.

The likelihood then has two factors: a binomial one for the share of zeros, and the family's for the
other values (a hurdle model). So the candidates are fitted and ranked on the other values alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ssjax.errors import FitError
from ssjax.families.definition import FamilyDefinition, Values
from ssjax.families.known import Known
from ssjax.laws.law import Law, Point
from ssjax.laws.zero_inflated import tiny
from ssjax.numerics.tails import from_logit
from ssjax.samples.observations import INTERVAL, RIGHT, Observations
from ssjax.samples.sample import Sample, to_observations
from ssjax.sides import Side, Sides
from ssjax.text import plural

# A negative reading is a zero if it is within this share of a typical value.
_NEAR = 0.1
# With a larger share of negative values than this, a sample is plainly not of a positive quantity.
_FEW = 0.1


class PointMass(NamedTuple):
    """So many `zeros` among the `units` that could have been zero.

    `high` is the limit above which values were not recorded, if there is one.
    """

    zeros: Any
    units: Any
    high: Any = None

    def in_population(self, law: Law, log_odds: Array) -> Array:
        """The log-odds of a zero, given those among the recorded values and the others' `law`."""
        return (
            log_odds if self.high is None else log_odds + law.log_tails(Point.of(self.high)).lower
        )

    def log_odds(self, family: FamilyDefinition, values: Values) -> float:
        """Their estimate, where the other values are from this member of a family."""
        recorded = np.log(self.zeros / (self.units - self.zeros))
        if self.high is None:
            return float(recorded)
        return float(self.in_population(family.law(values), recorded))

    def log_odds_at(self, probs: ArrayLike) -> Array:
        """Quantiles of the share's confidence distribution, as log-odds; -inf without zeros.

        Below 0.1 and above 0.9 they are Clopper and Pearson's limits, which are quantiles of two
        beta laws, and between they pass from the one law to the other. A single beta posterior
        gives limits that hold too seldom when there are few zeros.
        """
        zeros, others = jnp.maximum(self.zeros, 1), jnp.maximum(self.units - self.zeros, 1)
        lower = _logit_beta_quantiles(zeros, others + 1, probs)
        upper = _logit_beta_quantiles(zeros + 1, others, probs)
        blend = lower + (upper - lower) * jnp.clip((probs - 0.1) / 0.8, 0.0, 1.0)
        return jnp.where(self.zeros > 0, blend, -jnp.inf)


def _logit_beta_quantiles(a: Array, b: Array, probs: ArrayLike) -> Array:
    """By the midpoint rule on the log-odds, out to 12 standard deviations. JAX has no formula."""
    centre, steps = jnp.log(a / b), jnp.sqrt(1 / a + 1 / b) * np.linspace(-12, 12, 385)
    middles = centre + (steps[1:] + steps[:-1]) / 2
    mass = jax.nn.softmax(a * jax.nn.log_sigmoid(middles) + b * jax.nn.log_sigmoid(-middles))
    return centre + jnp.interp(probs, jnp.append(0.0, jnp.cumsum(mass)), steps)


def allows_point_mass(families: Sequence[FamilyDefinition], sample: Observations) -> bool:
    """Whether some candidate is positive, and the likelihood would have its two factors."""
    low, high = sample.truncation_limits
    truncated = (low is not None or high is not None) and not np.ndim(high)
    factors = sample.is_identically_distributed or truncated
    return factors and any(family.positive for family in families)


def find_zeros(
    sample: Observations, other_centre: ArrayLike, xp: ModuleType = jnp
) -> tuple[Array, PointMass]:
    """Which rows are zeros, or negative readings near zero. None are if any is clearly negative.

    That is judged against the mean of the positive values, or against the centre of the other side
    if that is smaller, since the two sides then meet near zero.
    """
    top, weight = sample.value.x, sample.weight
    if sample.upper is not None:
        top = xp.where(sample.kind == INTERVAL, sample.upper.x, top)
    positive = xp.where(top > 0, weight, 0.0)
    mean = (positive * xp.maximum(top, 0.0)).sum() / xp.maximum(positive.sum(), 1.0)
    floor = -xp.maximum(_NEAR * xp.minimum(mean, other_centre), tiny())
    rows = (top <= 0) & (weight > 0)
    if sample.kind is not None:
        rows &= sample.kind != RIGHT
    rows &= ~(rows & (top < floor)).any()
    low, high = sample.truncation_limits
    units = weight.sum() if low is None else (weight * (low <= 0)).sum()
    return rows, PointMass(zeros=(weight * rows).sum(), units=units, high=high)


def without_zeros(sample: Observations, zeros: Array) -> Observations:
    """For compiled code: the zeros become padding, with the values of the largest row."""
    largest = jnp.argmax(sample.value.x)
    rows = sample._replace(weight=None, scheme=None)
    filled = jax.tree.map(lambda column: jnp.where(zeros, column[largest], column), rows)
    return filled._replace(weight=jnp.where(zeros, 0.0, sample.weight), scheme=sample.scheme)


class Split(NamedTuple):
    """Each side without its zeros, their point mass if it has one, and what the user is told."""

    rest: Sides[Sample | Known]
    zeros: Sides[PointMass | None]
    warnings: list[str]


def split_zeros(sides: Sides[Sample | Known], families: Sequence[FamilyDefinition]) -> Split:
    """Take the zeros out of real samples, if a point mass is possible."""
    rest, warnings = list(sides), []
    zeros: list[PointMass | None] = [None, None]
    for side, sample in zip(Side, sides, strict=True):
        if isinstance(sample, Known) or sample.is_summary or sample.high.min() > 0:
            continue
        if allows_point_mass(families, observed := to_observations(sample)):
            other_centre = _centre(sides[side.other]) if sample.high.min() < 0 else np.inf
            _, mass = find_zeros(observed, other_centre, np)
            if mass.zeros == sample.n:
                raise FitError(f"Every {side} value is zero, so no family can be fitted.")
            if mass.zeros:
                rest[side], zeros[side] = positive_part(sample), mass
                warnings += _point_mass_warnings(side, sample, mass)
        if zeros[side] is None and any(family.positive for family in families):
            warnings += _left_out_warnings(side, sample)
    return Split(rest=Sides(*rest), zeros=Sides(*zeros), warnings=warnings)


def _centre(side: Sample | Known) -> float:
    if isinstance(side, Known):
        law = side.family.law(jax.tree.map(jnp.asarray, side.values))
        return float(law.quantile(from_logit(jnp.zeros(()))).x)
    values = np.where(np.isfinite(side.low), side.low, side.high)
    return float(np.average(values, weights=side.weights))


def positive_part(sample: Sample) -> Sample:
    """The rows that the families are fitted to, where there is a point mass."""
    if sample.scheme is not None and sample.scheme.is_life_test:
        # Its plan no longer matches its rows, and its likelihood is that of the rows alone.
        sample = replace(sample, scheme=None)
    return sample.of_rows(np.flatnonzero(sample.high > 0))


def _negatives(sample: Sample) -> tuple[int, float]:
    """How many values are negative, and the lowest."""
    return round(sample.weights[sample.high < 0].sum()), sample.high.min()


def _left_out_warnings(side: Side, sample: Sample) -> list[str]:
    negatives, lowest = _negatives(sample)
    if negatives > max(_FEW * sample.n, 1):
        return []
    cause = f"{plural(negatives, 'negative value')}, the lowest {lowest:g}"
    remedy = "If such a value stands for zero, set it to 0."
    if not negatives:
        cause = "zeros"
        remedy = "Zeros are a point mass only in an average over families, of independent values."
    return [
        "Positive families, such as the lognormal and the Weibull, were left out because the "
        f"{side} sample has {cause}. Those that remain have light tails, so the bound may "
        f"claim too much. {remedy}"
    ]


def _point_mass_warnings(side: Side, sample: Sample, mass: PointMass) -> list[str]:
    negatives, lowest = _negatives(sample)
    found = [
        f"The {side} sample has {plural(round(mass.zeros), 'zero')} in "
        f"{plural(round(mass.units), 'value')} ({100 * mass.zeros / mass.units:.3g}%). Zero is "
        "taken as a point mass with a probability of its own, and the families are fitted to the "
        "other values. If a zero stands for a missing value, remove it."
    ]
    if negatives:
        found.append(
            f"The {side} sample has {plural(negatives, 'negative reading')} near zero, the lowest "
            f"{lowest:g}, counted among its zeros so that the positive families remain "
            f"candidates. If the {side} can really be negative, list only families on the whole "
            "line: normal, logistic and gumbel."
        )
    return found
