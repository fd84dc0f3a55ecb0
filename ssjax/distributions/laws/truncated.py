"""The law of a value given that it lies between two limits."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.distributions.laws.derived import DerivedLaw
from ssjax.distributions.laws.law import Point, Support, TailErrors, within
from ssjax.numerics.elementary import log_add
from ssjax.numerics.tails import Tails, at_ends, from_smaller, log_between
from ssjax.pytrees import record


@record
class TruncatedLaw(DerivedLaw):
    """`base` between `low` and `high`, each of which is None, one number, or one for each row.

    The density is not set to 0 outside them, because samples are checked against them first.
    """

    low: ArrayLike | None
    high: ArrayLike | None

    @property
    def positive(self) -> bool:
        """A base with covariates knows this, though it has no one support."""
        return self.base.positive

    def window(self) -> tuple[Tails, Tails, Array]:
        """The base's tails at both limits, and the log-probability between them."""
        nothing = Tails(jnp.asarray(-jnp.inf), jnp.zeros(()))
        below = nothing if self.low is None else self._tails_at(self.low)
        above = nothing.flipped() if self.high is None else self._tails_at(self.high)
        return below, above, log_between(below, above)

    def _tails_at(self, limit: ArrayLike) -> Tails:
        """The base's tails at a limit. One that cuts nothing off has no derivatives."""
        x = jnp.asarray(limit, float)
        lower, upper = self.base.log_tails(Point.of(x))[:2]
        first, last = (x == -jnp.inf) | (lower == -jnp.inf), (x == jnp.inf) | (upper == -jnp.inf)
        return at_ends(first, last, Tails(lower, upper))

    def log_pdf(self, at: Point) -> Array:
        _, _, mass = self.window()
        return self.base.log_pdf(at) - mass

    def log_tails(self, at: Point) -> Tails:
        below, above, mass = self.window()
        here = self.base.log_tails(at)
        return from_smaller(log_between(below, here) - mass, log_between(here, above) - mass)

    def quantile(self, p: Tails) -> Point:
        below, above, mass = self.window()
        lower = log_add(below.lower, mass + p.lower)
        upper = log_add(above.upper, mass + p.upper)
        return self.base.quantile(from_smaller(lower, upper))


@record
class Survivor(TruncatedLaw):
    """`base` given that it exceeds the one number `low`, as a population with that support."""

    @property
    def positive(self) -> bool:
        return False

    def support(self) -> Support:
        low, high = self.base.support()
        start = jnp.asarray(self.low, float)
        return start if low is None else jnp.maximum(start, low), high

    def breakpoints(self) -> tuple[Array, ...]:
        return self.base.breakpoints()

    def tail_errors(self) -> TailErrors:
        first, second = self.base.tail_errors()
        if isinstance(first, float) and isinstance(second, float) and first == second == 0:
            return first, second
        scale = lax.stop_gradient(jnp.exp(-self.window()[2]))
        return (first + second) * scale, second * scale

    def log_pdf(self, at: Point) -> Array:
        return jnp.where(self.outside(at.x), -jnp.inf, super().log_pdf(at))

    def log_tails(self, at: Point) -> Tails:
        # A base that holds many laws puts their axes before those of the values.
        low = jnp.asarray(self.low, float).reshape((1,) * jnp.ndim(at.x))
        aligned = TruncatedLaw(self.base, low, None)
        return within(at, self.support(), aligned.log_tails(at))
