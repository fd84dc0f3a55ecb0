"""The papers' hand-derived formulas, as things to check. No estimate is computed with them.

Each takes a dict of parameters under the papers' own symbols, so that it can be handed to
`ss.check_gradient` or `ss.delta_method`. A name ending in `_as_printed` keeps a misprint.

>>> from ssjax import check_gradient
>>> at = {"mu": -2.0, "variance": 1.0}
>>> check_gradient(normal_reliability, normal_gradient, at).ok
True
>>> check_gradient(normal_reliability, normal_gradient_as_printed, at).disagreements
('mu', 'variance')
"""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, ndtr

from ssjax.arguments import whole_number

Number = Array | float
Params = Mapping[str, Number]


def _density(z: Number) -> Number:
    return jnp.exp(-z * z / 2) / jnp.sqrt(2 * jnp.pi)


# Patowary, Sriwastav and Hazarika: exponential strength of mean "lambda", stress of mean "mu".


def exponential_reliability(p: Params) -> Number:
    """Eq. 3.1.1."""
    return p["lambda"] / (p["lambda"] + p["mu"])


def exponential_gradient(p: Params) -> dict[str, Number]:
    """Eq. 3.1.7, which is right as printed."""
    square = (p["lambda"] + p["mu"]) ** 2
    return {"lambda": p["mu"] / square, "mu": -p["lambda"] / square}


def exponential_variance(p: Params, n: int) -> Number:
    """Eq. 3.1.9, which is right as printed: the estimate's variance from `n` values a side."""
    return 2 * (p["lambda"] * p["mu"]) ** 2 / (n * (p["lambda"] + p["mu"]) ** 4)


def exponential_variance_as_printed(p: Params, n: int) -> Number:
    """V² by the note to Table 3.1.1, which drops the fourth power."""
    return 2 * (p["lambda"] * p["mu"]) ** 2 / (n * (p["lambda"] + p["mu"]))


# The same paper: standard normal strength, and normal stress with "mu" and "variance".


def _score(p: Params) -> Number:
    return p["mu"] / jnp.sqrt(1 + p["variance"])


def _normal_gradient(p: Params, density: Number) -> dict[str, Number]:
    spread = 1 + p["variance"]
    return {"mu": -density / spread**0.5, "variance": density * p["mu"] / (2 * spread**1.5)}


def _normal_variance(p: Params, n: int, density: Number) -> Number:
    share = p["variance"] / (1 + p["variance"])
    return density**2 / n * (share + _score(p) ** 2 * share**2 / 2)


def normal_reliability(p: Params) -> Number:
    """Eq. 3.2.2."""
    return ndtr(-_score(p))


def normal_gradient(p: Params) -> dict[str, Number]:
    """Eq. 3.2.8 and 3.2.9, corrected to use the density φ."""
    return _normal_gradient(p, _density(_score(p)))


def normal_gradient_as_printed(p: Params) -> dict[str, Number]:
    """Eq. 3.2.8 and 3.2.9 with the distribution function Φ where φ belongs."""
    return _normal_gradient(p, ndtr(_score(p)))


def normal_variance(p: Params, n: int) -> Number:
    """Eq. 3.2.12, corrected to use φ: the estimate's variance from `n` stresses."""
    return _normal_variance(p, n, _density(_score(p)))


def normal_variance_as_printed(p: Params, n: int) -> Number:
    """Eq. 3.2.12 with Φ, whose argument there has the opposite sign to that in Eq. 3.2.8."""
    return _normal_variance(p, n, ndtr(-_score(p)))


# Patowary, Hazarika and Sriwastav: one component of a standby system.


def component_reliability(p: Params) -> Number:
    """Eq. 2.9, corrected: normal strength with "mu" and "sigma", and standard normal stress."""
    return ndtr(p["mu"] / jnp.sqrt(1 + p["sigma"] ** 2))


def component_reliability_as_printed(p: Params) -> Number:
    """Eq. 2.9 without its square root."""
    return ndtr(p["mu"] / (1 + p["sigma"] ** 2))


def gamma_sum(p: Params, terms: int | None = None) -> Number:
    """Eq. 2.11: R for gammas of one scale, with a whole strength shape "m" and stress shape "k".

    Given a number of `terms`, it takes any m. It is then R only where m equals `terms`.

    >>> round(float(gamma_sum({"m": 2, "k": 1})), 12)
    0.75
    """
    count = whole_number("m", p["m"]) if terms is None else whole_number("terms", terms)
    rest, k = p["m"] - jnp.arange(count, dtype=float), 1.0 * p["k"]
    power = rest + k - 1
    return jnp.exp(gammaln(power) - gammaln(k) - gammaln(rest) - power * jnp.log(2.0)).sum()


# Barbiero: paired normal data with "mu_x", "mu_y", "sigma_x", "sigma_y" and "rho".


def _difference_variance(p: Params) -> Number:
    return p["sigma_x"] ** 2 + p["sigma_y"] ** 2 - 2 * p["rho"] * p["sigma_x"] * p["sigma_y"]


def paired_index(p: Params) -> Number:
    """The argument d of Φ in Eq. 2."""
    return (p["mu_x"] - p["mu_y"]) / jnp.sqrt(_difference_variance(p))


def paired_reliability(p: Params) -> Number:
    """Eq. 2, and Eq. 3 corrected."""
    return ndtr(paired_index(p))


def paired_reliability_as_printed(p: Params) -> Number:
    """Eq. 3, with the means exchanged and no square root."""
    return ndtr((p["mu_y"] - p["mu_x"]) / _difference_variance(p))


def paired_variance(p: Params, n: int) -> Number:
    """Eq. 4, which is right as printed: the variance of the estimate of R from `n` pairs."""
    square = paired_index(p) ** 2
    return jnp.exp(-square) * (1 + square / 2) / (2 * jnp.pi * n)


def paired_index_variance(p: Params, n: int) -> Number:
    """Eq. 13, which is right as printed: the variance of the estimate of d."""
    return (1 + paired_index(p) ** 2 / 2) / n
