"""The range of a parameter, and the coordinate in which it is searched."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.laws.coordinate import Coordinate
from ssjax.distributions.laws.law import Point
from ssjax.errors import InputError
from ssjax.numerics.bounds import Bounds
from ssjax.numerics.precision import is_traced


class Range(Coordinate):
    """The numbers between two fixed ends, with a coordinate that spreads them over the line."""

    low: float
    high: float

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def is_whole_line(self) -> bool:
        return math.isinf(self.low) and math.isinf(self.high)

    def within(self, other: "Range") -> "Range":
        return Range(low=max(self.low, other.low), high=min(self.high, other.high))

    def value(self, coordinate: Array) -> Array:
        return self.point(coordinate).x

    def __str__(self) -> str:
        return f"({self.low:g}, {self.high:g})"


class Constraint(NamedTuple):
    """`forward` maps a coordinate to the parameter, and `inverse` back.

    An open range has a coordinate on the whole line. A closed range, from `lower` to `upper`, is
    its own coordinate, so that a search can reach its ends.
    """

    wording: str
    forward: Callable[[Any], Array]
    inverse: Callable[[Any], Any]
    logarithmic: bool = True
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def is_closed(self) -> bool:
        return self.lower > -np.inf or self.upper < np.inf

    @property
    def ends(self) -> Range:
        """Of the parameter's range, be they open or closed."""
        return Range(*_ends(self))

    @property
    def is_bounded(self) -> bool:
        return self.ends.is_bounded

    def interior(self) -> "Constraint":
        """The range without its ends, in which every real number is the coordinate of a value."""
        if not self.is_closed:
            return self
        # With one end, the coordinate is the logarithm of the distance from it.
        ends, sign = self.ends, -1 if self.lower == -np.inf else 1
        return Constraint(
            wording=f"{self.wording}, and not on an end",
            forward=lambda u: ends.value(sign * jnp.asarray(u, float)),
            inverse=lambda v: sign * ends.at(Point.of(v)),
        )

    def allows(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            coordinate = self.inverse(value)
        return (abs(coordinate) < np.inf) & (coordinate >= self.lower) & (coordinate <= self.upper)

    def checked(self, name: str, value: Any) -> Any:
        """`value` as a float array: an error if it is out of range, or NaN if it is also traced."""
        if is_traced(value):
            value = jnp.asarray(value, dtype=float)
            return value * jnp.where(self.allows(value), 1.0, jnp.nan)
        try:
            if isinstance(value, str | bool) or value is None:
                raise TypeError
            number = np.asarray(value, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, not {value!r}.") from None
        with jax.ensure_compile_time_eval():
            if not np.all(self.allows(number)):
                raise InputError(f"{name} must be {self.wording}, not {value}.")
        return number


@lru_cache(maxsize=256)
def _ends(constraint: Constraint) -> tuple[float, float]:
    if constraint in _KNOWN_ENDS:
        return _KNOWN_ENDS[constraint]
    if not constraint.logarithmic:
        return float(constraint.lower), float(constraint.upper)
    # A bijector is asked at ±1e30, where none gives NaN. An end beyond 1e25 is infinite.
    with jax.ensure_compile_time_eval():
        far = np.asarray(constraint.forward(jnp.array([-1e30, 1e30])))
    low, high = np.sort(np.where(np.abs(far) < 1e25, far, np.copysign(np.inf, far)))
    return float(low), float(high)


def _module(value: object) -> ModuleType:
    """NumPy for host values, which then cost no compilation."""
    return jnp if isinstance(value, jax.Array) else np


def _log(value: Any) -> Any:
    return _module(value).log(value)


def _itself(value: Any) -> Any:
    return value


def closed_range(lower: float, upper: float = np.inf) -> Constraint:
    """The numbers from `lower` to `upper`, with each end that is finite."""
    if lower == -np.inf and upper == np.inf:
        return REAL
    wording = f"from {lower:.15g} to {upper:.15g}"
    if lower == -np.inf or upper == np.inf:
        wording = f"at least {lower:.15g}" if upper == np.inf else f"at most {upper:.15g}"
    return Constraint(wording, _itself, _itself, logarithmic=False, lower=lower, upper=upper)


def member_at(
    constraints: Mapping[str, Constraint], coordinates: Iterable[Array]
) -> dict[str, Array]:
    """The parameters of a member of a family, strictly inside their ranges, from any reals."""
    pairs = zip(constraints.items(), coordinates, strict=True)
    return {name: each.interior().forward(coordinate) for (name, each), coordinate in pairs}


def bounds_of(constraints: Iterable[Constraint]) -> Bounds:
    ends = np.array([(each.lower, each.upper) for each in constraints], float).reshape(-1, 2)
    return Bounds(*ends.T)


REAL = Constraint("a finite number", _itself, _itself, logarithmic=False)
POSITIVE = Constraint("positive and finite", jnp.exp, _log)
UNIT = Constraint("between 0 and 1", jax.nn.sigmoid, lambda v: _log(v / (1 - v)))
CORRELATION = Constraint("between -1 and 1", jnp.tanh, lambda v: _module(v).arctanh(v))
_KNOWN_ENDS = {POSITIVE: (0.0, np.inf), UNIT: (0.0, 1.0), CORRELATION: (-1.0, 1.0)}
_NAMED = {"real": REAL, "positive": POSITIVE, "unit": UNIT}


def as_constraints(params: object) -> dict[str, Constraint]:
    """Read a user's mapping from parameter names to constraints."""
    if not isinstance(params, Mapping) or not params:
        raise InputError('params must map names to constraints, as in {"scale": "positive"}.')
    for name in params:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"A parameter's name must be a Python identifier, not {name!r}.")
    return {name: _as_constraint(name, given) for name, given in params.items()}


def _as_constraint(name: str, given: Any) -> Constraint:
    if isinstance(given, Constraint):
        return given
    if isinstance(given, str) and given in _NAMED:
        return _NAMED[given]
    if isinstance(given, tuple | list):
        return _from_pair(name, given)
    if not hasattr(given, "forward_log_det_jacobian"):
        raise InputError(
            f'The constraint of {name} must be "real", "positive", "unit", a pair such as (-1, 1) '
            f"or a TFP bijector, not {given!r}."
        )
    from ssjax.distributions.families.tfp.recipes import build, describe

    recipe = describe(given)
    return Constraint(
        wording=f"in the range of the bijector {given.name}",
        forward=lambda u: build(recipe).forward(u),
        inverse=lambda v: build(recipe).inverse(jnp.asarray(v, dtype=float)),
    )


def _from_pair(name: str, pair: Sequence[Any]) -> Constraint:
    is_pair = len(pair) == 2 and all(isinstance(end, Real) for end in pair)
    if not (is_pair and pair[0] < pair[1]):
        raise InputError(
            f"The range of {name} must be two numbers, the lower first, such as (-1, 1) or "
            f"(0, math.inf), not {pair!r}."
        )
    return closed_range(float(pair[0]), float(pair[1]))
