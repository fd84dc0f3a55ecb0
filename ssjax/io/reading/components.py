"""The strengths of a system's components, side by side in several columns, as one sample."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import tee

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.apply_flags import Limits
from ssjax.io.reading.cells import Column
from ssjax.io.reading.header_search import locate
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import column_named, known_unit, listing
from ssjax.io.reading.options import Messages, Options
from ssjax.io.reading.side_values import SideValues, read_sides
from ssjax.io.reading.table import Table
from ssjax.io.reading.value_columns import ValueColumns
from ssjax.sides import STRENGTH


def locate_components(tables: Iterable[Table], options: Options) -> tuple[Layout, Options]:
    """The layout. A strength such as "x1,x2,x3" is several columns, unless one has that name."""
    name = options.names.get(STRENGTH)
    if name is None or "," not in name or options.components:
        return locate(tables, options), options
    whole, parts = tee(tables)
    try:
        return locate(whole, options), options
    except InputError as error:
        components = tuple(part.strip() for part in name.split(","))
        split = replace(_reading_strength(options, components[0]), components=components)
        with suppress(InputError):
            return locate(parts, split), split
        raise error


def _reading_strength(options: Options, name: str) -> Options:
    own = replace(options.sides[STRENGTH], name=name)
    return replace(options, sides=options.sides | {STRENGTH: own})


def with_components(
    first: SideValues, layout: Layout, options: Options, messages: Messages
) -> SideValues:
    """The `first` component's strengths, pooled with those of the others."""
    if (
        options.paired
        or layout.group is not None
        or len(set(options.components)) < len(options.components)
    ):
        raise InputError("several strengths must be different columns of a wide table, not paired.")
    columns = [first]
    for name in options.components[1:]:
        own = ValueColumns(value=column_named(name, layout.header, "--strength"))
        moved = replace(layout, values=layout.values | {STRENGTH: own})
        columns.append(read_sides(moved, _reading_strength(options, name), messages)[STRENGTH])
    return _pooled(columns)


def _pooled(columns: Sequence[SideValues]) -> SideValues:
    """The values of all the columns, row by row."""
    first = columns[0]
    if any(own.design for own in columns) or len({own.counts is None for own in columns}) > 1:
        raise InputError(
            "Several columns of strengths cannot be read with removals, ranks or records, or with "
            "counts for only some. Write a strength that was not reached as in 120+."
        )
    if len({own.truncation is None for own in columns}) > 1:
        raise InputError(
            "Limits of truncation were found for only some of the columns of strengths. Name the "
            "column that holds them for all with --strength-truncated, or give it the value none."
        )
    if len({own.batches is None for own in columns}) > 1:
        raise InputError("Only some of the strengths have a batch label. Fill in the others.")
    if len({known_unit(own.unit) for own in columns} - {None}) > 1:
        units = listing(sorted({own.unit for own in columns}))
        raise InputError(f"The strength is in several units, {units}. Use one.")
    rows = np.concatenate([own.column.rows for own in columns])
    order = np.argsort(rows, kind="stable")

    def joined(parts: Sequence[np.ndarray | None]) -> np.ndarray:
        return np.concatenate([part for part in parts if part is not None])[order]

    def pooled_end(ends: Sequence[float | np.ndarray]) -> float | np.ndarray:
        if not any(isinstance(end, np.ndarray) for end in ends):
            return ends[0]
        shapes = [own.column.rows.shape for own in columns]
        return joined(list(map(np.broadcast_to, ends, shapes)))

    ends = zip(*(own.truncation.ends for own in columns if own.truncation), strict=True)
    name = ", ".join(own.name for own in columns)
    cells = [cell for own in columns for cell in own.column.cells]
    return replace(
        first,
        name=name,
        unit=next((own.unit for own in columns if known_unit(own.unit)), first.unit),
        column=Column(name=name, cells=cells, rows=rows).take(order),
        limits=Limits(*map(joined, zip(*(own.limits for own in columns), strict=True))),
        counts=None if first.counts is None else joined([own.counts for own in columns]),
        covariates={
            key: joined([own.covariates[key] for own in columns]) for key in first.covariates
        },
        batches=None if first.batches is None else joined([own.batches for own in columns]),
        truncation=first.truncation and first.truncation._replace(ends=list(map(pooled_end, ends))),
    )
