"""From samples with covariates to a regression, at the model's condition if it has one."""

import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ssjax.errors import FitError, InputError, SsjaxWarning, Status
from ssjax.families.covariate import Covariate
from ssjax.inference.diagnostics.fit_warnings import urgent
from ssjax.inference.estimators.estimator import Estimator
from ssjax.inference.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.inference.explaining.fit_failures import why_no_fit
from ssjax.inference.fit import Fit, analysis_of
from ssjax.inference.regression.preparing import (
    centred,
    checked_regression,
    origins_of,
    remarks_on_condition,
    with_usual_intercepts,
)
from ssjax.inference.regression.results import FitAtCondition, Regression
from ssjax.inference.regression.tested_range import tested_values
from ssjax.models.covariates import Condition, uses_of
from ssjax.models.model import Model, joint_of
from ssjax.models.observing import Data
from ssjax.numerics.precision import is_traced
from ssjax.sides import Side, Sides

_NO_MAXIMUM = (
    "There is no finite estimate of the coefficients. This happens when every unit at a level, or "
    "at one end of a covariate's range, is censored, when the covariates fit the values exactly, "
    "or when the data call for a limit of the family. Merge levels, leave a covariate out, add "
    "data or choose another family."
)


def estimate_regression(
    given: Sides[Any],
    model: Model,
    estimator: Estimator,
    allow_limit: bool,
    fit_model: Callable[[Sides[Any], Model, Estimator, bool], Fit],
    estimate: Callable[..., Fit],
) -> FitAtCondition | Regression:
    """`fit_model` fits any model, and here is given one whose terms are centred on the data.

    The result keeps `estimate`, by which it is fitted again at another condition.
    """
    if not estimator.fits_covariates or allow_limit:
        raise InputError(
            "A model with covariates is fitted by mle or ss.Bayes only, without allow_limit."
        )
    model, data = checked_regression(model, given)
    stated = model if model.condition else model.at(_central_condition(model, data))
    found = fit_model(data, centred(stated, data, estimator.with_priors), estimator, False)
    remarks = () if is_traced(found) else remarks_on_condition(model, data)
    fit = uncentred(found, stated, estimate, remarks)
    if not is_traced(fit):
        _raise_if_failed(fit)
        fit = replace(fit, status=Status(fit.status))
        for text in urgent(analysis_of(fit)):
            warnings.warn(text, SsjaxWarning, stacklevel=3)
    return fit if model.condition else Regression.of(fit, model)


def _central_condition(model: Model, data: Data) -> Condition:
    """Any condition serves to find the coefficients, but R is soundest among the data."""

    def central(covariate: Covariate) -> object:
        if covariate.is_category:
            return covariate.levels[0] if covariate.levels else None
        tested = tested_values(data, covariate.column)
        return float(np.median(tested)) if len(tested) else 1.0

    return {column: central(uses[0]) for column, uses in uses_of(joint_of(model).structure).items()}


def uncentred(
    fit: Fit, model: Model, estimate: Callable[..., Fit], remarks: tuple[str, ...] = ()
) -> FitAtCondition:
    """A `fit` of the centred `model`, with the usual intercepts. `estimate` is as above."""
    analysis, names = analysis_of(fit), model.names
    joint, jacobian = analysis.inputs.joint, np.eye(len(names))
    for intercept, slope, origin in origins_of(joint):
        if slope in names:
            jacobian[names.index(intercept), names.index(slope)] = -origin
    if analysis.problem.estimator.name != MAXIMUM_LIKELIHOOD.name:
        estimate = partial(estimate, estimator=analysis.problem.estimator)
    kept = {field.name: getattr(fit, field.name) for field in fields(Fit)}
    changes = {
        "model": model,
        "covariance": jacobian @ fit.covariance @ jacobian.T,
        "_analysis": replace(analysis, remarks=remarks),
    }
    coefficients = with_usual_intercepts(joint, fit.params)
    return FitAtCondition(**kept | changes, _coefficients=coefficients, _estimate=estimate)


def _raise_if_failed(fit: Fit) -> None:
    if not np.isnan(fit.reliability):
        return
    analysis = analysis_of(fit)
    for side in Side if analysis.problem.estimator.name == MAXIMUM_LIKELIHOOD.name else ():
        if analysis.estimate.statuses[side] in (Status.NO_MAXIMUM, Status.NOT_CONVERGED):
            family = analysis.inputs.joint.structure.families[side]
            raise FitError(f"Cannot fit {family.name} to the {side} sample. {_NO_MAXIMUM}")
    raise FitError(why_no_fit(analysis))
