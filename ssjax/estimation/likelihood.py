"""The log-likelihood's derivatives, each term differentiated in its own parameters only."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ssjax.distributions.families.definition import Values
from ssjax.distributions.observations import LEFT, RIGHT, Observations
from ssjax.models.joint import JointModel, Samples
from ssjax.models.structure import Term
from ssjax.numerics.derivatives import value_and_jacobian, value_gradient_hessian
from ssjax.numerics.linalg import hold, invert
from ssjax.sides import Side

Terms = tuple[Term, ...]
# One side's loss, as a function of the free parameters.
SideLoss = Callable[[Values], Array]
Losses = dict[Side, SideLoss]


def in_own(function: Callable[[Array], Any], vector: Array, indices: np.ndarray) -> Any:
    """`function` as one of `vector[indices]` alone."""
    position = {int(index): k for k, index in enumerate(indices)}

    def restricted(own: Array) -> Any:
        return function(
            [own[position[i]] if i in position else vector[i] for i in range(len(vector))]  # type: ignore[arg-type]
        )

    return restricted


def spread(block: Array, indices: np.ndarray, size: int) -> Array:
    """A vector or matrix over `indices`, filled out with zeros to `size` along each axis."""
    if len(indices) == size:
        return block
    source = np.full(size, len(indices))
    source[indices] = np.arange(len(indices))
    for axis in range(block.ndim):
        padded = jnp.concatenate([block, jnp.zeros_like(take(block, [0], axis))], axis)
        block = take(padded, source, axis)
    return block


def take(array: Array, indices: Any, axis: int = 0) -> Array:
    """Indexing by constants as slices, which compile to less than a gather."""
    parts = jnp.split(array, array.shape[axis], axis)
    return jnp.concatenate([parts[i] for i in indices], axis)


def expand(
    joint: JointModel,
    theta: Array,
    samples: Samples,
    terms: Terms | None = None,
    losses: Losses | None = None,
) -> tuple[Array, Array, Array]:
    """The log-likelihood, or minus the sum of the `losses`, with its gradient and Hessian."""

    def of_term(sides: tuple[Side, ...], indices: np.ndarray) -> tuple[Array, Array, Array]:
        if losses is None:
            function = joint.term_near(joint.to_params(theta), samples, sides)
        else:
            function = lambda params: -losses[sides[0]](params)  # noqa: E731
        term = in_own(lambda full: function(joint.to_params(full)), theta, indices)
        f, g, h = value_gradient_hessian(term, take(theta, indices))
        return f, spread(g, indices, len(theta)), spread(h, indices, len(theta))

    parts = [of_term(*term) for term in terms or joint.structure.terms]
    value, gradient, hessian = (reduce(jnp.add, each) for each in zip(*parts, strict=True))
    return value, gradient, hessian


def outer_product(joint: JointModel, theta: Array, samples: Samples) -> Array:
    """The information as the sum of squared scores, for a likelihood with no Hessian."""
    total: Any = 0.0
    samples = tuple(sample and sample.as_rows() for sample in samples)
    for sides, _ in joint.structure.terms:

        def terms(full: Array, sides: tuple[Side, ...] = sides) -> Array:
            return joint.log_terms(joint.to_params(full), samples, sides)

        scores = value_and_jacobian(terms, theta)[1]
        total += samples[sides[0]].total(scores * scores[:, None])
    return total


def observed_covariance(
    joint: JointModel, theta: Array, samples: Samples, held: ArrayLike = False
) -> Array:
    """The inverse of the observed information."""
    if joint.structure.smooth:
        information = -expand(joint, theta, samples)[2]
    else:
        information = outer_product(joint, theta, samples)
    return inverse_information(joint, theta, information, held)


def inverse_information(
    joint: JointModel, theta: Array, information: Array, held: ArrayLike = False
) -> Array:
    """NaN unless it is positive definite. A parameter `held` or on its bound is known."""
    inverse = invert(hold(information, joint.structure.bounds.on_end(theta) | held))
    return jnp.where(inverse.definite, inverse.matrix, jnp.nan)


def all_open(sample: Observations) -> Array:
    """Whether every value is censored on the same side, which leaves nothing to locate."""
    if sample.kind is None:
        return jnp.zeros((), bool)
    return (sample.total(sample.kind != RIGHT) == 0) | (sample.total(sample.kind != LEFT) == 0)
