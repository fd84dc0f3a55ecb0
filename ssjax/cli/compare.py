"""`ssjax compare`: which families fit, and how much the choice matters."""

from typing import Annotated

import typer

from ssjax.cli import family_files, inputs, options, output, samples, wording
from ssjax.cli.sample_flags import with_sample_flags
from ssjax.io.reading.data import usage_of
from ssjax.io.reports.command_json import comparison_json
from ssjax.io.reports.findings import comparison_notes
from ssjax.io.writing.formats import write_csv


@with_sample_flags
def compare(
    context: typer.Context,
    file: options.File,
    stress_file: options.StressFile = None,
    families: options.Families = None,
    family_file: options.FamilyFiles = None,
    paired: options.Paired = False,
    dependence: options.Dependence = None,
    strength_dist: options.StrengthDist = None,
    stress_dist: options.StressDist = None,
    strength_value: options.StrengthValue = None,
    stress_value: options.StressValue = None,
    system: options.System = None,
    out: Annotated[
        str | None, typer.Option(metavar="OUT.csv", help="Also write every pair of families.")
    ] = None,
    json: options.Json = False,
    seed: options.Seed = 0,
    **sample_flags: object,
) -> None:
    """Rank the families for each side, and show how far the failure probability moves."""
    context.with_resource(family_files.loaded(family_file))
    flags = context.params
    output.check_file(out, flags)
    given, data = samples.gather(flags)
    assert data is not None
    with samples.explained(data):
        comparison = inputs.compare_families(flags, given)
    used = usage_of(given, data)
    notes = [*data.notes, *inputs.known_notes(flags), *comparison_notes(comparison.pairings)]
    if system is not None:
        notes.append(f"R and the failure probability are those of the system {system}.")
    if out is not None:
        write_csv(comparison.frame(), out)
    if json:
        print(comparison_json(comparison, used, notes, data, seed))
    else:
        wording.show(wording.comparison_blocks(comparison, used, notes, data))
    output.mention_file(out, "table")
