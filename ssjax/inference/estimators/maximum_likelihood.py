"""Maximum likelihood for any model, as a function that can be compiled and mapped."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ssjax.errors import Status
from ssjax.families.definition import Values
from ssjax.inference.estimators.estimator import (
    Estimate,
    Estimator,
    FitInputs,
    Problem,
    estimate_at,
)
from ssjax.inference.estimators.family_limit import (
    Followed,
    estimate_allowing_limit,
    search_and_follow,
)
from ssjax.inference.estimators.likelihood import (
    Search,
    all_open,
    observed_covariance,
    outer_product,
    take,
)
from ssjax.models.joint import JointModel, Samples
from ssjax.models.sampling import is_bivariate_normal
from ssjax.models.structure import Structure
from ssjax.numerics.compiling import materialize
from ssjax.numerics.newton import ascend
from ssjax.numerics.pattern_search import pattern_search
from ssjax.numerics.precision import epsilon
from ssjax.numerics.tails import normal_score
from ssjax.samples.observations import Observations
from ssjax.sides import STRENGTH, Side

# With this variance in a parameter's logarithm the likelihood is so flat that its maximum may be
# mere rounding, on the way to a limit of the family.
FLAT_VARIANCE = 1e6
# From a search to its own coordinates at the end, and a `Status`.
_Climber = Callable[[Search], tuple[Array, Array]]


class MaximumLikelihood(Estimator):
    name, label = "mle", "maximum likelihood"
    fits_covariates = True
    needs_every_value = False

    def obstacle(self, problem: Problem) -> str | None:
        return None

    def solve(self, problem: Problem, inputs: FitInputs, with_variance: bool = True) -> Estimate:
        joint, samples = inputs.joint, inputs.samples
        if problem.allow_limit and joint.structure.smooth:
            return _solve_allowing_limit(inputs, with_variance)
        theta, statuses = map(materialize, maximum_likelihood(joint, samples))
        covariance = observed_covariance(joint, theta, samples) if with_variance else None
        return estimate_at(inputs, theta, covariance, statuses)

    def large_sample_moments(
        self, joint: JointModel, params: Values, sizes: Array, bias: Array, covariance: Array
    ) -> tuple[Array, Array]:
        return bias, covariance


MAXIMUM_LIKELIHOOD = MaximumLikelihood()


def maximum_likelihood(joint: JointModel, samples: Samples) -> tuple[Array, Array]:
    """The estimate's coordinates, and a `Status` for each side."""
    return maximize_by(joint, samples, local_maximum)


def maximize_by(joint: JointModel, samples: Samples, climb: _Climber) -> tuple[Array, Array]:
    """The same, with `climb` for each search that no formula replaces."""
    structure = joint.structure
    theta, direct = starting_point(joint, samples)
    if _has_formula(structure):
        # The last coordinate is atanh(rho), and rho must differ from ±1 by more than rounding.
        degenerate = ~(jnp.abs(theta[-1]) < -jnp.log(64 * epsilon()) / 2)
        status = jnp.maximum(_finite(theta), degenerate * Status.NO_MAXIMUM)
        return theta, jnp.stack([status, status])
    if structure.copula is not None or structure.tied:
        search = Search(joint=joint, samples=samples, terms=structure.terms, theta=theta)
        found, status = climb(search)
        return search.filled(found), jnp.stack([status, status])
    statuses = dict.fromkeys(Side, jnp.zeros((), int))
    for term in structure.terms:
        (side,) = term.sides
        if side in direct:
            status = _finite(take(theta, term.indices))
        else:
            search = Search(joint=joint, samples=samples, terms=(term,), theta=theta)
            found, status = climb(search)
            theta = search.filled(found)
        statuses[side] = jnp.where(all_open(samples[side]), Status.NO_MAXIMUM, status)
    return theta, jnp.stack(list(statuses.values()))


def starting_point(joint: JointModel, samples: Samples) -> tuple[Array, set[Side]]:
    """Coordinates to start from, and the sides for which they are already the estimate."""
    structure = joint.structure
    guesses: dict[str, list[Array]] = {}
    direct = set()
    for side in structure.needed:
        values, is_direct = _fit_alone(joint, samples[side], side)
        if is_direct:
            direct.add(side)
        for name, full in structure.full_names(side).items():
            if full in structure.free:
                coordinate = structure.constraints[full].inverse(values[name])
                guesses.setdefault(full, []).append(coordinate)
    start = {name: sum(each[1:], each[0]) / len(each) for name, each in guesses.items()}
    if structure.copula is not None:
        start |= _start_dependence(joint, start, samples)
    return jnp.stack([start[name] for name in structure.free]), direct


def _has_formula(structure: Structure) -> bool:
    return is_bivariate_normal(structure) and not structure.fixed and not structure.shared


def _finite(theta: Array) -> Array:
    return jnp.where(jnp.isfinite(theta).all(), Status.OK, Status.NO_MAXIMUM)


def _fit_alone(joint: JointModel, sample: Observations, side: Side) -> tuple[Values, bool]:
    """A side's own estimate where it has a direct one, else its starting values."""
    family, known = joint.structure.families[side], joint.side_values({}, side)
    if len(known) == len(family.parameters):
        return known, True
    direct = None
    if sample.is_complete and not joint.structure.tied:
        direct = family.direct_estimate(known, sample)
    elif sample.is_life_test and not joint.structure.tied:
        direct = family.direct_life_test_estimate(known, sample)
    return (joint.start(side, sample), False) if direct is None else (direct, True)


def _start_dependence(joint: JointModel, margins: Values, samples: Samples) -> Values:
    structure, copula = joint.structure, joint.structure.copula
    assert copula is not None
    params = {name: structure.constraints[name].forward(u) for name, u in margins.items()}
    u, v = (joint.law(params, side).quick().log_tails(samples[side].value) for side in Side)
    total = samples[STRENGTH].total
    if _has_formula(structure):
        # The scores are standardised, so this is atanh(rho), without cancellation near ±1.
        x, y = normal_score(u), normal_score(v)
        return {"dependence.rho": jnp.log(total((x + y) ** 2) / total((x - y) ** 2)) / 2}
    start = copula.start(u, v, total, joint.dependence({}))
    return {f"dependence.{name}": coordinate for name, coordinate in start.items()}


def local_maximum(search: Search) -> tuple[Array, Array]:
    """Newton's method, or a pattern search where the likelihood has corners."""
    objective = search.objective()
    if search.joint.structure.smooth:
        ascent = ascend(objective, search.start)
        variances = jnp.where(objective.logarithmic, jnp.diagonal(ascent.inverse_curvature), 0.0)
        flat = (ascent.status == Status.OK) & (variances.max() >= FLAT_VARIANCE)
        return ascent.x, jnp.where(flat, Status.NO_MAXIMUM, ascent.status)
    information = outer_product(search.joint, search.theta, search.samples)
    unit = take(jnp.diagonal(information), search.indices) ** -0.5
    return pattern_search(search.height, search.start, unit, objective.logarithmic, objective.lower)


def _solve_allowing_limit(inputs: FitInputs, with_variance: bool) -> Estimate:
    followed: list[Followed] = []

    def climb(search: Search) -> tuple[Array, Array]:
        followed.append(search_and_follow(search))
        return followed[-1].found, followed[-1].status

    theta, statuses = map(materialize, maximize_by(inputs.joint, inputs.samples, climb))
    return estimate_allowing_limit(inputs, theta, statuses, followed, with_variance)
