"""A bound that needs no family, for samples in which every strength exceeds every stress.

Such samples hold min(n, m) independent pairs without a failure. If the failure probability is p,
that has a chance of at most (1 - p) ** min(n, m), whatever the two laws.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import Estimate, FitInputs
from ssjax.estimation.estimators.umvue import UMVUE
from ssjax.intervals.conditional import always_overlaps
from ssjax.intervals.method import (
    IntervalMethod,
    Request,
    follows_component,
    through_system,
)
from ssjax.numerics.precision import is_traced
from ssjax.numerics.tails import from_normal_score, from_one_tail


def supports_are_apart(analysis: Analysis) -> bool:
    """Whether the fitted laws give an R of exactly 0 or 1. The UMVUE is not the R of any laws."""
    problem, log_odds = analysis.problem, analysis.estimate.log_odds
    if not problem.estimator.parametric or problem.estimator == UMVUE or is_traced(log_odds):
        return False
    is_at_end = analysis.structure.custom is None and bool(np.isinf(log_odds))
    is_at_end = is_at_end and not analysis.is_proven
    return is_at_end and not always_overlaps(problem, analysis.inputs.joint)


def separation_limit(inputs: FitInputs, score: Array) -> Array:
    """The log-odds of the lower limit for a negative score, if the fitted R is 1.

    For a positive score it is the upper limit if R is 0. Censored samples, and systems that do not
    follow one component, get the limit that is always true.
    """
    structure = inputs.joint.structure
    complete = all(inputs.samples[side].is_complete for side in structure.needed)
    if not (complete and follows_component(structure)):
        return jnp.where(score < 0, -jnp.inf, jnp.inf)
    pairs = jnp.stack([inputs.sizes[side] for side in structure.needed]).min()
    log_tail = from_normal_score(-jnp.abs(score)).lower
    return through_system(structure, from_one_tail(log_tail / pairs, score < 0))


def _limits(inputs: FitInputs, estimate: Estimate, request: Request) -> Array:
    inward = request.scores * estimate.log_odds < 0
    limits = jnp.where(inward, separation_limit(inputs, request.scores), estimate.log_odds)
    return jnp.where(jnp.isinf(estimate.log_odds), limits, jnp.nan)


SEPARATION = IntervalMethod(
    name="separation",
    label="samples that do not overlap, for any families",
    limits=_limits,
    needs_variance=False,
    needs_overlap=False,
)
