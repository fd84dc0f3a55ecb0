"""`Model`: from named parameters to a reliability and a likelihood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.arguments import sample_sizes
from ssjax.compiler.compiling import compiled
from ssjax.distributions.families.constant import constant
from ssjax.distributions.families.definition import Values
from ssjax.distributions.families.family import Family, as_family, public_family
from ssjax.errors import InputError, warn
from ssjax.models.accuracy import checked_accuracy, from_logarithms, one_tail
from ssjax.models.copulas import Copula, as_copula, public_copula
from ssjax.models.covariates.condition import (
    Condition,
    Covariates,
    condition_of,
    covariates_of,
    fixed_at,
    with_regressions,
)
from ssjax.models.covariates.family import RegressionFamily, without_covariates
from ssjax.models.joint import JointModel, Samples
from ssjax.models.observing import checked_samples, observe
from ssjax.models.own_function import as_handed, own_function
from ssjax.models.redundancy import has_generated_family, why_redundant
from ssjax.models.sampling import draw_points
from ssjax.models.structure import Structure
from ssjax.models.systems import System, checked_system
from ssjax.numerics.derivatives import forward_mode
from ssjax.numerics.precision import is_traced
from ssjax.numerics.variates import Stream, root_stream
from ssjax.samples.inputs import misalignment
from ssjax.sides import Side, Sides

Params = Mapping[str, Any]


@jax.tree_util.register_pytree_node_class
class Model:
    """A family for each side, and how the two are joined.

    Parameters are a flat dict with dotted names, such as "strength.scale"; `names` lists the free
    ones. The methods work under `jit`, `vmap` and `grad`.

    Parameters
    ----------
    strength : Family or str
        A family or its name.
    stress : Family or str, optional
        Likewise; the strength's family if left out.
    fixed : dict, optional
        Known parameters and their values.
    shared : list of str
        Parameters that both sides have in common, which then go by their bare name.
    dependence : str or Copula, optional
        For paired data, "gaussian", "clayton", "frank", "gumbel" or a `Copula`.
    system : System, optional
        One of `ss.systems`, if R is that of several components or loads.
    reliability : callable, optional
        Your own R(params), in place of P(strength > stress). It is given the fixed parameters too.
        Inside it, `distributions(params)` gives the real two sides, even if one is a known one.
    covariates : dict, optional
        For a parameter such as "strength.scale", the columns in which it is linear, on its own
        coordinate. `at` then states the condition.

    Examples
    --------
    >>> model = Model("normal", "normal", fixed={"stress.loc": 0}, shared=["scale"])
    >>> model.names
    ('strength.loc', 'scale')
    >>> round(float(model.reliability({"strength.loc": 2, "scale": 1})), 6)
    0.92135
    """

    def __init__(
        self,
        strength: str | Family,
        stress: str | Family | None = None,
        *,
        fixed: Params | None = None,
        shared: Sequence[str] = (),
        dependence: str | Copula | None = None,
        system: System | None = None,
        reliability: Callable[[dict[str, Array]], Array] | None = None,
        covariates: Covariates | None = None,
    ) -> None:
        copula = as_copula(dependence)
        if reliability is not None and not callable(reliability):
            raise InputError("reliability must be a function from the parameters to R.")
        if reliability is not None and system is not None:
            raise InputError(
                f"reliability= cannot be combined with {system}: put the system in the function."
            )
        families = Sides(as_family(strength), as_family(strength if stress is None else stress))
        structure = Structure(
            families=families,
            shared=(shared,) if isinstance(shared, str) else tuple(shared or ()),
            copula=copula,
            system=checked_system(system, copula),
            custom=None if reliability is None else own_function(reliability, families, copula),
        )
        self._joint = JointModel.of(
            with_regressions(structure, covariates, fixed or {}), fixed or {}
        )

    def tree_flatten(self) -> tuple[tuple[JointModel], None]:
        return (self._joint,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: Sequence[JointModel]) -> "Model":
        model = object.__new__(cls)
        (model._joint,) = children
        return model

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of every gradient and covariance matrix."""
        return self._joint.structure.free

    @property
    def strength(self) -> Family:
        return public_family(without_covariates(self._joint.structure.families.strength))

    @property
    def stress(self) -> Family:
        return public_family(without_covariates(self._joint.structure.families.stress))

    @property
    def fixed(self) -> dict[str, Any]:
        return {name: value[()] for name, value in self._joint.fixed.items()}

    @property
    def shared(self) -> tuple[str, ...]:
        return self._joint.structure.shared

    @property
    def dependence(self) -> Copula | None:
        copula = self._joint.structure.copula
        return None if copula is None else public_copula(copula)

    @property
    def system(self) -> System | None:
        return self._joint.structure.system

    @property
    def covariates(self) -> dict[str, list[Any]]:
        return covariates_of(self._joint.structure)

    @property
    def condition(self) -> Condition:
        """The value of each covariate at which R is given; empty until `at` has stated them."""
        return condition_of(self._joint)

    def at(self, condition: Params | None = None, /, **values: Any) -> "Model":
        """The model at a condition: a value for each covariate, by keyword or in a dict."""
        return self.replace(
            fixed=self.fixed | fixed_at(self._joint, {**(condition or {}), **values})
        )

    def replace(self, **changes: Any) -> "Model":
        """A copy with some of the constructor's arguments changed."""
        names = ("strength", "stress", "fixed", "shared", "dependence", "system", "covariates")
        current = {name: getattr(self, name) for name in names}
        current["reliability"] = self._joint.structure.custom
        return Model(**current | changes)

    def reliability(self, params: Params) -> Array:
        """R at these parameters."""
        return self._probability("reliability", params)

    def failure_probability(self, params: Params) -> Array:
        """1 - R, computed directly."""
        return self._probability("failure probability", params)

    def increments(self, params: Params) -> Array:
        """What each component of a standby or cascade system adds to R."""
        if self.system is None:
            raise InputError("Increments need a model with a standby or cascade system.")
        return self._probability("increments", params)

    def _read(self, params: Params) -> tuple[JointModel, Values]:
        """The model and its checked parameters; in a reliability function, with the real sides."""
        joint, structure = self._joint, self._joint.structure
        if handed := as_handed(structure.families, structure.copula, joint.fixed, params):
            families, params = handed
            custom = structure.custom and own_function(structure.custom, families, structure.copula)
            # An own function of this model may read its shared parameters by their bare names.
            shared = structure.shared if custom and families == structure.families else ()
            bare = {f"{side}.{name}": name for name in shared for side in Side}
            params = {bare.get(name, name): value for name, value in params.items()}
            structure = replace(structure, families=families, shared=shared, custom=custom)
            joint = JointModel.of(structure, {})
        return joint, joint.checked(params)

    def _probability(self, what: str, params: Params) -> Array:
        joint, values = self._read(params)
        value, error = _probability(what, joint, values)
        if not is_traced(value) and np.isnan(value).any():
            joint.check_reliability(values)
        return checked_accuracy(value, error, what)

    def distributions(self, params: Params) -> tuple[Any, Any]:
        """The strength's and the stress's distributions."""
        joint, values = self._read(params)

        def member(side: Side) -> Any:
            family, found = joint.structure.families[side], joint.side_values(values, side)
            found = family.at_condition(found) if isinstance(family, RegressionFamily) else found
            return public_family(without_covariates(family))(**found)

        return member(Side.STRENGTH), member(Side.STRESS)

    def log_likelihood(self, params: Params, strength: Any, stress: Any) -> Array:
        """The log-likelihood of two samples, which may be censored. A known side may be None.

        Parameters
        ----------
        params : dict
            The values of the model's free parameters, by name.
        strength, stress : array_like or sample
            The samples, which may be censored. A known side may be None.

        Returns
        -------
        Array
            One number.
        """
        structure = self._joint.structure
        samples = observe(structure, checked_samples(structure, strength, stress))
        if any(sample and sample.batches for sample in samples):
            raise InputError(
                "The likelihood of batches depends on their correlation, which is no parameter of "
                "the model. For that of independent values, leave the batch labels out."
            )
        if structure.copula is not None:
            warn(*misalignment(Sides(strength, stress)))
        return _log_likelihood(self._joint, self._joint.checked(params), samples)

    def sample(self, params: Params, n: int | tuple[int, int], seed: Any) -> tuple[Array, Array]:
        """Draw strengths and stresses of single components; under a copula they come in pairs.

        Parameters
        ----------
        params : dict
            The values of the model's free parameters, by name.
        n : int or pair of int
            The size of both sides, or of each.
        seed : int or JAX key
            Seeds the simulation.

        Returns
        -------
        strength, stress : Array
        """
        sizes = sample_sizes(n, self.dependence is not None)
        return _sample(sizes, *self._read(params), root_stream(seed))

    def __repr__(self) -> str:
        parts = [repr(self.strength.name), repr(self.stress.name)]
        custom: Any = self._joint.structure.custom
        options = {
            "fixed": "{" + ", ".join(f"{k!r}: {v}" for k, v in self._joint.fixed.items()) + "}",
            "shared": list(self.shared),
            "dependence": self.dependence and repr(self.dependence.name),
            "system": self.system,
            "reliability": custom and getattr(custom.function, "__name__", "function"),
            "covariates": self.covariates,
        }
        parts += [f"{name}={value}" for name, value in options.items() if value and value != "{}"]
        return f"Model({', '.join(parts)})"


@compiled(1, heavy=lambda what, joint, params: any(value.ndim for value in params.values()))
def _probability(what: str, joint: JointModel, params: Values) -> tuple[Array, Array]:
    @forward_mode
    def scalar(joint: JointModel, params: Values) -> tuple[Array, Array]:
        if what != "increments":
            return one_tail(joint.failure(params), what != "reliability")
        return from_logarithms(joint.log_increments(params))

    names = list(params)
    each = jnp.vectorize(
        lambda *values: scalar(joint, dict(zip(names, values, strict=True))),
        signature=",".join(["()"] * len(names)) + "->(k),()" if what == "increments" else None,
    )
    batched = any(value.ndim for value in params.values())
    return each(*params.values()) if batched else scalar(joint, params)


@compiled()
def _log_likelihood(joint: JointModel, params: Values, samples: Samples) -> Array:
    return forward_mode(JointModel.log_likelihood)(joint, params, samples)


@compiled(1, heavy=lambda sizes, *_: max(sizes) > 10_000)
def _sample(sizes: tuple[int, int], joint: JointModel, params: Values, stream: Stream) -> Any:
    strength, stress = draw_points(joint, params, stream, sizes)
    return strength.x, stress.x


def joint_of(model: object, estimable: bool = False) -> JointModel:
    """The mathematics of a user's model. An `estimable` one has something to estimate."""
    if not isinstance(model, Model):
        raise InputError(f'model must be an ss.Model, such as Model("weibull"), not {model!r}.')
    if estimable and not model.names:
        raise InputError(
            "Every parameter is fixed, so there is nothing to estimate. "
            "model.reliability({}) gives R."
        )
    structure = model._joint.structure
    for family in (structure.families[side] for side in structure.needed if estimable):
        if family is constant:
            raise InputError(
                'A constant cannot be estimated. Fix it, as in fixed={"stress.value": 5}.'
            )
        family.check_member()
        if family.is_discrete:
            raise InputError(
                f"The family {family.name} is discrete: its cdf is a step function, and has no "
                "density. ssjax fits continuous families. Give counts or rounded values to one as "
                'intervals, with ss.interval_censored, or use the model "nonparametric".'
            )
    if estimable and has_generated_family(model._joint) and (why := why_redundant(model._joint)):
        raise InputError(why)
    return model._joint
