"""Reasons for caution that can be read off a fit, in plain words."""

from collections.abc import Iterable

import jax
import numpy as np
from jax.typing import ArrayLike

from ssjax.diagnostics import thresholds
from ssjax.diagnostics.checks.scheme import scheme_warnings
from ssjax.diagnostics.exceedances import contradicted_estimate
from ssjax.diagnostics.misfit import side_test, tests_of_fit
from ssjax.diagnostics.samples import Tests, check_samples
from ssjax.distributions.families.definition import Values
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import Experiment
from ssjax.estimation.estimators.nonparametric import comparison_warnings
from ssjax.estimation.explaining.divergence import approach_to_limit
from ssjax.estimation.explaining.range_ends import is_at_independence
from ssjax.intervals.interval import Interval
from ssjax.intervals.method import Sizes
from ssjax.intervals.thresholds.separation import supports_are_apart
from ssjax.models.accuracy import ADVICE, promised
from ssjax.models.structure import Structure
from ssjax.numerics.elementary import expit
from ssjax.samples.designs.custom import GIVE_THE_SIZE, CustomScheme
from ssjax.samples.sample import Sample
from ssjax.severity import FitWarning, Severity, texts_of, with_severity
from ssjax.sides import STRENGTH, STRESS, Side, Sides, each_side
from ssjax.text import listed, plural

# Past these log-odds a probability underflows, and is 0 however roughly it was computed.
_UNDERFLOW = 700
NO_DERIVATIVE = (
    "R has no finite derivative in the parameters at this estimate, so there is no standard "
    "error. A formula may lose its digits in a far tail: write it with expm1 and log1p, or give "
    "Family.from_cdf its log_cdf and log_survival."
)


def serious_warnings(analysis: Analysis) -> tuple[FitWarning, ...]:
    """Those that put the number itself in doubt. They are cheap, and every estimate raises them."""
    found = list(texts_of(analysis.warnings, Severity.SERIOUS))
    if analysis.estimate.theta is not None:
        found += _at_independence(analysis) + _inaccuracy(analysis)
        found += thresholds.serious(analysis) + _at_limit(analysis)
        found += [NO_DERIVATIVE] if lacks_derivative(analysis) else []
    return with_severity(Severity.SERIOUS, found)


def custom_scheme_warnings(analysis: Analysis, params: Values) -> tuple[FitWarning, ...]:
    """Of a user's scheme whose two functions disagree at these parameters, or cannot be tried."""
    plans = each_side(lambda side: (sample := analysis.used(side)) and sample.plan)
    own = Sides(*(each if isinstance(each, CustomScheme) else None for each in plans))
    unsized = [
        f"The n of the {side} sample cannot be told from its data, so its scheme was not checked, "
        f"and the default interval is a cautious one. {GIVE_THE_SIZE}"
        for side, scheme in zip(Side, own, strict=True)
        if scheme is not None and scheme.n is None
    ]
    sized = Sides(*(each if each and each.n else None for each in own))
    found = scheme_warnings(Experiment(analysis.inputs.joint, params, analysis.n, sized))
    return with_severity(Severity.SERIOUS, found) + with_severity(Severity.CAUTION, unsized)


def lacks_derivative(analysis: Analysis) -> bool:
    """Whether R and the parameters' covariance are known, but the gradient of R is not."""
    estimate = analysis.estimate
    if estimate.gradient is None or not np.isfinite(estimate.log_odds):
        return False
    return not np.isfinite(estimate.gradient).all()


def run_tests(analysis: Analysis, seed: object = 0, screen: bool = True) -> Tests:
    """Each side's test of fit. With `screen`, a plainly good fit passes without a p-value."""
    analysis = jax.device_get(analysis)
    return each_side(lambda side: side_test(tests_of_fit(analysis, side, seed, screen=screen)))


def all_warnings(
    analysis: Analysis, tests: Tests | None = None, of_reliability: bool = True
) -> tuple[FitWarning, ...]:
    """Every warning and note of an estimate. The `tests` are run if they are not given.

    Without `of_reliability`, those about the value of R are left out.
    """
    problem, structure, found = analysis.problem, analysis.problem.structure, []
    if analysis.succeeded:
        found += check_samples(analysis, tests or run_tests(analysis))
    if of_reliability:
        found += contradicted_estimate(analysis) + _swapped_sides(analysis)
        if analysis.is_proven:
            found.append(
                "The stress never exceeds the proof load, so R is 1 whatever the data. That holds "
                "only if neither the proof test nor the service weakens the part."
            )
        elif (own := analysis.cautions()) is not None:
            found += own
        elif structure is None:
            found += comparison_warnings(analysis.data, problem.paired)
        elif not supports_are_apart(analysis):  # That has a serious warning of its own.
            found += _extrapolation(structure, analysis.n, analysis.estimate.log_odds)
    if structure is not None:
        found += _unused_samples(structure, analysis.n)
    if analysis.estimate.theta is not None:
        found += thresholds.cautions(analysis)
    cautions = with_severity(Severity.CAUTION, found)
    return (
        *warnings_of_reader(analysis.data),
        *serious_warnings(analysis),
        *analysis.warnings,
        *cautions,
    )


def warnings_of_reader(samples: Iterable[Sample | None]) -> list[FitWarning]:
    return [each for one in samples if one and one.origin for each in one.origin.warnings]


def _at_independence(analysis: Analysis) -> list[str]:
    structure = analysis.structure
    if not is_at_independence(structure, analysis.estimate):
        return []
    assert structure.copula is not None
    return [
        f"The {structure.copula.name} copula's parameter is at its boundary, independence: "
        "this copula cannot describe negative dependence. The standard error treats the sides "
        "as independent. Try the gaussian or frank copula."
    ]


def _at_limit(analysis: Analysis) -> list[str]:
    estimate = analysis.estimate
    if not (estimate.is_at_limit and analysis.succeeded):
        return []
    return thresholds.at_limit(analysis) or [
        f"R is given at a limit: {approach_to_limit(analysis, estimate)}. The values shown for "
        "those parameters only stand in for the limit, and have no standard errors. The standard "
        "error of R and its intervals are the limiting family's: they do not allow for a truth "
        "inside the family, such as a heavier tail."
    ]


def _inaccuracy(analysis: Analysis) -> list[str]:
    error, log_odds = float(analysis.estimate.error), float(analysis.estimate.log_odds)
    custom = analysis.structure.custom is not None
    matters = log_odds > -_UNDERFLOW and (custom or log_odds < _UNDERFLOW or error > 1e8)
    if not (error > promised() and matters):
        return []
    advice = "A reliability function cannot resolve 1 - R below 1e-16." if custom else ADVICE
    if analysis.estimate.is_at_limit:
        advice = "It is extrapolated to the limit. For every digit, fit the limiting family itself."
    return [
        "The smaller of R and the failure probability has an estimated relative error of "
        f"{min(error, 1):.0e}. {advice}"
    ]


def _swapped_sides(analysis: Analysis) -> list[str]:
    structure = analysis.problem.structure
    is_single = structure.single if structure else analysis.system is None
    if not (is_single and np.less(analysis.estimate.log_odds, 0)):
        return []
    return [
        "Stress exceeds strength more often than not. If that is unexpected, check that the "
        "two sides are not swapped."
    ]


def _extrapolation(structure: Structure, n: Sizes, log_odds: ArrayLike) -> list[str]:
    """A warning if the failure probability is beyond the reach of the smaller sample in use."""
    odds = np.asarray(log_odds)
    reliability, failure = expit([odds, -odds])
    if min(reliability, failure) < np.finfo(odds.dtype).tiny:
        return [
            "A probability shown as 0 is below 1e-300 or is ruled out by the model's bounds. That "
            'holds only as far as the model does: the model "nonparametric" gives what the data '
            "show."
        ]
    side = min(structure.needed, key=n.__getitem__)
    if not (failure < 0.1 / n[side] and structure.single):
        return []
    whose = "" if n[side] == n[side.other] else f" of the {side}"
    return [
        f"A failure probability of {failure:.2g} is far beyond what {plural(n[side], 'value')}"
        f"{whose} can show. It is an extrapolation of the fitted tails, and another family that "
        "fits as well may give a very different figure."
    ]


def _unused_samples(structure: Structure, n: Sizes) -> list[str]:
    unused = (side for side in Side if n[side] and not structure.needs(side))
    return [f"The {side} sample was not used: all its parameters are fixed." for side in unused]


def unbounded_by_truncation(analysis: Analysis, interval: Interval) -> tuple[FitWarning, ...]:
    """A warning for each limit that is left open because part of a population went unseen."""
    if supports_are_apart(analysis):
        return ()
    found = []
    if interval.side != "upper" and interval.low == 0:
        found += _explained(analysis, "lower limit of R is 0", low_side=STRENGTH)
    if interval.side != "lower" and interval.failure_low == 0:
        found += _explained(analysis, "upper limit of R is 1", low_side=STRESS)
    return with_severity(Severity.SERIOUS, found)


def _explained(analysis: Analysis, limit: str, low_side: Side) -> list[str]:
    """Such a limit comes from unseen low values of one side, or unseen high values of the other."""
    recorded = [
        f"{side} values were {sample.window.label}"
        for side in Side
        if (sample := analysis.used(side)) and sample.window
        if sample.window[0 if side is low_side else 1] is not None
    ]
    if not recorded:
        return []
    return [
        f"The {limit}. The {listed(recorded)}, and they fit about as well if nearly all of the "
        "population went unrecorded. If you know how many did, give them as censored at the limit. "
        "Otherwise fix a parameter, such as the shape, or add values."
    ]
