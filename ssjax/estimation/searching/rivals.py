"""The highest of several local maxima, and the families that may have several.

The scout that reaches highest says where the fit itself begins, and that fit alone says whether
there is a maximum.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.families.custom import CustomFamily
from ssjax.distributions.families.generated import GeneratedFamily, root_of
from ssjax.errors import Status
from ssjax.estimation.searching.scouts import Scouts, places, scouted
from ssjax.estimation.searching.search import Search, size_of
from ssjax.models.covariates.family import without_covariates
from ssjax.models.modes import without_modes
from ssjax.models.structure import Structure
from ssjax.numerics.newton import Ascent, Objective
from ssjax.numerics.precision import tolerance
from ssjax.sides import Side

Climb = Callable[[Objective, Array], Ascent]

_MOST_HELD_STEPS, _MOST_FREE_STEPS = 15, 80
# A scout that found no maximum counts if its next step promised less than this: it was levelling
# off towards a supremum. One that is still rising fast is closing in on a single observation, where
# the likelihood of a mixture or a threshold is infinite and means nothing.
_LEVELLING = 0.1


def rivals_are_common(structure: Structure, side: Side) -> bool:
    """Whether a family that is not built in has a third or a bounded parameter to fit."""
    family, names = without_covariates(structure.families[side]), structure.full_names(side)
    # A parameter's coefficients, such as scale.heat, count as that one parameter.
    free = {name.partition(".")[0] for name, full in names.items() if full in structure.free}
    ranges = [each for name, each in family.constraints.items() if name in free]
    is_rich = len(ranges) > 2 or any(each.is_closed or each.is_bounded for each in ranges)
    return is_rich and isinstance(family, CustomFamily | GeneratedFamily)


def may_have_rivals(structure: Structure, side: Side) -> bool:
    """Those, and any family of a user's, of whose likelihood nothing is known."""
    family = without_modes(without_covariates(structure.families[side]))
    is_own = isinstance(root_of(family), CustomFamily)
    return rivals_are_common(structure, side) or (is_own and structure.needs(side))


def scouts_of(
    search: Search, start: Array, units: Array | None = None, for_limits: bool = False
) -> tuple[Scouts, np.ndarray]:
    """The scouts about `start`, and (k, p) the coordinates of each one's side.

    `units` may be given for the coordinates that are not logarithms. `for_limits` there are fewer:
    only sides whose rivals are common, and only their parameters with ends if they have any.
    """
    structure, objective = search.joint.structure, search.objective()
    names = [structure.free[i] for i in search.indices]
    ranges = [structure.constraints[name] for name in names]
    has_end = np.array([each.is_closed or each.is_bounded for each in ranges])
    if units is None and any(not (each.logarithmic or each.is_bounded) for each in ranges):
        units = search.rough_errors() * jnp.sqrt(size_of(search.samples, search.sides))
    units = jnp.where(objective.logarithmic, 1.0, 1.0 if units is None else units)
    moves, sides = [], []
    for side in search.sides:
        is_common = rivals_are_common(structure, side)
        if not (is_common or (may_have_rivals(structure, side) and not for_limits)):
            continue
        own = np.isin(names, list(structure.full_names(side).values()))
        for i in np.flatnonzero(own & has_end if for_limits and (own & has_end).any() else own):
            to = places(ranges[i].ends, ranges[i].is_closed, start[i], units[i], not is_common)
            moves.append((int(i), to))
            sides += [own] * len(to)
    begins, holds = Scouts.of(start, moves)
    return Scouts(objective.bounds.clip(begins), holds), np.array(sides)


class _State(NamedTuple):
    """After some climbs, of which `last` is the latest.

    Attributes:
        height: The highest that a scout has reached.
        launch: Where the fit is to begin: at that scout's maximum, or its start if it found none.
    """

    last: Ascent
    height: Array
    launch: Array


def highest_maximum(search: Search, climb: Climb, objective: Objective, start: Array) -> Ascent:
    """`climb` the search's objective from where the best scout says.

    The first scout goes from `start`, and the last is the fit. Each of the others resets its own
    side, and leaves the other at the best so far. A side with over three parameters, such as a
    mixture, is then scouted again from its best.
    """
    (begins, holds), resets = scouts_of(search, start)
    again = resets.sum(1) > 3
    begins = jnp.vstack([start, begins, begins[again], start])
    holds, resets = (
        np.pad(np.vstack([x, holds[again]]), [(1, 1), (0, 0)]) for x in (holds, resets)
    )
    objective, final = objective._replace(origin=start), len(holds) - 1

    def begin(state: _State, number: Array) -> Array:
        return jnp.where(jnp.asarray(resets)[number], begins[number], state.launch)

    def step(state: _State, number: Array, point: Array, held: Array) -> tuple[_State, Array]:
        is_first, is_final = number == 0, number == final
        steps = jnp.where(held.any(), _MOST_HELD_STEPS, _MOST_FREE_STEPS)
        own = objective._replace(
            held=objective.held | held,
            most_steps=jnp.where(is_first | is_final, objective.most_steps, steps),
            is_rough=~is_final,
        )
        found = climb(own, point)

        is_maximum = found.status == Status.OK
        is_levelling = (found.gain < _LEVELLING) & (found.status != Status.BOUNDARY)
        # Of two that are as high but for rounding, a maximum is preferred, and then the earlier.
        height = found.value - jnp.where(is_maximum, 0.0, tolerance(1e-5, 1e-1))
        is_higher = height > state.height + tolerance(1e-7, 1e-2)
        is_better = is_first | (~held.any() & (is_maximum | is_levelling) & is_higher)
        launch = jnp.where(is_better, jnp.where(is_maximum, found.x, point), state.launch)
        return _State(found, jnp.where(is_better, height, state.height), launch), found.x

    # A refit that holds a coordinate is meant to stay near its start.
    wanted = jnp.logical_and(search.joint.seeks_rivals, ~jnp.any(objective.held))
    state = _State(Ascent.unstarted(objective, start), jnp.full((), -jnp.inf, start.dtype), start)
    return scouted(holds, begin, step, state, first=jnp.where(wanted, 0, final)).last
