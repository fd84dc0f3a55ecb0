"""Inverses and determinants of very small matrices.

LAPACK is called once per matrix, which dominates a batched fit; these loops work on the whole
batch at once, and say whether a matrix was positive definite instead of returning NaN.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.numerics.precision import tolerance


class Inverse(NamedTuple):
    matrix: Array
    log_determinant: Array
    definite: Array


def apply(matrix: Array, vector: Array) -> Array:
    """The product, written so that it fuses with its neighbours."""
    return (matrix * vector).sum(-1)


def _diagonal(matrix: Array) -> Array:
    """By a mask, which fuses with its neighbours as the gather in `jnp.diagonal` does not."""
    return jnp.where(np.eye(len(matrix), dtype=bool), matrix, 0.0).sum(0)


def invert(matrix: Array) -> Inverse:
    """Invert a symmetric matrix, whatever the units of its rows.

    A pivot that is not clearly positive is replaced by its size, so the result is always positive
    definite and gives an uphill direction; `definite` says whether it is the true inverse.
    """
    diagonal = jnp.abs(_diagonal(matrix))
    diagonal = jnp.where(diagonal > 0, diagonal, 1.0)
    scale = lax.rsqrt(diagonal)
    index, floor = np.arange(len(matrix)), tolerance(1e-13, 1e-6)

    def sweep(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        a, pivots = state
        here, row = index == k, a[k]
        pivot = jnp.maximum(jnp.abs(row[k]), floor)
        edge = jnp.where(here, -1.0, row)
        rest = jnp.where(here | here[:, None], 0.0, a)
        return rest - edge[:, None] * (edge / pivot), jnp.where(here, row, pivots)

    start = matrix * scale * scale[:, None], jnp.zeros_like(scale)
    swept, pivots = lax.fori_loop(0, len(matrix), sweep, start)
    size = jnp.log(jnp.maximum(jnp.abs(pivots), floor) * diagonal).sum()
    definite = (pivots > floor).all()
    return Inverse(matrix=-swept * scale * scale[:, None], log_determinant=size, definite=definite)


def determinant(matrix: Array) -> Array:
    """The determinant of any square matrix, by elimination with row pivoting."""
    index = np.arange(len(matrix))

    def eliminate(k: Array, a: Array) -> Array:
        is_best = index == jnp.argmax(jnp.where(index >= k, jnp.abs(a[:, k]), -1.0))
        row = jnp.where(is_best[:, None], a, 0.0).sum(0)
        # Exchanging two rows keeps the determinant if one of them is negated.
        a = jnp.where(is_best[:, None], -a[k], a)
        below = a - a[:, k, None] * jnp.where(row[k] == 0, 0.0, row / row[k])
        return jnp.where(index[:, None] > k, below, jnp.where(index[:, None] == k, row, a))

    return _diagonal(lax.fori_loop(0, len(matrix) - 1, eliminate, matrix)).prod()


def hold(matrix: Array, held: Array) -> Array:
    """Stiffen the rows marked `held`, so that a step solved from `matrix` leaves them alone."""
    stiff = tolerance(1e30, 1e12) * (1 + jnp.abs(_diagonal(matrix)))
    return matrix + jnp.where(np.eye(len(matrix), dtype=bool) & held, stiff, 0.0)
