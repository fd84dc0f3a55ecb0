"""Walking through a traced JAX program, to read it or to run it in a way of one's own."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

from ssjax.pytrees import is_traced

# From an equation and the values of its inputs to those of its outputs.
Handler = Callable[[core.JaxprEqn, list[Any]], Sequence[Any]]


def run_program(
    program: core.ClosedJaxpr, args: Sequence[Any], handle: Handler, wanted: slice = slice(None)
) -> list[Any]:
    """The program's `wanted` results, with each equation that they depend on given to `handle`."""
    jaxpr = program.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *args], strict=True))

    def read(variable: Any) -> Any:
        return variable.val if isinstance(variable, core.Literal) else values[variable]

    for equation in _needed(jaxpr.eqns, jaxpr.outvars[wanted]):
        results = handle(equation, [read(each) for each in equation.invars])
        values.update(zip(equation.outvars, results, strict=True))
    return [read(each) for each in jaxpr.outvars[wanted]]


def called_name(equation: core.JaxprEqn) -> str:
    """That of the function which the equation calls, if it calls one."""
    if equation.primitive.name == "custom_jvp_call":
        return str(equation.params["call_jaxpr"].jaxpr.debug_info.func_name)
    return str(equation.params.get("name"))


def substituting(
    function: Callable[..., Array], twins: Mapping[str, Callable[..., Array]]
) -> Callable[..., Array]:
    """`function`, with its twin in place of each operation or inner function that has one."""

    def twin_of(equation: core.JaxprEqn) -> Callable[..., Array] | None:
        return twins.get(equation.primitive.name) or twins.get(called_name(equation))

    def has_twin(equation: core.JaxprEqn) -> bool:
        inner = equation.params["jaxpr"].eqns if equation.primitive.name in ("jit", "pjit") else ()
        return twin_of(equation) is not None or any(map(has_twin, inner))

    def handle(equation: core.JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        if twin := twin_of(equation):
            return [twin(*jnp.broadcast_arrays(*operands))]
        if has_twin(equation):
            return run_program(equation.params["jaxpr"], operands, handle)
        return evaluate_equation(equation, operands)

    is_needed = True

    def substituted(x: Array, /, **params: Array) -> Array:
        nonlocal is_needed
        if not is_needed:
            return function(x, **params)
        program = jax.make_jaxpr(lambda x, params: function(x, **params))(x, params)
        is_needed = any(map(has_twin, program.eqns))
        if not is_needed:
            return function(x, **params)
        return run_program(program, jax.tree.leaves((x, params)), handle)[0]

    return substituted


def current_trace() -> object:
    """A token that differs inside each further `jit`, `vmap` or loop."""
    return core.get_opaque_trace_state()


class OfOneNumber:
    """A function of one number, traced, so that the arrays that it reads become arguments.

    They are its `consts`, in which it can then be differentiated.
    """

    def __init__(self, function: Callable[[Array], Any]) -> None:
        program = jax.make_jaxpr(function)(jnp.zeros(()))
        self._jaxpr, self.consts = program.jaxpr, list(program.consts)

    def program(self, consts: Sequence[Array]) -> core.ClosedJaxpr:
        return core.ClosedJaxpr(self._jaxpr, consts)

    def at(self, consts: Sequence[Array], x: Array) -> Array:
        return core.jaxpr_as_fun(self.program(consts))(x)[0]


def result_sizes(function: Callable[..., Any], *args: object) -> tuple[list[int], bool]:
    """The sizes of its results, and whether it reads a traced value that is not an argument."""
    program = jax.make_jaxpr(function)(*args)
    return [each.size for each in program.out_avals], is_traced(program.consts)


def operation_count(function: Callable[..., Any], *args: object) -> int:
    """Roughly how many numbers it computes. A loop of unknown length counts as ten turns."""

    def count(program: core.Jaxpr) -> int:
        total = 0
        for equation in program.eqns:
            turns = equation.params.get("length", 10 if equation.primitive.name == "while" else 1)
            total += turns * sum(map(count, inner_programs(equation)))
            total += sum(getattr(each.aval, "size", 1) for each in equation.outvars)
        return total

    return count(jax.make_jaxpr(lambda *args: function(*args))(*args).jaxpr)


def inputs_read(function: Callable[[dict[str, Array]], Any], values: dict[str, Array]) -> set[str]:
    """The names of those `values` that enter its result."""

    def sources(equation: core.JaxprEqn, operands: list[Any]) -> list[set[str]]:
        read = set().union(*(each for each in operands if isinstance(each, set)))
        return [read] * len(equation.outvars)

    program = jax.make_jaxpr(lambda values: jnp.asarray(function(values)))(values)
    (read,) = run_program(program, [{name} for name in sorted(values)], sources)
    return read if isinstance(read, set) else set()


def operations_on_inputs(function: Callable[..., Any], *args: object) -> set[str]:
    """The names of the operations that it applies to anything that depends on its arguments.

    A function with a derivative of its own, as a law has, is not looked into.
    """

    def within(equation: core.JaxprEqn) -> Iterator[str]:
        yield equation.primitive.name
        if not equation.primitive.name.startswith("custom_"):
            for inner in inner_programs(equation):
                for each in inner.eqns:
                    yield from within(each)

    program = jax.make_jaxpr(function)(*args).jaxpr
    varying, names = set(map(id, program.invars)), set[str]()
    for equation in program.eqns:
        if not varying.isdisjoint(map(id, equation.invars)):
            names.update(within(equation))
            varying.update(map(id, equation.outvars))
    return names


def mentioned_names(function: Callable[..., Any], *args: object) -> set[str]:
    """Those of every operation and inner function in its program, among other words."""
    return set(re.findall(r"\w+", str(jax.make_jaxpr(function)(*args))))


def inner_programs(equation: core.JaxprEqn) -> Iterator[core.Jaxpr]:
    for name, value in equation.params.items():
        for each in value if isinstance(value, tuple) else (value,):
            # The test that ends a loop changes its result by no more than its tolerance.
            if isinstance(each, core.Jaxpr | core.ClosedJaxpr) and name != "cond_jaxpr":
                yield each.jaxpr if isinstance(each, core.ClosedJaxpr) else each


def _needed(equations: Sequence[core.JaxprEqn], results: Sequence[Any]) -> list[core.JaxprEqn]:
    live, kept = set(map(id, results)), []
    for equation in reversed(equations):
        if equation.effects or not live.isdisjoint(map(id, equation.outvars)):
            live.update(map(id, equation.invars))
            kept.append(equation)
    return kept[::-1]


@cache
def _empty_program() -> core.Jaxpr:
    """A program to build others from, which needs fewer of JAX's internals than a new one."""
    return jax.make_jaxpr(lambda: None)().jaxpr


def evaluate_equation(equation: core.JaxprEqn, operands: Sequence[Any]) -> list[Any]:
    """What JAX itself would make of one equation."""
    primitive = equation.primitive
    if not primitive.multiple_results:
        return [primitive.bind(*operands, **equation.params)]
    # One that holds a program may need its parameters in another form.
    pairs = zip(equation.invars, operands, strict=True)
    given = {variable: x for variable, x in pairs if not isinstance(variable, core.Literal)}
    alone = _empty_program().replace(
        invars=list(given), outvars=equation.outvars, eqns=[equation], effects=equation.effects
    )
    return core.jaxpr_as_fun(core.ClosedJaxpr(alone, []))(*given.values())
