"""`report`: an estimate as one self-contained page."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jax import Array

from ssjax.arguments import probability
from ssjax.atomic_files import replacing
from ssjax.diagnostics.selection.comparison import as_pairings
from ssjax.display import format_error, percent
from ssjax.errors import FitError, InputError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.fits.regression.tested_range import tested_values
from ssjax.fits.unnamed.analysis import UnnamedAnalysis
from ssjax.intervals.interval import Interval
from ssjax.intervals.likelihood_root import PROFILE
from ssjax.intervals.thresholds.interval import SPACINGS
from ssjax.io.reading.data import Data
from ssjax.io.reports import wording
from ssjax.io.reports.findings import Findings
from ssjax.io.writing.targets import check_target
from ssjax.plots import fitted, regression, tail, uncertainty
from ssjax.plots.by_batch import batches
from ssjax.plots.posterior_density import posterior
from ssjax.plots.style import checked_fit
from ssjax.posterior.bayes.joint_priors import JEFFREYS
from ssjax.posterior.bayes.limits import LIMITS
from ssjax.registry import AUTO, for_display
from ssjax.samples.inputs import as_sample
from ssjax.samples.sample import Sample
from ssjax.severity import raise_serious
from ssjax.sides import SIDES, STRENGTH
from ssjax.studies.provenance import environment, seed_number
from ssjax.text import printable

if TYPE_CHECKING:
    import pandas

_TITLE = "Stress-strength reliability"
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "ssjax", "font.size": 9}
_WIDE, _HALF = (7.2, 2.6), (3.6, 2.6)


class _Figure(NamedTuple):
    """`source` is None for one that could not be drawn, and the caption then says why."""

    source: str | None
    caption: str
    wide: bool


def report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    level: float = 0.95,
    method: str = "auto",
    side: str = "two-sided",
    require: float | None = None,
    data: Data | None = None,
    comparison: "pandas.DataFrame | None" = None,
    title: str = _TITLE,
    seed: int | Array = 0,
) -> Path:
    """Write one HTML page with the answer, plots, tests of fit, assumptions and warnings.

    Parameters
    ----------
    fit : Fit
        The result of `ss.estimate`.
    path : str or path
        Where to write. A file that is there is replaced only by a complete new one.
    level, method, side
        As for `fit.interval`.
    require : float, optional
        A required R. The page says whether the lower bound at `level` shows it. Nothing is shown
        if no family fits a sample, if the samples themselves contradict the bound, or if a warning
        says that the interval is too narrow.
    data : Data, optional
        What `ss.read` returned, for the columns' names, the notes and the file's hash.
    comparison : DataFrame, optional
        What `ss.compare` returned, to show how much the choice of family matters.
    title : str
        The page's heading.
    seed : int or JAX key
        For the tests of fit and the bootstrap.

    Returns
    -------
    Path
        Where the page was written.
    """
    fit, seed = checked_fit(fit), seed_number(seed)
    if data is not None:
        _check_same(fit, data)
    check_target(path, data.source if data else ())
    pairings = () if comparison is None else as_pairings(comparison)
    findings = Findings.of(fit, level, method, side, seed, screen=False)
    findings = replace(findings, data=data, pairings=pairings)
    raise_serious(findings.added)
    if require is not None:
        findings = findings.held_against(probability("The required reliability", require))
    write_report(findings, path, title=title)
    return Path(path)


def _is_same(first: Sample, second: Sample) -> bool:
    one, other = ((sample.low, sample.high, sample.weights) for sample in (first, second))
    return np.array_equal(one, other)


def _check_same(fit: Fit, data: Data) -> None:
    if not isinstance(data, Data):
        raise InputError(f"data must be the result of ss.read, not a {type(data).__name__}.")
    for side, used in zip(SIDES, analysis_of(fit).data, strict=True):
        read = getattr(data, side)
        if used is None or (used.is_summary and read is None):
            continue
        if read is None or not _is_same(used, as_sample(read, side)):
            raise InputError(
                f"The fit's {side} sample is not the one in data, so the report would name the "
                "wrong source. Leave data out."
            )


def write_report(
    findings: Findings,
    path: str | os.PathLike[str],
    title: str = _TITLE,
    command: str | None = None,
) -> None:
    import jinja2

    engine = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = resources.files("ssjax.io.reports").joinpath("page.html").read_text("utf-8")
    data = findings.data
    page = engine.from_string(template).render(
        s=findings,
        wording=wording,
        format_error=format_error,
        title=title,
        pairings=[wording.pairing_cells(row) for row in uncertainty.leading(findings.pairings, 6)],
        figures=_figures(findings),
        command=command,
        call=_call(findings),
        files=list(zip(data.source, data.sha256, strict=True)) if data else [],
        environment=environment(),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _call(findings: Findings) -> str:
    """The Python that repeats the result. In it, `prior` stands for the priors that are listed."""
    fit, ci, problem = findings.fit, findings.interval, findings.analysis.problem
    model = f"ss.{fit.model!r}" if fit.model else repr("nonparametric")
    if fit.model is not None and fit.model.system is not None:
        model = model.replace("system=", "system=ss.systems.")
    if fit.model is None and problem.paired:
        model += ", paired=True"
    if bayes := findings.bayes:
        prior, loss = "prior, " if bayes.priors or bayes.joint_prior else "", bayes.loss
        prior = f"{JEFFREYS.name!r}, " if bayes.joint_prior is JEFFREYS else prior
        constant = "" if loss.c is None else f", c={loss.c!r}"
        model += f", estimator=ss.Bayes({prior}loss={loss.name!r}{constant})"
    elif fit.model is not None and problem.estimator.name != "mle":
        model += f", estimator={problem.estimator.name!r}"
    if problem.allow_limit:
        model += ", allow_limit=True"
    sides = ", ".join(
        name if n or not fit.model else "None" for name, n in zip(SIDES, fit.n, strict=True)
    )
    if isinstance(analysis := findings.analysis, UnnamedAnalysis):
        sides, listed = ", ".join(SIDES), [each.name for each in analysis.families]
        model = "None" + ", paired=True" * problem.paired + f", families={listed}" * bool(listed)
        model += f", system=ss.systems.{analysis.system}" * bool(analysis.system)
    order = ", independent=True" * analysis.independent
    if (limit := findings.limit) is not None:
        family = fit.model and getattr(fit.model, str(limit.side)).name
        if fit.model and not fit.weights:
            is_plain = len(fit.model.fixed) == 1 and not fit.model.covariates
            model = repr(family) if is_plain else "model"
        side = "lower" if limit.side is STRENGTH else "upper"
        method = "" if findings.method == AUTO else f", method={ci.method!r}"
        return (
            f"ss.tolerance_limit(sample, {model}, reliability={limit.reliability!r}, "
            f"level={limit.level!r}, side={side!r}{method}{order})"
        )
    return (
        f"ss.estimate({sides}, {model}{order})"
        f".interval({ci.level!r}, {ci.method!r}, {ci.side!r}, seed={findings.seed})"
    )


def _figures(findings: Findings) -> list[_Figure]:
    fit, ci = findings.fit, findings.interval
    if not findings.analysis.is_fitted:
        return []
    names = [getattr(findings.data, f"{side}_name", None) for side in SIDES]
    figures = [
        _draw(
            partial(fitted.densities, fit, names=names),
            f"The data{' and the fitted densities' if fit.model else ''}. The area of the overlap "
            "is not the failure probability.",
            wide=True,
        )
    ]
    for each in tail.sides_with_tails(fit):
        caption = (
            f"The failing tail, with its {percent(ci.level)} limits at each value. The part beyond "
            "the data is an extrapolation."
        )
        draw = partial(
            tail.failing_tail, fit, str(each), level=ci.level, limits=ci.side, name=names[each]
        )
        figures.append(_draw(draw, caption))
    for usage in findings.usages:
        if fit.model is not None and usage.sample.has_values:
            side, name = str(usage.side), usage.name
            caption = f"The {side} sample. Points follow the line where the family fits."
            figures.append(_draw(partial(fitted.probability, fit, side, name=name), caption))
        if usage.sample.batches:
            plot = partial(batches, fit, str(usage.side), name=usage.name)
            figures.append(_draw(plot, f"The {usage.side} by batch. Each bar is a batch's median."))
    for column in _tested_covariates(fit):
        curve = partial(regression.against, fit, column, level=ci.level, side=ci.side)
        caption = f"R against {column}, with the default limits at each value."
        figures.append(_draw(curve, caption))
    if findings.limit is not None:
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


def _tested_covariates(fit: Fit) -> list[str]:
    """Those of which more than one value was tested."""
    columns = fit.model.condition if fit.model else ()
    return [each for each in columns if len(set(tested_values(analysis_of(fit).data, each))) > 1]


def _draw(plot: Callable[..., object], caption: str, wide: bool = False) -> _Figure:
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
            return _Figure(source=None, caption=f"One plot could not be drawn. {error}", wide=wide)
        figure.savefig(content, format="svg", metadata={"Date": None})
    encoded = base64.b64encode(content.getvalue()).decode()
    return _Figure(source=f"data:image/svg+xml;base64,{encoded}", caption=caption, wide=wide)
