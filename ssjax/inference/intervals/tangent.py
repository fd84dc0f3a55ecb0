"""The canonical parameter of the tangent exponential model (Fraser, Reid and Wu, 1999).

Each observation is moved as it would have to move to keep its level under a change of parameters.
The canonical parameter φ(θ) is the log-likelihood's derivative along those moves.

When a test stops at a given failure, its limit moves like any observation, and so do the ends of an
interval. A limit fixed in advance does not move. Units cross it instead, each changing the
log-likelihood by the log-hazard there, and that change is the limit's term in φ.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from ssjax.families.law import slope_of
from ssjax.families.observations import EXACT, LEFT, RIGHT, Observations
from ssjax.inference.likelihood import in_own, spread, take
from ssjax.models.joint import Joint
from ssjax.numerics.derivatives import value_and_jacobian


def _velocities(
    joint: Joint, theta: Array, samples: Any, sides: Any, indices: Any
) -> dict[Any, Array]:
    """How fast each value, keyed by side and field, moves with each of the term's parameters."""
    params, copula = joint.to_params(theta), joint.structure.copula
    found: dict[Any, Array] = {}

    def level(full: Any, side: int, field: str, amount: Any) -> Any:
        at = joint.law(params, side).nudged(getattr(samples[side], field), amount)
        return joint.law(joint.to_params(full), side).quick().log_tails(at)

    # The stress comes first: under a copula the strength's level is conditional on it.
    for side in reversed(sides):
        for field in ("value",) if samples[side].upper is None else ("value", "upper"):

            def pivot(full: Any, amount: Any, side: int = side, field: str = field) -> Array:
                tails = level(full, side, field, amount)
                if copula is None or side == 1:
                    return tails.logit
                given = level(theta, 1, "value", 0.0)
                return copula._conditional(
                    tails, given, joint.dependence(joint.to_params(full))
                ).logit

            zero = jnp.zeros_like(samples[side].weight)
            by_theta = value_and_jacobian(
                in_own(lambda full, pivot=pivot, zero=zero: pivot(full, zero), theta, indices),  # type: ignore[misc]
                take(theta, indices),
            )[1]
            velocity = -by_theta / slope_of(lambda e, pivot=pivot: pivot(theta, e), zero)
            found[side, field] = jnp.where(jnp.isfinite(velocity), velocity, 0.0)
    return found


def _fixed_limits(sample: Observations) -> Any:
    """Which observations are censored at a limit that the data did not choose."""
    if sample.kind is None:
        return None
    counted, x = sample.weight > 0, sample.value.x
    last = jnp.where(counted & (sample.kind == EXACT), x, -jnp.inf).max()
    stopped_at_failure = jnp.all(~counted | (sample.kind != RIGHT) | (x == last))
    return (sample.kind == LEFT) | ((sample.kind == RIGHT) & ~stopped_at_failure)


def canonical_parameter(joint: Joint, estimate: Array, samples: Any) -> Callable[[Array], Any]:
    """The function from θ to φ(θ) and its Jacobian, whose rows are the derivatives in θ."""
    terms = joint.structure.terms
    moves = [_velocities(joint, estimate, samples, *term) for term in terms]
    laws = [joint.law(joint.to_params(estimate), side) for side in (0, 1)]

    def pull(theta: Any, sides: Any, side: int, field: str) -> Array:
        """The derivative of each observation's log-likelihood in one of its values."""

        def log_terms(amount: Array) -> Array:
            point = laws[side].nudged(getattr(samples[side], field), amount)
            moved = list(samples)
            moved[side] = samples[side]._replace(**{field: point})
            return joint.log_terms(joint.to_params(theta), moved, sides)

        return slope_of(log_terms, jnp.zeros_like(samples[side].weight))

    fixed = {side: _fixed_limits(samples[side]) for sides, _ in terms for side in sides}
    hazards = {s: pull(estimate, (s,), s, "value") for s in fixed if fixed[s] is not None}

    def along(theta: Any, sides: Any, velocities: dict[Any, Array]) -> Array:
        total: Any = 0.0
        for (side, field), velocity in velocities.items():
            slope = pull(theta, sides, side, field)
            if side in hazards and field == "value":
                crossing = hazards[side] * jnp.log(slope / hazards[side])
                slope = jnp.where(fixed[side] & (jnp.abs(hazards[side]) > 1e-100), crossing, slope)
            total += samples[side].total(velocity * slope)
        return total

    def canonical(theta: Array) -> tuple[Any, Any]:
        value: Any = 0.0
        jacobian: Any = 0.0
        for (sides, indices), velocities in zip(terms, moves, strict=True):
            term = in_own(partial(along, sides=sides, velocities=velocities), theta, indices)
            phi, slopes = value_and_jacobian(term, take(theta, indices))
            value += spread(phi, indices, len(theta))
            jacobian += spread(slopes, indices, len(theta))
        return value, jacobian

    return canonical
