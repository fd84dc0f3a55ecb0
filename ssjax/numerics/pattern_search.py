"""Maximisation without derivatives, for a function with corners.

The corners of a likelihood lie along its location axes, which a stencil follows. Nelder and Mead's
simplex, as in Optimistix, collapses on them and stops short of the maximum.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.numerics.precision import tolerance


def pattern_search(
    function: Callable[[Array], Array],
    start: Array,
    unit: Array,
    logarithmic: np.ndarray,
    lower: np.ndarray,
) -> tuple[Array, Array]:
    """Move to the best neighbour, in steps of `unit` that grow on success and shrink on failure."""
    stencil = np.indices((3,) * len(start)).reshape(len(start), -1).T - 1.0
    stencil = stencil[np.isin(np.abs(stencil).sum(1), (1, 2))]
    unit = jnp.where(logarithmic, jnp.minimum(unit, 1.0), unit)
    finest = tolerance(1e-8, 1e-3)

    def step(state: Any) -> Any:
        x, height, size, count = state
        points = jnp.maximum(x + size * unit * stencil, lower)
        heights = jax.vmap(function)(points)
        heights = jnp.where(jnp.isfinite(heights), heights, -jnp.inf)
        best = jnp.argmax(heights)
        better = heights[best] > height
        size = jnp.where(better, 1.3 * size, size / 2)
        return (
            jnp.where(better, points[best], x),
            jnp.maximum(heights[best], height),
            size,
            count + 1,
        )

    one = jnp.ones((), start.dtype)
    found, height, size, _ = lax.while_loop(
        lambda state: (state[2] > finest) & (state[3] < 1000),
        step,
        (start, -jnp.inf * one, one, jnp.zeros((), int)),
    )
    nearby = jax.vmap(function)(jnp.maximum(found + 1e-4 * unit * stencil, lower))
    drifted = jnp.any(logarithmic & (jnp.abs(found - start) > 12))
    status = jnp.select(
        [~jnp.isfinite(height), drifted, size > finest, ~jnp.isfinite(nearby).all()],
        [Status.INVALID_DATA, Status.NO_MAXIMUM, Status.NOT_CONVERGED, Status.BOUNDARY],
        Status.OK,
    )
    return found, status
