"""Giving a command's results: on the terminal or as JSON, and in a file."""

import sys

import typer

from ssjax.cli import inputs, wording
from ssjax.cli.progress import progress_bar
from ssjax.io.reports.command_json import estimate_json
from ssjax.io.reports.findings import Findings
from ssjax.io.writing.targets import check_target
from ssjax.text import printable


def check_file(path: str | None, flags: inputs.Flags) -> None:
    """Refuse a file that could not be written, or that the command reads."""
    if path is not None:
        check_target(path, [*inputs.files(flags), *(flags["family_file"] or ())])


def mention_file(path: str | None, what: str) -> None:
    if path is not None:
        sys.stdout.flush()
        print(f"\nWrote the {what} to {printable(path)}", file=sys.stderr)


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
    mention_file(report, "report")
