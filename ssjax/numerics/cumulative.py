"""Both tails of a density on the whole line, each to a relative accuracy, from its logarithm g.

`Panels` cut the line until a Gauss rule integrates each part, and a tail is then a sum of whole
panels and part of one. Nodes are placed without derivatives, so a tail's derivative is the integral
of the density's. SciPy's and TFP's integrators cannot be compiled and differentiated in this way.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.numerics.derivatives import value_and_derivative
from ssjax.numerics.precision import tolerance
from ssjax.numerics.quadrature import clenshaw_curtis, gauss_legendre
from ssjax.numerics.tails import Tails, from_one_tail

# It acts element by element, and is -inf and never NaN where there is no mass.
LogDensity = Callable[[Array], Array]

# The ends of the first panels, in the variable t of `Panels`.
_HALF_EDGES = np.array([1.0, 2, 3, 4.5, 8, 20, 400])
# A smooth density takes about ten splits, a kink twenty more, and a jump forty.
_MOST_SPLITS = 64
_GAUSS_POINTS, _LAGUERRE_POINTS, _DOWNHILL_POINTS = 16, 12, 20
# Each look for the peak is eight times as close, so these reach from 1e40 to 1.
_MOST_LOOKS = 45
# A tail is integrated downhill until g has fallen by the first. Nothing below the second counts.
_DEPTH, _LEAST_DEPTH = 21.0, 17.0


def _far() -> float:
    """A tail below this is not taken from the panels, but by Laguerre's rule."""
    return tolerance(1e-16, 1e-7)


class Panels(NamedTuple):
    """The parts of the line, in t, where y = `centre` + `width` sinh(t).

    Attributes:
        edges: (k + 1,) In order. The last may repeat.
        below, above: (k + 1,) The mass on each side of an edge. Only these have derivatives.
        errors: (2,) Absolute, of the lower and the upper tail, where panels were left rough.
    """

    centre: Array
    width: Array
    edges: Array
    below: Array
    above: Array
    errors: Array

    @property
    def total(self) -> Array:
        return self.above[0]

    def tails(self, g: LogDensity, held: LogDensity, y: Array) -> Tails:
        """The shares of the total on each side of one y. `held` is g without derivatives."""
        t = jnp.arcsinh((y - self.centre) / self.width)
        k = jnp.clip((self.edges <= t).sum() - 1, 0, len(self.edges) - 2)
        is_lower = self.below[k] < self.above[k + 1]
        start = jnp.where(is_lower, self.edges[k], self.edges[k + 1])
        part = _by_gauss(_in_t(g, self.centre, self.width), start, t)
        near = jnp.where(is_lower, self.below[k] + part, self.above[k + 1] - part)

        fixed = lax.stop_gradient(t)
        slope = value_and_derivative(_in_t(held, self.centre, self.width), fixed)[1]
        far = _by_laguerre(_in_t(g, self.centre, self.width), t, slope)
        is_far = (near < _far()) & ~jnp.isnan(far) & ((slope > 0) == is_lower)
        tail = jnp.where(is_far, far, jnp.where(near > 0, jnp.log(near), -jnp.inf))
        return from_one_tail(tail - jnp.log(self.total), is_lower)


def _in_t(g: LogDensity, centre: Array, width: Array) -> LogDensity:
    def log_density(t: Array) -> Array:
        value = g(centre + width * jnp.sinh(t))
        return jnp.where(value > -jnp.inf, value + jnp.log(width * jnp.cosh(t)), -jnp.inf)

    return log_density


def _exp(log: Array) -> Array:
    """What underflows has no derivative to give, and may give NaN for one."""
    return jnp.where(log < tolerance(-600, -80), 0.0, jnp.exp(log))


def _by_gauss(g: LogDensity, low: Array, high: Array) -> Array:
    nodes, weights = gauss_legendre(_GAUSS_POINTS)
    values = _exp(g(low[..., None] + (high - low)[..., None] * nodes))
    return (high - low) * (values * weights).sum(-1)


def _by_laguerre(g: LogDensity, t: Array, slope: Array) -> Array:
    """The logarithm of a far tail, in which g is nearly a line with this `slope`."""
    nodes, weights = np.polynomial.laguerre.laggauss(_LAGUERRE_POINTS)
    logs = g(t - nodes / slope)
    first = lax.stop_gradient(logs[0])
    return first + jnp.log((_exp(logs - first + nodes) * weights).sum() / abs(slope))


def _peak(g: LogDensity, seeds: Array) -> tuple[Array, Array]:
    """About where g is highest, and how far off it has fallen by 1, by ever closer looks."""
    best = seeds[g(seeds).argmax()]
    gaps = [jnp.where(side * (seeds - best) > 0, abs(seeds - best), jnp.inf) for side in (-1, 1)]
    step = jnp.nan_to_num(jnp.stack(gaps).min(1), posinf=0.0).max()

    def look(state: tuple[Array, ...]) -> tuple[Array, ...]:
        centre, step, _, looks = state
        places = centre + step / 8 * np.arange(-9, 10)
        values = g(places)
        k = values[1:-1].argmax() + 1
        falls = values[k] - jnp.stack([values[k - 1], values[k + 1]])
        # A side with no density at all is a jump, which no closer look would resolve.
        is_close = ~(jnp.where(falls < jnp.inf, falls, falls.min()).max() > 2)
        return places[k], step / 8, is_close, looks + 1

    first: tuple[Array, ...] = best, step, jnp.zeros((), bool), jnp.zeros((), int)
    centre, width, *_ = lax.while_loop(lambda s: ~s[2] & (s[3] < _MOST_LOOKS), look, first)
    return centre, width


def _measured(g: LogDensity, low: Array, high: Array) -> Array:
    """(4, k) Each panel's ends, its mass and the error of that."""
    nodes, rows = clenshaw_curtis()
    sums = (_exp(g(low[:, None] + (high - low)[:, None] * nodes))[:, None] * rows).sum(-1)
    return jnp.stack([low, high, (high - low) * sums[:, 0], (high - low) * abs(sums[:, 1:]).sum(1)])


def _tail_of_each(mass: Array) -> tuple[Array, Array]:
    """The smaller of the tails that hold each panel, and whether that is the lower."""
    below, above = mass.cumsum(), mass[::-1].cumsum()[::-1]
    return jnp.maximum(jnp.minimum(below, above), _far()), below < above


def _refined(g: LogDensity, edges: Array) -> Array:
    """The table of panels, once the worst has been halved for as long as any is rough."""

    def roughness(table: Array) -> Array:
        # The power lets the relative error grow from 1e-11 in the bulk to 1e-7 at the far tails.
        return table[3] * _tail_of_each(table[2])[0] ** -0.75

    def split(state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, splits = state
        worst, slot = roughness(table).argmax(), np.arange(table.shape[1])
        low, high = table[:2, worst]
        middle = low / 2 + high / 2
        halves = _measured(g, jnp.stack([low, middle]), jnp.stack([middle, high]))
        table = jnp.where(slot > worst, jnp.roll(table, 1, 1), table)
        table = jnp.where(slot == worst + 1, halves[:, 1:], table)
        return jnp.where(slot == worst, halves[:, :1], table), splits + 1

    def is_rough(state: tuple[Array, Array]) -> Array:
        return (roughness(state[0]).max() > tolerance(1e-11, 1e-5)) & (state[1] < _MOST_SPLITS)

    spare = jnp.zeros((4, _MOST_SPLITS)).at[:2].set(edges[-1])
    first = jnp.concatenate([_measured(g, edges[:-1], edges[1:]), spare], 1)
    return lax.while_loop(is_rough, split, (first, jnp.zeros((), int)))[0]


@jax.custom_jvp
def _conserved(masses: Array) -> Array:
    """Masses that add up to 1 have derivatives that add up to 0. If those do not, they are NaN.

    That happens where a jump in the density moves, since no node sees the mass that it sweeps over.
    """
    return masses


@_conserved.defjvp
def _conserved_rule(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (change,), size = tangents, lax.stop_gradient(tangents[0])
    is_lost = abs(size.sum()) > 1e-3 * abs(size).sum() + tolerance(1e-9, 1e-4)
    return primals[0], change * jnp.where(is_lost, jnp.nan, 1.0)


def panels_of(g: LogDensity, held: LogDensity, grid: np.ndarray, hints: Array) -> Panels:
    """`held` is g without derivatives. The peak is sought on a `grid`, and at any finite `hints`.

    Panels also end at the hints, so that a narrow second peak at one of them is not passed over.
    """
    hints = jnp.where(jnp.isfinite(hints), hints, 0.0)
    centre, width = _peak(held, jnp.append(grid, hints))
    marks = jnp.arcsinh((hints - centre) / width).clip(-_HALF_EDGES[-1], _HALF_EDGES[-1])
    edges = jnp.sort(jnp.append(np.hstack([-_HALF_EDGES, 0, _HALF_EDGES]), marks))
    low, high, mass, error = _refined(_in_t(held, centre, width), edges)
    tail, is_lower = _tail_of_each(mass)
    left = jnp.where(error > tolerance(1e-6, 1e-3) * tail, error, 0.0)
    masses = _conserved(_by_gauss(_in_t(g, centre, width), low, high))
    return Panels(
        centre=centre,
        width=width,
        edges=jnp.append(low, high[-1]),
        below=jnp.append(0.0, masses.cumsum()),
        above=jnp.append(masses[::-1].cumsum()[::-1], 0.0),
        errors=jnp.stack([(left * is_lower).sum(), (left * ~is_lower).sum()]),
    )


def downhill_tails(g: LogDensity, held: LogDensity, y: Array, hints: Array) -> Tails:
    """The tails at one y to about seven digits, by one Gauss rule on the side where g falls.

    It needs no panels, and costs far less. The result is NaN if the rule is rough, or
    if there is mass beyond its reach at one of the `hints`.
    """
    start = lax.stop_gradient(y)
    (top, slope), (_, bend) = value_and_derivative(lambda y: value_and_derivative(held, y), start)
    sign = jnp.where(slope > 0, -1.0, 1.0)

    def to_fall_by(depth: float) -> Array:
        """The distance, if g were a parabola."""
        return 2 * depth / (abs(slope) + jnp.sqrt(slope**2 + 2 * depth * abs(bend)))

    unit, reach = to_fall_by(2.0), to_fall_by(_DEPTH)
    for _ in range(3):
        # Newton's method, for the logarithm of the fall in that of the distance.
        end, rate = value_and_derivative(held, start + sign * reach)
        step = jnp.log(_DEPTH / (top - end)) * (top - end) / abs(rate * reach)
        reach *= jnp.exp(jnp.where(jnp.isnan(step), -1.0, step.clip(-3, 3)))

    nodes, weights = gauss_legendre(_DOWNHILL_POINTS)
    span = jnp.log1p(reach / unit)
    growth = jnp.exp(span * nodes)
    logs = g(y + sign * unit * (growth - 1)) - top
    terms = _exp(logs) * growth * weights
    total = terms.sum()
    # The rule's error is about the square of the last two Legendre coefficients that it can show.
    last = np.polynomial.legendre.legvander(2 * nodes - 1, _DOWNHILL_POINTS - 1).T[-2:]
    is_sound = sum(abs((terms * row).sum()) for row in last) < 1e-4 * total
    is_sound &= _exp(logs[-1]) * growth[-1] < 1e-6 * total * span
    is_sound &= ~((sign * (hints - start) > reach) & (held(hints) > top - _LEAST_DEPTH)).any()
    tail = jnp.where(is_sound, top + jnp.log(total * span * unit), jnp.nan)
    return from_one_tail(jnp.where(top < -690, -jnp.inf, tail), slope > 0)
