"""Rows of cells, and the ways in which text may be split into them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from ssjax.errors import InputError
from ssjax.io.reading import size_limits
from ssjax.io.reading.cells import is_number

Row = tuple[int, list[str]]

ONE_COLUMN = "\0"
_SEP_LINE = re.compile(r'"?sep=([^\w\r\n])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]{0,40}[)\]])?')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')


@dataclass(frozen=True)
class Table:
    """A sheet, or text under one delimiter.

    `rows(header)` yields the rows that are not blank, with their numbers in the file. Aligned text
    needs the number of the header's row to place cells; 0 stands for not known.
    """

    rows: Callable[[int], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None
    notes: tuple[str, ...] = ()
    stated: bool = False  # The delimiter was given, not guessed.

    @cached_property
    def head(self) -> list[Row]:
        return list(islice(self.rows(0), size_limits.HEADER_ROWS))


def cells_in(rows: Iterable[Row], index: int) -> list[str]:
    """One column's cells, in those of the rows that reach it."""
    return [cells[index] for _, cells in rows if index < len(cells)]


def text_tables(text: str, delimiter: str | None) -> Iterator[Table]:
    """The readings of `text` to try, the most likely first."""
    if max(text.count("\n"), text.count("\r")) > size_limits.ROWS:
        raise InputError(
            f"the file has more than the limit of {size_limits.ROWS:,} rows. "
            "Pass arrays to ssjax.estimate instead."
        )
    if match := _SEP_LINE.match(text):
        text, delimiter = text[match.end() :], delimiter or match[1]
    start = text[:65536]
    # A comma in a title, or as a decimal mark, does not outrank a bar in as many lines.
    bars, commas = (sum(mark in line for line in start.splitlines()) for mark in "|,")
    marks = "\t;|, " if bars >= commas else "\t;,| "
    for mark in [delimiter] if delimiter else [mark for mark in marks if mark in start]:
        table = Table(partial(_delimited, text, mark), mark, stated=bool(delimiter))
        if mark != " ":
            yield table
            continue
        if len({len(cells) for _, cells in table.head if any(map(is_number, cells))}) == 1:
            yield table
        yield Table(partial(_aligned, text, _PHRASE), " ")
        yield Table(partial(_aligned, text, _WORD), " ")
    if not delimiter:
        yield Table(partial(_delimited, text, ONE_COLUMN), ONE_COLUMN)


def _lines(text: str, delimiter: str) -> Iterator[str]:
    # In slices, because StringIO takes four bytes a character.
    start = 0
    while start < len(text):
        end = text.find("\n", start + 65536) + 1 or len(text)
        lines = io.StringIO(text[start:end], newline="").readlines()
        long = lines if max(map(len, lines)) > size_limits.COLUMNS else []
        if any(line.count(delimiter) >= size_limits.COLUMNS for line in long):
            raise InputError(f"a row has more than the limit of {size_limits.COLUMNS:,} columns.")
        yield from lines
        start = end


def _delimited(text: str, delimiter: str, header: int) -> Iterator[Row]:
    reader = csv.reader(
        _lines(text, delimiter), delimiter=delimiter, skipinitialspace=delimiter != " "
    )
    number = 1
    try:
        for cells in reader:
            if header and reader.line_num > number and _swallows_rows(cells, delimiter):
                raise csv.Error
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"row {number} has a quotation mark that is not closed, or a very long cell."
        ) from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    lines = (line for cell in cells for line in cell.splitlines()[1:])
    return any(is_number(part) for line in lines for part in line.split(delimiter))


def _aligned(text: str, pattern: re.Pattern[str], header: int) -> Iterator[Row]:
    guides: list[list[re.Match[str]]] = []  # The header, and the last row with every cell.
    for number, line in enumerate(_lines(text, " "), 1):
        line = line.rstrip().expandtabs()
        if not line:
            continue
        found = list((_WORD if guides else pattern).finditer(line))
        if number == header:
            guides = [found]
        elif guides:
            if len(found) > len(guides[0]):
                found = list(pattern.finditer(line))
            if len(found) == len(guides[0]):
                guides = [guides[0], found]
            elif len(found) < len(guides[0]) and any(is_number(cell[0]) for cell in found):
                yield number, _place(found, guides, number)
                continue
        yield number, [cell[0].strip('"') for cell in found]


def _place(found: list[re.Match[str]], guides: list[list[re.Match[str]]], number: int) -> list[str]:
    cells = [""] * len(guides[0])
    for cell in found:
        columns = {
            column
            for guide in guides
            for column, above in enumerate(guide)
            if above.start() == cell.start() or above.end() == cell.end()
        }
        column = min(columns, default=0)
        if len(columns) != 1 or cells[column]:
            raise InputError(
                f"row {number} has fewer cells than the header, and its spaces do not show which "
                "are missing. Write NA in the empty cells, or give the right --delimiter."
            )
        cells[column] = cell[0].strip('"')
    return cells
