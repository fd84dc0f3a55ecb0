"""Solving a quantile function for p, as one would by hand, where p appears in it only once.

Each operation on the way to p is undone in turn. The result is a cdf in the form that papers print,
whose tails `expressions.py` can read. A study of it is many times faster than if each value were
inverted by a search, and the tests hold both ways to the same cdf.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ssjax.compiler.expressions import Node, nodes_under
from ssjax.distributions.families.expressions import Evaluation, example_of, read_formula
from ssjax.distributions.laws.written import Formula

# From an operation's result v and its other operand c, to the operand that holds p. The key has the
# operation, and the place of that operand. Each is one to one wherever the quantile is defined.
_INVERSES: dict[tuple[str, int], Callable[[Any, Any], Array]] = {
    ("add", 0): lambda v, c: v - c,
    ("add", 1): lambda v, c: v - c,
    ("sub", 0): lambda v, c: v + c,
    ("sub", 1): lambda v, c: c - v,
    ("mul", 0): lambda v, c: v / c,
    ("mul", 1): lambda v, c: v / c,
    ("div", 0): lambda v, c: v * c,
    ("div", 1): lambda v, c: c / v,
    ("pow", 0): lambda v, c: v ** (1 / c),
    ("pow", 1): lambda v, c: jnp.log(v) / jnp.log(c),
    ("neg", 0): lambda v, _: -v,
    ("exp", 0): lambda v, _: jnp.log(v),
    ("log", 0): lambda v, _: jnp.exp(v),
    ("expm1", 0): lambda v, _: jnp.log1p(v),
    ("log1p", 0): lambda v, _: jnp.expm1(v),
    ("sqrt", 0): lambda v, _: v**2,
    ("odds", 0): lambda v, _: lax.logistic(jnp.log(v)),
}


def _path(result: Node, p: Node) -> list[tuple[tuple[str, int], Node | None]] | None:
    """The steps from the result down to p, each with its other operand; None if there is no way."""
    steps: list[tuple[tuple[str, int], Node | None]] = []
    while result is not p:
        operands = result.operands
        places = [k for k, each in enumerate(operands) if p in nodes_under(each, set())]
        if result.name == "div" and operands[1].subtracted is operands[0]:
            steps.append((("odds", 0), None))
        elif len(places) == 1 and (result.name, places[0]) in _INVERSES:
            steps.append(((result.name, places[0]), operands[places[0] - 1]))
        else:
            return None
        result = operands[places[0]]
    return steps


def solved_for_probability(quantile: Formula, names: Sequence[str]) -> Formula | None:
    """The cdf, or None if the formula cannot be undone."""
    result, inputs = read_formula(quantile, *example_of(names))
    if _path(result, next(iter(inputs))) is None:
        return None

    def cdf(x: Array, /, **params: Array) -> Array:
        result, inputs = read_formula(quantile, x, params)
        evaluation, value = Evaluation(inputs), x
        for step, other in _path(result, next(iter(inputs))) or ():
            is_used = other is not None and step[0] in ("add", "sub", "mul", "div", "pow")
            value = _INVERSES[step](value, other and is_used and evaluation.value(other))
        return value

    return cdf
