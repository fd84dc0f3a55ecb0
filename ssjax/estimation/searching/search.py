"""`Search`: the terms of a log-likelihood or a loss that are optimised together."""

from collections.abc import Callable, Collection
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ssjax.errors import Status
from ssjax.estimation.estimator import FamilyLimit
from ssjax.estimation.likelihood import (
    Losses,
    Terms,
    all_open,
    expand,
    in_own,
    outer_product,
    spread,
    take,
)
from ssjax.estimation.searching.implicit import following_data
from ssjax.models.joint import JointModel, Samples
from ssjax.numerics.newton import Objective
from ssjax.sides import Side


def size_of(samples: Samples, sides: Collection[Side]) -> Array:
    """How many values these sides have in all."""
    return sum((samples[side].weight.sum() for side in sides), jnp.zeros(()))


class Search(NamedTuple):
    """Some terms of the objective, to be maximised over their `own` coordinates.

    Attributes:
        theta: (p,) The start of those coordinates, and the values of all the others.
        losses: If given, the objective is minus their sum, and not the log-likelihood.
        held: (p,) The coordinates that stay where they start.
        is_near: The start is known to be close to the maximum that is wanted.
    """

    joint: JointModel
    samples: Samples
    terms: Terms
    theta: Array
    losses: Losses | None = None
    held: ArrayLike = False
    is_near: bool = False

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(side for term in self.terms for side in term.sides)

    @property
    def indices(self) -> np.ndarray:
        return np.unique(np.concatenate([term.indices for term in self.terms]))

    @property
    def start(self) -> Array:
        return take(self.theta, self.indices)

    def filled(self, own: Array) -> Array:
        """All the coordinates, given its own."""
        is_own = np.isin(np.arange(len(self.theta)), self.indices)
        return jnp.where(is_own, spread(own, self.indices, len(self.theta)), self.theta)

    def value(self, own: Array) -> Array:
        params = in_own(self.joint.to_params, self.theta, self.indices)(own)
        if self.losses is not None:
            return -reduce(jnp.add, (self.losses[side](params) for side in self.sides))
        return reduce(jnp.add, (self.joint.term(params, self.samples, t.sides) for t in self.terms))

    def objective(self) -> Objective:
        structure, indices = self.joint.structure, self.indices

        def expansion(own: Array) -> tuple[Array, Array, Array]:
            theta = in_own(jnp.stack, self.theta, indices)(own)
            f, gradient, hessian = expand(self.joint, theta, self.samples, self.terms, self.losses)
            return f, take(gradient, indices), take(take(hessian, indices), indices, 1)

        return Objective(
            expand=expansion,
            logarithmic=structure.logarithmic[indices],
            bounds=structure.bounds.of(indices),
            held=self.held if np.ndim(self.held) == 0 else take(jnp.asarray(self.held), indices),
        )

    def rough_errors(self) -> Array:
        """About a standard error of each of its coordinates: a step that suits any unit."""
        information = outer_product(self.joint, self.theta, self.samples)
        errors = take(jnp.diagonal(information), self.indices) ** -0.5
        return jnp.where(self.objective().logarithmic, jnp.minimum(errors, 1.0), errors)


class Optimum(NamedTuple):
    """Where one search ended, in its own coordinates, or where all of a fit's did.

    `status` is then one `Status`, or one for each side. `limit` is None unless one was sought.
    """

    x: Array
    status: Array
    limit: FamilyLimit | None = None


def run_searches(
    whole: Search, maximize: Callable[[Search], Optimum], known: Collection[Side] = ()
) -> Optimum:
    """Maximise each side apart, or both together if they are dependent or share a parameter.

    The `known` sides start at their estimates, and need no search.
    """
    structure, theta, limits = whole.joint.structure, whole.theta, []
    together = structure.copula is not None or structure.tied
    statuses = dict.fromkeys(Side, jnp.zeros((), int))
    for terms in [whole.terms] if together else [(term,) for term in whole.terms]:
        search = whole._replace(terms=terms, theta=theta)
        if not together and search.sides[0] in known:
            status = jnp.where(jnp.isfinite(search.start).all(), Status.OK, Status.NO_MAXIMUM)
        else:
            own, status, limit = maximize(search)
            theta = search.filled(own)
            limits += [] if limit is None else [limit]
        if not together:
            status = jnp.where(all_open(whole.samples[search.sides[0]]), Status.NO_MAXIMUM, status)
        statuses |= dict.fromkeys(search.sides, status)
    limit = reduce(FamilyLimit.joined, limits) if limits else None
    if whole.joint.follows_data:
        is_regular = limit is None or ~limit.at_limit.any()
        search = whole._replace(theta=theta)
        theta = search.filled(following_data(search.objective(), search.start, is_regular))
    return Optimum(x=theta, status=jnp.stack(list(statuses.values())), limit=limit)
