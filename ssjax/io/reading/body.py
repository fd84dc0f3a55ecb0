"""The rows below the header, less those that are not data."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice, zip_longest
from typing import NamedTuple

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.cells import Column, is_missing, is_number
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import clean, fold, known_unit, listing
from ssjax.io.reading.table import Row
from ssjax.text import quoted

_CLEAR = (
    r"means?|averages?|avg|median|(?:sub|grand )?totals?|sum|variance|st(?:an)?d(?:ard)?\.? ?"
    r"(?:dev(?:iation)?|err(?:or)?)|stdev(?:\.[sp])?|std|mittelwert|summe|gesamt|"
    r"standardabweichung|moyenne|[ée]cart[- ]type|promedio|m[ée]dia|coefficient of variation"
)
# These are also people, units and grades, so they need their place in the table to count.
_DOUBTFUL = r"min(?:imum)?|max(?:imum)?|n|count|s\.?d|s\.?e|sem|c\.?o?\.?v|var|range|mode|ave|x̄|σ"
_SUMMARY = re.compile(
    rf"\s*(?:(?:strength|stress|overall|sample|arithmetic)[ _])?(?:({_CLEAR})|{_DOUBTFUL})\.?"
    r"(?:[ _](?:of )?(?:strength|stress|value))?\s*(?:\(.*\)|%)?\s*(?:[:=].*)?",
    re.IGNORECASE,
)
_NUMERIC = str.maketrans("", "", "0123456789.,+-eE<> ")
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
_FEW_WORDS = 10  # A leading column with more words than this is one of names.
_MOST_NOTED = 12  # More skipped rows than this would bury the other notes.


@dataclass(frozen=True)
class Body:
    """The columns asked for, the units in a row below the header, and the last row above data."""

    columns: dict[int, Column]
    units: dict[int, str]
    top: int


class _Label(NamedTuple):
    """A word such as "Mean", and the column that it is in."""

    column: int
    text: str


class _Scan(NamedTuple):
    """One pass over the rows. The last three are keyed by a row's position in `numbers`."""

    cells: dict[int, list[str]]
    numbers: list[int]
    marked: dict[int, _Label]
    skipped: dict[int, str]  # What the row is, if plainly not data.
    worded: dict[int, str]  # The first few words in a leading column that is not read.


def read_body(
    layout: Layout,
    wanted: Collection[int],
    spare: Collection[int],
    labels: Sequence[str],
    notes: list[str],
) -> Body:
    """Collect the values, the `wanted` columns and the `spare` ones, which may label a summary.

    A group in `labels` is data whatever it is called.
    """
    values = layout.value_indices
    key = values | ({layout.group} if layout.group is not None else set())
    scan = _scan(layout, {*wanted, *key}, spare, key, labels, notes)
    cells, numbers, skipped = scan.cells, scan.numbers, scan.skipped
    _skip_formats(scan, values)
    units = _units_row(cells, values) if numbers and 0 not in skipped else {}
    end = _footer(cells, values, layout, numbers, scan.marked, skipped)
    for at in _summaries(scan.marked, key, end, notes, numbers):
        skipped.setdefault(at, f"a summary ({quoted(scan.marked[at].text)})")
    _point_out_doubtful_rows(scan, layout, end, notes)
    if units:
        skipped.pop(0, None)
    _note_skipped(scan, notes)
    rows = np.array(numbers, np.int64)
    result = {
        index: Column(name=layout.header[index], cells=kept, rows=rows)
        for index, kept in cells.items()
    }
    if skipped or units:
        keep = np.delete(np.arange(len(rows)), [*skipped, *([0] if units else [])])
        result = {index: column.take(keep) for index, column in result.items()}
    return Body(columns=result, units=units, top=numbers[0] if units else layout.header_row)


def _skip_formats(scan: _Scan, values: set[int]) -> None:
    """Skip a row such as "5s 15s 10d 8s" below a header, unless the next row is like it."""

    def is_format(at: int, columns: Collection[int]) -> bool:
        filled = [cell for i in columns if (cell := scan.cells[i][at].strip())]
        return bool(filled) and all(map(_FORMAT.fullmatch, filled))

    def has_unit(at: int) -> bool:
        return any(is_number(c := scan.cells[i][at]) and c.strip()[-1].isalpha() for i in values)

    for at in [0, *(at + 1 for at, what in scan.skipped.items() if what == _REPEAT)]:
        is_first = at + 1 < len(scan.numbers) and is_format(at, values)
        if is_first and is_format(at, scan.cells) and not has_unit(at + 1):
            scan.skipped[at] = "a row of column formats"


def _point_out_doubtful_rows(scan: _Scan, layout: Layout, end: int, notes: list[str]) -> None:
    """Note rows that were used, though they lie below a summary or are labelled like one."""
    numbers, worded = scan.numbers, scan.worded
    summaries = [at for at in sorted(scan.marked) if at in scan.skipped and at < end - 1]
    for at in summaries:
        _check_below_label(scan.marked[at], at, scan.cells, layout.value_indices, numbers)
    if summaries and summaries[-1] and layout.group is None:
        notes.append(f"The rows below the summary in row {numbers[summaries[-1]]} were used.")
    elif end - 1 in worded and len(worded) <= min(_FEW_WORDS, len(numbers) - 2) and 0 not in worded:
        notes.append(
            f"Row {numbers[end - 1]} has {quoted(worded[end - 1])} where the rows above have "
            "a number. It was used; delete it if it is a summary."
        )


def _note_skipped(scan: _Scan, notes: list[str]) -> None:
    for at in sorted(scan.skipped)[:_MOST_NOTED]:
        notes.append(f"Row {scan.numbers[at]} was skipped as {scan.skipped[at]}.")
    if len(scan.skipped) > _MOST_NOTED:
        notes.append(f"{len(scan.skipped) - _MOST_NOTED:,} more such rows were skipped.")


def _scan(
    layout: Layout,
    read: set[int],
    spare: Collection[int],
    key: set[int],
    labels: Sequence[str],
    notes: list[str],
) -> _Scan:
    values = layout.value_indices
    cells: dict[int, list[str]] = {index: [] for index in {*read, *spare}}
    numbers: list[int] = []
    marked: dict[int, _Label] = {}
    skipped: dict[int, str] = {}
    worded: dict[int, str] = {}
    groups = {fold(label) for label in labels}
    for chunk in _chunks(layout, notes):
        start = len(numbers)
        numbers += [number for number, _ in chunk]
        columns = list(zip_longest(*[row for _, row in chunk], fillvalue=""))
        for index, kept in cells.items():
            kept.extend(columns[index] if index < len(columns) else [""] * len(chunk))
        for index, column in enumerate(columns):
            joined = "".join(column)
            if not joined.translate(_NUMERIC):
                continue
            texts = {cell for cell in set(column) if len(cell) < 80 and not cell[:1].isdigit()}
            if index in key or index not in read:
                found = {c for c in texts if _SUMMARY.fullmatch(c) and fold(c) not in groups}
                for at in _positions(column, found):
                    if index in key or start + at not in marked:
                        marked[start + at] = _Label(column=index, text=clean(column[at]))
            if index == 0 and 0 not in read and len(worded) <= _FEW_WORDS:
                worded |= {start + at: c for at, c in enumerate(column) if c[:1].isalpha()}
            if index == 0 and "#" in joined:
                for at in _positions(column, set(filter(_COMMENT.match, set(column)))):
                    if 0 in key or not any(is_number(cells[i][start + at]) for i in values):
                        skipped[start + at] = "a comment"
            if index in values:
                repeats = {c for c in set(column) if c.strip() == layout.header[index]}
                for at in _positions(column, repeats - {""}):
                    if not is_number(column[at]):
                        _check_repeat(layout, chunk[at])
                        skipped[start + at] = _REPEAT
    return _Scan(cells=cells, numbers=numbers, marked=marked, skipped=skipped, worded=worded)


def _positions(column: Sequence[str], cells: set[str]) -> list[int]:
    return [at for at, cell in enumerate(column) if cell in cells] if cells else []


def _check_below_label(
    label: _Label, at: int, cells: dict[int, list[str]], values: set[int], rows: list[int]
) -> None:
    index, text = label
    alone = not any(is_number(cells[i][at]) for i in values) and not re.search(r"\d", text)
    if alone and any(is_number(cells[i][at + 1]) for i in values) and index in values:
        raise InputError(
            f"row {rows[at]} says {quoted(text)} and has no number, so row {rows[at + 1]} may be "
            "a summary too. Delete the rows that are not data."
        )


def _check_repeat(layout: Layout, row: Row) -> None:
    number, cells = row
    if any(i >= len(cells) or clean(cells[i]) != layout.header[i] for i in layout.value_indices):
        raise InputError(f"row {number} starts a second table, {listing(cells)}. Keep one a file.")


def _chunks(layout: Layout, notes: list[str]) -> Iterator[list[Row]]:
    table, width = layout.table, len(layout.header)
    rows: Iterator[Row]
    rows = dropwhile(lambda row: row[0] <= layout.header_row, table.rows(layout.header_row or -1))
    below = [cells for _, cells in layout.first_rows]
    if table.delimiter and width > 1 and _has_row_names(below, width):
        notes.append("The first column has no header and was taken as row numbers.")
        rows = ((number, cells[1:] if len(cells) > width else cells) for number, cells in rows)
    named = max((index + 1 for index, name in enumerate(layout.header) if name), default=width)
    # Rows in small chunks are freed before the garbage collector would have to visit them.
    while chunk := list(islice(rows, 200)):
        for number, cells in chunk:
            if len(cells) > named and table.delimiter:
                _check_overflow(number, cells, named, width, table.delimiter)
        yield chunk


def _has_row_names(rows: Sequence[Sequence[str]], width: int) -> bool:
    """R and pandas leave the column of row numbers out of the header."""
    if len(rows) < 3 or rows[0][0] not in ("0", "1"):
        return False
    numbered = enumerate(rows, int(rows[0][0]))
    return all(len(row) == width + 1 and row[0] == str(i) and row[-1] for i, row in numbered)


def _check_overflow(number: int, cells: list[str], named: int, width: int, delimiter: str) -> None:
    split_number = delimiter == "," and cells[named].isdigit() and cells[named - 1][-1:].isdigit()
    shifted = any(is_number(cell) for cell in cells[width:] if cell)
    if not (split_number or shifted) or _COMMENT.match(cells[0]):
        return
    if not any(map(_SUMMARY.fullmatch, cells)):
        raise InputError(
            f"row {number} has more cells than the header has names: {listing(cells)}. Name every "
            "column, put numbers with commas in quotes, or give the right --delimiter."
        )


def _units_row(cells: dict[int, list[str]], values: set[int]) -> dict[int, str]:
    first = {index: clean(cells[index][0]) for index in values}
    units = {index: cell.strip("()[] ") for index, cell in first.items() if not is_missing(cell)}
    if all(
        known_unit(unit) or (first[index][0] in "([" and not is_number(unit))
        for index, unit in units.items()
    ):
        others = {i: clean(own[0]).strip("()[] ") for i, own in cells.items() if i not in values}
        return units and others | units
    return {}


def _footer(
    cells: dict[int, list[str]],
    values: set[int],
    layout: Layout,
    rows: list[int],
    marked: Collection[int],
    skipped: dict[int, str],
) -> int:
    """Skip remarks below the table, and return where its last row that may be data ends.

    Text such as "did not break" in the last row is no remark unless a blank row sets it apart.
    """
    pending: dict[int, str] = {}
    for at in reversed(range(len(rows))):
        if at not in marked and at not in skipped:
            texts = [clean(cells[i][at]) for i in sorted(values) if not is_missing(cells[i][at])]
            if not texts and layout.group is not None:
                texts = [text for text in [clean(cells[layout.group][at])] if " " in text]
            if texts and (any(map(is_number, texts)) or not _PROSE.match(texts[0])):
                return at + 1
            if texts:
                pending[at] = f"a remark ({quoted(texts[0])})"
        apart = at > 0 and rows[at] - rows[at - 1] > 1
        if apart or at in marked or (at in pending and re.search("[:*]", pending[at])):
            skipped |= pending
            pending.clear()
    return 0


def _summaries(
    marked: dict[int, _Label], key: set[int], end: int, notes: list[str], rows: list[int]
) -> list[int]:
    """Which of the rows that hold a word such as "Mean" or "Max" are summaries."""
    counts = Counter(marked.values())
    clear = {label for label in counts if (match := _SUMMARY.fullmatch(label.text)) and match[1]}
    above = {label for at, label in marked.items() if at < end}
    rare = {at for at, label in marked.items() if counts[label] <= 2}
    found = {at for at, label in marked.items() if label.column in key}
    found |= {at for at in rare if at >= end and marked[at] not in above}
    found |= {at for at in rare if marked[at] in clear and marked[at].column < min(key)}
    for step in (1, -1):  # "Min" and "Max" beside "Mean".
        for at in sorted(rare)[::step]:
            if at - step in found and marked[at - step].column == marked[at].column:
                found.add(at)
    kept = [at for at in sorted(marked) if at not in found and (at in rare or marked[at] in clear)]
    if kept:
        notes.append(
            f"Row {rows[kept[0]]} says {quoted(marked[kept[0]].text)} but was read as data, like "
            "any others that do; delete it if it is a summary."
        )
    return sorted(found)
