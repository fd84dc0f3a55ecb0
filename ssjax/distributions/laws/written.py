"""What the laws of a user's cdf, density or quantile function have in common."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ssjax.distributions.laws.law import Law, Support
from ssjax.pytrees import record, static

# From x, or a probability, and the parameters by keyword.
Formula = Callable[..., Array]


@record
class WrittenLaw(Law):
    """`limits` are its support, or a function from the parameters to that."""

    params: dict[str, Array]
    limits: Support | Callable[..., Support] = static()

    @property
    def trusted(self) -> bool:
        return False

    @property
    def formulas(self) -> list[Formula]:
        """The user's functions."""
        raise NotImplementedError

    def support(self) -> Support:
        if callable(self.limits):
            low, high = self.limits(**self.params)
            return jnp.asarray(low, float), jnp.asarray(high, float)
        return self.limits

    def as_written(self, x: Array) -> tuple[list[Array], Support]:
        """What each of the user's functions returns."""
        return [each(x, **self.params) for each in self.formulas], self.support()

    def density_as_written(self, place: Array) -> list[Array]:
        """The same at any real number. Where one changes its branch, there may be a kink."""
        return self.as_written(place)[0]

    def value_at(self, place: Array) -> Array:
        """The x that such a number stands for."""
        return place
