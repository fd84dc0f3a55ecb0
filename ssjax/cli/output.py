"""Giving a command's results: on the terminal or as JSON, and in files."""

import sys
from collections.abc import Sequence
from pathlib import Path

import typer

from ssjax.cli import inputs, wording
from ssjax.cli.progress import progress_bar
from ssjax.errors import InputError
from ssjax.io.reports.command_json import outcomes_json
from ssjax.io.reports.groups import Outcome, frame_of
from ssjax.io.writing.formats import write_csv
from ssjax.io.writing.targets import check_destinations, check_target
from ssjax.text import printable, quoted


def check_file(path: str | None, flags: inputs.Flags) -> None:
    """Refuse a file that could not be written, or that the command reads."""
    if path is not None:
        check_target(path, [*inputs.files(flags), *(flags["family_file"] or ())])


def check_files(flags: inputs.Flags) -> None:
    """The same for the report and the table, with the flags that describe the report."""
    report, out = flags["report"], flags["out"]
    check_file(report, flags)
    check_file(out, flags)
    if report is None:
        inputs.refuse(flags, ["title", "field"], "is for the report, so it needs --report")
    elif out is not None:
        check_destinations((), {"report": Path(report), "table": Path(out)})
    _fields(flags)


def _fields(flags: inputs.Flags) -> list[tuple[str, str]]:
    found = []
    for text in flags["field"] or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign):
            raise InputError(f'Cannot read --field {quoted(text)}. Write it as in "Part=A-113".')
        found.append((name, value))
    return found


def mention_file(path: str | None, what: str) -> None:
    if path is not None:
        sys.stdout.flush()
        print(f"\nWrote the {what} to {printable(path)}", file=sys.stderr)


def present(context: typer.Context, outcomes: Sequence[Outcome]) -> None:
    flags = context.params
    if flags["report"] is not None:
        from ssjax.io.reports.page import write_report

        with progress_bar("Drawing the report"):
            command = inputs.command_line(context)
            write_report(outcomes, flags["report"], flags["title"], _fields(flags), command)
    if flags["out"] is not None:
        write_csv(frame_of(outcomes), flags["out"])
    if flags["json"]:
        print(outcomes_json(outcomes))
    elif (findings := outcomes[0].findings) and not outcomes[0].by:
        wording.show(wording.estimate_blocks(findings))
    else:
        wording.show(wording.group_blocks(outcomes))
    mention_file(flags["report"], "report")
    mention_file(flags["out"], "table")
