"""The papers' tables exactly as printed, misprints included, and the list of those misprints."""

import csv
from pathlib import Path

Row = dict[str, str]


def rows(name: str) -> list[Row]:
    """The rows of a file here. Cells stay text, since their last digit sets their rounding."""
    with Path(__file__).with_name(f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def label(row: Row, *columns: str) -> str:
    """How a row is named in results and in the list of misprints."""
    return " ".join(f"{column}={row[column]}" for column in columns)
