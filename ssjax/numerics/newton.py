"""Maximisation by safeguarded Newton steps, with a verdict on whether a maximum exists.

Optimistix's minimisers stop on tolerances that depend on the units, and report success on a
likelihood that only flattens out. Here every test is in units of the log-likelihood.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.numerics.linalg import apply, hold, invert
from ssjax.numerics.precision import epsilon, tolerance

Expansion = Callable[[Array], tuple[Array, Array, Array]]
_MOST_STEPS = 300


def select(condition: Array, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def project(x: Array, lower: np.ndarray) -> Array:
    """`x`, put on its bound if it is below it or above by mere rounding."""
    return jnp.where(x < lower + tolerance(1e-10, 1e-5), lower, x)


def limit_step(step: Array, logarithmic: np.ndarray) -> Array:
    """Shorten a step so that no logarithmic coordinate moves by more than 2."""
    return step / jnp.maximum(1.0, jnp.max(jnp.where(logarithmic, jnp.abs(step), 0.0)) / 2)


class _Point(NamedTuple):
    x: Array
    value: Array
    step: Array
    log_determinant: Array
    converged: Array
    flat_steps: Array


def maximize(
    expand: Expansion, start: Array, logarithmic: np.ndarray, lower: np.ndarray
) -> tuple[Array, Array]:
    """Maximise a function over x ≥ `lower`, given its value, gradient and Hessian.

    Near a true maximum the curvature settles as the gain vanishes. Where the supremum is at
    infinity the gain vanishes too, but the curvature keeps changing: that is `NO_MAXIMUM`.
    """

    def iterate(state: tuple[_Point, Array, Array, Array]) -> tuple[_Point, Array, Array, Array]:
        best, length, walls, count = state
        x = project(best.x + length * best.step, lower)
        value, gradient, hessian = expand(x)
        inverse = invert(hold(-hessian, (x <= lower) & (gradient < 0)))
        step = apply(inverse.matrix, gradient)
        gain = (step * gradient).sum()
        small = gain < tolerance(1e-10, 1e-5)
        settled = inverse.definite & (abs(inverse.log_determinant - best.log_determinant) < 0.02)
        trial = _Point(
            x,
            value,
            limit_step(step, logarithmic),
            inverse.log_determinant,
            small & settled,
            jnp.where(small, best.flat_steps + 1, 0),
        )
        noise = tolerance(1e-9, 1e-4) + 100 * epsilon() * jnp.abs(value)
        finite = jnp.isfinite(value) & jnp.isfinite(gain)
        better = finite & (value >= best.value - noise)
        length = jnp.where(better, jnp.minimum(1.0, 8 * length), length / 4)
        return select(better, trial, best), length, walls + ~jnp.isfinite(value), count + 1

    def unfinished(state: tuple[_Point, Array, Array, Array]) -> Array:
        best, length, _, count = state
        alive = (length > 1e-30) & ((count == 0) | jnp.isfinite(best.value))
        return ~best.converged & (best.flat_steps < 4) & alive & (count < _MOST_STEPS)

    zero, infinity = jnp.zeros((), int), jnp.full((), jnp.inf, start.dtype)
    first = _Point(start, -infinity, jnp.zeros_like(start), infinity, jnp.zeros((), bool), zero)
    best, _, walls, _ = lax.while_loop(
        unfinished, iterate, (first, jnp.ones((), start.dtype), zero, zero)
    )
    drifted = jnp.any(logarithmic & (jnp.abs(best.x - start) > 6))
    status = jnp.select(
        [best.converged, ~jnp.isfinite(best.value), (best.flat_steps >= 4) | drifted, walls > 10],
        [Status.OK, Status.INVALID_DATA, Status.NO_MAXIMUM, Status.BOUNDARY],
        Status.NOT_CONVERGED,
    )
    return project(best.x + jnp.where(best.converged, best.step, 0.0), lower), status
