"""Limits of truncation in a file: one for a whole side, or a column such as the age at entry."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading import bins, counts
from ssjax.io.reading.apply_flags import Limits
from ssjax.io.reading.cells import EXACT, find_decimal, parse
from ssjax.io.reading.companions import Companions
from ssjax.io.reading.design_names import truncation_end
from ssjax.io.reading.names import column_named, known_unit, unit_in
from ssjax.io.reading.options import NOT_TRUNCATED, Truncated
from ssjax.sides import Side
from ssjax.text import plural, quoted


class TruncationLimits(NamedTuple):
    """Each of the two `ends` is one number, or one for each row, from one of these `columns`."""

    ends: list[float | np.ndarray]
    columns: list[int]

    def take(self, at: np.ndarray) -> "TruncationLimits":
        return self._replace(
            ends=[end[at] if isinstance(end, np.ndarray) else end for end in self.ends]
        )


@dataclass(frozen=True, kw_only=True)
class TruncationReader:
    """Reads the limits of one side, whose `values` are in this `unit`, and NaN in some rows.

    `units` are those in a row below the header, and `decimal` is the mark that the user gave or the
    values show.
    """

    companions: Companions
    side: Side
    values: Limits
    unit: str
    units: Mapping[int, str]
    decimal: str | None

    def stated(self, ends: Truncated) -> TruncationLimits | None:
        """The limits that the user gave."""
        if ends == NOT_TRUNCATED:
            return None
        limits = self._limits(ends)
        if limits.columns:
            self.companions.messages.notes.append(f"Each {self.side} {_in_words(ends)}.")
        return limits

    def by_header(self) -> TruncationLimits | None:
        """The limits in columns that are named as such, if the side's values lie within them.

        A column that fails this is left unused, and gets the warning of such columns.
        """
        low, high = self._named("low"), self._named("high")
        if not (low or high):
            return None
        ends = (low or -np.inf, high or np.inf)
        with suppress(InputError):
            limits, present = self._limits(ends), np.flatnonzero(~np.isnan(self.values.low))
            (first, last), values = limits.take(present).ends, self.values.take(present)
            written = np.where(np.isinf(values.high), values.low, values.high)
            cuts = np.any(np.isfinite(first) & (first != 0)) or np.isfinite(last).any()
            if cuts and np.all((first <= written) & (written <= last)):
                stated = quoted(",".join(map(str, ends)))
                self.companions.messages.warnings.append(
                    f"Column {quoted(low or high)} was taken to hold limits of truncation: each "
                    f"{self.side} {_in_words(ends)}. Pass --{self.side}-truncated {stated} if so, "
                    f"or --{self.side}-truncated none if not."
                )
                return limits
        return None

    def _named(self, end: str) -> str | None:
        companions, layout = self.companions, self.companions.layout
        named = [
            index
            for index in companions.spare
            if truncation_end(layout.header[index], layout.about(self.side)) == end
            and layout.header[index] not in companions.options.companion_names
        ]
        found = companions.belonging(self.side, named)
        if len(found) != 1:
            return None
        # "Entry" also heads a column that numbers the rows.
        cells = companions.cells(self.side, found[0]).cells
        numbers = counts.whole_numbers(cells)
        is_serial = len(numbers) == len(cells) and counts.may_be_serial(numbers)
        return None if is_serial else layout.header[found[0]]

    def _limits(self, ends: Truncated) -> TruncationLimits:
        layout, flag = self.companions.layout, f"--{self.side}-truncated"
        columns = {end: column_named(end, layout.header, flag) for end in ends if type(end) is str}
        for name, index in columns.items():
            if index in (*layout.value_indices, layout.group):
                raise InputError(f"{flag} {quoted(name)} is the column of the values or sides.")
        return TruncationLimits(
            ends=[
                self._column(columns[end], sign) if isinstance(end, str) else end
                for end, sign in zip(ends, (-1, 1), strict=True)
            ],
            columns=list(columns.values()),
        )

    def _column(self, index: int, sign: int) -> np.ndarray:
        """The limit of each row, or NaN if it has no value. `sign` is that of the open end."""
        given, notes = self.companions.cells(self.side, index), self.companions.messages.notes
        column = bins.without_infinities(given, sign)
        delimiter = self.companions.layout.table.delimiter
        numbers = parse(column, self.decimal or find_decimal([column], delimiter, notes))
        is_open = np.isnan(numbers.values)
        for at in np.flatnonzero(is_open | (numbers.bound != EXACT)).tolist():
            if column.cells[at].strip():
                raise InputError(
                    f"{column.at(at)}: a limit of truncation must be known exactly, but there is "
                    f"{quoted(column.cells[at])}. Leave it blank if the row has no limit."
                )
        for unit in (numbers.unit, self.units.get(index, ""), unit_in(column.name)):
            if known_unit(unit) and known_unit(self.unit) not in (None, known_unit(unit)):
                raise InputError(
                    f"column {quoted(column.name)} is in {quoted(unit)} and the {self.side} in "
                    f"{quoted(self.unit)}, and ssjax does not convert units. Convert one."
                )
        if blank := sum(not cell.strip() for cell in given.cells):
            notes.append(
                f"Column {quoted(column.name)} is blank for {plural(blank, f'{self.side} value')}, "
                "which was taken to mean no limit."
            )
        limits = np.full(len(self.values.low), np.nan)
        limits[~np.isnan(self.values.low)] = np.where(is_open, sign * np.inf, numbers.values)
        return limits


def _in_words(ends: Truncated) -> str:
    parts = [
        f"{word} its limit in column {quoted(end)}"
        for word, end in zip(("above", "below"), ends, strict=True)
        if isinstance(end, str)
    ]
    return f"could have been recorded only {' and '.join(parts)}"
