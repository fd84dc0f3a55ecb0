"""An estimator of R that a user wrote as a plain function of the two samples, for studies."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ssjax.compiler.programs import operation_count
from ssjax.compiler.purity import PurityWatch
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError, Status
from ssjax.estimation.estimator import Estimate, EstimatorDefinition, FitInputs, Problem, Reads
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.models.joint import Samples
from ssjax.numerics.precision import epsilon
from ssjax.numerics.variates import Stream
from ssjax.own_code import called, name_of
from ssjax.samples.sample import Censored, Sample


def as_argument(sample: Observations) -> Any:
    """A drawn sample as a user's function gets it: in the plainest form that holds it."""
    scheme: Any = sample.scheme
    if sample.has_own_likelihood:
        return scheme.data
    if sample.kind is None:
        return sample.value.x
    if scheme is None or scheme.has_independent_rows:
        return Censored(*sample.limits())
    return Sample(*sample.limits(), counts=sample.weight)


class OfSamples:
    """A user's function of two samples. `role` names it in errors."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        self.function, self.role = function, role
        self._watches: dict[Hashable, PurityWatch] = {}

    def log_odds(self, samples: Samples, stream: Stream) -> Array:
        """What it gives. A subclass refuses a result of the wrong shape."""
        raise NotImplementedError

    def checked_cost(self, samples: Samples, stream: Stream) -> float:
        """Its rough nanoseconds, once it has been tried on samples of these shapes."""
        count = operation_count(self.log_odds, samples, stream)
        shapes, structure = jax.tree.flatten(samples)
        watch = PurityWatch(
            f"the function {name_of(self.function)}", self.log_odds, samples, stream
        )
        self._watches.setdefault((structure, *shapes), watch).check()
        return float(count)


class _Estimate(OfSamples):
    def log_odds(self, samples: Samples, stream: Stream | None = None) -> Array:
        found = called(self.role, lambda: jnp.asarray(self.function(*map(as_argument, samples))))
        if found.shape != ():
            raise InputError(f"{self.role} must return one number, R, not shape {found.shape}.")
        # Rounding may carry an estimate of 1 just past it. One that is further out gives NaN.
        value = jnp.where(abs(found - 1) < 8 * epsilon(), 1.0, found.astype(float))
        return jnp.log(value) - jnp.log1p(-value)


@dataclass(frozen=True, repr=False)
class WithoutEstimate(EstimatorDefinition):
    """What an interval works from if it needs only the samples, and so no fit can fail it."""

    name = label = "samples"
    parametric = False
    reads = Reads.ARRAYS

    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        return Estimate(log_odds=jnp.zeros(()), statuses=jnp.zeros(2, int), error=jnp.zeros(()))


class FunctionEstimator(EstimatorDefinition):
    """It has no variance and no parameters, so built-in intervals are maximum likelihood's."""

    parametric = False
    reads = Reads.ARRAYS

    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = name_of(function)
        self.label = f"the function {self.name}"
        self.written = _Estimate(function, f"The estimator {self.name}(strength, stress)")

    @property
    def for_intervals(self) -> EstimatorDefinition:
        return MAXIMUM_LIKELIHOOD

    def why_unsupported(self, problem: Problem) -> str | None:
        return None

    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        log_odds = self.written.log_odds(inputs.samples)
        status = jnp.where(jnp.isnan(log_odds), Status.NO_VALUE, Status.OK)
        return Estimate(log_odds=log_odds, statuses=jnp.full(2, status), error=jnp.zeros(()))


# One object for each function, so that its studies share their compiled code.
estimator_of_function = lru_cache(maxsize=256)(FunctionEstimator)
