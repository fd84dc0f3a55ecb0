"""`Analysis`: what every kind of fit produces, and all that other layers may read of a `Fit`."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ssjax.distributions.families.definition import Values
from ssjax.distributions.families.known import Known
from ssjax.errors import FitError, InputError, Status
from ssjax.estimation.estimator import Estimate, FitInputs, Problem
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.models.model import Model
from ssjax.models.observing import Data
from ssjax.models.structure import Structure
from ssjax.models.systems import Part, System
from ssjax.numerics.precision import is_traced
from ssjax.pytrees import record, static
from ssjax.samples.designs.inferred import scheme_like
from ssjax.samples.designs.tabulation import is_too_large, tabulation_like
from ssjax.samples.sample import Sample
from ssjax.samples.scheme import Scheme, Schemes
from ssjax.severity import FitWarning
from ssjax.sides import STRESS, Side, Sides, each_side

_Kind = TypeVar("_Kind", bound="Analysis")

# Pairs have no table of cells to stand in for them, so every one must be drawn.
_MOST_PAIRS = 10**6


class Serial(NamedTuple):
    """A sample's lag-1 rank `correlation`, and how many values are worth one independent."""

    correlation: float
    inflation: float


class Statistics(NamedTuple):
    """The numbers that a `Fit` reports, under the same names."""

    reliability: Any
    failure_probability: Any
    standard_error: Any
    params: dict[str, Any]
    covariance: Any
    log_likelihood: Any
    kendall_tau: Any
    status: Any


@record
class Analysis:
    """One estimate from real data. A kind of fit that has more to say overrides the methods.

    Attributes:
        problem: The estimator, and all else that decides which intervals apply.
        n: The units on each side; 0 without a sample.
        data: The samples as they were given.
        inputs: The model and the samples that it needs, as compiled code takes them.
        estimate: What the estimator returned, in log-odds and unconstrained coordinates.
        params: The estimates of the free parameters of `inputs.joint`.
        model: The model as its user sees it. None if nonparametric.
        statistics: The estimate in the terms of `model`. A posterior has neither.
        warnings: Those that arose while fitting. `diagnostics.fit_warnings` adds the others.
        pairings: The rows of the comparison by which the families were chosen, if they were.
        independent: Whether the user said that the values are.
        serial: Each side's serial correlation that the intervals allow for; None if not looked for.
        inflation: The factor by which that raises the variance of the estimate.
        fit_type: The subclass of `Fit` that users get, if more can be asked of this kind.
        is_fitted: False if the data bound R, but leave no law to plot, test or simulate from.
    """

    fit_type: ClassVar[type | None] = None
    is_fitted: ClassVar[bool] = True

    problem: Problem = static()
    n: tuple[int, int] = static()
    data: Data
    inputs: FitInputs
    estimate: Estimate
    params: Values
    _: KW_ONLY
    model: Model | None = None
    statistics: Statistics = None  # type: ignore[assignment]
    warnings: tuple[FitWarning, ...] = static(default=())
    pairings: tuple[Any, ...] = static(default=())
    independent: bool = static(default=False)
    serial: Sides[Serial | None] | None = static(default=None)
    inflation: float = static(default=1.0)

    def extended(self, kind: type[_Kind], **fields: Any) -> _Kind:
        """As the subclass `kind`, with the fields that it adds or changes."""
        return kind(**vars(self) | fields)

    @property
    def structure(self) -> Structure:
        """That of a parametric fit. `problem.structure` is None for any other."""
        return self.inputs.joint.structure

    @property
    def succeeded(self) -> bool:
        return np.max(self.estimate.statuses) == Status.OK

    def require_fit(self, wanted: str) -> None:
        if not self.is_fitted:
            raise FitError(f"Every value is censored, so there is no fitted law for {wanted}.")

    def used(self, side: Side) -> Sample | None:
        """The side's sample, if the estimate depends on it."""
        return None if self.inputs.samples[side] is None else self.data[side]

    def known_side(self, side: Side) -> Known | None:
        """The side's value or distribution, if nothing about it was estimated."""
        structure = self.problem.structure
        if structure is None or structure.needs(side):
            return None
        return Known(structure.families[side], self.inputs.joint.side_values({}, side))

    def fitted_rows(self, side: Side) -> np.ndarray | None:
        """The positions of the rows that the side's family was fitted to, or None for all."""
        return None

    @property
    def likeliest(self) -> Values | None:
        """The parameters, if they maximise the likelihood of independent rows."""
        is_pooled = self.estimate.log_likelihood is None
        return self.params if self.problem.estimator == MAXIMUM_LIKELIHOOD and is_pooled else None

    def own_tests(self, side: Side, seed: object, **options: Any) -> Iterator[Any] | None:
        """What `tests_of_fit` gives, if the estimate rests on several families."""
        return None

    @property
    def weights(self) -> dict[str, dict[str, float]] | None:
        """The weight of each family on each estimated side, largest first, if there are several."""
        return None

    @property
    def system(self) -> System | None:
        return self.model.system if self.model else None

    @property
    def title(self) -> str:
        return f"Fit of {self.model}" if self.model else "Nonparametric estimate"

    def choice_in_words(self) -> list[str]:
        """How the families were chosen, if they were, and what that means for an interval."""
        return []

    def basis(self, level: float) -> list[str]:
        """With no family named, a sentence on what the lower bound at this level rests on."""
        return []

    def own_limits(self, closed: np.ndarray, scores: np.ndarray) -> np.ndarray | None:
        """The log-odds of R at the two scores, if this kind of fit finds them on the host."""
        return np.where(closed, np.inf, [-np.inf, np.inf]) if self.is_proven else None

    @property
    def is_proven(self) -> bool:
        """Whether the stress cannot exceed a proof load, so that R is 1 whatever the data."""
        part = self.system
        if not isinstance(part, Part) or part.load is None or is_traced(self.inputs):
            return False
        known = self.known_side(STRESS)
        highest = known and known.family.law(known.values).support()[1]
        return highest is not None and bool(highest <= part.load)

    def cautions(self) -> list[str] | None:
        """The warnings about the value of R, if the usual ones do not suit this kind of fit."""
        return None

    def to_simulate(self) -> "Analysis":
        """The fit that stands for the truth when coverage is checked."""
        self.require_fit("a check of coverage, which this exact bound does not need")
        return self

    def why_no_fit(self) -> str | None:
        """The cause and remedy of a failure, if this kind of fit knows better than the statuses."""
        return None

    @property
    def known(self) -> dict[str, Any]:
        """The parameters that the user fixed."""
        return self.model.fixed if self.model else {}

    @property
    def condition_in_words(self) -> str:
        """The condition at which R is given, if it depends on one."""
        return ""

    def model_details(self) -> dict[str, Any]:
        """Further plain values that describe the model."""
        return {}

    def assumptions(self) -> list[str]:
        """What this kind of fit assumes beyond its families."""
        return []

    def schemes(self, lengths: tuple[int, int]) -> Schemes:
        """How to draw samples like the real ones, into arrays of these lengths."""

        def scheme(side: Side) -> Scheme | None:
            sample, structure = self.used(side), self.problem.structure
            if sample is None or structure is None:
                return None
            if is_too_large(sample) and not self.problem.paired:
                return tabulation_like(sample, self.inputs.joint.law(self.params, side))
            if is_too_large(sample) and sample.n > _MOST_PAIRS:
                raise InputError(
                    f"{sample.n:,} pairs are too many to simulate. With so many, the default "
                    "interval needs no resampling and no check."
                )
            return scheme_like(sample, lengths[side], structure.families[side].positive)

        return each_side(scheme)
