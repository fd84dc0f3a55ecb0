"""`IntervalMethod`: the protocol of an interval method, and what it is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from ssjax.arguments import one_of, probability, whole_number
from ssjax.estimation.estimator import Estimate, EstimatorDefinition, FitInputs, Problem
from ssjax.models.sampling import SampleLayout
from ssjax.models.structure import Structure
from ssjax.numerics.tails import Tails
from ssjax.numerics.variates import Stream
from ssjax.pytrees import record, static
from ssjax.samples.scheme import Schemes

Sizes = tuple[int, int]
_KINDS = ("two-sided", "lower", "upper")


class Resamples(NamedTuple):
    """Each resample's log-odds (NaN without a fit), their variance, and its score for them."""

    log_odds: Any
    variance: Any = None
    score: Any = None


@record
class Resampling:
    """How `count` parametric resamples are to be drawn, and their `fits` if already made."""

    layout: SampleLayout = static()
    count: int = static()
    stream: Stream
    schemes: Schemes
    fits: Resamples | None = None


class Request(NamedTuple):
    """The limits wanted, as normal scores: -1.96 and 1.96 ask for a two-sided 95% interval.

    `constants` is what the method's `prepare` computed for them on the host. `resampling` is a
    `Resampling`, for a method that resamples.
    """

    problem: Problem
    scores: Array
    constants: Any = None
    resampling: Any = None


class Cost(NamedTuple):
    """What one interval takes, roughly. Only the sizes of a study's tasks depend on it.

    Attributes:
        fits: Its time, in fits of the model; for each resample, if it resamples.
        nanoseconds: Any further time that does not grow with the sample.
        iterative: It loops until it converges, so that a batch waits for its slowest member.
    """

    fits: float = 1
    nanoseconds: float = 0
    iterative: bool = False


def only_if(
    applies: Callable[[Problem], object], reason: str
) -> Callable[[Problem, Sizes], str | None]:
    """A method's `why_unsupported`, if that depends on one condition."""
    return lambda problem, sizes: None if applies(problem) else reason


needs_model = only_if(lambda problem: problem.structure, "it needs a parametric model")


@dataclass(frozen=True, kw_only=True, repr=False)
class IntervalMethod:
    """An interval method, written once for real and simulated samples.

    List one in `registry.py`, or pass it as `method=` or among `intervals=`.

    Attributes:
        name: What users ask for. Methods that never apply together may share one.
        label: What reports call it.
        limits: The log-odds of R at each of the request's scores, NaN where it finds none. It runs
            under `jit` and `vmap`.
        why_unsupported: Why it does not apply, as in "it needs a smooth likelihood", or None.
        estimator: The one whose estimate it works from, if not the user's.
        needs_variance: False if it does without the estimate's variance, which studies then skip.
        needs_overlap: False if it has limits for a fitted R of exactly 0 or 1.
        is_exact: Whether it holds its level at every sample size.
        allows_batches: Whether it holds for values that come in batches.
        resamples: Whether its request must have a `Resampling`.
        prepare: Work on the host that depends only on the sizes and the scores.
        preference: `auto` takes the lowest that applies, and never a method with None.
        fallback: What `auto` turns to for a sample on which this one finds no limit. It must
            be the more cautious of the two.
        with_fallback: Gives a study `limits` and the fallback's together, if that costs less. The
            second may be NaN wherever the first are all found.
        display_order: Its place among the methods that plots show beside the chosen one.
        in_report: Whether the report's plot shows it too.
        why_none: The reason that it found no limit, if it knows better than the general one.
        written: The user's function of the two samples, if it is one.
    """

    name: str
    label: str
    limits: Callable[[FitInputs, Estimate, Request], Array]
    why_unsupported: Callable[[Problem, Sizes], str | None] = needs_model
    cost: Cost = Cost()  # noqa: RUF009 - it is immutable
    estimator: EstimatorDefinition | None = None
    needs_variance: bool = True
    needs_overlap: bool = True
    allows_batches: bool = False
    is_exact: bool = False
    resamples: bool = False
    prepare: Callable[[Problem, Sizes, np.ndarray], Any] = lambda *_: None
    preference: int | None = None
    fallback: "IntervalMethod | None" = None
    with_fallback: Callable[[FitInputs, Estimate, Request], tuple[Array, Array]] | None = None
    display_order: int | None = None
    in_report: bool = False
    why_none: Callable[[Estimate], str | None] = lambda _: None
    written: Any = None

    def problem_for(self, problem: Problem) -> Problem:
        """The problem with the estimator that this method works from."""
        return replace(problem, estimator=self.estimator or problem.estimator.for_intervals)

    def alone(self) -> "IntervalMethod":
        """The method as it is when asked for by name, with nothing to fall back on."""
        return replace(self, fallback=None, with_fallback=None)

    @property
    def chain(self) -> tuple["IntervalMethod", ...]:
        """This method and its fallbacks, in the order in which they are tried."""
        return (self.alone(), *(self.fallback.chain if self.fallback else ()))

    def __repr__(self) -> str:
        # It tells compiled functions apart, so it names the code too.
        code = getattr(self.limits, "func", self.limits)
        return f"IntervalMethod({self.name}: {getattr(code, '__qualname__', code)})"


def follows_component(structure: Structure) -> bool:
    """Whether limits for one component's P(strength > stress) give limits for the model's R."""
    system = structure.system
    return structure.custom is None and (system is None or system.follows_component)


def through_system(structure: Structure | None, reliability: Tails) -> Array:
    """The model's log-odds, given one component's reliability."""
    assert structure is not None
    failure = reliability.flipped()
    return -(structure.system.combine(failure) if structure.system else failure).logit


def normal_scores(level: float, side: str) -> np.ndarray:
    """The scores of the lower and upper limit. A one-sided interval uses only one of them."""
    level = probability("level", level)
    tail = (1 - level) / 2 if one_of("side", side, _KINDS) == "two-sided" else 1 - level
    return NormalDist().inv_cdf(tail) * np.array([1.0, -1.0])


def both_scores(level: float, side: str) -> tuple[np.ndarray, np.ndarray]:
    """Which limits are finite, and their scores. An open end repeats the other's, to share code."""
    closed, scores = np.array([side != "upper", side != "lower"]), normal_scores(level, side)
    return closed, np.where(closed, scores, scores[::-1])


def enough_resamples(resamples: int, level: float, side: str) -> int:
    """`resamples`, if at least one of them is expected beyond each limit."""
    tail = (1 - level) / (2 if side == "two-sided" else 1)
    return whole_number("At this level, resamples", resamples, max(int(1 / tail - 1e-6), 19))
