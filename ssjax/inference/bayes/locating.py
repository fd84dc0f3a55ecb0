"""Finding the posterior of one real sample, or saying why there is none."""

import jax
import numpy as np
from jax import Array

from ssjax.errors import FitError, Status
from ssjax.inference.bayes import propriety
from ssjax.inference.bayes.density import Density
from ssjax.inference.bayes.mode import Mode, find_mode
from ssjax.numerics.compiling import compiled

# A second mode matters if it is three standard deviations off and has a thousandth of the mass.
_APART, _LEAST_SHARE = 3.0, 1e-3


def locate(density: Density) -> tuple[Mode, tuple[str, ...]]:
    """A proper posterior's mode, and warnings. It is sought from the data and the priors' peaks."""
    for count in propriety.counts(density):
        if count.found < count.needed:
            raise FitError(propriety.too_few(count, float(count.found)))
    starts = jax.device_get(_starts(density))
    modes = [jax.device_get(_mode_from(density, start)) for start in starts]
    possible = [mode for mode in modes if np.isfinite(mode.log_density)]
    if not possible:
        raise FitError(
            "No parameters were found under which the data are possible. Check that the prior "
            "allows some, and that every value lies in the family's support."
        )
    mode = max(possible, key=lambda each: (each.status == Status.OK, each.log_mass))
    if mode.status == Status.NO_MAXIMUM and density.improper:
        raise FitError(propriety.no_peak(density, starts[0], mode))
    if (ends := np.asarray(_open_ends(density, mode))).any():
        raise FitError(propriety.divergence(density, ends))
    return mode, _second_mode(mode, possible)


@compiled()
def _starts(density: Density) -> list[Array]:
    start = density.data_start()
    if not density.priors:
        return [start]
    given = np.array([name in density.priors for name in density.structure.free])
    return [start, jax.numpy.where(given, density.prior_peak(), start)]


_mode_from, _open_ends = compiled()(find_mode), compiled()(propriety.open_ends)


def _second_mode(mode: Mode, found: list[Mode]) -> tuple[str, ...]:
    for other in found:
        apart = np.abs(other.point - mode.point) > _APART * np.sqrt(np.diagonal(mode.covariance))
        heavy = other.log_mass - mode.log_mass > np.log(_LEAST_SHARE)
        if other.status == Status.OK and apart.any() and heavy:
            return (
                "The posterior has two peaks, one near the data and one near the prior, which "
                "conflict. The smaller may have been missed, by more than the Monte Carlo error.",
            )
    return ()
