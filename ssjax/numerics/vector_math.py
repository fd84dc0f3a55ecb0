"""Elementary functions in arithmetic that XLA vectorises, where its own call the C library.

They are for float64 values, are good to a few units in the last place, and are not differentiated.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.numerics.elementary import estrin

_U = np.uint64
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Within this distance of 0, thirteen terms of its series give expm1 to full precision.
_SERIES_REACH = 0.3


def log_of_positive(x: Array) -> Array:
    """log(x) for a positive, finite, normal x: its exponent, and a series in its mantissa."""
    bits = lax.bitcast_convert_type(x, _U) + _U((0x3FF << 52) - _ROOT_HALF_BITS)
    exponent = lax.bitcast_convert_type((bits >> _U(52)) | _U(0x433 << 52), jnp.float64)
    mantissa = lax.bitcast_convert_type((bits & _U(2**52 - 1)) + _U(_ROOT_HALF_BITS), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series = s * estrin([2 / k for k in range(1, 21, 2)], s * s)
    return (exponent - (2.0**52 + 1023)) * math.log(2) + series


def log(x: Array) -> Array:
    ordinary = (x >= np.finfo(np.float64).tiny) & (x < np.inf)
    return jnp.where(ordinary, log_of_positive(x), jnp.where(x >= 0, (x - 1) * np.inf, np.nan))


def log1p(x: Array) -> Array:
    rounded = 1 + x
    # What rounding took from the sum, times 1 / rounded to first order.
    rounding = (x - (lax.optimization_barrier(rounded) - 1)) * (1 - x)
    return log(rounded) + jnp.where(jnp.abs(x) < 0.5, rounding, 0.0)


def expm1(x: Array, exponential: Array) -> Array:
    """exp(x) - 1, given exp(x)."""
    series = x * estrin([1 / math.factorial(k) for k in range(1, 14)], x)
    return jnp.where(jnp.abs(x) < _SERIES_REACH, series, exponential - 1)
