"""The rows below the header, less those that are not data."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading import size_limits
from ssjax.io.reading.cells import (
    Column,
    Numbers,
    find_decimal,
    is_missing,
    is_number,
    label_of,
    parse,
)
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import clean, column_named, find, known_unit, listing
from ssjax.io.reading.options import Messages, Options
from ssjax.io.reading.roles import limit_columns, roles_of
from ssjax.io.reading.summaries import Found, find_summaries
from ssjax.io.reading.table import cells_in
from ssjax.text import plural, quoted

_PROSE = re.compile(r"\W*[^\W\d].*[ :]")
_COMMENT = re.compile(r"\s*#(?!N/?[AV]|DIV/0|VALUE|REF|NAME|NUM|NULL|#+$|\d)", re.IGNORECASE)
# What programs print below a header: the widths and types of the US Geological Survey's RDB format,
# the names of types, and rules.
_FORMAT = re.compile(
    r"\d{1,3}[sdn]|<[a-z]{3,4}>|[fiu](?:8|16|32|64)|(?:float|int)(?:32|64)?|str(?:ing)?|double|"
    r"numeric|number|integer|real|text|date|:?[-=_]{2,}:?",
    re.IGNORECASE,
)
_REPEAT = "a repeat of the header"
_MOST_NOTED = 12  # More skipped rows than this would bury the other notes.


@dataclass(frozen=True, kw_only=True)
class Body:
    """Every row of data, whether or not `--where` keeps it, since that changes no reading.

    Attributes:
        numbers: The columns of values.
        wanted: For each column of `--where`, whether each row has one of its labels.
        units: Those in a row below the header.
        top: The last row above the data.
        decimal: The mark that was given, or that the values show.
    """

    columns: dict[int, Column]
    numbers: dict[int, Numbers]
    wanted: dict[int, np.ndarray]
    units: dict[int, str]
    top: int
    decimal: str | None


def read_body(layout: Layout, options: Options, messages: Messages) -> Body:
    notes, values = messages.notes, sorted(layout.value_indices)
    columns, skipped, overlong = _scan(layout, options, notes)
    rows = columns[values[0]].rows
    skipped |= dict.fromkeys(_positions(rows, options.skip_rows), "asked")
    units = _units_and_formats(columns, values, skipped)
    top = int(rows[0]) if units else layout.header_row
    said = {int(rows[at]): what for at, what in skipped.items() if what}
    data = np.delete(np.arange(len(rows)), [*skipped])
    columns, rows = {i: column.take(data) for i, column in columns.items()}, rows[data]
    if not len(rows):
        raise InputError("there are no numbers below the header.")

    own = [columns[index] for index in values]
    decimal = options.decimal or find_decimal(own, layout.table.delimiter, notes)
    numbers = {index: parse(columns[index], decimal) for index in values}
    labels = {index: column for index, column in columns.items() if index not in values}
    found = find_summaries(numbers, labels, layout.group, decimal)
    kept = _positions(rows, options.keep_rows)
    skipped = {at: what for at, what in _with_remarks(found, numbers).items() if at not in kept}
    is_data = np.ones(len(rows), bool)
    is_data[list(skipped)] = False
    wanted = _wanted(layout, labels, is_data, options, decimal, messages)
    is_bad = np.any([own.bad for own in numbers.values()], axis=0)
    is_open = np.all([~is_bad, *wanted.values()], axis=0)
    is_open[list(kept)] = False
    _raise_doubts(found, is_open, rows, notes)
    said |= {int(rows[at]): what for at, what in skipped.items()}
    for number in sorted(said)[:_MOST_NOTED]:
        notes.append(f"Row {number} was skipped as {said[number]}.")
    if len(said) > _MOST_NOTED:
        notes.append(f"{len(said) - _MOST_NOTED:,} more such rows were skipped.")
    for number, cells in overlong.items():
        if number not in said:
            raise InputError(
                f"row {number} has more cells than the header has names: {listing(cells)}. Name "
                "every column, put numbers with commas in quotes, or give the right --delimiter."
            )
    if skipped:
        data = np.flatnonzero(is_data)
        numbers = {index: own.take(data) for index, own in numbers.items()}
        columns = {i: numbers[i].column if i in values else columns[i].take(data) for i in columns}
        wanted = {index: own[data] for index, own in wanted.items()}
    return Body(
        columns=columns, numbers=numbers, wanted=wanted, units=units, top=top, decimal=decimal
    )


def _positions(rows: np.ndarray, asked: list[range]) -> set[int]:
    return {at for own in asked for at in range(*np.searchsorted(rows, [own.start, own.stop]))}


def _worth_reading(layout: Layout, options: Options) -> list[int]:
    """In a long file, the columns that plainly hold other measurements are not kept in memory."""
    header, first_rows = layout.header, layout.first_rows
    if len(layout.table.head) < size_limits.HEADER_ROWS:
        return list(range(max([len(header), *(len(cells) for _, cells in first_rows)])))
    found = {0, *layout.value_indices, *(i for pair in limit_columns(header) for i in pair[1:])}
    found |= {
        index for name in (*options.claimed, *options.choosing) for index in find(name, header)
    }
    for index, name in enumerate(header):
        cells = set(cells_in(first_rows, index))
        is_measured = 2 * len(cells) > len(first_rows) and all(
            is_missing(cell) or (is_number(cell) and "<" not in cell) for cell in cells
        )
        if not is_measured or index == layout.group or roles_of(name, "strength stress"):
            found.add(index)
    return sorted(found)


def _scan(
    layout: Layout, options: Options, notes: list[str]
) -> tuple[dict[int, Column], dict[int, str], dict[int, list[str]]]:
    """The columns; the comments and repeated headers by position; and rows that are too long."""
    header, values, delimiter = layout.header, layout.value_indices, layout.table.delimiter
    cells: dict[int, list[str]] = {index: [] for index in _worth_reading(layout, options)}
    numbers: list[Sequence[int]] = []
    skipped: dict[int, str] = {}
    overlong: dict[int, list[str]] = {}
    named = max((index + 1 for index, name in enumerate(header) if name), default=len(header))
    if has_row_names := _has_row_names(layout):
        notes.append("The first column has no header and was taken as row numbers.")
    for places, chunk in layout.table.chunks(layout.header_row):
        start = len(cells[0])
        numbers.append(places)
        if has_row_names:
            chunk = [row[1:] if len(row) > len(header) else row for row in chunk]
        columns = list(zip_longest(*chunk, fillvalue=""))
        columns += [("",) * len(chunk)] * (max(cells) + 1 - len(columns))
        for index, kept in cells.items():
            kept.extend(columns[index])
        if delimiter and len(overlong) < 1000 and any(map(any, columns[named:])):
            overlong |= {
                n: row
                for n, row in zip(places, chunk, strict=True)
                if _overflows(row, named, header, delimiter)
            }
        if "#" in "".join(columns[0]):
            for at, cell in enumerate(columns[0]):
                is_key = 0 in values or layout.group == 0
                if _COMMENT.match(cell) and (
                    is_key or not any(is_number(columns[i][at]) for i in values)
                ):
                    skipped[start + at] = "a comment"
        for index in values:
            name = header[index]
            if name and name in "".join(columns[index]) and not is_number(name):
                for at in (at for at, cell in enumerate(columns[index]) if cell.strip() == name):
                    if any(clean(columns[i][at]) != header[i] for i in values):
                        number, row = places[at], chunk[at]
                        raise InputError(
                            f"row {number} starts a second table, {listing(row)}. Keep one a file."
                        )
                    skipped[start + at] = _REPEAT
    rows = np.arange(len(cells[0])) + layout.header_row + 1
    if numbers and numbers[-1][-1] != rows[-1]:  # Some rows are blank.
        rows = np.fromiter(chain.from_iterable(numbers), np.int64)
    if not options.paired:  # A value that is merged over several rows was measured once.
        for index in values & layout.table.copies.keys():
            for at in np.flatnonzero(np.isin(rows, layout.table.copies[index])).tolist():
                cells[index][at] = ""
    names = dict(enumerate(header))
    return {i: Column(names.get(i, ""), own, rows) for i, own in cells.items()}, skipped, overlong


def _has_row_names(layout: Layout) -> bool:
    """R and pandas leave the column of row numbers out of the header."""
    width, below = len(layout.header), [cells for _, cells in layout.first_rows]
    if not (layout.table.delimiter and width > 1 and len(below) > 2 and below[0][0] in ("0", "1")):
        return False
    numbered = enumerate(below, int(below[0][0]))
    return all(len(row) == width + 1 and row[0] == str(i) and row[-1] for i, row in numbered)


def _overflows(cells: list[str], named: int, header: list[str], delimiter: str) -> bool:
    """Whether a row has a number beyond the header, or one that a comma has split in two."""
    if len(cells) <= named:
        return False
    is_split = delimiter == "," and cells[named].isdigit() and cells[named - 1][-1:].isdigit()
    return is_split or any(map(is_number, cells[len(header) :]))


def _units_and_formats(
    columns: dict[int, Column], values: list[int], skipped: dict[int, str]
) -> dict[int, str]:
    """Skip a row such as "5s 15s 10d" below a header, or one of units, and return those."""
    size = len(columns[values[0]].cells)

    def filled(at: int, indices: Collection[int]) -> list[str]:
        cells = [clean(columns[i].cells[at]) for i in indices]
        return [cell for cell in cells if _FORMAT.fullmatch(cell) or not is_missing(cell)]

    for at in [0, *(at + 1 for at, what in skipped.items() if what == _REPEAT)]:
        if at + 1 >= size or at in skipped or not (own := filled(at, values)):
            continue
        has_units = any(is_number(c) and c[-1].isalpha() for c in filled(at + 1, values))
        if all(map(_FORMAT.fullmatch, filled(at, columns))) and not has_units:
            skipped[at] = "a row of column formats"
        elif all(
            known_unit(cell.strip("()[] ")) or (cell[0] in "([" and not is_number(cell[1:-1]))
            for cell in own
        ):
            skipped[at] = ""
    is_units = skipped.get(0) == ""
    return {i: clean(own.cells[0]).strip("()[] ") for i, own in columns.items() if is_units}


def chosen_cells(column: Column, asked: Sequence[str], decimal: str | None) -> dict[str, set[str]]:
    """The spellings of each label asked for. "a,b" is two, unless a cell is written so."""
    spellings: dict[object, set[str]] = {}
    for cell in column.distinct:
        spellings.setdefault(label_of(cell, decimal), set()).add(cell)

    def of(text: str) -> set[str]:
        return spellings.get(label_of(text)) or spellings.get(label_of(text, decimal), set())

    found: dict[str, set[str]] = {}
    for text in asked:
        parts = [part.strip() for part in text.split(",")]
        is_whole = text in map(clean, of(text)) or (of(text) and not all(map(of, parts)))
        found |= {part: of(part) for part in ([text] if is_whole else parts)}
    return found


def _wanted(
    layout: Layout,
    labels: dict[int, Column],
    is_data: np.ndarray,
    options: Options,
    decimal: str | None,
    messages: Messages,
) -> dict[int, np.ndarray]:
    wanted = {}
    for name, asked in options.where.items():
        if options.are_apart and not find(name, layout.header):
            continue
        if (index := column_named(name, layout.header, "--where")) not in labels:
            raise InputError(f"--where {quoted(name)} is the column of the values.")
        column = labels[index]
        chosen = chosen_cells(column, asked, decimal)
        for label in (label for label, cells in chosen.items() if not cells):
            raise InputError(
                f"no row has {quoted(label)} in column {quoted(column.name)}, which holds "
                f"{listing(column.distinct)}."
            )
        wanted[index] = column.map(set().union(*chosen.values()).__contains__) & is_data
        messages.found.add(name)
        messages.notes.append(
            f"Kept the {wanted[index].sum():,} of {plural(int(is_data.sum()), 'row')} that have "
            f"{listing(list(chosen))} in column {quoted(column.name)}."
        )
        if blank := int(
            np.sum(column.map(lambda cell: not clean(cell)) & is_data & ~wanted[index])
        ):
            messages.warnings.append(
                f"Column {quoted(column.name)} is blank in {plural(blank, 'row')}, which --where "
                "left out. If a label is written only in the first of its rows, fill it in below."
            )
    return wanted


def _with_remarks(found: Found, numbers: dict[int, Numbers]) -> dict[int, str]:
    """What each summary is, and each remark below the table.

    Text such as "did not break" in the last row is no remark unless something sets it apart.
    """
    rows = next(iter(numbers.values())).column.rows
    skipped = {
        at: f"a summary ({quoted(label)})" if label else "a summary"
        for at, label in found.summaries.items()
    }
    pending: dict[int, str] = {}
    for at in range(len(rows) - 1, max(len(rows) - size_limits.HEADER_ROWS, 0), -1):
        if at not in skipped:
            texts = [clean(own.column.cells[at]) for own in numbers.values() if own.bad[at]]
            has_value = any(np.isfinite(own.values[at]) for own in numbers.values())
            if has_value or (texts and not _PROSE.match(texts[0])):
                break
            if texts:
                pending[at] = f"a remark ({quoted(texts[0])})"
        if rows[at] - rows[at - 1] > 1 or at in skipped or re.search("[:*]", pending.get(at, "")):
            skipped |= pending
    return skipped


def _raise_doubts(found: Found, is_open: np.ndarray, rows: np.ndarray, notes: list[str]) -> None:
    """Stop at the rows that may be summaries, among those that are `is_open` to question."""
    if doubts := sorted(at for at in found.doubts if is_open[at]):
        named = ",".join(map(str, rows[doubts[:50]]))
        others = f" So may {plural(len(doubts) - 1, 'other row')}." * (len(doubts) > 1)
        raise InputError(
            f"row {rows[doubts[0]]} may be a summary, since {found.doubts[doubts[0]]}.{others} "
            f"Pass --skip-rows {named} for summaries, or --keep-rows {named} for specimens."
        )
    for at in [at for at in found.notes if is_open[at]][:3]:
        notes.append(
            f"Row {rows[at]} {found.notes[at]}. It was used; --skip-rows {rows[at]} leaves it out."
        )
