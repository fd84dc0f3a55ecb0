"""`ssjax sweep`: run the study in a TOML file."""

import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import jax
import typer

from ssjax.cli import family_files, options
from ssjax.cli.options import flag, option
from ssjax.cli.progress import progress_bar
from ssjax.errors import InputError, SsjaxWarning, warn
from ssjax.io.specs.study_file import read_study
from ssjax.io.writing.sweep_results import write_results
from ssjax.io.writing.targets import check_destinations
from ssjax.studies import cluster, sweeps
from ssjax.studies.termination import Terminated, orderly_stop
from ssjax.text import plural, printable

if TYPE_CHECKING:
    import pandas as pd

_MACHINES = "Several machines"
_DISTRIBUTED = "Run as one of several processes. Under SLURM nothing more is needed."
# Columns that count replicates which are in the measures, but not in the usual way.
_NOTEWORTHY = {
    "fallbacks_auto": "took the interval that auto falls back to",
    "at_limit": "had a fit at a limit of the family",
}


def sweep(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="The results: CSV or .json, or a table for a paper as .tex or .md."
        ),
    ],
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save progress here, and resume from it.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw coverage and bias over the grid.")
    ] = None,
    family_file: options.FamilyFiles = None,
    distributed: Annotated[bool, flag(_MACHINES, "--distributed", _DISTRIBUTED)] = False,
    coordinator: Annotated[
        str | None, option(_MACHINES, "HOST:PORT", "Where process 0 listens.")
    ] = None,
    processes: Annotated[int | None, option(_MACHINES, "N", "How many there are.")] = None,
    process_id: Annotated[int | None, option(_MACHINES, "N", "Which this is, from 0.")] = None,
) -> None:
    """Run a Monte Carlo study at every setting in a study file."""
    if distributed:
        cluster.join(coordinator, processes, process_id)
    elif (coordinator, processes, process_id) != (None, None, None):
        raise InputError("--coordinator, --processes and --process-id need --distributed.")
    # After joining, since a family file may start JAX.
    context.with_resource(family_files.loaded(family_file))
    with orderly_stop() if distributed else nullcontext():
        arguments = read_study(study)
        arguments["checkpoint"] = checkpoint = checkpoint or arguments.get("checkpoint")
        cluster.from_first(lambda: _check_destinations(study, family_file, checkpoint, out, plot))
        if jax.process_index() != 0:
            warnings.simplefilter("ignore", SsjaxWarning)
            sweeps.sweep(**arguments)
            return
        try:
            with progress_bar("Simulating") as progress:
                table = sweeps.sweep(**arguments, progress=progress)
        except Terminated:
            print(_stopped(checkpoint), file=sys.stderr)
            raise
        _write(table, out, plot)
    _report(table, [out] if plot is None else [out, plot])


def _check_destinations(
    study: Path, code: list[str] | None, checkpoint: Path | None, out: Path, plot: Path | None
) -> None:
    read = [("study file", study), *(("family file", Path(name)) for name in code or ())]
    check_destinations(read, {"checkpoint": checkpoint, "output": out, "plot": plot})
    if plot is not None:
        from ssjax.plots.sweeps import check_format

        check_format(plot)


def _stopped(checkpoint: Path | None) -> str:
    if checkpoint is None:
        return "Stopped by SIGTERM. With --checkpoint, a sweep can be resumed."
    return f"Stopped by SIGTERM. The same command resumes from {printable(checkpoint)}."


def _write(table: "pd.DataFrame", out: Path, plot: Path | None) -> None:
    write_results(table, out)
    if plot is not None:
        from ssjax.plots.sweeps import save_overview

        save_overview(table, plot)


def _report(table: "pd.DataFrame", written: list[Path]) -> None:
    """On standard error, since the results themselves may be going to standard output."""
    settings = plural(len(table), "setting")
    files = " and ".join(printable(path) for path in written)
    print(f"{settings} of {table['replicates'][0]:,} replicates. Wrote {files}.", file=sys.stderr)
    for column, what in _NOTEWORTHY.items():
        if column in table and table[column].sum():
            print(f"{_share(table, column, what)} See the {column} column.", file=sys.stderr)
    if table["failures"].sum():
        warn(
            f"{_share(table, 'failures', 'failed')} The measures leave them out: see the failures "
            "column."
        )


def _share(table: "pd.DataFrame", column: str, what: str) -> str:
    count, worst = int(table[column].sum()), (table[column] / table["replicates"]).max()
    return f"{plural(count, 'replicate')} {what}, at worst {worst:.2%} of a setting."
