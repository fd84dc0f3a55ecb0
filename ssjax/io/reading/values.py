"""From a table's columns to the values of each side, with all that describes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.cells import EXACT, LEFT, RIGHT, Column, whole_numbers
from ssjax.io.reading.columns import Reading
from ssjax.io.reading.counts import read_counts, read_life_table
from ssjax.io.reading.designs import SampleDesign, read_design
from ssjax.io.reading.flags import opened, with_flags
from ssjax.io.reading.labels import read_batches, read_covariates
from ssjax.io.reading.modes import read_modes
from ssjax.io.reading.names import clean, first_named, known_unit, listing, unit_in
from ssjax.io.reading.truncation import read_truncation
from ssjax.samples.one_way import MOST_UNITS
from ssjax.sides import STRENGTH
from ssjax.text import quoted

_PAIR_NAMES = ("pair", "pair id", "id", "specimen", "subject")
_FIELDS = {
    "counts": "Counts were found for only some. Give the others theirs, or pass --count none.",
    "batch": "Only some have a batch label. Fill in the others, or pass --batch none.",
    "entry": "Limits of truncation were found for only some. Name the column that holds them for "
    "all with --strength-truncated, or pass --strength-truncated none.",
}


@dataclass(frozen=True, kw_only=True)
class SideValues:
    """One side, with an entry in each array for each row of its sample.

    Attributes:
        fields: `row` in the file, `at` among the side's rows, `low` and `high`; and where there is
            such a column, `counts`, `batch`, `mode`, and `entry` and `exit` for truncation.
        missing: The rows of the file that were skipped for want of a value.
        keys: For each of the side's rows, with a value or not, what it shares with its pair.
    """

    name: str
    unit: str
    fields: dict[str, np.ndarray]
    covariates: dict[str, np.ndarray]
    missing: np.ndarray
    keys: Column | np.ndarray
    is_beside_other: bool
    design: SampleDesign | None

    def take(self, at: np.ndarray, **changed: np.ndarray) -> "SideValues":
        fields = {name: own[at] for name, own in self.fields.items()} | changed
        covariates = {name: own[at] for name, own in self.covariates.items()}
        return replace(self, fields=fields, covariates=covariates)


def read_values(reading: Reading) -> SideValues:
    table, options, series = reading.table, reading.options, reading.series
    names = [reading.header[index] for index in series.indices]
    name = reading.label or (" to ".join(names) if table.layout.header_row else str(series.side))
    low, high, units = _limits(reading)
    if not len(low):
        raise InputError(f"the {series.side}, {quoted(name)}, has no values.")
    unit = _one_unit([*units, unit_in(reading.label), *map(unit_in, names), *_units(reading)])
    design, keys = read_design(reading), _keys(reading)
    outcomes = None if design else read_life_table(reading)
    fields = read_truncation(reading, unit, search=not (design or options.paired))
    counts = None if outcomes is None else outcomes.sum(axis=1)
    if outcomes is None:
        low, high = with_flags(reading, low, high)
        counts = read_counts(reading)
    modes, high = read_modes(reading, high)
    size = len(low) if counts is None else int(counts.sum())
    obstacle = design.name if design else options.no_batches
    obstacle = obstacle or ("so many counted units" if size > max(MOST_UNITS, len(low)) else None)
    batch = None
    if options.text("strength_columns") == "batches" and series.side is STRENGTH:
        batch = np.full(len(low), name, object)
    elif (batch := read_batches(reading, size, obstacle)) is not None and (
        design or options.paired
    ):
        raise InputError(f"Batches cannot be combined with {obstacle}. Leave out one of them.")
    written = table.body.columns[series.value]
    at = np.flatnonzero(reading.is_seen[reading.rows])
    fields |= {"row": written.rows[reading.present], "at": at, "low": low, "high": high}
    others = {"counts": counts, "batch": batch, "mode": modes}
    fields |= {key: own for key, own in others.items() if own is not None}
    # Blanks below the last value only pad the shorter column.
    without = reading.rows[~reading.is_seen[reading.rows]].tolist()
    missing = [i for i in without if i < reading.present[-1] or written.cells[i].strip()]
    values = SideValues(
        name=name,
        unit=unit,
        fields=fields,
        covariates=read_covariates(reading),
        missing=written.rows[missing],
        keys=keys,
        is_beside_other=table.layout.is_wide,
        design=design,
    )
    if outcomes is None:
        return values
    # Each value twice: with its failures, and right-censored with its suspensions.
    twice, bound = np.repeat(np.arange(len(low)), 2), np.tile([EXACT, RIGHT], len(low))
    low, high = opened(low[twice], high[twice], bound)
    return values.take(twice, low=low, high=high, counts=outcomes.ravel())


def _limits(reading: Reading) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The limits of each value as written, infinite at an open end; and the units in the cells."""
    numbers = [reading.table.body.numbers[index] for index in reading.series.indices]
    ends = [None] if len(numbers) == 1 else [-np.inf, np.inf]
    units = [own.take(reading.rows).checked(end) for own, end in zip(numbers, ends, strict=True)]
    lower, upper = numbers[0].take(reading.present), numbers[-1].take(reading.present)
    if len(numbers) == 1:
        return *opened(lower.values, lower.values, lower.bound), units
    for own, wrong in ((lower, LEFT), (upper, RIGHT)):
        own.column.refuse(
            own.bound == wrong,
            "is no limit on that end. Put the number in the other column, and leave this blank.",
        )
    low, high, notes = lower.values, upper.values, reading.messages.notes
    first, second = quoted(lower.column.name), quoted(upper.column.name)
    if (suspended := (high == -1) & (low >= 0)).any():  # As WeibullR writes a suspension.
        high = np.where(suspended, np.inf, high)
        notes.append(f"In column {second}, -1 was taken to mean no upper limit.")
    if "last inspection" in reading.roles(reading.series.indices[0]):
        upper.column.refuse(np.isnan(high), "is no time. Fill it in.")
        low = np.where(np.isnan(low), high, low)  # A unit that was watched throughout.
    lower.column.refuse(
        low > high, "is above the upper limit. Correct it, or name both with --low and --high."
    )
    notes.append(f"Each value was taken to lie between columns {first} and {second}.")
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high), units


def _units(reading: Reading) -> list[str]:
    """Those in a row below the header, and in a column of units."""

    def fits(index: int) -> bool:
        # Numbers under "units" tell how many there were, or which.
        return "unit" in reading.roles(index) and not whole_numbers(reading.seen(index).distinct)

    found = reading.candidates("unit", fits)
    found = reading.take((reading.belonging(found) or found)[:1], "unit")
    cells = [clean(cell) for i in found for cell in reading.column(i).distinct if known_unit(cell)]
    return [reading.table.body.units.get(index, "") for index in reading.series.indices] + cells


def _one_unit(units: Sequence[str]) -> str:
    known = {known_unit(unit): unit for unit in units if known_unit(unit)}
    if len(known) > 1:
        raise InputError(
            f"one side is in several units, {listing(sorted(known.values()))}. Use one."
        )
    return next(filter(None, [*known.values(), *units]), "")


def _keys(reading: Reading) -> Column | np.ndarray:
    """The column that names the pairs, or else each row's place."""
    table, options = reading.table, reading.options
    found = []
    if (name := options.text("pair")) is not None:
        found = [reading.named(name, "--pair") or 0]
    elif options.paired and not table.layout.is_wide:
        found = [i for i in first_named(_PAIR_NAMES, reading.header) if i in table.spare]
    for index in reading.take(found[:1], "pair"):
        return table.body.columns[index].take(reading.rows)
    if table.layout.group is not None:
        return np.arange(len(reading.rows))
    return table.body.columns[reading.series.value].rows[reading.rows] - table.body.top


def pooled(columns: Sequence[SideValues]) -> SideValues:
    """Several columns of strengths as one sample, row by row."""
    first = columns[0]
    if len(columns) == 1:
        return first
    several = "Several columns of strengths"
    if design := next((own.design for own in columns if own.design), None):
        raise InputError(f"{several} cannot be read with {design.name}. Write a survivor as 120+.")
    for own in columns:
        for name in own.fields.keys() ^ first.fields.keys():
            raise InputError(f"{several} were named. {_FIELDS.get(name, _FIELDS['entry'])}")
    joined = replace(
        first,
        name=", ".join(own.name for own in columns),
        unit=_one_unit([own.unit for own in columns]),
        fields={k: np.concatenate([own.fields[k] for own in columns]) for k in first.fields},
        covariates={
            k: np.concatenate([own.covariates[k] for own in columns]) for k in first.covariates
        },
        missing=np.sort(np.concatenate([own.missing for own in columns])),
    )
    return joined.take(np.argsort(joined.fields["row"], kind="stable"))
