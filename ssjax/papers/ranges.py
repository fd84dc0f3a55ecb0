"""The range in which a correctly printed number may fall, for each kind of number.

A simulated number gets the range that holds it with probability 1 - `RISK`, given the size of
the paper's study and of ours. There are fewer than 500 such cells, so chance alone would put
any of them outside less than once in 200 times.
"""

import math
from typing import NamedTuple

import numpy as np

RISK = 1e-5


def unit(printed: str) -> float:
    """The place value of the last printed digit."""
    return 10.0 ** -len(printed.partition(".")[2])


class Range(NamedTuple):
    """Our `value`, and the limits on the paper's before it was rounded."""

    value: float
    low: float
    high: float

    def admits(self, printed: str) -> bool:
        """Whether rounding, down or up, can give `printed`: the papers cut digits off at times."""
        slack = unit(printed) * (1 - 1e-6)
        return bool(self.low - slack < float(printed) < self.high + slack)


class Spread(NamedTuple):
    """What is kept of one study's estimates."""

    mean: float
    sd: float
    excess_kurtosis: float
    replicates: int

    @staticmethod
    def of(estimates: np.ndarray) -> "Spread":
        mean, sd = float(estimates.mean()), float(estimates.std(ddof=1))
        excess = float(np.mean(((estimates - mean) / sd) ** 4)) - 3
        return Spread(mean, sd, max(excess, 0.0), len(estimates))


def score(df: float = math.inf) -> float:
    """How many standard errors are allowed: 4.42, or more if they rest on few replicates."""
    from scipy.special import stdtrit

    return float(-stdtrit(df, RISK / 2))


def exact(value: float) -> Range:
    """A number with no Monte Carlo error."""
    return Range(float(value), float(value), float(value))


def average(value: float, sd: float, ours: float, theirs: int) -> Range:
    """A mean of `theirs` runs, when `ours` runs gave this mean and SD."""
    margin = score(ours - 1) * sd * math.sqrt(1 / theirs + 1 / ours)
    return Range(value, value - margin, value + margin)


def deviation(sd: float, ours: float, theirs: int, excess_kurtosis: float = 0.0) -> Range:
    """An SD of `theirs` runs, by the F law with degrees of freedom cut for heavy tails."""
    from scipy.special import fdtri

    first, second = (2 / (2 / (k - 1) + excess_kurtosis / k) for k in (theirs, min(ours, 1e9)))
    low, high = sd * np.sqrt(fdtri(first, second, [RISK / 2, 1 - RISK / 2]))
    return Range(sd, float(low), float(high))


def mean_and_sd(spread: Spread, theirs: int) -> tuple[Range, Range]:
    """The mean and the SD of `theirs` estimates."""
    return (
        average(spread.mean, spread.sd, spread.replicates, theirs),
        deviation(spread.sd, spread.replicates, theirs, spread.excess_kurtosis),
    )


def share(value: float, ours: int, theirs: int) -> Range:
    """A proportion of `theirs` runs. Agresti and Coull's shrinkage keeps its error above 0."""
    z = score()
    p = (value * ours + z * z / 2) / (ours + z * z)
    margin = z * math.sqrt(p * (1 - p) * (1 / theirs + 1 / ours))
    return Range(value, value - margin, min(value + margin, 1.0))


def unrounded(printed: str) -> Range:
    """The numbers that round to a printed one."""
    value, half = float(printed), unit(printed) / 2
    return Range(value, value - half, value + half)


def squared(x: Range) -> Range:
    return Range(x.value**2, max(x.low, 0.0) ** 2, x.high**2)


def distance(x: Range, target: float) -> Range:
    """|x - target|."""
    ends = abs(x.low - target), abs(x.high - target)
    return Range(abs(x.value - target), 0.0 if x.low <= target <= x.high else min(ends), max(ends))


def ratio(x: Range, y: Range, factor: float = 1.0) -> Range:
    """factor · x / y, for ranges of numbers that are not negative."""
    pairs = (x.value, y.value), (x.low, y.high), (x.high, y.low)
    return Range(*(factor * a / b if b > 0 else math.inf for a, b in pairs))
