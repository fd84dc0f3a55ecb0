"""The flags by which the commands read their samples, listed once for all."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from ssjax.cli.options import flag, option

_READING, _LIFE_DATA = "Reading the file", "Censoring, modes, counts and bins"
_SAMPLING = "Sampling schemes and summaries"

FLAGS = {
    "strength": option(None, "NAME", "The strengths' column or group, or columns as in x1,x2."),
    "stress": option(None, "NAME", "The stresses' column or group."),
    "group": option(_READING, "NAME", "A long table's column of groups."),
    "value": option(_READING, "NAME", "A long table's column of values."),
    "pair": option(_READING, "NAME", "The column that identifies pairs."),
    "where": option(None, "COLUMN=VALUE", "Read only such rows, as in lot=A,B. May be repeated."),
    "skip_rows": option(_READING, "ROWS", "Rows that are not data, as in 7,10-12."),
    "keep_rows": option(_READING, "ROWS", "Rows that look like summaries, but are specimens."),
    "strength_columns": option(
        _READING, "KIND", "What several strength columns are: batches, pooled or components."
    ),
    "batch": option(None, "NAME", "The column of lots, heats or panels, or none."),
    "strength_batch": option(_SAMPLING, "NAME", "The strengths' column of batches."),
    "stress_batch": option(_SAMPLING, "NAME", "The stresses' column of batches."),
    "mode": option(_LIFE_DATA, "NAME", "The column of failure modes that compete, or none."),
    "resolution": option(_LIFE_DATA, "STEP", "What values were rounded to, as in 0.5 or 0.5,none."),
    "censored": option(_LIFE_DATA, "NAME", "The censoring column, or none."),
    "strength_censored": option(_LIFE_DATA, "NAME", "The strengths' censoring column."),
    "stress_censored": option(_LIFE_DATA, "NAME", "The stresses' censoring column."),
    "censored_value": option(_LIFE_DATA, "CODE", "The code, or codes, that mean censored."),
    "censored_direction": option(
        _LIFE_DATA, "WAY", "right for survivors, left for non-detects, or right,left."
    ),
    "count": option(_LIFE_DATA, "NAME", "The column of units in each row, or none."),
    "strength_count": option(_LIFE_DATA, "NAME", "The strengths' column of counts."),
    "stress_count": option(_LIFE_DATA, "NAME", "The stresses' column of counts."),
    "low": option(_LIFE_DATA, "NAME", "The column of the bins' lower limits."),
    "high": option(_LIFE_DATA, "NAME", "The column of the bins' upper limits."),
    "strength_low": option(_LIFE_DATA, "NAME", "The strengths' lower limits."),
    "strength_high": option(_LIFE_DATA, "NAME", "The strengths' upper limits."),
    "stress_low": option(_LIFE_DATA, "NAME", "The stresses' lower limits."),
    "stress_high": option(_LIFE_DATA, "NAME", "The stresses' upper limits."),
    "removed": option(
        _SAMPLING, "NAME", "The column of survivors withdrawn at each failure, or none."
    ),
    "strength_removed": option(_SAMPLING, "NAME", "The strengths' column of removals."),
    "stress_removed": option(_SAMPLING, "NAME", "The stresses' column of removals."),
    "group_size": option(
        _SAMPLING, "SIZE", "Units in a group tested to its first failure, as in 3 or 3,1."
    ),
    "rank": option(_SAMPLING, "NAME", "The column of ranks in ranked sets, or none."),
    "strength_rank": option(_SAMPLING, "NAME", "The strengths' column of ranks."),
    "stress_rank": option(_SAMPLING, "NAME", "The stresses' column of ranks."),
    "set_size": option(_SAMPLING, "SIZE", "Units in a ranked set, as in 4 or 4,none."),
    "records": option(
        _SAMPLING, "KIND", "The values are records: upper, lower, or as in none,upper."
    ),
    "strength_truncated": option(
        _SAMPLING,
        "LOW,HIGH",
        "Only such strengths could be recorded. Each is a number or a column, as in 300,inf or, "
        "for delayed entry, entry,inf.",
    ),
    "stress_truncated": option(_SAMPLING, "LOW,HIGH", "The same for the stresses, as in 22,inf."),
    "strength_summary": option(
        _SAMPLING, "SUMMARY", "Normal strengths, as in mean=500,sd=30,n=20."
    ),
    "stress_summary": option(_SAMPLING, "SUMMARY", "Normal stresses, as in mean=350,sd=40,n=12."),
    "decimal": option(_READING, "MARK", "point or comma."),
    "delimiter": option(_READING, "MARK", "comma, semicolon, tab, space, pipe or a character."),
    "encoding": option(_READING, "NAME", "The text's encoding, such as cp1251."),
    "sheet": option(_READING, "NAME", "A workbook's sheet, by name or number."),
    "stress_sheet": option(_READING, "NAME", "The stresses' own sheet."),
    "no_header": flag(_READING, "--no-header", "Columns are called 1, 2 and so on."),
    "ignore_column": option(_READING, "NAME", "A column not to use or warn of. May be repeated."),
    "ignore_units": flag(_READING, "--ignore-units", "Accept units that differ."),
}
# The type and the default of each flag that is not plain text.
_NOT_TEXT: dict[str, tuple[Any, Any]] = {
    "ignore_column": (list[str] | None, None),
    "where": (list[str] | None, None),
    "skip_rows": (list[str] | None, None),
    "keep_rows": (list[str] | None, None),
    "ignore_units": (bool, False),
    "no_header": (bool, False),
}


def with_sample_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer these flags in place of the command's final `**` parameter."""
    *parameters, _ = inspect.signature(command).parameters.values()
    for name, described in FLAGS.items():
        kind, default = _NOT_TEXT.get(name, (str | None, None))
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=default,
                annotation=Annotated[kind, described],
            )
        )
    vars(command)["__signature__"] = inspect.Signature(parameters)
    return command
