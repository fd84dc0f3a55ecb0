"""Averages of a probability over a uniform p, to a relative accuracy however small they are.

That p is written as a logit t, which spreads both of its ends over the real line and flattens
any power-law singularity there. The integrand is then a probability times the logistic density.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.numerics.derivatives import with_derivatives_of
from ssjax.numerics.elementary import expit, log_sum
from ssjax.numerics.kinks import Places
from ssjax.numerics.precision import tolerance
from ssjax.numerics.tails import Tails, from_logit, from_one_tail

_Inputs = TypeVar("_Inputs")
_Values = TypeVar("_Values")

# The largest logit that is integrated over. What lies beyond is counted as error.
REACH = 1e6
# The first panels widen outwards, as the integrand flattens; exp(-750) is 0 in float64.
_HALF_EDGES = (4.0, 10.0, 22.0, 50.0, 150.0, 750.0, REACH)
_EDGES = (*(-edge for edge in reversed(_HALF_EDGES)), 0.0, *_HALF_EDGES)
# The degree of each panel's polynomial: high enough that a smooth integrand needs few splits.
_DEGREE = 24
# The Gauss rule that is differentiated is exact to degree 39, and so at least as accurate.
_GAUSS_POINTS = 20
_AT_A_TIME = 8


class Average(NamedTuple):
    """A probability, and the estimated relative error of its smaller tail."""

    tails: Tails
    error: Array


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1).

    They are copies, as any kept array must be before JAX sees it: JAX remembers the precision to
    which it first converted an array, even after a change between float32 and float64.
    """
    nodes, weights = _legendre(count)
    return (nodes + 1) / 2, weights / 2


_legendre = cache(np.polynomial.legendre.leggauss)


class PanelRule(NamedTuple):
    """Nodes on [0, 1], and the rows that give the integral and the last Chebyshev coefficients."""

    nodes: np.ndarray
    rows: np.ndarray


def clenshaw_curtis() -> PanelRule:
    """The rule includes its end points, so a sharp rise cannot hide between two panels."""
    nodes = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
    coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, _DEGREE))
    weights = 1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ coefficients[::2]
    return PanelRule(nodes=(nodes + 1) / 2, rows=np.vstack([weights, coefficients[-3:]]))


# A table of panels has a column for each, and these rows: its ends, as logits, and the logarithms
# of its integral and of its error. One array compiles sooner than four.
_LOW, _HIGH, _INTEGRAL, _ERROR = range(4)


def _measure(
    low: Array, high: Array, log_value: Array, log_weight: Array, sign: Array | None = None
) -> Array:
    """The panels' table, from the integrand's size and the logistic density at their nodes."""
    # A node that gave NaN could hold any probability, so its whole weight counts as error.
    undefined = jnp.where(jnp.isnan(log_value), log_weight, -jnp.inf).max(-1)
    log_value = jnp.where(jnp.isnan(log_value), -jnp.inf, log_value)
    terms = log_value + log_weight
    peak = jnp.maximum(terms.max(-1), -1e30)  # Finite, so that an empty panel gives no NaN.
    sizes, rows = jnp.exp(terms - peak[..., None]), clenshaw_curtis().rows
    sums = sizes @ rows.T
    if sign is not None:
        sums = (sign * sizes @ rows.T).at[..., 0].set(sums[..., 0])
    scale = peak + jnp.log(high - low)
    integral, error = scale + jnp.log(sums[..., 0]), scale + jnp.log(abs(sums[..., 1:]).sum(-1))
    # In a wide panel a peak can lie between nodes, but no higher than this bound. It matters if
    # it is far (e⁸ times) above every node, and does not underflow.
    bound = jnp.maximum(
        log_value[..., 1:] + log_weight[..., :-1], log_value[..., :-1] + log_weight[..., 1:]
    ).max(-1)
    hidden = (bound > peak + 8) & (bound > -750)
    return jnp.stack([low, high, integral, jnp.maximum(jnp.where(hidden, bound, error), undefined)])


def _first_panels(breakpoints: Sequence[Array]) -> tuple[Array, Array]:
    """The lower and upper ends of the panels before any is split."""
    edges = jnp.asarray(np.array(_EDGES))
    if breakpoints:
        within_reach = jnp.clip(jnp.nan_to_num(jnp.stack(breakpoints)), -REACH, REACH)
        edges = jnp.sort(jnp.append(edges, within_reach))
    return edges[:-1], edges[1:]


def _at_nodes(
    integrand: Callable[[Tails], _Values], low: Array, high: Array, nodes: np.ndarray
) -> tuple[_Values, Array]:
    """The integrand and the log of the logistic density, of shape (panels, nodes)."""
    p = from_logit(low[:, None] + (high - low)[:, None] * nodes)
    return integrand(p), p.lower + p.upper


def _one_tail(tails: Tails, is_lower: Array) -> Array:
    return jnp.where(is_lower, tails.lower, tails.upper)


def _totals(panels: Array) -> tuple[Array, Array]:
    """The logarithm of the whole integral, and its relative error."""
    integral, error = log_sum(panels[_INTEGRAL:])
    # An error that is tiny in itself (e⁻²⁵ = 1e-11) stays finite, and so is harmless to the larger
    # tail; e⁶⁰⁰ does not overflow.
    ratio = jnp.where(error > -25, error - integral, jnp.minimum(error - integral, 600.0))
    return integral, jnp.where(error == -jnp.inf, 0.0, jnp.exp(ratio))


class _Refinement(NamedTuple):
    """The table of panels, how many of its columns are in use, and the relative error so far."""

    panels: Array
    used: Array
    error: Array


def _refine(
    measure: Callable[[Array, Array], Array], first: Array, most_panels: int, aim: ArrayLike = 1.0
) -> _Refinement:
    """Halve the worst panel until room runs out, or the error is `aim` tenths of that promised."""

    def unfinished(state: _Refinement) -> Array:
        return (state.error > aim * tolerance(1e-9, 1e-4)) & (state.used < most_panels)

    def split(state: _Refinement) -> _Refinement:
        worst = jnp.argmax(state.panels[_ERROR])
        a, b = state.panels[:_INTEGRAL, worst]
        # A very wide panel is far out on one side, with its mass near its inner end.
        middle = jnp.where(b - a > 100, jnp.sign(a) * jnp.sqrt(a * b), (a + b) / 2)
        halves = measure(jnp.stack([a, middle]), jnp.stack([middle, b]))
        slot = jnp.arange(most_panels)
        panels = jnp.where(slot == state.used, halves[:, 1:], state.panels)
        panels = jnp.where(slot == worst, halves[:, :1], panels)
        return _Refinement(panels=panels, used=state.used + 1, error=_totals(panels)[1])

    used = first.shape[1]
    empty = np.tile([[0.0], [0.0], [-np.inf], [-np.inf]], most_panels - used)
    panels = jnp.concatenate([first, empty], axis=1)
    start = _Refinement(panels=panels, used=jnp.asarray(used), error=_totals(panels)[1])
    return lax.while_loop(unfinished, split, start)


def _by_gauss(
    integrand: Callable[[Tails], Tails], is_lower: Array, panels: Array, integral: Array
) -> Array:
    """The log-integral once more, by a rule that avoids the panels' ends and so their kinks."""
    points, weights = gauss_legendre(_GAUSS_POINTS)
    width = (panels[_HIGH] - panels[_LOW])[:, None]
    p = from_logit((panels[_LOW][:, None] + width * points).ravel())
    terms = _one_tail(integrand(p), is_lower) + p.lower + p.upper
    terms += jnp.log(width * weights).ravel()
    # Terms under e⁻⁷⁰ of the total add nothing, and their derivatives may be NaN.
    return log_sum(jnp.where(terms > integral - 70, terms, -jnp.inf))


def adaptive_average(
    probability: Callable[[_Inputs, Tails], Tails],
    inputs: _Inputs,
    most_panels: int,
    breakpoints: Sequence[Array] = (),
) -> Average:
    """Average `probability(inputs, p)`, splitting the worst panel until the error is small.

    Panels also end at the logits in `breakpoints`. They are chosen without derivatives, which come
    from a Gauss rule on the same panels.
    """
    held_inputs, breakpoints = lax.stop_gradient((inputs, breakpoints))
    held, (nodes, rows) = partial(probability, held_inputs), clenshaw_curtis()

    # A first look says which tail is the smaller. That one is integrated, to keep its digits.
    low, high = _first_panels(breakpoints)
    tails, log_weight = _at_nodes(held, low, high, nodes)
    rough = jnp.nan_to_num(jnp.exp(tails.lower + log_weight)) @ rows[0]
    is_lower = rough @ (high - low) < 0.5

    def measure(low: Array, high: Array) -> Array:
        tails, log_weight = _at_nodes(held, low, high, nodes)
        return _measure(low, high, _one_tail(tails, is_lower), log_weight)

    first = _measure(low, high, _one_tail(tails, is_lower), log_weight)
    refined = _refine(measure, first, most_panels)
    integral, _ = _totals(refined.panels)
    twin = _by_gauss(partial(probability, inputs), is_lower, refined.panels, integral)
    beyond_reach = jnp.exp(-REACH - jnp.maximum(integral, -REACH))
    return Average(
        tails=from_one_tail(with_derivatives_of(integral, twin), is_lower),
        error=refined.error + beyond_reach,
    )


def adaptive_mean(
    function: Callable[[_Inputs, Tails], Array], inputs: _Inputs, most_panels: int, places: Places
) -> tuple[Array, Array, Array]:
    """The mean of a `function(inputs, p)` of any sign and size, that of its size, and the error.

    The error is relative to the second. Panels end at the `places`, which are logits here. They
    move with the kinks, as derivatives need, and all that lies beyond their reach counts as error.
    """
    held_inputs, (held_kinks, marks, reach) = lax.stop_gradient((inputs, places))
    nodes, rounding = clenshaw_curtis().nodes, tolerance(1e-13, 1e-5)

    def is_at_kink(logits: Array) -> Array:
        return abs(logits[..., None] - held_kinks) < rounding * (1 + abs(held_kinks))

    def measure(low: Array, high: Array) -> Array:
        # At a kink the nodes stay just inside their panel, and so on one side of a jump.
        ends = jnp.stack([low, high])
        inset = jnp.minimum(10 * rounding * (1 + abs(ends)), (high - low) / 4)
        start, stop = ends + np.array([[1], [-1]]) * inset * is_at_kink(ends).any(-1)
        values, log_weight = _at_nodes(partial(function, held_inputs), start, stop, nodes)
        is_finite = jnp.isfinite(values)
        sizes = jnp.where(is_finite, jnp.log(abs(values)), jnp.nan)
        table = _measure(low, high, sizes, log_weight, jnp.where(values < 0, -1, 1))
        # Where the values overflow, what is cut off may be many times the last term that did not.
        last = jnp.where(is_finite, sizes + log_weight, -jnp.inf).max(-1) + np.log(30)
        return table.at[_ERROR].max(jnp.where(is_finite.all(-1), -jnp.inf, last))

    added = jnp.concatenate([held_kinks, marks, jnp.stack([-reach, reach])])
    edges = jnp.append(np.array(_EDGES), jnp.where(abs(added) < REACH, added, 0.0))
    if len(held_kinks):
        # A sliver of a panel beside a kink would leave its side of the kink to rounding.
        is_near = is_at_kink(edges)
        edges = jnp.where(is_near.any(1), held_kinks[is_near.argmax(1)], edges)
    edges = jnp.sort(edges)
    first = measure(edges[:-1], edges[1:])
    # A mean near 1 may be an R, whose complement needs digits too.
    aim = jnp.clip(abs(jnp.expm1(-_totals(first)[0])), tolerance(1e-4, 1.0), 1.0)
    refined = _refine(measure, first, most_panels + len(added), aim)
    log_size, log_error = log_sum(refined.panels[_INTEGRAL:])

    ends = refined.panels[:_INTEGRAL]
    is_beyond = abs(ends).max(0) > reach
    unplaced = jnp.where(is_beyond, jnp.exp(refined.panels[_INTEGRAL] - log_size), 0.0).sum()
    points, weights = gauss_legendre(_GAUSS_POINTS)
    # Most of the room is empty, so the panels in use are put first and summed a few at a time.
    is_empty = ends[_HIGH] <= ends[_LOW]
    ends = jnp.pad(ends[:, jnp.argsort(is_empty)], ((0, 0), (0, _AT_A_TIME)))

    def add(block: Array, total: Array) -> Array:
        own = lax.dynamic_slice_in_dim(ends, block * _AT_A_TIME, _AT_A_TIME, axis=1)
        is_at = is_at_kink(own)
        motion = jnp.where(is_at, places.kinks - held_kinks, 0.0).sum(-1)
        low, high = own + motion / jnp.maximum(is_at.sum(-1), 1)
        values, log_weight = _at_nodes(partial(function, inputs), low, high, points)
        # Far nodes that add nothing may have derivatives that are NaN.
        counts = (log_weight > -60) | (log_weight + jnp.log(abs(values)) > log_size - 70)
        counts &= jnp.isfinite(values) & (own[_HIGH] > own[_LOW])[:, None]
        terms = (high - low)[:, None] * weights * jnp.exp(log_weight) * values
        return total + jnp.where(counts, terms, 0.0).sum()

    mean = lax.fori_loop(0, -(-(~is_empty).sum() // _AT_A_TIME), add, jnp.zeros(()))
    error = jnp.where(log_error < tolerance(-700, -80), 0.0, refined.error) + unplaced
    return mean, jnp.exp(log_size), error


class Rule(NamedTuple):
    """The fixed nodes of `trapezoid`. Their number is data, so changing it compiles nothing.

    Attributes:
        nodes: Probabilities or values, in increasing order, with a row for each block.
        blocks: How many rows of the nodes and of their `weights` are in use.
        step: Between the nodes, before the sinh map.
        middle: How many nodes lie before the centre.
        is_lower: Whether the probability to be found is small, and not its complement.
        reach: Of probabilities, the largest logit of the result that they can resolve.
        rounding: (2,) Of values, the absolute error that the laws' own formulas leave in the part
            of the integral before the centre, and after it.
    """

    nodes: Any = None
    weights: Any = None
    blocks: Any = None
    step: Any = None
    middle: Any = None
    is_lower: Any = None
    reach: Array | None = None
    rounding: Any = None

    def mirrored(self) -> "Rule":
        """The rule of probabilities for the complementary event."""
        return self._replace(nodes=self.nodes.flipped(), is_lower=~self.is_lower)


# Stands in for a rule whose nodes are not used. Closed forms then take their quick versions.
NO_NODES = Rule()


def sinh_nodes(
    low: float | np.ndarray, high: float | np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Logits (..., count) from `low` to `high`, and their probabilities: the tanh-sinh rule."""
    s = np.linspace(np.arcsinh(low / np.pi), np.arcsinh(high / np.pi), count, axis=-1)
    t = np.pi * np.sinh(s)
    weights = np.cosh(s) * expit(t) * expit(-t)
    return t, weights / weights.sum(-1, keepdims=True)
