"""From samples with covariates to an `Analysis` at a condition."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from ssjax.distributions.families.constraints import POSITIVE, REAL
from ssjax.errors import InputError, Status
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import EstimatorDefinition
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD, MaximumLikelihood
from ssjax.fits.fitting import analyse_model
from ssjax.fits.regression.preparing import (
    centred,
    checked_regression,
    covariate_warnings,
    origins_of,
    with_usual_intercepts,
)
from ssjax.fits.regression.results import FitAtCondition
from ssjax.fits.regression.tested_range import tested_values
from ssjax.fits.serial import INDEPENDENT, allowing_for
from ssjax.models.covariates.condition import Condition, in_words, is_setting, regressions, uses_of
from ssjax.models.covariates.terms import Covariate
from ssjax.models.ends import extreme_value_regressions, threshold_name
from ssjax.models.model import Model, joint_of
from ssjax.models.observing import Data
from ssjax.numerics.precision import is_traced
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.pytrees import record
from ssjax.severity import Severity, with_severity
from ssjax.sides import Sides

_NO_MAXIMUM = (
    "There is no finite estimate of the coefficients. This happens when every unit at a level, or "
    "at one end of a covariate's range, is censored, when the covariates fit the values exactly, "
    "or when the data call for a limit of the family. Merge levels, leave a covariate out, add "
    "data or choose another family."
)
_NO_THRESHOLD = (
    "Neither the likelihood nor the product of spacings has a maximum. Fix the threshold if it is "
    "known, or choose a family without one, such as weibull. Check too that no level has only "
    "censored units."
)
_IRREGULAR = (
    "Its upper end presses against the values: the shape is -0.5 or less, or the likelihood has no "
    "maximum. With covariates each row has its own end, and no interval then holds its level. Fix "
    "the shape above -0.5, or choose gumbel. Check too that no level has only censored units."
)
_LINKS = {POSITIVE: "The logarithm of", REAL: "The parameter"}


@record
class RegressionAnalysis(Analysis):
    """`inputs` and `params` have the terms centred. `model` and `statistics` do not."""

    model: Model

    fit_type = FitAtCondition

    def refitted(self, model: Model) -> Analysis:
        """The same samples under the `model` at another condition."""
        as_before = partial(allowing_for, serial=self.serial or INDEPENDENT)
        found = analyse_regression(self.data, model, self.problem.estimator, as_before)
        return replace(found, independent=self.independent)

    @property
    def known(self) -> dict[str, Any]:
        return {name: value for name, value in self.model.fixed.items() if not is_setting(name)}

    @property
    def condition_in_words(self) -> str:
        return in_words(self.model.condition)

    def model_details(self) -> dict[str, Any]:
        covariates = {name: list(map(str, each)) for name, each in self.model.covariates.items()}
        return {"covariates": covariates, "condition": self.model.condition}

    def assumptions(self) -> list[str]:
        found = []
        for side, family in regressions(self.structure).items():
            for name, covariates in family.formulas.items():
                link = _LINKS.get(family.base.constraints[name], "The coordinate of")
                celsius = any(each.transform == "arrhenius" for each in covariates)
                found.append(
                    f"{link} {side}.{name} is linear in {' and '.join(map(str, covariates))}, "
                    "which were recorded without error."
                    + (" The Arrhenius term takes degrees Celsius." if celsius else "")
                )
        return [*found, "No other parameter changes with the condition."]

    def why_no_fit(self) -> str | None:
        if self.problem.estimator != MAXIMUM_LIKELIHOOD:
            return None
        for side, family in regressions(self.structure).items():
            status, reason = self.estimate.statuses[side], _NO_MAXIMUM
            if side in extreme_value_regressions(self.structure):
                reason = _IRREGULAR
            elif threshold_name(self.structure, side):
                reason = _NO_THRESHOLD
            if status in (Status.NO_MAXIMUM, Status.NOT_CONVERGED) or (
                reason is not _NO_MAXIMUM and status == Status.BOUNDARY
            ):
                return f"Cannot fit {family.name} to the {side} sample. {reason}"
        return None


def analyse_regression(
    given: Sides[Any],
    model: Model,
    estimator: EstimatorDefinition,
    with_row_order: Callable[[Analysis], Analysis],
    allow_limit: bool = False,
) -> RegressionAnalysis:
    """The estimate at the model's condition or, if it has none, at the centre of the data."""
    if not isinstance(estimator, MaximumLikelihood | Bayes) or allow_limit:
        raise InputError(
            "A model with covariates is fitted by mle or ss.Bayes only, without allow_limit. The "
            "other estimators need values from one distribution, and each row here has its own."
        )
    model, data = checked_regression(model, given)
    stated = model if model.condition else model.at(_central_condition(model, data))
    with_priors = estimator.with_priors(model.names) if isinstance(estimator, Bayes) else ()
    found = analyse_model(data, centred(stated, data, with_priors), estimator)
    texts = () if is_traced(found) else covariate_warnings(model, data)
    found = replace(found, warnings=with_severity(Severity.SERIOUS, texts))
    return uncentred(with_row_order(found), stated)


def _central_condition(model: Model, data: Data) -> Condition:
    """Any condition serves to find the coefficients, but R is soundest among the data."""

    def central(covariate: Covariate) -> object:
        if covariate.is_category:
            return covariate.levels[0] if covariate.levels else None
        tested = tested_values(data, covariate.column)
        return float(np.median(tested)) if len(tested) else 1.0

    return {column: central(uses[0]) for column, uses in uses_of(joint_of(model).structure).items()}


def uncentred(analysis: Analysis, model: Model) -> RegressionAnalysis:
    """An analysis of the centred `model`, reported with the usual intercepts."""
    joint, names, statistics = analysis.inputs.joint, model.names, analysis.statistics
    jacobian = np.eye(len(names))
    for intercept, slope, origin in origins_of(joint):
        if slope in names:
            jacobian[names.index(intercept), names.index(slope)] = -origin
    # A parameter at a limit of the family has no variance, and leaves the others theirs.
    xp: Any = jnp if is_traced(statistics.covariance) else np
    unknown = xp.isnan(statistics.covariance)
    covariance = jacobian @ xp.where(unknown, 0.0, statistics.covariance) @ jacobian.T
    reached = np.abs(jacobian) @ unknown @ np.abs(jacobian.T) > 0
    statistics = statistics._replace(
        params=with_usual_intercepts(joint, statistics.params),
        covariance=xp.where(reached, np.nan, covariance),
    )
    return analysis.extended(RegressionAnalysis, model=model, statistics=statistics)
