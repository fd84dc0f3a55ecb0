"""The fitted distributions against the data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ssjax.arguments import one_of
from ssjax.display import percent
from ssjax.distributions.families.constant import constant
from ssjax.errors import InputError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.fits.regression.results import at_some_condition
from ssjax.plots import style
from ssjax.plots.band import confidence_band
from ssjax.plots.curves import POINTS, population_curves, recorded_curves
from ssjax.plots.empirical import steps
from ssjax.plots.histogram import (
    STRAY,
    explain_limits,
    finish_probability_paper,
    has_histogram,
    histogram,
    mark_limits,
    mark_values,
)
from ssjax.plots.paper import label_probabilities, reach_of
from ssjax.plots.regression import residual_probability
from ssjax.plots.tail import failing_tail, sides_with_tails
from ssjax.samples.sample import Sample
from ssjax.sides import SIDES, Side, Sides, each_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As shares of the axes' height, so that the two sides' marks do not cover each other.
_MARK_HEIGHTS = Sides(strength=0.025, stress=0.07)
# A density is drawn out to this much probability in each tail, if the data leave room.
_TAIL = 0.002


def densities(
    fit: Fit, ax: "Axes | None" = None, *, names: Sequence[str | None] = (None, None)
) -> "Axes":
    """Draw both fitted densities over histograms of the data.

    The overlap is not shaded, because its area is not the failure probability. A censored sample's
    histogram is that of its Kaplan-Meier or Turnbull estimate. A truncated one's should follow the
    dotted density, of what could be recorded. A summary has none.

    Parameters
    ----------
    fit : Fit
        A result of `ss.estimate`.
    ax : Axes, optional
        Axes to draw on, in place of a new figure.
    names : pair of str, optional
        The sides' own names, for the legend.

    Returns
    -------
    Axes
    """
    fit, labels = style.checked_fit(fit), _labels(names)
    analysis_of(fit).require_fit("a plot")
    ax = style.axes(ax)
    spans = each_side(lambda side: _span(fit, side))
    low, high = np.min(spans), np.max(spans)
    margin = 0.03 * (high - low) or 0.5
    low, high = low - margin if low < 0 else max(low - margin, 0.0), high + margin
    # Each side gets points of its own, as it may be far narrower than the whole.
    x = np.sort(np.concatenate([np.linspace(*s, POINTS // 4) for s in [*spans, (low, high)]]))
    top = 0.0
    for side in Side:
        sample, colour = _plottable(fit, side), style.COLOURS[side]
        if sample is not None and has_histogram(sample):
            heights, edges = histogram(sample, least_width=margin)
            label = None if fit.model else labels[side]
            ax.stairs(heights, edges, fill=True, color=colour, alpha=0.22, lw=0, label=label)
            top = max(top, heights.max())
            if heights.any():
                low, high = min(low, edges[0]), max(high, edges[-1])
        if sample is not None:
            mark_values(ax, sample, colour, _MARK_HEIGHTS[side])
            mark_limits(ax, sample, colour, _MARK_HEIGHTS[side])
        known = analysis_of(fit).known_side(side)
        if known is not None and known.family is constant:
            label = f"{labels[side]} ({known})"
            ax.axvline(
                known.values["value"],
                ymax=0.75,
                color=colour,
                lw=2,
                ls="--",
                label=label,
                gid="number",
            )
        elif fit.model is not None or sample is None:
            top = max(top, _draw_densities(ax, fit, side, x, labels[side]))
    explain_limits(ax, each_side(lambda side: _plottable(fit, side)))
    # Room above the curves for the legend, which usually has up to three lines.
    top *= 1.3 + 0.2 * max(len(ax.get_legend_handles_labels()[0]) - 3, 0)
    ax.set(xlim=(low, high), ylim=(0, top or 1), xlabel="Value", ylabel="Probability density")
    ax.legend(frameon=False, loc="upper right")
    return ax


def _labels(names: Sequence[str | None]) -> Sides[str]:
    if isinstance(names, str) or len(names) != 2:
        raise InputError("names must be a pair: the strength's and the stress's.")
    texts = [None if name is None else str(name) for name in names]
    return each_side(lambda side: style.side_label(str(side), texts[side]))


def _plottable(fit: Fit, side: Side) -> Sample | None:
    """The side's sample, if it has values."""
    sample = analysis_of(fit).data[side]
    return None if sample is None or not sample.has_values else sample


def _span(fit: Fit, side: Side) -> tuple[float, float]:
    """The range that shows the side's data and the body of its fitted law."""
    sample = _plottable(fit, side)
    if sample is None:
        low, high = population_curves(fit, side).quantile([_TAIL, 1 - _TAIL])
        return low, high
    limits = np.union1d(sample.low, sample.high)
    low, high = np.quantile(limits[np.isfinite(limits)], [STRAY, 1 - STRAY])
    if fit.model is None:
        return low, high
    # A long fitted tail would squeeze the data into a corner.
    room = (high - low) / 2 or np.inf
    fitted = population_curves(fit, side).quantile([_TAIL, 1 - _TAIL])
    first, last = np.clip(fitted, low - room, high + room)
    return min(low, first), max(high, last)


def _draw_densities(ax: "Axes", fit: Fit, side: Side, x: np.ndarray, label: str) -> float:
    """Draw the side's fitted densities, and return the height that they need."""
    sample, population = analysis_of(fit).data[side], population_curves(fit, side)
    about, as_recorded = style.literal(population.family.name), recorded_curves(fit, side)
    if sample is None:
        about += ", known"
    elif sample.is_summary:
        about += ", from a summary"
    elif sample.has_own_likelihood:
        about += ", whole population"
    elif sample.covariates:
        about += ", at the condition"
    elif as_recorded.scheme is not None:
        about += ", whole population"
    colour, curves = style.COLOURS[side], [population.density(x)]
    ax.plot(x, curves[0], style.DASHES[side], color=colour, lw=2, label=f"{label} ({about})")
    if sample and sample.scheme and as_recorded.scheme and has_histogram(sample):
        curves.append(as_recorded.density(x))
        how = "as tested" if sample.covariates else style.literal(sample.scheme.label)
        recorded = f"{label}, {how}"
        ax.plot(x, curves[-1], ":", color=colour, lw=1.5, label=recorded)
    # Not the very highest point, which may be on the way to a pole.
    return float(np.nanquantile(curves, 0.98, axis=1).max())


def probability(
    fit: Fit,
    side: str = "strength",
    ax: "Axes | None" = None,
    *,
    name: str | None = None,
    level: float | None = None,
) -> "Axes":
    """Draw one side's sample on the probability paper of its fitted distribution.

    Points follow the line where the family fits. Censored values shift the other points, by the
    Kaplan-Meier or Turnbull estimate, and their limits are marked along the axis. A bin is drawn at
    its upper edge. Under truncation, records or ranked sets, the paper is that of such values. With
    covariates, or truncation limits that differ by row, the points are residuals: each value's
    normal score under its own row's law. With no family at all, it draws the `failing_tail`.

    Parameters
    ----------
    fit : Fit
        A result of `ss.estimate`.
    side : {"strength", "stress"}
        Which sample.
    ax : Axes, optional
        Axes to draw on, in place of a new figure.
    name : str, optional
        Its own name, for the axis.
    level : float, optional
        Shade the default two-sided limits of the cdf, which hold at each value by itself.
        They are drawn where the paper is that of the population.

    Returns
    -------
    Axes
    """
    fit = style.checked_fit(at_some_condition(fit))
    if fit.model is None and sides_with_tails(fit):
        return failing_tail(fit, side, ax, name=name, level=level or 0.95)
    style.checked_fit(fit, "probability plot")
    which = Side[one_of("side", side, SIDES).upper()]
    sample = analysis_of(fit).data[which]
    if sample is None:
        raise InputError(f"The {side} is a known distribution, and has no sample to plot.")
    if sample.is_summary:
        raise InputError(
            f"The {side} is a summary, which has no values for a probability plot. Give the "
            "values themselves, or draw the fit with ss.plots.densities."
        )
    if sample.plan is not None and sample.has_own_likelihood:
        raise InputError(sample.plan.why_no_values("A probability plot"))
    if sample.differs_by_row:
        return residual_probability(fit, which, ax, name)
    ax, colour, curves = style.axes(ax), style.COLOURS[which], recorded_curves(fit, which)
    x, cdf = steps(sample).positions(POINTS)
    logarithmic = curves.family.positive and (x > 0).all()

    def ordinate(probabilities: ArrayLike) -> np.ndarray:
        quantiles = curves.quantile(probabilities)
        return np.log(np.maximum(quantiles, 1e-300)) if logarithmic else quantiles

    reach = reach_of(cdf)
    label = f"Fitted {style.literal(curves.family.name)}"
    if sample.scheme and curves.scheme:
        label += f",\n{style.literal(sample.scheme.label)}"
    ax.plot(curves.quantile(reach), ordinate(reach), color=style.INK, lw=1, label=label)
    ax.plot(x, ordinate(cdf), "o", color=colour, markersize=4, alpha=0.8, gid="data")
    ax.margins(y=0.08)
    if level is not None and curves.scheme is None:
        ax.set(ylim=ax.get_ylim())
        at, low, high = confidence_band(fit, which, curves, reach, level)
        label = f"{percent(level)} band"
        ax.fill_between(
            at,
            ordinate(low),
            ordinate(high),
            color=colour,
            alpha=0.15,
            lw=0,
            label=label,
            gid="band",
        )
    label_probabilities(ax, reach, ordinate)
    if logarithmic:
        ax.set_xscale("log")
        style.plain_log_ticks(ax)
    return finish_probability_paper(ax, sample, colour, style.side_label(side, name))
