"""A traced formula as a graph of its operations, for code that matches its form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from ssjax.compiler.programs import called_name, evaluate_equation, run_program

_COPIES = ("convert_element_type", "copy", "copy_p")
POWERS = ("pow", "sqrt")
WHOLE_POWERS = ("integer_pow", "square", "whole_pow")


@dataclass(frozen=True, eq=False)
class Node:
    """An operation on other nodes, or with no `equation` an input. Equal ones are one object."""

    name: str
    operands: tuple["Node", ...] = ()
    equation: core.JaxprEqn | None = None
    constant: Any = None
    output: int = 0

    def equals(self, number: float) -> bool:
        return self.name == "constant" and np.ndim(self.constant) == 0 and self.constant == number

    @property
    def is_leaf(self) -> bool:
        return self.equation is None

    def applied_to(self, operands: Sequence[Any]) -> Any:
        """The result of its operation on these values of its operands."""
        assert self.equation is not None
        pairs = zip(operands, self.equation.invars, strict=True)
        # JAX may leave a NumPy array in float64 in a float32 program.
        typed = [jnp.asarray(x, jax.dtypes.canonicalize_dtype(_dtype(slot))) for x, slot in pairs]
        return evaluate_equation(self.equation, typed)[self.output]

    def other_term(self, is_term: Callable[["Node"], bool]) -> "Node | None":
        """For a sum of two terms of which one `is_term`, the other."""
        if self.name != "add":
            return None
        first, second = self.operands
        return second if is_term(first) else first if is_term(second) else None

    @property
    def subtracted(self) -> "Node | None":
        """g, if this is 1 - g."""
        if self.name == "sub" and self.operands[0].equals(1):
            return self.operands[1]
        other = self.other_term(lambda term: term.equals(1))
        return other.operands[0] if other and other.name == "neg" else None

    @property
    def less_one(self) -> "Node | None":
        """g, if this is g - 1."""
        if self.name == "sub" and self.operands[1].equals(1):
            return self.operands[0]
        return self.other_term(lambda term: term.equals(-1))

    def factors(self, power: int = 1) -> Iterator[tuple["Node", int]]:
        """Those of a product or a ratio, each with its whole power."""
        if self.name in ("mul", "div"):
            yield from self.operands[0].factors(power)
            yield from self.operands[1].factors(power if self.name == "mul" else -power)
        elif self.name in WHOLE_POWERS:
            yield from self.operands[0].factors(power * int(self.whole_exponent))
        else:
            yield self, power

    @property
    def exponent_of_complement(self) -> "Node | None":
        """u, if this is -expm1(u)."""
        is_match = self.name == "neg" and self.operands[0].name == "expm1"
        return self.operands[0].operands[0] if is_match else None

    @property
    def rest_of_denominator(self) -> "Node | None":
        """c, if this is a / (a + c)."""
        if self.name != "div":
            return None
        return self.operands[1].other_term(lambda term: term is self.operands[0])

    @property
    def whole_exponent(self) -> float:
        """The power to which a product or a whole power raises its first operand."""
        if self.name == "whole_pow":
            return float(self.operands[1].constant)
        assert self.equation is not None
        return self.equation.params.get("y", 2 if self.name == "square" else 1)

    @property
    def is_complement(self) -> bool:
        return bool(self.subtracted or self.exponent_of_complement)

    @property
    def has_exact_logarithm(self) -> bool:
        """Whether the rules give its logarithm with full relative accuracy as it nears 1."""
        if self.name in (*POWERS, *WHOLE_POWERS):
            base = self.operands[0]
            return base.has_exact_logarithm or bool(base.other_term(lambda term: term.equals(1)))
        if self.name == "mul":
            return all(each.has_exact_logarithm for each in self.operands)
        if self.name == "div":
            reciprocal = self.operands[0].equals(1) and self.operands[1].has_exact_logarithm
            return reciprocal or bool(self.rest_of_denominator)
        return self.is_complement or self.name in ("exp", "logistic")


def _dtype(variable: Any) -> np.dtype:
    return variable.aval.dtype


def expression(function: Callable[..., Any], *args: object) -> tuple[Node, list[Node]]:
    """The node of a function's result, and those of the arrays in its arguments."""
    program = jax.make_jaxpr(function)(*args)
    known: dict[object, Node] = {}

    def node_of(value: Any) -> Node:
        if isinstance(value, Node):
            return value
        is_number = np.ndim(value) == 0 and not isinstance(value, Array)
        key = float(value) if is_number else ("array", id(value))
        return known.setdefault(key, Node("constant" if is_number else "array", constant=value))

    def read(equation: core.JaxprEqn, values: list[Any]) -> Sequence[Any]:
        name, operands = equation.primitive.name, tuple(map(node_of, values))
        if name in ("jit", "pjit"):
            return run_program(equation.params["jaxpr"], operands, read)
        if called_name(equation) == "logit":
            return run_program(equation.params["call_jaxpr"], operands, read)
        if name in _COPIES and _dtype(equation.invars[0]) == _dtype(equation.outvars[0]):
            return operands
        if name == "pow" and operands[1].name == "constant" and operands[1].constant % 1 == 0:
            name = "whole_pow"  # Its base may be negative.
        # Only these are compared, since the key leaves out any other operation's settings.
        is_arithmetic = name in ("add", "sub", "mul", "div", "neg", "exp", "log", "pow")
        setting = equation.params.get("y") if is_arithmetic or name in WHOLE_POWERS else object()
        return [
            known.setdefault((name, operands, setting, k), Node(name, operands, equation, output=k))
            for k in range(len(equation.outvars))
        ]

    inputs = [Node("input") for _ in program.jaxpr.invars]
    (result,) = run_program(program, inputs, read)
    return node_of(result), inputs


def nodes_under(node: Node, seen: set[Node]) -> Iterator[Node]:
    if node not in seen:
        seen.add(node)
        yield node
        for operand in node.operands:
            yield from nodes_under(operand, seen)
