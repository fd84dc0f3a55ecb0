"""From two samples to an `Analysis`, under a named model or none."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.compiler.compiling import compiled, is_top_level
from ssjax.diagnostics.fit_warnings import custom_scheme_warnings
from ssjax.display import to_host
from ssjax.distributions.observations import RIGHT, Observations
from ssjax.errors import InputError, Status
from ssjax.estimation.analysis import Analysis, Statistics
from ssjax.estimation.estimator import (
    Estimate,
    EstimatorDefinition,
    FitInputs,
    Problem,
    Reads,
    check_sample,
    jacobian_factors,
    reported_status,
)
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.estimation.explaining.range_ends import notes_on_ends
from ssjax.estimation.searching.implicit import DifferentiatedModel
from ssjax.models.joint import Samples
from ssjax.models.model import Model, joint_of
from ssjax.models.observing import (
    Data,
    check_sizes,
    check_support,
    checked_samples,
    observe,
    sizes_of,
)
from ssjax.models.on_nodes import nodes_first
from ssjax.numerics.derivatives import forward_mode
from ssjax.numerics.precision import is_traced
from ssjax.posterior.batches.interval import allowing_for_batches
from ssjax.posterior.batches.summary import with_correlations
from ssjax.registry import checked_problem
from ssjax.samples.inputs import misalignment
from ssjax.samples.sample import Sample, to_observations
from ssjax.severity import Severity, with_severity
from ssjax.sides import Side, Sides, each_side


def analyse_model(
    given: Sides[Any],
    model: Model,
    estimator: EstimatorDefinition = MAXIMUM_LIKELIHOOD,
    allow_limit: bool = False,
) -> Analysis:
    """The estimate under a named model."""
    if not estimator.parametric:
        raise InputError('For a nonparametric estimate, give "nonparametric" as the model.')
    problem, data, samples = prepare(given, model, estimator, allow_limit)
    check_sizes(joint_of(model).structure, sizes_of(data))
    analysis = analyse(problem, model, given, data, samples)
    if not (has_custom_scheme(data) and is_top_level(analysis) and analysis.succeeded):
        return analysis
    found = custom_scheme_warnings(analysis, analysis.params)
    return replace(analysis, warnings=analysis.warnings + found)


def has_custom_scheme(data: Data) -> bool:
    return any(sample.has_own_likelihood for sample in data if sample)


def prepare(
    given: Sides[Any], model: Model, estimator: EstimatorDefinition, allow_limit: bool = False
) -> tuple[Problem, Data, Samples]:
    """The problem, and the checked samples as they were given and as compiled code takes them."""
    structure = joint_of(model, estimable=True).structure
    data = checked_samples(structure, *given)
    used = each_side(lambda side: data[side] if structure.needs(side) else None)
    alone = used[structure.needed[0]] if len(structure.needed) == 1 else None
    problem = Problem(
        structure=structure,
        estimator=estimator,
        paired=structure.copula is not None,
        complete=all(sample.is_complete for sample in used if sample),
        stop=alone.stop if alone else None,
        batched=any(sample.batches for sample in used if sample),
        allow_limit=allow_limit,
    )
    problem = checked_problem(problem)
    for side, sample in zip(Side, used, strict=True):
        if sample is not None:
            check_support(structure.families[side], sample, side)
            check_sample(problem, side, sample.scheme, sample)
    if estimator.reads is Reads.UNITS:
        used = each_side(lambda side: (sample := used[side]) and sample.repeated())
        data = each_side(lambda side: used[side] or data[side])
        return problem, data, each_side(lambda side: _unpadded(used[side]))
    return problem, data, observe(structure, used)


def _unpadded(sample: Sample | None) -> Observations | None:
    if sample is None:
        return None
    return jax.tree.map(lambda rows: rows[: sample.n], to_observations(sample))


def analyse(
    problem: Problem,
    model: Model | None,
    given: Sides[Any],
    data: Data,
    samples: Samples,
    found: Estimate | None = None,
) -> Analysis:
    """Run the problem's estimator. Every kind of fit ends here.

    Parameters
    ----------
    given, data, samples
        The two sides as the user passed them, as checked samples, and as compiled code takes them.
    found
        The estimate, if it was found by other means and only its statistics are wanted.
    """
    sizes = sizes_of(data)
    joint: Any = model and joint_of(model)
    inputs = FitInputs(joint=joint, samples=samples, sizes=np.array(sizes, float))  # type: ignore[arg-type]
    solve = _differentiable if is_traced(inputs) and found is None and joint else _solve
    statistics, estimate = nodes_first(
        lambda joint: solve(problem, inputs._replace(joint=joint), found),
        joint,
        (inputs, found),
        lambda result: _is_resolved(result[1]),
    )
    statistics = to_host(statistics)
    estimate = estimate if is_traced(estimate) else jax.device_get(estimate)
    misaligned = with_severity(Severity.SERIOUS, misalignment(given) if problem.paired else ())
    on_ends = notes_on_ends(problem.structure, estimate) if problem.structure else []
    return Analysis(
        problem=problem,
        n=sizes,
        data=with_correlations(data, estimate.correlations),
        inputs=inputs,
        estimate=estimate,
        params=statistics.params,
        model=model,
        statistics=statistics,
        warnings=misaligned + with_severity(Severity.NOTE, on_ends),
    )


def _is_resolved(estimate: Estimate) -> bool:
    """Whether R and its variance were found, or the fit itself failed."""
    status, numbers = np.max(estimate.statuses), [estimate.log_odds, estimate.variance]
    if status == Status.OK:
        return bool(np.isfinite(np.array(numbers)).all())
    return status != Status.INACCURATE and estimate.limit is None


@compiled(1, heavy=lambda problem, inputs, found: problem.batched and found is None)
def _solve(
    problem: Problem, inputs: FitInputs, found: Estimate | None
) -> tuple[Statistics, Estimate]:
    """The estimate, and the same on the user's scales: R for its log-odds, and the parameters."""
    if found is None:
        found = allowing_for_batches(problem, inputs, problem.estimator.solve(problem, inputs))
    estimate = _validated(found, inputs)
    nan_if_failed = jnp.where(estimate.status == Status.OK, 1.0, jnp.nan)
    reliability, failure = lax.logistic(estimate.log_odds), lax.logistic(-estimate.log_odds)
    statistics = Statistics(
        reliability=reliability,
        failure_probability=failure,
        standard_error=jnp.sqrt(estimate.variance) * nan_if_failed,
        params={},
        covariance=jnp.zeros((0, 0)),
        log_likelihood=None,
        kendall_tau=None,
        status=reported_status(problem, estimate),
    )
    if problem.structure is None:
        return statistics, estimate
    joint, copula = inputs.joint, problem.structure.copula
    params = joint.to_params(estimate.theta * nan_if_failed)
    # A parametric variance is that of the log-odds, in which R has the derivative R (1 - R).
    sd = statistics.standard_error * reliability * failure
    covariance = estimate.covariance * jacobian_factors(joint, estimate.theta) * nan_if_failed
    on_end = problem.structure.bounds.on_end(estimate.theta)
    covariance = jnp.where(on_end | on_end[:, None], 0.0, covariance)
    if (log_likelihood := estimate.log_likelihood) is None:
        log_likelihood = joint.log_likelihood(params, inputs.samples)
    if (limit := estimate.limit) is not None:
        # A parameter that diverges has no variance, and the likelihood has only a supremum.
        covariance = jnp.where(limit.at_limit | limit.at_limit[:, None], jnp.nan, covariance)
        log_likelihood += limit.increase
    statistics = statistics._replace(
        standard_error=jnp.where(jnp.isinf(estimate.log_odds), 0.0, sd),
        params=params,
        covariance=covariance,
        log_likelihood=log_likelihood,
        kendall_tau=None if copula is None else copula.tau(joint.dependence(params)),
    )
    return statistics, estimate


def _differentiable(
    problem: Problem, inputs: FitInputs, _: Estimate | None
) -> tuple[Statistics, Estimate]:
    """`_solve`, with derivatives in the data in either mode: see `searching/implicit.py`."""
    shapes = jax.eval_shape(partial(_solve, problem), inputs, None)

    def as_floats(inputs: FitInputs) -> Any:
        return jax.tree.map(lambda leaf: leaf.astype(float), _solve(problem, inputs, None))

    def following_data(inputs: FitInputs) -> Any:
        return as_floats(inputs._replace(joint=DifferentiatedModel(**vars(inputs.joint))))

    found = forward_mode(as_floats, twin=following_data)(inputs)
    return jax.tree.map(lambda leaf, like: leaf.astype(like.dtype), found, shapes)


def _validated(estimate: Estimate, inputs: FitInputs) -> Estimate:
    """The estimate, failed if its data were invalid or its information is singular."""
    invalid = jnp.stack([_is_invalid(inputs, side) for side in Side])
    statuses = jnp.where(invalid.any(), invalid * Status.INVALID_DATA, estimate.statuses)
    if estimate.covariance is not None:
        singular = ~jnp.isfinite(estimate.covariance).all() & (statuses.max() == Status.OK)
        statuses = jnp.where(singular, Status.NO_MAXIMUM, statuses)
    nan_if_failed = jnp.where(statuses.max() == Status.OK, 1.0, jnp.nan)
    return estimate._replace(statuses=statuses, log_odds=estimate.log_odds * nan_if_failed)


def _is_invalid(inputs: FitInputs, side: Side) -> Array:
    """The checks of `models.observing` again, for values that were traced when those ran."""
    sample = inputs.samples[side]
    if sample is None:
        return jnp.zeros((), bool)
    x = sample.value.x
    bad = ~jnp.isfinite(x)
    family = None if inputs.joint is None else inputs.joint.structure.families[side]
    if family and family.positive:
        outside = x < 0 if family.allows_zero else x <= 0
        bad |= outside if sample.kind is None else outside & (sample.kind != RIGHT)
    return bad.any()
