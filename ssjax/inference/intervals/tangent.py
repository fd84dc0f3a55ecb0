"""The canonical parameter of the tangent exponential model (Fraser, Reid and Wu, 1999).

Each observation is moved as it would have to move to keep its level under a change of parameters.
The canonical parameter φ(θ) is the log-likelihood's derivative along those moves. A censored
observation moves with its limits, which is exact when a test stops at a given failure.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ssjax.families.law import slope_of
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


def canonical_parameter(joint: Joint, estimate: Array, samples: Any) -> Callable[[Array], Any]:
    """The function from θ to φ(θ) and its Jacobian, whose rows are the derivatives in θ."""
    terms = joint.structure.terms
    moves = [_velocities(joint, estimate, samples, *term) for term in terms]
    laws = [joint.law(joint.to_params(estimate), side) for side in (0, 1)]

    def along(full: Any, sides: Any, velocities: dict[Any, Array]) -> Array:
        def log_likelihood(amounts: dict[Any, Array]) -> Array:
            moved = list(samples)
            for (side, field), amount in amounts.items():
                point = laws[side].nudged(getattr(samples[side], field), amount)
                moved[side] = moved[side]._replace(**{field: point})
            return joint.term(joint.to_params(full), moved, sides)

        still = jax.tree.map(lambda v: jnp.zeros_like(v[0]), velocities)
        return jax.vmap(lambda v: jax.jvp(log_likelihood, (still,), (v,))[1])(velocities)

    def canonical(theta: Array) -> tuple[Any, Any]:
        value: Any = 0.0
        jacobian: Any = 0.0
        for (sides, indices), velocities in zip(terms, moves, strict=True):
            term = in_own(lambda full, s=sides, v=velocities: along(full, s, v), theta, indices)  # type: ignore[misc]
            phi, slopes = value_and_jacobian(term, take(theta, indices))
            value += spread(phi, indices, len(theta))
            jacobian += spread(slopes, indices, len(theta))
        return value, jacobian

    return canonical
