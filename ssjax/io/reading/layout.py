"""`Layout`: where in a table the header and each side's values are."""

from dataclasses import dataclass

from ssjax.io.reading.names import split_unit, words
from ssjax.io.reading.table import Row, Table
from ssjax.io.reading.value_columns import ValueColumns
from ssjax.sides import Side


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Where the data are. In a long table both sides have the same columns of `values`."""

    table: Table
    header_row: int
    header: list[str]
    values: dict[Side, ValueColumns]
    group: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def value_indices(self) -> set[int]:
        return {index for own in self.values.values() for index in own.indices}

    @property
    def first_rows(self) -> list[Row]:
        """Those below the header, as far as the search for it went."""
        return [row for row in self.table.head if row[0] > self.header_row]

    @property
    def is_wide(self) -> bool:
        """Whether two sides are read, each from its own columns."""
        return len(set(self.values.values())) == 2

    def stem(self, side: Side) -> str:
        """The name of a side's values without its unit, or what the names of its limits share."""
        first, *others = (split_unit(self.header[i])[0] for i in self.values[side].indices)
        return " ".join(w for w in words(first) if w in words(others[0])) if others else first

    def about(self, side: Side) -> str:
        """The words by which another column's name may refer to this side."""
        return f"{side} {self.stem(side)}"

    def flag_for(self, option: str, side: Side) -> str:
        return f"--{side}-{option}" if self.is_wide else f"--{option}"
