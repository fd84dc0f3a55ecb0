"""The failure modes of a sample, each by itself."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ssjax.errors import InputError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.models.modes import ModesFamily
from ssjax.plots import style
from ssjax.plots.curves import POINTS, Curves, population_curves
from ssjax.plots.empirical import steps
from ssjax.plots.paper import label_probabilities, levels_across, reach_of
from ssjax.sides import STRENGTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (style.BLUE, style.ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^Dv<>pP*Xh"


def modes(fit: Fit, ax: "Axes | None" = None, *, name: str | None = None) -> "Axes":
    """Draw each failure mode on probability paper, with the other modes' failures censored.

    Under a named family each mode has its fitted line, and a dashed curve is the whole specimen's.
    With no family, the points are on Weibull paper.

    Parameters
    ----------
    fit : Fit
        A result of `ss.estimate` for strengths from `ss.with_modes`.
    ax : Axes, optional
        Axes to draw on, in place of a new figure.
    name : str, optional
        The sample's own name, for the axis.

    Returns
    -------
    Axes
    """
    sample = analysis_of(style.checked_fit(fit)).data[STRENGTH]
    if sample is None or sample.modes is None:
        raise InputError("The strengths have no modes. Give them with ss.with_modes.")
    ax, labels, index = style.axes(ax), sample.modes.labels, sample.modes.index
    whole, lines = population_curves(fit, STRENGTH) if sample.modes.are_fitted else None, []
    if whole is not None and isinstance(family := whole.family, ModesFamily):
        lines = [Curves(family.base, family.of_mode(whole.values, each)) for each in labels]
    alone = (np.where(index == k, sample.high, np.inf) for k in range(len(labels)))
    known = np.where(np.isinf(sample.low), sample.high, sample.low)
    points = [
        steps(replace(sample, low=known, high=high, modes=None)).positions(POINTS) for high in alone
    ]
    logarithmic = bool((known > 0).all()) and (not lines or lines[0].family.positive)

    def ordinate(p: ArrayLike) -> np.ndarray:
        values = lines[0].quantile(p) if lines else -np.log1p(-np.asarray(p))
        return np.log(np.maximum(values, 1e-300)) if logarithmic or not lines else values

    reach = reach_of(np.concatenate([cdf for _, cdf in points]))
    levels = levels_across(reach, 50)
    for k, (x, cdf) in enumerate(points):
        colour, label = _COLOURS[k % len(_COLOURS)], " " + style.literal(labels[k])
        ax.plot(x, ordinate(cdf), _MARKERS[k], color=colour, ms=4, alpha=0.8, label=label)
        if lines:
            ax.plot(lines[k].quantile(levels), ordinate(levels), color=colour, lw=1)
    if whole is not None:
        ax.plot(whole.quantile(levels), ordinate(levels), "--", color=style.INK, label=" All modes")
    label_probabilities(ax, reach, ordinate)
    if logarithmic:
        ax.set_xscale("log")
        style.plain_log_ticks(ax)
    ax.set(xlabel=style.side_label("strength", name), ylabel="Cumulative probability")
    ax.grid(alpha=0.25)
    ax.legend(loc="lower right", fontsize="small", handlelength=1.5)
    return ax
