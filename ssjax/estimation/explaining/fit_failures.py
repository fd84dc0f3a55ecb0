"""Why a fit failed, in plain words."""

from collections.abc import Collection
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.distributions.families.custom import CustomFamily
from ssjax.distributions.families.generated import root_of
from ssjax.errors import Status
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import Estimate, FitInputs, solved
from ssjax.estimation.explaining.divergence import (
    approach_to_limit,
    diverging_parameters,
    fitted_logits,
)
from ssjax.estimation.explaining.range_ends import why_stopped_at_an_end
from ssjax.models.accuracy import ADVICE
from ssjax.models.redundancy import why_redundant
from ssjax.models.structure import Structure
from ssjax.sides import Side

_REASONS = {
    Status.INVALID_DATA: (
        "No parameters were found under which the data are possible. Check that every value lies "
        "in the family's support, or give the Family starting values."
    ),
    Status.NO_MAXIMUM: (
        "There is no finite estimate: {objective} keeps {improving}, or stays flat, as a parameter "
        "goes to 0 or infinity. This happens when the values are all equal or perfectly "
        "correlated, when too few are uncensored, or when the data call for a limit of the "
        "family. Add data, fix a parameter or choose another family."
    ),
    Status.BOUNDARY: (
        "The {optimum} of {objective} is on a boundary, where the support ends at an observation, "
        "and standard errors do not hold there. Fix that parameter or choose another family."
    ),
    Status.NOT_CONVERGED: (
        "The search for the {optimum} of {objective} did not converge. Try another family, or give "
        "a Family of your own start= values, or smooth=False if its density has a kink."
    ),
    Status.INACCURATE: f"R could not be computed at the estimate. {ADVICE}",
}
_ROUNDED_TAIL = (
    "Its cdf rounds to 1 at the largest values, so the likelihood has too few digits there to be "
    "maximised. Give Family.from_cdf the logarithm of the survival function as log_survival=."
)
# Beyond this logit 1 - cdf is under 1e-7, and its rounding exceeds the tolerance of a fit.
_ROUNDED_LOGIT = 16
# A search that ends in one of these ways may have been on its way to a limit of the family.
_NOT_FOUND = (Status.NO_MAXIMUM, Status.BOUNDARY, Status.NOT_CONVERGED)


def why_no_fit(analysis: Analysis) -> str:
    if own := analysis.problem.estimator.why_failed(analysis.inputs, analysis.estimate):
        return own
    structure, statuses = analysis.problem.structure, np.asarray(analysis.estimate.statuses)
    if structure is None or analysis.succeeded:
        return f"The {analysis.problem.estimator.name} estimator gave no value for R."
    if statuses.max() == Status.INACCURATE:
        joint = analysis.inputs.joint
        params = jax.device_get(joint.to_params(analysis.estimate.theta))
        joint.check_members(params)
        joint.check_reliability(params)
    if rounded := [side for side in Side if _has_rounded_tail(analysis, side)]:
        return _cannot_fit(structure, rounded, _ROUNDED_TAIL)
    if _may_be_redundant(analysis) and (redundant := why_redundant(analysis.inputs.joint)):
        return redundant
    estimate, at_ends = _allowing_limit(analysis), _at_ends(analysis)
    if np.max(estimate.statuses) == Status.OK and estimate.is_at_limit:
        failed = [side for side in Side if statuses[side] != Status.OK]
        optimum = analysis.problem.estimator.criterion.optimum
        reason = (
            f"There is no {optimum}: {approach_to_limit(analysis, estimate)}. Pass "
            "allow_limit=True (--allow-limit) for R at that limit, or fit the simpler family."
        )
    else:
        # Whatever a limit does not mend is the fault to report.
        statuses = np.asarray(estimate.statuses) if np.any(estimate.statuses) else statuses
        failed = [side for side in Side if statuses[side] == statuses.max()]
        if at_ends:
            return _cannot_fit(structure, failed, " ".join(at_ends))
        reason = _without_limit(analysis, estimate, Status(int(statuses.max())))
    return " ".join([_cannot_fit(structure, failed, reason), *at_ends])


def _at_ends(analysis: Analysis) -> list[str]:
    estimate = analysis.estimate
    stopped = [side for side in analysis.structure.needed if estimate.statuses[side] in _NOT_FOUND]
    if estimate.theta is None:
        return []
    found = (why_stopped_at_an_end(analysis.inputs, estimate.theta, side) for side in stopped)
    return list(dict.fromkeys(filter(None, found)))


def _cannot_fit(structure: Structure, failed: list[Side], reason: str) -> str:
    where = " and ".join(f"{structure.families[side].name} to the {side}" for side in failed)
    return f"Cannot fit {where} sample. {reason}"


def _has_rounded_tail(analysis: Analysis, side: Side) -> bool:
    """Whether a side's search failed where a user's cdf cannot resolve its largest value."""
    family, estimate = analysis.structure.families[side], analysis.estimate
    if estimate.statuses[side] == Status.OK or not isinstance(root_of(family), CustomFamily):
        return False
    if analysis.inputs.samples[side] is None or estimate.theta is None:
        return False
    logits = np.asarray(fitted_logits(side, analysis.inputs, estimate.theta))
    is_far = bool(np.any(logits > _ROUNDED_LOGIT) and np.any(logits < _ROUNDED_LOGIT))
    return is_far and bool(_upper_tail_error(side, analysis.inputs, estimate.theta) > 0)


@compiled(1)
def _upper_tail_error(side: Side, inputs: FitInputs, theta: Array) -> Array:
    return jnp.asarray(inputs.joint.law(inputs.joint.to_params(theta), side).tail_errors()[1])


def _may_be_redundant(analysis: Analysis) -> bool:
    """Whether a family of the user's own failed. Generated ones are checked before any fit."""
    families, statuses = analysis.structure.families, analysis.estimate.statuses
    return any(isinstance(families[s], CustomFamily) and statuses[s] in _NOT_FOUND for s in Side)


def _without_limit(analysis: Analysis, estimate: Estimate, status: Status) -> str:
    """The reason for a failure that `allow_limit` does not mend."""
    structure, words = analysis.structure, analysis.problem.estimator.criterion
    if status == Status.INVALID_DATA and not _has_spread(analysis, [status]):
        status = Status.NO_MAXIMUM
    reason = _REASONS[status].format(**words._asdict())
    if status not in _NOT_FOUND:
        return reason
    if estimate.limit is not None:
        # A side that did reach its limit is not at fault, unless R then failed to settle.
        unsettled = np.all(np.isfinite(estimate.limit.supremum) | (estimate.statuses == Status.OK))
        at_fault = estimate.limit.diverging * (unsettled | ~estimate.limit.at_limit)
        estimate = estimate._replace(limit=estimate.limit._replace(diverging=at_fault))
    if parameters := diverging_parameters(structure, estimate):
        return (
            f"There is no {words.optimum}: {words.objective} keeps {words.improving} as "
            f"{parameters}. No regular limit at which R settles was found there, so allow_limit "
            "does not help. Add data, fix a parameter or choose another family."
        )
    refusal = " No limit of the family gives a sound R." if analysis.problem.allow_limit else ""
    return reason + refusal + words.hint


def _has_spread(analysis: Analysis, statuses: Collection[Status]) -> bool:
    """Whether any sample whose fit ended in one of these ways has two distinct values."""
    failed = [analysis.used(side) for side in Side if analysis.estimate.statuses[side] in statuses]
    return any(len(np.unique([each.low, each.high])) > 1 for each in failed if each)


def _allowing_limit(analysis: Analysis) -> Estimate:
    """The estimate that `allow_limit` gives. It is sought only where it may differ."""
    problem, estimate = analysis.problem, analysis.estimate
    has_spread = _has_spread(analysis, _NOT_FOUND)
    if problem.allow_limit or not has_spread or not analysis.structure.smooth:
        return estimate
    return jax.device_get(solved(replace(problem, allow_limit=True), False, analysis.inputs))
