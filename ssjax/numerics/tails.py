"""Probabilities held as the logarithms of both tails, so that neither end loses digits."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from ssjax.numerics.elementary import horner, log1mexp, log_tiny
from ssjax.numerics.precision import tolerance

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Tails(NamedTuple):
    """log p and log(1 - p), with p's normal `score` or its `log_odds` where that came for free."""

    lower: Array
    upper: Array
    score: Array | None = None
    log_odds: Array | None = None

    @property
    def logit(self) -> Array:
        return self.lower - self.upper if self.log_odds is None else self.log_odds

    def flipped(self) -> "Tails":
        return Tails(self.upper, self.lower, *(None if x is None else -x for x in self[2:]))


def choose(condition: ArrayLike, if_true: Tails, if_false: Tails) -> Tails:
    return Tails(
        jnp.where(condition, if_true.lower, if_false.lower),
        jnp.where(condition, if_true.upper, if_false.upper),
    )


def at_ends(is_zero: Array, is_one: Array, tails: Tails) -> Tails:
    """`tails`, with a probability of exactly 0 or 1, and no derivatives, where these say so."""
    return Tails(
        jnp.where(is_zero, -jnp.inf, jnp.where(is_one, 0.0, tails.lower)),
        jnp.where(is_zero, 0.0, jnp.where(is_one, -jnp.inf, tails.upper)),
    )


def powered(p: Tails, log_power: Array) -> Tails:
    """The probability raised to a power, which multiplies its complement's cumulative hazard."""
    return from_log_hazard(log_hazard(p.flipped()) + log_power).flipped()


def from_logit(t: Array) -> Tails:
    shortfall = jnp.log1p(jnp.exp(jnp.where(t > 0, -t, t)))
    lower, upper = jnp.where(t > 0, 0.0, t) - shortfall, jnp.where(t > 0, -t, 0.0) - shortfall
    return Tails(lower, upper, log_odds=t)


def from_probability(p: Array) -> Tails:
    return Tails(log_tiny(p), jnp.log1p(-p))


def from_one_tail(log_p: Array, is_lower: ArrayLike) -> Tails:
    tails = Tails(log_p, log1mexp(log_p))
    return choose(is_lower, tails, tails.flipped())


def from_smaller(lower: Array, upper: Array) -> Tails:
    """Both tails from the smaller of two, where the larger has lost its distance from 1."""
    return from_one_tail(jnp.where(lower < upper, lower, upper), lower < upper)


def from_log_hazard(z: Array) -> Tails:
    """The probability 1 - exp(-exp(z))."""
    upper = -jnp.exp(z)
    return Tails(jnp.where(z < -40, z, log1mexp(upper)), upper)


def log_hazard(p: Tails) -> Array:
    """log(-log(1 - p)), the inverse of `from_log_hazard`."""
    return jnp.where(p.lower < -40, p.lower, jnp.log(-p.upper))


def _mills_series(square: Array) -> Array:
    """z Φ(-z) / φ(z) for large z, given z²."""
    return horner([1, -1, 3, -15, 105, -945, 10395], 1 / square)


def from_normal_score(z: Array) -> Tails:
    # jax.scipy.special.log_ndtr switches to a series that is good to only 4e-9 at z = -20.
    size = jnp.where(z < 0, -z, z)
    tail = 0.5 * lax.erfc(size * math.sqrt(0.5))
    near = size < tolerance(35, 10)
    mills = _mills_series(z * z) / size
    exponent = jnp.where(near, 0.0, 0.5 * z * z + LOG_ROOT_TWO_PI)
    small = log_tiny(jnp.where(near, tail, mills)) - exponent
    tails = Tails(small, jnp.where(size > 40, 0.0, jnp.log1p(-tail)))
    odds = log_tiny(jnp.where(near, tail / (1 - tail), mills)) - exponent
    return Tails(*choose(z < 0, tails, tails.flipped())[:2], z, jnp.where(z < 0, odds, -odds))


@jax.custom_jvp
def _lower_score(log_p: Array) -> Array:
    square = leading = -2 * (log_p + LOG_ROOT_TWO_PI)
    for _ in range(3):
        square = leading - jnp.log(square)
    for _ in range(2):
        square = leading - jnp.log(square) + 2 * jnp.log(_mills_series(square))
    far = jnp.where(log_p == -jnp.inf, log_p, -jnp.sqrt(square))
    return jnp.where(log_p > tolerance(-700, -80), ndtri(jnp.exp(log_p)), far)


@_lower_score.defjvp
def _lower_score_rule(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    z = _lower_score(*primals)
    return z, tangents[0] * jnp.exp(primals[0] + 0.5 * z * z + LOG_ROOT_TWO_PI)


def normal_score(p: Tails) -> Array:
    """The standard normal quantile."""
    if p.score is not None:
        return p.score
    below = p.lower < p.upper
    z = _lower_score(jnp.where(below, p.lower, p.upper))
    return jnp.where(below, z, -z)


def log_between(low: Tails, high: Tails) -> Array:
    """log(high - low), taken in whichever tail keeps its digits."""
    left = low.lower < low.upper
    big, small = jnp.where(left, high.lower, low.upper), jnp.where(left, low.lower, high.upper)
    return jnp.where(big > small, big + log1mexp(small - big), -jnp.inf)
