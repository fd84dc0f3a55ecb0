"""Finding the header, and the columns that hold the values."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ssjax.errors import InputError
from ssjax.io.reading.cells import is_missing, is_number, label_of, whole_numbers
from ssjax.io.reading.names import (
    clean,
    column_named,
    find,
    find_side,
    first_named,
    is_unit_word,
    known_unit,
    listing,
    only_one,
    split_unit,
    words,
)
from ssjax.io.reading.options import Options
from ssjax.io.reading.roles import FLAGS, limit_columns, roles_of
from ssjax.io.reading.table import Row, Table, cells_in
from ssjax.sides import STRENGTH, Side
from ssjax.text import quoted

_VALUE_NAMES = ("value", "values", "measurement", "result", "reading", "time")
_GROUP_NAMES = ("group", "side", "role", "variable")
_NEVER_VALUES = {"index", "batch", "removed", "rank", "set_size", "group_size", *FLAGS}
_SPOILT = re.compile(r"#[A-Z/0]+[!?]|[+-]?inf(?:inity)?|[+-]?\d+[.,]\S*", re.IGNORECASE)


class Series(NamedTuple):
    """A column of one side's values. With `low`, the column `value` holds their upper limits."""

    side: Side
    value: int
    low: int | None = None

    @property
    def indices(self) -> list[int]:
        return [self.value] if self.low is None else [self.low, self.value]


@dataclass(frozen=True)
class Layout:
    """Where the data are. In a long table both sides have the same columns, and a `group`."""

    table: Table
    header_row: int
    header: list[str]
    series: list[Series]
    group: int | None = None
    notes: Sequence[str] = ()

    @property
    def value_indices(self) -> set[int]:
        return {index for own in self.series for index in own.indices}

    @property
    def first_rows(self) -> list[Row]:
        """Those below the header, as far as the search for it went."""
        return [row for row in self.table.head if row[0] > self.header_row]

    @property
    def is_wide(self) -> bool:
        """Whether two sides are read, each from its own columns."""
        return len({own.side for own in self.series}) > 1 < len({s.value for s in self.series})

    def stem(self, own: Series) -> list[str]:
        """The words of a column's name without its unit, or those that its two limits share."""
        first, *others = (words(split_unit(self.header[i])[0]) for i in own.indices)
        return [word for word in first if all(word in other for other in others)]


def locate(tables: Iterable[Table], options: Options) -> Layout:
    """The layout of a text, or of the only sheet that has the columns asked for."""
    found, tried = [], []
    for table in filter(lambda table: table.head, tables):
        try:
            layout = _layout(table, options)
        except InputError as error:
            place = f"in sheet {quoted(table.sheet)}, " if table.sheet else ""
            raise InputError(f"{place}{error}") from None
        found += [layout] if layout else []
        tried.append(table)
    if len(found) > 1:
        sheets = listing([str(layout.table.sheet) for layout in found])
        raise InputError(f"the sheets {sheets} all hold such data. Choose one with --sheet.")
    if not tried:
        raise InputError("the file is empty.")
    if not found:
        raise _not_found(max(tried, key=lambda table: len(table.head)), options)
    return found[0]


def _layout(table: Table, options: Options) -> Layout | None:
    has_group = options.text("group") is not None
    by_value = options.text("value") is not None or options.limits() is not None
    by_value &= len(options.sides) == 2 or options.name(options.sides[0]) is None
    layout = None if has_group or by_value else _wide(table, options)
    layout = layout or _long(table, options)
    if layout is None and not has_group:
        layout = _one_list(table, options)
    if layout is None:
        return None
    _check_commas(layout, options)
    # In Weibull++'s sheets a failure lies between the last inspection and the time given.
    taken = _indices(options.ignored, layout.header) | layout.value_indices
    found = [
        index
        for index, name in enumerate(layout.header)
        if "last inspect" in " ".join(words(name)) and "last inspection" in roles_of(name)
        if index not in taken and _has_numbers(table.head, index)
    ]
    if len(found) == len(layout.value_indices) == 1:
        return replace(layout, series=[own._replace(low=found[0]) for own in layout.series])
    return layout


def _headers(table: Table, options: Options) -> Iterator[tuple[int, list[str], list[Row]]]:
    """Each row that may be the header: its number, its names, and the rows below it."""
    if not options.header:
        yield 0, [str(i + 1) for i in range(max(len(row) for _, row in table.head))], table.head
        return
    for at, (number, cells) in enumerate(table.head):
        yield number, [clean(cell) for cell in cells], table.head[at + 1 :]


def _has_numbers(rows: Sequence[Row], index: int) -> bool:
    return any(map(is_number, cells_in(rows, index)))


def _indices(names: Iterable[str], header: Sequence[str]) -> set[int]:
    return {index for name in names for index in find(name, header)}


def _names_of(side: Side, header: Sequence[str], options: Options) -> Sequence[str | None]:
    """A strength such as "x1,x2,x3" is several columns, unless one has that name."""
    given, name = options.given[str(side)], options.name(side)
    if side is STRENGTH and isinstance(given, list | tuple):
        return list(map(str, given))
    if side is STRENGTH and name is not None and not find(name, header):
        return [part.strip() for part in name.split(",")]
    return [name]


def _columns_of(side: Side, name: str | None, header: list[str], options: Options) -> list[Series]:
    if limits := options.limits(side):
        lows, highs = (find(each, header) for each in limits)
        return [Series(side, high, low) for low in lows for high in highs]
    return [Series(side, index) for index in find_side(side, name, header)] or [
        Series(side, pair.high, pair.low)
        for pair in limit_columns(header)
        if find_side(side, name, [pair.stem])
    ]


def _wide(table: Table, options: Options) -> Layout | None:
    """A column, or two of limits, for each side. Until the data begin, a later match wins."""
    match: tuple[int, list[str]] | None = None
    values: list[int] = []
    for number, header, below in _headers(table, options):
        filled = [header[i] for i in values if i < len(header) and not is_missing(header[i])]
        if filled and all(map(is_number, filled)):
            break
        if number > table.head[0][0] and all(is_number(c) or is_missing(c) for c in header):
            continue
        found = [
            _columns_of(side, _names_of(side, header, options)[0], header, options)
            for side in options.sides
        ]
        indices = [index for own in found if own for index in own[0].indices]
        if all(found) and (len(found) > 1 or any(_has_numbers(below, i) for i in indices)):
            match, values = (number, header), indices
    if match is None:
        return None
    (number, header), series, notes = match, [], []
    for side in options.sides:
        for name in _names_of(side, header, options):
            own = _columns_of(side, name, header, options)
            own = own or [Series(side, column_named(str(name), header, f"--{side}"))]
            shown = header[only_one([each.value for each in own], header, f"--{side}")]
            series.append(own[0])
            if name is own[0].low is None and words(split_unit(shown)[0]) != [str(side)]:
                notes.append(
                    f"Column {quoted(shown)} was taken as the {side}; --{side} names another."
                )
    if len({own[1:] for own in series}) < len(series):
        raise InputError("--strength and --stress name the same column twice. Name each once.")
    if number and all(is_number(header[own.value]) for own in series):
        notes.append(f"Row {number} was taken as the header; --no-header reads it as data.")
    return Layout(table, number, header, series, notes=notes)


def find_label(side: Side, name: str | None, labels: Sequence[str]) -> list[int]:
    """Where a side's group is among the labels of a column. A number has many spellings."""
    if name is None or not is_number(name):
        return find_side(side, name, labels)
    return [at for at, label in enumerate(labels) if label_of(label) == label_of(name)]


def _long(table: Table, options: Options) -> Layout | None:
    """A column that says which side each row is of. A header with usual names is the likeliest."""
    stated, candidates = options.text("group"), list[tuple[bool, int, list[int], list[str]]]()

    def sides_in(cells: Sequence[str]) -> set[int]:
        return {i for side in options.sides for i in find_label(side, options.name(side), cells)}

    for number, header, below in _headers(table, options):
        if candidates and sides_in(header) & set(candidates[-1][2]):
            break  # The data have begun.
        if sum(map(bool, header)) < 2 or (number and any(map(is_number, header))):
            continue
        if stated is not None:
            groups = find(stated, header)
        else:
            usual = first_named(_GROUP_NAMES, header)
            found = [i for i in range(len(header)) if sides_in(list(set(cells_in(below, i))))]
            # A number such as "10" turns up in a column of values by chance.
            texts = [index for index in found if not _has_numbers(below, index)]
            groups = [index for index in found if index in usual] or texts or usual
        if groups and (stated is not None or not sides_in(header) & set(groups)):
            is_usual = bool(first_named((*_GROUP_NAMES, *_VALUE_NAMES), header))
            # A row of data with no number in it must not pass for the header.
            label = header[groups[0]]
            if is_usual or stated or (label and not any(label in row for _, row in below)):
                candidates.append((is_usual, number, groups, header))
    if not candidates:
        return None
    _, number, groups, header = max(candidates)
    group = only_one(groups, header, "--group")
    below = [row for row in table.head if row[0] > number]
    value, low = _shared_values(header, below, options, "--value", group)
    if group in (value, low):
        raise InputError("--group and --value name the same column. Name one for each.")
    return Layout(table, number, header, [Series(s, value, low) for s in options.sides], group)


def _first_data(head: Sequence[Row]) -> int | None:
    """The first row with a number, or with what can only be a spoilt one."""
    for at, (_, cells) in enumerate(head):
        if any(is_number(cell) or _SPOILT.fullmatch(cell) for cell in cells):
            # "10 mm" is a header unless the values below have units as well.
            ends = ["".join(row).strip()[-1].isalpha() for _, row in head[at : at + 2]]
            return at + (ends == [True, False] and is_number("|".join(filter(None, cells))))
    return None


def _one_list(table: Table, options: Options) -> Layout | None:
    """Values that are not named after a side: one side's, or both sides' with a count for each."""
    side, head, is_alone = options.sides[0], table.head, len(options.sides) == 1
    start = _first_data(head) if options.header else 0
    if start is None or any(options.name(side) or options.limits(side) for side in options.sides):
        return None
    above, below = [row for row in head[:start] if not all(map(is_missing, row[1]))], head[start:]
    if len(above) > 1 and all(known_unit(cell.strip("()[] ")) for cell in above[-1][1] if cell):
        above.pop()
    width = max(len(row) for _, row in below)
    number, cells = above[-1] if above else (0, [str(i + 1) for i in range(width)])
    header = [clean(cell) for cell in cells]
    if not is_alone:
        if not all(_has_counts(side, header, options) for side in Side):
            return None
        value, low = _shared_values(header, below, options, "--value")
        return Layout(table, number, header, [Series(side, value, low) for side in Side])
    if options.header and not above and sum(_has_numbers(below, i) for i in range(width)) > 1:
        raise InputError(
            f"row {below[0][0]} has several numbers and no header. Pass --no-header and the "
            f"column's number in --{side}, or --delimiter tab if each row is one number."
        )
    if (own := find_side(side, None, header)) and not (options.text("value") or options.limits()):
        return Layout(table, number, header, [Series(side, only_one(own, header, f"--{side}"))])
    value, low = _shared_values(header, below, options, f"--{side}")
    name = next((pair.stem for pair in limit_columns(header) if pair.high == value), header[value])
    if find_side(side.other, None, [name]) and not (options.text("value") or options.limits()):
        raise InputError(
            f"the file is given as the {side}, but its column is {quoted(header[value])}. The "
            f"strength comes first; if this is right, pass --{side} {quoted(name)}."
        )
    notes = [f"The {side} is the column under {quoted(name)} in row {number}."] * (number > 0)
    return Layout(table, number, header, [Series(side, value, low)], notes=notes * (low is None))


def _has_counts(side: Side, header: Sequence[str], options: Options) -> bool:
    if (name := options.text(f"{side}_count")) is not None:
        return bool(find(name, header))
    named = [name for name in header if str(side) in words(name)]
    return any(roles_of(name, str(side)) & {"count", "frequency", "n"} for name in named)


def _shared_values(
    header: list[str], below: list[Row], options: Options, flag: str, group: int | None = None
) -> tuple[int, int | None]:
    """The values, and any lower limits: as named, or else the only numbers with no other role."""
    if limits := options.limits():
        return column_named(limits[1], header, "--high"), column_named(limits[0], header, "--low")
    if (name := options.text("value")) is not None:
        return column_named(name, header, "--value"), None
    if found := first_named(("value", "values"), header):
        return only_one(found, header, flag), None
    found = [index for index in range(len(header)) if _has_numbers(below, index)]
    if len(found) > 1 or group is not None or (len(header) > 1 and not header[0].isdigit()):
        taken = {group, *_indices([*options.claimed, *options.choosing, *options.ignored], header)}
        found = [i for i in found if i not in taken and not roles_of(header[i]) & _NEVER_VALUES]
    pairs = limit_columns(header)
    if len(found) > 1:
        paired = {index for pair in pairs for index in pair[1:]}
        found = [i for i in found if i in paired or not _describes_values(header, below, i)]
    for pair in pairs:
        is_entry = pair.low in _indices(options.entries, header)
        if found and set(found) <= {pair.low, pair.high} and not is_entry:
            return pair.high, pair.low
    if len(found) != 1:
        raise InputError(
            f"it is not clear which of the columns {listing(header)} holds the values. "
            f"Name it with {flag}, or two columns of limits with --low and --high."
        )
    return found[0], None


def _describes_values(header: Sequence[str], below: Sequence[Row], index: int) -> bool:
    """Whether a column of numbers holds counts, flags or inspections, sooner than values."""
    roles = roles_of(header[index], "strength stress")
    is_counted = "says number" in roles and bool(roles & {"failures", "suspensions"})
    is_signed = header[index] == "c" and bool({"x", "xr"} & set(header))  # SurPyval's.
    others = {"count", "frequency", "n", "entry", "exit", "last inspection"}
    codes = {label_of(cell) for cell in cells_in(below, index) if not is_missing(cell)}
    return bool(roles & others) or is_counted or is_signed or codes <= {0, 1}


def _check_commas(layout: Layout, options: Options) -> None:
    """Stop where "12,5" may be one number or two cells."""
    header, rows = layout.header, [cells for _, cells in layout.first_rows]
    if options.delimiter or len(layout.series) > 1 or layout.group is not None:
        return
    if layout.table.delimiter == "," and len(header) == 2 and layout.series[0].low is None:
        is_unit = is_unit_word(header[1]) and header[1] not in options.claimed
        cells, one = [cell for row in rows for cell in row], "--delimiter tab"
        is_unclear = is_unit and len(whole_numbers(cells)) == len(cells) > len(rows)
    else:
        is_named, one = layout.header_row and "," not in split_unit(header[0])[0], "--decimal comma"
        is_unclear = layout.table.delimiter == " " and not (is_named or options.decimal)
        is_unclear &= len(header) == 1 and any("," in row[0] for row in rows)
    if is_unclear:
        raise InputError(
            f"row {layout.first_rows[0][0]} and those below may be two columns, or one with a "
            f"decimal comma. Pass --delimiter comma for two, or {one} for one."
        )


def _not_found(table: Table, options: Options) -> InputError:
    """The error for a table that does not have the columns asked for."""
    start = _first_data(table.head)
    number, cells = table.head[max((start or 0) - 1, 0)]
    sheet = f" of sheet {quoted(table.sheet)}" if table.sheet else ""
    has = f"Row {number}{sheet} has {listing(cells)}."
    if table.sheet is None and table.notes:
        has += " If those names are garbled, give the --encoding."
    named = [("--group", options.text("group"))]
    for side in options.sides:
        named += zip((f"--{side}-low", f"--{side}-high"), options.limits(side) or (), strict=False)
    for flag, name in named:
        if name is not None and not find(name, cells):
            return InputError(f"there is no {flag} {quoted(name)}. {has}")
    names = {side: options.name(side) for side in options.sides}
    absent = [quoted(n or side) for side, n in names.items() if not find_side(side, n, cells)]
    if options.text("value") is not None and not absent:
        return InputError("the table has a column for each side. Leave out --value.")
    if start is None and not absent:
        return InputError("there are no numbers below the header.")
    flags = " and ".join(f"--{side}" for side in options.sides)
    advice = f"Name the columns with {flags}, or a long table's with --group and --value."
    if start == 0:
        advice = f"If there is no header, pass --no-header and column numbers in {flags}."
    elif len(cells) == 1 and table.sheet is None:
        advice += " If that is several columns, give the --delimiter."
    what = " or ".join(absent) or "with numbers"
    return InputError(f"found no column or group {what}. {has} {advice}")
