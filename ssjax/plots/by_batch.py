"""A sample's batches side by side."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ssjax.arguments import one_of
from ssjax.distributions.families.constant import constant
from ssjax.errors import InputError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.fits.regression.results import at_some_condition
from ssjax.plots import style
from ssjax.plots.regression import residuals_of
from ssjax.samples.scheme import GOLDEN_RATIO
from ssjax.sides import SIDES, Side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More labels or points than these run together.
_MOST_LABELS, _MOST_POINTS = 20, 2000


def batches(
    fit: Fit, side: str = "strength", ax: "Axes | None" = None, *, name: str | None = None
) -> "Axes":
    """Draw the values of each batch side by side, with a bar at each batch's median.

    A censored value is an arrowhead at its limit. A side that is a number is a dashed line. With
    covariates the points are residuals: each value's normal score under its own row's law.

    Parameters
    ----------
    fit : Fit
        An estimate from a sample that `ss.batched` made.
    side : {"strength", "stress"}
        The sample to draw.
    ax : Axes, optional
        Where to draw; a new figure if left out.
    name : str, optional
        The sample's own name, for the axis.

    Returns
    -------
    Axes
    """
    fit = style.checked_fit(at_some_condition(fit))
    analysis, which = analysis_of(fit), Side[one_of("side", side, SIDES).upper()]
    sample = analysis.data[which]
    if sample is None or (batches := sample.batches) is None:
        raise InputError(f"The {side} does not come in batches. Give it labels with ss.batched.")
    drawn = residuals_of(fit, which) if sample.covariates else sample
    ax, colour, low, high = style.axes(ax), style.COLOURS[which], drawn.low, drawn.high
    values = np.where(np.isinf(low), high, np.where(np.isinf(high), low, low / 2 + high / 2))
    rows = np.arange(len(values))
    x, shown = (
        batches.batch + 0.4 * (rows * GOLDEN_RATIO % 1 - 0.5),
        rows % (len(rows) // _MOST_POINTS + 1) == 0,
    )
    for marker, kept in (
        ("o", np.isfinite(high - low)),
        ("^", np.isinf(high)),
        ("v", np.isinf(low)),
    ):
        face = colour if marker == "o" else "none"
        ax.plot(
            x[kept & shown], values[kept & shown], marker, color=colour, mfc=face, ms=4, alpha=0.7
        )
    places = np.arange(len(batches.labels))
    groups = np.split(values[np.argsort(batches.batch)], np.cumsum(np.bincount(batches.batch))[:-1])
    ax.hlines(list(map(np.median, groups)), places - 0.3, places + 0.3, color=style.INK, lw=1.5)
    known = analysis.known_side(which.other)
    if known and known.family is constant and drawn is sample:
        colour = style.COLOURS[which.other]
        ax.axhline(known.values["value"], color=colour, ls="--", lw=1.5, gid="number")
    step = -(-len(places) // _MOST_LABELS)
    labels = list(map(style.literal, batches.labels[::step]))
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right"} if sum(map(len, labels)) > 30 else {}
    ax.set_xticks(places[::step], labels, **slanted)
    quantity = "" if drawn is sample else " residual (normal score)"
    ax.set(xlabel="Batch", ylabel=style.side_label(side, name) + quantity)
    return ax
