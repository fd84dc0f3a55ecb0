"""A family's members as TFP distributions, right outside their support and in both tails."""

from collections.abc import Callable
from functools import cache
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ssjax.compiler.compiling import compiled
from ssjax.compiler.fences import fenced
from ssjax.compiler.purity import is_forward_only
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.families.tfp.library import Distribution, TfpObject, tfb, tfd, tfp
from ssjax.distributions.laws.law import Law, Point
from ssjax.numerics.derivatives import forward_mode
from ssjax.numerics.precision import as_float
from ssjax.numerics.tails import from_probability
from ssjax.numerics.variates import root_stream

# Attributes that each class or member is given, which no parameter's property may hide.
_RESERVED = ("family", "definition", "purity", "parameter_values")


def log_prob(law: Law, x: Array) -> Array:
    return law.log_pdf(Point.of(x))


def log_cdf(law: Law, x: Array) -> Array:
    return law.log_tails(Point.of(x)).lower


def log_survival(law: Law, x: Array) -> Array:
    return law.log_tails(Point.of(x)).upper


def quantile(law: Law, p: Array) -> Array:
    low, high = law.ends()
    inner = law.quantile(from_probability(p)).x
    return jnp.where(p == 0, low, jnp.where(p == 1, high, inner))


def _each(function: Callable[..., Any], *args: Any) -> Any:
    """Apply a function of scalars across the broadcast of its arguments."""
    leaves, tree = jax.tree.flatten(args)
    with fenced():
        return jnp.vectorize(lambda *scalars: function(*jax.tree.unflatten(tree, scalars)))(*leaves)


@compiled(2)
def _evaluate(
    method: Callable[[Law, Array], Array], family: FamilyDefinition, values: Values, x: ArrayLike
) -> Array:
    def scalar(values: Values, x: Array) -> Array:
        return jnp.where(jnp.isnan(x), x, method(family.law(values), x))

    def showing_kinks(values: Values, x: Array) -> Array:
        """The comparisons change nothing, but show `ss.expectation` where the law has kinks."""
        for end in () if method is quantile else family.law(values).support():
            x = x if end is None else jnp.where(x < end, x, x)
        if method is not quantile and not family.smooth:
            x = jnp.where(jnp.isnan(method(family.law(values), x)), x, x)
        return forward_mode(scalar)(values, x)

    return _each(showing_kinks, values, jnp.asarray(x, dtype=float))


class FamilyMember(Distribution):
    """The base of the class that each family makes for its members."""

    family: object
    definition: FamilyDefinition

    def __init__(self, validate_args: bool = False, name: str | None = None, **values: Any) -> None:
        # JAX rebuilds pytrees around placeholders, which must be kept as they are.
        self.parameter_values = {
            key: as_float(value) if isinstance(value, Real | np.ndarray | Array) else value
            for key, value in values.items()
        }
        super().__init__(
            dtype=jnp.result_type(float),
            reparameterization_type=tfd.FULLY_REPARAMETERIZED,
            validate_args=validate_args,
            allow_nan_stats=True,
            parameters={**self.parameter_values, "validate_args": validate_args, "name": name},
            name=name or "".join(filter(str.isalnum, self.definition.name)) or "family",
        )

    @classmethod
    def _parameter_properties(cls, dtype: object, num_classes: object = None) -> dict[str, object]:
        return {name: tfp.util.ParameterProperties() for name in cls.definition.parameters}

    def _event_shape(self) -> tuple[()]:
        return ()

    def _event_shape_tensor(self) -> Array:
        return jnp.zeros(0, jnp.int32)

    def _log_prob(self, x: Array) -> Array:
        return _evaluate(log_prob, self.definition, self.parameter_values, x)

    def _log_cdf(self, x: Array) -> Array:
        return _evaluate(log_cdf, self.definition, self.parameter_values, x)

    def _log_survival_function(self, x: Array) -> Array:
        return _evaluate(log_survival, self.definition, self.parameter_values, x)

    def _cdf(self, x: Array) -> Array:
        tails = self._quick_tails(x)
        return jnp.exp(self._log_cdf(x)) if tails is None else tails[0]

    def _survival_function(self, x: Array) -> Array:
        tails = self._quick_tails(x)
        return jnp.exp(self._log_survival_function(x)) if tails is None else tails[1]

    def _quick_tails(self, x: Array) -> tuple[Array, Array] | None:
        """Both, if a study's quadrature is asking, which needs no logarithms or reverse mode."""
        if not is_forward_only() or any(map(jnp.ndim, (x, *self.parameter_values.values()))):
            return None
        values = {name: jnp.asarray(value) for name, value in self.parameter_values.items()}
        return self.definition.law(values).quick().tails(Point.of(x))

    def _quantile(self, p: Array) -> Array:
        return _evaluate(quantile, self.definition, self.parameter_values, p)

    def _sample_n(self, n: int, seed: object = None) -> Array:
        def draw(values: Values, index: Array) -> Array:
            return self.definition.law(values).draw(root_stream(seed).child(index), int(n)).x

        shape = jnp.broadcast_shapes(*(value.shape for value in self.parameter_values.values()))
        index = jnp.arange(jnp.zeros(shape).size).reshape(shape)
        return jnp.moveaxis(_each(draw, self.parameter_values, index), -1, 0)

    def _mean(self) -> Array:
        return _each(lambda v: self.definition.law(v).mean_and_variance()[0], self.parameter_values)

    def _variance(self) -> Array:
        return _each(lambda v: self.definition.law(v).mean_and_variance()[1], self.parameter_values)

    def _default_event_space_bijector(self) -> TfpObject:
        return tfb.Softplus() if self.definition.positive else tfb.Identity()


def definition_of(kind: type) -> FamilyDefinition | None:
    """The family whose members have exactly this class, if it is one of ours."""
    return vars(kind).get("definition") if issubclass(kind, FamilyMember) else None


@cache
def distribution_class(family: FamilyDefinition, public: object) -> type:
    """TFP describes parameters by class, so each family needs a class of its own.

    `public` is the `Family` that its members give as their `family`.
    """
    getters = {
        name: property(lambda self, name=name: self.parameter_values[name])  # type: ignore[misc]
        for name in family.parameters
        if not hasattr(FamilyMember, name) and name not in _RESERVED
    }
    title = family.name.title().replace("_", "")
    namespace = {"family": public, "definition": family, "purity": family.purity, **getters}
    made = type(FamilyMember)(title, (FamilyMember,), namespace | {"__module__": __name__})  # type: ignore[misc]
    jax.tree_util.register_pytree_node(
        made, lambda member: ((member.parameter_values,), None), lambda _, leaves: made(**leaves[0])
    )
    return made
