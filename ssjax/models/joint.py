"""`JointModel`: a model's mathematics, as pure functions for compiled code."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ssjax.arguments import one_of
from ssjax.distributions.families.builtin import rayleigh, weibull
from ssjax.distributions.families.constant import constant
from ssjax.distributions.families.definition import Values
from ssjax.distributions.laws.law import Law
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.models.interference import Coupling, without_integral
from ssjax.models.own_reliability import check_probability, outline, own_failure
from ssjax.models.pair_likelihood import Levels, log_coupling
from ssjax.models.structure import Structure
from ssjax.models.systems import system_failure
from ssjax.numerics.precision import is_traced
from ssjax.numerics.quadrature import NO_NODES, Average, Rule
from ssjax.numerics.tails import Tails
from ssjax.pytrees import record, static
from ssjax.sides import Side, Sides, each_side

# A side is None where the model does not need it, which `Structure` already knows.
Samples = tuple[Any, Any]


@record
class JointModel:
    """`params` are the free parameters by name; `theta` is the vector of their coordinates."""

    structure: Structure = static()
    fixed: Values

    # Whether its R may be too rough, so that the caller must be ready to try the adaptive rule.
    is_approximate = False
    # Whether its fits look for a higher maximum than the one nearest their start.
    seeks_rivals = True
    # Whether its fits are to have derivatives in their data.
    follows_data = False

    @property
    def points_at_once(self) -> int | None:
        """How many points of a posterior to map at once, if replicates already fill the lanes."""
        return None

    @staticmethod
    def of(structure: Structure, fixed: Mapping[str, object]) -> "JointModel":
        if not isinstance(fixed, Mapping):
            raise InputError('fixed must be a dict, such as {"stress.loc": 0.0}.')
        known = structure.constraints
        values = {k: known[one_of("parameter", k, known)].checked(k, v) for k, v in fixed.items()}
        if any(value.ndim for value in values.values()):
            raise InputError("Each fixed parameter must be one number.")
        shapes = each_side(lambda side: values.get(f"{side}.shape"))
        comparable = shapes.strength is not None and not is_traced(shapes)
        equal = comparable and bool(shapes.strength == shapes.stress)
        same_shape = structure.families == (rayleigh, rayleigh) or (
            structure.families == (weibull, weibull) and (equal or "shape" in structure.shared)
        )
        for family in structure.families:
            family.smooth  # noqa: B018 - finding it out reports a family that cannot be used
        structure = replace(structure, fixed=tuple(sorted(values)), same_shape=same_shape)
        return JointModel(structure=structure, fixed=values)

    def checked(self, params: Mapping[str, object], scalar: bool = False) -> Values:
        """A user's free parameters as arrays, or an error that names the one at fault."""
        free = self.structure.free
        if not isinstance(params, Mapping):
            raise InputError(f"params must be a dict with the keys {', '.join(free)}.")
        for name in params:
            if name in self.fixed:
                raise InputError(f"{name} is fixed in this model, so params must leave it out.")
            one_of("parameter", name, free)
        if missing := [name for name in free if name not in params]:
            raise InputError(f"params lacks {', '.join(missing)}.")
        values = {k: self.structure.constraints[k].checked(k, params[k]) for k in free}
        if scalar and any(value.ndim for value in values.values()):
            raise InputError("Each parameter must be one number here. For a grid, use ss.sweep.")
        self.check_members(values)
        return values

    def check_members(self, params: Values) -> None:
        """Raise an error if a user's density or quantile function is no distribution here."""
        for side in Side:
            self.structure.families[side].check_member(self.side_values(params, side))

    def to_params(self, theta: Array) -> Values:
        constraints = self.structure.constraints
        return {
            name: constraints[name].forward(theta[i]) for i, name in enumerate(self.structure.free)
        }

    def to_theta(self, params: Mapping[str, ArrayLike]) -> Array:
        constraints = self.structure.constraints
        return jnp.stack(
            [constraints[n].inverse(jnp.asarray(params[n])) for n in self.structure.free]
        )

    def to_vector(self, params: Mapping[str, ArrayLike]) -> Array:
        return jnp.stack([params[name] for name in self.structure.free])

    def from_vector(self, vector: Any) -> Values:
        return {name: vector[i] for i, name in enumerate(self.structure.free)}

    def side_values(self, params: Mapping[str, Any], side: Side) -> Values:
        """Those of a side's parameters that are in `params` or fixed, under their own names."""
        values = {**self.fixed, **params}
        names = self.structure.full_names(side)
        return {name: values[full] for name, full in names.items() if full in values}

    def law(self, params: Values, side: Side) -> Law:
        return self.structure.families[side].law(self.side_values(params, side))

    def laws(self, params: Values) -> Sides[Law]:
        return each_side(lambda side: self.law(params, side).at_condition())

    def start(self, side: Side, sample: Observations) -> Values:
        """Where a fit of one side begins, under the family's own names."""
        return self.structure.families[side].start(self.side_values({}, side), sample)

    def near(self, params: Values, tolerance: float | None = None) -> "JointModel":
        """The model, ready to give R many times near `params`, to a relative `tolerance`."""
        return self

    def dependence(self, params: Values) -> Values:
        values = {**self.fixed, **params}.items()
        return {k.partition(".")[2]: v for k, v in values if k.startswith("dependence.")}

    def coupling(self, params: Values, rule: Rule | None) -> Coupling:
        structure = self.structure
        kinked = [s for s in Side if not (structure.needs(s) or structure.families[s].smooth)]
        return Coupling(
            rule=rule,
            copula=structure.copula,
            dependence=self.dependence(params),
            same_shape=structure.same_shape,
            over=kinked[0] if len(kinked) == 1 else None,
        )

    def failure(self, params: Values, rule: Rule | None = None) -> Average:
        if self.structure.custom is not None:
            return own_failure(self.structure.custom, {**self.fixed, **params}, rule)
        laws = self.laws(params)
        return system_failure(self.structure.system, *laws, self.coupling(params, rule))

    def check_reliability(self, params: Values) -> None:
        """Raise an error if an own reliability function gives no probability here."""
        check_probability(self.structure.custom, {**self.fixed, **params})

    def log_increments(self, params: Values) -> Average:
        assert self.structure.system is not None
        laws = self.laws(params)
        return self.structure.system.log_increments(*laws, self.coupling(params, None))

    def log_odds(self, params: Values, rule: Rule | None = None) -> Array:
        """log(R / (1 - R)), the scale on which both R and 1 - R keep their digits."""
        return -self.failure(params, rule).tails.logit

    def log_terms(self, params: Values, samples: Samples, sides: tuple[Side, ...]) -> Array:
        """The log-likelihood of each observation of one side, or of each pair."""
        laws = [self.law(params, side) for side in sides]
        terms = reduce(
            jnp.add, (samples[side].log_terms(law) for side, law in zip(sides, laws, strict=True))
        )
        if self.structure.copula is None:
            return terms
        u, v = map(Levels.of, laws, samples)
        coupled = terms + log_coupling(self.structure.copula, u, v, self.dependence(params))
        return jnp.where(terms == -np.inf, terms, coupled)

    def term(self, params: Values, samples: Samples, sides: tuple[Side, ...]) -> Array:
        return samples[sides[0]].sum_of_logs(self.log_terms(params, samples, sides))

    def term_near(
        self, params: Values, samples: Samples, sides: tuple[Side, ...]
    ) -> Callable[[Values], Array]:
        """A function that agrees with `term` to second order at `params`."""
        if self.structure.copula is not None:
            return lambda other: self.term(other, samples, sides)
        (side,) = sides
        near = samples[side].log_likelihood_near(self.law(params, side))
        return lambda other: near(self.law(other, side))

    def log_likelihood(self, params: Values, samples: Samples) -> Array:
        if self.structure.copula is not None:
            return self.term(params, samples, tuple(Side))
        given = [side for side in Side if samples[side] is not None]
        return sum((self.term(params, samples, (side,)) for side in given), jnp.zeros(()))


@lru_cache(maxsize=256)
def integrates(structure: Structure) -> bool:
    """Whether the model's R takes quadrature."""
    example = dict.fromkeys(structure.constraints, np.float64(0.5))
    if (custom := structure.custom) is not None:
        return bool(jax.eval_shape(lambda values: [0.0] * len(outline(custom, values)[1]), example))
    if structure.system is not None and not structure.system.follows_component:
        return constant not in structure.families

    def attempt(values: Values) -> Tails | None:
        joint = JointModel(structure=structure, fixed=values)
        coupling = joint.coupling({}, NO_NODES)
        return without_integral(*joint.laws({}), coupling)

    return jax.eval_shape(attempt, example) is None
