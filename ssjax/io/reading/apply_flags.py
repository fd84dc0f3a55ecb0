"""Applying censoring flags to the values that they describe, in the right direction."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.cells import EXACT, LEFT, RIGHT, Column
from ssjax.io.reading.censoring import BETWEEN, Flags, says_below
from ssjax.io.reading.names import words
from ssjax.io.reading.options import Messages
from ssjax.text import quoted

# With fewer, censored values are the smallest of their sample by chance too often.
_FEWEST_CENSORED, _FEWEST_EXACT = 2, 3
_DETECTION = {"lod", "loq", "lloq", "mdl", "dl", "detection"}  # In the name of such a limit.


class Limits(NamedTuple):
    """Each value lies between these: equal if it is exact, and infinite at an open end."""

    low: np.ndarray
    high: np.ndarray

    def take(self, indices: np.ndarray) -> "Limits":
        return Limits(low=self.low[indices], high=self.high[indices])

    def opened(self, bound: np.ndarray) -> "Limits":
        """With no lower limit where `bound` is LEFT, and no upper one where it is RIGHT."""
        return Limits(
            low=np.where(bound == LEFT, -np.inf, self.low),
            high=np.where(bound == RIGHT, np.inf, self.high),
        )


def with_direction(
    flags: Flags, column: Column, limits: Limits, others: Iterable[Column], messages: Messages
) -> np.ndarray:
    """The flags' bounds, turned to the left where the rest of the row shows a non-detect."""
    doubtful = flags.assumed & (limits.low == limits.high)
    if not doubtful.any():
        return flags.bound
    name, has_limit = quoted(column.name), False
    for other in others:
        has_limit |= bool(_DETECTION.intersection(words(other.name)))
        spellings = {cell for cell in set(other.cells) if says_below(cell)}
        below = np.array([cell in spellings for cell in other.cells])
        if not (below & doubtful).any():
            continue
        if not np.array_equal(below, flags.assumed):
            at = int((below & doubtful).argmax())
            raise InputError(
                f"{other.at(at)}: {quoted(other.cells[at])} suggests that column {name} marks "
                "values below a limit, but not all rows agree. Pass --censored-direction left or "
                "--censored-direction right."
            )
        messages.notes.append(
            f"Column {name} was taken to mark left-censored values, since column "
            f"{quoted(other.name)} says {quoted(min(spellings))} or the like in the same rows; "
            "--censored-direction changes that."
        )
        return np.where(flags.assumed, LEFT, flags.bound)
    if has_limit or _resemble_non_detects(flags, limits, doubtful):
        messages.warnings.append(
            f"The values that column {name} marks were read as right-censored (the true value is "
            "larger), but they look like non-detects. Pass --censored-direction left if the true "
            "value is smaller, or --censored-direction right to confirm."
        )
    return flags.bound


def _resemble_non_detects(flags: Flags, limits: Limits, doubtful: np.ndarray) -> bool:
    if (flags.assumed & (limits.low == -np.inf)).any():
        return True  # Others with the same flag are written as "<5".
    exact = limits.low[(flags.bound == EXACT) & (limits.low == limits.high)]
    if doubtful.sum() < _FEWEST_CENSORED or len(exact) < _FEWEST_EXACT:
        return False
    return bool(limits.low[doubtful].max() <= exact.min())


def censor_values(limits: Limits, bound: np.ndarray, column: Column) -> Limits:
    """Add what flags say to single values, which may have their own +, > or <."""
    written = np.select([limits.low == -np.inf, limits.high == np.inf], [LEFT, RIGHT], EXACT)
    if (bound == BETWEEN).any():
        at = int((bound == BETWEEN).argmax())
        raise InputError(
            f"{column.at(at)}: {quoted(column.cells[at])} marks an interval, but the row has one "
            "value. Give two columns of limits, and name them with --low and --high."
        )
    clash = (written != EXACT) & (bound != written) & (bound != RIGHT)
    _refuse_clash(clash, column, "the +, > or < on the value")
    return limits.opened(np.where(written == EXACT, bound, EXACT))


def censor_bins(
    limits: Limits, bound: np.ndarray, column: Column, inspected: bool, messages: Messages
) -> Limits:
    """Add what flags say to rows with two limits. If `inspected`, a suspension is at the upper."""
    _refuse_clash((limits.high == np.inf) & (bound == EXACT), column, "the open upper limit")
    wide = np.isfinite(limits.low) & np.isfinite(limits.high) & (limits.low < limits.high)
    survived = wide & (bound == RIGHT)
    if not inspected and np.array_equal(survived, wide):
        survived[:] = False  # The column marks whatever is not exact.
    elif not inspected and survived.any():
        messages.warnings.append(
            f"Units that column {quoted(column.name)} marks as censored within a bin, first in row "
            f"{column.rows[survived.argmax()]}, were taken to outlast its upper limit. To say "
            "otherwise, give the last value that they reached as the lower limit, and no upper."
        )
    limits = Limits(low=np.where(survived, limits.high, limits.low), high=limits.high)
    return limits.opened(np.where(limits.low == limits.high, bound, EXACT))


def _refuse_clash(clash: np.ndarray, column: Column, other: str) -> None:
    if clash.any():
        at = int(clash.argmax())
        raise InputError(
            f"{column.at(at)}: {quoted(column.cells[at])} contradicts {other}. Correct one, or "
            "pass --censored none to ignore the column."
        )
