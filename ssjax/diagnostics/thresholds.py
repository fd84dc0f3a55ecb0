"""The warnings of a fit in which an end of the support is estimated.

Let the probability within d of such an end grow as d to some power: a three-parameter Weibull's
shape, say. For a power of 2 or less the information is infinite, and the estimates are not normal
in large samples (Smith, 1985). The end is found from the law's far quantiles, since a formula
may have one that it does not declare.
"""

from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.compiler.programs import mentioned_names
from ssjax.distributions.families.builtin import generalized_pareto
from ssjax.distributions.laws.written import WrittenLaw
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.explaining.divergence import diverging_parameters
from ssjax.intervals.thresholds.interval import SPACINGS
from ssjax.intervals.thresholds.separation import separation_limit, supports_are_apart
from ssjax.models.ends import has_support_bound, sides_with_ends, threshold_name
from ssjax.models.joint import JointModel
from ssjax.models.structure import Structure
from ssjax.numerics.elementary import expit
from ssjax.numerics.precision import tolerance
from ssjax.numerics.tails import from_logit
from ssjax.sides import Side

# What each built-in family with a threshold becomes as that goes to minus infinity.
_LIMITS = {
    "weibull3": "the Gumbel limit (gumbel_min)",
    "shifted(frechet)": "the Gumbel limit (gumbel)",
    "shifted(gamma)": "the normal limit",
    "shifted(lognormal)": "the normal limit",
    "shifted(loglogistic)": "the logistic limit",
}
_ONE_SIDED_SCORE = 1.6448536269514722  # 95%
IRREGULAR_POWER = 2.0
# The operations by which a formula can cut its own support.
_CUTS = {"max", "min", "_where", "clip", "clamp"}
# The share of a standard error by which each coordinate is moved.
_NUDGE = 0.1
# An end moves if it does so by this share of what the quantiles in the body do. A fixed end seems
# to move too, by the error of its extrapolation, which is under this for powers below the next.
_MOVES, _LARGEST_POWER = 0.03, 5.0


def serious(analysis: Analysis) -> list[str]:
    irregular = _irregular_ends(analysis, certain=True)
    return irregular + _unbounded(analysis) + _without_overlap(analysis)


def cautions(analysis: Analysis) -> list[str]:
    return _irregular_ends(analysis, certain=False) + _irregular_shapes(analysis)


def _irregular_ends(analysis: Analysis, certain: bool) -> list[str]:
    """The moving ends that are irregular at the estimate, or else those that may be in truth."""
    if not analysis.succeeded:
        return []
    # A generalized Pareto has a warning of its own, in terms of its shape.
    sides = [side for side in Side if analysis.structure.families[side] is not generalized_pareto]
    # So has a side whose likelihood has no maximum.
    if (unbounded := analysis.estimate.unbounded) is not None:
        sides = [side for side in sides if not unbounded[side]]
    ends = [(side, end) for side in sides for end in moving_ends(analysis, side)]
    found = []
    for side, end in ends:
        irregular = end.power <= IRREGULAR_POWER
        possibly = 1 / end.power + _ONE_SIDED_SCORE * end.reciprocal_error >= 1 / IRREGULAR_POWER
        if irregular if certain else possibly and not irregular:
            doubt = "" if certain else ", which these data cannot tell from 2"
            found.append(
                f"The {end.which} end of the {side}'s support is estimated, and the probability "
                f"near it grows as the distance to the power {end.power:.3g}{doubt}. At a power of "
                "2 or less the fit is irregular: standard errors and intervals from the likelihood "
                f"do not hold. {_remedy(analysis, side, end.which)}"
            )
    return found


def _remedy(analysis: Analysis, side: Side, which: str) -> str:
    """What to do about an irregular bound of the support."""
    structure, sample = analysis.structure, analysis.data[side]
    if SPACINGS.why_unsupported(analysis.problem, analysis.n) is None:
        return "The default interval, from the product of spacings, allows for that."
    if side in sides_with_ends(structure):
        return 'The default interval of the estimators "mle" and "mps" allows for that.'
    has_covariates = sample is not None and sample.covariates is not None
    if which == "upper" or has_covariates or has_support_bound(structure.families[side]):
        return "Fix that bound if it is known, choose a family without one, or run check_coverage."
    return "Fix the threshold if it is known, add it with shifted, or run check_coverage."


def _irregular_shapes(analysis: Analysis) -> list[str]:
    return [
        f"The {side}'s generalized Pareto shape is below -0.5, where standard errors and "
        "intervals from the likelihood do not hold."
        for side in analysis.structure.needed
        if analysis.structure.families[side] is generalized_pareto
        and analysis.inputs.joint.side_values(analysis.params, side)["shape"] < -0.5
    ]


def _unbounded(analysis: Analysis) -> list[str]:
    """A warning for each side that was fitted by its spacings in place of its likelihood."""
    estimate = analysis.estimate
    if estimate.unbounded is None or not analysis.succeeded:
        return []
    found = []
    for side in filter(estimate.unbounded.__getitem__, Side):
        has_threshold = threshold_name(analysis.structure, side) is not None
        end = "the threshold nears the smallest" if has_threshold else "the support's end nears a"
        found.append(
            f"There is no maximum-likelihood estimate for the {side}: the likelihood has no local "
            f"maximum, and keeps rising as {end} value. This is the maximum product of spacings "
            '(estimator "mps") instead. Its standard errors are only a guide: use the default '
            "interval."
        )
    return found


def at_limit(analysis: Analysis) -> list[str]:
    """The warning for a fit at a limit, if that is of a threshold at minus infinity."""
    estimate, structure = analysis.estimate, analysis.structure
    if estimate.limit is None or estimate.unbounded is None:
        return []
    sides = [side for side in Side if not np.isnan(estimate.limit.supremum[side])]
    names = (structure.families[side].name for side in sides)
    limits = dict.fromkeys(_LIMITS.get(name, "a limit of the family") for name in names)
    by_spacings = estimate.unbounded[np.array(sides)].all()
    criterion = "product of spacings" if by_spacings else "likelihood"
    return [
        f"The data show no threshold: the {criterion} rises to {' and '.join(limits)} as "
        f"{diverging_parameters(structure, estimate)}. R is given at that limit, to about four "
        "digits, and the values shown for those parameters only stand in for it. The standard "
        "error is the limiting family's, but the default interval allows for a threshold."
    ]


def _without_overlap(analysis: Analysis) -> list[str]:
    """The warning, with a bound, for an R of exactly 0 or 1."""
    if not supports_are_apart(analysis):
        return []
    log_odds = float(analysis.estimate.log_odds)
    sign = np.sign(log_odds)
    bound = expit(-sign * _separation_limit(analysis.inputs, -sign * _ONE_SIDED_SCORE))
    what = "failure probability" if log_odds > 0 else "reliability"
    return [
        f"The {what} is 0 only because the fitted supports do not meet, and no sample can show "
        f"where a support ends. Whatever the families, its 95% upper bound is {bound:.2g}. Report "
        "that or the interval, not the 0."
    ]


_separation_limit = compiled()(separation_limit)


class MovingEnd(NamedTuple):
    """The "lower" or "upper" end, the power there, and the standard error of its reciprocal."""

    which: str
    power: float
    reciprocal_error: float


def moving_ends(analysis: Analysis, side: Side) -> list[MovingEnd]:
    """The ends that depend on the estimates, other than those at which the law is very flat."""
    joint, estimate = analysis.inputs.joint, analysis.estimate
    if estimate.covariance is None or not _may_move(joint.structure, side):
        return []
    errors = np.sqrt(np.diagonal(estimate.covariance))
    thetas = estimate.theta + _NUDGE * np.vstack([0 * errors, np.diag(errors)])
    # One depth in the body, then three that are equally spaced and within a bare cdf's digits.
    spacing = tolerance(6.0, 2.0)
    depths = np.array([2.0, *(4 + spacing * np.arange(1, 4))])
    quantiles = np.asarray(_quantiles(side, joint, thetas, np.stack([-depths, depths])))
    correlation = estimate.covariance / (errors * errors[:, None])
    found = [
        _moving_end(which, tail, spacing, correlation)
        for which, tail in zip(("lower", "upper"), quantiles.transpose(1, 2, 0), strict=True)
    ]
    return [end for end in found if end is not None]


@lru_cache(maxsize=256)
def _may_move(structure: Structure, side: Side) -> bool:
    """False where the family's code rules a moving end out, which spares a compilation."""
    family = structure.families[side]
    declared: list[bool] = []

    def formulas(values: dict[str, Array]) -> object:
        law = family.law(values)
        declared.extend(isinstance(end, Array) for end in law.support())
        return law.as_written(jnp.ones(1))[0] if isinstance(law, WrittenLaw) else None

    names = mentioned_names(formulas, dict.fromkeys(family.parameters, np.float64(0.5)))
    return structure.needs(side) and (any(declared) or bool(_CUTS & names))


@compiled(1)
def _quantiles(side: Side, joint: JointModel, thetas: Array, logits: Array) -> Array:
    def of(theta: Array) -> Array:
        law = joint.law(joint.to_params(theta), side)
        return law.quantile(from_logit(logits.ravel())).x.reshape(logits.shape)

    return jax.vmap(of)(thetas)


def _moving_end(
    which: str, quantiles: np.ndarray, spacing: float, correlation: np.ndarray
) -> MovingEnd | None:
    """`quantiles` has a row for each depth, and columns for the estimate and each nudge of it."""
    body, first, second, third = quantiles
    with np.errstate(all="ignore"):
        # The distance from the end shrinks by this ratio from one depth to the next.
        ratio = np.clip(np.nan_to_num((third - second) / (second - first)), 1e-12, None)
        end, reciprocal = third + (third - second) * ratio / (1 - ratio), -np.log(ratio) / spacing
        moves = np.abs(end - end[0]).max() > _MOVES * np.abs(body - body[0]).max()
        gradient = (reciprocal[1:] - reciprocal[0]) / _NUDGE
        error = np.sqrt(gradient @ correlation @ gradient)
    if not (moves and reciprocal[0] > 1 / _LARGEST_POWER):
        return None
    return MovingEnd(which=which, power=float(1 / reciprocal[0]), reciprocal_error=float(error))
