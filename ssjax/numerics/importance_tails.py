"""Importance sampling where the tails matter: aligning the lattice, and a diagnostic."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.numerics.importance import Proposal, placed

# Above this Pareto shape an average of weights converges too slowly to be of use.
WORST_SHAPE = 0.7


def aligned(proposal: Proposal, covariance: Array, gradient: Array) -> Proposal:
    """The proposal reflected so that, once `placed`, its first axis runs up this gradient.

    A lattice's first axis is a regular grid, so quantiles of the function with that gradient come
    out far more exactly. Without a usable gradient the proposal stays as it is.
    """
    size = len(gradient)
    unit_points = Proposal(points=jnp.eye(size), log_density=jnp.zeros(size))
    direction = (placed(unit_points, jnp.zeros(size), covariance) * gradient).sum(-1)
    direction /= jnp.sqrt((direction * direction).sum())
    normal = direction.at[0].add(jnp.where(direction[0] < 0, -1.0, 1.0))
    normal = jnp.nan_to_num(normal / jnp.sqrt((normal * normal).sum()), nan=0.0)
    along = (proposal.points * normal).sum(-1, keepdims=True)
    return proposal._replace(points=proposal.points - 2 * along * normal)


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
