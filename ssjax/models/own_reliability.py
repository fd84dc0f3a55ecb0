"""A user's own reliability function, with its expectations taken as the model's R would be."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.compiler.programs import inputs_read
from ssjax.compiler.purity import forward_only
from ssjax.distributions.families.definition import Values
from ssjax.distributions.laws.law import Law
from ssjax.distributions.laws.written import WrittenLaw
from ssjax.errors import InputError
from ssjax.models.expectations import Function, adaptive_expectation, integrating_by, is_rough
from ssjax.numerics.precision import epsilon, is_traced, tolerance
from ssjax.numerics.quadrature import Average, Rule
from ssjax.numerics.tails import Tails, from_probability
from ssjax.numerics.trapezoid import mean_over_probabilities

Reliability = Callable[[Values], Any]
# From a function and a law to the function's mean, and any estimates of its absolute error.
Quadrature = Callable[[Function, Law], tuple[Array, ...]]

_PARTS = {"strength", "stress", "dependence"}


def evaluate(reliability: Reliability, values: Values, quadrature: Quadrature) -> tuple[Array, ...]:
    """R, and how far each kind of error in its expectations moves it."""
    found: list[tuple[Array, ...]] = []
    _check_dependence(reliability, values)

    def integrate(function: Function, law: Law) -> Array:
        found.append(quadrature(function, law))
        return found[-1][0]

    with integrating_by(integrate):
        value = jnp.asarray(reliability(values), float)
    if value.shape != ():
        raise InputError(f"The reliability function must return one number, not {value.shape}.")

    def shift(errors: tuple[Array, ...]) -> Array:
        moved = iter([each[0] + error for each, error in zip(found, errors, strict=True)])
        with integrating_by(lambda *_: next(moved)):
            return lax.stop_gradient(abs(reliability(values) - value))

    return value, *map(shift, list(zip(*found, strict=True))[1:])


def as_failure(value: Array, error: Array | float = 0.0) -> Average:
    """From R with this absolute error. It is NaN if R is not a probability, rounding aside."""
    slack = tolerance(1e-9, 1e-4)
    value = jnp.where(
        abs(value - 0.5) > 0.5,
        jnp.where(abs(value - 0.5) < 0.5 + slack, jnp.round(value), jnp.nan),
        value,
    )
    error += jnp.where(value > 0.5, epsilon() / 2, 0.0)
    relative = jnp.where(error == 0, 0.0, error / jnp.maximum(jnp.minimum(value, 1 - value), 1e-30))
    return Average(tails=from_probability(value).flipped(), error=lax.stop_gradient(relative))


def own_failure(reliability: Reliability, values: Values, rule: Rule | None) -> Average:
    """By a study's fixed `rule` if there is one, and otherwise adaptively."""

    def quadrature(function: Function, law: Law) -> tuple[Array, ...]:
        if rule is not None and rule.weights is not None:
            return (mean_over_probabilities(partial(_at_quantiles, function, law.quick()), rule),)
        value, size, error = adaptive_expectation(function, law)
        return value, size * error

    return as_failure(*evaluate(reliability, values, quadrature))


def _at_quantiles(function: Function, law: Law, p: Tails) -> Array:
    with forward_only():
        values = jax.vmap(function)(law.quantile(p).x)
    # A node with under e⁻⁷⁰ of the mass beyond it adds nothing, and may give NaN.
    return jnp.where(p.lower + p.upper < -70, 0.0, values)


def outline(reliability: Reliability, values: Values) -> tuple[Array, list[tuple[Function, Law]]]:
    """R with each expectation taken at a single point, and each one's function and law.

    It shows all that the function reads, and costs little to trace.
    """
    taken: list[tuple[Function, Law]] = []

    def at_one_point(function: Function, law: Law) -> Array:
        taken.append((function, law))
        with forward_only():
            return function(sum(map(jnp.sum, jax.tree.leaves(law)), jnp.zeros(())))

    with integrating_by(at_one_point):
        return reliability(values), taken


def as_written(reliability: Reliability, values: Values) -> object:
    """R in outline, and the law of each expectation, for a `PurityWatch`."""
    value, taken = outline(reliability, values)
    laws, x = [law for _, law in taken], jnp.full(1, 0.5)
    return value, [law.as_written(x) if isinstance(law, WrittenLaw) else law for law in laws]


def needs_adaptive_rule(reliability: Reliability, values: Values) -> Array:
    """Whether one of its expectations is too rough for fixed nodes, at these parameters."""
    return jnp.array([is_rough(*each) for each in outline(reliability, values)[1]], bool).any()


def _check_dependence(reliability: Reliability, values: Values) -> None:
    """Refuse a function of both sides that leaves out their copula, as the manual's would."""
    if not any(name.startswith("dependence.") for name in values):
        return
    names = inputs_read(lambda values: outline(reliability, values)[0], values)
    if {name.partition(".")[0] for name in names} & _PARTS == {"strength", "stress"}:
        raise InputError(
            "The model joins the strength and the stress by a copula, but the reliability function "
            "reads none of its parameters, and so takes them as independent. Write the dependence "
            "into the function, or leave out dependence= and paired=."
        )


def check_probability(reliability: Reliability | None, values: Values) -> None:
    """Raise an error if a user's function gives no probability at these single parameters."""
    if reliability is None or is_traced(values) or any(map(np.ndim, values.values())):
        return
    if np.isnan(list(values.values())).any():
        return
    value = float(reliability({name: jnp.asarray(each) for name, each in values.items()}))
    if not abs(value - 0.5) < 0.5 + tolerance(1e-9, 1e-4):
        at = ", ".join(f"{name} = {float(each):.6g}" for name, each in values.items())
        raise InputError(
            f"The reliability function must return a probability, from 0 to 1, but gives "
            f"{value:.6g} at {at}."
        )
