"""A sample as compiled code sees it, and its log-likelihood under a law."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ssjax.families.law import Law, Point
from ssjax.numerics.tails import log_between

EXACT, RIGHT, LEFT, INTERVAL = range(4)


class Observations(NamedTuple):
    """Weighted values. Padding has weight 0; a sufficient statistic stands in for many values.

    `kind` is None in a complete sample. Otherwise a censored `value` is its finite limit, or the
    lower one where `upper` holds the other end of an interval.
    """

    value: Point
    weight: Array
    kind: Array | None = None
    upper: Point | None = None

    def total(self, terms: Array) -> Array:
        return (self.weight * terms).sum(-1)

    def mean(self, terms: Array) -> Array:
        return self.total(terms) / self.weight.sum()

    def log_terms(self, law: Law) -> Array:
        """Each observation's log-likelihood."""
        density = law.log_pdf(self.value)
        if self.kind is None:
            return density
        tails = law.log_tails(self.value)
        limit = jnp.where(self.kind == RIGHT, tails.upper, tails.lower)
        if self.upper is not None:
            between = log_between(tails, law.log_tails(self.upper))
            limit = jnp.where(self.kind == INTERVAL, between, limit)
        return jnp.where(self.kind == EXACT, density, limit)

    def typical(self) -> Point:
        """One representative value for each observation, for starting a fit."""
        if self.upper is None:
            return self.value
        middle = Point.of(self.value.x / 2 + self.upper.x / 2)
        return jax.tree.map(lambda a, b: jnp.where(self.kind == INTERVAL, a, b), middle, self.value)

    def moments(self, values: Array, centre: Array | None = None) -> tuple[Array, Array]:
        """The mean of the finite `values` and their root mean square about it, or about `centre`."""
        finite = jnp.isfinite(values)
        kept = self._replace(weight=jnp.where(finite, self.weight, 0.0))
        mean = kept.mean(jnp.where(finite, values, 0.0)) if centre is None else centre
        return mean, jnp.sqrt(kept.mean(jnp.where(finite, values - mean, 0.0) ** 2))
