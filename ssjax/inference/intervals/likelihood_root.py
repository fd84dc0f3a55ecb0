"""Limits from the signed likelihood root r, and from its modification r* = r + log(q / r) / r.

Here r has the sign of ψ - ψ̂, for the log-odds ψ. `endpoint_search` finds where r or r* equals a
normal score, from what `profile_point` tells of each point, and `root_correction` gives r* - r.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from ssjax.inference.estimators.estimator import Estimate, FitInputs, Problem
from ssjax.inference.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.inference.intervals.endpoint_search import find_endpoint
from ssjax.inference.intervals.method import Cost, IntervalMethod, Request, Sizes, needs_model
from ssjax.inference.intervals.profile_point import profile_of
from ssjax.inference.intervals.wald import LOGIT


def _limits(inputs: FitInputs, estimate: Estimate, request: Request, modified: bool) -> Array:
    profile = profile_of(inputs, estimate, modified)
    limits = lax.map(partial(find_endpoint, profile), request.scores)
    if estimate.unbounded is None:
        return limits
    return jnp.where(estimate.unbounded.any(), jnp.nan, limits)


def _why_none(estimate: Estimate) -> str | None:
    if estimate.unbounded is None or not estimate.unbounded.any():
        return None
    return "The likelihood has no maximum to measure an interval from. Use the default interval."


def _why_unsupported(problem: Problem, sizes: Sizes) -> str | None:
    if problem.structure is not None and not problem.structure.smooth:
        return "it needs a smooth likelihood"
    return needs_model(problem, sizes)


PROFILE = IntervalMethod(
    name="profile",
    label="profile likelihood",
    limits=partial(_limits, modified=False),
    why_unsupported=_why_unsupported,
    cost=Cost(fits=30, iterative=True),
    estimator=MAXIMUM_LIKELIHOOD,
    display_order=1,
    in_report=True,
    why_none=_why_none,
)
RSTAR = IntervalMethod(
    name="rstar",
    label="modified likelihood root",
    limits=partial(_limits, modified=True),
    why_unsupported=_why_unsupported,
    cost=Cost(fits=50, iterative=True),
    estimator=MAXIMUM_LIKELIHOOD,
    preference=2,
    fallback=LOGIT,
    why_none=_why_none,
)
METHODS = [PROFILE, RSTAR]
