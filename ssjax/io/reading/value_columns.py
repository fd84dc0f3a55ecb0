"""Which column of a table holds the values, or which two hold their limits."""

from collections.abc import Sequence
from typing import NamedTuple

from ssjax.errors import InputError
from ssjax.io.reading import bins, censoring, counts
from ssjax.io.reading.cells import is_number
from ssjax.io.reading.design_names import (
    design_column,
    outcome_counted,
    says_number,
    truncation_end,
)
from ssjax.io.reading.names import (
    column_named,
    find,
    find_side,
    first_named,
    listing,
    only_one,
    words,
)
from ssjax.io.reading.options import Options
from ssjax.io.reading.table import Row, cells_in
from ssjax.sides import Side

_INDEX_WORDS = {"id", "index", "no", "nr", "row", "specimen", "unnamed", "pair", "subject"}
_INDEX_WORDS |= {"0", "test", "number"}


class ValueColumns(NamedTuple):
    """Where one side's values are. With `low`, the column `value` holds their upper limits."""

    value: int
    low: int | None = None

    @property
    def indices(self) -> list[int]:
        return [self.value] if self.low is None else [self.low, self.value]


def has_numbers(rows: Sequence[Row], index: int) -> bool:
    return any(index < len(cells) and is_number(cells[index]) for _, cells in rows)


def of_side(side: Side, header: Sequence[str], options: Options) -> list[ValueColumns]:
    """The columns that are named after a side, or that the user named for it."""
    own = options.sides[side]
    if own.limits is not None:
        lows, highs = (find(name, header) for name in own.limits)
        return [ValueColumns(value=high, low=low) for low in lows for high in highs]
    return [ValueColumns(value=index) for index in find_side(side, own.name, header)] or [
        ValueColumns(value=pair.high, low=pair.low)
        for pair in bins.limit_columns(header)
        if find_side(side, own.name, [pair.stem])
    ]


def as_named(header: Sequence[str], options: Options) -> ValueColumns | None:
    """The columns in `--value`, or in `--low` and `--high`."""
    if options.limits is not None:
        low, high = options.limits
        return ValueColumns(
            low=column_named(low, header, "--low"), value=column_named(high, header, "--high")
        )
    if options.value is not None:
        return ValueColumns(value=column_named(options.value, header, "--value"))
    return None


def by_elimination(
    header: Sequence[str],
    below: Sequence[Row],
    options: Options,
    flag: str,
    group: int | None = None,
) -> ValueColumns:
    """The only column of numbers that is nothing else, or the only pair of limits."""
    if found := first_named(("value", "values"), header):
        return ValueColumns(value=only_one(found, header, flag))
    found = [index for index in range(len(header)) if has_numbers(below, index)]
    if len(found) > 1 or group is not None or (len(header) > 1 and not header[0].isdigit()):
        taken = {group, *_named_for_other_uses(header, options)}
        found = [i for i in found if i not in taken and not _is_index_or_flags(header[i])]
    if len(found) > 1:
        found = [index for index in found if not _describes_values(header, below, index)]
    entries = {index for name in options.truncation_names for index in find(name, header)}
    for pair in bins.limit_columns(header):
        if found and pair.low not in entries and set(found) <= {pair.low, pair.high}:
            return ValueColumns(value=pair.high, low=pair.low)
    if len(found) != 1:
        raise InputError(
            f"it is not clear which of the columns {listing(header)} holds the values. "
            f"Name it with {flag}, or two columns of limits with --low and --high."
        )
    return ValueColumns(value=found[0])


def _named_for_other_uses(header: Sequence[str], options: Options) -> set[int]:
    names = [options.pair, *options.companion_names, *options.label_names, *options.ignored]
    return {index for name in names if name for index in find(name, header)}


def _is_index_or_flags(name: str) -> bool:
    if set(words(name)) <= _INDEX_WORDS or design_column(name):
        return True
    return censoring.meaning_of(name) is not None


def _describes_values(header: Sequence[str], below: Sequence[Row], index: int) -> bool:
    """Whether a column of numbers holds counts, flags or inspections, sooner than values."""
    name, cells = header[index], cells_in(below, index)
    if bins.is_last_inspection(name) or truncation_end(name) or words(name) == ["subset", "id"]:
        return True
    if counts.naming_of(name, "strength stress") not in (None, "possible"):
        return True
    if outcome_counted(name) and says_number(name):
        return True
    if any(index in (pair.low, pair.high) for pair in bins.limit_columns(header)):
        return False
    if any(censoring.conventional_meaning(name, other, cells) for other in header):
        return True
    return censoring.codes_in(cells) == {"0", "1"}
