"""`FamilyAverage`: the median of R's posterior over all the candidate families."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from ssjax.errors import Status
from ssjax.families.builtin import BUILTIN
from ssjax.inference.averaging.grid import (
    Extent,
    extent_of_law,
    extent_of_sample,
    log_odds_on_grid,
    shared_grid,
)
from ssjax.inference.averaging.mixture import Mixture, SideData, mix
from ssjax.inference.averaging.truncated import with_prior
from ssjax.inference.bayes.credible import from_posterior
from ssjax.inference.estimators.estimator import Estimate, EstimatorDefinition, FitInputs, Problem
from ssjax.inference.intervals.method import only_if
from ssjax.inference.selection.point_mass import allows_point_mass, find_zeros, without_zeros
from ssjax.inference.selection.switched_fit import Families, Mode, fit_among, group_of, mode_of
from ssjax.laws.law import Law
from ssjax.models.systems import System
from ssjax.numerics.importance import WeightedDraws
from ssjax.samples.observations import Observations
from ssjax.sides import Side, Sides, each_side


class Resolution(NamedTuple):
    """Importance `nodes` for each family, `draws` of each side's law, and `cells` of their grid."""

    nodes: int
    draws: int
    cells: int

    def for_sides(self, estimated: int, batched: bool) -> "Resolution":
        """One side's draws are not smoothed by pairing with another's, so it needs more.

        So do batches, whose effects are drawn at random and not in order.
        """
        if estimated == 2:
            return self._replace(draws=2 * self.draws) if batched else self
        return self._replace(nodes=2 * self.nodes, draws=6 * self.draws)


# For real data a limit's numerical error is under 2% of the interval's width. A study allows more,
# since errors of either sign leave its coverage as it is.
FOR_DATA = Resolution(nodes=512, draws=384, cells=480)
FOR_STUDIES = Resolution(nodes=128, draws=64, cells=144)


def averaged_estimate(
    system: System | None,
    cells: int,
    mixtures: Sides[Mixture | None],
    known_law: Callable[[Side], Law],
    extents: Sides[Extent],
) -> Estimate:
    """The median of the log-odds, over each drawn strength against each drawn stress, row by row.

    A side without a mixture has its `known_law`.
    """
    laws = each_side(lambda s: own.populations(s) if (own := mixtures[s]) else known_law(s))
    zeros = any(own and own.zero_shares is not None for own in mixtures)
    rows, columns = (own.weights if own else jnp.ones(1) for own in mixtures)
    log_odds = log_odds_on_grid(shared_grid(extents, cells, zeros), system, laws)
    posterior = WeightedDraws(values=log_odds.ravel(), weights=jnp.outer(rows, columns).ravel())
    unfitted = [jnp.isnan(own.family_weights).any() if own else False for own in mixtures]
    statuses = jnp.stack(unfitted) * Status.NO_MAXIMUM
    undefined = jnp.isnan(posterior.values).any() & (statuses.max() == Status.OK)
    statuses = jnp.where(undefined, Status.INACCURATE, statuses)
    return Estimate(
        log_odds=jnp.where(statuses.max() == Status.OK, posterior.quantiles(0.5), jnp.nan),
        statuses=statuses,
        error=jnp.zeros(()),
        posterior=posterior,
    )


def _modes(families: Families, sample: Observations) -> list[Mode]:
    """Every candidate's fit, as compiled code finds it."""
    modes = {}
    for group in dict.fromkeys(group_of(family, families) for family in families):
        fits = lax.map(partial(fit_among, group, sample=sample), jnp.arange(len(group)))
        for k, family in enumerate(group):
            own = jax.tree.map(lambda column, k=k: column[k], fits)
            modes[family] = mode_of(family, own, sample.weight.sum())
    return [modes[family] for family in families]


@dataclass(frozen=True, repr=False)
class FamilyAverage(EstimatorDefinition):
    """Of the model it takes only the system, and any side that is wholly known."""

    candidates: Families = tuple(BUILTIN.values())

    name = "averaged"
    label = "the median over the candidate families"
    cost = 2000.0
    fits_batches = True

    def why_unsupported(self, problem: Problem) -> str | None:
        structure = problem.structure
        if structure is None or problem.paired or structure.custom is not None:
            return "needs independent samples, and R = P(strength > stress) or a system's"
        return None

    def why_unsupported_interval(self, name: str) -> str | None:
        return None if name == self.name else "it takes the families as known. Name them to use it"

    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        structure = inputs.joint.structure
        nodes, draws, cells = FOR_STUDIES.for_sides(len(structure.needed), problem.batched)
        known_law = partial(inputs.joint.law, {})

        def extent(side: Side, sample: Observations | None) -> Extent:
            if structure.needs(side) and sample is not None:
                return extent_of_sample(sample)
            return extent_of_law(known_law(side))

        def prepared(side: Side) -> SideData:
            sample, zeros = inputs.samples[side], None
            if allows_point_mass(self.candidates, sample):
                other = extent(side.other, inputs.samples[side.other])
                rows, zeros = find_zeros(sample, other.centre)
                sample = without_zeros(sample, rows)
            return SideData(sample=with_prior(side, sample), zeros=zeros, side=int(side))

        def mixture(own: SideData) -> Mixture:
            modes = _modes(self.candidates, own.sample)
            return mix(self.candidates, modes, own, extents, nodes, draws)

        data = {side: prepared(side) for side in structure.needed}
        extents = each_side(lambda side: extent(side, data[side].sample if side in data else None))
        mixtures = each_side(_over_sides(mixture, data).get)
        return averaged_estimate(structure.system, cells, mixtures, known_law, extents)

    def __repr__(self) -> str:
        return f"FamilyAverage({', '.join(family.name for family in self.candidates)})"


def _over_sides(
    mixture: Callable[[SideData], Mixture], data: dict[Side, SideData]
) -> dict[Side, Mixture]:
    """Each estimated side's mixture. Two samples of one shape share their compiled code."""
    shapes = [jax.tree.flatten(jax.tree.map(jnp.shape, own)) for own in data.values()]
    if shapes[0] != shapes[-1]:
        return {side: mixture(own) for side, own in data.items()}
    both = lax.map(mixture, jax.tree.map(lambda *sides: jnp.stack(sides), *data.values()))
    return {side: jax.tree.map(lambda x, k=k: x[k], both) for k, side in enumerate(data)}


_NEEDS = "it is for an estimate with no family named"
AVERAGED = from_posterior(
    name="averaged",
    label="allows for the unknown families",
    why_unsupported=only_if(lambda problem: problem.estimator.candidates, _NEEDS),
)
METHODS = [AVERAGED]
