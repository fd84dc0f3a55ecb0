"""The law of a distribution function that a user wrote."""

import jax.numpy as jnp
from jax import Array, lax

from ssjax.compiler.saturation import evaluate
from ssjax.distributions.laws.law import Point, TailErrors, past_ends, within
from ssjax.distributions.laws.written import Formula, WrittenLaw
from ssjax.numerics.derivatives import value_and_derivative
from ssjax.numerics.elementary import log1mexp, log_tiny
from ssjax.numerics.precision import epsilon, tolerance
from ssjax.numerics.tails import Tails, from_logit, from_one_tail, from_probability
from ssjax.pytrees import record, static

# About log(1/2): above it the survival function is the larger tail, and has the fewer digits.
_LOG_HALF = -0.7


@record
class FormulaLaw(WrittenLaw):
    """The density is the slope of the formulas, and quantiles come from inverting them."""

    cdf: Formula = static()
    log_cdf: Formula | None = static()
    log_survival: Formula | None = static()

    @property
    def formulas(self) -> list[Formula]:
        return [each for each in (self.cdf, self.log_cdf, self.log_survival) if each is not None]

    def _formula_tails(self, x: Array) -> Tails:
        if self.log_cdf is None:
            cdf = evaluate(self.cdf, x, self.params)
            # Once it has rounded to 0 or 1 it is flat, though its derivatives may be infinite.
            cdf = jnp.where(cdf <= 0, 0.0, jnp.where(cdf >= 1, 1.0, cdf))
            lower, upper = from_probability(cdf)[:2]
        else:
            lower = jnp.minimum(evaluate(self.log_cdf, x, self.params), 0)
            upper = log1mexp(lower)
        if self.log_survival is None:
            return Tails(lower, upper)
        upper = evaluate(self.log_survival, x, self.params)
        is_lower = upper > _LOG_HALF
        return from_one_tail(jnp.where(is_lower, lower, upper), is_lower)

    def log_tails(self, at: Point) -> Tails:
        return within(at, self.support(), self._formula_tails(at.x))

    def tails(self, at: Point) -> tuple[Array, Array]:
        if self.log_cdf is not None or self.log_survival is not None:
            return super().tails(at)
        inside = jnp.clip(evaluate(self.cdf, at.x, self.params), 0, 1)
        below, above = past_ends(at, self.support())
        cdf = jnp.where(below, 0.0, jnp.where(above, 1.0, inside))
        return cdf, 1 - cdf

    def with_slope(self, formula: Formula, at: Point) -> tuple[Array, Array]:
        return value_and_derivative(lambda x: evaluate(formula, x, self.params), at.x)

    def log_pdf(self, at: Point) -> Array:
        if self.log_cdf is None:
            value = log_tiny(self.with_slope(self.cdf, at)[1])
        else:
            lower, slope = self.with_slope(self.log_cdf, at)
            value = lower + log_tiny(slope)
        if self.log_survival is not None:
            upper, slope = self.with_slope(self.log_survival, at)
            value = jnp.where(upper > _LOG_HALF, value, upper + log_tiny(-slope))
        return jnp.where(self.outside(at.x), -jnp.inf, value)

    def pdf(self, at: Point) -> Array:
        if self.log_cdf is not None or self.log_survival is not None:
            return super().pdf(at)
        _, slope = self.with_slope(self.cdf, at)
        return jnp.where(self.outside(at.x), 0.0, slope)

    def logit_and_derivative(self, coordinate: Array) -> tuple[Array, Array]:
        # A formula may overflow to NaN far from its mass, where the search for a quantile starts.
        logit, slope = super().logit_and_derivative(coordinate)
        undefined = jnp.isnan(logit) & (jnp.abs(coordinate) > 20)
        return jnp.where(undefined, jnp.sign(coordinate) * jnp.inf, logit), slope

    def tail_errors(self) -> TailErrors:
        # A formula such as 1 - exp(-x) moves in steps of 1e-16 in its lower tail too. One that
        # does cannot find the quantile at a logit well below that of the float spacing.
        probe = jnp.asarray(tolerance(-50.0, -25.0))
        law = lax.stop_gradient(self)
        coarse = ~(jnp.abs(law.log_tails(law.quantile(from_logit(probe))).lower - probe) < 1)
        return jnp.where(coarse, epsilon(), 0.0), 0.0 if self.log_survival else 8 * epsilon()

    def quantile(self, p: Tails) -> Point:
        logit = p.logit
        if self.log_survival is None:
            logit = jnp.minimum(logit, -jnp.log(8 * epsilon()))
        return super().quantile(Tails(logit, jnp.zeros_like(logit)))

    def logit_accuracy(self, logit: Array) -> Array:
        noise = 0.0 if self.log_survival else epsilon() * jnp.exp(logit)
        return super().logit_accuracy(logit) + noise
