"""Running sums of replicates, whose size does not grow with their number.

Estimates are summed as powers of their distance from the true value, on the smaller of R and
1 - R. That shift keeps the variance from cancelling, and lets sums be merged by addition.
"""

from types import ModuleType
from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.errors import Status

_Array = TypeVar("_Array", Array, np.ndarray)

# The powers 0 to 4 give the count, the mean, the variance and the standard error of each.
POWERS = 5
NONE_FAILED = -1


class Outcome(NamedTuple, Generic[_Array]):
    """One replicate: its log-odds (NaN if the fit failed), and each method's limits for them.

    `fell_back` says whether each interval is a fallback's, and is None for one that has none.
    `parameters` (2, p) has each parameter's error and whether its interval held, if wanted.
    """

    log_odds: _Array
    status: _Array
    limits: tuple[_Array, ...]
    fell_back: tuple[_Array | None, ...]
    parameters: _Array | None = None


class IntervalSums(NamedTuple):
    """How many intervals were found, lay wholly above or below the truth, or were a fallback's."""

    found: np.ndarray
    above: np.ndarray
    below: np.ndarray
    length: np.ndarray
    squared_length: np.ndarray
    fell_back: np.ndarray


class ParameterSums(NamedTuple):
    """Of one parameter's estimates and intervals. They follow `IntervalSums`, and are as wide."""

    estimates: np.ndarray
    error: np.ndarray
    squared_error: np.ndarray
    fourth_power: np.ndarray
    intervals: np.ndarray
    held: np.ndarray


_FIRST_FAILED, _FAILED, _POWERS = 0, 1, slice(2, 2 + POWERS)
_STATUSES = slice(_POWERS.stop, _POWERS.stop + len(Status))
_INTERVALS = slice(_STATUSES.stop, None)


class Totals(NamedTuple):
    """The sums of each setting, as the rows of one table.

    One array leaves a device in one transfer, and an interrupt cannot catch it half updated.
    """

    table: np.ndarray

    @staticmethod
    def empty(settings: int, blocks: int) -> "Totals":
        """There is a block of sums for each interval, and then for each measured parameter."""
        table = np.zeros((settings, _INTERVALS.start + blocks * len(IntervalSums._fields)))
        table[:, _FIRST_FAILED] = NONE_FAILED
        return Totals(table)

    @property
    def powers(self) -> np.ndarray:
        """(settings, 5) The sums of the errors' powers."""
        return self.table[:, _POWERS]

    @property
    def statuses(self) -> np.ndarray:
        """(settings, codes) How many fits ended with each `Status`."""
        return self.table[:, _STATUSES]

    @property
    def done(self) -> np.ndarray:
        """(settings,) How many replicates have been summed."""
        return self.statuses.sum(1).astype(np.int64)

    @property
    def failed(self) -> np.ndarray:
        """(settings,) How many replicates had any failure."""
        return self.table[:, _FAILED]

    @property
    def first_failed(self) -> np.ndarray:
        """(settings,) The index of the earliest of those, or `NONE_FAILED`."""
        return self.table[:, _FIRST_FAILED]

    @property
    def intervals(self) -> list[IntervalSums]:
        """Each block's sums, of shape (settings,)."""
        columns = self.table[:, _INTERVALS].T.reshape(
            -1, len(IntervalSums._fields), len(self.table)
        )
        return [IntervalSums(*method) for method in columns]

    def add(self, rows: np.ndarray, starts: np.ndarray, later: "Totals") -> None:
        """Add to these `rows` the totals of chunks that began at the replicates `starts`."""
        before = Totals(self.table[rows])
        after = Totals(before.table + later.table)
        own = starts + later.first_failed
        is_first = (before.first_failed == NONE_FAILED) | (own < before.first_failed)
        is_first &= later.first_failed != NONE_FAILED
        after.first_failed[:] = np.where(is_first, own, before.first_failed)
        self.table[rows] = after.table

    def to_record(self, row: int) -> dict[str, object]:
        """One setting's sums as plain values, by name."""
        own = Totals(self.table[[row]])
        return {
            "powers": own.powers[0].tolist(),
            "statuses": {
                code.name: n for code, n in zip(Status, own.statuses[0], strict=True) if n
            },
            "intervals": [np.ravel(sums).tolist() for sums in own.intervals],
            "failed": own.failed[0],
            "first_failed": own.first_failed[0],
        }

    def restore(self, row: int, record: dict) -> None:
        """Put back what `to_record` gave."""
        statuses = [record["statuses"].get(code.name, 0) for code in Status]
        counts = record["first_failed"], record["failed"]
        self.table[row] = [*counts, *record["powers"], *statuses, *np.ravel(record["intervals"])]


def error_unit(truth: ArrayLike, xp: ModuleType = np) -> np.ndarray:
    """The unit of the summed errors: midway in magnitude, so that no fourth power underflows."""
    return xp.exp(-xp.minimum(xp.abs(truth), 340) / 2)


def add_up(
    outcomes: Outcome[_Array], count: ArrayLike, truth: ArrayLike, side: str, xp: ModuleType = jnp
) -> _Array:
    """One row of `Totals`, from the first `count` outcomes. With NumPy, it compiles nothing."""
    sign, unit = xp.where(xp.less(truth, 0), 1.0, -1.0), error_unit(truth, xp)

    def position(log_odds: ArrayLike) -> _Array:
        """R, less 1 if it is near 1."""
        return sign / unit / (1 + xp.exp(-sign * log_odds))

    live = xp.arange(len(outcomes.log_odds)) < count
    fitted = live & ~xp.isnan(outcomes.log_odds)
    error = xp.where(fitted, position(outcomes.log_odds) - position(truth), 0.0)
    square = error * error
    powers: list[_Array] = [
        _sum(column) for column in (fitted, error, square, square * error, square * square)
    ]

    interval_sums: list[_Array] = []
    sound = fitted
    for limits, fell_back in zip(outcomes.limits, outcomes.fell_back, strict=True):
        low = -np.inf if side == "upper" else limits[:, 0]
        high = np.inf if side == "lower" else limits[:, -1]
        found = live & ~xp.isnan(low) & ~xp.isnan(high)
        length = xp.where(found, position(high) - position(low), 0.0)
        above, below = found & xp.greater(low, truth), found & xp.less(high, truth)
        interval_sums += [_sum(column) for column in (found, above, below, length, length**2)]
        interval_sums.append(xp.zeros(()) if fell_back is None else _sum(live & fell_back))
        sound = sound & found

    failed = live & ~sound
    statuses, first_failed = _tally(outcomes.status, live, failed, xp)
    parameters: list[_Array] = _of_parameters(outcomes, live, xp)
    return xp.hstack([first_failed, _sum(failed), *powers, statuses, *interval_sums, *parameters])


def _of_parameters(outcomes: Outcome[_Array], live: _Array, xp: ModuleType) -> list[_Array]:
    if outcomes.parameters is None:
        return []
    errors, held = xp.where(live, outcomes.parameters.transpose(1, 2, 0), np.nan)
    columns = ~xp.isnan(errors), errors, errors**2, errors**4, ~xp.isnan(held), held
    return [xp.stack([xp.nansum(each.astype(float), -1) for each in columns], -1).ravel()]


def _sum(column: _Array) -> _Array:
    return column.astype(float).sum(-1)


def _tally(status: _Array, live: _Array, failed: _Array, xp: ModuleType) -> tuple[_Array, _Array]:
    """The count of each status, and the first failure. Most compiled chunks skip the search."""
    any_failed = _sum(failed) > 0

    def search() -> tuple[_Array, _Array]:
        codes = np.arange(len(Status), dtype=np.int8)[:, None]
        first = xp.where(any_failed, xp.argmax(failed), NONE_FAILED)
        return _sum(live & (status == codes)), first.astype(float)

    def all_sound() -> tuple[_Array, _Array]:
        return _sum(live) * np.eye(len(Status))[Status.OK], xp.full((), 1.0 * NONE_FAILED)

    if xp is np:
        return search()
    return lax.cond(any_failed | (status.max() != Status.OK), search, all_sound)
