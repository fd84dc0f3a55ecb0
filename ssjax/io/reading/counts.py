"""Columns that say how many units each row stands for: how to know one, and its numbers."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.cells import Column, Stored, is_missing, is_number, parse
from ssjax.io.reading.names import known_unit, split_unit, words
from ssjax.text import quoted

# "clear" names mean nothing else. A "quantity" may be a measured amount, a "usual" name a test's
# frequency or a sample's size, and "n" a serial number or a life in cycles too. A "possible" one
# is never used unasked.
Naming = Literal["clear", "quantity", "usual", "n", "possible"]

_CLEAR = {"count", "counts", "qty", "quantity", "quantities", "tally", "multiplicity", "anzahl"}
_USUAL = {"frequency", "frequencies", "freq", "häufigkeit", "effectif", "cantidad", "frecuencia"}
_NUMBER = {"number", "num", "no", "nr", "n"}
_THINGS = {"units", "items", "parts", "pieces", "specimens", "samples", "observations", "obs"}
_THINGS |= {
    "cases",
    "events",
    "failures",
    "occurrences",
    "state",
    "group",
    "bin",
    "class",
    "interval",
}
_POSSIBLE = {"weight", "weights", "wt", "w", "repeats", "reps", "replicates", "pcs", "removed"}
_POSSIBLE |= {"total", "amount", "times", "deaths", "suspensions", "survivors", "f"}
_POSSIBLE |= _THINGS - {"state", "group", "bin", "class", "interval"}
_FILLERS = {"of", "in", "1"}
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*")
_LARGEST = 2**53  # Beyond it, floating point cannot tell whole numbers from others.
_FEWEST_CYCLES = 100  # A column "N" with nothing smaller is more likely a fatigue life.


def naming_of(name: str, about: str = "") -> Naming | None:
    """How surely a header is that of counts. The words of `about` are disregarded."""
    stem, unit = split_unit(name)
    if known_unit(unit) and unit != "n":
        return None
    spelled = words(stem.replace("#", " number ")) or words(unit)
    named = set(spelled) - _FILLERS - (set(words(about)) - _THINGS - _NUMBER)
    rest = named - _THINGS - {"unit", "item", "part", "sample", "failure", "observed"}
    if rest and rest <= _CLEAR:
        return "quantity" if "quantity" in rest else "clear"
    if rest and rest <= _USUAL:
        return "usual"
    if named == {"n"}:
        return "n"
    # "Number in group" counts units, where "group number" names one.
    if rest and rest <= _NUMBER and named & _THINGS and spelled[0] in _NUMBER:
        return "clear"
    if named & (_CLEAR | _USUAL | _POSSIBLE) or (named and spelled[0] in _NUMBER):
        return "possible"
    return None


def whole_numbers(cells: Sequence[str]) -> list[int]:
    """Those cells that could be counts, as numbers."""
    found = {cell: re.fullmatch(r"\s*(\d{1,15})(?:[.,]0{1,2})?\s*", cell) for cell in set(cells)}
    numbers = {cell: int(match[1]) for cell, match in found.items() if match}
    for cell in found.keys() - numbers.keys():
        if _GROUPED.fullmatch(cell) and "." not in cell:
            numbers[cell] = int(re.sub(r"\D", "", cell))
        elif re.fullmatch(r"\d(?:\.\d{1,2})?[eE]\+?(?:0?[2-9]|1[0-5])", cell):
            numbers[cell] = round(float(cell))
    return [numbers[cell] for cell in cells if cell in numbers]


def is_run(numbers: Sequence[int]) -> bool:
    """Whether these are consecutive numbers, in any order."""
    return len(set(numbers)) == len(numbers) > 1 and max(numbers) - min(numbers) < len(numbers)


def are_counts(naming: Naming | None, by_side: Sequence[Sequence[str]]) -> bool:
    """Whether a column with this kind of header, and these cells on each side, holds counts."""
    cells = [cell for own in by_side for cell in own if not is_missing(cell)]
    if naming in (None, "possible") or not any(map(is_number, cells)):
        return False
    if naming == "clear":
        return True
    numbers = whole_numbers(cells)
    if 2 * len(numbers) < len(cells):
        return False
    if set(numbers) == {0, 1}:
        return False  # As likely flags.
    if naming == "quantity":
        return True
    if len(numbers) > 2 and min(numbers) == max(numbers) > 1:
        return False  # A setting of the test, or the size of the sample.
    if naming == "usual":
        return True
    sides = [whole_numbers(own) for own in by_side]
    if max(map(len, sides)) > 2:
        sides = [own for own in sides if len(own) > 1]
    return min(numbers) < _FEWEST_CYCLES and not all(map(may_be_serial, sides))


def may_be_serial(numbers: Sequence[int]) -> bool:
    """Serial numbers rise, or if the rows were sorted are distinct and have few gaps."""
    if len(numbers) < 2:
        return False
    distinct, rising = sorted(set(numbers)), list(numbers) == sorted(numbers)
    if len(distinct) < len(numbers):
        return rising and len(distinct) > 2 and is_run(distinct)  # Each measured several times.
    return rising or max(numbers) - min(numbers) < 1.5 * len(numbers)


def read_counts(column: Column, decimal: str | None) -> np.ndarray:
    """The count in every cell. `decimal` is the mark that the user gave or the values show."""
    advice = "A count is a whole number, 0 or more. Correct it, or pass --count none."
    cells = list(column.cells)
    for at, cell in enumerate(cells):
        if cell.isdecimal():
            continue
        if not is_number(cell):
            problem = "the count is missing" if is_missing(cell) else f"{quoted(cell)} is no count"
            raise InputError(f"{column.at(at)}: {problem}. {advice}")
        grouped = None if isinstance(cell, Stored) else _GROUPED.fullmatch(cell.strip())
        if grouped and grouped[1] == "." and decimal is None and cell.count(".") == 1:
            raise InputError(
                f"{column.at(at)}: the count {quoted(cell)} may have a decimal point or a "
                "thousands separator. Pass --decimal point or --decimal comma."
            )
        if grouped and grouped[1] != decimal:
            cells[at] = re.sub(r"\D", "", cell)
        elif decimal is None:
            cells[at] = cell.replace(",", ".")
    numbers = parse(Column(name=column.name, cells=cells, rows=column.rows), decimal or ".")
    counts = numbers.values
    bad = (counts < 0) | (counts != np.floor(counts)) | (counts > _LARGEST) | (numbers.bound != 0)
    if bad.any():
        at = int(bad.argmax())
        raise InputError(f"{column.at(at)}: {quoted(column.cells[at])} is no count. {advice}")
    return counts.astype(np.int64)
