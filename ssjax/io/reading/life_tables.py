"""Life tables, in which each value has a count of failures and a count of suspensions."""

from typing import NamedTuple

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading import counts
from ssjax.io.reading.cells import Column, is_missing, is_number
from ssjax.io.reading.companions import Companions
from ssjax.io.reading.design_names import outcome_counted, says_number
from ssjax.sides import Side
from ssjax.text import quoted


class LifeTable(NamedTuple):
    """The two columns of counts."""

    failed: int
    suspended: int


def find_life_table(companions: Companions, side: Side) -> LifeTable | None:
    """A side's two columns, unless the user has said which hold its flags or its counts."""
    layout, options = companions.layout, companions.options
    own = options.sides[side]
    stated = options.censored, options.count, options.censored_value, own.censored, own.count
    if any(stated) or own.direction or options.paired or layout.values[side].low is not None:
        return None
    outcomes = [outcome_counted(name, layout.about(side)) for name in layout.header]
    failed, suspended = (
        companions.belonging(side, [i for i in companions.spare if outcomes[i] == kind])
        for kind in ("failed", "suspended")
    )
    if len(failed) != 1 or len(suspended) != 1:
        return None
    table = LifeTable(failed=failed[0], suspended=suspended[0])
    cells = [cell for index in table for cell in companions.cells(side, index).cells]
    if not all(is_number(cell) or is_missing(cell) for cell in set(cells)):
        return None
    if all(says_number(layout.header[index]) for index in table):
        return table
    # Otherwise they could be flags, or the lives themselves beside a condition that recurs.
    values = companions.cells(side, layout.values[side].value).cells
    numbers = counts.whole_numbers(cells)
    are_whole = len(numbers) == sum(not is_missing(cell) for cell in cells)
    is_table = are_whole and max(numbers, default=0) > 1 and len(set(values)) == len(values)
    return table if is_table else None


def read_life_table(
    companions: Companions, side: Side, table: LifeTable, decimal: str | None
) -> np.ndarray:
    """(rows, 2) The failures and the suspensions at each of a side's values."""
    failed, suspended = (companions.cells(side, index) for index in table)
    numbers = np.column_stack([_counts(column, decimal) for column in (failed, suspended)])
    if not numbers.any():
        raise InputError(f"every count in {quoted(failed.name)} and {quoted(suspended.name)} is 0.")
    companions.messages.notes.append(
        f"Columns {quoted(failed.name)} and {quoted(suspended.name)} were taken as the numbers of "
        "units that failed and that were right-censored at each value; --count none ignores them."
    )
    return numbers


def _counts(column: Column, decimal: str | None) -> np.ndarray:
    """A blank or a dash is 0, as such tables are written. "NA" is a count that is missing."""
    cells = ["0" if cell.strip() in ("", "-") else cell for cell in column.cells]
    return counts.read_counts(Column(name=column.name, cells=cells, rows=column.rows), decimal)
