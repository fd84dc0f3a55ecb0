"""The law of a user's cdf whose upper tail could be read from its formula."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ssjax.compiler.saturation import evaluate
from ssjax.distributions.laws.formula import FormulaLaw
from ssjax.distributions.laws.law import Law, Point, TailErrors, past_ends
from ssjax.distributions.laws.written import Formula
from ssjax.numerics.elementary import log1mexp, log_tiny
from ssjax.numerics.precision import epsilon, tolerance
from ssjax.numerics.tails import Tails, choose, from_logit
from ssjax.pytrees import record, static


class LogTail(NamedTuple):
    """The `formula` for the logarithm of one tail, which keeps its digits at both ends.

    Attributes:
        is_upper: It is the log-survival function, and not the log-cdf.
        gives_density: The density is to be taken from it, and not from the cdf.
    """

    formula: Formula
    is_upper: bool
    gives_density: bool


def _at_most_zero(value: Array) -> Array:
    """`jnp.minimum` would cost a division in each derivative, which it halves at a tie."""
    return jnp.where(value > 0, 0.0, value)


@record
class LogFormulaLaw(FormulaLaw):
    """Both tails come from `tail`, as they would if the user had given it."""

    tail: LogTail = static()

    def _formula_tails(self, x: Array) -> Tails:
        value = evaluate(self.tail.formula, x, self.params)
        # Where a probability is 0 or 1 it is flat, though its derivatives may be infinite.
        ends = Tails(jnp.where(value < 0, -jnp.inf, 0.0), jnp.where(value < 0, 0.0, -jnp.inf))
        tails = choose((value >= 0) | (value == -jnp.inf), ends, Tails(value, log1mexp(value)))
        return tails.flipped() if self.tail.is_upper else tails

    def tails(self, at: Point) -> tuple[Array, Array]:
        value = _at_most_zero(evaluate(self.tail.formula, at.x, self.params))
        both = jnp.exp(value), -jnp.expm1(value)
        lower, upper = both[::-1] if self.tail.is_upper else both
        below, above = past_ends(at, self.support())
        is_end = below | above | (value == -jnp.inf)
        end = ~below & (above | self.tail.is_upper)
        return jnp.where(is_end, 1.0 * end, lower), jnp.where(is_end, 1.0 * ~end, upper)

    def pdf(self, at: Point) -> Array:
        value, slope = self.with_slope(self.tail.formula, at)
        tail = jnp.exp(_at_most_zero(value))
        density = tail * (-slope if self.tail.is_upper else slope)
        return jnp.where(self.outside(at.x) | (tail == 0), 0.0, density)

    def log_pdf(self, at: Point) -> Array:
        if not self.tail.gives_density:
            return super().log_pdf(at)
        value, slope = self.with_slope(self.tail.formula, at)
        density = value + log_tiny(-slope if self.tail.is_upper else slope)
        return jnp.where(self.outside(at.x) | (value == -jnp.inf), -jnp.inf, density)

    def tail_errors(self) -> TailErrors:
        # A part of the formula that could not be rewritten may still move in steps of 1e-16. The
        # quantile at a logit well beyond that of the float spacing then cannot be found.
        probes = jnp.array([-1.0, 1.0]) * tolerance(50.0, 25.0)
        law = lax.stop_gradient(self)
        found = jnp.abs(law.log_tails(law.quantile(from_logit(probes))).logit - probes) < 1
        return jnp.where(found[0], 0.0, epsilon()), jnp.where(found[1], 0.0, 8 * epsilon())

    def quantile(self, p: Tails) -> Point:
        return Law.quantile(self, p)

    def logit_accuracy(self, logit: Array) -> Array:
        return Law.logit_accuracy(self, logit)
