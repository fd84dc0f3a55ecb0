"""The importance sampler, for any density of a few dimensions.

    proposal = adapted(target, Mixture.around(peak, covariance), count // 4, rounds)
    points, log_weights = draw(target, proposal, count)

The proposal is a mixture of Student's t laws, whose tails outlast a posterior's, and a single peak
is a mixture of one. It is fitted to the weighted points by the EM steps of Cappé and others (2008).
While the weights are poor, a spare component is put at the heaviest point, as by Raftery and Bao
(2010). The points are a lattice and not random draws, so errors fall nearly as 1 / count.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.compiler.compiling import materialize
from ssjax.compiler.lanes import across_lanes
from ssjax.numerics.linalg import invert
from ssjax.numerics.newton import select
from ssjax.numerics.weighted import effective_size, namespace, normalized

_Result = TypeVar("_Result")

# Points are taken in blocks whose terms fit a processor's cache, and never more than 64 at once.
_TERMS_IN_A_BLOCK, _LARGEST_BLOCK = 2**14, 64
_LANES = 256
# A lattice is built from at most so many strides. Its later axes have this weight in the choice.
_STRIDES_TRIED, _LATER_AXES = 128, 0.3
# A component keeps this share of the points however small its mass, which may have been misjudged.
_LEAST_SHARE = 0.03
# Weights worth less than this share of their number call for one more component, of that share.
_POOR_EFFICIENCY, _NEW_SHARE = 0.5, 0.2
# Weights worth less than this share of their number have missed part of the density.
_LEAST_EFFICIENCY = 0.05
# Above this `pareto_shape` an average of weights converges too slowly to be of use.
WORST_SHAPE = 0.7


class Target(NamedTuple):
    """The `log_density` at one point (p,), up to a constant, which is a sum of so many `terms`.

    Up to `unlooped` terms in all, points are evaluated without a loop, which compiles sooner.
    With `lanes` they are evaluated by `across_lanes`, and else in a `block` of a given size if any.
    """

    log_density: Callable[[Array], Array]
    terms: int
    unlooped: int = 0
    lanes: bool = False
    block: int | None = None

    def at(self, points: Array) -> Array:
        if len(points) * self.terms <= self.unlooped:
            return jax.vmap(self.log_density)(points)
        room = max(_TERMS_IN_A_BLOCK // self.terms, 1)
        block = self.block or min(1 << (room.bit_length() - 1), _LARGEST_BLOCK)
        return in_blocks(self.log_density, points, block, self.lanes)

    def map(self, function: Callable[[Array], _Result], points: Array) -> _Result:
        """Another function of a point, such as R, in the same way."""
        return in_blocks(function, points, self.block or _LARGEST_BLOCK, self.lanes)


def in_blocks(
    function: Callable[[Array], _Result],
    points: Array,
    block: int = _LARGEST_BLOCK,
    lanes: bool = False,
) -> _Result:
    """`function`, whose results are scalars, at `points` (count, p)."""
    block = math.gcd(len(points), _LANES if lanes else block)
    mapped = partial(across_lanes, function) if lanes else jax.vmap(function)
    blocks = lax.map(mapped, materialize(points).reshape(-1, block, points.shape[-1]))
    return jax.tree.map(lambda each: each.reshape(len(points)), blocks)


class Moments(NamedTuple):
    """The `centre` (p,) and `covariance` (p, p) of a distribution."""

    centre: Array
    covariance: Array

    @staticmethod
    def of(points: Array, weights: Array) -> "Moments":
        points = jnp.where(weights[:, None] > 0, points, 0.0).T
        centre = (points * weights).sum(-1)
        gaps = points - centre[:, None]
        return Moments(centre=centre, covariance=(gaps[:, None] * gaps * weights).sum(-1))

    def refitted(self, points: Array, weights: Array) -> "Moments":
        """The weighted moments. These count as p points, lest a few heavy ones collapse them."""
        new = Moments.of(points, weights)
        share = 1 / (1 + len(self.centre) / effective_size(weights))
        return jax.tree.map(lambda a, b: jnp.where(share > 0, a + share * (b - a), a), self, new)


class Mixture(NamedTuple):
    """`shares` (k,) that add up to 1, and `components` along a first axis. A spare has no share."""

    shares: Array
    components: Moments

    @staticmethod
    def around(centre: Array, covariance: Array, spares: int = 0) -> "Mixture":
        """One component, and room for so many more."""
        copies = (jnp.stack([each] * (1 + spares)) for each in (centre, covariance))
        return Mixture(jnp.asarray(np.eye(1 + spares)[0]), Moments(*copies))

    @staticmethod
    def of(log_masses: Array, components: Moments) -> "Mixture":
        """The first component is always used, and another is spare if its log-mass is -inf."""
        used = (log_masses > -jnp.inf).at[0].set(True)
        components = jax.vmap(select, (0, 0, None))(used, components, _pick(components, 0))
        return Mixture(_shares(normalized(log_masses), used), components)

    @property
    def main(self) -> Moments:
        """The component with the largest share."""
        return _pick(self.components, self.shares.argmax() if len(self.shares) > 1 else 0)

    def times(self, other: "Mixture") -> "Mixture":
        """The law of a point of this one followed by an independent point of `other`."""
        first, second = np.indices((len(self.shares), len(other.shares))).reshape(2, -1)
        a, b = _pick(self.components, first), _pick(other.components, second)
        components = Moments(
            centre=jnp.hstack([a.centre, b.centre]),
            covariance=jax.vmap(jax.scipy.linalg.block_diag)(a.covariance, b.covariance),
        )
        return Mixture(self.shares[first] * other.shares[second], components)


def _pick(components: Moments, places: ArrayLike) -> Moments:
    return Moments(components.centre[places], components.covariance[places])


def _shares(masses: Array, used: Array) -> Array:
    shares = jnp.where(used, jnp.fmax(masses, _LEAST_SHARE), 0.0)
    return shares / shares.sum()


def draw(
    target: Target,
    proposal: Mixture,
    count: int,
    gradient: Array | None = None,
    shifts: Array | None = None,
) -> tuple[Array, Array]:
    """`count` points (count, p), a multiple of 64, and their log-weights up to a constant.

    The lattice's first axis is a regular grid. It is turned to run up the `gradient` of a function,
    whose quantiles then come out far more exactly. Uniform `shifts` (copies, 1, p + 1) give so many
    independent copies of the lattice, one after another (Cranley and Patterson, 1976).
    """
    points, log_terms = _points(proposal, count, gradient, shifts)
    return points, target.at(points) - _total(log_terms)


def adapted(
    target: Target, start: Mixture, count: int, rounds: int, enough: float = 1.0
) -> Mixture:
    """The proposal fitted to the target, in `rounds` of `count` points.

    The rounds end early once the weights are worth more than `enough` of their number. Each round
    but the first and the last can bring in one spare component.
    """
    slots = len(start.shares)

    def improve(state: tuple[Mixture, Array]) -> tuple[Mixture, Array]:
        old, rounds_left = state
        points, log_terms = _points(old, count)
        weights = materialize(normalized(target.at(points) - _total(log_terms)))
        efficiency = effective_size(weights) / count
        still_left = (rounds_left - 1) * (~(efficiency > enough) if enough < 1 else 1)
        if slots == 1:
            return Mixture.around(*old.main.refitted(points, weights)), still_left
        parts = materialize(weights * jax.nn.softmax(log_terms, 0))
        masses = parts.sum(1)
        components = jax.vmap(Moments.refitted, (0, None, 0))(
            old.components, points, parts / masses[:, None]
        )
        # The first round shows only that a peak's curvature misjudged its width, and a component
        # that the last round added would never be fitted.
        adds = (efficiency < _POOR_EFFICIENCY) & (rounds_left > 1) & (rounds_left < rounds)
        used, heaviest = old.shares > 0, weights.argmax()
        is_new = adds & ~used & (np.arange(slots) == used.argmin())
        new = Moments(points[heaviest], components.covariance[parts[:, heaviest].argmax()])
        return Mixture(
            shares=_shares(jnp.where(is_new, _NEW_SHARE, masses), used | is_new),
            components=jax.vmap(select, (0, None, 0))(is_new, new, components),
        ), still_left

    return lax.while_loop(lambda state: state[1] > 0, improve, (start, jnp.array(rounds, int)))[0]


def has_settled(weights: Array) -> Array:
    """Whether these normalised weights are even enough for their draws to be used."""
    return effective_size(weights) > _LEAST_EFFICIENCY * len(weights)


def pareto_shape(log_terms: np.ndarray) -> float:
    """The shape k of a generalized Pareto law fitted to the largest of some positive terms.

    Their variance is finite if k < 1/2, and their mean if k < 1. The fit is Zhang and Stephens's
    (2009), with the tail's length and the weak prior of Vehtari and others (2024).
    """
    ordered = np.sort(np.ravel(log_terms))
    if not np.isfinite(ordered[-1]):
        return np.inf
    count = int(min(len(ordered) / 5, 3 * np.sqrt(len(ordered))))
    terms = np.exp(ordered[-count - 1 :] - ordered[-1])
    excess = terms[1:] - terms[0]
    quartile = excess[int(count / 4 + 0.5) - 1]
    if quartile < 1e-300:
        # Either the largest terms are all equal, or a few dwarf the rest.
        return -np.inf if terms[0] > 0.5 else np.inf
    size = 30 + int(np.sqrt(count))
    rates = 1 / excess[-1] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(1)
    log_likelihood = count * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(log_likelihood - log_likelihood.max())
    shape = np.log1p(-(weights @ rates) / weights.sum() * excess).mean()
    return float((count * shape + 5) / (count + 10))


@cache
def lattice(count: int, dimensions: int) -> np.ndarray:
    """Points (count, dimensions) that fill the unit cube evenly: a lattice rule of rank 1.

    The first axis is a grid. Each other steps through that grid by the stride that gives the least
    worst-case error for smooth periodic functions (Nuyens and Cools, 2006).

    `draw` takes the first p + 1 axes. Whatever else is drawn for each point must take the next
    ones, since another regular sequence may fall into step with these.
    """
    places = np.arange(count)
    kernel = 2 * np.pi**2 * ((places / count - 0.5) ** 2 - 1 / 12)
    strides = [k for k in range(count // 2 + 2) if math.gcd(k, count) == 1]
    strides = strides[:: -(-len(strides) // _STRIDES_TRIED)]
    chosen, product = [1], 1 + kernel
    for _ in range(1, dimensions):
        # No stride is taken again before all have been.
        ranks = [(chosen.count(k), product @ kernel[k * places % count], k) for k in strides]
        chosen.append(min(ranks)[-1])
        product = product * (1 + _LATER_AXES * kernel[chosen[-1] * places % count])
    return (np.outer(places, chosen) % count + 0.5) / count


def _student_quantile(probs: Any) -> Any:
    """That of t with 4 degrees of freedom, which has a closed form (Shaw, 2006)."""
    xp = namespace(probs)
    p = xp.clip(probs, 1e-7, 1 - 1e-7)
    root = xp.sqrt(4 * p * (1 - p))
    square = xp.maximum(4 * xp.cos(xp.arccos(xp.minimum(root, 1.0)) / 3) / root - 4, 0.0)
    return xp.sign(p - 0.5) * xp.sqrt(square)


def _standard_points(probs: Any) -> Any:
    """Each axis is Student's t, stretched by the distance along the axes before it.

    A multivariate t is built in that way. It suits a posterior, whose location is the less certain
    the larger its spread, and it has heavy tails in every direction, not only along the axes.
    """
    xp, columns, square = namespace(probs), [], 0.0
    for axis, column in enumerate(_student_quantile(probs).T):
        columns.append(column * xp.sqrt((4 + square) / (4 + axis)))
        square = square + columns[-1] ** 2
    return xp.stack(columns, -1)


def _standard_log_density(points: Any) -> Any:
    """That of `_standard_points`, up to a constant."""
    xp, log_density, square = namespace(points), 0.0, 0.0
    for axis, column in enumerate(points.T):
        variance = (4 + square) / (4 + axis)
        log_density -= 2.5 * xp.log1p(column**2 / variance / 4) + xp.log(variance) / 2
        square = square + column**2
    return log_density


def _axes(covariance: Array, gradient: Array | None) -> Array:
    """(p, p) The rows A of a factor AᵀA of the covariance, the first of them up the `gradient`.

    It is Cholesky's, turned by a Householder reflection if the gradient is usable.
    """
    rows = []
    for axis in range(len(covariance)):
        rows.append(covariance[axis] / jnp.sqrt(covariance[axis, axis]))
        covariance = covariance - jnp.outer(rows[-1], rows[-1])
    axes = jnp.stack(rows)
    if gradient is None:
        return axes
    direction = (axes * gradient).sum(-1)
    direction /= jnp.sqrt((direction * direction).sum())
    normal = direction.at[0].add(jnp.where(direction[0] < 0, -1.0, 1.0))
    normal = jnp.nan_to_num(normal / jnp.sqrt((normal * normal).sum()), nan=0.0)[:, None]
    return axes - 2 * normal * (normal * axes).sum(0)


def _points(
    mixture: Mixture, count: int, gradient: Array | None = None, shifts: Array | None = None
) -> tuple[Array, Array]:
    """The points, and the logarithm (k, count) of each component's part in their density."""
    centres, covariances = mixture.components
    slots, size = centres.shape
    probs: Any = lattice(count, size + 1)  # The last column picks the component.
    if shifts is not None:
        probs = ((probs + shifts) % 1).reshape(-1, size + 1)
    standard = _standard_points(probs[:, :-1])
    axes = materialize(jax.vmap(_axes, (0, None))(covariances, gradient))
    totals = jnp.cumsum(mixture.shares)
    chosen = (probs[:, -1:] * totals[-1] >= totals[:-1]).sum(1) if slots > 1 else 0
    steps = (standard[:, axis, None] * axes[chosen, axis] for axis in range(size))
    points = materialize(sum(steps, centres[chosen]))
    if slots == 1:
        return points, jnp.asarray(_standard_log_density(standard))[None]

    def log_term(share: Array, moments: Moments, own_axes: Array) -> Array:
        inverse = invert(moments.covariance)
        back = materialize((own_axes[:, None] * inverse.matrix).sum(-1))
        whitened = materialize(((points - moments.centre)[:, None] * back).sum(-1))
        return jnp.log(share) + _standard_log_density(whitened) - inverse.log_determinant / 2

    return points, materialize(jax.vmap(log_term)(mixture.shares, mixture.components, axes))


def _total(log_terms: Array) -> Array:
    return jax.nn.logsumexp(log_terms, 0) if len(log_terms) > 1 else log_terms[0]
