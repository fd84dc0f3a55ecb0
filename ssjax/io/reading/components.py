"""The strengths of a system's components, side by side in several columns, as one sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.apply_flags import Limits
from ssjax.io.reading.cells import Column
from ssjax.io.reading.names import known_unit, listing
from ssjax.io.reading.side_values import SideValues


def pooled(columns: Sequence[SideValues]) -> SideValues:
    """The values of all the columns, row by row."""
    first = columns[0]
    if any(own.design for own in columns) or len({own.counts is None for own in columns}) > 1:
        raise InputError(
            "Several columns of strengths cannot be read with removals, ranks or records, or with "
            "counts for only some. Write a strength that was not reached as in 120+."
        )
    if len({known_unit(own.unit) for own in columns} - {None}) > 1:
        units = listing(sorted({own.unit for own in columns}))
        raise InputError(f"The strength is in several units, {units}. Use one.")
    rows = np.concatenate([own.column.rows for own in columns])
    order = np.argsort(rows, kind="stable")

    def joined(parts: Sequence[np.ndarray | None]) -> np.ndarray:
        return np.concatenate([part for part in parts if part is not None])[order]

    name, cells = (
        ", ".join(own.name for own in columns),
        [c for own in columns for c in own.column.cells],
    )
    return replace(
        first,
        name=name,
        column=Column(name=name, cells=cells, rows=rows).take(order),
        limits=Limits(*map(joined, zip(*(own.limits for own in columns), strict=True))),
        counts=None if first.counts is None else joined([own.counts for own in columns]),
        covariates={
            key: joined([own.covariates[key] for own in columns]) for key in first.covariates
        },
        batches=None if first.batches is None else joined([own.batches for own in columns]),
    )
