"""Giving the findings of `estimate` and `limit`: on the terminal or as JSON, and as a report."""

import sys

import typer

from ssjax.cli import inputs, wording
from ssjax.cli.progress import progress_bar
from ssjax.io.reports.command_json import estimate_json
from ssjax.io.reports.findings import Findings
from ssjax.text import printable


def present(context: typer.Context, findings: Findings) -> None:
    report = context.params["report"]
    if report is not None:
        from ssjax.io.reports.page import write_report

        with progress_bar("Drawing the report"):
            write_report(findings, report, command=inputs.command_line(context))
    if context.params["json"]:
        print(estimate_json(findings))
    else:
        wording.show(wording.estimate_blocks(findings))
    if report is not None:
        sys.stdout.flush()
        print(f"\nWrote the report to {printable(report)}", file=sys.stderr)
