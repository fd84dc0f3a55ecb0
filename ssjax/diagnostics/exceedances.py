"""Whether the samples themselves show more failures than a confidence bound allows.

The share of (strength, stress) combinations that fail estimates the failure probability with no
family. It is treated as a binomial share of as many trials as would give it its own variance.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.diagnostics.values import count_below
from ssjax.distributions.laws.law import Point
from ssjax.estimation.analysis import Analysis
from ssjax.intervals.method import follows_component
from ssjax.models.joint import JointModel
from ssjax.numerics.elementary import expit
from ssjax.numerics.tails import from_probability
from ssjax.samples.sample import Sample, padded_length
from ssjax.sides import STRENGTH, Side, each_side

# For each row of a sample, its chance of failure against the other side, and its count.
_Placements = tuple[np.ndarray, np.ndarray]


def contradicted_estimate(analysis: Analysis) -> list[str]:
    """A warning if the data refute even twice the estimated failure probability."""
    failure = float(expit(-analysis.estimate.log_odds))
    if evidence := contradiction(analysis, 2 * failure, level=0.999):
        return [f"The samples contradict the estimate: {evidence}. The fitted tails are too light."]
    return []


def contradiction(analysis: Analysis, failure_high: float, level: float) -> str | None:
    """In words, how the data refute this upper limit of the failure probability, if they do."""
    placements = _placements(analysis)
    share = float(np.average(placements[0][0], weights=placements[0][1])) if placements else 0.0
    if not (share > 0 and _of_system(analysis, share) > failure_high):
        return None
    from scipy.special import betaincinv

    spread = sum(n @ (chance / share - 1) ** 2 / n.sum() ** 2 for chance, n in placements)
    most = float(np.prod([n.sum() for _, n in placements]))
    trials = most if share == 1 or not spread > 0 else min((1 - share) / (share * spread), 1e12)
    # Clopper and Pearson's lower limit.
    lowest = betaincinv(share * trials, (1 - share) * trials + 1, min(1 - level, 0.05))
    if not _of_system(analysis, lowest) > failure_high:
        return None
    return f"in the data themselves, stress exceeds strength {100 * share:.3g}% of the time"


def _of_system(analysis: Analysis, failure: float) -> float:
    """The model's failure probability, given one component's."""
    system = analysis.structure.system
    if system is None:
        return failure
    return float(np.exp(system.combine(from_probability(jnp.asarray(failure))).lower))


def _placements(analysis: Analysis) -> list[_Placements]:
    """Those of each sample. There are none if the samples cannot refute a bound.

    A censored value counts as a failure only where that is certain.
    """
    structure, data = analysis.problem.structure, jax.device_get(each_side(analysis.used))
    if structure is None or not follows_component(structure):
        return []
    if any(data[side] and _may_overstate(data[side], side) for side in Side):
        return []
    strength, stress = data
    if strength and stress and analysis.problem.paired:
        return [((strength.high < stress.low).astype(float), strength.weights)]
    if strength and stress:
        above = count_below(-stress.low, stress.weights, -strength.high)
        below = count_below(strength.high, strength.weights, stress.low)
        return [
            (above / stress.weights.sum(), strength.weights),
            (below / strength.weights.sum(), stress.weights),
        ]
    (side,) = structure.needed
    return [_against_known(analysis.inputs.joint, side, data[side])]


def _may_overstate(sample: Sample, side: Side) -> bool:
    """Whether the way in which a sample was recorded could give it too many failures."""
    if sample.scheme is None or (sample.modes and not sample.window and not sample.batches):
        return sample.is_summary
    if sample.covariates:
        return True
    # Truncation that hides only weak parts, or only high loads, hides only failures.
    limits = sample.window or (None, None)
    return not (
        sample.scheme.is_life_test or (limits[side] is not None and limits[side.other] is None)
    )


def _against_known(joint: JointModel, side: Side, sample: Sample) -> _Placements:
    values = sample.high if side is STRENGTH else sample.low
    padded = np.pad(values, (0, padded_length(len(values)) - len(values)), "edge")
    tails = np.asarray(_log_tails(side.other, joint, padded))[:, : len(values)]
    chances = np.exp(tails[1 if side is STRENGTH else 0])
    return np.where(np.isfinite(values), np.nan_to_num(chances), 0.0), sample.weights


@compiled(1)
def _log_tails(side: Side, joint: JointModel, values: Array) -> tuple[Array, Array]:
    law = joint.law({}, side).at_condition()
    return law.log_tails(Point.of(values))[:2]
