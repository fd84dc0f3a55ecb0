"""Reading a user's formula as an expression, to keep the digits that it would lose as written.

A cdf such as 1 - g, G ** a or exp(-h) rounds to 1 long before its upper tail underflows, yet the
formula says what that tail is. Its logarithm is written here with `log1p` and `expm1`, as one would
by hand for `log_survival`. The same rules give a density's logarithm, and a quantile near p = 1.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.compiler.expressions import POWERS, WHOLE_POWERS, Node, expression, nodes_under
from ssjax.compiler.programs import called_name
from ssjax.compiler.simplifying import softplus
from ssjax.distributions.laws.log_formula import LogTail
from ssjax.distributions.laws.written import Formula
from ssjax.numerics.elementary import log1mexp, log_tiny


class Evaluation:
    """The values and logarithms of an expression's nodes, each computed once."""

    def __init__(self, inputs: dict[Node, Array]) -> None:
        self._values: dict[Node, Any] = dict(inputs)
        self._logs: dict[Node, Array] = {}

    def value(self, node: Node) -> Any:
        if node not in self._values:
            self._values[node] = self._value(node)
        return self._values[node]

    def _value(self, node: Node) -> Any:
        if node.is_leaf:
            return node.constant
        if (g := node.subtracted) and (complement := self._complement(g)) is not None:
            return complement
        if (g := node.less_one) and (complement := self._complement(g)) is not None:
            return -complement
        first = node.operands[0] if node.operands else node
        if node.name == "log" and first.has_exact_logarithm:
            return self.log(first)
        if node.name == "log" and (term := first.other_term(lambda term: term.equals(1))):
            return self._log_one_plus(term)
        if node.name == "log1p":
            return self._log_one_plus(first)
        # JAX 0.12 keeps this function whole. Before, its own 1 - p was there to be read.
        is_normal_quantile = node.equation is not None and called_name(node.equation) == "_ndtri"
        if is_normal_quantile and (complement := self._complement(first)) is not None:
            is_upper = complement < 0.5
            score = node.applied_to([jnp.where(is_upper, complement, self.value(first))])
            return jnp.where(is_upper, -score, score)
        is_test_for_one = node.name == "eq" and node.operands[1].equals(1)
        if is_test_for_one and (complement := self._complement(first)) is not None:
            return complement == 0
        return node.applied_to([self.value(each) for each in node.operands])

    def _complement(self, node: Node) -> Array | None:
        """1 - node without a subtraction, if there is a way."""
        if g := node.subtracted:
            return self.value(g)
        if u := node.exponent_of_complement:
            return jnp.exp(self.value(u))
        if c := node.rest_of_denominator:
            return self.value(c) / self.value(node.operands[1])
        if node.name == "div" and node.operands[0].equals(1) and node.has_exact_logarithm:
            return -jnp.expm1(self.log(node))
        if node.name in ("exp", "logistic", *POWERS) and node.has_exact_logarithm:
            return -jnp.expm1(self.log(node))
        if node.name in WHOLE_POWERS and node.has_exact_logarithm:
            value = self.value(node)
            return jnp.where(value > 0, -jnp.expm1(self.log(node)), 1 - value)
        return None

    def log(self, node: Node) -> Array:
        if node not in self._logs:
            self._logs[node] = self._log(node)
        return self._logs[node]

    def _log(self, node: Node) -> Array:
        name, operands = node.name, node.operands
        if name == "exp":
            return self.value(operands[0])
        if name == "logistic":
            return -softplus(-self.value(operands[0]))
        if name in POWERS:
            return (self.value(operands[1]) if name == "pow" else 0.5) * self.log(operands[0])
        if u := node.exponent_of_complement:
            return log1mexp(self.value(u))
        if g := node.subtracted:
            return self._log_one_minus(g)
        if term := node.other_term(lambda term: term.equals(1)):
            return self._log_one_plus(term)
        if c := node.rest_of_denominator:
            return -jnp.log1p(self.value(c) / self.value(operands[0]))
        if name == "div" and operands[0].equals(1):
            return -self.log(operands[1])
        is_odds = name == "div" and all(each.has_exact_logarithm for each in operands)
        if is_odds or (name in ("mul", "div") and any(o.name in ("exp", "pow") for o in operands)):
            return self.log(operands[0]) + (1 if name == "mul" else -1) * self.log(operands[1])
        plain = log_tiny(jnp.asarray(self.value(node), float))
        if name in ("mul", *WHOLE_POWERS) and node.has_exact_logarithm:
            # The factors may both be negative, and then have no logarithms.
            total = self.log(operands[0]) * node.whole_exponent
            total += self.log(operands[1]) if name == "mul" else 0.0
            return jnp.where(self.value(operands[0]) > 0, total, plain)
        return plain

    def _log_one_minus(self, g: Node) -> Array:
        if g.name == "logistic":
            return -softplus(self.value(g.operands[0]))
        if (complement := self._complement(g)) is None:
            return jnp.log1p(-self.value(g))
        value = self.value(g)
        if g.name in ("exp", "pow"):
            # One logarithm serves both ends, with what rounding took from the complement.
            rounding = lax.stop_gradient((1 - complement - value) * (1 + value))
            return log_tiny(complement) + jnp.where(value < 0.5, rounding, 0.0)
        return jnp.where(value < 0.5, jnp.log1p(-value), log_tiny(complement))

    def _log_one_plus(self, term: Node) -> Array:
        if term.name == "neg":
            return self._log_one_minus(term.operands[0])
        # A power overflows in its derivatives long before its logarithm does.
        is_power = term.name in ("exp", "pow")
        return softplus(self.log(term)) if is_power else jnp.log1p(self.value(term))

    def log_of_product(self, product: Node) -> Array:
        """Powers and exponentials give their logarithms. The other factors keep the sign."""
        total: Any = 0.0
        above, below = jnp.ones(()), jnp.ones(())
        for factor, power in product.factors():
            if factor.name == "pow":
                # x ** 0 is 1 even at x = 0, as for a gamma density of shape 1.
                base, exponent = self.log(factor.operands[0]), self.value(factor.operands[1])
                total += power * jnp.where(jnp.isinf(base) & (exponent == 0), 0.0, exponent * base)
            elif factor.name in ("exp", "sqrt", "logistic"):
                total += power * self.log(factor)
            elif power > 0:
                above *= self.value(factor) ** power
            else:
                below *= self.value(factor) ** -power
        # Their ratio's derivative would underflow long before theirs.
        sign = jnp.where(below < 0, -1.0, 1.0)
        return total + log_tiny(sign * above) - log_tiny(sign * below)


def read_formula(
    formula: Formula, x: Any, params: dict[str, Any]
) -> tuple[Node, dict[Node, Array]]:
    """Its expression, and the values of its inputs, of which x is the first."""
    result, inputs = expression(lambda x, params: formula(x, **params), x, params)
    return result, dict(zip(inputs, jax.tree.leaves((x, params)), strict=True))


def example_of(names: Sequence[str]) -> tuple[Any, dict[str, Any]]:
    return np.full(2, 0.5), dict.fromkeys(names, np.float64(0.5))


def stated_tail(cdf: Formula, names: Sequence[str]) -> LogTail | None:
    """The logarithm of the tail that `cdf` states, or None if it has no form that shows one."""
    try:
        result, _ = read_formula(cdf, *example_of(names))
    except Exception:
        return None  # The formula's first real use fails too, and is better placed to say why.
    if not result.has_exact_logarithm:
        return None

    def formula(x: Array, /, **params: Array) -> Array:
        result, inputs = read_formula(cdf, x, params)
        evaluation = Evaluation(inputs)
        if u := result.exponent_of_complement:
            return evaluation.value(u)
        return evaluation.log(result.subtracted or result)

    def cancels(node: Node) -> bool:
        return bool(node.rest_of_denominator or (node.subtracted and node.subtracted.is_complement))

    # The slope of a cdf such as (1 - exp(-x)) ** a keeps its digits, and is the cheaper to compute.
    gives_density = result.is_complement or any(map(cancels, nodes_under(result, set())))
    return LogTail(formula=formula, is_upper=result.is_complement, gives_density=gives_density)


def log_of_density(pdf: Formula) -> Formula:
    """Its logarithm, which is finite where the density itself underflows, or a factor overflows."""

    def formula(x: Array, /, **params: Array) -> Array:
        result, inputs = read_formula(pdf, x, params)
        return Evaluation(inputs).log_of_product(result) + jnp.zeros_like(x)

    return formula


def at_logit(quantile: Formula, logarithm: bool = False) -> Formula:
    """The quantile, or its `logarithm`, as a function of logit(p), so that 1 - p has digits."""

    def of_one(logit: Array, params: dict[str, Array]) -> Array:
        result, inputs = read_formula(
            lambda t, /, **v: quantile(lax.logistic(t), **v), logit, params
        )
        evaluation = Evaluation(inputs)
        return evaluation.log_of_product(result) if logarithm else evaluation.value(result)

    def formula(logit: Array, /, **params: Array) -> Array:
        return jnp.vectorize(lambda one: of_one(one, params))(jnp.asarray(logit, float))

    return formula


def is_step_function(cdf: Formula, names: Sequence[str]) -> bool:
    """Whether the slope is 0 by the formula's form, as where x enters only through floor(x)."""
    x, params = example_of(names)

    def slope(direction: Array) -> Array:
        return jax.jvp(lambda x: cdf(x, **params), (x,), (direction,))[1]

    result, (direction,) = expression(slope, x)
    return direction not in nodes_under(result, set())
