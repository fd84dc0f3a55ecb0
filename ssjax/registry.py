"""The estimators and interval methods by name, which apply to a problem, and what `auto` picks."""

from collections.abc import Callable
from typing import Any

from ssjax.arguments import one_of
from ssjax.errors import InputError
from ssjax.estimation.estimator import EstimatorDefinition, Problem
from ssjax.estimation.estimators import own_loss
from ssjax.estimation.estimators.distances import DISTANCES
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.estimation.estimators.nonparametric import NONPARAMETRIC
from ssjax.estimation.estimators.own_function import estimator_of_function
from ssjax.estimation.estimators.plug_in import SAMPLE_MEAN, UNBIASED_VARIANCE
from ssjax.estimation.estimators.spacings import PRODUCT_OF_SPACINGS
from ssjax.estimation.estimators.two_stage import TWO_STAGE
from ssjax.estimation.estimators.umvue import UMVUE
from ssjax.intervals import (
    bootstrap,
    centred,
    exact,
    likelihood_root,
    no_failures,
    normal,
    ranks,
    wald,
)
from ssjax.intervals.method import IntervalMethod, Sizes
from ssjax.intervals.thresholds import interval as spacings
from ssjax.posterior.batches import interval as batches
from ssjax.posterior.bayes import limits as credible
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.posterior.unnamed import estimator as unnamed

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        MAXIMUM_LIKELIHOOD,
        UNBIASED_VARIANCE,
        SAMPLE_MEAN,
        NONPARAMETRIC,
        PRODUCT_OF_SPACINGS,
        *DISTANCES,
        UMVUE,
        TWO_STAGE,
        Bayes(),
    )
}
METHODS: list[IntervalMethod] = [
    method
    for module in (
        exact,
        no_failures,
        unnamed,
        batches,
        likelihood_root,
        spacings,
        wald,
        normal,
        bootstrap,
        centred,
        ranks,
        credible,
    )
    for method in module.METHODS
]
AUTO = "auto"
EstimatorArgument = str | EstimatorDefinition | own_loss.Estimator | Callable[..., Any]


def as_estimator(given: EstimatorArgument) -> EstimatorDefinition:
    """The definition of an estimator that is named, or that a user wrote."""
    if isinstance(given, EstimatorDefinition):
        return given
    if isinstance(given, own_loss.Estimator):
        own: EstimatorDefinition = own_loss.definition_of(given)
    elif callable(given) and not isinstance(given, type):
        own = estimator_of_function(given)
    else:
        return ESTIMATORS[one_of("estimator", given, ESTIMATORS)]
    if own.name in ESTIMATORS:
        raise InputError(f"{own.name!r} is a built-in estimator. Give yours another name.")
    return own


def checked_problem(problem: Problem) -> Problem:
    """The problem, if its estimator applies to it."""
    estimator = problem.estimator
    if problem.batched and problem.allow_limit:
        raise InputError(
            "Batches cannot be fitted with allow_limit: their interval is a posterior's, which is "
            "improper where the fit ends at a limit. Fit the limiting family itself."
        )
    if problem.batched and not applicable(problem, (0, 0)):
        raise InputError(
            f"The {estimator.name} estimator takes values as independent, and so cannot allow for "
            'batches. Use "mle" or ss.Bayes, or decline a file\'s batches with --batch none '
            '(batch="none" in ss.read).'
        )
    if reason := estimator.why_unsupported(problem):
        raise InputError(f"The {estimator.name} estimator {reason}.")
    return problem


def method_names() -> list[str]:
    """All that may be asked for by name."""
    return [AUTO, *dict.fromkeys(method.name for method in METHODS)]


def label_of(name: str) -> str:
    """What reports call the method of this name."""
    return next((method.label for method in METHODS if method.name == name), name)


def _why_unsupported(
    method: IntervalMethod, problem: Problem, sizes: Sizes, simulated: bool
) -> str | None:
    """Why the method does not apply, or None. `simulated` samples are a study's."""
    if method.written is not None:
        return None
    estimator = problem.estimator.for_intervals
    if reason := estimator.why_unsupported_interval(method.name, method.estimator):
        return reason
    if problem.batched and not method.allows_batches:
        return "it takes the values of a batch as independent"
    if estimator.parametric and not (simulated or method.problem_for(problem).estimator.parametric):
        # Only a study has both a model and its raw samples, and so can mix the two kinds of method.
        return 'it needs the model "nonparametric"'
    return method.why_unsupported(problem, sizes)


def _usable(problem: Problem, sizes: Sizes, simulated: bool) -> list[IntervalMethod]:
    return [each for each in METHODS if _why_unsupported(each, problem, sizes, simulated) is None]


def applicable(problem: Problem, sizes: Sizes, simulated: bool = False) -> list[str]:
    """The names of the methods that apply."""
    return list(dict.fromkeys(method.name for method in _usable(problem, sizes, simulated)))


def for_display(problem: Problem, sizes: Sizes) -> list[IntervalMethod]:
    """The methods that apply and ask to be shown beside the chosen one, in their order."""
    shown = [each for each in _usable(problem, sizes, False) if each.display_order is not None]
    return sorted(shown, key=lambda method: method.display_order or 0)


def _automatic(problem: Problem, sizes: Sizes, simulated: bool) -> IntervalMethod:
    """The preferred method among those that are parametric if the estimator is, and else not."""
    usable, parametric = (
        _usable(problem, sizes, simulated),
        problem.estimator.for_intervals.parametric,
    )
    offered = [
        method
        for method in usable
        if method.preference is not None
        and method.problem_for(problem).estimator.parametric == parametric
    ]
    if not offered:
        others = ", ".join(method.name for method in usable) or "none"
        raise InputError(
            f"No interval is recommended for samples like these. These apply: {others}."
        )
    return min(offered, key=lambda method: method.preference or 0)


def resolve(
    given: str | IntervalMethod, problem: Problem, sizes: Sizes, simulated: bool = False
) -> IntervalMethod:
    """The method that `given` stands for here, or an error that lists those that apply."""
    if isinstance(given, IntervalMethod):
        candidates = [given]
    elif callable(given):
        raise InputError(
            "An interval that is a plain function is for ss.simulate and ss.sweep. For real data, "
            "call it yourself."
        )
    elif one_of("interval method", given, method_names()) == AUTO:
        candidates = [_automatic(problem, sizes, simulated)]
    else:
        candidates = [method.alone() for method in METHODS if method.name == given]
    reasons = [_why_unsupported(method, problem, sizes, simulated) for method in candidates]
    if None in reasons:
        return candidates[reasons.index(None)]
    raise InputError(
        f"The {candidates[0].name} interval does not apply here: {reasons[0]}. "
        f"These do: {', '.join([AUTO, *applicable(problem, sizes, simulated)])}."
    )
