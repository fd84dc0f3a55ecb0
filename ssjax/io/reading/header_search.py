"""Finding the header, and which columns hold what."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ssjax.errors import InputError
from ssjax.io.reading import bins, counts, value_columns
from ssjax.io.reading.cells import is_missing, is_number
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import (
    clean,
    find,
    find_side,
    first_named,
    known_unit,
    listing,
    only_one,
    split_unit,
    words,
)
from ssjax.io.reading.not_found import first_data, not_found
from ssjax.io.reading.options import Options
from ssjax.io.reading.table import ONE_COLUMN, Row, Table, cells_in
from ssjax.io.reading.value_columns import ValueColumns, has_numbers
from ssjax.sides import Side
from ssjax.text import quoted

_VALUE_NAMES = ("value", "values", "measurement", "result", "reading", "time")
_GROUP_NAMES = ("group", "side", "role", "variable")


def locate(tables: Iterable[Table], options: Options) -> Layout:
    """The first reading of a text, or the only sheet, that has the columns asked for."""
    found, tried, errors = [], [], []
    for table in tables:
        try:
            layout = _layout(table, options) if table.head else None
        except InputError as error:
            if table.sheet is None:
                raise
            errors.append(InputError(f"in sheet {quoted(table.sheet)}, {error}"))
            continue
        if layout and table.sheet is None:
            return layout
        if layout:
            found.append(layout)
        elif table.head:
            tried.append(table)
    if len(found) > 1:
        sheets = listing([str(layout.table.sheet) for layout in found])
        raise InputError(f"the sheets {sheets} all hold such data. Choose one with --sheet.")
    if errors:
        raise errors[0]
    if not found:
        raise not_found(tried, options)
    return found[0]


def _layout(table: Table, options: Options) -> Layout | None:
    head = table.head
    if not options.header:
        width = max(len(cells) for _, cells in head)
        head = [(0, [str(i + 1) for i in range(width)]), *head]
        if width == 1 and table.delimiter not in (None, ONE_COLUMN) and not table.stated:
            return None
    layout = None
    by_value = (options.value is not None or options.limits is not None) and (
        len(options.names) == 2 or not any(options.names.values())
    )
    if options.group is None and not by_value:
        layout = _wide(table, head, options)
    layout = layout or _long(table, head, options)
    if layout is None and options.group is None:
        layout = (_single if len(options.names) == 1 else _tallies)(table, head, options)
    return layout and _with_last_inspection(layout, options)


def _with_last_inspection(layout: Layout, options: Options) -> Layout:
    """In Weibull++'s sheets a failure lies between the last inspection and the time given."""
    ignored = {index for name in options.ignored for index in find(name, layout.header)}
    found = [
        index
        for index, name in enumerate(layout.header)
        if bins.is_last_inspection(name)
        and index not in ignored | layout.value_indices
        and has_numbers(layout.table.head, index)
    ]
    if len(found) != 1 or layout.is_wide or len(layout.value_indices) > 1:
        return layout
    values = {side: own._replace(low=found[0]) for side, own in layout.values.items()}
    return replace(layout, values=values)


def _is_split(table: Table, cells: Sequence[str], options: Options) -> bool:
    """Whether a guessed delimiter really divides this header: in "Load, kN" it does not."""
    if table.delimiter in (None, ONE_COLUMN) or table.stated:
        return True
    if len(cells) < 2 or len(options.names) == 2 or table.delimiter not in (",", " "):
        return len(cells) > 1
    ((side, name),) = options.names.items()
    whole = table.delimiter.join(cells)
    stem, unit = split_unit(whole)
    if table.delimiter == " ":
        return not (find_side(side, name, [whole]) or (unit and len(words(stem)) == 1))
    if len(cells) > 2 or not known_unit(cells[1]):
        return True
    if cells[1] == options.count or (cells[1] == "n" and len(table.head) > 2):
        return True  # Counts: the newton is a capital.
    if len(cells[1]) == 1 and any(len(row) > 1 for _, row in table.head[1:]):
        raise InputError(
            f"{quoted(whole)} may be two columns, or one with a unit. Pass --delimiter comma for "
            "two, or --delimiter semicolon for one."
        )
    return False


def _is_data(cells: Sequence[str], columns: Sequence[int]) -> bool:
    filled = [cells[i] for i in columns if i < len(cells) and not is_missing(cells[i])]
    return bool(filled) and all(map(is_number, filled))


def _wide(table: Table, head: list[Row], options: Options) -> Layout | None:
    """A column, or two of limits, for each side."""
    header: Row | None = None
    found: dict[Side, list[ValueColumns]] = {}
    for position, (number, cells) in enumerate(head[: None if options.header else 1]):
        if found and _is_data(cells, [own[0].value for own in found.values()]):
            break  # The data have begun. Until then, a later match means the earlier was a title.
        columns = {side: value_columns.of_side(side, cells, options) for side in options.sides}
        if not all(columns.values()) or not _is_split(table, cells, options):
            continue
        if position and all(is_number(cell) or is_missing(cell) for cell in cells):
            continue
        below = head[position + 1 :]
        plausible = len(columns) > 1 and table.delimiter != " "
        indices = [index for own in columns.values() for index in own[0].indices]
        if plausible or any(has_numbers(below, index) for index in indices):
            header, found = (number, cells), columns
    if header is None:
        return None
    number, cells = header
    for side, own in found.items():
        only_one([each.value for each in own], cells, f"--{side}")
    values = {side: own[0] for side, own in found.items()}
    if len(set(values.values())) < len(values):
        raise InputError("--strength and --stress name the same column. Name one for each.")
    notes = [
        f"Column {quoted(cells[own.value])} was taken as the {side}; --{side} names another."
        for side, own in values.items()
        if own.low is None
        and options.names[side] is None
        and words(split_unit(cells[own.value])[0]) != [str(side)]
    ]
    if number and all(is_number(cells[own.value]) for own in values.values()):
        notes.append(f"Row {number} was taken as the header; --no-header reads it as data.")
    names = [clean(cell) for cell in cells]
    return Layout(table=table, header_row=number, header=names, values=values, notes=tuple(notes))


def _tallies(table: Table, head: list[Row], options: Options) -> Layout | None:
    """One list of values or bins, with a column of counts for each side."""

    def is_counted(side: Side, header: Sequence[str]) -> bool:
        if (name := options.sides[side].count) is not None:
            return bool(find(name, header))
        named = [name for name in header if str(side) in words(name)]
        return any(counts.naming_of(name, str(side)) not in (None, "possible") for name in named)

    for position, (number, cells) in enumerate(head[: None if options.header else 1]):
        if len(cells) > 2 and all(is_counted(side, cells) for side in options.sides):
            header = [clean(cell) for cell in cells]
            own = value_columns.as_named(header, options) or value_columns.by_elimination(
                header, head[position + 1 :], options, "--value"
            )
            if any(str(side) in words(header[own.value]) for side in Side):
                return None
            values = dict.fromkeys(options.sides, own)
            return Layout(table=table, header_row=number, header=header, values=values)
    return None


class _LongHeader(NamedTuple):
    """A row that may be a long table's header. The greatest is the likeliest."""

    is_usual: bool
    position: int
    groups: list[int]


def _long(table: Table, head: list[Row], options: Options) -> Layout | None:
    """A column that says which side each row is of."""
    candidates: list[_LongHeader] = []
    for position, (number, cells) in enumerate(head[: None if options.header else 1]):
        sides = {i for side, name in options.names.items() for i in find_side(side, name, cells)}
        if candidates and sides & set(candidates[-1].groups):
            break  # The data have begun.
        if sum(map(bool, cells)) < 2 or (number and any(map(is_number, cells))):
            continue
        below = head[position + 1 :]
        if options.group is not None:
            groups = find(options.group, cells)
        else:
            groups = _label_columns(cells, below, options) or first_named(_GROUP_NAMES, cells)
        if groups and (options.group is not None or not sides & set(groups)):
            usual = first_named((*_GROUP_NAMES, *_VALUE_NAMES), cells)
            label = cells[groups[0]]
            # A row of data with no number in it must not pass for the header.
            recurs = not label or any(label in row for _, row in below)
            if usual or options.group is not None or not recurs:
                candidates.append(
                    _LongHeader(is_usual=bool(usual), position=position, groups=groups)
                )
    if not candidates:
        return None
    _, position, groups = max(candidates)  # The last with usual names, else the last.
    number, cells = head[position]
    header = [clean(cell) for cell in cells]
    group = only_one(groups, header, "--group")
    own = value_columns.as_named(header, options) or value_columns.by_elimination(
        header, head[position + 1 :], options, "--value", group
    )
    if group in own.indices:
        raise InputError("--group and --value name the same column. Name one for each.")
    values = dict.fromkeys(options.sides, own)
    return Layout(table=table, header_row=number, header=header, values=values, group=group)


def _label_columns(header: Sequence[str], below: Sequence[Row], options: Options) -> list[int]:
    found = []
    for index in range(len(header)):
        labels = list(set(cells_in(below, index)))
        if any(find_side(side, name, labels) for side, name in options.names.items()):
            found.append(index)
    named = [index for index in found if index in first_named(_GROUP_NAMES, header)]
    # A number such as "10" turns up in a column of values by chance.
    return named or [index for index in found if not has_numbers(below, index)]


def _single(table: Table, head: list[Row], options: Options) -> Layout | None:
    """A file for one side, whose column of values need not be named after it."""
    ((side, name),) = options.names.items()
    if name is not None or options.sides[side].limits is not None:
        return None
    start = 1 if not options.header else first_data(head)
    if start is None:
        return None
    below = head[start:]
    above = start
    while above and all(map(is_missing, head[above - 1][1])):
        above -= 1
    if above > 1 and all(known_unit(cell.strip("()[] ")) for cell in head[above - 1][1] if cell):
        above -= 1
    number, cells = head[above - 1] if above else (0, [])
    if not number and options.header:
        if table.delimiter == "," and options.decimal == ",":
            return None
        if table.delimiter == " " and not all(has_numbers([row], 1) for row in below):
            return None
        width = max(len(row) for _, row in below)
        if sum(has_numbers(below, index) for index in range(width)) > 1:
            raise InputError(
                f"row {below[0][0]} has several numbers and no header. Pass --no-header and the "
                f"column's number in --{side}, or --decimal if a comma is part of the number."
            )
        cells = [str(i + 1) for i in range(width)]
    if not _is_split(table, cells, options):
        return None
    if table.delimiter == " " and len(below[0][1]) != len(cells):
        return None
    if len(cells) > 1 and table.delimiter and all(len(row) < 2 for _, row in below):
        return None
    header = [clean(cell) for cell in cells]
    own = value_columns.as_named(header, options) or _unnamed_values(side, header, below, options)
    notes = (f"The {side} is the column under {quoted(header[own.value])} in row {number}.",)
    return Layout(
        table=table,
        header_row=number,
        header=header,
        values={side: own},
        notes=notes if number and own.low is None else (),
    )


def _unnamed_values(
    side: Side, header: Sequence[str], below: Sequence[Row], options: Options
) -> ValueColumns:
    if named := find_side(side, None, header):
        return ValueColumns(value=only_one(named, header, f"--{side}"))
    own = value_columns.by_elimination(header, below, options, f"--{side}")
    name = header[own.value]
    stems = [pair.stem for pair in bins.limit_columns(header) if pair.high == own.value]
    if find_side(side.other, None, [name, *stems]):
        raise InputError(
            f"the file is given as the {side}, but its column is {quoted(name)}. The strength "
            f"comes first; if this is right, pass --{side} {quoted(stems[0] if stems else name)}."
        )
    return own
