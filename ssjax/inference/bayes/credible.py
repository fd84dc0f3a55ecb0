"""Limits that are quantiles of a posterior of R."""

from jax import Array
from jax.scipy.special import ndtr

from ssjax.inference.bayes.limits import EQUAL_TAILED, HPD, highest_density
from ssjax.inference.estimators.estimator import Estimate, FitInputs, Problem
from ssjax.inference.intervals.method import Cost, IntervalMethod, Request, Sizes


def posterior_quantiles(inputs: FitInputs, estimate: Estimate, request: Request) -> Array:
    assert estimate.posterior is not None
    return estimate.posterior.quantiles(ndtr(request.scores))


def _shortest(inputs: FitInputs, estimate: Estimate, request: Request) -> Array:
    assert estimate.posterior is not None
    return highest_density(estimate.posterior, request.scores)


def _needs_bayes(problem: Problem, sizes: Sizes) -> str | None:
    return None if problem.estimator.has_prior else "it needs a Bayes estimator"


# Each replicate holds a thousand points, so batches are kept as small as an iterative method's.
_SORTING = Cost(fits=0.3, iterative=True)
METHODS = [
    IntervalMethod(
        name=EQUAL_TAILED,
        label="equal-tailed credible",
        limits=posterior_quantiles,
        why_unsupported=_needs_bayes,
        cost=_SORTING,
        needs_variance=False,
        preference=0,
    ),
    IntervalMethod(
        name=HPD,
        label="highest posterior density",
        limits=_shortest,
        why_unsupported=_needs_bayes,
        cost=_SORTING,
        needs_variance=False,
    ),
]
