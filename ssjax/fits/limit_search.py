"""Finding the value against which a lower bound of R reaches a stated share."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from ssjax.diagnostics.values import mean_and_sd
from ssjax.display import percent
from ssjax.errors import FitError, InputError
from ssjax.estimation.analysis import Analysis
from ssjax.fits.confidence import find_interval
from ssjax.fits.no_failures import is_all_censored
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, Side

# A reliability index beyond this stands for a bound of 0 or 1.
_FARTHEST = 40.0
# The search doubles its step at most this often, which is enough to cross the range of floats.
_MOST_DOUBLINGS = 40
# These methods have the digits to repay a fine search.
_PRECISE = {"exact", "conditional"}


def order_statistic(
    sample: Sample, side: Side, share: float, level: float, inflation: float
) -> float:
    """The innermost value at which Clopper and Pearson's bound still reaches the share.

    A censored value is taken at its worst.
    """
    from scipy.special import betaincinv

    worst = sample.low if side is STRENGTH else sample.high
    order = np.argsort(worst if side is STRENGTH else -worst)
    failures = np.cumsum(sample.weights[order]) - sample.weights[order]
    reaches = (
        betaincinv((sample.n - failures) / inflation, failures / inflation + 1, 1 - level) >= share
    )
    if not reaches.any():
        needed = math.ceil(math.log1p(-level) / math.log(share))
        worth = f", which by their serial correlation are worth {sample.n / inflation:,.0f}"
        worth *= inflation > 1
        raise InputError(
            f"A nonparametric limit for {percent(share)} at {percent(level)} confidence needs at "
            f"least {needed:,} values, and there are {sample.n:,}{worth}. Test more, or name a "
            f"family{' and fix its shape or spread' * is_all_censored(sample)}."
        )
    if np.isinf(value := float(worst[order][reaches][-1])):
        raise InputError(
            "The values that would set a nonparametric limit are censored, so it is not known. "
            "Name a family."
        )
    return value


def outwards(sample: Sample, side: Side, is_positive: bool) -> Callable[[float], float]:
    """The value so many SDs from the sample's mean towards its limit, on a logarithmic scale."""
    values = np.where(
        np.isinf(sample.low) | (is_positive & (sample.low <= 0)), sample.high, sample.low
    )
    used = np.isfinite(values) & ((values > 0) | (not is_positive))
    values, weights = (
        (values[used], sample.weights[used]) if used.any() else (np.ones(1), np.ones(1))
    )
    # This is a logarithm over the range of positive values, yet it passes through 0.
    unit = np.abs(values[values != 0]).min(initial=np.inf) if values.min() >= 0 else values.std()
    unit = unit if 0 < unit < np.inf else 1.0
    scaled = np.log(values) if is_positive else np.arcsinh(values / unit)
    mean, sd = mean_and_sd(scaled, weights) if np.ptp(scaled) else (float(scaled[0]), 1.0)

    def value_at(distance: float) -> float:
        coordinate = mean + (-sd if side is STRENGTH else sd) * distance
        bounded = min(max(coordinate, -600.0), 600.0)
        return math.exp(bounded) if is_positive else float(unit * math.sinh(bounded))

    return value_at


def search(
    against: Callable[[float], Analysis],
    value_at: Callable[[float], float],
    share: float,
    level: float,
    method: str,
) -> float:
    """The value at which the lower bound of R reaches the share, approached from the safe side."""
    from scipy.optimize import brentq

    goal = NormalDist().inv_cdf(share)
    seen: dict[float, float] = {}
    methods = set()

    def excess(distance: float) -> float:
        """In the reliability index, at this many standard deviations from the mean."""
        if distance not in seen:
            analysis = against(value_at(distance))
            try:
                bound, _ = find_interval(analysis, level, method, "lower")
                index = bound.index_low
                methods.add(bound.method)
            except FitError:
                if abs(analysis.estimate.log_odds) < _FARTHEST:
                    raise
                index = math.copysign(_FARTHEST, analysis.estimate.log_odds)
            seen[distance] = float(np.clip(index, -_FARTHEST, _FARTHEST)) - goal
        return seen[distance]

    near = goal + 0.5
    step = -math.copysign(0.25 + min(1.5 * abs(excess(near)), 2.0), excess(near))
    for _ in range(_MOST_DOUBLINGS):
        if (excess(near + step) >= 0) != (excess(near) >= 0):
            brentq(excess, near, near + step, xtol=1e-10 if methods <= _PRECISE else 1e-4)
            return value_at(min(each for each in seen if seen[each] >= 0))
        near, step = near + step, 2 * step
    raise FitError(
        f"The sample says too little: against no value is the {percent(level)} lower bound of R "
        f"{percent(share)}. Add data, or ask for a smaller share or a lower level."
    )
