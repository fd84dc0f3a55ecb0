"""`Loss`: the Bayes estimate of R under each loss, as log-odds so that both ends keep digits."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.arguments import finite, one_of
from ssjax.errors import FitError, InputError
from ssjax.numerics.weighted import WeightedDraws, namespace
from ssjax.posterior.importance import WORST_SHAPE, pareto_shape

LOSSES = ("squared", "absolute", "linex", "entropy", "precautionary")
SQUARED, ABSOLUTE, LINEX, ENTROPY, PRECAUTIONARY = LOSSES
# A term with less than this share of an average cannot be what decides it, whatever its tail.
_HARMLESS = 2e-3
_NEAR_ZERO = "the posterior gives too much weight to values of R near 0. Use a smaller c, or LINEX."


class Loss(NamedTuple):
    """The cost of saying d when the truth is R, and the estimate that has the least expected cost.

    | `name`        | Cost                           | Estimate               |
    |---------------|--------------------------------|------------------------|
    | squared       | (d - R)²                       | E[R]                   |
    | absolute      | abs(d - R)                     | The median             |
    | linex         | exp(c (d - R)) - c (d - R) - 1 | -log E[exp(-c R)] / c  |
    | entropy       | (d / R)^c - c log(d / R) - 1   | E[R^-c]^(-1 / c)       |
    | precautionary | (d - R)² / d                   | E[R²]^(1 / 2)          |
    """

    name: str
    c: float | None = None

    @staticmethod
    def checked(name: str, c: float | None) -> "Loss":
        if one_of("loss", name, LOSSES) in (SQUARED, ABSOLUTE, PRECAUTIONARY):
            if c is not None:
                raise InputError(f"The {name} loss has no constant c. Only linex and entropy do.")
            return Loss(name=name)
        if c is None or finite("c", c) == 0:
            raise InputError(
                f"The {name} loss needs a constant c other than 0, such as c=1. "
                "A positive one makes an overestimate of R cost more than an underestimate."
            )
        return Loss(name=name, c=float(c))

    @property
    def power(self) -> float:
        """The p of an estimate that is E[R^p]^(1 / p)."""
        return 2.0 if self.name == PRECAUTIONARY else 1.0 if self.c is None else -self.c

    @property
    def is_unbounded(self) -> bool:
        """Whether it averages something that has no bound, and so may have no expectation."""
        return self.name == ENTROPY and self.c is not None and self.c > 0

    def log_terms(self, draws: WeightedDraws) -> Array:
        """The logarithm of each draw's part in E[R^-c]."""
        xp = namespace(draws.values)
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = xp.log(draws.weights) + self.c * xp.logaddexp(0, -draws.values)
        return xp.where(draws.weights > 0, terms, -np.inf)

    def doubt(self, draws: WeightedDraws) -> str | None:
        """A warning if E[R^-c] rests on a few draws, and an error if it seems to be infinite."""
        if not self.is_unbounded:
            return None
        terms, mean = np.asarray(self.log_terms(draws)), f"E[R^-{self.c:g}]"
        shape = pareto_shape(terms)
        if shape <= WORST_SHAPE or terms.max() < np.logaddexp.reduce(terms) + np.log(_HARMLESS):
            return None
        if shape >= 1:
            raise FitError(f"{mean}, which this loss needs, appears to be infinite: {_NEAR_ZERO}")
        return (
            f"{mean} rests on a few points (Pareto k {shape:.2f}) and may not exist: {_NEAR_ZERO}"
        )

    def log_odds(self, draws: WeightedDraws) -> Array:
        """The estimate, from draws of the log-odds of R."""
        if self.name == ABSOLUTE:
            return draws.quantiles(0.5)
        values = jnp.where(draws.weights > 0, draws.values, 0.0)
        reliability, failure = lax.logistic(values), lax.logistic(-values)
        if self.name == SQUARED:
            return jnp.log(draws.mean(reliability)) - jnp.log(draws.mean(failure))
        if self.name == LINEX and self.c is not None:
            lower = _log_mean_exp(-self.c * reliability, draws.weights) / -self.c
            return jnp.log(lower) - jnp.log(_log_mean_exp(self.c * failure, draws.weights) / self.c)
        lower = _log_mean_exp(self.power * jax.nn.log_sigmoid(values), draws.weights) / self.power
        return lower - jnp.log(-jnp.expm1(lower))

    def __str__(self) -> str:
        return f"{self.name} loss" + ("" if self.c is None else f", c={self.c!r}")


def _log_mean_exp(exponents: Array, weights: Array) -> Array:
    """log E[exp(x)], with all its digits where it is near 0."""
    terms = jnp.where(weights > 0, exponents + jnp.log(weights), -jnp.inf)
    far = jax.nn.logsumexp(terms)
    excess = jnp.where(exponents < 1, weights * jnp.expm1(exponents), jnp.exp(terms) - weights)
    return jnp.where(jnp.abs(far) < 0.5, jnp.log1p(excess.sum()), far)


def standard_deviation(draws: WeightedDraws) -> Array:
    """Of R, from whichever of R and 1 - R is the smaller."""
    is_low = draws.mean(lax.logistic(draws.values)) < 0.5
    small = lax.logistic(jnp.where(is_low, draws.values, -draws.values))
    mean = draws.mean(small)
    return jnp.where(mean > 0, mean * jnp.sqrt(draws.mean((small / mean - 1) ** 2)), 0.0)
