"""The protocol of an estimator, with what it is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from ssjax.compiler.compiling import compiled, materialize
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError, Status
from ssjax.models.accuracy import USELESS, one_tail
from ssjax.models.ends import sides_with_ends
from ssjax.models.joint import JointModel, Samples
from ssjax.models.modes import ModesFamily
from ssjax.models.structure import Structure
from ssjax.models.systems import check_size_effect
from ssjax.numerics.derivatives import derivative_of, value_and_jacobian
from ssjax.numerics.linalg import apply
from ssjax.numerics.quadrature import Average, Rule
from ssjax.numerics.weighted import WeightedDraws
from ssjax.samples.sample import Sample
from ssjax.samples.scheme import COMPLETE, Scheme, Schemes, Stop
from ssjax.sides import Side

# Of the free parameters' estimates: (p,) and (p, p).
BiasAndCovariance = tuple[Array, Array]
# Which it is follows from the `Problem` and `with_variance`, so readers need not test for None.
_ArrayOrNone: TypeAlias = Array | Any


@dataclass(frozen=True, kw_only=True)
class Problem:
    """All that decides which estimators and intervals apply, and so what is compiled.

    Attributes:
        structure: The model's; None without a model.
        complete: Every value in use is an exact, independent draw from its population.
        stop: How the sample was censored, if only one side has a sample in use.
        batched: A sample's values come in batches.
        allow_limit: A fit may end at a limit of its family.
        simulated: The samples are a study's, whose numerical errors average out.
    """

    structure: Structure | None
    estimator: "EstimatorDefinition"
    paired: bool = False
    complete: bool = True
    stop: Stop | None = None
    batched: bool = False
    allow_limit: bool = False
    simulated: bool = False


class FitInputs(NamedTuple):
    """The samples and their `sizes` (2,), with the model and quadrature they are analysed by.

    `joint` is None without a model, and without a `rule` the quadrature is adaptive. `numbers` are
    those that were `split` from the estimator.
    """

    joint: JointModel
    samples: Samples
    sizes: Array
    rule: Rule | None = None
    numbers: Any = None


class Experiment(NamedTuple):
    """Samples of these `sizes` (2,) and `schemes`, from the model at these true `params`."""

    joint: JointModel
    params: Values
    sizes: Any
    schemes: Schemes = COMPLETE


class FamilyLimit(NamedTuple):
    """How an estimate lies at a limit of its families. For one that does not, all is 0 or NaN.

    Attributes:
        diverging: (p,) 1 or -1 for a coordinate that goes to that infinity, even in a failed fit.
        at_limit: (p,) Which of those lead to a regular limit.
        held: (p,) The coordinates that, held still, leave the limiting family.
        steps: From the estimate's coordinates, the extrapolation step (1, p) that takes a smooth
            function of the laws to its limit, or else those (k, p) to each point of a path.
        increase: How far the log-likelihood's supremum is above its value at the coordinates.
        supremum: (2,) Of the objective of each side at a limit, or of both if fitted together.
    """

    diverging: Array
    at_limit: Array
    held: Array
    steps: Array
    increase: Array
    supremum: Array

    def joined(self, other: "FamilyLimit") -> "FamilyLimit":
        """With the limit of another side."""
        total = jax.tree.map(jnp.add, self, other)
        return total._replace(supremum=jnp.fmax(self.supremum, other.supremum))


class Estimate(NamedTuple):
    """One estimate with all that its intervals need. A field is None where it was not asked for.

    Attributes:
        log_odds: log(R / (1 - R)); NaN if the fit failed.
        statuses: (2,) A `Status` for each side.
        error: The quadrature's, relative to the smaller of R and 1 - R.
        variance: Of the log-odds, or of R itself for a nonparametric estimate.
        theta: (p,) The free parameters' coordinates.
        covariance: (p, p) Of `theta`.
        gradient: (p,) The gradient of the log-odds in `theta`.
        limit: How it lies at a limit of the family, if one was sought.
        posterior: Of the log-odds, if the fit has one.
        correlations: (2,) Within each side's batches, by that posterior; NaN without batches.
        log_likelihood: Its maximum, if that is not the likelihood of independent rows.
        unbounded: (2,) The sides whose likelihood has no maximum, and which were fitted otherwise.
        kept: Any arrays that the estimator leaves for its own interval.
    """

    log_odds: Array
    statuses: Array
    error: Array
    variance: _ArrayOrNone = None
    theta: _ArrayOrNone = None
    covariance: _ArrayOrNone = None
    gradient: _ArrayOrNone = None
    limit: FamilyLimit | None = None
    posterior: WeightedDraws | None = None
    correlations: _ArrayOrNone = None
    log_likelihood: _ArrayOrNone = None
    unbounded: Array | None = None
    kept: Any = None

    @property
    def status(self) -> Array:
        """OK wherever there is an estimate: `reported_status` also says where it lies."""
        return jnp.maximum(*self.statuses)

    @property
    def is_at_limit(self) -> Array | bool:
        return False if self.limit is None else self.limit.at_limit.any()


class Reads(Enum):
    """The form in which an estimator needs its samples."""

    STATISTICS = auto()  # Sufficient statistics will do, as weighted points.
    ROWS = auto()  # Every value. A row may have a count, and arrays may be padded.
    UNITS = auto()  # A row for each unit, and no padding.
    RANKS = auto()  # The rows of both sides, even of one that the model takes as known.
    ARRAYS = auto()  # Both sides likewise, with no padding, for a user's function.


class Criterion(NamedTuple):
    """How messages speak of what an estimator optimises, and of a `value` that it reaches."""

    objective: str = "the likelihood"
    optimum: str = "maximum"
    improving: str = "rising"
    improves: str = "rises"
    value: str = " ({whose}log-likelihood {value:.3f})"
    hint: str = ""


class EstimatorDefinition:
    """A way to estimate R, written once for real and simulated samples.

    A subclass needs `name`, `label` and `solve`, and `why_unsupported` unless it suits every model
    with complete samples. The rest has defaults. List an instance in `registry.py`, or
    pass it as `estimator=`.

    Attributes:
        name: What users ask for, and results record.
        label: What reports call it.
        parametric: Whether it fits the model's parameters.
        reads: The form of its samples.
        cost: Its time over that of maximum likelihood, to size a study's tasks.
        tolerance: The error in the true log-odds that a study's quadrature may have.
        written: The user's function of the two samples, if it is one.
    """

    name: str
    label: str
    parametric = True
    reads = Reads.ROWS
    cost = 1.0
    tolerance = 1e-7
    written: Any = None

    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        """Estimate R, under `jit` and `vmap`. Nothing is raised: see `statuses`."""
        raise NotImplementedError

    def why_unsupported(self, problem: Problem) -> str | None:
        """Why it does not apply, as in "needs complete samples"."""
        return None if problem.complete else "needs complete samples, without censoring or a scheme"

    def why_unsupported_sample(
        self, problem: Problem, side: Side, scheme: Scheme | None, sample: Sample | None
    ) -> str | None:
        """The same for one side, of which a study has only the scheme. It compiles nothing."""
        if sample is not None and sample.is_summary and self.reads is not Reads.STATISTICS:
            return (
                f"needs the {side} values themselves, which a summary does not hold. Give them, or "
                'use "mle"'
            )
        return None

    def why_unsupported_interval(
        self, name: str, basis: "EstimatorDefinition | None"
    ) -> str | None:
        """Why the interval of this name does not suit its estimate, if it does not.

        `basis` is the estimator that the interval works from, or None if it takes any estimate.
        """
        return None

    def why_failed(self, inputs: FitInputs, estimate: Estimate) -> str | None:
        """Why there is no estimate from these data, if it knows better than the statuses."""
        return None

    @property
    def for_intervals(self) -> "EstimatorDefinition":
        """The estimator that an interval works from, if it has none of its own."""
        return self

    @property
    def criterion(self) -> Criterion:
        return Criterion()

    def bias(self, by_delta_method: Callable[[], Any]) -> Any:
        """That of its R, to order 1/n, or None if only a simulation can find it."""
        return by_delta_method() if self.has_moments else None

    def large_sample_moments(self, at: Experiment, mle: BiasAndCovariance) -> BiasAndCovariance:
        """The parameters' bias and covariance, given maximum likelihood's. NaN if not known."""
        return mle[0] * jnp.nan, mle[1] * jnp.nan

    @property
    def has_moments(self) -> bool:
        return type(self).large_sample_moments is not EstimatorDefinition.large_sample_moments

    def fingerprint(self) -> list[float]:
        """Numbers by which a checkpoint notices an edit, if a user wrote any of it."""
        return []

    def split(self) -> tuple["EstimatorDefinition", Any]:
        """Itself without the numbers that a study takes as data, and those numbers."""
        return self, None

    def __repr__(self) -> str:
        return f"Estimator({self.name})"


@compiled(2)
def solved(problem: Problem, with_variance: bool, inputs: FitInputs) -> Estimate:
    return problem.estimator.solve(problem, inputs, with_variance)


def check_sample(
    problem: Problem, side: Side, scheme: Scheme | None, sample: Sample | None = None
) -> None:
    structure, estimator = problem.structure, problem.estimator
    check_size_effect(structure.system if structure else None, side, scheme)
    if scheme is not None and scheme.has_own_likelihood and estimator.reads is not Reads.ARRAYS:
        if structure is None or estimator.reads is not Reads.STATISTICS:
            wanted = (
                f"The {estimator.name} estimator" if structure else "An estimate with no family"
            )
            raise InputError(f'{scheme.why_no_values(wanted)} Name a family, with "mle" or Bayes.')
        if sides_with_ends(structure) or not structure.smooth:
            raise InputError(scheme.why_no_values("A family with a kink or a free threshold"))
    if (
        structure
        and isinstance(structure.families[side], ModesFamily)
        and not (scheme and scheme.modes)
    ):
        raise InputError(
            "A study draws no labels for failure modes. To simulate a fit with modes, use its "
            "check_coverage."
        )
    if reason := problem.estimator.why_unsupported_sample(problem, side, scheme, sample):
        raise InputError(f"The {problem.estimator.name} estimator {reason}.")


def jacobian_factors(joint: JointModel, theta: Array) -> Array:
    """The factors (p, p) by which a covariance of coordinates becomes one of parameters."""
    jacobian = derivative_of(lambda t: joint.to_vector(joint.to_params(t)), theta)
    return jacobian * jacobian[:, None]


def estimate_at(
    inputs: FitInputs,
    theta: Array,
    covariance: Array | None,
    statuses: Array,
    own_failure: Callable[[Array], Average] | None = None,
) -> Estimate:
    """R at the coordinates `theta`, and its variance by the delta method if they have one.

    `own_failure` gives the failure probability from the coordinates, if it is not the model's.
    """
    joint, rule = inputs.joint, inputs.rule

    def failure(theta: Array) -> Average:
        return own_failure(theta) if own_failure else joint.failure(joint.to_params(theta), rule)

    spread = {}
    if covariance is None:
        average = failure(theta)
    else:
        average, jacobian = value_and_jacobian(failure, theta)
        gradient = -jacobian.tails.logit
        variance = (gradient * apply(covariance, gradient)).sum()
        spread = {"variance": variance, "covariance": covariance, "gradient": gradient}
    log_odds = -average.tails.logit
    inaccurate = jnp.isnan(log_odds) if rule is not None else one_tail(average, False)[1] > USELESS
    statuses = jnp.where(inaccurate & (statuses.max() == Status.OK), Status.INACCURATE, statuses)
    return Estimate(
        log_odds=jnp.where(statuses.max() == Status.OK, log_odds, jnp.nan),
        statuses=materialize(statuses),
        error=jax.lax.stop_gradient(average.error),
        theta=theta,
        **spread,
    )


def reported_status(problem: Problem, estimate: Estimate) -> Array:
    """The status that users see, which marks a sound estimate on a bound or at a limit."""
    structure = problem.structure
    on_boundary = estimate.unbounded is not None and estimate.unbounded.any()
    if structure is not None and estimate.theta is not None:
        on_boundary |= structure.bounds.on_end(estimate.theta).any()
    sound = jnp.where(on_boundary, Status.BOUNDARY, Status.OK)
    sound = jnp.where(estimate.is_at_limit, Status.LIMIT, sound)
    return jnp.where(estimate.status == Status.OK, sound, estimate.status)
