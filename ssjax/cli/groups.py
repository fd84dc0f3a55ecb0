"""Running a command on its file, or with `--by` on each group of the file's rows."""

from collections.abc import Callable

import typer

from ssjax.cli import output, samples
from ssjax.cli.inputs import Flags
from ssjax.cli.progress import progress_bar
from ssjax.errors import SsjaxError, without_warnings
from ssjax.io.reading.groups import Group
from ssjax.io.reports.findings import Findings
from ssjax.io.reports.groups import Outcome
from ssjax.io.reports.scatter import scatter_of
from ssjax.samples.inputs import as_sample

# The exit statuses of an error and of an unmet --require. 2 is for a malformed command line.
_FAILED, _NOT_SHOWN = 1, 3
Analyse = Callable[[samples.Given], Findings]


def run(context: typer.Context, flags: Flags, analyse: Analyse) -> None:
    """Analyse, present, and exit with the worst status."""
    output.check_files(flags)
    if flags["by"]:
        groups, outcomes = samples.gather_groups(flags), []
        with progress_bar("Analysing the groups") as progress, without_warnings():
            for group, gather in groups:
                outcomes.append(_outcome(group, gather, analyse))
                progress(len(outcomes), len(groups))
    else:
        given = samples.gather(flags)
        with samples.explained(given.data), without_warnings():
            outcomes = [Outcome.of(analyse(given))]
    output.present(context, outcomes)
    if any(each.findings is None for each in outcomes):
        raise typer.Exit(_FAILED)
    verdicts = [each.findings.verdict for each in outcomes if each.findings]
    if any(verdict and not verdict.shown for verdict in verdicts):
        raise typer.Exit(_NOT_SHOWN)


def _outcome(group: Group, gather: Callable[[], samples.Given], analyse: Analyse) -> Outcome:
    given = scatter = None
    try:
        given = gather()
        first = next(each for each in given.samples if each is not None)
        scatter = scatter_of(as_sample(first, "group's"))
        return Outcome.of(analyse(given), group)
    except SsjaxError as error:
        return Outcome(group, None, scatter, samples.reason(error, given and given.data))
