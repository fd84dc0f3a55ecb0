"""Expected information and the first-order bias of maximum likelihood, by quadrature."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.families.definition import Values
from ssjax.distributions.observations import Observations
from ssjax.estimation.estimator import Experiment
from ssjax.models.joint import JointModel
from ssjax.models.sampling import pair_at
from ssjax.models.structure import Term
from ssjax.numerics.derivatives import value_and_jacobian, value_gradient_hessian
from ssjax.numerics.linalg import invert
from ssjax.numerics.precision import tolerance
from ssjax.numerics.quadrature import sinh_nodes
from ssjax.numerics.tails import from_logit
from ssjax.samples.scheme import COMPLETE, Schemes
from ssjax.sides import Side, each_side

# The nodes of a lattice in the unit square, and its stride. Their ratio is close to 1 + √2, since
# the golden ratio already deals out the units' limits.
_LATTICE = 33461, 13860


class Nodes(NamedTuple):
    """How many serve a complete sample, a scheme, and each axis of pairs; and to what logits."""

    complete: int
    scheme: int
    pairs: int
    reach: float
    reach_of_pairs: float


_USUAL, _FOR_A_PRIOR = Nodes(128, 4096, 48, 32, 24), Nodes(40, 0, 24, 24, 16)
FINE, FINEST = Nodes(1024, 4096, 96, 31, 29), Nodes(4096, 8192, 160, 34, 33)


class Sums(NamedTuple):
    """Over whole samples, with s the score and H the Hessian of one observation.

    Attributes:
        information: (p, p) Of s sᵀ.
        skew: (p, p, p) Of s (H + s sᵀ).
        drift: (p,) The square of that of s, over the size.
        edge: (p,) Of s², at the last nodes alone.
    """

    information: Array
    skew: Array
    drift: Array
    edge: Array

    @property
    def is_regular(self) -> Array:
        """(p,) A score whose mean is not 0, or whose variance comes from the very edge, is not."""
        scale = self.information.diagonal()
        return (self.drift <= 1e-4 * scale) & (self.edge <= 1e-3 * scale)


def _population(at: Experiment, sides: tuple[Side, ...], nodes: Nodes) -> tuple[Any, np.ndarray]:
    """Quadrature nodes posing as a sample, and which of them lie at the edge of the range."""
    joint, params, sizes, schemes = at
    samples: list[Any] = [None, None]
    if len(sides) == 2:
        reach = tolerance(nodes.reach_of_pairs, 10.5)
        if any(schemes):
            return _censored_pairs(joint, params, sizes, schemes, reach)
        t, weights = sinh_nodes(-reach, reach, nodes.pairs)
        w, v = (grid.ravel() for grid in np.meshgrid(t, t))
        points = pair_at(joint, params, from_logit(jnp.asarray(w)), from_logit(jnp.asarray(v)))
        weight = jnp.asarray(np.outer(weights, weights).ravel())
        return [Observations(point, weight) for point in points], np.maximum(abs(w), abs(v)) > t[-2]
    (side,) = sides
    law, scheme, reach = joint.law(params, side), schemes[side], tolerance(nodes.reach, 14)
    t, weights = sinh_nodes(-reach, reach, nodes.complete if scheme is None else nodes.scheme)
    probs, weight = from_logit(jnp.asarray(t)), jnp.asarray(weights)
    if scheme is None:
        samples[side] = Observations(value=law.quantile(probs), weight=weight)
    elif (own := scheme.expected_sample(law, probs, weight, sizes[side])) is not None:
        samples[side], t = own, sinh_nodes(-reach, reach, len(own.weight))[0]
    return samples, abs(t) > 0.9 * reach


def _censored_pairs(
    joint: JointModel, params: Values, sizes: Array, schemes: Schemes, reach: float
) -> tuple[Any, np.ndarray]:
    """The same on a lattice, whose nodes all differ on each side and so resolve the jumps."""
    count, stride = _LATTICE
    t, weights = sinh_nodes(-reach, reach, count)
    shuffled = np.arange(count) * stride % count
    w, v = (from_logit(jnp.asarray(each)) for each in (t[shuffled], t))
    weight = jnp.asarray(count * weights * weights[shuffled])
    assert joint.structure.copula is not None
    levels = joint.structure.copula.invert(w, v, joint.dependence(params)), v

    def recorded(side: Side) -> Observations | None:
        law, scheme = joint.law(params, side), schemes[side]
        if scheme is None:
            return Observations(value=law.quantile(levels[side]), weight=weight)
        return scheme.expected_rows(law, levels[side], weight, sizes[side])

    return each_side(recorded), np.maximum(abs(t), abs(t[shuffled])) > 0.9 * reach


def sums_of_term(at: Experiment, sides: tuple[Side, ...], nodes: Nodes = _USUAL) -> Sums:
    """Those of one side or of the pairs. They are NaN for a scheme that cannot be integrated."""
    joint, size, vector = at.joint, at.sizes[sides[0]], at.joint.to_vector(at.params)
    samples, at_edge = _population(at, sides, nodes)
    if any(samples[side] is None for side in sides):
        return Sums(*(jnp.full((len(vector),) * rank, jnp.nan) for rank in (2, 3, 1, 1)))
    value, score, hessian = value_gradient_hessian(
        lambda vector: joint.log_terms(joint.from_vector(vector), samples, sides), vector
    )
    # A node so far out that the formulas fail has no weight to speak of.
    usable = jnp.isfinite(value) & jnp.isfinite(hessian).all((0, 1)) & jnp.isfinite(score).all(0)
    weight = samples[sides[0]].weight
    keep = usable | (weight > 1e-8)
    score, hessian = jnp.where(keep, score, 0.0), jnp.where(keep, hessian, 0.0)
    weight, square = size * weight, score * score[:, None]
    return Sums(
        information=square @ weight,
        skew=(score[:, None, None] * (hessian + square)) @ weight,
        drift=(score @ weight) ** 2 / size,
        edge=score**2 @ (weight * at_edge),
    )


def expected_moments(
    joint: JointModel, params: Values, sizes: Array, schemes: Schemes = COMPLETE
) -> tuple[Array, Array]:
    """The bias and covariance of the estimated parameters, or NaN if the model is not regular.

    The bias is Cox and Snell's. Bartlett's identity removes its third derivatives: with scores s
    and Hessians H of single observations, it is -K⁻¹ Σ E[s tr(K⁻¹(H + s sᵀ))] / 2.
    """
    at = Experiment(joint, params, sizes, schemes)
    terms = [sums_of_term(at, sides) for sides, _ in joint.structure.terms]
    sums = jax.tree.map(lambda *parts: sum(parts), *terms)
    inverse = invert(sums.information)
    covariance = jnp.where(inverse.definite & sums.is_regular.all(), inverse.matrix, jnp.nan)
    bias = -0.5 * covariance @ jnp.einsum("rtu,tu->r", sums.skew, covariance)
    return bias if joint.structure.smooth else bias * jnp.nan, covariance


def complete_information(
    joint: JointModel, params: Values, terms: tuple[Term, ...], sizes: Array
) -> Array:
    """That of complete samples about the `params` of these terms, in their order."""
    names, total = list(params), jnp.zeros(())
    for sides, _ in terms:
        samples, _ = _population(Experiment(joint, params, sizes), sides, _FOR_A_PRIOR)

        def log_terms(vector: Array, samples: Any = samples, sides: Any = sides) -> Array:
            return joint.log_terms(dict(zip(names, vector, strict=True)), samples, sides)

        score = value_and_jacobian(log_terms, jnp.stack(list(params.values())))[1]
        score = jnp.where(jnp.isfinite(score).all(0), score, 0.0)
        total += sizes[sides[0]] * samples[sides[0]].total(score * score[:, None])
    return total
