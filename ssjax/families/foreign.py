"""The law of a TFP distribution that has no built-in twin, with its support and tails repaired."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import InputError
from ssjax.families.law import Law, Point, record, slope_of, static, within
from ssjax.families.recipes import Recipe, build
from ssjax.families.tfp import tfd
from ssjax.numerics.elementary import log1p_ratio, log_sum
from ssjax.numerics.precision import epsilon
from ssjax.numerics.special import beta_tails, gamma_tails
from ssjax.numerics.tails import (
    Tails,
    choose,
    from_log_hazard,
    from_normal_score,
    from_one_tail,
    from_smaller,
    log_between,
)
from ssjax.numerics.variates import Stream

_KINKED = (tfd.Laplace, tfd.Triangular)
_SAMPLING_BLOCK = 16


def _beta(a: Array, b: Array, low: Any, high: Any, x: Array) -> Tails:
    return beta_tails(*jnp.broadcast_arrays(a, b, jnp.log((x - low) / (high - x))))


def _beyond(df: Array, z: Array) -> Tails:
    """P(|T| > |z|) for Student's t."""
    return beta_tails(*jnp.broadcast_arrays(df / 2, 0.5, jnp.log(df) - 2 * jnp.log(jnp.abs(z))))


def _two_sided(d: Any, x: Array, log_beyond: Array, skew: Any = 1.0) -> Tails:
    """The tails of a law made of two halves, given the chance of being further out on x's side."""
    left = 1 / (1 + skew**2)
    tails = from_one_tail(log_beyond + jnp.log(jnp.where(x < d.loc, left, 1 - left)), x < d.loc)
    # At the centre the formula is 0 / 0 in its derivatives; the tangent there is exact.
    centre = left + (x - d.loc) * d.prob(d.loc)
    return choose(jnp.abs(x - d.loc) < 1e-9 * d.scale, from_one_tail(jnp.log(centre), True), tails)


def _two_piece_t(d: Any, x: Array) -> Tails:
    z = (x - d.loc) / d.scale * jnp.where(x < d.loc, d.skewness, 1 / d.skewness)
    return _two_sided(d, x, _beyond(d.df, z).lower, d.skewness)


def _generalized_normal(d: Any, x: Array) -> Tails:
    log_z = d.power * jnp.log(jnp.abs(x - d.loc) / d.scale)
    return _two_sided(d, x, gamma_tails(1 / d.power, log_z).upper)


def _extreme_value(d: Any, x: Array) -> Tails:
    z = (x - d.loc) / d.scale
    return from_log_hazard(-z * log1p_ratio(d.concentration * z)).flipped()


def _truncated_normal(d: Any, x: Array) -> Tails:
    def level(value: Array) -> Tails:
        at = Point.of(value)
        return within(at, (None, None), from_normal_score((value - d.loc) / d.scale))

    low, here, high = level(d.low), level(x), level(d.high)
    mass = log_between(low, high)
    return from_smaller(log_between(low, here) - mass, log_between(here, high) - mass)


def _laplace(d: Any, x: Array) -> Tails:
    z = (x - d.loc) / d.scale
    return from_one_tail(jnp.where(z < 0, z, -z) - np.log(2), z < 0)


# Where TFP's distribution function loses a tail, or rests on the incomplete gamma or beta function
# whose second derivatives it lacks or gets wrong.
_TAILS: dict[type, Callable[[Any, Array], Tails]] = {
    tfd.Beta: lambda d, x: _beta(d.concentration1, d.concentration0, 0, 1, x),
    tfd.PERT: lambda d, x: _beta(*_pert_shapes(d), d.low, d.high, x),
    tfd.SigmoidBeta: lambda d, x: beta_tails(
        *jnp.broadcast_arrays(d.concentration1, d.concentration0, x)
    ),
    tfd.StudentT: lambda d, x: _two_sided(d, x, _beyond(d.df, (x - d.loc) / d.scale).lower),
    tfd.HalfStudentT: lambda d, x: _beyond(d.df, (x - d.loc) / d.scale).flipped(),
    tfd.TwoPieceStudentT: _two_piece_t,
    tfd.InverseGamma: lambda d, x: gamma_tails(d.concentration, jnp.log(d.scale / x)).flipped(),
    tfd.GeneralizedNormal: _generalized_normal,
    tfd.GeneralizedExtremeValue: _extreme_value,
    tfd.TruncatedNormal: _truncated_normal,
    tfd.Laplace: _laplace,
    tfd.Uniform: lambda d, x: from_smaller(
        *jnp.log(jnp.stack([x - d.low, d.high - x]) / d.range())
    ),
}


def _pert_shapes(d: Any) -> tuple[Array, Array]:
    share = (d.peak - d.low) / (d.high - d.low)
    return 1 + d.temperature * share, 1 + d.temperature * (1 - share)


def _support(d: Any) -> tuple[Any, Any]:
    if isinstance(d, tfd.GeneralizedExtremeValue):
        end = d.loc - d.scale / d.concentration
        return jnp.where(d.concentration > 0, end, -np.inf), jnp.where(
            d.concentration < 0, end, np.inf
        )
    if isinstance(d, tfd.InverseGaussian | tfd.InverseGamma | tfd.HalfNormal):
        return 0.0, None
    if hasattr(d, "low") and hasattr(d, "high"):
        return jnp.asarray(d.low, float), jnp.asarray(d.high, float)
    try:
        bijector = d.experimental_default_event_space_bijector()
        ends = bijector.forward(jnp.array([-1e30, 1e30]))
    except (NotImplementedError, AttributeError):
        return None, None
    far = jnp.array([-np.inf, np.inf])
    ends = jnp.sort(jnp.where(jnp.isnan(ends), far, ends))
    low, high = jnp.where(jnp.abs(ends) < 1e25, ends, far)
    return low, high


@record
class ForeignLaw(Law):
    recipe: Recipe
    careful: bool = static(default=True)

    @property
    def trusted(self) -> bool:
        return False

    @property
    def kinked(self) -> bool:
        return issubclass(self.recipe.kind, _KINKED)

    def quick(self) -> Law:
        return ForeignLaw(self.recipe, careful=False)

    def support(self) -> tuple[Any, Any]:
        return _support(build(self.recipe))

    def _log_density(self, x: Array) -> Array:
        low, high = self.support()
        outside = jnp.isinf(x) if low is None else jnp.isinf(x) | (x < low)
        outside = outside if high is None else outside | (x > high)
        return jnp.where(outside, -jnp.inf, build(self.recipe).log_prob(x))

    def log_pdf(self, at: Point) -> Array:
        return self._log_density(at.x)

    def log_tails(self, at: Point) -> Tails:
        d = build(self.recipe)
        if self.recipe.kind in _TAILS:
            return within(at, self.support(), _TAILS[self.recipe.kind](d, at.x))
        try:
            lower, upper = d.cdf(at.x), d.survival_function(at.x)
        except NotImplementedError:
            raise InputError(f"{type(d).__name__} has no cdf, which ssjax needs.") from None
        is_lower = lower < upper
        tail = jnp.maximum(jnp.where(is_lower, lower, upper), 0.0)
        log_tail = jnp.log(tail)
        if self.careful:
            # A tail that was found by subtraction from 1 is a multiple of the spacing of floats.
            grains = tail * (2 / epsilon())
            coarse = (tail < 1e-6) & ((tail == 0) | (abs(grains - grains.round()) < 1e-13 * grains))
            integral = self._integrate_tail(at.x, is_lower)
            agrees = jnp.abs(jnp.exp(integral) - tail) < 16 * epsilon()
            log_tail = jnp.where(coarse & agrees, integral, log_tail)
        return within(at, self.support(), from_one_tail(log_tail, is_lower))

    def _integrate_tail(self, x: Array, is_lower: Array) -> Array:
        """The log-integral of the density outwards from x, by a double-exponential rule."""
        low, high = self.support()
        end = jnp.where(is_lower, -np.inf if low is None else low, np.inf if high is None else high)
        gap = jnp.where(jnp.isinf(end), jnp.inf, jnp.abs(end - x))
        rate = lax.stop_gradient(jnp.abs(slope_of(self._log_density, x)))
        share = jnp.where(jnp.isinf(end), 0.0, lax.stop_gradient(1 / jnp.maximum(rate * gap, 1.0)))
        tau = np.arange(-32, 36) / 8
        steps = np.exp(np.pi / 2 * np.sinh(tau))
        # Distances are `length * steps` near x, and crowd towards a finite end as steps grow.
        length = jnp.where(jnp.isinf(end), 1 / rate, gap * share)[..., None]
        squeeze = 1 + share[..., None] * steps
        points = x[..., None] + jnp.where(is_lower, -1, 1)[..., None] * length * steps / squeeze
        weights = np.pi / 16 * np.cosh(tau) * steps * length / squeeze**2
        density = self._log_density(points)
        return log_sum(jnp.where(density < jnp.inf, density + jnp.log(weights), -jnp.inf))

    def draw(self, stream: Stream, size: int) -> Point:
        # In blocks, because TFP's first draws depend on how many are asked for.
        def block(index: Array) -> Array:
            return build(self.recipe).sample(_SAMPLING_BLOCK, seed=stream.child(index).key())

        try:
            return Point.of(jax.vmap(block)(jnp.arange(-(-size // _SAMPLING_BLOCK))).ravel()[:size])
        except NotImplementedError:
            return super().draw(stream, size)
