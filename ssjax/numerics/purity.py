"""Noticing that a user's formula has changed, when compiled code would go on with the old one.

JAX runs a formula once and keeps the numbers that it read. If one of them, such as a global
constant, is changed later, code that is already compiled gives one answer and new code another.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np
from jax.extend import core
from jax.tree_util import PyTreeDef

from ssjax.errors import InputError
from ssjax.numerics.cache_keys import UnknownCodeError
from ssjax.numerics.precision import is_double, is_traced

_Result = TypeVar("_Result")
_tracing = threading.local()


@contextmanager
def one_trace() -> Iterator[None]:
    """The tracing of one program, during which a formula is taken to stay as it is."""
    before, _tracing.results = getattr(_tracing, "results", None), {}
    try:
        yield
    finally:
        _tracing.results = before


def once_a_trace(key: Hashable, compute: Callable[[], _Result]) -> _Result:
    """`compute()`, or what it gave for this key earlier in `one_trace`."""
    results: dict[Hashable, Any] | None = getattr(_tracing, "results", None)
    if results is None:
        return compute()
    if key not in results:
        results[key] = compute()
    return results[key]


class PurityWatch:
    """Remembers what `formula(*example)` computed when first used, and refuses anything else.

    An object that compiled code is specialised to shows its watch as the attribute `purity`.
    `owner` names that object in the error.
    """

    def __init__(self, owner: str, formula: Callable[..., object], *example: object) -> None:
        self._owner, self._formula, self.example = owner, formula, example
        self._first: dict[Hashable, list[object]] = {}

    def check(self) -> None:
        once_a_trace((self, _tracing_mode()), self._check)

    def cache_key(self) -> None:
        """Nothing: a formula is described by the object that holds it."""

    def traced(self) -> tuple[str, list[object]]:
        """All that the formula computes, unless it has a part that tracing does not show."""
        program = self._trace()
        text = str(program)
        if any(word in text for word in ("custom_jvp", "custom_vjp", "callback", " at 0x")):
            raise UnknownCodeError
        return text, list(_steps(program))

    def _trace(self) -> core.ClosedJaxpr:
        # A new function each time, or JAX would answer from its cache.
        return jax.make_jaxpr(lambda *args: self._formula(*args))(*self.example)

    def _check(self) -> None:
        try:
            program = self._trace()
        except Exception:
            return  # The real call fails too, and is better placed to say why.
        steps = list(_steps(program))
        if self._first.setdefault(_tracing_mode(), steps) != steps:
            raise InputError(
                f"The formula of {self._owner} has changed since it was first used: something "
                "that it reads, such as a global constant, has another value. Formulas must be "
                "pure. Make that value a parameter (and fix it in the model), or define "
                f"{self._owner} again after each change."
            )


def _tracing_mode() -> Hashable:
    """The settings under which one formula rightly gives different programs."""
    names = "jax_disable_jit", "eager_constant_folding"
    return is_double(), *(getattr(jax.config, name) for name in names)


def _steps(item: object) -> Iterator[object]:
    """The operations of a program and every number in it, in a form that can be compared."""
    if isinstance(item, core.ClosedJaxpr | core.Jaxpr):
        yield from _steps(list(getattr(item, "consts", ())))
        program = getattr(item, "jaxpr", item)
        places: dict[object, int] = {}
        for variable in (*program.constvars, *program.invars):
            places[variable] = len(places)
        for equation in program.eqns:
            yield equation.primitive.name
            yield from _steps([_operand(each, places) for each in equation.invars])
            yield from _steps(list(equation.params.values()))
            for variable in equation.outvars:
                places[variable] = len(places)
        yield from _steps([_operand(each, places) for each in program.outvars])
    elif isinstance(item, list | tuple):
        for each in item:
            yield from _steps(each)
    elif isinstance(item, int | float | np.generic | np.ndarray | jax.Array):
        yield None if is_traced(item) else _as_bytes(np.asarray(item))


def _as_bytes(array: np.ndarray) -> bytes:
    return array.astype(jax.dtypes.canonicalize_dtype(array.dtype)).tobytes()


def _operand(operand: object, places: dict[object, int]) -> object:
    return np.asarray(operand.val) if isinstance(operand, core.Literal) else places[operand]


@lru_cache(maxsize=1024)
def watches_in(statics: tuple[Hashable, ...], structure: PyTreeDef) -> frozenset[PurityWatch]:
    """The watches of the formulas in a call's static arguments, and in the others' structure."""
    return frozenset(_watches((statics, structure)))


def _watches(item: object) -> Iterator[PurityWatch]:
    if isinstance(watch := getattr(item, "purity", None), PurityWatch):
        yield watch
    if isinstance(item, PyTreeDef):
        yield from _watches((item.node_data(), item.children()))
    elif isinstance(item, list | tuple):
        for each in item:
            yield from _watches(each)
    elif is_dataclass(item) and not isinstance(item, type):
        yield from _watches([getattr(item, field.name) for field in fields(item)])
