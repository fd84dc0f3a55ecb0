"""Confidence limits of a fitted distribution function, for probability paper."""

from contextlib import suppress

import numpy as np

from ssjax.errors import SsjaxError, without_warnings
from ssjax.fits.confidence import find_interval
from ssjax.fits.estimate import analyse_samples
from ssjax.fits.fit import Fit, analysis_of, raise_if_failed
from ssjax.models.model import Model
from ssjax.plots.curves import Curves
from ssjax.plots.paper import levels_across
from ssjax.sides import Side, Sides

_VALUES = 9


def confidence_band(
    fit: Fit, side: Side, curves: Curves, reach: tuple[float, float], level: float
) -> np.ndarray:
    """(3, k) Values, and the limits of the cdf there: those of the sample against each value.

    A value with no interval, such as one beyond the end of the fitted support, is left out.
    """
    analysis, assigned = analysis_of(fit), {}
    assert fit.model is not None
    for name, full in analysis.structure.full_names(side).items():
        if full in fit.model.fixed:
            assigned[f"{side}.{name}"] = fit.model.fixed[full]
    model, found = Model(getattr(fit.model, str(side)), fixed=assigned), []
    # The band of a small sample is wide, and enters the plot well before the line does.
    for value in curves.quantile(levels_across(reach, _VALUES, below=2)).tolist():
        sides = Sides(*(analysis.data[side] if each is side else value for each in Side))
        with suppress(SsjaxError), without_warnings():
            against = analyse_samples(sides, model, independent=analysis.independent)
            raise_if_failed(against)
            ci = find_interval(against, level)[0]
            limits = (ci.low, ci.high) if side is Side.STRESS else (ci.failure_low, ci.failure_high)
            found.append([value, *np.clip(limits, 1e-15, 1 - 1e-15)])
    return np.reshape(found, (-1, 3)).T
