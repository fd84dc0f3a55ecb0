"""What is compiled: passes over a chunk, each for the replicates that those before it left."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.inference.estimators.estimator import Estimate, FitInputs
from ssjax.inference.estimators.optimising import FLAT_VARIANCE
from ssjax.models.joint import Samples
from ssjax.numerics.lanes import across_lanes
from ssjax.numerics.quadrature import NO_NODES
from ssjax.studies.batching import Batching
from ssjax.studies.fast_path.model import FastModel, TabulatedModel
from ssjax.studies.fast_path.plan import EVERY_VALUE, UNFITTED, UNLIMITED, UNRESOLVED, Pass
from ssjax.studies.program import Program
from ssjax.studies.replicate import estimates_of, outcome_from, samples_of
from ssjax.studies.setting import Setting, take
from ssjax.studies.totals import Outcome

# The most error in the log-odds at a point of a search for a limit, which itself stops at about
# 1e-3 standard errors. At 1e-4 the search would take the point to be out of reach.
_SEARCH_TOLERANCE = 5e-5


class _Queue(NamedTuple):
    """The `outcomes` after so many `passes`. The first `wanted` of the `places` are still to do."""

    outcomes: Outcome[Array]
    places: Array
    wanted: Array
    passes: Array


def _samples(program: Program, setting: Setting, index: Array) -> Samples:
    assert setting.plan is not None
    structure, fixed = setting.joint.structure, setting.joint.fixed
    tabulated = TabulatedModel(structure=structure, fixed=fixed, tables=setting.plan.tables)
    return samples_of(program, setting._replace(joint=tabulated), index)


def _replicate(
    program: Program, setting: Setting, model: FastModel, attempt: Pass, index: Array
) -> Outcome[Array]:
    """One replicate, with a negative status if it has not passed its accuracy check."""
    # A fit at a limit of its family is left to the general path, and so is any need of a fallback.
    plain = replace(program, problem=replace(program.problem, allow_limit=False), falls_back=False)
    samples, sizes = _samples(program, setting, index), jnp.asarray(setting.sizes)
    inputs = FitInputs(
        joint=model, samples=samples, sizes=sizes, rule=NO_NODES, numbers=setting.numbers
    )
    estimates = estimates_of(plain, inputs)
    estimate = estimates[plain.problem]
    for_limits = inputs._replace(joint=replace(model, tolerance=_SEARCH_TOLERANCE))
    outcome = outcome_from(plain, setting, index, for_limits, estimates)
    could_fall_back = (program.falls_back and method.fallback for method in program.methods)
    return outcome._replace(
        status=_verdict(program, attempt, estimate, outcome).astype(jnp.int8),
        fell_back=tuple(jnp.zeros((), bool) if could else None for could in could_fall_back),
    )


def _verdict(program: Program, attempt: Pass, estimate: Estimate, outcome: Outcome[Array]) -> Array:
    """The replicate's `Status`, or else `UNFITTED` or `UNRESOLVED`."""
    assert program.problem.structure is not None
    # From the usual start, and given all its steps, the search is the general path's own.
    is_usual = (attempt.start_values == EVERY_VALUE) & (attempt.most_steps == UNLIMITED)
    no_maximum = (estimate.status == Status.NO_MAXIMUM) & is_usual
    no_maximum &= not program.problem.allow_limit
    fitted = (estimate.status == Status.OK) | (estimate.status == Status.INACCURATE)
    if estimate.covariance is not None:
        logarithmic = np.diag(program.problem.structure.logarithmic)
        fitted &= ~(jnp.where(logarithmic, estimate.covariance, 0.0).max() >= FLAT_VARIANCE)
    resolved = ~jnp.isnan(jnp.hstack([outcome.log_odds, *outcome.limits])).any()
    if_fitted = jnp.where(resolved, outcome.status, UNRESOLVED)
    return jnp.where(no_maximum, Status.NO_MAXIMUM, jnp.where(fitted, if_fitted, UNFITTED))


def run_passes(
    program: Program, batching: Batching, setting: Setting, start: Array, count: Array
) -> tuple[Outcome[Array], Array]:
    """A chunk's outcomes, and the true log-odds."""
    plan, size = setting.plan, batching.batch
    assert plan is not None
    passes = jax.tree.map(jnp.asarray, plan.passes)
    length = size * -(-batching.chunk // size)

    model_for = jax.jit(
        partial(FastModel.of_pass, setting.fitted or setting.joint, plan.centre, plan.placement)
    )

    @jax.jit  # So that it is traced once, for its shapes and for the loop.
    def batch(model: FastModel, attempt: Pass, places: Array) -> Outcome[Array]:
        model = replace(model, skips_padding=size == 1)
        one = partial(_replicate, program, setting, model, attempt)
        if size == 1:
            return jax.tree.map(lambda each: each[None], one(start + places[0]))
        return across_lanes(one, start + places, attempt.most_steps if program.gives_up else None)

    def make_pass(queue: _Queue) -> _Queue:
        attempt = jax.tree.map(lambda field: field[queue.passes], passes)
        model = model_for(attempt)

        def store(index: Array, outcomes: Outcome[Array]) -> Outcome[Array]:
            # The spare lanes of the last batch repeat the last replicate.
            places = queue.places[jnp.minimum(index * size + jnp.arange(size), queue.wanted - 1)]
            found = batch(model, attempt, places)
            return jax.tree.map(lambda old, new: old.at[places].set(new), outcomes, found)

        outcomes = lax.fori_loop(0, -(-queue.wanted // size), store, queue.outcomes)
        left = outcomes.status < 0
        (places,) = lax.cond(
            left.any(), lambda: jnp.nonzero(left, size=length), lambda: (queue.places,)
        )
        return _Queue(outcomes=outcomes, places=places, wanted=left.sum(), passes=queue.passes + 1)

    attempt = take(passes, 0)
    shapes = jax.eval_shape(batch, model_for(attempt), attempt, jnp.arange(size))
    empty = jax.tree.map(lambda like: jnp.zeros((length, *like.shape[1:]), like.dtype), shapes)
    first = _Queue(
        outcomes=empty, places=jnp.arange(length), wanted=count, passes=jnp.zeros((), int)
    )
    last = lax.while_loop(lambda now: (now.wanted > 0) & (now.passes < plan.used), make_pass, first)
    return take(last.outcomes, slice(batching.chunk)), jnp.asarray(setting.truth)
