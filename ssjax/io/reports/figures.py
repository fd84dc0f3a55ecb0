"""The plots of a report, as images."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ssjax.display import percent
from ssjax.errors import FitError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.fits.regression.tested_range import tested_values
from ssjax.intervals.interval import Interval
from ssjax.intervals.likelihood_root import PROFILE
from ssjax.intervals.thresholds.interval import SPACINGS
from ssjax.io.reports.findings import Findings
from ssjax.plots import fitted, regression, tail, uncertainty
from ssjax.plots import style as plot_style
from ssjax.plots.by_batch import batches
from ssjax.plots.modes import modes
from ssjax.plots.posterior_density import posterior
from ssjax.posterior.bayes.limits import LIMITS
from ssjax.registry import for_display
from ssjax.sides import SIDES, STRENGTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "ssjax", "font.size": 9}
_WIDE, _HALF = (7.2, 2.6), (3.6, 2.6)


class Image(NamedTuple):
    """`source` is None for one that could not be drawn, and the caption then says why."""

    source: str | None
    caption: str
    wide: bool


def figures_of(findings: Findings, brief: bool = False) -> list[Image]:
    """For one of several groups they are `brief`: only those of the samples."""
    fit, ci = findings.fit, findings.interval
    if not findings.analysis.is_fitted:
        return []
    names = [getattr(findings.data, f"{side}_name", None) for side in SIDES]
    unit, limit, figures = findings.unit, findings.limit, []
    names = [name if not name or unit in name else f"{name} ({unit})" for name in names]
    if limit is None and not brief:
        caption = (
            f"The data{' and the fitted densities' if fit.model else ''}. The area of the overlap "
            "is not the failure probability."
        )
        figures.append(_draw(partial(fitted.densities, fit, names=names), caption, wide=True))
    # The lower edge of a one-sided result's band is its own limit.
    band = ci.level if ci.side == "two-sided" or ci.level <= 0.5 else 2 * ci.level - 1
    for each in tail.sides_with_tails(fit):
        caption = (
            f"The failing tail, with its {percent(ci.level)} limits at each value. The part beyond "
            "the data is an extrapolation."
        )
        draw = partial(
            tail.failing_tail, fit, str(each), level=ci.level, limits=ci.side, name=names[each]
        )
        figures.append(_draw(_with_limit(draw, findings), caption))
    for usage in findings.usages:
        if fit.model is not None and usage.sample.has_values:
            side, name = str(usage.side), names[usage.side]
            caption = f"The {side} sample. " * (not limit)
            caption += "Points follow the line where the family fits."
            draw = partial(fitted.probability, fit, side, name=name, level=band)
            figures.append(_draw(_with_limit(draw, findings), caption))
        if usage.sample.modes and usage.side is STRENGTH:
            caption = "Each failure mode by itself, with the others' failures censored."
            figures.append(_draw(partial(modes, fit, name=names[STRENGTH]), caption))
        if usage.sample.batches:
            plot = partial(batches, fit, str(usage.side), name=names[usage.side])
            marked = partial(_at_height, plot, limit.value) if limit else plot
            caption = f"The {usage.side} by batch. Each bar is a batch's median."
            figures.append(_draw(marked, caption))
    if limit is not None and not figures:
        draw = partial(fitted.densities, fit, names=names)
        figures.append(_draw(_with_limit(draw, findings), "The data.", wide=True))
    for column in _tested_covariates(fit):
        curve = partial(regression.against, fit, column, level=ci.level, side=ci.side)
        caption = f"R against {column}, with the default limits at each value."
        figures.append(_draw(curve, caption))
    if limit is not None or brief or findings.analysis.is_proven:
        return figures
    if findings.bayes:
        caption = "How probable each value is, given the data, the model and the prior."
        shaded = ci if ci.method in LIMITS else None
        figures.append(_draw(partial(posterior, fit, level=ci.level, interval=shaded), caption))
    elif (
        PROFILE.name in fit.methods
        and SPACINGS.name not in fit.methods
        and findings.analysis.inflation == 1
    ):
        # Where an end of the support is estimated, the profile is unbounded. And it takes the
        # values as independent.
        caption = "How well the data support each value, under this model."
        figures.append(_draw(partial(uncertainty.profile, fit, level=ci.level), caption))
    methods: list[str | Interval] = [
        ci,
        *(each.name for each in for_display(findings.analysis.problem, fit.n) if each.in_report),
    ]
    if len({getattr(each, "method", each) for each in methods}) == 1:
        return figures
    others = partial(uncertainty.intervals, fit, methods, level=ci.level, side=ci.side)
    caption = "The reported limits first, then other methods'. The dotted line is the estimate."
    return [*figures, _draw(others, caption)]


def _with_limit(plot: Callable[..., "Axes"], findings: Findings) -> Callable[..., object]:
    """The plot with any limit marked, in place of the number that the sample was held against."""
    limit = findings.limit
    if limit is None:
        return plot

    def marked(ax: "Axes") -> None:
        plot(ax=ax)
        for line in [each for each in ax.lines if each.get_gid() == "number"]:
            line.remove()
        ax.set_xlabel(ax.get_xlabel().removeprefix(f"{str(limit.side).capitalize()}: "))
        if (
            not any(each.sample.differs_by_row for each in findings.usages)
            or not findings.fit.model
        ):
            label = limit.short_title[0].upper() + limit.short_title[1:]
            ax.axvline(limit.value, color=plot_style.ORANGE, lw=1.5, ls="-.", label=label)
        is_upper = limit.side is not STRENGTH and findings.is_unnamed
        place: Any = "lower left" if is_upper else "lower right"
        ax.legend(fontsize="small", loc="upper right" if "density" in ax.get_ylabel() else place)

    return marked


def _at_height(plot: Callable[..., "Axes"], value: float, ax: "Axes") -> None:
    """The plot with its number moved to the limit, which may be the handbook's."""
    for line in plot(ax=ax).lines:
        if line.get_gid() == "number":
            line.set_ydata([value, value])
    ax.update_datalim([[0, value]], updatex=False)
    ax.autoscale_view()


def _tested_covariates(fit: Fit) -> list[str]:
    """Those of which more than one value was tested."""
    columns = fit.model.condition if fit.model else ()
    return [each for each in columns if len(set(tested_values(analysis_of(fit).data, each))) > 1]


def _draw(plot: Callable[..., object], caption: str, wide: bool = False) -> Image:
    """A plot as an image. As SVG inside `img` it prints sharply and can run nothing."""
    from matplotlib import style
    from matplotlib.figure import Figure

    content = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, in its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(_WIDE if wide else _HALF, layout="constrained")
        try:
            plot(ax=figure.subplots())
        except FitError as error:
            return Image(source=None, caption=f"One plot could not be drawn. {error}", wide=wide)
        figure.savefig(content, format="svg", metadata={"Date": None})
    encoded = base64.b64encode(content.getvalue()).decode()
    return Image(source=f"data:image/svg+xml;base64,{encoded}", caption=caption, wide=wide)
