"""A posterior as an `Analysis`, from which it gets the same warnings as a `Fit`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ssjax.inference.analysis import Analysis
from ssjax.inference.bayes.density import Density
from ssjax.inference.bayes.estimator import Bayes
from ssjax.inference.estimators.estimator import Estimate, FitInputs, Problem
from ssjax.inference.severity import Severity, with_severity
from ssjax.models.observing import Data, sizes_of


def analyse_density(density: Density, data: Data, estimator: Bayes) -> Analysis:
    """The model and the samples, with no estimate yet."""
    n = sizes_of(data)
    problem = Problem(
        structure=density.structure,
        estimator=estimator,
        paired=density.structure.copula is not None,
        complete=all(each.is_complete for each in density.samples if each is not None),
    )
    sizes: Any = np.array(n, float)
    zeros: Any = np.zeros(2, int)
    return Analysis(
        problem=problem,
        n=n,
        data=data,
        inputs=FitInputs(joint=density.joint, samples=density.samples, sizes=sizes),
        estimate=Estimate(log_odds=zeros[0], statuses=zeros, error=zeros[0]),
        params={},
    )


def with_mean(analysis: Analysis, mean: float, failure: float, serious: Iterable[str]) -> Analysis:
    """With the posterior means of R and of 1 - R, and the warnings that put them in doubt."""
    log_mean, log_failure = np.log(np.maximum([mean, failure], np.finfo(float).smallest_subnormal))
    return replace(
        analysis,
        estimate=analysis.estimate._replace(log_odds=log_mean - log_failure),
        warnings=(*analysis.warnings, *with_severity(Severity.SERIOUS, serious)),
    )
