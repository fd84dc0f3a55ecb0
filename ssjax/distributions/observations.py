"""A sample as compiled code sees it, and its log-likelihood under a law."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.laws.law import Law, Point
from ssjax.distributions.laws.location_scale import LocationScale
from ssjax.numerics.derivatives import value_and_derivative
from ssjax.numerics.tails import log_between

EXACT, RIGHT, LEFT, INTERVAL = range(4)


class Recording(Protocol):
    """The part of a `Scheme` that the likelihood needs."""

    @property
    def is_life_test(self) -> bool: ...

    @property
    def is_ranked(self) -> bool: ...

    @property
    def has_own_likelihood(self) -> bool: ...

    @property
    def is_identically_distributed(self) -> bool: ...

    @property
    def covariates(self) -> Any: ...

    @property
    def batches(self) -> Any: ...

    @property
    def window(self) -> Any: ...

    @property
    def modes(self) -> Any: ...

    def recorded_law(self, law: Law) -> Law: ...

    def row_by_row(self, weight: Array) -> "Recording": ...

    def fixed_limits(self, sample: "Observations") -> Array | None: ...


class Observations(NamedTuple):
    """Weighted values. Padding has weight 0, and a count or a sufficient statistic has more than 1.

    `kind` is None in a complete sample. Otherwise a censored `value` is its finite limit, or the
    lower one where `upper` holds the other end of an interval. A `scheme` changes the law that
    each value has, as truncation does.
    """

    value: Point
    weight: Any
    kind: Array | np.ndarray | None = None
    upper: Point | None = None
    scheme: Recording | None = None

    @property
    def is_complete(self) -> bool:
        """Whether these are exact, independent draws from the population."""
        return self.kind is None and self.scheme is None

    @property
    def is_life_test(self) -> bool:
        """Whether the design makes every value an exact or a right-censored one."""
        return self.kind is not None and self.scheme is not None and self.scheme.is_life_test

    @property
    def is_identically_distributed(self) -> bool:
        """Whether the values, before any censoring, are independent draws from one law."""
        return self.scheme is None or self.scheme.is_identically_distributed

    @property
    def has_own_likelihood(self) -> bool:
        """Whether its scheme holds the data, and the rows only say roughly where the law lies."""
        return self.scheme is not None and self.scheme.has_own_likelihood

    def as_rows(self) -> "Observations":
        """Itself, or for a scheme with its own likelihood a plain sample of the same law."""
        return self._replace(scheme=None) if self.has_own_likelihood else self

    @property
    def covariates(self) -> Any:
        return self.scheme and self.scheme.covariates

    @property
    def batches(self) -> Any:
        return self.scheme and self.scheme.batches

    @property
    def modes(self) -> Any:
        return self.scheme and self.scheme.modes

    @property
    def truncation_limits(self) -> tuple[Any, Any]:
        """The least and the greatest value that could be recorded; None where there is no limit."""
        return (self.scheme and self.scheme.window) or (None, None)

    def limits(self, xp: Any = jnp) -> tuple[Any, Any]:
        """The least and the greatest that each value can be; infinite where there is no limit."""
        x = xp.asarray(self.value.x, float)
        if self.kind is None:
            return x, x
        high = x if self.upper is None else xp.where(self.kind == INTERVAL, self.upper.x, x)
        return xp.where(self.kind == LEFT, -np.inf, x), xp.where(self.kind == RIGHT, np.inf, high)

    def recorded_law(self, law: Law) -> Law:
        """The law of each value, given the population's."""
        return law if self.scheme is None else self.scheme.recorded_law(law)

    def total(self, terms: Array) -> Array:
        weighted = self.weight * terms
        # A reduction over a few points costs far more than adding them.
        few = weighted.shape[-1] <= 4
        return sum(jnp.unstack(weighted, axis=-1), jnp.zeros(())) if few else weighted.sum(-1)

    def mean(self, terms: Array) -> Array:
        return self.total(terms) / self.total(jnp.ones(()))

    def log_terms(self, law: Law) -> Array:
        """Each observation's log-likelihood. That of a whole sample is shared out evenly."""
        if self.has_own_likelihood:
            share = cast(Any, self.scheme).log_likelihood(law) / self.weight.sum()
            return jnp.broadcast_to(share, self.weight.shape)
        law = self.recorded_law(law)
        density = law.log_pdf(self.value)
        if self.kind is None:
            return density
        tails = law.log_tails(self.value)
        limit = jnp.where(self.kind == RIGHT, tails.upper, tails.lower)
        if self.upper is not None:
            between = log_between(tails, law.log_tails(self.upper))
            limit = jnp.where(self.kind == INTERVAL, between, limit)
        return jnp.where(self.kind == EXACT, density, limit)

    def sum_of_logs(self, terms: Array) -> Array:
        """The total of terms that may be -inf in the padding."""
        return self.total(jnp.where(self.weight > 0, terms, 0.0))

    def log_likelihood(self, law: Law) -> Array:
        return self.sum_of_logs(self.log_terms(law))

    def log_likelihood_near(self, law: Law) -> Callable[[Any], Array]:
        """A function of a law that has the log-likelihood's value and two derivatives at `law`.

        For a location-scale law it is a polynomial in six sums, so that differentiating it does
        not multiply the work on each observation by the size of the Hessian.
        """
        as_drawn = not self.has_own_likelihood and self.recorded_law(law) is law
        if type(law) is not LocationScale or self.upper is not None or not as_drawn:
            return self.log_likelihood
        standard = LocationScale(
            loc=jnp.zeros(()), spread=jnp.ones(()), standard=law.standard, logarithmic=False
        )
        z, kept = law.standardize(self.value), self
        if self.kind is not None:
            # A positive value censored at 0 says nothing, and has no finite z.
            kept = self._replace(weight=self.weight * (z > -jnp.inf))
            z = jnp.nan_to_num(z, neginf=0.0)

        def terms(z: Array) -> Array:
            if self.kind is None:
                return law.standard.log_pdf(z)
            return self._replace(value=Point(z, z)).log_terms(standard)

        (value, first), (_, second) = value_and_derivative(
            lambda z: value_and_derivative(terms, z), z
        )
        exact = self.weight if self.kind is None else self.weight * (self.kind == EXACT)
        constant = kept.total(value)
        if law.logarithmic:
            constant -= jnp.where(exact > 0, exact * self.value.log, 0.0).sum()
        d1, d1_z = kept.total(first), kept.total(first * z)
        d2, d2_z, d2_zz = (kept.total(each) for each in (second, second * z, second * z * z))

        def polynomial(other: LocationScale) -> Array:
            # Under the other law each z becomes z + a + b z.
            a, b = (law.loc - other.loc) / other.spread, law.spread / other.spread - 1
            linear = d1 * a + d1_z * b - exact.sum() * jnp.log(other.spread)
            square = a * (d2 * a + 2 * d2_z * b) + d2_zz * b * b
            return constant + linear + square / 2

        return polynomial

    def typical(self) -> Point:
        """One representative value for each observation, for starting a fit."""
        if self.upper is None:
            return self.value
        middle = Point.of(self.value.x / 2 + self.upper.x / 2)
        return jax.tree.map(lambda a, b: jnp.where(self.kind == INTERVAL, a, b), middle, self.value)

    def moments(self, values: Array, centre: Array | None = None) -> tuple[Array, Array]:
        """The mean of the finite `values` and their root mean square about it or `centre`."""
        finite = jnp.isfinite(values)
        kept = self._replace(weight=jnp.where(finite, self.weight, 0.0))
        mean = kept.mean(jnp.where(finite, values, 0.0)) if centre is None else centre
        return mean, jnp.sqrt(kept.mean(jnp.where(finite, values - mean, 0.0) ** 2))
