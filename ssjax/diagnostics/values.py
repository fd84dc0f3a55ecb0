"""`ExactValues`: the part of a sample that the checks look at, with its residuals."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ssjax.samples.sample import Sample


class ExactValues(NamedTuple):
    """A sample's uncensored rows, in the order given.

    Attributes:
        counts: The units in each row.
        positions: Of the rows in `sample`.
        residuals: The quantile residuals Φ⁻¹(F(x)), which are standard normal if the fitted
            distribution F is right. None without a family.
    """

    sample: Sample
    values: np.ndarray
    counts: np.ndarray
    positions: np.ndarray
    residuals: np.ndarray | None

    @property
    def identically_distributed(self) -> bool:
        return self.sample.has_independent_rows and not self.sample.differs_by_row

    def only(self, kept: np.ndarray) -> "ExactValues":
        residuals = None if self.residuals is None else self.residuals[kept]
        columns = self.values[kept], self.counts[kept], self.positions[kept]
        return ExactValues(self.sample, *columns, residuals)


def exact_values(
    sample: Sample, rows: np.ndarray | None = None, log_odds: np.ndarray | None = None
) -> ExactValues:
    """The exact values among `rows`, or among all. `log_odds` are those of the cdf at the rows."""
    positions = np.arange(len(sample.low)) if rows is None else rows
    values = np.asarray(sample.low[positions], float)
    kept = values == sample.high[positions]
    residuals = None
    if log_odds is not None:
        residuals = np.interp(log_odds, *_normal_quantiles())
        # A value at the very end of what can be recorded was rounded to it.
        kept &= np.isfinite(log_odds)
    return ExactValues(sample, values, sample.weights[positions], positions, residuals).only(kept)


def normal_tail(score: float) -> float:
    return math.erfc(score / math.sqrt(2)) / 2


@cache
def _normal_quantiles() -> tuple[np.ndarray, np.ndarray]:
    """A table of log-odds against normal scores. It spares importing SciPy, which is slow."""
    scores = np.linspace(-37, 37, 1481)
    tails = np.log([normal_tail(score) for score in scores])
    return tails[::-1] - tails, scores


def count_below(values: np.ndarray, counts: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """How many units lie strictly below each limit."""
    order = np.argsort(values)
    return np.append(0.0, np.cumsum(counts[order]))[np.searchsorted(values[order], limits)]


def mean_and_sd(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The standard deviation has divisor n - 1."""
    mean = np.average(values, weights=counts)
    unit = np.abs(values - mean).max() or 1.0
    variance = counts @ ((values - mean) / unit) ** 2 / (counts.sum() - 1)
    return float(mean), float(unit * np.sqrt(variance))


def resolution(values: np.ndarray) -> float:
    """The smallest step between two different values, which shows how coarse their rounding is."""
    return float(np.diff(np.unique(values)).min(initial=np.inf))


def plain_resolution(sample: Sample) -> float | None:
    """The step to which the exact values were rounded, if that is plain and could fail a test.

    They must lie on one grid, and their ties alone must add 0.05 to Anderson and Darling's A².
    """
    is_exact = sample.low == sample.high
    values, where = np.unique(sample.low[is_exact], return_inverse=True)
    if len(values) < 4 or sample.plan is not None or (sample.modes and sample.modes.are_fitted):
        return None
    ties = np.bincount(where, sample.weights[is_exact])
    level = (np.cumsum(ties) - ties / 2) / ties.sum()
    if np.sum((ties**3 - ties) / (level * (1 - level))) / (12 * ties.sum() ** 2) < 0.05:
        return None
    steps = np.round(np.diff(values) / resolution(values))
    step = np.ptp(values) / steps.sum()
    # Readings that were converted to another unit are a little off their grid.
    return float(step) if np.allclose(np.diff(values) / step, steps, 0, 0.05) else None


def mid_ranks(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each row's mid-rank among the units."""
    _, where = np.unique(values, return_inverse=True)
    totals = np.bincount(where, counts)
    return (np.cumsum(totals) - totals / 2)[where]
