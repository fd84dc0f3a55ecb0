"""Rewriting a function of single numbers so that it runs fast, by the algebra done by hand.

A density that comes from differentiating a cdf is a product of powers and exponentials. Its
logarithm is rewritten as a sum, in which most of them cancel. Every value is computed once.
The gain is 6.1 and 4.6 for a study of an own cdf.

The result equals the original to rounding wherever both are finite. It may be NaN where the
original is not, as for a negative number to a whole power that is held in a float, so a caller must
have another way for such cases.
"""

import operator
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from ssjax.compiler import IS_PLAIN, vector_math
from ssjax.compiler.compiling import materialize
from ssjax.compiler.programs import called_name, evaluate_equation, run_program

_Result = TypeVar("_Result")
# A float is a constant, known while tracing.
Number = float | Array


def simplified(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """`function` with its logarithms expanded, ready to be differentiated."""
    return function if IS_PLAIN else lambda *args: _Algebra().call(function, args)


def vectorisable(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """`function` in the arithmetic of `vector_math`, ready for `vmap` but not for derivatives."""
    return function if IS_PLAIN else lambda *args: _VectorAlgebra().call(function, args)


@jax.jit
def with_known_log(x: Array, log: Array) -> Array:
    """`x`. The rewriting, which knows this function by name, then has `log` for its logarithm."""
    return x


@jax.custom_jvp
def _logistic(t: Array) -> tuple[Array, Array, Array, Array]:
    """p = 1 / (1 + exp(-t)), 1 - p, and their logarithms, from one exponential."""
    odds = jnp.exp(-jnp.abs(t))
    larger, shortfall = 1 / (1 + odds), jnp.log1p(odds)
    p, q = jnp.where(t > 0, larger, odds * larger), jnp.where(t > 0, odds * larger, larger)
    return p, q, jnp.where(t > 0, 0.0, t) - shortfall, jnp.where(t > 0, -t, 0.0) - shortfall


@_logistic.defjvp
def _logistic_rule(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
    p, q, log_p, log_q = values = _logistic(*primals)
    p, q, step = with_known_log(p, log_p), with_known_log(q, log_q), tangents[0]
    return values, (p * q * step, -p * q * step, q * step, -p * step)


def softplus(t: Array) -> Array:
    """log(1 + exp(t)). The rewriting knows the logarithm of its derivative."""
    return -_logistic(t)[3]


def _key(value: object) -> Hashable:
    return ("constant", repr(value)) if isinstance(value, float) else id(value)


def _is_number(variable: Any) -> bool:
    return bool(variable.aval.shape == () and variable.aval.dtype == np.float64)


class _Algebra:
    """Runs a traced program again, remembering how each value was made."""

    # The primitives that have a method of the same name here.
    _RULES = ("add", "sub", "neg", "mul", "div", "pow", "square", "exp", "log", "log1p")
    # The calls whose bodies are rewritten too. One with its own derivative must stay whole.
    _OPENED: ClassVar[dict[str, str]] = {"jit": "jaxpr", "pjit": "jaxpr"}

    def __init__(self) -> None:
        # Operands are kept beside each result, so that no other object can take their ids.
        self._computed: dict[Hashable, tuple[Any, Sequence[object]]] = {}
        self._factors: dict[Hashable, list[tuple[Number, int]]] = {}
        self._logs: dict[Hashable, tuple[Number, Number]] = {}
        self._lowered: dict[Hashable, Number] = {}

    def call(self, function: Callable[..., _Result], args: tuple[object, ...]) -> _Result:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        results = run_program(program, jax.tree.leaves(args), self._equation)
        return jax.tree.unflatten(jax.tree.structure(shapes), map(jnp.asarray, results))

    def _equation(self, equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        name, params = equation.primitive.name, equation.params
        operands = [
            float(x) if _is_number(variable) and not isinstance(x, Array) else x
            for variable, x in zip(equation.invars, operands, strict=True)
        ]
        called = called_name(equation)
        if all(map(_is_number, [*equation.invars, *equation.outvars])):
            if called == "with_known_log" and len(equation.outvars) == 1:
                self._note_log(*operands)
                return operands[:1]
            if called == "log_tiny":
                return [self.log(*operands)]
            if name in ("convert_element_type", "copy", "broadcast_in_dim", "reshape"):
                return operands
            if name == "integer_pow":
                return [self.whole_power(operands[0], params["y"])]
            if name in self._RULES or name == "add_any":
                return [getattr(self, name.removesuffix("_any"))(*operands)]
        if name in self._OPENED and called not in vector_math.BY_NAME:
            return run_program(params[self._OPENED[name]], operands, self._equation)
        return self._as_it_is(equation, operands)

    def _as_it_is(self, equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        def bind(*given: object) -> list[Any]:
            return evaluate_equation(equation, given)

        settings = tuple((name, _hashable(value)) for name, value in equation.params.items())
        return self._once((equation.primitive, settings), bind, *operands)

    def _once(self, name: Hashable, compute: Callable[..., Any], *operands: object) -> Any:
        keys = tuple(map(_key, operands))
        key = name, frozenset(keys) if name in ("add", "mul") else keys
        if key not in self._computed:
            self._computed[key] = compute(*operands), operands
        return self._computed[key][0]

    def _note_log(self, value: Number, log: Number) -> None:
        self._logs.setdefault(_key(value), (value, log))

    def add(self, a: Number, b: Number) -> Number:
        for constant, other in ((a, b), (b, a)):
            if isinstance(constant, float) and constant == 0:
                return other
        return self._once("add", operator.add, a, b)

    def sub(self, a: Number, b: Number) -> Number:
        difference = self.add(a, self.neg(b))
        if isinstance(b, float) and b == 1 and not isinstance(a, float):
            self._lowered[_key(difference)] = a
        return difference

    def neg(self, a: Number) -> Number:
        return self.mul(-1.0, a)

    def mul(self, a: Number, b: Number) -> Number:
        for constant, other in ((a, b), (b, a)):
            if isinstance(constant, float) and constant == 1:
                return other
        product = self._once("mul", operator.mul, a, b)
        if not isinstance(product, float):
            self._factors[_key(product)] = [(a, 1), (b, 1)]
        return product

    def div(self, a: Number, b: Number) -> Number:
        return self.mul(a, self.reciprocal(b))

    def reciprocal(self, a: Number) -> Number:
        if isinstance(a, float) and a != 0:
            return 1 / a
        inverse = self._once("reciprocal", self._reciprocal, a)
        self._factors[_key(inverse)] = [(a, -1)]
        return inverse

    def square(self, a: Number) -> Number:
        return self.mul(a, a)

    def whole_power(self, a: Number, power: int) -> Number:
        if power < 0:
            return self.whole_power(self.reciprocal(a), -power)
        if power < 2:
            return a if power else 1.0
        return self.mul(self.square(self.whole_power(a, power // 2)), a if power % 2 else 1.0)

    def pow(self, a: Number, b: Number) -> Number:
        if isinstance(b, float) and b.is_integer():
            return self.whole_power(a, int(b))
        if _key(b) in self._lowered:
            # The slope of a power then shares that power's exponential.
            self.log(a)
            return self.div(self.pow(a, self._lowered[_key(b)]), a)
        return self.exp(self.mul(b, self.log(a)))

    def exp(self, a: Number) -> Number:
        value = self._once("exp", self._exp, a)
        self._note_log(value, a)
        return value

    def log1p(self, a: Number) -> Number:
        value = self._once("log1p", self._log1p, a)
        self._note_log(self.add(a, 1.0), value)
        return value

    def log(self, a: Number) -> Number:
        """The known logarithms of its factors, plus that of what is left, which keeps the sign."""
        terms, rest = [], []
        for factor, power in self._powers(a):
            if _key(factor) in self._logs:
                terms.append(self.mul(float(power), self._logs[_key(factor)][1]))
            else:
                rest.append(self.whole_power(factor, power))
        left: Number = reduce(self.mul, rest, 1.0)  # type: ignore[arg-type]
        if not (isinstance(left, float) and left == 1):
            terms.append(self._once("log", self._log, left))
            if not isinstance(left, float):
                self._note_log(left, terms[-1])
        total: Number = reduce(self.add, terms, 0.0)  # type: ignore[arg-type]
        if not isinstance(a, float):
            self._note_log(a, total)
        return total

    def _powers(self, product: Number) -> list[tuple[Number, int]]:
        """The factors of a product and their powers, as far as those with a known logarithm."""
        factors: dict[Hashable, Number] = {}
        powers: Counter[Hashable] = Counter()
        waiting = [(product, 1)]
        while waiting:
            value, power = waiting.pop()
            key = _key(value)
            if key in self._factors and key not in self._logs:
                waiting += [(part, power * own) for part, own in self._factors[key]]
            else:
                factors[key] = value
                powers[key] += power
        return [(factors[key], power) for key, power in powers.items() if power]

    _exp = staticmethod(jnp.exp)
    _log = staticmethod(jnp.log)
    _log1p = staticmethod(jnp.log1p)

    @staticmethod
    def _reciprocal(a: Number) -> Array:
        return lax.integer_pow(a, -1)


def _hashable(value: object) -> Hashable:
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value


def _stored(function: Callable[[Array], Array]) -> Any:
    """Each costly function gets a short loop of its own, whose steps a processor can overlap."""
    return staticmethod(lambda a: materialize(function(jnp.asarray(a))))


class _VectorAlgebra(_Algebra):
    _RULES = (*_Algebra._RULES, "expm1", "logistic")  # type: ignore[assignment]
    _OPENED: ClassVar[dict[str, str]] = _Algebra._OPENED | {"custom_jvp_call": "call_jaxpr"}

    _exp = _stored(vector_math.exp)
    _log = _stored(vector_math.log)
    _log1p = _stored(vector_math.log1p)
    _reciprocal = _stored(lambda a: 1 / a)

    def expm1(self, a: Number) -> Number:
        return self._once(
            "expm1", lambda *both: materialize(vector_math.expm1(*both)), a, self.exp(a)
        )

    def logistic(self, a: Number) -> Number:
        return self.reciprocal(self.add(1.0, self.exp(self.neg(a))))
