"""The nonparametric analysis: of two samples, or of one against a known side."""

from typing import Any

import numpy as np
from jax import Array

from ssjax.errors import InputError
from ssjax.families.constant import constant
from ssjax.families.definition import FamilyDefinition, Values
from ssjax.families.known import Known
from ssjax.inference.analysis import Analysis
from ssjax.inference.estimators.estimator import EstimatorDefinition, Problem
from ssjax.inference.estimators.nonparametric import AGAINST_KNOWN, NONPARAMETRIC
from ssjax.inference.fitting import analyse
from ssjax.inference.registry import checked_problem
from ssjax.inference.severity import Severity, with_severity
from ssjax.laws.law import Point
from ssjax.models.known_sides import known_sides
from ssjax.numerics.compiling import compiled
from ssjax.pytrees import record, static
from ssjax.samples.inputs import as_sample, check_pairs
from ssjax.samples.sample import Sample, to_observations
from ssjax.sides import STRENGTH, Side, Sides, each_side
from ssjax.text import plural


@record
class _AgainstKnown(Analysis):
    """The side without data is the member of `family` with these `values`."""

    family: FamilyDefinition = static()
    values: Values

    def used(self, side: Side) -> Sample | None:
        return self.data[side]

    def known_side(self, side: Side) -> Known | None:
        return None if self.data[side] else Known(self.family, self.values)


def is_nonparametric(model: object) -> bool:
    return isinstance(model, str) and model.strip().lower() == NONPARAMETRIC.name


def checked_ranks(given: Any, side: Side) -> Sample:
    """A side's sample, if its values can be ranked."""
    if given is None:
        raise InputError("A nonparametric estimate needs data on both sides, or a known side.")
    sample = as_sample(given, str(side))
    if sample.is_summary:
        raise InputError("A summary has no values to rank. Use the normal family.")
    if not sample.is_complete:
        kind = "Censored samples" if sample.scheme is None else f"Values {sample.scheme.label}"
        raise InputError(f"{kind} need a parametric model, such as weibull.")
    return sample


def analyse_ranks(given: Sides[Any], estimator: EstimatorDefinition, paired: bool) -> Analysis:
    estimator = NONPARAMETRIC if estimator.is_mle else estimator
    if estimator.parametric:
        raise InputError(f"The estimator {estimator.name!r} needs a parametric model.")
    for side, known in zip(Side, known_sides(given), strict=True):
        if known is not None and paired:
            raise InputError(f"Pairs need a sample on both sides, but the {side} is known.")
        if known is not None:
            return _against_known(checked_ranks(given[side.other], side.other), side.other, known)
    data = each_side(lambda side: checked_ranks(given[side], side))
    if paired:
        check_pairs(*data)
    for side in Side:
        if data[side].n < 2:
            raise InputError(
                f"The {side} sample has one value; an estimate needs at least 2 a side."
            )
    problem = checked_problem(Problem(structure=None, estimator=estimator, paired=paired))
    return analyse(problem, None, given, data, Sides(*map(to_observations, data)))


def _against_known(sample: Sample, side: Side, known: Known) -> Analysis:
    """R is the mean, over the sample, of each value's chance of success against the known side."""
    observed, ties = to_observations(sample), 0
    below, above = _tails(known.family, known.values, observed.value)
    if known.family is constant:
        below = np.where(observed.value.x == known.values["value"], 0.0, below)
        ties = round(sample.weights @ (sample.low == known.values["value"]))
    chances = (below, above) if side is STRENGTH else (above, below)
    samples = Sides(*(observed._replace(value=Point(each, each)) for each in chances))
    data = each_side(lambda each: sample if each is side else None)
    found = analyse(Problem(structure=None, estimator=AGAINST_KNOWN), None, data, data, samples)
    texts = []
    if ties:
        texts.append(
            f"The {side} equals {known} in {plural(ties, 'value')}. Each such tie counts a half in "
            "the estimate, and against each confidence limit."
        )
    if np.isinf(found.estimate.log_odds):
        texts.append(
            f"Every {side} lies on one side of {known}, so the standard error of 0 means nothing. "
            "Quote the confidence bound."
        )
    warnings = with_severity(Severity.CAUTION, texts)
    return found.extended(_AgainstKnown, warnings=warnings, **known._asdict())


@compiled(1)
def _tails(family: FamilyDefinition, values: Values, at: Point) -> tuple[Array, Array]:
    return family.law(values).tails(at)
