"""How an optimum moves with the data, by the implicit function theorem.

The gradient g(θ, data) is 0 at the estimate, so dθ = -H⁻¹ ∂g. A Newton step from the estimate moves
nothing and has that derivative. Two steps have the second and third derivatives too.
"""

import jax.numpy as jnp
from jax import Array, lax

from ssjax.models.joint import JointModel
from ssjax.numerics.derivatives import with_derivatives_of
from ssjax.numerics.linalg import apply, hold, invert
from ssjax.numerics.newton import Objective
from ssjax.numerics.precision import tolerance
from ssjax.pytrees import record


@record
class DifferentiatedModel(JointModel):
    """The model of a fit whose derivatives in its data are wanted."""

    follows_data = True


def following_data(objective: Objective, optimum: Array, is_regular: Array | bool) -> Array:
    """The `optimum`, whose derivatives are NaN if the gradient is not 0 or it is not regular."""
    start = lax.stop_gradient(optimum)
    held = objective.bounds.on_end(start) | objective.held

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        value, gradient, hessian = objective.expand(state[0])
        move = jnp.where(held, 0.0, apply(invert(hold(-hessian, held)).matrix, gradient))
        is_still = (move * gradient).sum() < tolerance(1e-8, 1e-3) * (1 + abs(value))
        return state[0] + move, state[1] & is_still

    moved, is_sound = lax.fori_loop(0, 2, step, (start, jnp.asarray(is_regular)))
    return with_derivatives_of(start, moved * jnp.where(is_sound, 1.0, jnp.nan))
