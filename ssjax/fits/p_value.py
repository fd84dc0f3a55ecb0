"""The p-value of R ≤ r against R > r: one minus the level at which the lower bound is r."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from ssjax.arguments import probability
from ssjax.diagnostics.values import normal_tail
from ssjax.errors import FitError, InputError
from ssjax.estimation.analysis import Analysis
from ssjax.fits.confidence import first_limits, methods_to_try
from ssjax.intervals.interval import reliability_index
from ssjax.intervals.method import IntervalMethod
from ssjax.numerics.precision import is_traced

# The normal scores at which a bound is tried, outwards from the estimate. The last is p = 8e-24.
_SCORES = (0.5, 1.5, 2.5, 3.5, 5.0, 7.0, 10.0)
# Limits that are quantiles of a posterior's points say nothing beyond this.
_LEAST_FROM_POINTS = 1e-4
_FARTHEST = 40.0


def p_value_of(
    analysis: Analysis, null: float, method: str | IntervalMethod, seed: object, resamples: int
) -> float:
    """Beyond the reach of its method it is the nearest value that the method can show."""
    from scipy.optimize import brentq

    if is_traced(analysis.estimate):
        raise InputError("A p-value is for one estimate, outside jit and vmap.")
    goal = NormalDist().inv_cdf(probability("The reliability of the null hypothesis", null))
    chain = methods_to_try(analysis, method)

    @cache
    def excess(score: float) -> float:
        """Of the lower bound's index over the null's, at the level Φ(-score)."""
        closed, scores = np.array([True, False]), np.full(2, score)
        _, limits = first_limits(analysis, chain, closed, scores, seed, resamples)
        index = reliability_index(limits[0], limits[3])
        return min(max(index, -_FARTHEST), _FARTHEST) - goal

    least = 1 / (resamples + 1) if chain[0].resamples else 0.0
    if analysis.estimate.posterior is not None or analysis.basis(0.95):
        least = _LEAST_FROM_POINTS
    reach = -NormalDist().inv_cdf(least) if least else math.inf
    # The test is monotone in the score, so the search goes out on one side until the bound passes.
    sign = -1.0 if excess(-_SCORES[0]) > 0 else 1.0
    near = -_SCORES[0]
    for size in dict.fromkeys(min(each, reach) for each in _SCORES):
        try:
            has_passed = (excess(sign * size) > 0) == (sign > 0)
        except FitError:
            if abs(near) < _SCORES[3]:
                raise
            break
        if has_passed:
            return normal_tail(-brentq(excess, near, sign * size, xtol=1e-9))
        near = sign * size
    return normal_tail(-near)
