"""The peaks of a proper posterior, or which parameter leaves it improper under the default prior.

A side may have too few uncensored values to confine its parameters, which is settled by counting.
Or the likelihood may level off as a parameter diverges, as a Lomax's does towards the exponential.
That is found by following each ridge outwards, in `ridges.py`, or by a search for peaks that runs
away.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.distributions.families import builtin
from ssjax.distributions.observations import LEFT, RIGHT
from ssjax.errors import FitError, Status
from ssjax.posterior.bayes.density import REGULAR, Density
from ssjax.posterior.bayes.peaks import Peaks, find_peaks, parts_of
from ssjax.posterior.bayes.ridges import Ends, follow_ridges
from ssjax.sides import Side
from ssjax.text import listed, plural

# With a flat prior on the shape, these need one value more than they have parameters, and are then
# proper (Northrop and Attalides, 2016).
_EXTREME_VALUE = builtin.generalized_pareto, builtin.gev
# A logarithm that has moved this far is taken to diverge.
_FAR = 4.0
# A search that ends within so many standard deviations of the peak, or below e⁻¹⁰ of it, may only
# have run out of steps.
_NEAR, _LOW = 20.0, 10.0
_REMEDY = "a proper prior, fix it, or choose a simpler family."


def locate(density: Density) -> list[Peaks]:
    """The peaks of each part of one real sample's posterior, or an error that says why not."""
    for count in _counts(density):
        if count.found < count.needed:
            raise FitError(_too_few(count, density.prior_title))
    return [_checked_peaks(part) for part in parts_of(density)]


def _checked_peaks(part: Density) -> Peaks:
    found = jax.device_get(_compiled_peaks(part))
    if not np.isfinite(found.main.log_density):
        raise FitError(
            "No parameters were found under which the data are possible. Check that the prior "
            "allows some, and that every value lies in the family's support."
        )
    if reason := _why_improper(part, found):
        raise FitError(reason)
    if found.open_funnel:
        raise FitError(
            "The posterior is improper, or too wide to be sampled: it does not fall away as the "
            "correlation within batches nears 1. The values must vary within batches, and the "
            "batches must outnumber the coefficients that only they can show: the intercept, and "
            "those of covariates that are constant in each batch. Add batches, leave such a "
            "covariate out, or give its coefficient a proper prior."
        )
    if found.crowded:
        raise FitError(
            "The posterior has too many peaks to be sampled. Fix some parameters, or give priors "
            "that tell them apart, as the components of a mixture need."
        )
    return found


def is_improper(density: Density, found: list[Peaks]) -> Array:
    """The same verdict for compiled code, from the peaks of each part."""
    improper = jnp.zeros((), bool)
    for count in _counts(density):
        improper |= count.found < count.needed
    for part, peaks in zip(parts_of(density), found, strict=True):
        improper |= peaks.open_funnel
        if part.improper:
            runs_away, ends = _evidence(part, peaks)
            improper |= runs_away.any() | ends.level.any() | ends.lost.any()
    return improper


class _Count(NamedTuple):
    """How many values some parameters with improper priors have, and how many they need."""

    names: tuple[str, ...]
    sides: tuple[Side, ...]
    found: Array
    needed: int


def _counts(density: Density) -> list[_Count]:
    """One for each side's own parameters, and one for all of them if the sides share any."""
    structure, improper = density.structure, () if density.has_unknown_prior else density.improper
    result = []
    for side in structure.needed:
        if names := tuple(name for name in improper if name.startswith(f"{side}.")):
            extreme = structure.families[side] in _EXTREME_VALUE
            needed = len(names) + (extreme and f"{side}.shape" in names)
            found = _located(density, side, names)
            result.append(_Count(names=names, sides=(side,), found=found, needed=needed))
    if set(improper) & set(structure.shared):
        found = sum((_located(density, side, improper) for side in Side), jnp.zeros(()))
        result.append(_Count(names=improper, sides=tuple(Side), found=found, needed=len(improper)))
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
    if len(names) > 1 or (family in REGULAR and names[0].endswith(spread)):
        return located
    return located + (sample.total(sample.kind == LEFT) * sample.total(sample.kind == RIGHT) > 0)


def _too_few(count: _Count, prior: str) -> str:
    where = f"The {count.sides[0]} sample has" if len(count.sides) == 1 else "The samples have"
    names, found = listed(count.names), plural(round(float(count.found)), "uncensored value")
    return (
        f"{prior} on {names} gives an improper posterior. {where} "
        f"{found}, and it needs at least {count.needed}. "
        f"Give {names} a proper prior, or add data."
    )


def _evidence(part: Density, peaks: Peaks) -> tuple[Array, Ends]:
    """For each improper prior, whether a search ran away with it, and how its ridge ends."""
    main, stray = peaks.main, peaks.stray
    axes = np.array([part.names.index(name) for name in part.improper], int)
    has_peak = main.status == Status.OK
    moved = jnp.abs(stray.point - jnp.where(has_peak, main.point, peaks.start))
    far = ((moved > jnp.fmax(_FAR, has_peak * _NEAR * main.spread)) & part.logarithmic)[axes]
    escaped = (stray.status == Status.NO_MAXIMUM) & (stray.log_density > main.log_density - _LOW)
    is_proven = part.is_among((*REGULAR, *_EXTREME_VALUE))
    runs_away = escaped & jnp.where(has_peak, far & (not is_proven), far | ~far.any())
    return runs_away, follow_ridges(part, main, axes[:0] if is_proven else axes)


_compiled_peaks, _compiled_evidence = compiled()(find_peaks), compiled()(_evidence)


def _why_improper(part: Density, peaks: Peaks) -> str | None:
    """The reason to refuse the posterior of one real sample, if there is one."""
    if not part.improper:
        return None
    runs_away, (level, lost) = jax.device_get(_compiled_evidence(part, peaks))
    has_peak = peaks.main.status == Status.OK
    if runs_away.any() and not (has_peak and level.any()):
        names = [name for name, each in zip(part.improper, runs_away, strict=True) if each]
        return (
            f"{part.prior_title} on {listed(names)} gives an improper posterior: the likelihood "
            "keeps rising, or stays flat, towards 0 or infinity. That happens when the values are "
            f"all equal, or call for a limit of the family. {_remedy(names)}"
        )
    if level.any():
        names, ways = _ways(part, level)
        return (
            f"{part.prior_title} on {listed(names)} gives an improper posterior: the likelihood "
            f"does not fall away as {ways}. That happens where the model tends to a simpler one. "
            f"{_remedy(names)}"
        )
    if lost.any():
        names, ways = _ways(part, lost)
        return (
            f"{part.prior_title} on {listed(names)} may give an improper posterior: as {ways}, "
            "the likelihood could not be followed until it fell away. The model may tend to a "
            f"simpler one there, or its formula overflow. {_remedy(names)}"
        )
    return None


def _ways(part: Density, ends: np.ndarray) -> tuple[list[str], str]:
    """The parameters that have one of these `ends` (k, 2), and where they go."""
    ranges, names, ways = part.ranges, [], []
    for name, (below, above) in zip(part.improper, ends, strict=True):
        if below or above:
            limit = f"{ranges[name].high if above else ranges[name].low:g}"
            names.append(name)
            ways.append(f"{name} goes to {limit.replace('inf', 'infinity')}")
    return names, listed(ways, "or")


def _remedy(names: list[str]) -> str:
    return f"Give {'it' if len(names) == 1 else 'each of them'} {_REMEDY}"
