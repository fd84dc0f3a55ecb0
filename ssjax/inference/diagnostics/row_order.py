"""What the order of the rows shows: serial correlation in a sample, or pairs across the two."""

import math

import numpy as np

from ssjax.inference.diagnostics.values import ExactValues, mid_ranks
from ssjax.samples.sample import Sample
from ssjax.sides import STRESS, Side

# Independent values pass this score of a correlation one time in 400.
_CRITICAL_SCORE = 2.8
# Weaker correlations, however sure, change the interval too little to be worth a warning.
_WEAK_PAIRING, _LEAST_INFLATION = 0.2, 1.25
# The variance of Fisher's z for a rank correlation is this over n - 3.
_RANK_VARIANCE = 1.06
# Rows were sorted, perhaps within groups, if this share of their steps go one way.
_SORTED = 0.85
# The autocorrelations of a longer series are those of this many of its first values.
_LONGEST = 2**17


def serial_correlation(side: Side, exact: ExactValues) -> list[str]:
    """A warning if each value is like the one before it, with the effective sample size."""
    order, n = exact.sample.original_order(), len(exact.values)
    if n < 10 or order is None:
        return []
    exact = exact.only(np.argsort(np.argsort(order)[exact.positions])[:_LONGEST])
    series = exact.values if exact.identically_distributed else exact.residuals
    if series is None or _is_sorted(exact.values):
        return []
    correlations = _autocorrelations(mid_ranks(series, np.ones(len(series))))
    first, inflation = correlations[1], _variance_inflation(correlations)
    score = (first + 1 / len(series)) * math.sqrt(len(series))
    if not (score > _CRITICAL_SCORE and inflation > _LEAST_INFLATION):
        return []
    remedy = (
        f"Use one peak for each independent event, or maxima of blocks, or keep one value in "
        f"{math.ceil(inflation)}."
        if side is STRESS
        else "Look for lots, and name them with --batch (ss.batched), or for a drift, and give it "
        "as a covariate."
    )
    return [
        f"The {side} values are serially correlated (lag-1 rank correlation {first:.2f}), so the "
        f"effective sample size is about {max(round(n / inflation), 1):,}, not {n:,}. The interval "
        f"takes them as independent, and is too narrow. {remedy} If the rows were only sorted in "
        "part, and are not in order of time, this does not apply."
    ]


def _is_sorted(values: np.ndarray) -> bool:
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(rises, falls) >= _SORTED * (rises + falls))


def _autocorrelations(series: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)]
    return covariances / (covariances[0] or 1.0)


def _variance_inflation(correlations: np.ndarray) -> float:
    """The variance of the series' mean, over that of as many independent values.

    The sum of the autocorrelations stops at the first pair that is not positive (Geyer's initial
    positive sequence). In a short series that is too little, so it is at least the AR(1) value.
    """
    pairs = correlations[: len(correlations) // 2 * 2].reshape(-1, 2).sum(1)
    summed = 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1
    return float(max(summed, (1 + correlations[1]) / (1 - correlations[1])))


def unused_pairing(strength: Sample, stress: Sample) -> list[str]:
    """A warning if samples that were taken as independent rise and fall together, row by row."""
    if not _could_be_pairs(strength, stress):
        return []
    # Ranks resist outliers, but a handful of them can show nothing.
    x, y = (
        mid_ranks(each.low, each.weights) if each.n >= 10 else each.low / np.abs(each.low).max()
        for each in (strength, stress)
    )
    covariance = np.cov(x, y, aweights=strength.weights, ddof=0)
    correlation = covariance[0, 1] / np.sqrt(np.diag(covariance).prod())
    critical = np.tanh(_CRITICAL_SCORE * np.sqrt(_RANK_VARIANCE / (strength.n - 3)))
    if correlation < max(_WEAK_PAIRING, critical):
        return []
    return [
        f"The two samples rise and fall together row by row (correlation {correlation:.2f}), "
        "but were taken as independent. If each row is one strength and the stress it met, use "
        "--paired (paired=True): R may be very different."
    ]


def _could_be_pairs(strength: Sample, stress: Sample) -> bool:
    """Whether the rows match in number and counts, and neither side was merely sorted."""
    if not (strength.is_complete and stress.is_complete):
        return False
    if strength.n < 5 or not np.array_equal(strength.weights, stress.weights):
        return False
    steps = (np.diff(sample.low) for sample in (strength, stress))
    # The two rows of a summary are in order too.
    return not any((step >= 0).all() or (step <= 0).all() for step in steps)
