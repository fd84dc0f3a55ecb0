"""Which optimiser a search gets, and from how many starts."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import InputError, Status
from ssjax.estimation.searching.ridge import follow_ridge
from ssjax.estimation.searching.rivals import (
    Climb,
    highest_maximum,
    may_have_rivals,
    rivals_are_common,
    scouts_of,
)
from ssjax.estimation.searching.search import Optimum, Search
from ssjax.numerics.newton import Ascent, Objective, ascend
from ssjax.numerics.simplex import nelder_mead

# With this variance in a parameter's logarithm the objective is so flat that its maximum may be
# mere rounding, on the way to a limit of the family.
FLAT_VARIANCE = 1e6


def best_maximum(search: Search, allow_limit: bool = False, smooth: bool = True) -> Optimum:
    """By Newton's method, or by Nelder and Mead's if the objective is not `smooth`."""
    structure = search.joint.structure
    if not (smooth and structure.smooth):
        if search.joint.follows_data:
            raise InputError("A fit has no derivative in its data if its objective has a kink.")
        return _without_derivatives(search)
    maximize: Climb = _climb
    if not search.is_near and any(may_have_rivals(structure, side) for side in search.sides):
        maximize = partial(highest_maximum, search, _climb)
    if allow_limit:
        return follow_ridge(search, maximize)
    found = maximize(search.objective(), search.start)
    return Optimum(found.x, found.status)


def _climb(objective: Objective, start: Array) -> Ascent:
    found = ascend(objective, start)
    variances = jnp.where(objective.logarithmic, jnp.diagonal(found.inverse_curvature), 0.0)
    flat = (found.status == Status.OK) & (variances.max() >= FLAT_VARIANCE)
    return found._replace(status=jnp.where(flat, Status.NO_MAXIMUM, found.status))


def _without_derivatives(search: Search) -> Optimum:
    """A simplex is slow, so it goes from the scouts' places only where rivals are common."""
    objective, errors, start = search.objective(), search.rough_errors(), search.start

    def climb(begin: Array) -> tuple[Array, Array]:
        return nelder_mead(search.value, begin, errors, objective.logarithmic, objective.bounds)

    structure = search.joint.structure
    if search.is_near or not any(rivals_are_common(structure, side) for side in search.sides):
        return Optimum(*climb(start))
    ends, statuses = lax.map(climb, jnp.vstack([start, scouts_of(search, start)[0].begins]))
    counts = (statuses == Status.OK) | (np.arange(len(ends)) == 0)
    values = jax.vmap(search.value)(ends)
    best = jnp.argmax(jnp.where(counts & jnp.isfinite(values), values, -jnp.inf))
    return Optimum(ends[best], statuses[best])
