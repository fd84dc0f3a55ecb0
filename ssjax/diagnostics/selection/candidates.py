"""Each candidate family's fit to one side, with its AICc and its test, or why it has none."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from ssjax.diagnostics.goodness.anderson_darling import FitTest, goodness_of_side
from ssjax.distributions.families.builtin import BUILTIN, normal
from ssjax.distributions.families.by_name import named_families
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.families.family import Family, as_family
from ssjax.errors import InputError, Status
from ssjax.estimation.single_sample import (
    SampleFit,
    as_batch_of_one,
    in_common_shape,
    one_sample_model,
)
from ssjax.estimation.switched_fit import (
    Families,
    Mode,
    aicc,
    fit_batch_among,
    group_of,
    is_irregular,
)
from ssjax.models.joint import Samples
from ssjax.models.observing import check_support
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, Side, Sides

_REASONS = {
    Status.INVALID_DATA: "some values are impossible under it",
    Status.NO_MAXIMUM: "its likelihood has no finite maximum",
    Status.BOUNDARY: "its likelihood is greatest where the support ends at an observation",
    Status.NOT_CONVERGED: "the search for its maximum did not converge",
}


@dataclass(frozen=True)
class Candidate:
    """One with a `reason` could not be fitted. A known side has no `mode` and no `test`."""

    family: FamilyDefinition
    values: Values = field(default_factory=dict)
    aicc: float = np.nan
    log_likelihood: float = np.nan
    mode: Mode | None = None
    test: FitTest | None = None
    reason: str = ""

    @property
    def theta(self) -> np.ndarray:
        return np.array(
            [
                self.family.constraints[k].inverse(self.values[k])
                for k in self.family.parameters
                if k in self.values
            ],
            float,
        )

    @property
    def rejected(self) -> bool:
        return self.test is not None and self.test.fits is False

    @property
    def p_value(self) -> float:
        found = None if self.test is None else self.test.rounded_p_value
        return np.nan if found is None else found


def checked_families(given: object) -> tuple[FamilyDefinition, ...]:
    if given is None:
        return tuple(named_families().values())
    listed = [given] if isinstance(given, str | Family) else given
    if not isinstance(listed, Sequence) or not listed:
        raise InputError('families must be a list of at least one, such as ["weibull", "normal"].')
    families = tuple(dict.fromkeys(map(as_family, listed)))
    if len({family.name for family in families}) < len(families):
        raise InputError("Two of the families have the same name. Rename one.")
    return families


def left_out(candidates: Sequence[Candidate]) -> str:
    """The families that could not be fitted, grouped by their reason."""
    groups: dict[str, list[str]] = {}
    for each in candidates:
        if each.reason:
            groups.setdefault(each.reason, []).append(each.family.name)
    return " ".join(f"Left out {', '.join(names)}: {why}." for why, names in groups.items())


def left_out_notes(candidates: Sides[list[Candidate]]) -> list[str]:
    """A note for each side on which some candidates had no fit."""
    reasons = zip(Side, map(left_out, candidates), strict=True)
    return [f"Not every family could be compared for the {s}. {why}" for s, why in reasons if why]


def fit_candidate(
    family: FamilyDefinition,
    sample: Sample,
    others: Sequence[Sample],
    seed: object | None,
    among: Families = (),
    **options: Any,
) -> Candidate:
    """Fit `family`, and given a `seed` test it. Nothing is raised for one that cannot be used.

    The `others` are samples, and `among` are families, that share its compiled code. The `options`
    are those of `goodness_of_side`.
    """
    group = group_of(family, among)

    def refit(batch: Samples, count: np.ndarray) -> SampleFit:
        return fit_batch_among(group, np.asarray(group.index(family)), batch, count)

    try:
        if reason := _why_unusable(family, sample):
            return Candidate(family=family, reason=reason)
        observed = in_common_shape(sample, others, family.positive)
        fit = as_batch_of_one(refit, Sides(strength=observed, stress=None))
        if reason := _why_no_fit(family, fit):
            return Candidate(family=family, reason=reason)
        values, test = jax.device_get(family.values_at(fit.theta)), None
        if seed is not None:
            joint, data = one_sample_model(family), Sides(sample, None)
            test = goodness_of_side(
                joint, fit, data, STRENGTH, seed, others=others, refit=refit, **options
            )
    except Exception as error:
        if family in BUILTIN.values():
            raise
        # A user's family runs the user's code, which can raise anything.
        message = str(error).partition("\n")[0].rstrip(".")
        return Candidate(family=family, reason=f"it raised {type(error).__name__}: {message}")
    score = aicc(float(fit.log_likelihood), len(values), sample.n)
    return Candidate(
        family=family,
        values=values,
        aicc=score,
        log_likelihood=float(fit.log_likelihood),
        mode=Mode(theta=fit.theta, covariance=fit.covariance, aicc=np.float64(score)),
        test=test,
    )


def _why_unusable(family: FamilyDefinition, sample: Sample) -> str | None:
    least = len(family.parameters) + 2
    if sample.is_summary and family is not normal:
        return "a mean, SD and n can be fitted only by the normal family"
    if sample.has_own_likelihood:
        return "a custom scheme gives no values to test it on"
    if sample.n < least:
        return f"its AICc needs at least {least} values"
    try:
        check_support(family, sample, STRENGTH)
    except InputError:
        return "it has only positive values"
    return None


def _why_no_fit(family: FamilyDefinition, fit: SampleFit) -> str | None:
    if fit.status != Status.OK:
        return _REASONS[Status(int(fit.status))]
    if not np.isfinite(fit.log_likelihood):
        return _REASONS[Status.INVALID_DATA]
    if is_irregular(family, fit):
        return "its shape is below -0.5, where AICc does not hold"
    return None
