"""`NodeModel`: R for families with no quantile function, on nodes placed from a nearby fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.compiler.compiling import is_top_level
from ssjax.compiler.programs import OfOneNumber
from ssjax.compiler.purity import forward_only
from ssjax.distributions.families.custom import CustomFamily
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.families.generated import root_of
from ssjax.distributions.laws.law import EXPLICIT, Law, Point
from ssjax.distributions.laws.simplified import knowing_log
from ssjax.models.ends import sides_with_ends
from ssjax.models.expectations import Function
from ssjax.models.joint import JointModel, integrates
from ssjax.models.nodes import compared_laws, inner_tails, outer_side, placements_at, rules_at
from ssjax.models.own_reliability import as_failure, evaluate
from ssjax.models.structure import Structure
from ssjax.models.systems import Standby
from ssjax.numerics.precision import is_double, is_traced
from ssjax.numerics.quadrature import Average, Rule
from ssjax.numerics.tails import choose, from_probability
from ssjax.numerics.trapezoid import MOST_BLOCKS, NEGLIGIBLE, mean_over_values
from ssjax.pytrees import record, static
from ssjax.sides import STRESS

_Result = TypeVar("_Result")

# The most relative error that a single fit accepts, which is the adaptive rule's aim too.
_FIT_TOLERANCE = 1e-9
# The blocks of nodes where a caller states a looser one, as for a posterior.
_FEWER_BLOCKS = 16


@record
class NodeModel(JointModel):
    """Its R is NaN where the nodes leave it a relative error above the `tolerance`.

    The caller then turns to more nodes or to the adaptive rule. It has a rule for each integral.
    Without `rules`, they are placed at the parameters for which R is wanted.
    """

    rules: list[Rule] | None = None
    tolerance: float = static(default=_FIT_TOLERANCE)

    is_approximate = True

    @property
    def plain(self) -> JointModel:
        return JointModel(structure=self.structure, fixed=self.fixed)

    def near(self, params: Values, tolerance: float | None = None) -> "NodeModel":
        rules, joint, about = self.rules, self.plain, lax.stop_gradient(params)
        if rules is None:
            blocks = _FEWER_BLOCKS if tolerance else MOST_BLOCKS
            rules = rules_at(joint, about, placements_at(joint, about), blocks)
        return replace(self, rules=rules, tolerance=tolerance or self.tolerance)

    def failure(self, params: Values, rule: Rule | None = None) -> Average:
        joint, rules = self.plain, self.near(params).rules
        if not rules:
            return joint.failure(params, rule)
        if (custom := self.structure.custom) is not None:
            remaining, values = iter(rules), {**self.fixed, **params}
            found = evaluate(custom, values, lambda f, law: _expectation(f, law, next(remaining)))
            return as_failure(*self._checked(*found))
        (rule,), about = rules, lax.stop_gradient(params)
        # The inner tail may reach 1 beyond the end to which it rises, or with a copula beyond both.
        outside = jnp.stack([~rule.is_lower, rule.is_lower]) | (self.structure.copula is not None)
        integrand = partial(_inner_tail, self.tolerance > _FIT_TOLERANCE)
        found = mean_over_values(integrand, params, (joint, rule.is_lower), rule, 1.0 * outside)
        value, error = self._checked(*found)
        error += jnp.where(rule.is_lower, rule.rounding[1], rule.rounding[0])
        tails = from_probability(value)
        is_failure = rule.is_lower == (outer_side(joint, about) is STRESS)
        compared = Average(
            tails=choose(is_failure, tails, tails.flipped()), error=error / _smaller(found[0])
        )
        system = self.structure.system
        return system.failure(*joint.laws(about), lambda *_: compared) if system else compared

    def _checked(self, value: Array, coarser: Array, missed: Array) -> tuple[Array, Array]:
        """The probability, or NaN if it is too rough, and its absolute error."""
        smaller = _smaller(value)
        error = self._error(coarser / smaller) + missed / smaller
        return value * jnp.where(error < self.tolerance, 1.0, jnp.nan), error * smaller

    def _error(self, of_half_the_nodes: Array) -> Array:
        """The rule's relative error, taken as that of the rule on half its nodes.

        That is far too large for a smooth integrand, but holds for a rough one too.
        """
        return of_half_the_nodes


def _smaller(probability: Array) -> Array:
    return lax.stop_gradient(jnp.abs(jnp.minimum(probability, 1 - probability)))


def _inner_tail(
    is_rough: bool, params: Values, given: tuple[JointModel, Array], point: Point
) -> tuple[Any, ...]:
    """R's `Integrand`: the chance that the inner value lies below the outer one, or above it."""
    joint, is_lower = given
    side, laws = outer_side(joint, params), compared_laws(joint, params)
    inner, outer = (laws[each].rough() if is_rough else laws[each] for each in (side.other, side))
    at = knowing_log(point, outer.positive)
    tail = jnp.where(is_lower, *inner_tails(joint, params, inner, outer, at))
    return outer.pdf(at), jnp.where(tail < NEGLIGIBLE, 0.0, tail), *outer.quick().tails(at)


def _expectation(function: Function, law: Law, rule: Rule) -> tuple[Array, ...]:
    """With its errors. Its derivatives are in the numbers that the function and the law read."""
    with forward_only():
        traced = OfOneNumber(function)
    leaves, tree = jax.tree.flatten((traced.consts, law.quick()))
    moving = {f"{k:03}": leaf for k, leaf in enumerate(leaves) if is_traced(leaf)}
    if any(leaf.shape or leaf.dtype != np.float64 for leaf in moving.values()):
        return (jnp.full((), jnp.nan),) * 3  # The adaptive rule takes over.

    def integrand(values: Values, usual: Array, point: Point) -> tuple[Any, ...]:
        given = [values.get(f"{k:03}", leaf) for k, leaf in enumerate(leaves)]
        consts, own = jax.tree.unflatten(tree, given)
        at = knowing_log(point, own.positive)
        return own.pdf(at), traced.at(consts, at.x) - usual, *own.tails(at)

    # The function's value at the centre is taken out first, so that an R near 1 keeps its digits.
    usual = traced.at(lax.stop_gradient(traced.consts), rule.nodes.x.ravel()[rule.middle])
    mean, *errors = mean_over_values(integrand, moving, usual, rule)
    return mean + usual, *errors


def is_own(family: FamilyDefinition) -> bool:
    """Whether it is a user's, or generated from one."""
    return isinstance(root_of(family), CustomFamily)


def suits_nodes(structure: Structure) -> bool:
    """Whether R is one smooth integral at most. Unlike standby components need one each."""
    system = structure.system
    unlike = isinstance(system, Standby) and system.ratios is not None
    return structure.smooth and not sides_with_ends(structure) and not unlike


def nodes_first(
    compute: Callable[[JointModel], _Result],
    joint: JointModel | None,
    data: object,
    is_sound: Callable[[_Result], ArrayLike],
) -> _Result:
    """`compute` with R on nodes, if the adaptive rule would invert a user's cdf, or else with that.

    The adaptive rule is also the fallback for a result that is not sound. Under `jit` nothing could
    fall back, so there it is used from the start.
    """
    if joint and is_double() and _inverts_own_cdf(joint.structure) and is_top_level((joint, data)):
        result = compute(NodeModel(structure=joint.structure, fixed=joint.fixed))
        if is_sound(result):
            return result
    return compute(cast(JointModel, joint))


@lru_cache(maxsize=256)
def _inverts_own_cdf(structure: Structure) -> bool:
    if not (any(map(is_own, structure.families)) and suits_nodes(structure)):
        return False
    if structure.custom is not None:
        return integrates(structure)
    kinds: list[object] = []

    def look(values: Values) -> None:
        laws = compared_laws(JointModel(structure=structure, fixed=values), {})
        kinds.extend(law.quantile_kind for law in (laws[1:] if structure.copula else laws))

    jax.eval_shape(look, dict.fromkeys(structure.constraints, np.float64(0.5)))
    return EXPLICIT not in kinds and integrates(structure)
