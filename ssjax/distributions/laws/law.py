"""`Law`: one distribution with its parameters set, in the form that the package computes with."""

from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ssjax.numerics.precision import epsilon, tolerance
from ssjax.numerics.roots import find_root
from ssjax.numerics.tails import Tails, at_ends, from_probability
from ssjax.numerics.variates import Stream

# How a law's quantiles are found, from the cheapest to the dearest.
EXPLICIT, INVERTED, NO_QUANTILE = range(3)

# An end of a support: None if infinite, a float if constant, otherwise an array.
End = float | Array | None
Support = tuple[End, End]
# The absolute errors of the lower and the upper tail; the float 0 is known before any compiling.
TailErrors = tuple[float | Array, float | Array]


class Point(NamedTuple):
    """A value and its logarithm (-inf if not positive).

    Positive laws work in the logarithm, which does not underflow. The compiler drops whichever
    of the two goes unused.
    """

    x: Array
    log: Array

    @staticmethod
    def of(x: Any, xp: ModuleType = jnp) -> "Point":
        """With NumPy as `xp`, it compiles nothing."""
        with np.errstate(all="ignore"):
            return Point(x, xp.where(x <= 0, -np.inf, xp.log(x)))

    @staticmethod
    def of_log(log: Array) -> "Point":
        return Point(jnp.exp(log), log)

    def times(self, factor: ArrayLike) -> "Point":
        return Point(self.x * factor, self.log + jnp.log(factor))


class Law:
    """A subclass gives `log_pdf`, its support, and `log_tails` or `tails`. The rest is general.

    Derivatives are safe in forward mode only: see `ssjax.numerics.derivatives`.
    """

    @property
    def quantile_kind(self) -> int:
        return INVERTED

    @property
    def positive(self) -> bool:
        """Whether the support starts at zero, whatever the parameters."""
        return isinstance(low := self.support()[0], float) and low == 0

    @property
    def trusted(self) -> bool:
        """Whether the law is known to be smooth inside its support, and so easy to integrate."""
        return True

    @property
    def is_constant(self) -> bool:
        """Whether all its mass is at one value, which is then both ends of its support."""
        return False

    @property
    def kinked(self) -> bool:
        """Whether the log-density is known to have a kink, where Newton's method fails."""
        return False

    @property
    def draws_by_search(self) -> bool:
        """Whether each draw is a quantile that must be searched for, so that a table repays."""
        return type(self).draw is Law.draw and self.quantile_kind == INVERTED

    def support(self) -> Support:
        """The lower and upper ends."""
        return None, None

    def ends(self) -> Array:
        """The support as two numbers."""
        low, high = self.support()
        return jnp.array(
            [-jnp.inf if low is None else low, jnp.inf if high is None else high], float
        )

    def outside(self, x: Array) -> Array:
        """Where the density is 0 because of the support."""
        low, high = self.support()
        outside = jnp.isinf(x) if low is None else jnp.isinf(x) | (x < low)
        return outside if high is None else outside | (x > high)

    def log_pdf(self, at: Point) -> Array:
        raise NotImplementedError

    def log_tails(self, at: Point) -> Tails:
        return Tails(*map(jnp.log, self.tails(at)))

    def tails(self, at: Point) -> tuple[Array, Array]:
        """The distribution and survival functions themselves."""
        tails = self.log_tails(at)
        return jnp.exp(tails.lower), jnp.exp(tails.upper)

    def pdf(self, at: Point) -> Array:
        return jnp.exp(self.log_pdf(at))

    def tail_errors(self) -> TailErrors:
        """The absolute errors of the lower and upper tails, where they are not relative."""
        return 0.0, 0.0

    def parts(self) -> "tuple[tuple[Array, Law], ...]":
        """For a mixture: log-weights, each with the laws stacked along a first axis."""
        return ()

    def breakpoints(self) -> tuple[Array, ...]:
        """Values inside the support at which the density is not smooth."""
        return ()

    def quick(self) -> "Law":
        """The same law without costly care for the far tails."""
        return self

    def rough(self) -> "Law":
        """The same law to about seven digits, or NaN, for a caller that has another way."""
        return self

    def at_condition(self) -> "Law":
        """The law that R is computed from: with covariates, that at the model's condition."""
        return self

    def by_row(self, design: Any) -> "Law | None":
        """The law of each row of a design, if the parameters depend on its covariates."""
        return None

    def by_mode(self, index: Array, apart: bool) -> "Law":
        """The law of rows that each name one of its failure modes, if it has modes."""
        return self

    def quantile(self, p: Tails) -> Point:
        return self.point_at(_invert(self, p.logit))

    def draw(self, stream: Stream, size: int) -> Point:
        return self.quantile(from_probability(stream.uniform(size)))

    def mean_and_variance(self) -> tuple[Array, Array]:
        raise NotImplementedError("This distribution has no formula for its moments.")

    def nudged(self, at: Point, amount: Array) -> Point:
        """`at` moved along the law's own coordinate, for differentiating in the data."""
        if self.positive:
            return Point(at.x * jnp.exp(amount), at.log + amount)
        return Point.of(at.x + amount)

    def point_at(self, coordinate: Array) -> Point:
        return Point.of_log(coordinate) if self.positive else Point.of(coordinate)

    def quantile_bracket(self, logit: Array) -> tuple[Array, ArrayLike, ArrayLike]:
        """A start and a bracket for the coordinate of a quantile."""
        # As wide as floats allow: exp(700) is finite, and so is the square of 1e150.
        if self.positive:
            return jnp.zeros_like(logit), -tolerance(700, 85), tolerance(700, 85)
        low, high = self.support()
        huge = tolerance(1e150, 1e18)
        low = -huge if low is None else jnp.maximum(low, -huge)
        return jnp.zeros_like(logit), low, huge if high is None else jnp.minimum(high, huge)

    def logit_and_derivative(self, coordinate: Array) -> tuple[Array, Array]:
        at = self.point_at(coordinate)
        tails = self.log_tails(at)
        log_slope = self.log_pdf(at) - tails.lower - tails.upper
        slope = jnp.exp(log_slope + coordinate if self.positive else log_slope)
        # That difference has no digits left so far out, and a search must bisect instead.
        return tails.logit, jnp.where(abs(tails.logit) < tolerance(1e10, 1e6), slope, jnp.nan)

    def logit_accuracy(self, logit: Array) -> Array:
        """How near a quantile's logit must be for one more Newton step to reach full precision."""
        return tolerance(1e-8, 1e-4) + 100 * epsilon() * jnp.abs(logit)


@jax.custom_jvp
def _invert(law: Law, logit: Array) -> Array:
    def miss(coordinate: Array) -> tuple[Array, Array]:
        value, slope = law.logit_and_derivative(coordinate)
        return value - logit, slope

    accuracy = law.logit_accuracy(logit)
    return find_root(miss, *law.quantile_bracket(logit), accuracy, any_magnitude=not law.positive)


@_invert.defjvp
def _implicit_rule(primals: tuple[Law, Array], tangents: tuple[Law, Array]) -> tuple[Array, Array]:
    root = _invert(*primals)
    (_, slope), (moved, _) = jax.jvp(
        lambda law: law.logit_and_derivative(root), primals[:1], tangents[:1]
    )
    # Past the reach of the formulas the root is stuck, and the cdf value there has no weight.
    sound = jnp.isfinite(slope) & (slope > 0)
    return root, jnp.where(sound, (tangents[1] - moved) / slope, 0.0)


def past_ends(at: Point, support: Support) -> tuple[Array, Array]:
    """Where `at` is on or below the lower end of the support, and on or above the upper end."""
    low, high = support
    below = at.x == -jnp.inf if low is None else at.x <= low
    if isinstance(low, float) and low == 0:
        below = at.log == -jnp.inf
    return below, at.log == jnp.inf if high is None else at.x >= high


def within(at: Point, support: Support, tails: Tails) -> Tails:
    """`tails`, put right outside the support."""
    return at_ends(*past_ends(at, support), tails)
