"""The prior that keeps a truncated sample's posterior proper.

Such a sample shows the shape of its population between the limits, but hardly how much of it lies
beyond them. Many families fit about as well with nearly all their mass out there, so that their
likelihood has no maximum, and under a flat prior those members would decide the answer. The prior
is therefore multiplied by a power of the probability of being recorded.
"""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.inference.selection.point_mass import truncation_limits
from ssjax.laws.law import Law
from ssjax.laws.truncated import TruncatedLaw
from ssjax.numerics.tails import Tails
from ssjax.samples.observations import Observations
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, STRESS, Side

# Unseen low stresses and high strengths cause no failures, so it is safe to take them to be few.
# Unseen high stresses and low strengths do, and there the prior does as little as it can.
_SAFE_POWER, _UNSAFE_POWER = 1.0, 0.1
# An unseen share is determined if its 90% credible interval is narrower than this.
_DETERMINED = 0.1


def _window(sample: Observations, law: Law) -> tuple[Tails, Tails, Array]:
    """The tails at the widest limits of any row, and the log-probability between them."""
    low, high = truncation_limits(sample.scheme)
    widest = TruncatedLaw(
        base=law,
        low=None if low is None else jnp.min(low),
        high=None if high is None else jnp.max(high),
    )
    return widest._window()


def log_recorded(sample: Observations, law: Law) -> Array:
    """The log-probability that a member of the population could have been recorded."""
    return _window(sample, law)[-1]


class Penalised(Observations):
    """A truncated sample whose log-likelihood includes the log-prior, shared among its units.

    Whatever maximises or samples a likelihood then does so for the posterior.
    """

    side: ClassVar[Side]

    def log_terms(self, law: Law) -> Array:
        low, high, between = _window(self, law)
        safe = high.lower if self.side is STRENGTH else low.upper
        log_prior = _UNSAFE_POWER * between + (_SAFE_POWER - _UNSAFE_POWER) * safe
        return super().log_terms(law) + log_prior / self.weight.sum()


class _Strengths(Penalised):
    side = STRENGTH


class _Stresses(Penalised):
    side = STRESS


def with_prior(sample: Observations, side: Side) -> Observations:
    """The sample, whose likelihood is the posterior density. Only a truncated one changes."""
    if all(limit is None for limit in truncation_limits(sample.scheme)):
        return sample
    return (_Strengths if side is STRENGTH else _Stresses)(*sample)


def unseen_share_warnings(
    side: Side, sample: Sample, recorded: np.ndarray, weights: np.ndarray
) -> list[str]:
    """A warning if the share beyond the limits is not determined, given draws of the rest."""
    least, most = np.quantile(1 - recorded, [0.05, 0.95], weights=weights, method="inverted_cdf")
    if most - least < _DETERMINED:
        return []
    limits = truncation_limits(sample.scheme)
    if limits[side] is None:
        unseen = "high strengths" if side is STRENGTH else "low stresses"
        effect = (
            f"Unseen {unseen} are the least likely to fail, so the average leans towards few of "
            "them. The estimate and the lower bound of R err to the safe side, and an upper limit "
            "of R may be too low."
        )
    else:
        unseen = "low strengths" if side is STRENGTH else "high stresses"
        effect = (
            f"Unseen {unseen} are the most likely to fail, and the lower bound of R allows for "
            "many of them, so it errs to the safe side and may be very low."
        )
    return [
        f"The {side} sample is truncated, and does not determine how much of the population went "
        f"unseen: the candidates put it between {least:.0%} and {most:.0%}. {effect} If you know "
        "how many values were not recorded, give them as censored at the limit instead."
    ]
