"""The law of a quantile function that a user wrote. Its cdf comes from inverting that."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.compiler.saturation import evaluate
from ssjax.distributions.laws.law import EXPLICIT, Point, TailErrors, within
from ssjax.distributions.laws.written import Formula, WrittenLaw
from ssjax.numerics.derivatives import value_and_derivative
from ssjax.numerics.elementary import log_tiny
from ssjax.numerics.precision import epsilon, tolerance
from ssjax.numerics.roots import find_root
from ssjax.numerics.tails import Tails, from_logit
from ssjax.pytrees import record, static

# The logits between which a root is bracketed. Outwards they grow by ever larger factors.
_HALF_LOGITS = np.array([1.0, 2.5, 5, 10, 20, 36, 100, 700, 1e4, 1e7, 1e12])
_LOGITS = np.hstack([-_HALF_LOGITS[::-1], 0, _HALF_LOGITS])


@record
class QuantileLaw(WrittenLaw):
    """`at_logit` is `written` as a function of logit(p), and `log_at_logit` is its logarithm."""

    written: Formula = static()
    at_logit: Formula = static()
    log_at_logit: Formula = static()

    quantile_kind = EXPLICIT

    @property
    def formulas(self) -> list[Formula]:
        return [self.written]

    def density_as_written(self, place: Array) -> list[Array]:
        return super().density_as_written(lax.logistic(place))

    def value_at(self, place: Array) -> Array:
        return self.point_at(self.position(place)).x

    def position(self, logit: Array) -> Array:
        """The quantile, or its logarithm if the law is positive."""
        formula = self.log_at_logit if self.positive else self.at_logit
        return evaluate(formula, logit, self.params)

    def quantile(self, p: Tails) -> Point:
        return self.point_at(self.position(p.logit))

    def _logit(self, at: Point) -> Array:
        position = at.log if self.positive else at.x
        return _following(self, position, _searched(*lax.stop_gradient((self, position))))

    def log_tails(self, at: Point) -> Tails:
        tails = from_logit(self._logit(at))
        return within(at, self.support(), Tails(tails.lower, tails.upper))

    def log_pdf(self, at: Point) -> Array:
        logit = self._logit(at)
        p, slope = from_logit(logit), value_and_derivative(self.position, logit)[1]
        value = p.lower + p.upper - log_tiny(slope) - (at.log if self.positive else 0.0)
        return jnp.where(self.outside(at.x) | jnp.isinf(logit), -jnp.inf, value)

    def tail_errors(self) -> TailErrors:
        # Where the formula could not be rewritten, it sees p in steps of 1e-16. It then stands
        # still, or is infinite, at a logit well beyond that of the float spacing.
        probes = np.outer([-1, 1], [1, 1.01]) * tolerance(45.0, 22.0)
        law = lax.stop_gradient(self)
        near, far = law.position(jnp.asarray(probes)).T
        # So does any quantile that floats cannot tell from a finite end, where no value can lie.
        is_end = abs(law.point_at(near).x - law.ends()) < 4 * epsilon() * abs(law.ends())
        is_fine = is_end | ((far - near) * np.array([-1, 1]) > 0) & jnp.isfinite(far)
        return jnp.where(is_fine[0], 0.0, epsilon()), jnp.where(is_fine[1], 0.0, epsilon())


def _searched(law: QuantileLaw, position: Array) -> Array:
    """The logit at each position. It is infinite for one that the formula does not reach."""
    logits = jnp.asarray(_LOGITS)
    known = law.position(logits)
    known = jnp.where(jnp.isnan(known) & (abs(logits) > 30), logits * jnp.inf, known)
    is_below, is_above = known <= position[..., None], known > position[..., None]
    low, from_low = (jnp.where(is_below, each, -jnp.inf).max(-1) for each in (logits, known))
    high, to_high = (jnp.where(is_above, each, jnp.inf).min(-1) for each in (logits, known))
    is_reached = jnp.isfinite(low) & jnp.isfinite(high)

    def miss(logit: Array) -> tuple[Array, Array]:
        """About how far the root is, in proportion to the logit."""
        value, slope = value_and_derivative(law.position, logit)
        unit = slope * (1 + abs(logit))
        value = jnp.where(jnp.isnan(value), logit * jnp.inf, value) - position
        scaled = jnp.where((unit > 0) & (unit < jnp.inf), value / unit, value * jnp.inf)
        return jnp.where(is_reached & (value != 0), scaled, 0.0), 1 / (1 + abs(logit))

    share = jnp.nan_to_num((position - from_low) / (to_high - from_low), nan=0.5)
    first, last = (jnp.where(is_reached, end, 0.0) for end in (low, high))
    start = jnp.where(is_reached, low + share * (high - low), 0.0)
    root = find_root(miss, start, first, last, tolerance(1e-8, 1e-4))
    # Past the last logit at which a formula has its digits, it jumps to infinity.
    is_reached &= jnp.isfinite(law.position(root * (1 + tolerance(1e-9, 1e-4))))
    beyond = jnp.where(low + high > 0, jnp.inf, -jnp.inf)
    is_invalid = jnp.isnan(position) | jnp.isnan(known).any() | (low > high)
    return jnp.where(is_invalid, jnp.nan, jnp.where(is_reached, root, beyond))


@jax.custom_jvp
def _following(law: QuantileLaw, position: Array, root: Array) -> Array:
    """`root`, with its derivatives of every order in the law and the position."""
    return root


@_following.defjvp
def _implicit_rule(
    primals: tuple[QuantileLaw, Array, Array], tangents: tuple[QuantileLaw, Array, Array]
) -> tuple[Array, Array]:
    law, root = primals[0], _following(*primals)
    _, moved = jax.jvp(partial(QuantileLaw.position, logit=root), (law,), tangents[:1])
    slope = value_and_derivative(law.position, root)[1]
    return root, jnp.where(jnp.isfinite(root) & (slope > 0), (tangents[1] - moved) / slope, 0.0)
