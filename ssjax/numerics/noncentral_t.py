"""The noncentral t distribution, which neither JAX nor TFP has."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from ssjax.numerics.precision import tolerance
from ssjax.numerics.quadrature import gauss_legendre
from ssjax.numerics.roots import find_root
from ssjax.numerics.tails import LOG_ROOT_TWO_PI


def cdf_and_pdf(x: Array, df: Array, noncentrality: Array) -> tuple[Array, Array]:
    """P(T ≤ x) and its derivative in the noncentrality, for scalars.

    It is E Φ(x W - noncentrality) with W² = χ²/df, integrated over log W in panels that follow
    both the density of W and the rise of Φ, either of which may be the narrower.
    """
    half = df / 2
    drops = np.array([32.0, 16.0, 6.0, 1.5]) / half
    below = -(drops + jnp.sqrt(drops * (drops + 8))) / 4
    root = jnp.sqrt(2 * drops[::2])
    above = jnp.log1p(drops[::2] + jnp.log1p(root + drops[::2])) / 2
    rise = (noncentrality + np.array([-8.0, -3.0, 0.0, 3.0, 8.0])) / x
    start = np.array([0.01, 0.3]) / (jnp.abs(x) * (1 + jnp.abs(noncentrality)))
    extra = jnp.clip(jnp.nan_to_num(jnp.log(jnp.concatenate([rise, start]))), below[0], above[0])
    edges = jnp.sort(jnp.concatenate([below, jnp.zeros(1), above, extra]))

    nodes, weights = gauss_legendre(16)
    widths = jnp.diff(edges)[:, None]
    s = edges[:-1, None] + widths * nodes
    mass = widths * weights * jnp.exp(half * (2 * s - jnp.expm1(2 * s)))
    z = x * jnp.exp(s) - noncentrality
    density = jnp.exp(-0.5 * z * z - LOG_ROOT_TWO_PI)
    return (mass * ndtr(z)).sum() / mass.sum(), -(mass * density).sum() / mass.sum()


def noncentrality_at(x: Array, df: Array, score: Array) -> Array:
    """The noncentrality at which P(T > x) = Φ(score), for scalars."""

    def miss(noncentrality: Array) -> tuple[Array, Array]:
        # Reflected where needed, so that the tail that is computed is the small one.
        sign = jnp.where(score > 0, 1.0, -1.0)
        tail, slope = cdf_and_pdf(sign * x, df, sign * noncentrality)
        z = ndtri(tail)
        return -sign * z - score, -slope * jnp.exp(0.5 * z * z + LOG_ROOT_TWO_PI)

    spread = jnp.sqrt(1 + x * x / (2 * df))
    start = x * (1 - 0.25 / df) + score * spread
    return find_root(miss, start, x - 40 * spread, x + 40 * spread, tolerance(1e-7, 1e-3))
