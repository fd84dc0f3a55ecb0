"""P(strength < stress) for any two laws: the average, over one, of the other's tail."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ssjax.families.law import Law, Point, within
from ssjax.models.closed_forms import are_normal, closed_form, safety_index
from ssjax.models.copulas import Copula, gaussian
from ssjax.numerics.elementary import log_add, log_sum
from ssjax.numerics.quadrature import Average, Rule, adaptive_average, fixed_average
from ssjax.numerics.tails import Tails, choose, from_normal_score, from_smaller, log_between


class Coupling(NamedTuple):
    """How a strength meets its stress, and how the integral is taken.

    Without a `rule` the quadrature is adaptive. `same_shape` says that the two shapes are equal
    however the parameters move.
    """

    rule: Rule | None = None
    copula: Copula | None = None
    dependence: dict[str, Array] | None = None
    same_shape: bool = False


def without_integral(strength: Law, stress: Law, coupling: Coupling) -> Tails | None:
    rule, copula, dependence, same_shape = coupling
    if copula is None:
        return closed_form(strength, stress, same_shape, quick=rule is not None)
    if copula is gaussian and dependence and are_normal(strength, stress):
        return from_normal_score(-safety_index(strength, stress, dependence["rho"]))
    return None


def failure(strength: Law, stress: Law, coupling: Coupling) -> Average:
    """The failure probability as `tails.lower` and the reliability as `tails.upper`."""
    rule, copula = coupling[:2]
    exact = without_integral(strength, stress, coupling)
    if exact is not None:
        return Average(exact, jnp.zeros(()))
    if copula is not None:
        return _integrate(strength, stress, coupling)
    if strength.parts():
        return _mix(strength, lambda part: failure(part, stress, coupling))
    if stress.parts():
        return _mix(stress, lambda part: failure(strength, part, coupling))
    if _cost(stress, strength) <= _cost(strength, stress):
        return _integrate(strength, stress, coupling)
    swapped = _integrate(stress, strength, Coupling(rule and rule.mirrored()))
    return swapped._replace(tails=swapped.tails.flipped())


def _cost(outer: Law, inner: Law) -> tuple[int, bool]:
    return outer.quantile_kind, _cuts(inner, outer)


def _cuts(inner: Law, outer: Law) -> bool:
    """Whether `inner`'s support may end inside `outer`'s."""
    low, high = inner.support()
    return high is not None or not (low is None or (inner.positive and outer.positive))


def _smaller(tails: Tails) -> Array:
    return jnp.minimum(tails.lower, tails.upper)


def rescaled(error: Array, log_size: Array, total: Tails) -> Array:
    """A relative error in a part of size exp(`log_size`), as a relative error in `total`."""
    log_share = jnp.maximum(log_size, -1e30) - jnp.maximum(_smaller(total), -1e30)
    share = jnp.exp(jnp.minimum(log_share, 600.0))
    return lax.stop_gradient(jnp.where((error == 0) | (log_size == -jnp.inf), 0.0, error * share))


def _mix(mixture: Law, of_part: Callable[[Law], Average]) -> Average:
    """The weighted sum over a mixture's components, each of which is easier than the whole."""
    weights = jnp.concatenate([weights for weights, _ in mixture.parts()])
    results = [jax.vmap(of_part)(laws) for _, laws in mixture.parts()]
    lower, upper, errors = (
        jnp.concatenate(column)
        for column in zip(*((*r.tails[:2], r.error) for r in results), strict=True)
    )
    total = from_smaller(log_sum(weights + lower), log_sum(weights + upper))
    return Average(total, rescaled(errors, weights + jnp.minimum(lower, upper), total).sum())


def _integrate(inner: Law, outer: Law, coupling: Coupling) -> Average:
    """P(inner < outer), over the quantiles of `outer` that lie in the support of `inner`.

    Cutting the range there puts the integrand's corners at its ends, where the rule is dense,
    and lets them move with the parameters, which second derivatives need.
    """
    rule, copula, dependence = coupling[:3]
    if rule is not None:
        inner, outer = inner.quick(), outer.quick()
    cut = _cuts(inner, outer)
    mass: Any = 0.0
    if cut:
        low, high = inner.support()
        below, above = _level_at(outer, low, -jnp.inf), _level_at(outer, high, jnp.inf)
        mass = log_between(below, above)

    def place(level: Tails) -> tuple[Point, Tails]:
        if cut:
            level = choose(mass == -jnp.inf, level, _stretch(below, above, mass, level))
        return outer.quantile(level), level

    def log_probability(level: Tails) -> Tails:
        at, level = place(level)
        tails = inner.log_tails(at)
        if copula is None:
            return tails
        saturated = jnp.isinf(tails.logit)
        return choose(saturated, tails, copula._conditional(tails, level, dependence))

    def probability(level: Tails) -> tuple[Array, Array]:
        if copula is None:
            return inner.tails(place(level)[0])
        tails = log_probability(level)
        return jnp.exp(tails.lower), jnp.exp(tails.upper)

    if rule is not None:
        average = fixed_average(probability, rule)
    else:
        easy = inner.trusted and outer.trusted and copula is None
        average = adaptive_average(log_probability, 64 if easy else 160)
    total = _stretch(below, above, mass, average.tails, swap=True) if cut else average.tails
    if rule is not None:
        return Average(total, average.error)

    (inner_lower, inner_upper), (outer_lower, outer_upper) = (
        inner.tail_errors(),
        outer.tail_errors(),
    )
    is_lower = total.lower < total.upper
    error = rescaled(average.error, mass + _smaller(average.tails), total)
    error += rescaled(jnp.where(is_lower, inner_lower, inner_upper), mass, total)
    floor = jnp.where(is_lower, outer_upper, outer_lower) + (copula._error if copula else 0.0)
    return Average(total, error + rescaled(floor, jnp.zeros(()), total))


def _level_at(law: Law, end: Any, otherwise: float) -> Tails:
    if end is None:
        return Tails(*(jnp.array([-jnp.inf, 0.0])[:: 1 if otherwise < 0 else -1]))
    at = Point.of(jnp.asarray(end, float))
    return within(at, (None, None), law.log_tails(at))


def _stretch(below: Tails, above: Tails, mass: Array, part: Tails, swap: bool = False) -> Tails:
    """Share the `mass` between two levels as `part` says, and add what lies outside them."""
    outside = (above.upper, below.lower) if swap else (below.lower, above.upper)
    inside = (jnp.where(mass == -jnp.inf, mass, mass + tail) for tail in part[:2])
    return from_smaller(*(log_add(a, b) for a, b in zip(outside, inside, strict=True)))
