"""A continuous law with a point mass at zero beside it."""

import jax.numpy as jnp
from jax import Array

from ssjax.laws.derived import DerivedLaw
from ssjax.laws.law import Point, Support
from ssjax.numerics.elementary import log_add
from ssjax.numerics.precision import tolerance
from ssjax.numerics.tails import Tails, from_smaller
from ssjax.numerics.variates import Stream
from ssjax.pytrees import record, static
from ssjax.sides import STRENGTH, Side


def tiny() -> float:
    """A distance from zero that no measurement has, but that floats can still halve and scale."""
    return tolerance(1e-150, 1e-18)


@record
class ZeroInflated(DerivedLaw):
    """Zero with probability `share`, and otherwise a value of `base`.

    R is P(strength > stress), so a strength of zero fails against a stress of zero. To settle that
    tie in every integral, a strength's point mass lies a `tiny` step below zero. If `base` holds
    many laws along a first axis, so does `share`.
    """

    share: Array
    side: Side = static()

    @property
    def _atom(self) -> float:
        return -tiny() if self.side is STRENGTH else 0.0

    def support(self) -> Support:
        return None, self.base.support()[1]

    def breakpoints(self) -> tuple[Array, ...]:
        return jnp.asarray(-2 * tiny()), jnp.asarray(tiny()), *self.base.breakpoints()

    def _split(self, at: Point) -> tuple[Array, Array, Array]:
        """The share that is not zero, and the point mass at or below `at` and above it."""
        share = jnp.reshape(self.share, jnp.shape(self.share) + (1,) * jnp.ndim(at.x))
        reached = at.x >= self._atom
        return 1 - share, jnp.where(reached, share, 0.0), jnp.where(reached, 0.0, share)

    def log_pdf(self, at: Point) -> Array:
        """At zero it is the logarithm of a probability, and elsewhere of a density."""
        elsewhere = jnp.log1p(-self.share) + self.base.log_pdf(at)
        return jnp.where(at.x == 0, jnp.log(self.share), elsewhere)

    def tails(self, at: Point) -> tuple[Array, Array]:
        (rest, below, above), (lower, upper) = self._split(at), self.base.tails(at)
        return below + rest * lower, above + rest * upper

    def log_tails(self, at: Point) -> Tails:
        (rest, below, above), base = map(jnp.log, self._split(at)), self.base.log_tails(at)
        return from_smaller(log_add(below, rest + base.lower), log_add(above, rest + base.upper))

    def quantile(self, p: Tails) -> Point:
        zero, rest = self.base.log_tails(Point.of(jnp.zeros(()))), jnp.log1p(-self.share)
        lower, upper = p.lower - rest, p.upper - rest
        negative, positive = lower < zero.lower, upper < zero.upper
        tail = jnp.where(negative, lower, jnp.where(positive, upper, jnp.log(0.5)))
        other = jnp.log(-jnp.expm1(tail))
        at = self.base.quantile(
            Tails(jnp.where(negative, tail, other), jnp.where(negative, other, tail))
        )
        kept = negative | positive
        return Point(jnp.where(kept, at.x, self._atom), jnp.where(kept, at.log, -jnp.inf))

    def draw(self, stream: Stream, size: int) -> Point:
        at = self.base.draw(stream.child(0), size)
        kept = stream.child(1).uniform(size) >= self.share
        return Point(jnp.where(kept, at.x, 0.0), jnp.where(kept, at.log, -jnp.inf))

    def mean_and_variance(self) -> tuple[Array, Array]:
        mean, variance = self.base.mean_and_variance()
        return (1 - self.share) * mean, (1 - self.share) * (variance + self.share * mean**2)
