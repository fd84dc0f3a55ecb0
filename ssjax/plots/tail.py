"""With no family named: the failing tail of a sample, with its confidence band."""

from typing import TYPE_CHECKING

import numpy as np

from ssjax.arguments import one_of, probability
from ssjax.display import percent
from ssjax.errors import InputError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.fits.unnamed.analysis import UnnamedAnalysis
from ssjax.plots import style
from ssjax.posterior.unnamed.evidence import Evidence
from ssjax.posterior.unnamed.order_statistics import most_extreme
from ssjax.posterior.unnamed.population import Curve
from ssjax.sides import SIDES, STRENGTH, Side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The band is computed at so many points beyond the data, and at no more than so many within them.
_BEYOND, _WITHIN = 40, 300


def sides_with_tails(fit: Fit) -> list[Side]:
    """Those that `failing_tail` can draw."""
    analysis = analysis_of(fit)
    if not isinstance(analysis, UnnamedAnalysis):
        return []
    return [side for side in Side if isinstance(analysis.bound.sides[side], Evidence)]


def failing_tail(
    fit: Fit,
    side: str | None = None,
    ax: "Axes | None" = None,
    *,
    level: float = 0.95,
    limits: str = "two-sided",
    name: str | None = None,
) -> "Axes":
    """Draw the share of weaker parts, or of higher loads, with the data and a confidence band.

    The band holds at each value by itself. Beyond the data its upper edge is dashed, and a dotted
    line shows the limit that needs no assumption. For pairs, the plot is of their margins.

    Parameters
    ----------
    fit : Fit
        A result of `ss.estimate` with no family named.
    side : {"strength", "stress"}, optional
        Which sample; by default the strength's, if it has one.
    ax : Axes, optional
        Axes to draw on, in place of a new figure.
    level : float
        The confidence level.
    limits : {"two-sided", "lower", "upper"}
        An interval, or a one-sided bound on R. "lower" gives only the band's upper edge.
    name : str, optional
        The sample's own name, for the axis.

    Returns
    -------
    Axes
    """
    analysis, drawable = analysis_of(style.checked_fit(fit)), sides_with_tails(fit)
    if not isinstance(analysis, UnnamedAnalysis) or not drawable:
        raise InputError(
            "The failing tail is that of values with no family named. Leave the model out."
        )
    which = drawable[0] if side is None else Side[one_of("side", side, SIDES).upper()]
    evidence, other = analysis.bound.sides[which], analysis.bound.sides[which.other]
    if not isinstance(evidence, Evidence):
        raise InputError(
            f"The {which} has no values of its own to plot. Ask for the {which.other}."
        )
    one_of("limits", limits, ("two-sided", "lower", "upper"))
    probability("level", level)
    prob = np.array([(1 + level) / 2 if limits == "two-sided" else level])
    sign, colour, ax = 1 if which is STRENGTH else -1, style.COLOURS[which], style.axes(ax)
    start, (values, shares) = most_extreme(evidence.rows), _positions(evidence)
    at = _points(evidence, values, sign * other if isinstance(other, float) else None)

    def edge(curve: Curve, prob: np.ndarray) -> np.ndarray:
        return curve.limits(prob, at)[:, 0]

    high = np.ones(len(at)) if limits == "upper" else edge(evidence.cautious, prob)
    low = np.zeros(len(at)) if limits == "lower" else edge(evidence.optimistic, 1 - prob)
    floor = max(min(high.min(), shares.min(initial=1), 0.1) / 3, 1e-12)
    ax.fill_between(sign * at, np.maximum(low, floor), high, color=colour, alpha=0.15, lw=0)
    if limits != "upper":
        within, label = at >= start, f"{percent(level)} {'bound' if limits == 'lower' else 'band'}"
        ax.plot(sign * at[within], high[within], color=colour, lw=1.5, label=label)
        ax.plot(
            sign * at[at <= start],
            high[at <= start],
            "--",
            color=colour,
            lw=1.5,
            label="Extrapolated",
        )
        free = edge(evidence.assumption_free, prob)
        ax.plot(
            sign * at[at <= start],
            free[at <= start],
            ":",
            color=style.INK,
            lw=1,
            label="No assumption",
        )
    ax.plot(sign * values, shares, "o", color=colour, ms=3.5, alpha=0.8, gid="data", label="Data")
    if isinstance(other, float):
        ax.axvline(other, color=style.COLOURS[which.other], lw=1.5, ls="-.", gid="number")
    label = style.side_label(str(which), name)
    if analysis.problem.paired:
        label = "Strength / stress" if other else "Strength − stress"
        label += ", with censored pairs at their least" * bool(analysis.bound.at_best)
    ax.set(yscale="log", ylim=(floor, 1.2), xlabel=label)
    ax.set_ylabel("Share at or below" if which is STRENGTH else "Share at or above")
    if evidence.rows.logarithmic and at[-1] > 100 * start:
        ax.set_xscale("log")
    ax.legend(
        frameon=False, loc="lower right" if which is STRENGTH else "lower left", fontsize="small"
    )
    return ax


def _points(evidence: Evidence, values: np.ndarray, load: float | None) -> np.ndarray:
    """From the data's safe end to a little past the load, or half their range past the data."""
    rows, nodes = evidence.rows, evidence.assumption_free.nodes
    inside = nodes[np.unique(np.linspace(0, len(nodes) - 1, _WITHIN).astype(int))]
    first, last = rows.coordinate(inside[[0, -1]])
    span = (last - first) or 0.1 * abs(first) or 1.0
    end = first - span / 2
    if load is not None and rows.coordinate(np.asarray(load)) < end:
        end = float(rows.coordinate(np.asarray(load)))
        end -= (first - end) / 10
    start = most_extreme(rows)
    beyond = np.linspace(end, rows.coordinate(np.asarray(start)), _BEYOND)[:-1]
    beyond = np.exp(beyond) if rows.logarithmic else beyond
    return np.unique(np.concatenate([beyond, [start], inside, values]))


def _positions(evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """The values, at their estimated shares. Of many, the most extreme are all kept."""
    rows = evidence.rows
    values = np.unique(rows.high[np.isfinite(rows.low) & np.isfinite(rows.high)])
    if len(values) > _WITHIN:
        values = values[np.unique(np.geomspace(1, len(values), _WITHIN).astype(int)) - 1]
    curves = evidence.typical_most, evidence.typical_least
    return values, np.mean([curve.central(values)[:, 0] for curve in curves], 0)
