"""Following a posterior's ridge outwards, to see whether its mass is finite.

One coordinate is moved step by step, and the others are maximised at each. The mass is finite if in
the end the density falls faster than 1 / distance. How low it has come does not matter: under a
flat prior a plateau has infinite mass at any height.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.estimation.searching.search import size_of
from ssjax.models.ends import has_support_bound
from ssjax.numerics.derivatives import value_gradient_hessian
from ssjax.numerics.linalg import invert
from ssjax.numerics.newton import select
from ssjax.posterior.bayes.density import Density
from ssjax.posterior.bayes.mode import Mode, holding, maximize_density

# Every ridge is followed for so many steps: a logarithm in steps of 1, and any other coordinate to
# sinh(step / 2) times its spread. One that is still in doubt is followed to the end of the floats:
# a logarithm to 600, in steps that grow, and any other to 1e17 times its spread.
_USUAL_STEPS, _MOST_STEPS = 16, 80
_LOGARITHMIC_DISTANCES = np.append(np.arange(16.0), np.geomspace(16, 600, 33))
_LINEAR_DISTANCES = np.sinh(np.arange(_MOST_STEPS + 1) / 2)
_NEWTON_STEPS = 100
# A path that ends sooner has met the end of a support, and shows no trend.
_FEWEST_LOGARITHMIC_STEPS, _FEWEST_LINEAR_STEPS = 4, 10
# A tail like 1 / distance has infinite mass. This much steeper still counts as one.
_MARGIN = 1.05
# Within so many standard deviations of the peak, any density falls slowly.
_BULK = 4.0
# Falls that shrink by this factor at each step add up to a finite drop. A power's shrink less.
_LEVELLING = 0.6
# Below e⁻³⁰ of the peak, a ridge whose fall is not slowing is no longer in doubt.
_LOW, _SLOWING = 30.0, 0.99
# A formula may give out below this, if the ridge has been seen to fall fast enough.
_WEIGHTY = 10.0
# No limit of a family fits worse than the peak by 750, and 10 more for each value.
_DEEPEST, _DEEPEST_A_VALUE = 750.0, 10.0
# Beside the end of a support, some value has log-odds of its cdf beyond these, and log(n) more.
_AT_AN_END = 7.0


class Ends(NamedTuple):
    """For each coordinate that was followed, (k, 2) what was found below and above the peak.

    Attributes:
        level: The density does not fall fast enough.
        lost: The ridge could not be followed, though the density was still high.
    """

    level: Array
    lost: Array


class _Path(NamedTuple):
    """The ridge of the posterior, as far as it has been followed.

    `log_densities` (2,) are those of the ridge itself and of the mass across it. `power` is the
    power of the distance by which each last fell, and `earlier_power` that of the step before.
    `status` is that of the step that failed, if one did.
    """

    point: Array
    stride: Array
    log_densities: Array
    power: Array
    earlier_power: Array
    step: Array
    status: Array


def follow_ridges(density: Density, mode: Mode, axes: np.ndarray) -> Ends:
    if not len(axes):
        return Ends(jnp.zeros((0, 2), bool), jnp.zeros((0, 2), bool))
    rays = np.repeat(axes, 2), np.tile([-1.0, 1.0], len(axes))
    found = lax.map(lambda ray: _follow(density, mode, *ray), rays)
    return Ends(*(each.reshape(-1, 2) for each in found))


def _follow(density: Density, mode: Mode, axis: Array, sign: Array) -> Ends:
    held, logarithmic = jnp.arange(len(mode.point)) == axis, jnp.asarray(density.logarithmic)[axis]
    size = size_of(density.samples, density.sides)
    most = jnp.where(logarithmic, len(_LOGARITHMIC_DISTANCES) - 1, _MOST_STEPS)

    def distance(step: Array) -> Array:
        linear = mode.spread[axis] * jnp.asarray(_LINEAR_DISTANCES)[step]
        return jnp.where(logarithmic, jnp.asarray(_LOGARITHMIC_DISTANCES)[step], linear)

    def ahead(path: _Path) -> Array:
        """Where the ridge should be at the next step."""
        target = mode.point + sign * distance(path.step + 1)
        stretch = (target - path.point)[axis] / path.stride[axis]
        return jnp.where(
            held, target, path.point + jnp.where(logarithmic, stretch, 1) * path.stride
        )

    def advance(path: _Path) -> _Path:
        point, status = maximize_density(density, ahead(path), held, mode.spread, _NEWTON_STEPS)
        log_densities = _ridge_log_densities(density, point, held)
        growth = jnp.log(distance(path.step + 1) / distance(path.step))
        moved = _Path(
            point=point,
            stride=point - path.point,
            log_densities=log_densities,
            power=(path.log_densities - log_densities) / growth,
            earlier_power=path.power,
            step=path.step + 1,
            status=path.status,
        )
        undefined = (status == Status.OK) & ~jnp.isfinite(log_densities).all()
        status = jnp.where(undefined, Status.NOT_CONVERGED, status).astype(int)
        return select(status == Status.OK, moved, path._replace(status=status))

    across = mode.log_mass - jnp.log(mode.spread[axis]) if density.smooth else mode.log_density
    top = jnp.stack([mode.log_density, across])
    regression = mode.covariance[axis] / mode.covariance[axis, axis]
    first = _Path(
        point=mode.point,
        stride=sign * distance(jnp.ones((), int)) * regression,
        log_densities=top,
        power=jnp.zeros(2),
        earlier_power=jnp.zeros(2),
        step=jnp.zeros((), int),
        status=jnp.array(Status.OK.value, int),
    )

    def is_above(path: _Path, depth: Array | float) -> Array:
        return (path.log_densities > top - depth).any()

    def is_slow(path: _Path) -> Array:
        levelling = logarithmic & (path.power < _LEVELLING * path.earlier_power)
        return ((path.power < _MARGIN) | levelling).any()

    def goes_on(path: _Path) -> Array:
        in_doubt = is_above(path, _LOW) | (path.power < _SLOWING * path.earlier_power).any()
        # A plateau is not followed on, since rounding errors would in the end make it seem to fall.
        is_plateau = is_slow(path) & (distance(path.step) > _BULK * mode.spread[axis])
        is_wanted = (path.step < _USUAL_STEPS) | (in_doubt & ~is_plateau & (path.step < most))
        return is_wanted & (path.status == Status.OK) & is_above(path, deepest)

    deepest = _DEEPEST + _DEEPEST_A_VALUE * size
    last = lax.while_loop(goes_on, advance, first)
    fewest = jnp.where(logarithmic, _FEWEST_LOGARITHMIC_STEPS, _FEWEST_LINEAR_STEPS)
    is_level = (last.step >= fewest) & is_above(last, deepest) & is_slow(last)
    # Only the end of a support excuses a path that stops where the density is still high.
    if any(has_support_bound(density.structure.families[side]) for side in density.sides):
        return Ends(is_level, jnp.zeros((), bool))
    depth = jnp.where(last.step < fewest, _LOW, _WEIGHTY)
    is_lost = lax.cond(
        (last.status != Status.OK) & is_above(last, depth),
        partial(_is_lost, density, mode.log_density - depth, size),
        lambda *_: jnp.zeros((), bool),
        last,
        ahead(last),
    )
    return Ends(is_level, is_lost)


def _ridge_log_densities(density: Density, point: Array, held: Array) -> Array:
    """The log-density, and Laplace's approximation to its integral over the other coordinates."""
    if not density.smooth:
        return jnp.full(2, density.log_density(point))
    function = holding(density.log_density_near(point), point, held)
    log_density, _, hessian = value_gradient_hessian(function, point)
    return jnp.stack([log_density, log_density - invert(-hessian).log_determinant / 2])


def _is_lost(density: Density, low: Array, size: Array, path: _Path, beyond: Array) -> Array:
    """Whether the last density on the way to `beyond` is above `low`, with no value near an end."""
    inside = path.point

    def halve(
        state: tuple[Array, Array, Array], _: None
    ) -> tuple[tuple[Array, Array, Array], None]:
        share, width, height = state
        value = density.log_density(inside + (share + width) * (beyond - inside))
        is_inside = value > -jnp.inf
        return (share + width * is_inside, width / 2, jnp.where(is_inside, value, height)), None

    first = jnp.zeros(()), jnp.full((), 0.5, float), jnp.full((), jnp.inf, float)
    (share, width, height), _ = lax.scan(halve, first, length=50)
    params = density.params(inside + share * (beyond - inside))
    logits = [
        jnp.where(sample.weight > 0, sample.recorded_law(law).log_tails(sample.value).logit, 0.0)
        for side in density.sides
        for sample, law in [(density.samples[side].as_rows(), density.joint.law(params, side))]
    ]
    stops = share + 4 * width < 1
    is_at_end = stops & ~(jnp.abs(jnp.concatenate(logits)).max() < _AT_AN_END + jnp.log(size))
    return (height > low) & ~is_at_end & (path.status != Status.BOUNDARY)
