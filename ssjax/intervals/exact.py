"""Intervals from a pivot whose distribution is known exactly."""

from functools import partial
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.families.builtin import exponential, rayleigh
from ssjax.distributions.laws.location_scale import LocationScale
from ssjax.estimation.estimator import Estimate, FitInputs, Problem
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.estimation.estimators.nonparametric import AGAINST_KNOWN, NONPARAMETRIC, Nonparametric
from ssjax.intervals import conditional
from ssjax.intervals.method import (
    Cost,
    IntervalMethod,
    Request,
    Sizes,
    follows_component,
    only_if,
    through_system,
)
from ssjax.intervals.normal import (
    are_normal_pairs,
    exact_against_constant,
    exact_for_pairs,
    is_normal_against_constant,
)
from ssjax.numerics.derivatives import value_and_derivative
from ssjax.numerics.precision import tolerance
from ssjax.numerics.roots import find_root
from ssjax.numerics.special import beta_tails
from ssjax.numerics.tails import from_logit, from_normal_score
from ssjax.sides import STRENGTH, STRESS


def _is_exponential(problem: Problem) -> bool:
    structure = problem.structure
    if structure is None or not problem.complete or structure.copula or structure.shared:
        return False
    alike = structure.families in ((exponential, exponential), (rayleigh, rayleigh))
    return alike and follows_component(structure)


_NEEDS = (
    "it needs complete exponential or Rayleigh samples, normal or lognormal pairs, or a "
    "location-scale family against a number, in a complete sample or one that ends at a failure"
)


def _log_pivot(problem: Problem, sizes: Sizes, scores: np.ndarray) -> np.ndarray:
    """Quantiles of log(true odds / estimated odds): log F, or log χ² where a side is known."""
    from scipy import special

    assert problem.structure is not None
    (n, m), below, above = sizes, special.ndtr(scores), special.ndtr(-scores)
    if not problem.structure.needs(STRESS):
        return -np.log(special.gammainccinv(n, below) / n)
    if not problem.structure.needs(STRENGTH):
        return np.log(special.gammaincinv(m, below) / m)
    # Each quantile of the beta comes from its smaller tail, which has the digits.
    lower, upper = special.betaincinv(m, n, below), special.betaincinv(n, m, above)
    return np.where(scores < 0, special.logit(lower), -special.logit(upper)) + np.log(n / m)


def _exponential(inputs: FitInputs, estimate: Estimate, request: Request) -> Array:
    x, y = inputs.joint.laws(inputs.joint.to_params(estimate.theta))
    assert isinstance(x, LocationScale) and isinstance(y, LocationScale)
    log_odds = (x.loc - y.loc) / x.spread + request.constants
    if inputs.joint.structure.system is None:
        return log_odds
    return through_system(request.problem.structure, from_logit(log_odds))


def _clopper_pearson(inputs: FitInputs, estimate: Estimate, request: Request) -> Array:
    """Ties count against whichever limit is being set."""
    counter = cast(Nonparametric, request.problem.estimator)
    (wins, losses), n = counter.wins_and_losses(inputs.samples), inputs.sizes.max()
    upper = request.scores > 0
    a, b = jnp.where(upper, n - losses + 1, wins), jnp.where(upper, losses, n - wins + 1)
    target = from_normal_score(request.scores).logit

    def miss(t: Array) -> Array:
        return beta_tails(jnp.where(a > 0, a, 1), jnp.where(b > 0, b, 1), t).logit - target

    start = jnp.log((a + 0.5) / (b + 0.5))
    root = find_root(lambda t: value_and_derivative(miss, t), start, -80, 80, tolerance(1e-7, 1e-3))
    return jnp.where(a == 0, -jnp.inf, jnp.where(b == 0, jnp.inf, root))


_exact = partial(IntervalMethod, name="exact", label="exact", is_exact=True, preference=1)
_INVERSION = Cost(nanoseconds=20_000, iterative=True)
_conditional = partial(
    _exact,
    limits=conditional.conditional_limits,
    cost=Cost(fits=300, iterative=True),
    estimator=MAXIMUM_LIKELIHOOD,
    needs_variance=False,
)
CONDITIONAL = [
    _conditional(
        why_unsupported=lambda p, sizes: None if conditional.is_worthwhile(p, sizes) else _NEEDS
    ),
    _conditional(why_unsupported=only_if(conditional.is_exact, _NEEDS), preference=None),
    _conditional(
        name="conditional",
        label="as if one more unit had failed when the test stopped",
        why_unsupported=only_if(
            conditional.is_timed_with_known_spread,
            "it needs a location-scale family of known spread against a number, in a sample that "
            "is censored at set times",
        ),
    ),
]
METHODS = [
    _exact(
        limits=_exponential,
        why_unsupported=only_if(_is_exponential, _NEEDS),
        estimator=MAXIMUM_LIKELIHOOD,
        needs_variance=False,
        prepare=_log_pivot,
    ),
    _exact(
        limits=exact_for_pairs,
        why_unsupported=only_if(lambda p: p.estimator.parametric and are_normal_pairs(p), _NEEDS),
        cost=_INVERSION,
        estimator=MAXIMUM_LIKELIHOOD,
        needs_variance=False,
    ),
    _exact(
        limits=_clopper_pearson,
        why_unsupported=only_if(lambda p: p.paired and not p.estimator.parametric, _NEEDS),
        cost=_INVERSION,
        estimator=NONPARAMETRIC,
    ),
    _exact(
        limits=exact_against_constant,
        why_unsupported=only_if(is_normal_against_constant, _NEEDS),
        cost=_INVERSION,
        estimator=MAXIMUM_LIKELIHOOD,
        needs_variance=False,
    ),
    *CONDITIONAL,
    _exact(
        limits=_clopper_pearson,
        why_unsupported=only_if(lambda p: p.estimator == AGAINST_KNOWN and p.complete, _NEEDS),
        estimator=AGAINST_KNOWN,
    ),
    IntervalMethod(
        name="peto",
        label="binomial, at the effective size of the Kaplan-Meier estimate",
        limits=_clopper_pearson,
        why_unsupported=only_if(
            lambda p: p.estimator == AGAINST_KNOWN and not p.complete,
            'it needs "nonparametric" against a known side, and units lost to censoring',
        ),
        estimator=AGAINST_KNOWN,
        preference=2,
    ),
]
