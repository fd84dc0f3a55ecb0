"""The interval that allows for unknown families: quantiles of R's posterior over them all."""

from ssjax.inference.bayes.credible import posterior_quantiles
from ssjax.inference.estimators.estimator import Problem
from ssjax.inference.intervals.method import Cost, IntervalMethod, Sizes


def _why_unsupported(problem: Problem, sizes: Sizes) -> str | None:
    return None if problem.estimator.candidates else "it is for an estimate with no family named"


AVERAGED = IntervalMethod(
    name="averaged",
    label="allows for the unknown families",
    limits=posterior_quantiles,
    why_unsupported=_why_unsupported,
    cost=Cost(fits=0, iterative=True),
    needs_variance=False,
    preference=0,
)
METHODS = [AVERAGED]
