"""What `estimate` and `compare` print. It is plain text, in which no markup is interpreted."""

import math
import shutil
import sys
import textwrap
from collections.abc import Sequence

from ssjax.diagnostics.selection.candidates import Candidate
from ssjax.diagnostics.selection.comparison import Comparison, preferred
from ssjax.diagnostics.selection.disagreement import spread_in_words
from ssjax.display import format_error, table
from ssjax.io.reading.data import Data, Usage, title_of
from ssjax.io.reports import groups, wording
from ssjax.io.reports.findings import Findings
from ssjax.io.reports.groups import Outcome
from ssjax.sides import SIDES, Side
from ssjax.text import printable

_SHOWN = 10  # Pairs of families: as many as fit on a screen with the rest.


def show(blocks: Sequence[str]) -> None:
    lines = "\n\n".join(filter(None, blocks)).split("\n")
    print("\n".join(printable(line).rstrip() for line in lines))


def _sentences(texts: Sequence[str], label: str = "") -> str:
    """Wrapped for a terminal; elsewhere one line each, for the sake of `grep`."""
    lines = [label + printable(text) for text in texts]
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 100) - 1
        indent = "  " * bool(label)
        lines = [
            textwrap.fill(line, width, subsequent_indent=indent, break_on_hyphens=False)
            for line in lines
        ]
    return "\n".join(lines)


def _data(data: Data | None, usages: Sequence[Usage]) -> str:
    title = "Data" if data is None else printable(title_of(data))
    return table(title, [(str(usage.side), usage) for usage in usages])


def group_blocks(outcomes: Sequence[Outcome]) -> list[str]:
    rows = [list(map(printable, row)) for row in groups.printed_table(outcomes)]
    labels = len(outcomes[0].by)
    alignment = "<" * labels + ">" * 5 + "<" * (len(rows[0]) - labels - 6)
    failed = [f"{' '.join(each.by.values())}: {each.error}" for each in outcomes if each.error]
    return [
        table(_sentences([groups.table_title(outcomes)]), rows, alignment[: len(rows[0]) - 1]),
        _sentences(failed, "Error: "),
        _sentences(groups.warnings(outcomes), "Warning: "),
        _sentences(groups.notes(outcomes), "Note: "),
    ]


def estimate_blocks(findings: Findings) -> list[str]:
    weights, posterior = wording.weight_rows(findings), wording.posterior_rows(findings)
    handbook = findings.handbook
    modes = [(printable(name), text) for name, text in wording.mode_rows(findings)]
    return [
        _answer(findings),
        table("The handbook's steps", handbook.steps) if handbook else "",
        _sentences(wording.beside_handbook(findings) or findings.basis),
        _sentences(findings.warnings, "Warning: "),
        _sentences(findings.choice),
        table("Weights of the families", weights) if weights else "",
        table("Failure modes", modes) if modes else "",
        _model(findings),
        table("Posterior", posterior) if posterior else "",
        _data(findings.data, findings.usages),
        _sentences(findings.notes, "Note: "),
    ]


def _answer(findings: Findings) -> str:
    if (limit := findings.limit) is not None:
        rows = [
            (limit.title, limit.printed),
            ("Interval method", wording.method_in_words(findings)),
        ]
        return table(limit.meaning, rows)
    reliability, failure, index = wording.estimates(findings)
    answers = [
        ("Reliability", f"R = {reliability.value}", reliability.limits),
        ("Failure probability", *failure),
        ("Reliability index", *index),
    ]
    width = max(len(value) for _, value, _ in answers)
    rows = [
        (label, f"{value:{width}}  {wording.interval_name(findings)} {limits}")
        for label, value, limits in answers
    ]
    rows.append(("Standard error", f"{findings.fit.standard_error:.3g}"))
    rows.append(("Interval method", wording.method_in_words(findings)))
    if findings.coverage_in_words:
        rows.append(("Coverage", findings.coverage_in_words))
    if findings.verdict is not None:
        rows.append(("Requirement", f"{findings.verdict.headline}: {findings.verdict.reason}"))
    return table(wording.meaning(findings), rows)


def _model(findings: Findings) -> str:
    fit, estimator = findings.fit, findings.analysis.problem.estimator
    model = [
        (
            name,
            f"{value:<11} "
            + ("given" if error is None else f"standard error {format_error(error)}"),
        )
        for name, value, error in wording.printed_parameters(findings)
    ]
    if fit.kendall_tau is not None:
        model.append(("Kendall's tau", f"{fit.kendall_tau:.4g}"))
    if estimator.parametric and estimator.name != "mle" and not findings.bayes:
        model.append(("estimator", estimator.name))
    tests = zip(SIDES, findings.tests, strict=True)
    model += [(f"fit to {side}", str(test)) for side, test in tests if test is not None]
    return table(
        f"{'Default model' if findings.handbook else 'Model'}: {wording.model_in_words(findings)}",
        model,
    )


def _candidates(side: Side, found: Sequence[Candidate]) -> str:
    rows = [("family", "AICc", "above best", "test of fit")]
    for each in found:
        if each.reason:
            rows.append((each.family.name, "", "", f"left out: {each.reason}"))
        else:
            excess = f"{each.aicc - found[0].aicc:.1f}"
            rows.append((each.family.name, f"{each.aicc:.1f}", excess, str(each.test)))
    return table(f"Families for the {side}, best first", rows, "<>>")


def comparison_blocks(
    comparison: Comparison, usages: Sequence[Usage], notes: Sequence[str], data: Data
) -> list[str]:
    first = preferred(comparison.pairings)[0]
    reason = "among those that fit" if first.fits else "though it does not fit"
    best = f"The lowest AICc, {reason}, is that of --model {first.strength},{first.stress}."
    return [
        _sentences([best, spread_in_words(comparison.pairings)]),
        _sentences(data.warnings, "Warning: "),
        _pairs(comparison),
        *(_candidates(usage.side, comparison.candidates[usage.side]) for usage in usages),
        _data(data, usages),
        _sentences([*notes, *_without_estimate(comparison)], "Note: "),
    ]


def _pairs(comparison: Comparison) -> str:
    order = preferred(comparison.pairings)
    rows = [("strength", "stress", "R", "failure probability", "AICc above best", "fits")]
    rows += map(wording.pairing_cells, order[:_SHOWN])
    title = "Pairs of families, best first"
    if len(order) > _SHOWN:
        title += f" ({_SHOWN} of {len(comparison.pairings)}; --out FILE.csv writes them all)"
    return table(title, rows, "<<<<>")


def _without_estimate(comparison: Comparison) -> list[str]:
    """A note on the pairs that failed though each of their families could be fitted."""
    strengths, stresses = (
        {c.family.name for c in found if not c.reason} for found in comparison.candidates
    )
    failed = [
        f"{row.strength},{row.stress} has no estimate: {row.reason}."
        for row in comparison.pairings
        if math.isnan(row.aicc) and row.strength in strengths and row.stress in stresses
    ]
    if len(failed) > 3:
        failed[3:] = [f"Nor have {len(failed) - 3} more pairs; --out FILE.csv gives the reasons."]
    return failed
