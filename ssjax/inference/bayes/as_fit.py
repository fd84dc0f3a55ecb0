"""A `Posterior` as a `Fit`, the form that reports and checks of coverage take."""

import jax
import numpy as np
from jax import Array

from ssjax.errors import Status
from ssjax.inference.bayes.density import Density
from ssjax.inference.bayes.estimator import Bayes
from ssjax.inference.bayes.result import Posterior, weighted_points
from ssjax.inference.estimators.estimator import Estimate, Problem
from ssjax.inference.fit import Fit, fit_of
from ssjax.inference.fitting import analyse
from ssjax.inference.regression.analysis import uncentred
from ssjax.inference.regression.preparing import at_its_condition
from ssjax.inference.regression.results import FitAtCondition
from ssjax.models.observing import Data
from ssjax.numerics.compiling import compiled
from ssjax.numerics.importance import WeightedDraws


def as_fit(posterior: Posterior, estimator: Bayes, data: Data) -> Fit:
    """The fit that `estimator` stands for, from the points that were drawn for these `data`."""
    density, sample = weighted_points(posterior)
    structure, draws = density.structure, sample.pooled
    problem = Problem(
        structure=structure,
        estimator=estimator,
        paired=structure.copula is not None,
        complete=all(each.is_complete for each in density.samples if each is not None),
    )
    points = sample.points.reshape(len(draws.values), -1)
    error = np.where(draws.weights > 0, np.fmin(sample.errors.ravel(), 1.0), 0.0) @ draws.weights
    found = _estimate(estimator, density, points, draws, error)
    model = posterior.model
    fitted = at_its_condition(model, data, estimator.with_priors)
    analysis = analyse(problem, fitted, data, data, density.samples, jax.device_get(found))
    if fitted is model:
        return fit_of(analysis)
    return fit_of(uncentred(analysis, model), FitAtCondition)


@compiled(1)
def _estimate(
    estimator: Bayes, density: Density, points: Array, draws: WeightedDraws, error: Array
) -> Estimate:
    return estimator.summarize(density, points, draws, jax.numpy.asarray(Status.OK.value), error)
