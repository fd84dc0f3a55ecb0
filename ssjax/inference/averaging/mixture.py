"""One side's posterior over the candidate families and their parameters.

Within a family the prior is flat in the coordinates. For a location-scale family that is
1 / spread, whose credible limits for a quantile are exact confidence limits.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap

from ssjax.families.definition import FamilyDefinition
from ssjax.inference.averaging.grid import Extent, overlap
from ssjax.inference.averaging.heavy_tails import (
    CAUTIOUS_FROM,
    degree_of_caution,
    heaviest_families,
    is_extreme_value_limit,
)
from ssjax.inference.averaging.truncated import LogShares, Penalised, WorstShare, cautious_draws
from ssjax.inference.selection.point_mass import PointMass
from ssjax.inference.selection.switched_fit import Families, Mode
from ssjax.inference.selection.switched_law import SwitchedLaw
from ssjax.laws.law import Law, Point
from ssjax.laws.zero_inflated import ZeroInflated
from ssjax.models.batch_effects import (
    Effect,
    WithBatchEffect,
    draw_effect,
    score_limits,
)
from ssjax.numerics.importance import (
    Moments,
    Target,
    WeightedDraws,
    effective_size,
    lattice,
    normalized,
    resampled,
    student_proposal,
    weigh,
)
from ssjax.pytrees import record
from ssjax.samples.observations import EXACT, INTERVAL, Observations
from ssjax.schemes.batches import batches_of
from ssjax.sides import STRESS, Side, Sides

# Up to this many values, the plain Akaike weights hold their level.
_UNTEMPERED = 30
# Every number of draws is a multiple of this.
_BLOCK = 64


def law_at(family: FamilyDefinition, theta: Array) -> Law:
    return family.law(family.values_at(theta)).quick()


@record
class DrawnLaws(Law):
    """Many laws at once, along the first axis of `each`. Every result has that axis too."""

    each: SwitchedLaw

    def tails(self, at: Point) -> tuple[Array, Array]:
        # Under `vmap` a switch would compute every family's branch for every draw.
        @sequential_vmap
        def over_draws(laws: SwitchedLaw, at: Point) -> tuple[Array, Array]:
            return lax.map(lambda one: one.switch(lambda law: law.quick().tails(at)), laws)

        return over_draws(self.each, at)


class SideData(NamedTuple):
    """What one side's posterior rests on: the values that families are fitted to, and any zeros."""

    sample: Observations
    zeros: PointMass | None
    side: int


class Mixture(NamedTuple):
    """Weighted draws of one side's law.

    Attributes:
        laws: The members of the families.
        weights: (draws,) They add up to 1.
        family_weights: (families,) Tempered Akaike weights; NaN if no family has a fit.
        efficiency: (families,) The effective size of each one's importance sample, as a share.
        effects: (draws,) If it comes in batches, what they add to each law.
        zero_shares: (draws,) The probability of a zero, if the side has a point mass.
        worst_shares: (draws,) If it is truncated, the part of each law that is kept.
        recorded: (2,) If it is truncated, the 5% and 95% quantiles of the share within its limits.
    """

    laws: SwitchedLaw
    weights: Array
    family_weights: Array
    efficiency: Array
    effects: Effect | None
    zero_shares: Array | None
    worst_shares: Array | None
    recorded: Array | None

    def populations(self, side: Side) -> Law:
        """The laws that R is computed from."""
        laws: Law = DrawnLaws(self.laws)
        if self.effects is not None:
            laws = WithBatchEffect(base=laws, effect=self.effects)
        if self.zero_shares is not None:
            laws = ZeroInflated(base=laws, share=self.zero_shares, side=side)
        if self.worst_shares is not None:
            laws = WorstShare(base=laws, share=self.worst_shares, side=side)
        return laws


class _Nodes(NamedTuple):
    """An importance sample of a posterior, with the logit of each law's cdf where sides meet."""

    theta: Array
    weights: Array
    logit: Array
    zero_shares: Array | None
    log_shares: LogShares | None


def _posterior_nodes(
    family: FamilyDefinition,
    mode: Mode,
    data: SideData,
    zero_log_odds: Array | None,
    meeting: Array,
    count: int,
) -> _Nodes:
    """`zero_log_odds` holds a draw of the point mass for each of the `count` nodes."""
    sample, zeros, _ = data

    def describe(theta: Array, log_odds: Array | None) -> tuple[Any, ...]:
        law, share = law_at(family, theta), None
        log_shares = sample.log_shares(law) if isinstance(sample, Penalised) else None
        if zeros is not None and log_odds is not None:
            share = lax.logistic(zeros.in_population(law, log_odds))
            # The side matters only to a tie at zero, and not to the order of the nodes.
            law = ZeroInflated(base=law, share=share, side=STRESS)
        lower, upper = law.tails(Point.of(meeting))
        return jnp.log(lower / upper), share, log_shares

    target = Target(
        log_density=lambda theta: sample.log_likelihood(law_at(family, theta)),
        terms=len(sample.weight),
        unlooped=2**18,
    )
    own = len(family.parameters)
    moments = Moments(centre=mode.theta[:own], covariance=mode.covariance[:own, :own])
    theta, log_weights = weigh(target, moments, student_proposal(lattice(count, own)))
    return _Nodes(theta, normalized(log_weights), *jax.vmap(describe)(theta, zero_log_odds))


def _uncensored(sample: Observations) -> Array:
    """How many values are exact or lie between two limits."""
    kind = sample.kind
    return sample.total(jnp.ones(()) if kind is None else (kind == EXACT) | (kind == INTERVAL))


def tempering(sample: Observations) -> Array:
    """The power to which Akaike weights are raised: 1 for small samples, and less for large ones.

    A larger sample tells the families' centres apart sooner than their tails, so the plain weights
    grow sure too fast. With them a lower bound for a Gumbel stress held 94.3% at 100 values.
    """
    return jnp.maximum(_uncensored(sample) / _UNTEMPERED, 1.0) ** -0.25


def _strata(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities and their shares, crowded towards 0 and 1, where an interval's limits lie."""
    probs = np.sin(np.linspace(0, np.pi / 2, 2 * count + 1)) ** 2
    return probs[1::2], np.diff(probs[::2])


def _with_effects(
    chosen: Array, laws: SwitchedLaw, data: SideData, meeting: Array
) -> tuple[Array, Effect]:
    """The `chosen` nodes, each with a batch effect, thinned again in the order of their tails.

    The effects are found in blocks, since each takes a score for every row.
    """

    def of_block(block: tuple[SwitchedLaw, Array]) -> Effect:
        limits = score_limits(DrawnLaws(block[0]).tails, data.sample)
        return jax.vmap(partial(draw_effect, data.sample, data.side))(block[1], *limits)

    numbered = laws, jnp.arange(len(chosen))
    blocks = jax.tree.map(lambda x: x.reshape(-1, _BLOCK, *x.shape[1:]), numbered)
    effects = jax.tree.map(jnp.ravel, lax.map(of_block, blocks))
    lower, upper = WithBatchEffect(base=DrawnLaws(laws), effect=effects).tails(Point.of(meeting))
    probs, shares = _strata(len(chosen))
    kept = resampled(jnp.log(lower / upper), jnp.asarray(shares), probs)
    return jax.tree.map(lambda x: x[kept], (chosen, effects))


def _pooled_nodes(
    families: Families, modes: Sequence[Mode], data: SideData, meeting: Array, count: int
) -> _Nodes:
    """`count` nodes for each family in turn, with their coordinates padded to the widest's."""
    zero_log_odds: Any = [None] * len(families)
    if data.zeros is not None:
        # Steps of an irrational length fill the unit interval evenly, out of step with the lattice.
        probs = (np.arange(len(families) * count) + 0.5) * np.sqrt(2) % 1
        zero_log_odds = data.zeros.log_odds_at(probs.reshape(-1, count))
    width, found = max(len(family.parameters) for family in families), []
    for family, mode, zeros in zip(families, modes, zero_log_odds, strict=True):
        own = _posterior_nodes(family, mode, data, zeros, meeting, count)
        padding = (0, 0), (0, width - len(family.parameters))
        found.append(own._replace(theta=jnp.pad(own.theta, padding)))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found)


def _heavy_tailed(
    families: Families, weights: Array, pooled: _Nodes, data: SideData, extents: Sides[Extent]
) -> Array:
    """The families' `weights`, with 0 for those whose failing tail is too light to rely on."""
    sign, is_batched = 1 - 2 * data.side, batches_of(data.sample) is not None
    ratio = (extents.stress.spread / extents.strength.spread) ** sign
    degree = 1.0 if is_batched else degree_of_caution(ratio, _uncensored(data.sample))
    logits, within = (each.reshape(len(families), -1) for each in (pooled.logit, pooled.weights))
    is_limit = is_extreme_value_limit(families, data.side)
    return heaviest_families(sign * logits, within, weights, is_limit, degree)


def mix(
    families: Families,
    modes: Sequence[Mode],
    data: SideData,
    extents: Sides[Extent],
    nodes: int,
    draws: int,
) -> Mixture:
    """Sample each family's posterior at `nodes` points, and thin them all to `draws` laws.

    R depends on a law mostly through its tail at a value where the two sides overlap. So the
    points are put in that order and thinned evenly, which loses far less than chance would. The
    draws that decide the lower bound are then moved to the safe side: see `truncated.py` for a
    truncated sample, and `heavy_tails.py` for any other.
    """
    meeting = overlap(extents)
    pooled = _pooled_nodes(families, modes, data, meeting, nodes)
    within = pooled.weights.reshape(len(families), nodes)
    aicc = jnp.stack([mode.aicc for mode in modes])
    scores = -aicc / 2 * tempering(data.sample)
    family_weights = normalized(jnp.where(jnp.isnan(within).any(1), -jnp.inf, scores))
    weights = jnp.nan_to_num(family_weights[:, None] * within).ravel()
    (probs, shares), worst, recorded, effects = _strata(draws), None, None, None

    def laws_at(chosen: Array) -> SwitchedLaw:
        return SwitchedLaw(families=families, index=chosen // nodes, theta=pooled.theta[chosen])

    if isinstance(data.sample, Penalised):
        assert pooled.log_shares is not None
        logits = WeightedDraws(values=pooled.logit, weights=weights)
        chosen, worst = cautious_draws(data.sample.side, logits, pooled.log_shares, probs)
        log_recorded = WeightedDraws(values=pooled.log_shares.recorded, weights=weights)
        recorded = jnp.exp(log_recorded.quantiles(np.array([0.05, 0.95])))
    else:
        heavy = _heavy_tailed(families, family_weights, pooled, data, extents)
        # All the draws are made twice: from every family, and from the heavy-tailed ones.
        both = jnp.stack([weights, jnp.nan_to_num(heavy[:, None] * within).ravel()])
        chosen = jax.vmap(lambda own: resampled(pooled.logit, own, probs))(both)
        if batches_of(data.sample) is not None:
            chosen, effects = lax.map(
                lambda own: _with_effects(own, laws_at(own), data, meeting), chosen
            )
        is_cautious = (1 - 2 * data.side) * (probs - 0.5) > CAUTIOUS_FROM - 0.5
        chosen, effects = jax.tree.map(
            lambda x: jnp.where(is_cautious, x[1], x[0]), (chosen, effects)
        )
    return Mixture(
        laws=laws_at(chosen),
        effects=effects,
        weights=jnp.asarray(shares),
        family_weights=family_weights,
        efficiency=jax.vmap(effective_size)(within) / nodes,
        zero_shares=None if pooled.zero_shares is None else pooled.zero_shares[chosen],
        worst_shares=worst,
        recorded=recorded,
    )
