"""Whether a user's sampler and log-likelihood describe one design, by Bartlett's identities.

If they do, the score has mean 0, and its variance is the mean of minus its derivative. The first
fails for a wrong or missing term, and the second for a wrong factor.
"""

from typing import Any

import numpy as np

from ssjax.compiler.compiling import compiled
from ssjax.estimation.asymptotics.simulated import simulated_derivatives
from ssjax.estimation.estimator import Experiment
from ssjax.models.ends import ends_that_move
from ssjax.sides import Side

# So many samples show a mean score of a tenth of its SD. Large ones show more each, and get fewer.
_MOST_SAMPLES, _FEWEST_SAMPLES, _MOST_VALUES = 4096, 512, 2**22
# In standard errors. A sound scheme passes all but about once in a million.
_SURPRISE = 6.0

_ends_move = compiled(1)(
    lambda side, joint, params: ends_that_move(joint, joint.to_theta(params), side).any()
)


def scheme_warnings(at: Experiment) -> list[str]:
    """One for each side whose custom scheme fails at these parameters and sizes."""
    found = []
    for side in at.joint.structure.needed:
        scheme: Any = at.schemes[side]
        if scheme is not None and scheme.has_own_likelihood and (fault := _fault(at, side)):
            found.append(
                f"The draw and the log_likelihood of the scheme {scheme.formulas.name} do not "
                f"agree: in simulated {side} samples {fault}. Estimates and intervals from that "
                "likelihood do not hold for that design."
            )
    return found


def _fault(at: Experiment, side: Side) -> str | None:
    count = int(np.clip(_MOST_VALUES // at.sizes[side], _FEWEST_SAMPLES, _MOST_SAMPLES))
    value, score, hessian = simulated_derivatives(at, (side,), count)
    is_finite = np.isfinite(value) & np.isfinite(score).all(1) & np.isfinite(hessian).all((1, 2))
    if is_finite.mean() < 0.999:
        return (
            f"the log-likelihood or a derivative of it is not finite in {1 - is_finite.mean():.1%}"
        )
    if _ends_move(side, at.joint, at.params):
        return None  # The identities need not hold where an end of the support is estimated.
    score, curvature = score[is_finite], -np.diagonal(hessian[is_finite], 0, 1, 2)
    names = at.joint.structure.free
    if (k := _surprising(score)) is not None:
        size = score[:, k].mean() / score[:, k].std()
        return f"the score of {names[k]} has a mean of {size:.2g} times its SD, and not 0"
    # The score's square is too skewed for a normal test of a small difference.
    ratios = score.var(0) / np.where(curvature.mean(0) == 0, np.nan, curvature.mean(0))
    if (k := _surprising(score**2 - curvature)) is not None and not 0.7 < ratios[k] < 1.4:
        return f"the score of {names[k]} has {ratios[k]:.2g} times the variance that it should"
    return None


def _surprising(columns: np.ndarray) -> int | None:
    """The column whose mean is furthest from 0, if that is too far."""
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = np.nan_to_num(abs(columns.mean(0)) / columns.std(0) * np.sqrt(len(columns)))
    return int(scores.argmax()) if scores.max() > _SURPRISE else None
