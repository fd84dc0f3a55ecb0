"""An `Interval` from one real sample, or the reason that there is none."""

from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array

from ssjax.diagnostics.fit_warnings import NO_DERIVATIVE, lacks_derivative, unbounded_by_truncation
from ssjax.errors import FitError
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import solved
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.fits.resampling import resampling_of, with_fits
from ssjax.fits.serial import is_tempered, widened, with_fewer_units
from ssjax.intervals import wald
from ssjax.intervals.bootstrap import METHODS as BOOTSTRAPS
from ssjax.intervals.bootstrap import RESAMPLES
from ssjax.intervals.interval import Interval, limits_of
from ssjax.intervals.method import (
    IntervalMethod,
    Resampling,
    both_scores,
    enough_resamples,
)
from ssjax.intervals.thresholds.separation import SEPARATION, supports_are_apart
from ssjax.models.accuracy import ADVICE, USELESS
from ssjax.models.joint import JointModel
from ssjax.models.on_nodes import nodes_first
from ssjax.numerics.elementary import expit
from ssjax.numerics.precision import is_traced
from ssjax.posterior.bayes.limits import LIMITS
from ssjax.registry import AUTO, applicable, resolve
from ssjax.severity import FitWarning, Severity

# The methods whose limit is 0 or 1 only if the data fit nearly as well there.
_PROFILES = "profile", "rstar", "wide_profile", "spacings"


def find_interval(
    analysis: Analysis,
    level: float = 0.95,
    method: str | IntervalMethod = AUTO,
    side: str = "two-sided",
    seed: object = 0,
    resamples: int = RESAMPLES,
) -> tuple[Interval, tuple[FitWarning, ...]]:
    """The interval by the first method that finds one, with a warning if that is a fallback.

    The arguments are those of `Fit.interval`. Under `jit` only the first method is tried.
    """
    closed, scores = both_scores(level, side)
    chain = methods_to_try(analysis, method)
    if any(each.resamples for each in chain):
        resamples = enough_resamples(resamples, level, side)
    used, limits = first_limits(analysis, chain, closed, scores, seed, resamples)
    found = Interval(limits[0], limits[1], limits[2], limits[3], float(level), used.name, side)
    fallback = () if used is chain[0] else (_fallback_warning(chain[0], used),)
    is_profile = used.name in _PROFILES and not is_traced(limits)
    return found, fallback + (unbounded_by_truncation(analysis, found) if is_profile else ())


def first_limits(
    analysis: Analysis,
    chain: tuple[IntervalMethod, ...],
    closed: np.ndarray,
    scores: np.ndarray,
    seed: object,
    resamples: int,
) -> tuple[IntervalMethod, Any]:
    """The first method that finds the `closed` limits at these scores, and all four limits."""
    for each in chain:
        limits = _limits(analysis, each, closed, scores, seed, resamples)
        if is_traced(limits):
            return each, limits
        _check_accuracy(analysis)
        if not np.isnan(limits).any():
            return each, np.asarray(limits).tolist()
    raise FitError(_why_none(analysis, *chain))


def methods_to_try(analysis: Analysis, asked: str | IntervalMethod) -> tuple[IntervalMethod, ...]:
    """The method and its fallbacks, or an error if it does not hold at this estimate."""
    is_separated, estimate = supports_are_apart(analysis), analysis.estimate
    if is_separated and asked == SEPARATION.name:
        asked = AUTO  # A report asks again by the name that its interval gave.
    method = resolve(asked, analysis.problem, analysis.n)
    if method.resamples and not is_traced(estimate) and estimate.is_at_limit:
        raise FitError(
            f"The {method.name} interval does not hold at a limit of the family: about half of the "
            "resamples would lie at the limit too, and half inside the family. Use rstar, profile "
            "or logit."
        )
    if is_separated and method.needs_overlap:
        # It would give no limit, or one of no width.
        if asked != AUTO:
            raise FitError(_why_none(analysis, method))
        return (SEPARATION,)
    return method.chain


def _limits(
    analysis: Analysis,
    method: IntervalMethod,
    closed: np.ndarray,
    scores: np.ndarray,
    seed: object,
    resamples: int,
) -> Array | np.ndarray:
    """The lower and upper limits of R and then of 1 - R; NaN if the method finds none."""
    if (own := analysis.own_limits(closed, scores)) is not None:
        return expit(np.append(own, -own[::-1]))
    if is_tempered(analysis):
        if method.name in LIMITS:
            return _as_independent(analysis, method, closed, scores, seed, resamples)
        # Any other interval is widened, as for every estimator, and must not allow twice.
        analysis = replace(analysis, estimate=solved(analysis.problem, True, analysis.inputs))
    if analysis.inflation != 1 and _only_counts_successes(analysis):
        inputs, estimate = with_fewer_units(analysis.inputs, analysis.estimate, analysis.inflation)
        analysis = replace(analysis, inputs=inputs, estimate=estimate, inflation=1.0)
    limits = _as_independent(analysis, method, closed, scores, seed, resamples)
    if analysis.inflation == 1:
        return limits
    return widened(analysis, np.asarray(limits, float), scores)


def _only_counts_successes(analysis: Analysis) -> bool:
    at_an_end = 0 in (analysis.statistics.reliability, analysis.statistics.failure_probability)
    return at_an_end or not analysis.problem.estimator.parametric


def _as_independent(
    analysis: Analysis,
    method: IntervalMethod,
    closed: np.ndarray,
    scores: np.ndarray,
    seed: object,
    resamples: int,
) -> Array:
    constants = method.prepare(analysis.problem, analysis.n, scores)
    problem = method.problem_for(analysis.problem)
    inputs, estimate = analysis.inputs, analysis.estimate
    if problem != analysis.problem:
        estimate = solved(problem, True, inputs)

    def limits(joint: JointModel, resampling: Resampling | None = None) -> Array:
        given = inputs._replace(joint=joint), estimate, closed, scores, constants, resampling
        return limits_of(method, problem, *given)

    if not method.resamples:
        # A search that leaves the reach of the nodes ends at 0 or 1, or fails.
        ends = np.concatenate([closed, closed[::-1]])
        return nodes_first(
            limits,
            inputs.joint,
            (inputs, estimate),
            lambda found: (np.asarray(found)[ends] > 0).all(),
        )
    resampling = resampling_of(analysis, seed, resamples)
    if method.limits in (each.limits for each in BOOTSTRAPS):
        # Maximum likelihood's three bootstraps share one program.
        spread = problem.estimator == MAXIMUM_LIKELIHOOD or method.name != "bootstrap"
        resampling = with_fits(problem, inputs, estimate, resampling, spread)
    return limits(inputs.joint, resampling)


def _check_accuracy(analysis: Analysis) -> None:
    structure = analysis.problem.structure
    if analysis.estimate.error > USELESS and structure is not None and structure.custom is None:
        raise FitError(f"R is too close to 0 or 1 to compute an interval for it. {ADVICE}")


def _fallback_warning(wanted: IntervalMethod, used: IntervalMethod) -> FitWarning:
    text = (
        f"No {wanted.name} interval was found for this sample, so this is the {used.name} one "
        f"({used.label}), which is the more cautious. The likelihood may be flat or irregular here."
    )
    return FitWarning(text, Severity.SERIOUS)


def _why_none(analysis: Analysis, method: IntervalMethod, *fallbacks: IntervalMethod) -> str:
    log_odds = analysis.estimate.log_odds
    if np.isinf(log_odds) and analysis.problem.estimator.parametric:
        return (
            f"The fitted R is exactly {int(log_odds > 0)}, from which no {method.name} interval "
            'follows. Use the default interval, unbounded tails, or the model "nonparametric".'
        )
    if lacks_derivative(analysis):
        return f"No {method.name} interval was found. {NO_DERIVATIVE}"
    # Where the likelihood is irregular, an interval from its curvature alone is too narrow.
    others = ", ".join(
        name
        for name in applicable(analysis.problem, analysis.n)
        if name not in {each.name for each in (method, *fallbacks, *wald.METHODS)}
    )
    return method.why_none(analysis.estimate) or (
        f"No {method.name} interval was found: the likelihood is too flat or irregular near a "
        f"limit. Try a lower level or a simpler model{others and f', or another of: {others}'}."
    )
