"""Limits for a location-scale family against a number, by Lawless's conditional method.

Let u be the values, or their logarithms, standardised by the fit. Under the true parameters they
stand at a + b u. The law of (a, b) given u is free of the parameters, with a density proportional
to b^(r - 2) Π f(a + b u) for r failures and the standard density f, in which a censored value has
its tail. The number stands at a + b c, so the quantiles of that sum are exact limits for the
standard score at which R is read. With the spread known b is 1, and with the location known a is 0.

That holds for complete samples, and for tests that stop at a failure.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.nn import logsumexp

from ssjax.compiler.compiling import materialize
from ssjax.distributions.families import builtin
from ssjax.distributions.families.constant import constant
from ssjax.distributions.laws.law import Point
from ssjax.distributions.laws.location_scale import LocationScale
from ssjax.distributions.observations import EXACT, LEFT, RIGHT, Observations
from ssjax.estimation.estimator import Estimate, FitInputs, Problem
from ssjax.intervals.method import Request, Sizes, follows_component
from ssjax.models.joint import JointModel
from ssjax.models.structure import Structure
from ssjax.models.systems import KOutOfN, Part, RepeatedLoads, system_failure
from ssjax.numerics.log_concave import quantiles_of_a, quantiles_of_b, quantiles_of_sum
from ssjax.samples.scheme import Stop
from ssjax.sides import STRENGTH, each_side

# Each family, with the parameters that set its location and its spread.
_ROLES = {
    **dict.fromkeys((builtin.weibull, builtin.frechet, builtin.loglogistic), ("scale", "shape")),
    **dict.fromkeys((builtin.exponential, builtin.rayleigh), ("scale", None)),
    **dict.fromkeys(
        (builtin.normal, builtin.lognormal, builtin.logistic, builtin.gumbel, builtin.gumbel_min),
        ("loc", "scale"),
    ),
}
# An exponential life of 0 stands here, where it adds nothing to the total time on test.
_AT_ZERO = -50.0
# With more complete values than this, r* gives the same limits to four digits, and far sooner.
_LARGEST_WORTHWHILE = 200


def _follows_score(structure: Structure) -> bool:
    """Whether, against a number, the model's R depends only on the cdf at that number."""
    if isinstance(system := structure.system, Part):
        return system.load is None
    return follows_component(structure) or isinstance(system, KOutOfN | RepeatedLoads)


def _free_roles(problem: Problem) -> tuple[bool, bool]:
    """Whether the location is estimated, and whether the spread is. Neither, for other models."""
    structure = problem.structure
    if structure is None or not problem.estimator.parametric or len(structure.needed) != 1:
        return False, False
    (side,) = structure.needed
    if structure.families[side.other] is not constant or not _follows_score(structure):
        return False, False
    roles = _ROLES.get(structure.families[side], (None, None))
    location, spread = (f"{side}.{name}" in structure.free for name in roles)
    return location, spread


def is_exact(problem: Problem) -> bool:
    return any(_free_roles(problem)) and (problem.complete or problem.stop is Stop.FAILURE)


def is_worthwhile(problem: Problem, sizes: Sizes) -> bool:
    """Whether it is exact, and either cheap or noticeably better than r*."""
    if problem.structure is None or not (problem.complete and all(_free_roles(problem))):
        return is_exact(problem)
    return sizes[problem.structure.needed[0]] <= _LARGEST_WORTHWHILE


def always_overlaps(problem: Problem, joint: JointModel) -> bool:
    """Whether the number lies inside the support, so that an R of 0 or 1 is only an underflow."""
    if not (is_exact(problem) or is_timed_with_known_spread(problem)):
        return False
    (side,) = joint.structure.needed
    number = joint.fixed[f"{side.other}.value"]
    return not joint.structure.families[side].positive or bool(number > 0)


def is_timed_with_known_spread(problem: Problem) -> bool:
    return problem.stop is Stop.TIME and _free_roles(problem) == (True, False)


def conditional_limits(inputs: FitInputs, estimate: Estimate, request: Request) -> Array:
    structure, (has_location, has_spread) = inputs.joint.structure, _free_roles(request.problem)
    (side,), laws = structure.needed, inputs.joint.laws(inputs.joint.to_params(estimate.theta))
    law, sample = laws[side], inputs.samples[side]
    assert isinstance(law, LocationScale)
    standard = LocationScale(jnp.zeros(()), jnp.ones(()), law.standard, logarithmic=False)
    u = law.standardize(sample.value)
    failed = sample.weight if sample.kind is None else sample.weight * (sample.kind == EXACT)
    # A life that is censored at 0 says nothing.
    weight, u = jnp.where(u > -jnp.inf, sample.weight, failed), jnp.where(u > -jnp.inf, u, _AT_ZERO)
    # Measured from the failures' mean, a and b are nearly independent.
    origin = (failed * u).sum() / failed.sum() if has_location and has_spread else 0.0
    power, u = (failed.sum() - has_location) * has_spread, materialize(u - origin)
    number = law.standardize(Point.of(laws[side.other].ends()[0]))
    c = jnp.where(jnp.isfinite(number), number - origin, 0.0)

    def moved(point: Array) -> Observations:
        z = point[0] + point[1] * u
        return Observations(value=Point(z, z), weight=weight, kind=sample.kind)

    def log_density(point: Array) -> Array:
        return power * jnp.log(point[1]) + moved(point).log_likelihood(standard)

    # A strength's R falls as the number's score rises, and a stress's rises.
    scores = -request.scores if side is STRENGTH else request.scores
    guess = jnp.array([origin, 1.0]), failed.sum() ** -0.5

    def with_next_failure(score: Array) -> Array:
        def cautious(point: Array) -> Array:
            return log_density(point) + _log_hazard_at_stop(moved(point), standard, score > 0)

        return quantiles_of_a(cautious, *guess, score[None])[0]

    if not has_location:
        found = c * quantiles_of_b(log_density, *guess, jnp.where(c < 0, -scores, scores))
    elif has_spread:
        found = quantiles_of_sum(log_density, *guess, scores, c)
    elif request.problem.stop is Stop.TIME:
        found = c + jax.vmap(with_next_failure)(scores)
    else:
        found = c + quantiles_of_a(log_density, *guess, scores)

    def log_odds(score: Array) -> Array:
        pair = each_side(lambda each: standard if each is side else constant.law({"value": score}))
        return -system_failure(structure.system, *pair, inputs.joint.coupling({}, None)).tails.logit

    return jax.vmap(log_odds)(jnp.where(jnp.isfinite(number), found, number))


def _log_hazard_at_stop(sample: Observations, standard: LocationScale, is_upper: Array) -> Array:
    """Of the units that outlasted the failures. With it the next failure counts as having come.

    A count of failures by a set time is discrete, and its limit holds only with that allowance. For
    an exponential or a Weibull of known shape it gives the usual 2r + 2 degrees of freedom. Units
    below a limit of detection do the same for the other limit.
    """
    outwards, used = jnp.where(is_upper, 1, -1) * sample.value.x, sample.weight > 0
    running = used & (sample.kind == jnp.where(is_upper, RIGHT, LEFT))
    last = jnp.where(used & (sample.kind == EXACT), outwards, -jnp.inf).max()
    hazards = standard.log_pdf(sample.value) - sample.log_terms(standard)
    total = logsumexp(jnp.where(running, hazards + jnp.log(sample.weight), -jnp.inf))
    return jnp.where((running & (outwards > last)).any(), total, 0.0)
