"""`Bayes`: the Bayes estimate as an estimator, for `estimate`, `simulate` and `sweep`."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.arguments import whole_number
from ssjax.compiler.compiling import materialize
from ssjax.compiler.purity import PurityWatch
from ssjax.errors import FitError, Status
from ssjax.estimation.estimator import Estimate, EstimatorDefinition, FitInputs, Problem, Reads
from ssjax.models.accuracy import USELESS
from ssjax.models.joint import integrates
from ssjax.numerics.derivatives import value_and_jacobian
from ssjax.numerics.linalg import apply, invert
from ssjax.numerics.weighted import WeightedDraws, normalized
from ssjax.posterior.bayes.density import Density
from ssjax.posterior.bayes.funnel import central_covariance, median_correlations
from ssjax.posterior.bayes.joint_priors import as_joint_prior
from ssjax.posterior.bayes.losses import SQUARED, Loss, standard_deviation
from ssjax.posterior.bayes.peaks import find_peaks, fitted_proposal, parts_of
from ssjax.posterior.bayes.priors import Priors, check_names, checked_priors, identity
from ssjax.posterior.bayes.propriety import is_improper, locate
from ssjax.posterior.bayes.sample import MOST_UNDEFINED, is_too_rough, log_odds_at
from ssjax.posterior.importance import Moments, draw, has_settled

PriorArgument = Mapping[str, object] | str | Callable[..., Any] | None

# The points for a study's replicate, whose own error then adds under 0.1% to the estimates'
# variance. Where each costs an integral, half of them do for up to three parameters. One real
# sample takes eight times as many.
_POINTS, _FEW_PARAMETERS, _FACTOR_FOR_ONE_SAMPLE = 1024, 3, 8
# Each round of fitting the proposal takes a quarter of the points.
_ROUNDS_IF_REGULAR, _ROUNDS = 1, 4
# In a study, a proposal whose weights are worth this share of their number needs no further round.
_GOOD_EFFICIENCY = 0.6
# One point that carries this share of E[R^-c] shows that the average has not settled.
_LARGEST_SHARE = 0.1


class Bayes(EstimatorDefinition):
    """The Bayes estimate of R, as `estimator=` in `ss.estimate`, `ss.simulate` and `ss.sweep`.

    Its `auto` interval is the equal-tailed credible one, and "hpd" applies too. It weights a fixed
    lattice of points, and so needs no seed. For one real sample `ss.posterior` says more.

    Parameters
    ----------
    prior : dict, "jeffreys" or callable, optional
        As in `ss.posterior`.
    loss : str
        "squared", "absolute", "precautionary", "linex" or "entropy".
    c : float, optional
        The constant of the last two.
    points : int, optional
        The lattice's size in a study, rounded up to a multiple of 256. By default it is 1,024, or
        512 where R is an integral and there are no batches and at most three parameters.

    Examples
    --------
    >>> from ssjax import estimate
    >>> fit = estimate([9.1, 7.4, 12.0], [4.2, 6.9, 8.0], "exponential", estimator=Bayes())
    >>> round(fit.reliability, 3), fit.interval().method
    (0.585, 'equal_tailed')
    """

    reads = Reads.STATISTICS
    tolerance = 3e-5  # Far below the error of the lattice.

    def __init__(
        self,
        prior: PriorArgument = None,
        loss: str = SQUARED,
        c: float | None = None,
        *,
        points: int | None = None,
    ) -> None:
        self.joint_prior, self.loss = as_joint_prior(prior), Loss.checked(loss, c)
        self.priors = {} if self.joint_prior else checked_priors(prior)
        self.points = points
        if points is not None:
            self.points = -(-whole_number("points", points, 256, 2**16) // 256) * 256
        settings = [f"{name}={identity(given)}" for name, given in self.priors.items()]
        settings += [self.joint_prior.name] if self.joint_prior else []
        settings += [str(self.loss)] * (self.loss.name != SQUARED)
        # Stored checkpoints know an estimator by its name, and 1,024 points are no part of it.
        settings += [f"{self.points} points"] * (self.points not in (None, _POINTS))
        self.name = f"bayes({'; '.join(settings)})" if settings else "bayes"
        self.label = f"Bayes under {self.loss}"
        self.cost = (self.points or _POINTS) / 4
        self.purity = PurityWatch("the prior", self._as_written) if self.priors else None

    def _as_written(self) -> object:
        return [prior.recipe.as_written() for prior in self.priors.values()]

    def why_unsupported(self, problem: Problem) -> str | None:
        if problem.structure is None:
            return "needs a parametric model"
        check_names(problem.structure, self.priors)
        if self.joint_prior is not None:
            self.joint_prior.check(problem.structure)
        return None

    def with_priors(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Those of the parameters that do not have the default prior."""
        return tuple(name for name in names if self.joint_prior or name in self.priors)

    def density(self, inputs: FitInputs) -> Density:
        priors = self.priors or inputs.numbers or {}
        return Density(inputs.joint, inputs.samples, priors, joint_prior=self.joint_prior)

    def split(self) -> tuple["Bayes", Priors]:
        bare = copy.copy(self)
        bare.priors, bare.name = {}, f"bayes({self.loss!r}; {self.points} points)"
        bare.purity = None
        return bare, self.priors

    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        # Only replicates and resamples have a fixed rule, or do without the variance.
        density, in_study = self.density(inputs), inputs.rule is not None or not with_variance
        found = materialize([find_peaks(part, in_study) for part in parts_of(density)])
        is_small = len(density.names) <= _FEW_PARAMETERS and not density.batched
        is_halved = in_study and is_small and integrates(density.joint.structure)
        count = self.points or _POINTS // (1 + is_halved)
        count *= 1 if in_study else _FACTOR_FOR_ONE_SAMPLE
        is_plain = density.is_regular and not density.priors
        rounds = _ROUNDS_IF_REGULAR if is_plain and in_study else _ROUNDS
        enough = _GOOD_EFFICIENCY if in_study and rounds > 1 else 1.0
        proposal = materialize(fitted_proposal(density, found, count // 4, rounds, enough))
        centre = proposal.main.centre
        joint = density.joint.near(density.params(centre), USELESS)
        density = replace(density, joint=joint)
        # The lattice's regular axis runs along the direction in which R changes.
        _, (gradient, _) = value_and_jacobian(
            lambda point: log_odds_at(density, point, inputs.rule), centre
        )
        points, log_weights = draw(density.target, proposal, count, materialize(gradient))
        values, errors = density.target.map(
            lambda at: log_odds_at(density, at, inputs.rule), points
        )

        undefined = jnp.isnan(values) @ normalized(log_weights) > MOST_UNDEFINED
        draws = materialize(WeightedDraws.of(values, log_weights))
        if joint.is_approximate:
            undefined |= is_too_rough(draws, errors)
        impossible = jnp.stack([each.main.status == Status.INVALID_DATA for each in found]).any()
        unsettled = ~self._has_settled(draws) | jnp.stack([each.crowded for each in found]).any()
        status = jnp.select(
            [impossible, is_improper(density, found), undefined, unsettled],
            [Status.INVALID_DATA, Status.NO_MAXIMUM, Status.INACCURATE, Status.NOT_CONVERGED],
            Status.OK,
        )
        error = draws.mean(jnp.minimum(errors, 1.0))
        return self.summarize(density, points, draws, status, error, with_variance)

    def _has_settled(self, draws: WeightedDraws) -> Array:
        enough = has_settled(draws.weights)
        if not self.loss.is_unbounded:
            return enough
        return enough & (jax.nn.softmax(self.loss.log_terms(draws)).max() < _LARGEST_SHARE)

    def summarize(
        self,
        density: Density,
        points: Array,
        draws: WeightedDraws,
        status: Array,
        error: Array,
        with_variance: bool = True,
    ) -> Estimate:
        """The estimate from weighted `points`. Its parameters are their posterior medians.

        Its variance is such that a fit's standard error is the posterior SD of R.
        """
        log_odds = jnp.where(status == Status.OK, self.loss.log_odds(draws), jnp.nan)
        thetas = density.joint.to_theta(density.params(points))
        estimate = Estimate(
            log_odds=log_odds,
            statuses=jnp.stack([status, status]),
            error=error,
            theta=jax.vmap(lambda row: draws._replace(values=row).quantiles(0.5))(thetas),
            posterior=draws,
        )
        if not with_variance:
            return estimate
        # The gradient is taken from the regression of the log-odds on the coordinates.
        both = jnp.vstack([thetas, jnp.nan_to_num(draws.values, posinf=0.0, neginf=0.0)]).T
        weights = draws.weights * jnp.isfinite(both).all(1)
        if density.batched:
            estimate = estimate._replace(correlations=median_correlations(density, points, draws))
            covariance = central_covariance(both, weights)
        else:
            covariance = Moments.of(both, weights).covariance
        jacobian = lax.logistic(log_odds) * lax.logistic(-log_odds)
        return estimate._replace(
            variance=(standard_deviation(draws) / jacobian) ** 2,
            covariance=covariance[:-1, :-1],
            gradient=apply(invert(covariance[:-1, :-1]).matrix, covariance[-1, :-1]),
        )

    def why_failed(self, inputs: FitInputs, estimate: Estimate) -> str | None:
        try:
            locate(self.density(inputs))
        except FitError as error:
            return str(error)
        if estimate.status != Status.NOT_CONVERGED:
            return None
        expectation = ", or E[R^-c] does not exist" if self.loss.is_unbounded else ""
        return (
            f"The posterior is too far from normal for ss.Bayes to weight it{expectation}. "
            "ss.posterior takes more care, and turns to NUTS where it must."
        )

    def __eq__(self, other: object) -> bool:
        """Equal ones share compiled code, so their priors have the same classes and numbers."""
        if not isinstance(other, Bayes) or (type(self), self.name) != (type(other), other.name):
            return False
        (ours, kinds), (theirs, others) = map(jax.tree.flatten, (self.priors, other.priors))
        is_alike: bool = kinds == others  # type: ignore[operator]
        is_alike &= self.points == other.points and self.joint_prior is other.joint_prior
        return is_alike and all(map(np.array_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash(self.name)
