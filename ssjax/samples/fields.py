"""What a row of a sample may carry beside its limits: covariates, a batch, a window, a mode.

They are independent of each other. `RowScheme` gives the law of a row that has any of them.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ssjax.pytrees import record, static
from ssjax.text import number_in, plural


def is_column(field: Any) -> bool:
    """Whether it has an entry for each row, and not one for them all."""
    return np.ndim(field) > 0


class Window(NamedTuple):
    """Truncation: only values from `low` to `high` are recorded, and others leave no trace.

    A limit is None, one number, or a number for each row, which is infinite in a row without one.
    """

    low: np.ndarray | None = None
    high: np.ndarray | None = None

    @property
    def label(self) -> str:
        low, high = (
            "each row's own limit" if is_column(limit) else limit is not None and f"{limit:g}"
            for limit in self
        )
        if self.low is None or self.high is None:
            return f"recorded only above {low}" if low else f"recorded only below {high}"
        between = "each row's own limits" if low == high else f"{low} and {high}"
        return f"recorded only between {between}"

    @property
    def differs_by_row(self) -> bool:
        return any(map(is_column, self))

    def why_unsupported(self, n: int) -> str | None:
        for limits in self:
            if limits is not None and is_column(limits) and len(limits) != n:
                return f"does not match the truncation limits of {plural(len(limits), 'row')}"
        return None


@record
class Batches:
    """The lot, heat or panel of each row. `batch` numbers them from 0.

    The normal scores of two values from one batch have a correlation, and those of different
    batches none. Each value by itself has the population's law, so R is that of a part from a new
    batch.

    Attributes:
        correlation: The one that samples are drawn with. A real sample holds its own estimate,
            which `as_sample` makes.
        room: At least the number of batches. Samples with the same room share compiled code.
        repeats: `batch` is a cycle, which fills a sample of any size.
        labels: The batches' names, in a real sample.
    """

    batch: np.ndarray
    correlation: Any
    room: int = static()
    repeats: bool = static(default=False)
    labels: tuple[str, ...] = static(default=())

    @property
    def label(self) -> str:
        drawn = "" if self.labels else f" with correlation {self.correlation:g}"
        return f"from {len(np.unique(self.batch)):,} batches{drawn}"

    def why_unsupported(self, n: int) -> str | None:
        if self.repeats and n <= len(self.batch):
            return f"has too few values for {len(self.batch)} batches: n counts all the values"
        if not self.repeats and n != len(self.batch):
            return f"does not match batches of {plural(len(self.batch), 'value')} in all"
        return None


@record
class Modes:
    """The way in which each row failed. `index` counts among the `labels`, and is 0 for a run-out.

    Attributes:
        are_fitted: Whether the model has a law for each. Otherwise they only describe the rows.
        are_apart: Whether a row is one mode's own, censored at the unit's failure by another.
    """

    index: Any
    labels: tuple[str, ...] = static()
    are_fitted: bool = static(default=False)
    are_apart: bool = static(default=False)

    @property
    def label(self) -> str:
        return f"with {plural(len(self.labels), 'failure mode')}"

    def why_unsupported(self, n: int) -> None:
        return None


def level_name(value: Any) -> str:
    """A category's level as text. The numbers 2 and 2.0 are one level, and "02" is another."""
    if isinstance(value, int | np.integer):
        return str(int(value))
    if not isinstance(value, str | bytes):
        with suppress(TypeError, ValueError):
            return f"{float(value):.15g}"
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


@record
class Design:
    """Columns of covariates, with an entry for each row of a sample and NaN for a missing one.

    Attributes:
        texts: Each column of text with its levels. The column holds positions among them.
    """

    columns: dict[str, np.ndarray]
    texts: tuple[tuple[str, tuple[str, ...]], ...] = static(default=())

    @property
    def label(self) -> str:
        return f"recorded with their {', '.join(self.columns)}"

    def strata(self) -> np.ndarray:
        """A number from 0 for each row, which rows that were tested alike share."""
        conditions = np.column_stack([*self.columns.values()])
        return np.unique(conditions, axis=0, return_inverse=True)[1].ravel()

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    def is_text(self, column: str) -> bool:
        return column in dict(self.texts)

    def levels(self, column: str) -> tuple[str, ...]:
        """The distinct values of a column, as names."""
        codes = np.unique(self.columns[column])
        codes = codes[~np.isnan(codes)]
        if self.is_text(column):
            return tuple(dict(self.texts)[column][int(code)] for code in codes)
        return tuple(map(level_name, codes))

    def code(self, column: str, level: str) -> float:
        """What the column holds in a row with this level; NaN, which equals nothing, if unknown."""
        if self.is_text(column):
            levels = dict(self.texts)[column]
            return levels.index(level) if level in levels else np.nan
        number = number_in(level)
        return np.nan if number is None else number

    def only(self, names: Collection[str]) -> Self:
        """Without the other columns."""
        columns = {name: column for name, column in self.columns.items() if name in names}
        return replace(self, columns=columns, texts=tuple(t for t in self.texts if t[0] in names))

    def why_unsupported(self, n: int) -> str | None:
        return None if n == self.rows else f"does not match a design of {plural(self.rows, 'row')}"
