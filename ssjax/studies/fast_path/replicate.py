"""What the fast path compiles: a batch of replicates, and apart from that their starting values.

The search for a start is the same for every estimator and interval, so a paper compiles it once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.lanes import across_lanes
from ssjax.errors import Status
from ssjax.estimation.estimator import Estimate, FitInputs
from ssjax.estimation.searching.optimising import FLAT_VARIANCE
from ssjax.models.joint import Samples
from ssjax.models.sampling import SampleLayout, draw_samples
from ssjax.numerics.quadrature import NO_NODES
from ssjax.studies.fast_path.model import FastModel, TabulatedModel, usual_starts
from ssjax.studies.fast_path.plan import UNFITTED, UNRESOLVED, Starts
from ssjax.studies.program import Program
from ssjax.studies.replicate import estimates_of, outcome_from, sample_stream
from ssjax.studies.setting import Setting, take
from ssjax.studies.totals import Outcome

# The most error in the log-odds at a point of a search for a limit, which itself stops at about
# 1e-3 standard errors. At 1e-4 the search would take the point to be out of reach.
_SEARCH_TOLERANCE = 5e-5


def _samples(layout: SampleLayout, is_bootstrap: bool, setting: Setting, index: Array) -> Samples:
    assert setting.plan is not None
    structure, fixed = setting.joint.structure, setting.joint.fixed
    tabulated = TabulatedModel(structure=structure, fixed=fixed, tables=setting.plan.tables)
    stream, sizes = sample_stream(setting, index, is_bootstrap), jnp.asarray(setting.sizes)
    return draw_samples(tabulated, setting.params, stream, layout, sizes, setting.schemes)


@dataclass(frozen=True)
class StartSearch:
    """In place of a `Program`, one whose outcomes are the usual starts of the replicates' fits."""

    layout: SampleLayout
    is_bootstrap: bool
    is_brief: bool
    double = fast = True


def batch_of_starts(search: StartSearch, setting: Setting) -> Callable[[Array], Starts]:
    """From places in the list of the pass's replicates to their starts."""
    attempt = setting.attempt
    assert attempt is not None

    def one(index: Array) -> Starts:
        samples = _samples(search.layout, search.is_bootstrap, setting, index)
        return usual_starts(setting.fitted or setting.joint, samples)

    return lambda places: across_lanes(one, attempt.indices[places])


def batch_of_pass(
    program: Program, points: int | None, setting: Setting
) -> Callable[[Array], Outcome[Array]]:
    """From places in the list of the pass's replicates to their outcomes."""
    plan, attempt, blocks = setting.plan, setting.attempt, setting.blocks
    assert plan is not None and attempt is not None and blocks is not None
    model = FastModel.of_plan(setting.fitted or setting.joint, plan, blocks)
    one = partial(_replicate, program, setting, replace(model, block=points))

    def batch(places: Array) -> Outcome[Array]:
        own = take((attempt.indices, attempt.starts), places)
        most_steps = attempt.most_steps if program.gives_up else None
        return across_lanes(one, own, most_steps)

    return batch


def _replicate(
    program: Program, setting: Setting, model: FastModel, own: tuple[Array, Starts]
) -> Outcome[Array]:
    """One replicate, with a negative status if it has not passed its accuracy check."""
    # A fit at a limit of its family is left to the general path, and so is any need of a fallback.
    plain = replace(program, problem=replace(program.problem, allow_limit=False), falls_back=False)
    index, model = own[0], replace(model, starts=own[1])
    inputs = FitInputs(
        joint=model,
        samples=_samples(program.layout, program.is_bootstrap, setting, index),
        sizes=jnp.asarray(setting.sizes),
        rule=NO_NODES,
        numbers=setting.numbers,
    )
    estimates = estimates_of(plain, inputs)
    estimate = estimates[plain.problem]
    for_limits = inputs._replace(joint=replace(model, tolerance=_SEARCH_TOLERANCE))
    outcome = outcome_from(plain, setting, index, for_limits, estimates)
    could_fall_back = (program.falls_back and method.fallback for method in program.methods)
    return outcome._replace(
        status=_verdict(program, model.seeks_rivals, estimate, outcome).astype(jnp.int8),
        fell_back=tuple(jnp.zeros((), bool) if could else None for could in could_fall_back),
    )


def _verdict(
    program: Program, is_wide: Array, estimate: Estimate, outcome: Outcome[Array]
) -> Array:
    """The replicate's `Status`, or else `UNFITTED` or `UNRESOLVED`."""
    assert program.problem.structure is not None
    # A wide search, which has all its steps, is the general path's own.
    no_maximum = (estimate.status == Status.NO_MAXIMUM) & is_wide
    no_maximum &= not program.problem.allow_limit
    fitted = (estimate.status == Status.OK) | (estimate.status == Status.INACCURATE)
    if estimate.covariance is not None:
        logarithmic = np.diag(program.problem.structure.logarithmic)
        fitted &= ~(jnp.where(logarithmic, estimate.covariance, 0.0).max() >= FLAT_VARIANCE)
    # A user's function would give the same NaN on any path.
    pairs = zip(outcome.limits, program.methods, strict=True)
    limits = [own for own, method in pairs if method.written is None]
    resolved = ~jnp.isnan(jnp.hstack([outcome.log_odds, *limits])).any()
    if_fitted = jnp.where(resolved, outcome.status, UNRESOLVED)
    return jnp.where(no_maximum, Status.NO_MAXIMUM, jnp.where(fitted, if_fitted, UNFITTED))
