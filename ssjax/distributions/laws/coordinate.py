"""A law's support stretched over the whole line, where its tails are smooth and slowly changing."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.laws.law import Law, Point
from ssjax.numerics.elementary import softplus
from ssjax.numerics.precision import epsilon, tolerance


class Coordinate(NamedTuple):
    """y is x itself, the logarithm of its distance from one finite end, or a logit between two.

    An end is a float where it is known while compiling, and then only its own case is compiled.
    """

    low: float | Array
    high: float | Array

    @staticmethod
    def of(law: Law) -> "Coordinate":
        low, high = law.support()
        return Coordinate(-np.inf if low is None else low, np.inf if high is None else high)

    def at(self, point: Point) -> Array:
        """The y of a value."""
        x = point.x
        return self._by_ends(
            neither=lambda: x,
            lower=lambda: jnp.log(x - self.low),
            upper=lambda: -jnp.log(self.high - x),
            both=lambda: jnp.log((x - self.low) / (self.high - x)),
        )

    def point(self, y: Array) -> Point:
        if isinstance(self.low, float) and isinstance(self.high, float) and self == (0, np.inf):
            return Point.of_log(y)
        x = self._by_ends(
            neither=lambda: y,
            lower=lambda: self.low + jnp.exp(y),
            upper=lambda: self.high - jnp.exp(-y),
            both=lambda: self.low + (self.high - self.low) * jax.nn.sigmoid(y),
        )
        return Point.of(x)

    def log_jacobian(self, y: Array) -> Array:
        """The logarithm of the value's derivative in y."""
        return self._by_ends(
            neither=lambda: jnp.zeros_like(y),
            lower=lambda: y,
            upper=lambda: -y,
            both=lambda: jnp.log(self.high - self.low) - softplus(y) - softplus(-y),
        )

    def resolved(self) -> Array:
        """(2,) The y within which a value has half its digits, and a square that is a float."""
        far, digits = tolerance(300.0, 40.0), epsilon() ** 0.5
        low, high = (jnp.maximum(jnp.log(digits * jnp.abs(end)), -far) for end in self)
        return self._by_ends(
            neither=lambda: np.exp(far) * jnp.array([-1.0, 1.0]),
            lower=lambda: jnp.stack([low, far]),
            upper=lambda: jnp.stack([-far, -high]),
            both=lambda: (
                (jnp.stack([low, high]) - jnp.log(self.high - self.low)) * np.array([1, -1])
            ),
        )

    def _by_ends(self, **cases: Callable[[], Array]) -> Array:
        """The result of the case that names the finite ends."""
        has_low, has_high = self.low > -np.inf, self.high < np.inf
        return _either(
            has_low,
            lambda: _either(has_high, cases["both"], cases["lower"]),
            lambda: _either(has_high, cases["upper"], cases["neither"]),
        )


def _either(condition: bool | Array, yes: Callable[[], Array], no: Callable[[], Array]) -> Array:
    if isinstance(condition, bool):
        return yes() if condition else no()
    return jnp.where(condition, yes(), no())
