"""Which other columns describe a side's values: its flags for censoring, and its counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ssjax.errors import InputError
from ssjax.io.reading import censoring, counts
from ssjax.io.reading.cells import LEFT, Column, is_missing
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import column_named, find, fold, listing, split_unit, words
from ssjax.io.reading.options import Messages, Options, says_none
from ssjax.sides import Side
from ssjax.text import quoted


@dataclass(frozen=True, kw_only=True)
class Companions:
    """A table whose values are found. `spare` lists the columns that might describe them.

    `cells(side, index)` gives a column's cells in the rows where that side has a value.
    """

    layout: Layout
    options: Options
    messages: Messages
    spare: list[int]
    cells: Callable[[Side, int], Column]

    def flag_columns(self) -> dict[Side, list[int]]:
        """Each side's censoring column, or its two if one is for each direction."""
        options = self.options
        if says_none(options.censored):
            return {}
        own = {side: named.censored for side, named in options.sides.items()}
        stated = self.stated(own, options.censored, "censored")
        flags = {side: [index] for side, index in stated.items()}
        free = [index for index in self.spare if index not in stated.values()]
        for side in self.layout.values:
            if side not in flags and not says_none(own[side]):
                found = self._flags_of(side, free)
                flags |= {side: self._one_a_direction(side, found)} if found else {}
        if not flags and not any(map(says_none, own.values())):
            self._refuse_unplaced_flags(free)
        self.messages.has_flags = bool(flags)
        return flags

    def meaning(self, side: Side, index: int) -> censoring.Meaning | None:
        """What the header of a censoring column says."""
        header = self.layout.header
        name, value_name = header[index], header[self.layout.values[side].value]
        return (
            censoring.meaning_of(name, self.layout.about(side))
            or censoring.meaning_of(name)
            or censoring.conventional_meaning(name, value_name, self.cells(side, index).cells)
        )

    def count_columns(self, taken: set[int]) -> dict[Side, int]:
        """Each side's column of counts, if it has one that is not among the `taken`."""
        options = self.options
        own = {side: named.count for side, named in options.sides.items()}
        chosen = self.stated(own, options.count, "count")
        free = [index for index in self.spare if index not in {*taken, *chosen.values()}]
        for side in self.layout.values:
            if side in chosen or says_none(own[side]) or says_none(options.count):
                continue
            found = self.belonging(side, [i for i in free if self._holds_counts(side, i)])
            found = found or self._counts_of_whole_rows(free)
            if len(found) > 1:
                found = [
                    index for index in found if self._naming(side, index) in ("clear", "quantity")
                ]
            if len(found) == 1:
                chosen[side] = found[0]
                self._warn_of_serial_numbers(side, found[0])
        return chosen

    def stated(self, own: dict[Side, str | None], common: str | None, flag: str) -> dict[Side, int]:
        """The columns that the user named, for one side or for both."""
        header, found = self.layout.header, {}
        for side, name in own.items():
            if says_none(name) or (name is None and says_none(common)):
                continue
            if name is not None:
                found[side] = column_named(name, header, f"--{side}-{flag}")
            elif common is not None and self.options.one_of_two and not find(common, header):
                self.messages.notes.append(f"There is no column {quoted(common)} for the {side}.")
            elif common is not None:
                found[side] = column_named(common, header, f"--{flag}")
                self.messages.found.add(common)
        for index in set(found.values()) & self.layout.value_indices:
            raise InputError(f"column {quoted(header[index])} holds the values, so not --{flag}.")
        return found

    def _is_named_for(self, side: Side, index: int) -> bool:
        named = set(words(self.layout.header[index]))
        stem = set(words(self.layout.stem(side)))
        return str(side) in named or (bool(stem) and stem <= named)

    def is_general(self, index: int) -> bool:
        if self.layout.group is not None:
            return True
        named = words(split_unit(self.layout.header[index])[0])
        return not any(str(side) in named for side in Side) and not any(
            self._is_named_for(side, index) for side in self.layout.values
        )

    def belonging(self, side: Side, candidates: Sequence[int]) -> list[int]:
        """Those of the candidates that describe this side, by their name or their place."""
        layout = self.layout
        if named := [index for index in candidates if self._is_named_for(side, index)]:
            return named
        general = [index for index in candidates if self.is_general(index)]
        if not layout.is_wide:
            return general
        # Each side is followed by its own columns, up to where the next side's begin.
        first, second = sorted(own.value for own in layout.values.values())
        start_of_second = min(
            min(own.indices) for own in layout.values.values() if own.value == second
        )
        for step in range(1, start_of_second - first):
            if first + step in general and second + step in general:
                self.messages.notes.append(
                    f"Columns {quoted(layout.header[first + step])} and "
                    f"{quoted(layout.header[second + step])} were each taken to describe the "
                    "values on their left."
                )
                return [layout.values[side].value + step]
        return []

    def all_cells(self, index: int) -> list[str]:
        """A column's cells in the rows where either side has a value, each row once."""
        by_row: dict[int, str] = {}
        for side in self.layout.values:
            column = self.cells(side, index)
            by_row.update(zip(column.rows.tolist(), column.cells, strict=True))
        return list(by_row.values())

    def _is_named_as_flags(self, side: Side, index: int) -> bool:
        if self.meaning(side, index) is None:
            return False
        cells, code = self.all_cells(index), self.options.censored_value
        if code is not None and censoring.code_of(code) in censoring.codes_in(cells):
            return True
        return not censoring.holds_measurements(cells)

    def _flags_of(self, side: Side, free: Sequence[int]) -> list[int]:
        named = [index for index in free if self._is_named_as_flags(side, index)]
        by_cells = [
            index
            for index in free
            if not {"unit", "units"} & set(words(self.layout.header[index]))
            and censoring.are_flags(self.all_cells(index))
        ]
        found = self.belonging(side, named)
        plainest = [i for i in found if (said := self.meaning(side, i)) and said.yes == "censored"]
        if plainest and not any(self._is_named_for(side, index) for index in found):
            return plainest
        # The side without censored values has a column of failures only.
        failures = [i for i in free if censoring.only_failures(self.all_cells(i))]
        if self.layout.is_wide and by_cells:
            return found or self.belonging(side, sorted({*named, *by_cells, *failures}))[:1]
        return found or self.belonging(side, by_cells)[:1]

    def _one_a_direction(self, side: Side, found: list[int]) -> list[int]:
        meanings = [self.meaning(side, index) for index in found]
        left = sum(meaning is not None and meaning.direction == LEFT for meaning in meanings)
        if left > 1 or len(found) - left > 1:
            raise InputError(
                f"the columns {listing([self.layout.header[i] for i in found])} may all mark "
                f"censored values. Name one with {self.layout.flag_for('censored', side)}."
            )
        return found

    def _refuse_unplaced_flags(self, free: Sequence[int]) -> None:
        for index in filter(self.is_general, free):
            name = self.layout.header[index]
            meaning = censoring.meaning_of(name)
            if meaning is None or censoring.holds_measurements(self.all_cells(index)):
                continue
            if (meaning.yes == "censored" and meaning.direction != LEFT) or "cens" in fold(name):
                raise InputError(
                    f"column {quoted(name)} does not say which side it describes. Name it "
                    "with --strength-censored, --stress-censored or, for both, --censored; "
                    "--censored none ignores it."
                )

    def _naming(self, side: Side, index: int) -> counts.Naming | None:
        header = self.layout.header
        naming = counts.naming_of(header[index], self.layout.about(side))
        if naming == "n" and fold(header[self.layout.values[side].value]) in ("x", "xr"):
            return "clear"  # SurPyval's names.
        return naming

    def _holds_counts(self, side: Side, index: int) -> bool:
        naming = self._naming(side, index)
        if naming is None:
            return False
        sides = [side] if self.layout.group is None else self.layout.values
        return counts.are_counts(naming, [self.cells(each, index).cells for each in sides])

    def _counts_of_whole_rows(self, free: Sequence[int]) -> list[int]:
        """In a wide table, a column of counts that can only describe both values of its row."""
        layout = self.layout
        if not layout.is_wide:
            return []
        found = [
            index
            for index in filter(self.is_general, free)
            if all(self._holds_counts(side, index) for side in layout.values)
        ]
        if self.options.paired or not found:
            return found
        first, second = (self.cells(side, found[0]) for side in layout.values)
        between = min(layout.value_indices) < found[0] < max(layout.value_indices)
        same_rows = first.rows.tolist() == second.rows.tolist()
        return found if same_rows and not between and not any(map(is_missing, first.cells)) else []

    def _warn_of_serial_numbers(self, side: Side, index: int) -> None:
        numbers = counts.whole_numbers(self.cells(side, index).cells)
        if len(numbers) > 2 and counts.is_run(numbers) and numbers == sorted(numbers):
            name, flag = quoted(self.layout.header[index]), self.layout.flag_for("count", side)
            self.messages.warnings.append(
                f"Column {name} was taken as counts, but it rises by one as serial numbers do. "
                f"Pass {flag} {name} if it holds counts, or {flag} none if not."
            )
