"""An interval that a user wrote as a plain function of the two samples, for studies."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax.numpy as jnp
from jax import Array

from ssjax.errors import InputError
from ssjax.estimation.estimators.own_function import OfSamples, WithoutEstimate, as_argument
from ssjax.intervals.method import Cost, IntervalMethod
from ssjax.models.joint import Samples
from ssjax.numerics.variates import Stream
from ssjax.own_code import called, name_of


class _Limits(OfSamples):
    """The function gives a two-sided interval. A bound is one end of that at twice the error."""

    def __init__(self, function: Callable[..., Any], level: float, side: str) -> None:
        role = f"The interval {name_of(function)}(strength, stress, level, key)"
        super().__init__(function, role)
        self._level = level if side == "two-sided" else round(2 * level - 1, 15)
        self._ends = {"two-sided": slice(2), "lower": slice(1), "upper": slice(1, 2)}[side]
        if self._level <= 0:
            raise InputError(f"{role} gives a one-sided bound only at a level above 0.5.")

    def log_odds(self, samples: Samples, stream: Stream) -> Array:
        arguments = *map(as_argument, samples), self._level, stream.key()
        found = called(self.role, lambda: jnp.asarray(self.function(*arguments), float))
        if found.shape != (2,):
            raise InputError(
                f"{self.role} must return two numbers, (low, high), not shape {found.shape}."
            )
        limits = jnp.where(found[0] > found[1], jnp.nan, found.clip(0, 1))[self._ends]
        return jnp.log(limits) - jnp.log1p(-limits)


@lru_cache(maxsize=256)
def method_of_function(function: Callable[..., Any], level: float, side: str) -> IntervalMethod:
    """One object for each, so that its studies share their compiled code."""
    written = _Limits(function, level, side)
    return IntervalMethod(
        name=name_of(function),
        label=f"the function {name_of(function)}",
        limits=lambda inputs, _, asked: written.log_odds(inputs.samples, asked.resampling.stream),
        cost=Cost(fits=0),
        estimator=WithoutEstimate(),
        needs_variance=False,
        written=written,
    )
