"""Whether a posterior under the default prior is proper, and if not, which parameter is at fault.

There are two ways to be improper. A side may have too few uncensored values to confine its
parameters, which is settled by counting. Or the likelihood may level off as a parameter diverges,
as a Lomax's does towards the exponential, which is found by following it outwards.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.families import builtin
from ssjax.families.definition import FamilyDefinition
from ssjax.inference.bayes.density import Density
from ssjax.inference.bayes.mode import Mode, holding, maximize_density
from ssjax.numerics.derivatives import value_gradient_hessian
from ssjax.numerics.linalg import invert
from ssjax.numerics.newton import select
from ssjax.samples.observations import LEFT, RIGHT
from ssjax.sides import Side
from ssjax.text import listed, plural

# With no sampling scheme, these families' posteriors are proper whenever the count suffices.
_REGULAR = tuple(
    each for each in builtin.BUILTIN.values() if each is not builtin.generalized_pareto
)
# A logarithm is followed in steps of 1, to a factor of 9e6. Any other coordinate is followed to
# sinh(step / 2) times its spread, which ends at 1,500 times.
_STEPS = 16
# A path that ends sooner has met the end of a support, and shows nothing.
_FEWEST_LOGARITHMIC_STEPS, _FEWEST_LINEAR_STEPS = 4, 10
# A tail like 1 / distance has infinite mass. This much steeper still counts as one.
_MARGIN = 1.05
# Falls that shrink by this factor at each step add up to a finite drop. A power's shrink less.
_LEVELLING = 0.6
# A plateau this far down has a density that underflows, so no computation could meet it.
DEEPEST = 750.0
# A logarithm that has moved this far from its starting value is taken to diverge.
_FAR = 4.0
_REMEDY = "a proper prior, fix it, or choose a simpler family."


def is_regular(density: Density) -> bool:
    """Whether the mode is known to be a smooth peak, if there is one."""
    return _is_among(density, _REGULAR)


def _is_among(density: Density, families: tuple[FamilyDefinition, ...]) -> bool:
    """Whether the model has only these families, no scheme, and no improper prior on a copula."""
    structure = density.structure
    own_copula = any(name.startswith("dependence.") for name in density.improper)
    return not own_copula and all(
        structure.families[side] in families and density.samples[side].scheme is None
        for side in structure.needed
    )


class Count(NamedTuple):
    """How many values some parameters with improper priors have, and how many they need."""

    names: tuple[str, ...]
    sides: tuple[Side, ...]
    found: Array
    needed: int


def counts(density: Density) -> list[Count]:
    """One for each side's own parameters, and one for all of them if the sides share any."""
    structure, improper = density.structure, density.improper
    result = []
    for side in structure.needed:
        if names := tuple(name for name in improper if name.startswith(f"{side}.")):
            # With a flat prior on its shape a generalized Pareto needs one more.
            pareto = structure.families[side] is builtin.generalized_pareto
            needed = len(names) + (pareto and f"{side}.shape" in names)
            found = _located(density, side, names)
            result.append(Count(names=names, sides=(side,), found=found, needed=needed))
    if set(improper) & set(structure.shared):
        found = sum((_located(density, side, improper) for side in Side), jnp.zeros(()))
        result.append(Count(names=improper, sides=tuple(Side), found=found, needed=len(improper)))
    return result


def _located(density: Density, side: Side, names: tuple[str, ...]) -> Array:
    """How many values are exact or lie between two limits.

    Limits from above and from below also confine a single parameter, if it moves the whole law.
    """
    sample, family = density.samples[side], density.structure.families[side]
    if sample.kind is None:
        return sample.total(jnp.ones(()))
    located = sample.total((sample.kind != LEFT) & (sample.kind != RIGHT))
    spread = "scale" if "loc" in family.parameters else "shape"
    if len(names) > 1 or (family in _REGULAR and names[0].endswith(spread)):
        return located
    return located + (sample.total(sample.kind == LEFT) * sample.total(sample.kind == RIGHT) > 0)


def too_few(count: Count, found: float) -> str:
    where = f"The {count.sides[0]} sample has" if len(count.sides) == 1 else "The samples have"
    names = listed(count.names)
    return (
        f"The default prior on {names} gives an improper posterior. {where} "
        f"{plural(round(found), 'uncensored value')}, and it needs at least {count.needed}. "
        f"Give {names} a proper prior, or add data."
    )


class _Path(NamedTuple):
    """The ridge of the posterior, as far as it has been followed.

    `log_densities` (2,) are those of the ridge itself and of the mass across it. `fall` is how
    much each fell at the last step, and `earlier_fall` at the one before.
    """

    point: Array
    stride: Array
    log_densities: Array
    fall: Array
    earlier_fall: Array
    step: Array
    failed: Array


def open_ends(density: Density, mode: Mode, depth: float = DEEPEST) -> Array:
    """For each improper prior, whether the posterior levels off (below, above) the mode.

    A ridge that drops by `depth` is followed no further.
    """
    axes = [density.structure.free.index(name) for name in density.improper]
    if not axes or _is_among(density, (*_REGULAR, builtin.generalized_pareto)):
        return jnp.zeros((len(axes), 2), bool)
    rays = np.repeat(axes, 2), np.tile([-1.0, 1.0], len(axes))
    return lax.map(lambda ray: _levels_off(density, mode, depth, *ray), rays).reshape(-1, 2)


def _levels_off(density: Density, mode: Mode, depth: float, axis: Array, sign: Array) -> Array:
    held, logarithmic = jnp.arange(len(mode.point)) == axis, jnp.asarray(density.logarithmic)[axis]

    def distance(step: Array) -> Array:
        return jnp.where(logarithmic, step, mode.spread[axis] * jnp.sinh(step / 2))

    def advance(path: _Path) -> _Path:
        target = mode.point + sign * distance(path.step + 1)
        start = jnp.where(held, target, path.point + path.stride)
        point, status = maximize_density(density, start, held, mode.spread)
        log_densities = _ridge_log_densities(density, point, held)
        moved = _Path(
            point=point,
            stride=point - path.point,
            log_densities=log_densities,
            fall=path.log_densities - log_densities,
            earlier_fall=path.fall,
            step=path.step + 1,
            failed=path.failed,
        )
        sound = (status == Status.OK) & jnp.isfinite(log_densities).all()
        return select(sound, moved, path._replace(failed=jnp.ones((), bool)))

    across = mode.log_mass - jnp.log(mode.spread[axis]) if density.smooth else mode.log_density
    top = jnp.stack([mode.log_density, across])
    regression = mode.covariance[axis] / mode.covariance[axis, axis]
    first = _Path(
        point=mode.point,
        stride=sign * distance(jnp.ones(())) * regression,
        log_densities=top,
        fall=jnp.zeros(2),
        earlier_fall=jnp.zeros(2),
        step=jnp.zeros(()),
        failed=jnp.zeros((), bool),
    )

    def is_high(path: _Path) -> Array:
        return (path.log_densities > top - depth).any()

    last = lax.while_loop(lambda p: ~p.failed & (p.step < _STEPS) & is_high(p), advance, first)
    slow = last.fall < _MARGIN * jnp.log(distance(last.step) / distance(last.step - 1))
    levelling = logarithmic & (last.fall < _LEVELLING * last.earlier_fall)
    fewest = jnp.where(logarithmic, _FEWEST_LOGARITHMIC_STEPS, _FEWEST_LINEAR_STEPS)
    return (last.step >= fewest) & is_high(last) & (slow | levelling).any()


def _ridge_log_densities(density: Density, point: Array, held: Array) -> Array:
    """The log-density, and Laplace's approximation to its integral over the other coordinates."""
    if not density.smooth:
        return jnp.full(2, density.log_density(point))
    function = holding(density.log_density_near(point), point, held)
    log_density, _, hessian = value_gradient_hessian(function, point)
    return jnp.stack([log_density, log_density - invert(-hessian).log_determinant / 2])


def divergence(density: Density, ends: np.ndarray) -> str:
    """Why a posterior with these `open_ends` is refused."""
    ranges, names, ways = density.ranges, [], []
    for name, (below, above) in zip(density.improper, ends, strict=True):
        if below or above:
            limit = f"{ranges[name].high if above else ranges[name].low:g}"
            names.append(name)
            ways.append(f"{name} goes to {limit.replace('inf', 'infinity')}")
    return (
        f"The default prior on {listed(names)} gives an improper posterior: the likelihood "
        f"does not fall away as {listed(ways, 'or')}. That happens where the model tends to a "
        f"simpler one. Give {'it' if len(names) == 1 else 'each of them'} {_REMEDY}"
    )


def no_peak(density: Density, start: np.ndarray, mode: Mode) -> str:
    """Why a posterior that has no mode is refused, naming the parameters that diverge."""
    moved = np.abs(jax.device_get(mode.point) - start) * density.logarithmic
    far = [name for name, each in zip(density.structure.free, moved, strict=True) if each > _FAR]
    names = [name for name in far if name in density.improper] or list(density.improper)
    return (
        f"The default prior on {listed(names)} gives an improper posterior: the likelihood "
        "keeps rising, or stays flat, towards 0 or infinity. That happens when the values are all "
        "equal, or call for a limit of the family. "
        f"Give {'it' if len(names) == 1 else 'each of them'} {_REMEDY}"
    )
