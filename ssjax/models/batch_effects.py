"""What batches add to the uncertainty of a side's law.

A law is first drawn from the posterior that takes the values as independent. The values' normal
scores under it are then a one-way random-effects sample, whose own mean and standard deviation are
drawn, and the law's scores are shifted and stretched to match. For a normal or lognormal family
that gives the exact posterior, and at a correlation of 0 a complete sample's law is left as it was.

With m values a batch, the prior of the correlation is 1 / ((1 - ρ)(1 + (m - 1)ρ)). That is flat in
t = log(1 + m γ), where γ = ρ / (1 - ρ) is the ratio of the variances between and within batches.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from ssjax.laws.law import Law, Point
from ssjax.models.joint import Samples
from ssjax.models.structure import Structure
from ssjax.numerics import variates
from ssjax.numerics.precision import tolerance
from ssjax.pytrees import record
from ssjax.samples.observations import LEFT, RIGHT, Observations
from ssjax.schemes.batches import Batches, batches_of, effective_size

# The grid in t has this many cells, and reaches so many standard errors below and above its centre.
_CELLS, _BELOW, _ABOVE = 32, 5.0, 7.0
# Censored scores are filled in by Gibbs sampling. With half censored, so many sweeps suffice.
_SWEEPS = 24
# Multiples of these, modulo 1, fill the unit square evenly. Each side has a pair.
_STEPS = np.sqrt([[2.0, 3.0], [7.0, 11.0]]) % 1


class Effect(NamedTuple):
    """The population's mean and standard deviation, in normal scores under the drawn law."""

    shift: Array
    stretch: Array


@record
class WithBatchEffect(Law):
    """`base` with its normal scores moved. If it holds many laws, `effect` has one for each."""

    base: Law
    effect: Effect

    def tails(self, at: Point) -> tuple[Array, Array]:
        shift, stretch = (jnp.reshape(x, x.shape + (1,) * jnp.ndim(at.x)) for x in self.effect)
        lower, upper = self.base.tails(at)
        z = (_scores(lower, upper) - shift) / stretch
        tail = jnp.where((lower == 0) | (upper == 0), 0.0, ndtr(-abs(z)))
        is_low = (lower == 0) | ((z < 0) & (upper > 0))
        return jnp.where(is_low, tail, 1 - tail), jnp.where(is_low, 1 - tail, tail)


def _scores(lower: Array, upper: Array) -> Array:
    z = ndtri(jnp.maximum(jnp.minimum(lower, upper), tolerance(1e-300, 1e-37)))
    return jnp.where(lower < upper, z, -z)


def score_limits(
    tails: Callable[[Point], tuple[Array, Array]], sample: Observations
) -> tuple[Array, Array]:
    """The least and the greatest normal score that each row may have, under a law's `tails`."""
    low = _scores(*tails(sample.value))
    if sample.kind is None:
        return low, low
    high = low if sample.upper is None else _scores(*tails(sample.upper))
    return (
        jnp.where(sample.kind == LEFT, -jnp.inf, low),
        jnp.where(sample.kind == RIGHT, jnp.inf, high),
    )


class _Summary(NamedTuple):
    """Each batch's size and mean score, and the sum of squares within batches."""

    sizes: Array
    means: Array
    within: Array

    @staticmethod
    def of(scores: Array, weight: Array, batches: Batches) -> "_Summary":
        scores = jnp.where(weight > 0, scores, 0.0)
        sizes, sums = (
            jax.ops.segment_sum(x, batches.batch, batches.room) for x in (weight, weight * scores)
        )
        means = sums / jnp.maximum(sizes, 1)
        return _Summary(sizes, means, weight @ (scores - means[batches.batch]) ** 2 + 1e-20)

    def pooled(self, ratio: Array | float) -> tuple[Array, Array, Array]:
        """At this γ: the weighted mean, its precision and the sum of squares, in units within."""
        weights = self.sizes / (1 + self.sizes * ratio)
        centre = weights @ self.means / weights.sum()
        return centre, weights.sum(), self.within + weights @ (self.means - centre) ** 2

    def ratio_at(self, prob: Array) -> Array:
        """The quantile of the posterior of γ."""
        n, k = self.sizes.sum(), (self.sizes > 0).sum()
        between, within = jnp.maximum(k - 1, 1), jnp.maximum(n - k, 1)
        centre = jnp.log((self.pooled(0.0)[2] / self.within - 1) * within / between).clip(0, 25)
        error = jnp.sqrt(2 / between + 2 / within)
        edges = jnp.linspace(
            jnp.maximum(centre - _BELOW * error, 0), centre + _ABOVE * error, _CELLS + 1
        )

        def log_density(t: Array) -> Array:
            ratio = jnp.expm1(t) * k / n
            _, precision, squares = self.pooled(ratio)
            spread = variates.log(1 + self.sizes * ratio).sum() + jnp.log(precision)
            return -(spread + (n - 1) * jnp.log(squares)) / 2

        mass = jax.nn.softmax(jax.vmap(log_density)((edges[1:] + edges[:-1]) / 2))
        share = ((prob - jnp.cumsum(mass) + mass) / jnp.maximum(mass, 1e-30)).clip(0, 1).mean()
        return jnp.expm1(edges[0] + share * (edges[-1] - edges[0])) * k / n


def draw_effect(
    sample: Observations, side: int | Array, index: Array, low: Array, high: Array
) -> Effect:
    """The effect for draw number `index`, under which the rows have these `score_limits`."""
    batches = batches_of(sample)
    assert batches is not None
    if sample.kind is not None:
        return _by_gibbs(
            sample.weight, batches, variates.root_stream(0).child(side).child(index), low, high
        )
    probs = ((index + 0.5) * jnp.asarray(_STEPS)[side] % 1).clip(1e-6, 1 - 1e-6)
    summary = _Summary.of(low, sample.weight, batches)
    ratio = summary.ratio_at(probs[0])
    (mean, n, total), (centre, precision, squares) = summary.pooled(0.0), summary.pooled(ratio)
    # The drawn law already holds the sampling error of independent values. Only the rest is added.
    stretch = jnp.sqrt(squares * (1 + ratio) / total)
    error = jnp.sqrt(jnp.maximum(1 / (precision * (1 + ratio)) - 1 / n, 0.0))
    return Effect(shift=centre + stretch * (error * ndtri(probs[1]) - mean), stretch=stretch)


def _by_gibbs(
    weight: Array, batches: Batches, stream: variates.Stream, low: Array, high: Array
) -> Effect:
    """Alternate between the censored scores and the random-effects model's parameters."""

    def sweep(number: Array, state: tuple[Array, Array, Effect]) -> tuple[Array, Array, Effect]:
        (means, sd, _), own = state, stream.child(number)
        probs = own.child(0).uniform(len(weight) + 1)
        scores = _truncated_normal(means[batches.batch], sd, low, high, probs[1:])
        summary = _Summary.of(scores, weight, batches)
        ratio = summary.ratio_at(probs[0])
        centre, precision, squares = summary.pooled(ratio)
        sd = jnp.sqrt(squares / 2 / variates.large_gamma(own.child(1), (weight.sum() - 1) / 2))
        noise = sd * variates.normal(own.child(2), batches.room + 1)
        mean = centre + noise[0] * lax.rsqrt(precision)
        variance = ratio / (1 + summary.sizes * ratio)
        shrunk = mean + summary.sizes * variance * (summary.means - mean)
        means = shrunk + jnp.sqrt(variance) * noise[1:]
        return means, sd, Effect(shift=mean, stretch=sd * jnp.sqrt(1 + ratio))

    start = jnp.zeros(batches.room), jnp.ones(()), Effect(jnp.zeros(()), jnp.ones(()))
    return lax.fori_loop(0, _SWEEPS, sweep, start)[2]


def _truncated_normal(mean: Array, sd: Array, low: Array, high: Array, probs: Array) -> Array:
    """Quantiles of the normal between two limits, taken in the tail that keeps its digits."""
    sign = jnp.where(low + high > 2 * mean, -1.0, 1.0)
    first, second = (ndtr(sign * (end - mean) / sd) for end in (low, high))
    p = (first + probs * (second - first)).clip(
        tolerance(1e-300, 1e-37), 1 - tolerance(1e-16, 1e-7)
    )
    return (mean + sign * sd * ndtri(p)).clip(low, high)


def design_effects(structure: Structure, samples: Samples) -> Array:
    """The factors (p, p) by which real batches raise the parameters' covariance, roughly.

    Each side's is the factor by which they raise the variance of its sample's mean.
    """
    factors = jnp.ones(len(structure.free))
    for (side,), indices in structure.terms:
        if (batches := batches_of(samples[side])) is not None:
            sizes = jax.ops.segment_sum(samples[side].weight, batches.batch, batches.room)
            effect = sizes.sum() / effective_size(sizes, batches.correlation)
            is_own = np.isin(np.arange(len(structure.free)), indices)
            factors = jnp.maximum(factors, is_own * jnp.sqrt(effect))
    return jnp.outer(factors, factors)
