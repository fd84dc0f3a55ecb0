"""Maximum likelihood and the product of spacings, for a model with a bound of the support to fit.

The registry puts these in the place of the usual ones, under the same names.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ssjax.errors import Status
from ssjax.families.builtin import BUILTIN
from ssjax.inference.estimators.estimator import Estimate, Estimator, FitInputs, Problem
from ssjax.inference.estimators.likelihood import Search
from ssjax.inference.estimators.maximum_likelihood import (
    MAXIMUM_LIKELIHOOD,
    MaximumLikelihood,
    local_maximum,
    maximize_by,
)
from ssjax.inference.estimators.spacings import PRODUCT_OF_SPACINGS, ProductOfSpacings
from ssjax.inference.thresholds.coordinates import CdfCoordinates
from ssjax.inference.thresholds.fit import Maximum, estimate_at_maxima, find_maximum
from ssjax.models.ends import sides_with_ends, threshold_name
from ssjax.models.structure import Structure
from ssjax.numerics.compiling import materialize


class _MaximumLikelihood(MaximumLikelihood):
    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        structure = inputs.joint.structure
        bounded = set(sides_with_ends(structure))
        others = {structure.families[side] for side in structure.needed if side not in bounded}
        # This search finds the limit of a threshold, but not that of a user's family beside it.
        if problem.allow_limit and not others <= set(BUILTIN.values()):
            return super().solve(problem, inputs, with_variance)
        maxima: list[Maximum] = []

        def maximize(search: Search) -> tuple[Array, Array]:
            if bounded.isdisjoint(search.sides):
                return local_maximum(search)
            maxima.append(find_maximum(search))
            return maxima[-1].own, maxima[-1].status

        theta, statuses = map(materialize, maximize_by(inputs.joint, inputs.samples, maximize))
        return estimate_at_maxima(inputs, theta, statuses, maxima, with_variance)


class _ProductOfSpacings(ProductOfSpacings):
    def climb(self, search: Search, objective: Callable[[Array], Array]) -> tuple[Array, Array]:
        if not any(threshold_name(search.joint.structure, side) for side in search.sides):
            return super().climb(search, objective)
        coordinates = CdfCoordinates(search)
        found = coordinates.maximize(objective)
        own = coordinates.to_own(found.x)
        return own, jnp.where(coordinates.penalties(own).any(), Status.NO_MAXIMUM, found.status)


_VERSIONS: dict[Estimator, Estimator] = {
    MAXIMUM_LIKELIHOOD: _MaximumLikelihood(),
    PRODUCT_OF_SPACINGS: _ProductOfSpacings(),
}


def for_thresholds(estimator: Estimator, structure: Structure | None) -> Estimator:
    """The estimator's version for a bound of the support, if it has one and the model needs it."""
    return _VERSIONS.get(estimator, estimator) if sides_with_ends(structure) else estimator


def is_for_thresholds(estimator: Estimator) -> bool:
    return isinstance(estimator, _MaximumLikelihood | _ProductOfSpacings)
