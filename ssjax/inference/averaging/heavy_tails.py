"""Where one sample's tail decides R, its lower bound comes from the heaviest plausible families.

Against a number, R is one side's tail alone. Most candidates have a lighter lower tail than the
Weibull, and a small sample leaves them much of the weight, so the plain mixture's 95% bound is too
high for Weibull samples. A spread on the other side blurs the difference between families.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.families.builtin import frechet, weibull
from ssjax.families.definition import FamilyDefinition
from ssjax.numerics.importance import WeightedDraws

# Draws beyond this quantile are moved to the safe side, so that the median stays where it was.
CAUTIOUS_FROM = 2 / 3
# They come from the heaviest-tailed families that together have at least this weight.
_LEAST_WEIGHT = 0.03
# That holds up to the first ratio of the other side's spread to this side's, and from the second
# all the families are used.
_NARROW, _WIDE = 0.3, 0.75
# It fades out between these numbers of values too, as the weights come to tell the tails apart.
_FEW, _MANY = 100.0, 300.0
# A family's tail is judged by this quantile of its posterior.
_JUDGED_AT = 0.9


def is_extreme_value_limit(families: Sequence[FamilyDefinition], side: int | Array) -> Array:
    """Marks the law of a weakest link for a strength, or of a heavy maximum for a stress."""
    return jnp.array([[each is limit for each in families] for limit in (weibull, frechet)])[side]


def degree_of_caution(ratio: Array, values: Array) -> Array:
    """From 0 to 1, by the `ratio` of the other side's spread to this side's, and its `values`."""
    fading = np.array([1.0, 0.0])
    by_ratio = jnp.interp(ratio, np.array([_NARROW, _WIDE]), fading)
    return by_ratio * jnp.interp(values, np.array([_FEW, _MANY]), fading)


def heaviest_families(
    log_odds: Array, within: Array, weights: Array, is_limit: Array, degree: Array | float
) -> Array:
    """The families' `weights`, with those of the lighter tails set to 0.

    The family that `is_limit` is never dropped, since that would only buy width. `log_odds`
    (families, nodes) are those of failing at a value where the two sides meet, and `within` are the
    nodes' weights. At a `degree` of caution of 0, all are kept.
    """
    tails = jax.vmap(lambda *draws: WeightedDraws(*draws).quantiles(_JUDGED_AT))(log_odds, within)
    order = jnp.argsort(jnp.where(weights > 0, -tails, jnp.inf))
    reached = jnp.cumsum(weights[order])[jnp.argsort(order)]
    wanted = jnp.where(is_limit & (weights > 0), reached, 0.0).max().clip(_LEAST_WEIGHT**degree)
    return jnp.clip(wanted - (reached - weights), 0.0, weights)
