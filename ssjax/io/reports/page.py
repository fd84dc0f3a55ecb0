"""`report`: an estimate as one self-contained page."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from ssjax.arguments import probability
from ssjax.atomic_files import replacing
from ssjax.diagnostics.selection.comparison import as_pairings
from ssjax.display import format_error
from ssjax.errors import InputError
from ssjax.fits.fit import Fit, analysis_of
from ssjax.io.reading.data import Data
from ssjax.io.reports import groups, wording
from ssjax.io.reports.figures import figures_of
from ssjax.io.reports.findings import Findings
from ssjax.io.reports.groups import Outcome
from ssjax.io.reports.repeating import call_of
from ssjax.io.reports.scatter import scatter_of
from ssjax.io.writing.targets import check_target
from ssjax.plots import uncertainty
from ssjax.plots.style import checked_fit
from ssjax.samples.inputs import as_sample
from ssjax.samples.sample import Sample
from ssjax.severity import raise_serious
from ssjax.sides import SIDES
from ssjax.studies.provenance import environment, seed_number
from ssjax.text import printable

if TYPE_CHECKING:
    import pandas

_TITLE = "Stress-strength reliability"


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
    fields: Mapping[str, object] | None = None,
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
    fields : dict, optional
        Lines to put under it, as in `{"Part": "A-113"}`.
    seed : int or JAX key
        For the tests of fit and the bootstrap.

    Returns
    -------
    Path
        Where the page was written.
    """
    fit, seed = checked_fit(fit), seed_number(seed)
    if not isinstance(fields, Mapping | None):
        raise InputError('fields must be a dict, such as {"Part": "A-113"}.')
    if data is not None:
        _check_same(fit, data)
    check_target(path, data.source if data else ())
    pairings = () if comparison is None else as_pairings(comparison)
    findings = Findings.of(fit, level, method, side, seed, screen=False)
    findings = replace(findings, data=data, pairings=pairings)
    raise_serious(findings.added)
    if require is not None:
        findings = findings.held_against(probability("The required reliability", require))
    write_report(
        [Outcome.of(findings)], path, title, [(str(k), str(v)) for k, v in (fields or {}).items()]
    )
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
    outcomes: Sequence[Outcome],
    path: str | os.PathLike[str],
    title: str | None = None,
    fields: Iterable[tuple[str, object]] = (),
    command: str | None = None,
) -> None:
    """One result, or a table of groups and then a section for each."""
    import jinja2

    engine = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda text: text if hasattr(text, "__html__") else printable(text),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = resources.files("ssjax.io.reports").joinpath("page.html").read_text("utf-8")
    found = [each.findings for each in outcomes if each.findings]
    first = found[0] if found else None
    data, limit = first.data if first else None, first.limit if first else None
    page = engine.from_string(template).render(
        outcomes=outcomes,
        first=first,
        wording=wording,
        groups=groups,
        format_error=format_error,
        scatter_of=scatter_of,
        figures_of=figures_of,
        leading=uncertainty.leading,
        title=str(title or "")
        or (limit.title if limit else _TITLE if first else "Results by group"),
        fields=list(fields),
        command=command,
        call=first and call_of(first),
        files=list(zip(data.source, data.sha256, strict=True)) if data else [],
        environment=environment(),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
