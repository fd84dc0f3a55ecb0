"""The canonical parameter of the tangent exponential model (Fraser, Reid and Wu, 1999).

Each observation is moved so as to keep its cdf value under a change of parameters.
The canonical parameter φ(θ) is the log-likelihood's derivative along those moves.

When a test stops at a given failure, its limit moves like any observation, and so do the ends of an
interval. A limit fixed in advance does not move. Units cross it instead, each changing the
log-likelihood by the log-hazard there, and that change is the limit's term in φ.

In a pair, the strength keeps its cdf value given what is known of the stress: its value, or that
it lies within its limits. The hazard at a limit is that given the pair's other value.

Each failure mode is a sample of its own, in which the others' failures are limits set in advance.

A user's scheme has no observations to move. Its φ is the covariance of the log-likelihood at θ with
the score at the estimate, over samples simulated there, which gives Skovgaard's (1996) form of r*.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.laws.law import Law, Point
from ssjax.distributions.laws.location_scale import LocationScale
from ssjax.distributions.observations import EXACT, LEFT, RIGHT, Observations
from ssjax.estimation.likelihood import in_own, spread, take
from ssjax.models.joint import JointModel, Samples
from ssjax.models.pair_likelihood import Levels, conditional_log_odds
from ssjax.models.structure import Term
from ssjax.numerics.derivatives import derivative_of, value_and_jacobian
from ssjax.numerics.variates import root_stream
from ssjax.sides import STRESS, Side, each_side

# From θ (p,) to φ(θ) (p,) and its Jacobian (p, p), whose rows are the derivatives in θ.
CanonicalParameter = Callable[[Array], tuple[Array, Array]]
# No unit crosses a limit at which the hazard is this small, and its logarithm would be noise.
_NEGLIGIBLE_HAZARD = 1e-100
# The samples behind a simulated φ. Large ones need fewer, since r* - r is then small.
_FEWEST_SIMULATED, _MOST_SIMULATED, _MOST_VALUES = 32, 256, 2**15


class _Column(NamedTuple):
    """One array of values that move: a side's "value", or the "upper" ends of its intervals."""

    side: Side
    field: str


class _FixedLimits(NamedTuple):
    """Which of a side's observations are censored at a fixed limit, and the hazard at each."""

    where: Array
    hazard: Array


def canonical_parameter(joint: JointModel, estimate: Array, samples: Samples) -> CanonicalParameter:
    """φ, for the moves that keep each observation's cdf value at the coordinates `estimate`."""
    terms, given = joint.structure.terms, samples
    samples = each_side(lambda side: _row_by_row(given[side]))
    velocities = {
        column: _velocity(joint, estimate, samples, term, column)
        for term in terms
        for column in _columns(samples, term)
    }
    data_slope = partial(_data_slope, joint, estimate, samples)
    fixed_limits = {
        column: _FixedLimits(where=where, hazard=data_slope(estimate, term.sides, column))
        for term in terms
        for column in _columns(samples, term)
        if column.field == "value" and (where := _at_fixed_limit(samples[column.side])) is not None
    }

    simulated = {
        term.sides: _by_simulation(joint, estimate, samples, term)
        for term in terms
        if samples[term.sides[0]].has_own_likelihood
    }

    def phi_of_term(term: Term, theta: Array) -> Array:
        if term.sides in simulated:
            return simulated[term.sides](theta)
        parts = []
        for column in _columns(samples, term):
            slope = data_slope(theta, term.sides, column)
            if column in fixed_limits:
                slope = _with_crossings(slope, fixed_limits[column])
            parts.append(samples[column.side].total(velocities[column] * slope))
        return sum(parts[1:], parts[0])

    def canonical(theta: Array) -> tuple[Array, Array]:
        size = len(theta)
        phi, jacobian = jnp.zeros(size), jnp.zeros((size, size))
        for term in terms:
            own = in_own(partial(phi_of_term, term), theta, term.indices)
            own_phi, own_jacobian = value_and_jacobian(own, take(theta, term.indices))
            phi += spread(own_phi, term.indices, size)
            jacobian += spread(own_jacobian, term.indices, size)
        return phi, jacobian

    return canonical


def _row_by_row(sample: Observations | None) -> Observations | None:
    """The sample in a form in which moving one value changes no other row's term."""
    if sample is None or sample.scheme is None:
        return sample
    if sample.modes is not None:
        return _mode_by_mode(sample)
    return sample._replace(scheme=sample.scheme.row_by_row(sample.weight))


def _mode_by_mode(sample: Observations) -> Observations:
    """A copy of the rows for each failure mode, in which those of the others are censored."""
    count, rows = len(sample.modes.labels), len(sample.weight)
    copies = jax.tree.map(lambda leaf: jnp.tile(leaf, count) if jnp.ndim(leaf) else leaf, sample)
    own = np.repeat(np.arange(count), rows)
    kind = jnp.where(
        copies.modes.index == own, EXACT if copies.kind is None else copies.kind, RIGHT
    )
    modes = replace(copies.modes, index=own, are_apart=True)
    return copies._replace(kind=kind, scheme=replace(copies.scheme, modes=modes))


def _columns(samples: Samples, term: Term) -> list[_Column]:
    every = [_Column(side, field) for side in term.sides for field in ("value", "upper")]
    every = [each for each in every if not samples[each.side].has_own_likelihood]
    return [each for each in every if getattr(samples[each.side], each.field) is not None]


def _by_simulation(
    joint: JointModel, estimate: Array, samples: Samples, term: Term
) -> Callable[[Array], Array]:
    """The term's φ, from the same random numbers for every sample. It is NaN without an n."""
    (side,), scheme = term.sides, samples[term.sides[0]].scheme
    if scheme.n is None:
        return lambda theta: jnp.full(len(term.indices), jnp.nan)
    law, stream = joint.law(joint.to_params(estimate), side), root_stream(0)
    count = int(np.clip(_MOST_VALUES // scheme.n, _FEWEST_SIMULATED, _MOST_SIMULATED))
    drawn = jax.vmap(lambda k: scheme.draw(law, stream.child(k), jnp.ones(1)).scheme)(
        jnp.arange(count)
    )

    def log_likelihoods(theta: Array) -> Array:
        law = joint.law(joint.to_params(theta), side)
        return jax.vmap(lambda each: each.log_likelihood(law))(drawn)

    of_own = in_own(log_likelihoods, estimate, term.indices)
    usual, scores = value_and_jacobian(of_own, take(estimate, term.indices))
    scores -= scores.mean(1, keepdims=True)
    return lambda theta: (scores * (log_likelihoods(theta) - usual)).mean(1)


def _velocity(
    joint: JointModel, estimate: Array, samples: Samples, term: Term, column: _Column
) -> Array:
    """(k, n): how fast each of n values moves with each of the term's k parameters."""
    params, copula = joint.to_params(estimate), joint.structure.copula

    def law_and_point(of: _Column, amount: Array, theta: Array) -> tuple[Law, Point]:
        sample = samples[of.side]
        at = joint.law(params, of.side).nudged(getattr(sample, of.field), amount)
        return sample.recorded_law(joint.law(joint.to_params(theta), of.side)).quick(), at

    def pivot(amount: Array, theta: Array) -> Array:
        """What is held fixed: the cdf, or any increasing function of it."""
        law, at = law_and_point(column, amount, theta)
        if copula is None or column.side is STRESS:
            return (
                law.standardize(at) if isinstance(law, LocationScale) else law.log_tails(at).logit
            )
        stress = Levels.of(joint.law(params, STRESS).quick(), samples[STRESS])
        dependence = joint.dependence(joint.to_params(theta))
        return conditional_log_odds(copula, law.log_tails(at), stress, dependence)

    unmoved = jnp.zeros_like(samples[column.side].weight)
    of_own = in_own(partial(pivot, unmoved), estimate, term.indices)
    by_parameters = value_and_jacobian(of_own, take(estimate, term.indices))[1]
    velocity = -by_parameters / derivative_of(partial(pivot, theta=estimate), unmoved)
    return jnp.where(jnp.isfinite(velocity), velocity, 0.0)


def _data_slope(
    joint: JointModel,
    estimate: Array,
    samples: Samples,
    theta: Array,
    sides: tuple[Side, ...],
    column: _Column,
) -> Array:
    """The derivative of each observation's log-likelihood at `theta` in one of its values."""
    sample, law = samples[column.side], joint.law(joint.to_params(estimate), column.side)

    def log_terms(amount: Array) -> Array:
        point = law.nudged(getattr(sample, column.field), amount)
        nudged = sample._replace(**{column.field: point})
        moved = each_side(lambda side: nudged if side is column.side else samples[side])
        return joint.log_terms(joint.to_params(theta), moved, sides)

    return derivative_of(log_terms, jnp.zeros_like(sample.weight))


def _at_fixed_limit(sample: Observations) -> Array | None:
    """Which observations are censored at a limit that the data did not choose."""
    if sample.kind is None:
        return None
    scheme = sample.scheme
    if scheme is not None and (known := scheme.fixed_limits(sample)) is not None:
        return known
    counted, x = sample.weight > 0, sample.value.x
    last = jnp.where(counted & (sample.kind == EXACT), x, -jnp.inf).max()
    stopped_at_failure = jnp.all(~counted | (sample.kind != RIGHT) | (x == last))
    return (sample.kind == LEFT) | ((sample.kind == RIGHT) & ~stopped_at_failure)


def _with_crossings(slope: Array, limits: _FixedLimits) -> Array:
    """`slope`, with the log-hazard's term in its place at each fixed limit."""
    crossing = limits.hazard * jnp.log(slope / limits.hazard)
    return jnp.where(limits.where & (jnp.abs(limits.hazard) > _NEGLIGIBLE_HAZARD), crossing, slope)
