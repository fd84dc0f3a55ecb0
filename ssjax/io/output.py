"""Tables written so that a spreadsheet opens them as they are."""

import csv
import os
import re
from typing import Any

from ssjax.files import replacing

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def write_csv(dataframe: Any, path: str | os.PathLike[str]) -> None:
    """Write a DataFrame without its index, as UTF-8, with every digit of its floats.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    cells = dataframe.astype(object).where(dataframe.notna(), None)
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_inert, dataframe.columns))
        writer.writerows(map(_inert, row) for row in cells.itertuples(index=False, name=None))


def _inert(cell: object) -> object:
    if cell is None or isinstance(cell, int | float):
        return cell
    text = str(cell)
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
