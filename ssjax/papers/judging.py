"""From a printed number and the range that we expect for it, to a verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ssjax.papers import errata
from ssjax.papers.ranges import Range, exact

AGREES, MISPRINT, DISAGREES = VERDICTS = ("agrees", "misprint", "disagrees")


@dataclass(frozen=True)
class Cell:
    """One printed number.

    Attributes:
        expected: Our value, and where a correct print may lie.
        causes: For each erratum that could apply, where a number with that fault would lie.
        simulated: For a number that follows from others in its row, its value in our own study.
    """

    table: str
    row: str
    column: str
    printed: str
    expected: Range
    causes: Mapping[str, Range] = field(default_factory=dict)
    simulated: float | None = None


def judge(cell: Cell) -> tuple[str, str]:
    """The verdict and its reason.

    A misprint must be listed, differ from our value, and be what its stated cause would give.
    It is tried first, so that the wide ranges of a short run do not pass it as agreeing.
    """
    erratum = errata.lookup(cell.table, cell.row, cell.column, cell.printed)
    if erratum and not exact(cell.expected.value).admits(cell.printed) and _explains(erratum, cell):
        return MISPRINT, erratum.reason
    if cell.expected.admits(cell.printed):
        return AGREES, ""
    _, low, high = cell.expected
    wanted = f"{low:.5g}" if low == high else f"{low:.5g} to {high:.5g}"
    listed = " It is listed as a misprint, but the stated cause does not give it." * bool(erratum)
    return DISAGREES, f"Printed {cell.printed}, expected {wanted}.{listed}"


def _explains(erratum: errata.Erratum, cell: Cell) -> bool:
    if erratum.reading:
        return cell.expected.admits(erratum.reading)
    if erratum.name == "stray":
        return not cell.expected.admits(cell.printed)
    return erratum.name in cell.causes and cell.causes[erratum.name].admits(cell.printed)
