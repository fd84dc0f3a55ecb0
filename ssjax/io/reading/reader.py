"""The one reader behind `ssjax.read` and the command line."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from ssjax.errors import InputError, warn
from ssjax.io.reading.assembling import data_of
from ssjax.io.reading.body import read_body
from ssjax.io.reading.columns import Columns
from ssjax.io.reading.data import Data
from ssjax.io.reading.groups import Group, Grouping, group_in_words
from ssjax.io.reading.layout import Layout, locate
from ssjax.io.reading.names import compare_units, listing
from ssjax.io.reading.options import ROLES, Messages, Options, says_none
from ssjax.io.reading.source import File, Source, decode, load
from ssjax.io.reading.table import text_table
from ssjax.io.reading.unused import account_for_unused
from ssjax.io.reading.values import SideValues, pooled, read_values
from ssjax.samples.one_way import FEWEST_BATCHES
from ssjax.sides import STRENGTH, STRESS, Side
from ssjax.text import printable, quoted


@overload
def read(
    source: Source, stress_source: Source | None = None, *, by: None = None, **options: Any
) -> Data: ...
@overload
def read(
    source: Source, stress_source: Source | None = None, *, by: str | Sequence[str], **options: Any
) -> dict[Any, Data]: ...
def read(  # type: ignore[misc]
    source: Source,
    stress_source: Source | None = None,
    *,
    strength: str | Sequence[str] | None = None,
    stress: str | None = None,
    paired: bool = False,
    only: Literal["strength", "stress"] | None = None,
    group: str | None = None,
    value: str | None = None,
    pair: str | None = None,
    censored: str | None = None,
    strength_censored: str | None = None,
    stress_censored: str | None = None,
    censored_value: str | int | None = None,
    censored_direction: str | None = None,
    count: str | None = None,
    strength_count: str | None = None,
    stress_count: str | None = None,
    low: str | None = None,
    high: str | None = None,
    strength_low: str | None = None,
    strength_high: str | None = None,
    stress_low: str | None = None,
    stress_high: str | None = None,
    removed: str | None = None,
    strength_removed: str | None = None,
    stress_removed: str | None = None,
    group_size: int | str | None = None,
    rank: str | None = None,
    strength_rank: str | None = None,
    stress_rank: str | None = None,
    set_size: int | str | None = None,
    records: str | None = None,
    strength_truncated: str | Sequence[float | str | None] | None = None,
    stress_truncated: str | Sequence[float | str | None] | None = None,
    batch: str | None = None,
    strength_batch: str | None = None,
    stress_batch: str | None = None,
    strength_columns: Literal["components", "batches", "pooled"] | None = None,
    mode: str | None = None,
    resolution: float | str | Sequence[float | None] | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, object] | str | Sequence[str] | None = None,
    skip_rows: int | str | Sequence[int | str] | None = None,
    keep_rows: int | str | Sequence[int | str] | None = None,
    ignore_column: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    header: bool = True,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    stress_sheet: str | int | None = None,
    ignore_units: bool = False,
) -> Data | dict[Any, Data]:
    """Read strengths and stresses from CSV, TSV, text or a workbook.

    The table is wide (a column a side), long (a column of groups and one of values), or one file
    a side. Show the result's `notes` to whoever relies on it: they say what was skipped or assumed.

    Parameters
    ----------
    source
        A path, "-" for standard input, or a file object.
    stress_source
        A second file with the stresses; `source` then holds the strengths.
    strength, stress
        The columns, or in a long table the groups, if not called that. The strength may be a list
        of columns, or their names with commas between.
    paired
        Keep only complete pairs, in matching order.
    only
        Read just this side, and leave the other None.
    group, value
        The columns of a long table.
    pair
        The column that says which values are a pair, in a long table or two files.
    censored
        The column that marks censored values, or "none" to use no such column.
    strength_censored, stress_censored
        The same, for one side.
    censored_value
        The code in that column that means censored, or several with commas between.
    censored_direction
        "right" if a marked value is really larger, "left" if it is smaller, as a non-detect is; or
        one for each side, as in "right,left".
    count
        The column with the number of units in each row, or "none" to use no such column.
    strength_count, stress_count
        The same, for one side.
    low, high
        The columns between which each value lies, for binned or inspected data.
    strength_low, strength_high, stress_low, stress_high
        The same, for one side.
    removed
        The column of survivors withdrawn at each failure, or "none".
    rank
        The column of ranks in a ranked set sample, or "none".
    strength_removed, stress_removed, strength_rank, stress_rank
        The same, for one side.
    group_size, set_size
        The units in each group that is tested until its first failure, or in each ranked set; or
        one for each side, as in "4,none".
    records
        "upper" or "lower" if the values are records; or one for each side.
    strength_truncated, stress_truncated
        The lowest and the highest value that could have been recorded, each a number or a column,
        as in `(22, None)` or "entry,inf". One name is the column of lower limits, and "none" uses
        no such column.
    batch
        The column that names each value's lot, heat or panel. The side is then `ss.batched`. One
        headed batch, lot or heat is used unasked, unless this is "none".
    strength_batch, stress_batch
        The same, for one side.
    strength_columns
        What several columns of strengths are: a system's "components", "batches", or one sample
        to be "pooled". Left out, they are components, with a warning if they differ.
    mode
        The column that says how each specimen failed. The strength is then `ss.with_modes`.
    resolution
        The step to which the values were rounded, as for `ss.rounded`; or one for each side.
    by
        A column of labels, or a list of them, whose groups of rows are each read by themselves.
    where
        Read only the rows with these labels, as in `{"form": "towpreg"}`. A list of labels keeps
        the rows that have any of them.
    skip_rows, keep_rows
        Rows of the file that are not data, or that are specimens though they look like summaries,
        as in `[7, 10]` or "7,10-12". Write "stress:7" for the stresses' own file or sheet.
    ignore_column
        A column, or a list of them, to be neither used nor warned of.
    covariates
        Columns to read for each value, into the result's `covariates`. Write "category(lot)" for
        labels that look like numbers, such as 1.1 and 1.10.
    header
        False if there is none. The columns are then called "1", "2" and so on.
    decimal
        "point" or "comma".
    delimiter
        "comma", "semicolon", "tab", "space", "pipe", or the character.
    encoding
        The text's encoding, such as "cp1251", if it is detected wrongly.
    sheet
        A workbook's sheet, by name or by number from 1.
    stress_sheet
        The sheet with the stresses, if they have their own.
    ignore_units
        Accept sides whose names give different units. Nothing is converted.

    Returns
    -------
    Data or dict
        `Data` has the samples `strength` and `stress`, their `unit`, `notes` and `warnings`.
        With `by` there is one for each group, in the file's order. Its key is the label as text, or
        for a list of columns a tuple of labels.

    Warns
    -----
    SsjaxWarning
        A column that was not used may change the answer, or one that was may have been misread. The
        result's `warnings` hold the same sentences.

    Raises
    ------
    InputError
        The file is unreadable or ambiguous. The message names the command line's flag that settles
        it, which is the keyword of the same name here.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Stress;Strength\\n1,5;2,5\\n1,25;3")).strength
    array([2.5, 3. ])
    """
    reader = Reader(locals())
    if by is None:
        return reader.data()
    found = {}
    for each in reader.groups():
        labels = tuple(each.values())
        try:
            found[labels[0] if [by] == list(each) else labels] = reader.data(each)
        except InputError as error:
            raise InputError(f"For {group_in_words(each)}: {error}") from error.__cause__
    return found


class _Table:
    """One file or sheet, parsed once for all its groups, which holds the `options.sides`."""

    def __init__(self, file: File, options: Options, sheet: str | None) -> None:
        self.file, self.options, self.messages = file, options, Messages()
        with self._named():
            self.layout = layout = self._located(sheet)
            self.messages.notes += [*layout.table.notes, *layout.notes]
            if layout.table.head[0][0] < layout.header_row:
                self.messages.notes.append(
                    f"The text above the header in row {layout.header_row} was skipped."
                )
            if STRENGTH in options.sides:
                _check_strength_columns(
                    [own.side for own in layout.series].count(STRENGTH), options
                )
            self.body = read_body(layout, options, self.messages)
            self.grouping = Grouping(layout, self.body, options) if options.by else None

    def _located(self, sheet: str | None) -> Layout:
        file, options = self.file, self.options
        if file.is_workbook:
            from ssjax.io.reading.workbook import sheet_tables

            return locate(sheet_tables(file.content, sheet), options)
        if sheet is not None:
            raise InputError("the file is text, which has no sheets. Leave out --sheet.")
        return locate([text_table(*decode(file, options.text("encoding")), options)], options)

    def _placed(self, text: object) -> str:
        """The rows of the stresses' own file are named as in "stress:7"."""
        prefix = "stress:" * (self.options.are_apart and self.options.sides == [STRESS])
        return re.sub(r"(--(?:skip|keep)-rows )", rf"\1{prefix}", str(text))

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            message = f"{printable(self.file.name)}: {self._placed(error)}"
            raise InputError(message) from error.__cause__

    def values(self, group: Group | None, messages: Messages) -> dict[Side, SideValues]:
        """Those of one group or of all rows. What is to be said of them is added to `messages`."""
        layout, body, own = self.layout, self.body, deepcopy(self.messages)
        if group is not None and self.grouping is not None:
            body = replace(body, wanted=self.grouping.wanted(group))
        with self._named():
            table = Columns(layout, body, self.options, own)
            values = list(map(read_values, table.readings))
            by_side = list(zip(layout.series, values, strict=True))
            sides = {
                side: pooled([each for series, each in by_side if series.side is side])
                for side in self.options.sides
            }
            account_for_unused(table, values, sides)
        messages.found |= own.found
        prefix = f"{printable(self.file.name)}: " * self.options.are_apart
        for kind in ("notes", "warnings", "too_narrow"):
            getattr(messages, kind).extend(prefix + self._placed(t) for t in getattr(own, kind))
        return sides


class Reader:
    """`given` has every argument of `read`, and perhaps what the command line knows of the fit.

    That is `has_no_system`, and in `no_batches` whatever cannot be combined with batches.
    """

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.options = options = Options(
            given, [s for s in Side if given["only"] in (None, str(s))]
        )
        sources = [
            given["source"],
            *filter(lambda each: each is not None, [given["stress_source"]]),
        ]
        if sources == ["-", "-"]:
            raise InputError("Standard input can hold only one of the two files.")
        self.files, sheet = list(map(load, sources)), options.text("sheet")
        if options.are_apart:
            self.tables = [
                _Table(self.files[0], Options(given, [STRENGTH]), sheet),
                _Table(
                    self.files[-1], Options(given, [STRESS]), options.text("stress_sheet") or sheet
                ),
            ]
        else:
            self.tables = [_Table(self.files[0], options, sheet)]

    def groups(self) -> list[Group]:
        """Those of `--by`, from the first table that has all its columns."""
        for table in self.tables:
            if table.grouping is not None and list(table.grouping.labels) == self.options.by:
                if found := table.grouping.groups():
                    return found
                raise InputError("No row with a value is left for --by to group.")
        raise InputError(f"No one file has all the columns of --by, {listing(self.options.by)}.")

    def data(self, group: Group | None = None) -> Data:
        messages, options = Messages(), self.options
        values: dict[Side, SideValues] = {}
        for table in self.tables:
            values |= table.values(group, messages)
        _check_names_were_found(options, messages)
        if len(values) == 2:
            ignore_units = options.given["ignore_units"]
            _compare_sides(values[STRENGTH], values[STRESS], ignore_units, messages.notes)
        data = data_of(values, self.files, options, messages)
        warn(*(f"For {group_in_words(group)}: {text}" if group else text for text in data.warnings))
        return data


def _check_strength_columns(count: int, options: Options) -> None:
    kind = options.text("strength_columns")
    if count == 1 and kind is not None:
        raise InputError("--strength names one column. Leave out --strength-columns.")
    if count > 1 and options.paired:
        raise InputError("several columns of strengths cannot be paired. Leave out --paired.")
    if count > 1 and kind is None and options.given.get("has_no_system"):
        raise InputError(
            f"--strength names {count} columns, and no system. Say what they are: "
            + "--strength-columns batches if each is a lot, or " * (count >= FEWEST_BATCHES)
            + "--strength-columns pooled if they are one sample."
        )


def _check_names_were_found(options: Options, messages: Messages) -> None:
    """Refuse an option that had no effect on either side."""
    named: list[tuple[str, str | None]] = [("--ignore-column", name) for name in options.ignored]
    named += [("--covariate", name) for name in options.covariates]
    named += [("--where", name) for name in options.where]
    named += [options.column(role, side)[::-1] for role in ROLES for side in options.sides]
    for flag, name in named:
        if name is not None and not says_none(name) and name not in messages.found:
            raise InputError(f"{flag} {quoted(name)} is not among the columns. Check its spelling.")
    if "--censored" not in messages.found and not says_none(options.text("censored")):
        for name in ("value", "direction"):
            if options.text(f"censored_{name}") is not None:
                raise InputError(
                    f"--censored-{name} needs a censoring column. Name it with --censored."
                )


def _compare_sides(
    strength: SideValues, stress: SideValues, ignore_units: bool, notes: list[str]
) -> None:
    if note := compare_units(strength.unit, stress.unit, ignore_units):
        notes.append(note)
    x, y = strength.fields, stress.fields
    if all(np.array_equal(x.get(k, 1), y.get(k, 1)) for k in ("low", "high", "counts")):
        notes.append("The two sides hold the same values; check that they are the right ones.")
