"""The range of a parameter, and the coordinate in which it is searched."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced


class Constraint(NamedTuple):
    """`forward` maps a coordinate to the parameter. `lower` is a closed bound on the coordinate."""

    wording: str
    forward: Callable[[Any], Array]
    inverse: Callable[[Any], Any]
    logarithmic: bool = True
    lower: float = -np.inf

    def allows(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            coordinate = self.inverse(value)
        return (abs(coordinate) < np.inf) & (coordinate >= self.lower)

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


def _module(value: object) -> ModuleType:
    """NumPy for host values, which then cost no compilation."""
    return jnp if isinstance(value, jax.Array) else np


def at_least(bound: float) -> Constraint:
    return Constraint(
        wording=f"at least {bound:g}",
        forward=lambda u: u,
        inverse=lambda v: v,
        logarithmic=False,
        lower=bound,
    )


REAL = Constraint("a finite number", lambda u: u, lambda v: v, logarithmic=False)
POSITIVE = Constraint("positive and finite", jnp.exp, lambda v: _module(v).log(v))
UNIT = Constraint("between 0 and 1", jax.nn.sigmoid, lambda v: _module(v).log(v / (1 - v)))
CORRELATION = Constraint("between -1 and 1", jnp.tanh, lambda v: _module(v).arctanh(v))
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
    if not hasattr(given, "forward_log_det_jacobian"):
        raise InputError(
            f'The constraint of {name} must be "real", "positive", "unit" or a TFP bijector, '
            f"not {given!r}."
        )
    from ssjax.families.tfp.recipes import build, describe

    recipe = describe(given)
    return Constraint(
        wording=f"in the range of the bijector {given.name}",
        forward=lambda u: build(recipe).forward(u),
        inverse=lambda v: build(recipe).inverse(jnp.asarray(v, dtype=float)),
    )
