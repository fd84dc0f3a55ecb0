"""Gamma and beta functions in logarithms, with right derivatives of every order.

They replace TFP's and JAX's because those underflow in the far tail, have no second derivative in
the gamma's shape, and give a wrong one for the beta at integer shapes.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.numerics.elementary import horner, log_sum, softplus
from ssjax.numerics.quadrature import gauss_legendre
from ssjax.numerics.tails import LOG_ROOT_TWO_PI, Tails, from_one_tail, from_smaller

_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_TERMS = 32


def stirling_remainder(a: Array) -> Array:
    """log Γ(a) minus Stirling's (a - 1/2) log a - a + log √(2π)."""
    b = jnp.where(a < 10, a + 10, a)
    pair = a * (a + 9)
    rising = pair * (pair + 8) * (pair + 14) * (pair + 18) * (pair + 20)
    shift = (b - 0.5) * jnp.log(b) - (a - 0.5) * jnp.log(a) - jnp.log(rising) - 10
    return horner(_STIRLING, 1 / (b * b)) / b + jnp.where(a < 10, shift, 0.0)


def log_gamma(a: Array) -> Array:
    return (a - 0.5) * jnp.log(a) - a + LOG_ROOT_TWO_PI + stirling_remainder(a)


def log_gamma_kernel(a: Array, log_x: Array) -> Array:
    """log(x^a exp(-x) / Γ(a)), without cancellation at large a."""
    log_a = jnp.log(a)
    u = log_x - log_a
    return a * (u - jnp.expm1(u)) + (0.5 * log_a - LOG_ROOT_TWO_PI - stirling_remainder(a))


def gamma_tails(shape: Array, log_x: Array) -> Tails:
    """The regularised incomplete gamma function and its complement.

    Below x = 3 it is a power series. Above, the smaller tail is the integral of a decreasing
    log-concave function of s = |log(t / x)|, which one Gauss rule serves at any shape.
    """
    a, log_t = jnp.asarray(shape)[..., None], jnp.asarray(log_x)[..., None]
    x = jnp.exp(log_t)
    in_series, above = x < 3, x > a

    depth, (a0, x0) = 38.0, lax.stop_gradient((a, x))
    gap = jnp.abs(x0 - a0)
    bound = 2 * depth / (gap + jnp.hypot(gap, jnp.sqrt(2 * depth * x0)))
    linear = 2 * gap - depth
    reach = jnp.where(
        above,
        jnp.minimum(bound, jnp.log1p((depth + a0 * bound) / x0)),
        4 * depth / (linear + jnp.sqrt(linear * linear + 8 * depth * a0)),
    )
    nodes, weights = gauss_legendre(_TERMS)
    s = jnp.where(above, reach, -reach) * nodes

    k = np.arange(1.0, _TERMS + 1)
    # expm1(s) - s, without the cost of XLA's expm1.
    series_of_exp = s * s * horner([1 / math.factorial(j) for j in range(2, 9)], s)
    bend = jnp.where(jnp.abs(s) < 0.05, series_of_exp, jnp.exp(s) - 1 - s)
    terms = jnp.exp(jnp.where(in_series, k * log_t, (a - x) * s - x * bend))
    factors = jnp.where(in_series, a / (a + k) / np.cumprod(-k), reach * weights)
    total = (terms * factors).sum(-1)

    in_series, above = in_series[..., 0], above[..., 0]
    series = x[..., 0] + jnp.log1p(total) - jnp.log(shape)
    tail = log_gamma_kernel(shape, log_x) + jnp.where(in_series, series, jnp.log(total))
    tail = jnp.where(log_x > 690, -jnp.inf, tail)
    return from_one_tail(tail, in_series | ~above)


def beta_tails(a: Array, b: Array, logit_x: Array) -> Tails:
    """The regularised incomplete beta function I_x(a, b) and its complement.

    The continued fraction runs backwards from a depth set by the shapes. Stopping when the value
    settles would cut it short at integer shapes, where its derivatives have not yet settled.
    """
    direct = logit_x < jnp.log((a + 1) / (b + 1))
    p, q = jnp.where(direct, a, b), jnp.where(direct, b, a)
    z = jnp.where(direct, logit_x, -logit_x)
    log_x, log_total = -softplus(-z), jnp.log(p + q)
    x = jnp.exp(log_x)

    least, most = lax.stop_gradient((jnp.minimum(a, b), jnp.maximum(a, b)))
    needed = jnp.minimum(16 + 6 * jnp.sqrt(most), 110 + 8 * jnp.cbrt(least))
    depth = jnp.clip(jnp.nan_to_num(jnp.max(needed)), 1, 20_000).astype(int)

    def convergent(i: Array, rest: Array) -> Array:
        m = (depth - 1 - i).astype(x.dtype)
        even = (m + 1) * (q - m - 1) * x / ((p + 2 * m + 1) * (p + 2 * m + 2))
        odd = (p + m) * (p + q + m) * x / ((p + 2 * m) * (p + 2 * m + 1))
        return 1 - odd * rest / (rest + even)

    fraction = lax.fori_loop(0, depth, convergent, jnp.ones_like(x))
    shapes = jnp.stack([p, q, p + q])
    points = log_total + jnp.stack([log_x, -softplus(z), jnp.zeros_like(z)])
    kernels = log_gamma_kernel(shapes, points)
    tail = kernels[0] + kernels[1] - kernels[2] - jnp.log(p * fraction)
    return from_one_tail(jnp.where(z == -jnp.inf, z, tail), direct)


def binomial_tails(k: int | Array, n: int, success: Tails) -> Tails:
    """The chance of at least `k` successes in `n` trials, and of fewer."""
    is_one_k = isinstance(k, int)
    if is_one_k and k == n:
        return _power(success, n)
    if is_one_k and k == 1:
        return _power(success.flipped(), n).flipped()
    j = np.arange(1, n)
    log_choose = np.array([math.log(math.comb(n, int(i))) for i in j])
    lower, upper = success.lower[..., None], success.upper[..., None]
    terms = jnp.concatenate([n * upper, log_choose + j * lower + (n - j) * upper, n * lower], -1)
    if is_one_k:
        return from_smaller(log_sum(terms[..., k:]), log_sum(terms[..., :k]))
    reached = np.arange(n + 1) >= jnp.expand_dims(k, -1)
    return from_smaller(*(log_sum(jnp.where(own, terms, -jnp.inf)) for own in (reached, ~reached)))


def _power(p: Tails, n: int) -> Tails:
    tails = from_one_tail(n * p.lower, True)
    return tails._replace(upper=jnp.where(p.upper < -80, p.upper + math.log(n), tails.upper))
