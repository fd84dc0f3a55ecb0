"""Averages of a probability over a uniform level, to a relative accuracy however small they are.

The level is written as a logit t, which spreads both of its ends over the real line and flattens
any power-law singularity there. The integrand is then a probability times the logistic density.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.numerics.derivatives import with_derivatives_of
from ssjax.numerics.elementary import expit, log_sum, log_tiny
from ssjax.numerics.precision import tolerance
from ssjax.numerics.tails import Tails, from_logit, from_one_tail

REACH = 1e6
_HALF_EDGES = np.array([4.0, 10.0, 22.0, 50.0, 150.0, 750.0, REACH])
_EDGES = np.concatenate([-_HALF_EDGES[::-1], [0.0], _HALF_EDGES])
_DEGREE = 24


class Average(NamedTuple):
    """A probability, and the estimated relative error of its smaller tail."""

    tails: Tails
    error: Array


@cache
def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _clenshaw_curtis() -> tuple[np.ndarray, np.ndarray]:
    """Nodes on [0, 1], and the rows that give the integral and the last Chebyshev coefficients.

    The rule includes its end points, so a sharp rise cannot hide between two panels.
    """
    nodes = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
    coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _DEGREE))
    weights = 1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ coefficients[::2]
    return (nodes + 1) / 2, np.vstack([weights, coefficients[-3:]])


def _measure(low: Array, high: Array, log_value: Array, log_weight: Array) -> tuple[Array, Array]:
    """The logarithms of each panel's integral and of its error."""
    # A node that gave NaN could hold any probability, so its whole weight counts as error.
    lost = jnp.where(jnp.isnan(log_value), log_weight, -jnp.inf).max(-1)
    log_value = jnp.where(jnp.isnan(log_value), -jnp.inf, log_value)
    terms = log_value + log_weight
    peak = jnp.maximum(terms.max(-1), -1e30)
    sums = jnp.exp(terms - peak[..., None]) @ _clenshaw_curtis()[1].T
    scale = peak + jnp.log(high - low)
    integral, error = scale + jnp.log(sums[..., 0]), scale + jnp.log(abs(sums[..., 1:]).sum(-1))
    # In a wide panel a peak can lie between nodes, but no higher than this bound.
    bound = jnp.maximum(
        log_value[..., 1:] + log_weight[..., :-1], log_value[..., :-1] + log_weight[..., 1:]
    ).max(-1)
    hidden = (bound > peak + 8) & (bound > -750)
    return integral, jnp.maximum(jnp.where(hidden, bound, error), lost)


def adaptive_average(
    probability: Callable[[Any, Tails], Tails],
    inputs: Any,
    most_panels: int,
    corners: Sequence[Array] = (),
) -> Average:
    """Average `probability(inputs, level)`, splitting the worst panel until the error is small.

    Panels also end at the logits in `corners`. They are chosen without derivatives, which come
    from a Gauss rule on the same panels.
    """
    inputs_now, corners = lax.stop_gradient((inputs, corners))
    nodes = _clenshaw_curtis()[0]

    def look(low: Array, high: Array) -> tuple[Tails, Array]:
        level = from_logit(low[:, None] + (high - low)[:, None] * nodes)
        return probability(inputs_now, level), level.lower + level.upper

    edges = jnp.asarray(_EDGES)
    if corners:
        edges = jnp.sort(
            jnp.append(edges, jnp.clip(jnp.nan_to_num(jnp.stack(corners)), -REACH, REACH))
        )
    low, high = edges[:-1], edges[1:]
    first, log_weight = look(low, high)
    rough = jnp.nan_to_num(jnp.exp(first.lower + log_weight)) @ _clenshaw_curtis()[1][0]
    is_lower = rough @ (high - low) < 0.5

    def smaller(tails: Tails) -> Array:
        return jnp.where(is_lower, tails.lower, tails.upper)

    def totals(panels: Array) -> tuple[Array, Array]:
        integral, error = log_sum(panels[2:])
        # An error that is tiny in itself stays finite, and so is harmless to the larger tail.
        ratio = jnp.where(error > -25, error - integral, jnp.minimum(error - integral, 600.0))
        return integral, jnp.where(error == -jnp.inf, 0.0, jnp.exp(ratio))

    def split(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        panels, count, _ = state
        worst = jnp.argmax(panels[3])
        a, b = panels[:2, worst]
        middle = jnp.where(b - a > 100, jnp.sign(a) * jnp.sqrt(a * b), (a + b) / 2)
        low, high = jnp.stack([a, middle]), jnp.stack([middle, b])
        tails, log_weight = look(low, high)
        halves = jnp.stack([low, high, *_measure(low, high, smaller(tails), log_weight)])
        slot = jnp.arange(most_panels)
        panels = jnp.where(slot == count, halves[:, 1:], panels)
        panels = jnp.where(slot == worst, halves[:, :1], panels)
        return panels, count + 1, totals(panels)[1]

    used = jnp.stack([low, high, *_measure(low, high, smaller(first), log_weight)])
    spare = np.tile([[0.0], [0.0], [-np.inf], [-np.inf]], most_panels - len(low))
    panels = jnp.concatenate([used, spare], axis=1)
    panels, _, error = lax.while_loop(
        lambda state: (state[2] > tolerance(1e-9, 1e-4)) & (state[1] < most_panels),
        split,
        (panels, jnp.asarray(len(low)), totals(panels)[1]),
    )
    integral = totals(panels)[0]

    points, weights = gauss_legendre(20)
    width = (panels[1] - panels[0])[:, None]
    level = from_logit((panels[0][:, None] + width * points).ravel())
    terms = smaller(probability(inputs, level)) + level.lower + level.upper
    terms += jnp.log(width * weights).ravel()
    twin = log_sum(jnp.where(terms > integral - 70, terms, -jnp.inf))
    error += jnp.exp(-REACH - jnp.maximum(integral, -REACH))
    return Average(from_one_tail(with_derivatives_of(integral, twin), is_lower), error)


class Rule(NamedTuple):
    """A fixed rule, for many similar integrals. Its size is data, so changing it compiles nothing.

    The first `blocks` rows of the arrays are in use. `is_lower` tells which tail is the small one,
    and `reach` is the largest logit of the result that the nodes can resolve.
    """

    lower: np.ndarray
    upper: np.ndarray
    weights: np.ndarray
    blocks: np.ndarray
    is_lower: np.ndarray
    reach: np.ndarray

    def mirrored(self) -> "Rule":
        """The rule for the complementary probability."""
        return self._replace(lower=self.upper, upper=self.lower, is_lower=~self.is_lower)


BLOCK_SIZE, MOST_BLOCKS = 16, 128


def sinh_nodes(low: float, high: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Logits from `low` to `high` and their probabilities: the tanh-sinh rule."""
    s = np.linspace(np.arcsinh(low / np.pi), np.arcsinh(high / np.pi), count)
    t = np.pi * np.sinh(s)
    weights = np.cosh(s) * expit(t) * expit(-t)
    return t, weights / weights.sum()


def fixed_rule(logit: float, blocks: int, increasing: bool) -> Rule:
    """A rule for averages near `logit`. An `increasing` integrand has its mass on a known side."""
    far = min((20 + 3 * abs(logit)) * blocks**0.75, 700.0)
    near = max(12 + 2 * np.log2(blocks), 30 - 3 * abs(logit)) if increasing else far
    low, high = (-near, far) if logit < 0 else (-far, near)
    t, weights = np.zeros((2, MOST_BLOCKS, BLOCK_SIZE))
    used = np.reshape(sinh_nodes(low, high, blocks * BLOCK_SIZE), (2, blocks, BLOCK_SIZE))
    t[:blocks], weights[:blocks] = used
    return Rule(
        -np.logaddexp(0, -t),
        -np.logaddexp(0, t),
        weights,
        np.asarray(blocks),
        np.asarray(logit < 0),
        np.asarray(far - 8),
    )


def fixed_average(probability: Callable[[Tails], tuple[Array, Array]], rule: Rule) -> Average:
    """Average a probability, given with its complement and not in logarithms, by a fixed rule."""
    lower, upper, weights = jax.tree.map(jnp.asarray, rule[:3])

    def add(i: Array, total: Array) -> Array:
        p, q = probability(Tails(lower[i], upper[i]))
        value = jnp.where(rule.is_lower, p, q)
        # At 0 or 1 a node has no derivative to give, and may give NaN for one.
        spent = (value < tolerance(1e-290, 1e-30)) | (value == 1)
        return total + (weights[i] * jnp.where(spent, lax.stop_gradient(value), value)).sum()

    total = lax.fori_loop(0, rule.blocks, add, jnp.zeros((), weights.dtype))
    tails = from_one_tail(log_tiny(jnp.minimum(total, 1.0)), rule.is_lower)
    return Average(tails, jnp.zeros(()))
