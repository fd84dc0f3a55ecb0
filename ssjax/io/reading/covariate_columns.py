"""Columns of covariates, as numbers or as the levels of a category."""

import re

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.cells import EXACT, Column, Stored, find_decimal, is_missing, is_number, parse
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import clean, column_named, find
from ssjax.io.reading.options import Messages, Options
from ssjax.text import number_in, quoted


def covariate_indices(layout: Layout, options: Options) -> dict[str, int]:
    """Where each covariate is. With a file a side, one may be in the other file only."""
    found = {
        name: column_named(name, layout.header, "--covariate")
        for name in options.covariates
        if find(name, layout.header) or not options.one_of_two
    }
    for name, index in found.items():
        if index in (*layout.value_indices, layout.group):
            raise InputError(f"--covariate {quoted(name)} is the column of the values or sides.")
    return found


def read_covariate(
    column: Column, name: str, layout: Layout, options: Options, messages: Messages
) -> np.ndarray:
    """Numbers with NaN for a missing one, or else text with "" for a missing one."""
    cells = {cell for cell in set(column.cells) if not is_missing(cell)}
    if not all(map(is_number, cells)):
        return np.array([clean(cell) for cell in column.cells], object)
    if name in options.categories and not _are_distinct_numbers(cells):
        return np.array([clean(cell) if cell in cells else "" for cell in column.cells], object)
    decimal = options.decimal or find_decimal([column], layout.table.delimiter, messages.notes)
    numbers = parse(column, decimal)
    if (bounded := np.flatnonzero(numbers.bound != EXACT)).size:
        raise InputError(f"{column.at(bounded[0])}: a covariate must be exact, not a limit.")
    if name not in options.categories and (label := _like_a_label(cells)):
        messages.warnings.append(
            f"Column {quoted(column.name)} was taken as a quantity, but {label}. If it holds "
            f"labels, pass --covariate {quoted(f'category({name})')}."
        )
    return numbers.values


def _are_distinct_numbers(cells: set[str]) -> bool:
    """Whether labels lose nothing by becoming numbers, as 1.1 and 1.10, or 1A and 2A, would."""
    labels = set(map(clean, cells))
    numbers = {number_in(label.replace(",", ".")) for label in labels}
    return None not in numbers and len(numbers) == len(labels)


def _like_a_label(cells: set[str]) -> str | None:
    """Why a column of numbers may hold labels, if there is a sign of it."""
    texts = {clean(cell) for cell in cells if not isinstance(cell, Stored)}
    for text in sorted(texts):
        if re.fullmatch(r"0\d+", text):
            return f"{quoted(text)} has a leading zero"
        if re.fullmatch(r"\d+[.,][1-9]0", text) and text[:-1] in texts:
            return f"it has both {quoted(text[:-1])} and {quoted(text)}"
    return None
