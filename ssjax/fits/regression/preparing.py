"""A model with covariates as it is fitted: with its levels named, and its terms centred.

Centring keeps the intercepts from depending on a covariate's origin. Results give the usual
intercepts, which are those where every term is 0.
"""

from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

import numpy as np

from ssjax.errors import InputError
from ssjax.fits.regression.spelling import similar_levels
from ssjax.fits.regression.tested_range import beyond_the_tests
from ssjax.models.covariates.condition import regressions
from ssjax.models.covariates.design_checks import check_designs, present_columns
from ssjax.models.covariates.family import ORIGIN, intercept_of
from ssjax.models.covariates.terms import CATEGORY, MOST_LEVELS, Covariate
from ssjax.models.joint import JointModel
from ssjax.models.model import Model, joint_of
from ssjax.models.observing import Data, checked_samples
from ssjax.samples.fields import Design
from ssjax.samples.inputs import as_sample
from ssjax.sides import Side, Sides, each_side
from ssjax.text import number_in, quoted

_Number = TypeVar("_Number")


def checked_regression(model: Model, given: Sides[Any]) -> tuple[Model, Data]:
    """The model with its levels, and the samples, once their designs can be fitted."""
    model = with_levels(model, given)
    structure = joint_of(model, estimable=True).structure
    data = checked_samples(structure, *given)
    check_designs(structure, each_side(lambda side: getattr(data[side], "scheme", None)))
    return model, data


def lacks_condition(model: object) -> bool:
    """Whether it is a model with covariates that does not say where R is wanted."""
    return isinstance(model, Model) and bool(model.covariates) and not model.condition


def at_its_condition(
    model: Model, given: Sides[Any], with_priors: Callable[[tuple[str, ...]], Collection[str]]
) -> Model:
    """The checked and centred model, for a result that cannot leave the condition open."""
    if lacks_condition(model):
        raise InputError("With covariates, R needs a condition. State one with model.at(...).")
    if not model.covariates:
        return model
    model, data = checked_regression(model, given)
    return centred(model, data, with_priors(model.names))


def covariate_warnings(model: Model, data: Data) -> tuple[str, ...]:
    """Of levels that may be misspelt, and of a condition that was not tested."""
    found = [
        text
        for side in Side
        if (sample := data[side]) and (design := sample.covariates)
        for text in similar_levels(design, side)
    ]
    return (*found, *(beyond_the_tests(joint_of(model), data) if model.condition else ()))


def with_levels(model: Model, given: Sides[Any]) -> Model:
    """The model with each column of text as a category, and each category with its levels."""
    covariates = model.covariates
    for side, family in regressions(joint_of(model).structure).items():
        if given[side] is not None:
            design = present_columns(family, as_sample(given[side], str(side)).covariates, side)
            for parameter, listed in family.formulas.items():
                covariates[f"{side}.{parameter}"] = [_as_seen(each, design) for each in listed]
    if model.condition and covariates != model.covariates:
        raise InputError("A column of text is a category. Fit first, and then use fit.at(...).")
    return model.replace(covariates=covariates)


def _as_seen(covariate: Covariate, design: Design) -> Covariate:
    column = covariate.column
    is_plain_text = design.is_text(column) and not covariate.transform
    if covariate.levels or not (covariate.is_category or is_plain_text):
        return covariate
    levels = design.levels(column)
    if is_plain_text and len({number_in(level) is None for level in levels}) > 1:
        raise InputError(
            f"The covariate {quoted(column)} has both numbers and text. Correct it, or write "
            f'"category({column})" if its values are levels.'
        )
    if len(levels) < 2:
        raise InputError(
            f"The covariate {quoted(column)} is constant, so its effect cannot be estimated. "
            "Leave it out."
        )
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"The category {quoted(column)} has {len(levels):,} levels, and at most {MOST_LEVELS} "
            "can be fitted. Merge some, or give the column as numbers."
        )
    return Covariate(column=column, transform=CATEGORY, levels=levels)


def centred(model: Model, data: Data, with_priors: Collection[str]) -> Model:
    """The model with each term measured from its mean, or from 0 if the intercept is spoken for.

    An intercept that is fixed, or is among those `with_priors`, must keep its meaning.
    """
    structure, origins = joint_of(model).structure, {}
    for side, family in regressions(structure).items():
        sample = data[side]
        if sample is None or (design := sample.covariates) is None:
            continue
        for parameter, terms in family.terms_of_rows(design).items():
            intercept = f"{side}.{intercept_of(parameter)}"
            may_move = intercept in structure.free and intercept not in with_priors
            for slope, term in terms.items():
                mean = float(np.average(term, weights=sample.weights)) if may_move else 0.0
                origins[f"{side}.{ORIGIN}{slope}"] = mean
    return model.replace(fixed=model.fixed | origins)


def origins_of(joint: JointModel) -> Iterator[tuple[str, str, Any]]:
    """A free intercept, one of its slopes, and the origin of that slope's term, for all such."""
    for name, origin in joint.fixed.items():
        side, _, setting = name.partition(".")
        slope = setting.removeprefix(ORIGIN)
        intercept = f"{side}.{intercept_of(slope.partition('.')[0])}"
        if setting.startswith(ORIGIN) and intercept in joint.structure.free:
            yield intercept, f"{side}.{slope}", origin


def with_usual_intercepts(joint: JointModel, params: dict[str, _Number]) -> dict[str, _Number]:
    usual: dict[str, Any] = dict(params)
    values = joint.fixed | usual
    for intercept, slope, origin in origins_of(joint):
        usual[intercept] = usual[intercept] - values[slope] * origin
    return usual
