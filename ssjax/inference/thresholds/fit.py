"""The estimate for a family with an estimated end, where the likelihood may have no maximum.

It is the likelihood's local maximum if there is one. If the likelihood rises as the threshold goes
to minus infinity, it is the limit. If it rises without bound as an end nears a value, it is the
maximum of the product of spacings.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.inference.estimators.estimator import Estimate, FamilyLimit, FitInputs, estimate_at
from ssjax.inference.estimators.family_limit import has_spread
from ssjax.inference.estimators.likelihood import Search, expand, spread
from ssjax.inference.thresholds.coordinates import CdfCoordinates
from ssjax.inference.thresholds.spacings import NO_SPACINGS, WHOLE, log_spacings
from ssjax.numerics.derivatives import value_gradient_hessian
from ssjax.numerics.linalg import apply, hold, invert
from ssjax.numerics.newton import Ascent
from ssjax.sides import Side

# A coordinate that moves by less than this on the way to the limit has a limit itself.
_DIVERGES = 0.1


class Maximum(NamedTuple):
    """Where a search ended, in its own coordinates (k,), and what is known there.

    Attributes:
        by_spacings: The likelihood had no maximum, and this is that of the product of spacings.
        information: (k, k) Minus the Hessian of whichever was maximised.
        held: (k,) The thresholds that go to minus infinity.
        extrapolation: (k,) The step that takes a smooth function of the law to its limit.
        value: Of what was maximised.
        increase: How much higher that is at the limit.
    """

    search: Search
    own: Array
    status: Array
    by_spacings: Array
    information: Array
    held: Array
    extrapolation: Array
    value: Array
    increase: Array


def find_maximum(search: Search) -> Maximum:
    coordinates = CdfCoordinates(search)
    varied = jnp.stack([has_spread(search.samples[side]) for side in search.sides]).all()

    def attempt(wanted: Array, end_power: Array) -> tuple[Array, Ascent]:
        found = coordinates.maximize(log_spacings(search, end_power), wanted)
        return wanted & (found.status != Status.OK), found._replace(x=coordinates.to_own(found.x))

    # The likelihood and then, if need be, the product of spacings, by the same compiled code.
    _, both = lax.scan(attempt, varied, jnp.array([NO_SPACINGS, WHOLE]))
    by_spacings = both.status[1] == Status.OK
    found = jax.tree.map(lambda pair: jnp.where(by_spacings, pair[1], pair[0]), both)
    objective = log_spacings(search, jnp.where(by_spacings, WHOLE, NO_SPACINGS))
    value, gradient, hessian = value_gradient_hessian(objective, found.x)
    held = (coordinates.penalties(found.x) > 0) & (found.status == Status.OK)
    # The law nears its limit as 1 / gap, so what remains of any change equals its rate in the
    # logarithm of the gap, with the other coordinates kept at their best.
    lead = jnp.where(held, -coordinates.gaps(found.x), 0.0)
    following = apply(invert(hold(-hessian, held)).matrix, apply(hessian, lead))
    extrapolation = jnp.where(held, lead, following)
    return Maximum(
        search=search,
        own=found.x,
        status=jnp.where(varied, found.status, Status.NO_MAXIMUM),
        by_spacings=by_spacings,
        information=-hessian,
        held=held,
        extrapolation=extrapolation,
        value=value,
        increase=(gradient * extrapolation).sum(),
    )


def estimate_at_maxima(
    inputs: FitInputs, theta: Array, statuses: Array, maxima: Sequence[Maximum], with_variance: bool
) -> Estimate:
    """The estimate at `theta`, in which the sides that have ends are at their `maxima`."""
    size = len(theta)
    extrapolation, held = jnp.zeros(size), jnp.zeros(size, bool)
    by_spacings, supremum = jnp.zeros(len(Side), bool), jnp.full(len(Side), jnp.nan)
    for maximum in maxima:
        sides, indices = np.isin(list(Side), maximum.search.sides), maximum.search.indices
        extrapolation += spread(
            jnp.where(maximum.held.any(), maximum.extrapolation, 0.0), indices, size
        )
        held |= spread(maximum.held, indices, size)
        by_spacings |= sides & maximum.by_spacings
        supremum = jnp.where(sides & maximum.held.any(), maximum.value + maximum.increase, supremum)
    diverging = held | (jnp.abs(extrapolation) > _DIVERGES)
    limit = FamilyLimit(
        runaway=jnp.where(diverging, jnp.sign(extrapolation), 0.0),
        rise=sum(
            (jnp.where(each.held.any(), each.increase, 0.0) for each in maxima), jnp.zeros(())
        ),
        held=held,
        supremum=supremum,
    )
    covariance = _covariance(inputs, theta, maxima, held) if with_variance else None
    estimate = estimate_at(inputs, theta, covariance, statuses)
    estimate = estimate._replace(at_limit=diverging, limit=limit, unbounded=by_spacings)
    return _extrapolated(inputs, estimate, extrapolation)


def _covariance(inputs: FitInputs, theta: Array, maxima: Sequence[Maximum], held: Array) -> Array:
    """From each maximum's information, and the likelihood's for any other side."""
    structure, size = inputs.joint.structure, len(theta)
    done = [side for maximum in maxima for side in maximum.search.sides]
    others = tuple(term for term in structure.terms if term.sides[0] not in done)
    blocks = [spread(each.information, each.search.indices, size) for each in maxima]
    blocks += [-expand(inputs.joint, theta, inputs.samples, others)[2]] if others else []
    inverse = invert(hold(sum(blocks[1:], blocks[0]), (theta <= structure.lower) | held))
    return jnp.where(inverse.definite, inverse.matrix, jnp.nan)


def _extrapolated(inputs: FitInputs, estimate: Estimate, extrapolation: Array) -> Estimate:
    """With the log-odds at the limit, to first order in 1 / gap."""
    joint = inputs.joint

    def log_odds(theta: Array) -> Array:
        return joint.log_odds(joint.to_params(theta), inputs.rule)

    if estimate.slope is None:
        _, change = jax.jvp(log_odds, (estimate.theta,), (extrapolation,))
    else:
        change = (estimate.slope * extrapolation).sum()
    change = jnp.where(estimate.is_at_limit & jnp.isfinite(estimate.log_odds), change, 0.0)
    return estimate._replace(log_odds=estimate.log_odds + change)
