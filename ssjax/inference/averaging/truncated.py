"""How the average over families treats a truncated sample.

Such a sample shows the shape of its population between the limits, but hardly how much of it lies
beyond them, or which family it is from. Many families fit about as well with nearly all their mass
out there, so that their likelihood has no maximum. The prior is therefore multiplied by a power of
the probability of being recorded. Where that probability is still not determined, the draws that
decide the lower bound of R are moved to the safe side.

The safe limit is a stress's lower one or a strength's upper one: what it hides is least likely to
fail.
"""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import log_sigmoid, logsumexp

from ssjax.inference.averaging.heavy_tails import CAUTIOUS_FROM
from ssjax.laws.law import Law, Point
from ssjax.laws.truncated import TruncatedLaw
from ssjax.numerics.importance import WeightedDraws, normalized, resampled
from ssjax.pytrees import record, static
from ssjax.samples.observations import Observations
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, STRESS, Side

# The prior takes few values to lie beyond the safe limit. At the other it does as little as it can.
_SAFE_POWER, _UNSAFE_POWER = 1.0, 0.1
# The ratio of a share's 95% quantile to its 5% one: up to the first the share is determined, and
# from the second it is not at all.
_DETERMINED, _UNDETERMINED = 1.1, 2.0
# The cautious draws' weights are multiplied by this power of their tail probability, which counts
# as at most so many times its mean. Without that, the bound for 20 Fréchet peaks held 81%.
_TILT, _MOST_TILTED = 0.35, 10.0
# The other limit hides the very tail that fails. The weights are then tilted by this power, in part
# from where it may hide the first of these shares, and in full from the second.
_UNSAFE_TILT, _HARMLESS, _HARMFUL = 0.6, 1e-3, 1e-2


class LogShares(NamedTuple):
    """The log-probabilities of lying within the widest limits of any row, and the safe one."""

    recorded: Array
    within_safe_limit: Array


class Penalised(Observations):
    """A truncated sample whose log-likelihood includes the log-prior, shared among its units.

    Whatever maximises or samples a likelihood then does so for the posterior.
    """

    side: ClassVar[Side]

    def log_shares(self, law: Law) -> LogShares:
        low, high = self.truncation_limits
        below, above, between = TruncatedLaw(
            base=law,
            low=None if low is None else jnp.min(low),
            high=None if high is None else jnp.max(high),
        ).window()
        return LogShares(between, above.lower if self.side is STRENGTH else below.upper)

    def log_terms(self, law: Law) -> Array:
        recorded, safe = self.log_shares(law)
        log_prior = _UNSAFE_POWER * recorded + (_SAFE_POWER - _UNSAFE_POWER) * safe
        return super().log_terms(law) + log_prior / self.weight.sum()


class _Strengths(Penalised):
    side = STRENGTH


class _Stresses(Penalised):
    side = STRESS


def with_prior(side: Side, sample: Observations) -> Observations:
    """The sample, whose likelihood is the posterior density. Only a truncated one changes."""
    if all(limit is None for limit in sample.truncation_limits):
        return sample
    return (_Strengths if side is STRENGTH else _Stresses)(*sample)


@record
class WorstShare(Law):
    """Many laws, each cut down to this `share` (draws,) of its weakest parts or highest loads."""

    base: Law
    share: Array
    side: Side = static()

    def tails(self, at: Point) -> tuple[Array, Array]:
        share = jnp.reshape(self.share, (-1,) + (1,) * jnp.ndim(at.x))
        tails = self.base.tails(at)
        failing = jnp.minimum(tails[self.side] / share, 1.0)
        other = jnp.where(share < 1, 1 - failing, tails[self.side.other])
        return (failing, other) if self.side is STRENGTH else (other, failing)


def cautious_draws(
    side: Side, nodes: WeightedDraws, log_shares: LogShares, probs: np.ndarray
) -> tuple[Array, Array]:
    """The node that is drawn at each of `probs`, and the `WorstShare` of its law that is kept.

    `nodes` holds each law's log-odds of lying below a value where the sides meet. To the degree
    that the share beyond the safe limit is not determined, the cautious draws take it to be none,
    and favour heavy tails. They favour them too where the other limit may hide much.
    """
    used = nodes.weights > 0
    log_share = jnp.where(used, log_shares.within_safe_limit, 0.0)
    low, high = WeightedDraws(log_share, nodes.weights).quantiles(np.array([0.05, 0.95]))
    degree = jnp.interp(high - low, np.log([_DETERMINED, _UNDETERMINED]), np.array([0.0, 1.0]))
    log_kept = jnp.where(used, log_shares.recorded - log_share, 0.0)
    hidden = -jnp.expm1(WeightedDraws(log_kept, nodes.weights).quantiles(0.05))
    unsafe = jnp.interp(hidden, np.array([_HARMLESS, _HARMFUL]), np.array([0.0, 1.0]))
    tilt = jnp.maximum(_TILT * degree, _UNSAFE_TILT * unsafe)
    sign = 1 if side is STRENGTH else -1
    log_tail = jnp.clip(log_sigmoid(sign * nodes.values) - degree * log_share, -700.0, 0.0)
    log_tail = jnp.where(used, log_tail, 0.0)
    excess = jnp.minimum(log_tail - logsumexp(log_tail, b=nodes.weights), np.log(_MOST_TILTED))
    tilted = normalized(jnp.log(nodes.weights) + tilt * excess)
    towards_failure = probs if side is STRENGTH else 1 - probs
    cautious = (towards_failure > CAUTIOUS_FROM) & (tilt > 0)
    chosen = jnp.where(
        cautious, resampled(sign * log_tail, tilted, probs), resampled(*nodes, probs)
    )
    return chosen, jnp.where(cautious, jnp.exp(degree * log_share[chosen]), 1.0)


def unseen_share_warnings(side: Side, sample: Sample, recorded: Array) -> list[str]:
    """A warning if the `recorded` share, at its 5% and 95% quantiles, is not determined."""
    if recorded[1] < _DETERMINED * recorded[0]:
        return []
    effects, limits = [], [np.isfinite(each).any() for each in sample.truncation_limits()]
    safe = "high strengths" if side is STRENGTH else "low stresses"
    unsafe = "low strengths" if side is STRENGTH else "high stresses"
    if limits[side.other]:
        effects.append(
            f"Unseen {safe} are the least likely to fail, so the lower bound of R takes them to be "
            "few and favours heavy tails."
        )
    if limits[side]:
        effects.append(
            f"Unseen {unsafe} are the most likely to fail, and the lower bound of R allows for "
            "many of them."
        )
    return [
        f"The {side} sample is truncated, and does not determine how much of the population went "
        f"unseen: the candidates put it between {1 - recorded[1]:.0%} and {1 - recorded[0]:.0%}. "
        f"{' '.join(effects)} So the bound errs to the safe side. If you know how many values were "
        "not recorded, give them as censored at the limit instead."
    ]
