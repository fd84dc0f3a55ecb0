"""Priors: those that users give, the default for the other parameters, and both in words.

The default does not depend on the unit of measurement. It is flat on a real parameter, flat on the
logarithm of a positive one, and uniform on a bounded one. For a location-scale family that is the
prior 1 / spread, whose credible intervals for the family's quantiles have exact coverage.
On a closed range it is flat on the parameter itself: the likelihood stays above 0 at a closed end,
where a prior that is flat on the logarithm has infinite mass.
"""

import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.arguments import one_of
from ssjax.distributions.families.constraints import Range
from ssjax.distributions.families.known import without_scipy
from ssjax.distributions.laws.law import Law, Point
from ssjax.errors import InputError
from ssjax.models.builtin_copulas import clayton, frank, gumbel
from ssjax.models.structure import Structure
from ssjax.numerics.derivatives import derivative_of
from ssjax.numerics.precision import is_traced
from ssjax.posterior.bayes.joint_priors import JointPrior
from ssjax.pytrees import record, static

if TYPE_CHECKING:
    from ssjax.distributions.families.tfp.recipes import Recipe

# Their parameters are unbounded, so the default is put on Kendall's tau, which is not.
_UNIFORM_IN_TAU = (clayton, frank, gumbel)
# The modules whose distributions are known by their name and arguments alone.
_TFP = "tensorflow_probability"


@record
class GivenPrior:
    """A user's prior for one parameter. Its numbers are data, so new ones compile nothing."""

    recipe: "Recipe"
    support: Range = static()

    @property
    def law(self) -> Law:
        from ssjax.distributions.families.tfp.adapter import law_from

        return law_from(self.recipe)

    def __str__(self) -> str:
        return _as_call(self.recipe)


Priors = dict[str, GivenPrior]


def checked_priors(prior: object) -> Priors:
    """A user's `prior=`, whatever the model."""
    if prior is None:
        return {}
    if not isinstance(prior, Mapping) or not all(isinstance(name, str) for name in prior):
        raise InputError(
            "prior must be a dict from parameter names to TFP distributions, such as "
            '{"strength.shape": tfd.Gamma(2.0, 0.5)}, or "jeffreys", or a function from the '
            f"parameters to a log-density, not {prior!r}."
        )
    return {name: _checked_prior(name, prior[name]) for name in sorted(prior)}


def _checked_prior(name: str, given: object) -> GivenPrior:
    from ssjax.distributions.families.tfp.adapter import batch_shape, checked_recipe, law_from
    from ssjax.distributions.families.tfp.library import Distribution

    role = f"The prior of {name}"
    given = without_scipy(given, f"prior of {name}")
    if not isinstance(given, Distribution):
        raise InputError(
            f"{role} must be a distribution, such as tfd.Gamma(2.0, 0.5), not {given!r}. "
            "A parameter that is known belongs in the model's fixed=."
        )
    recipe = checked_recipe(given, role)
    if is_traced(recipe):
        raise InputError(f"{role} must have plain numbers, not ones traced by jit, grad or vmap.")
    with jax.ensure_compile_time_eval():
        if batch_shape(recipe, role):
            raise InputError(f"{role} must be one distribution, not a batch of them.")
        low, high = np.asarray(law_from(recipe).ends()).tolist()
    return GivenPrior(recipe=recipe, support=Range(low=low, high=high))


def check_names(structure: Structure, priors: Priors) -> None:
    """Refuse a prior that is for no free parameter, or gives no chance to any value of it."""
    for name, prior in priors.items():
        if name in structure.fixed:
            raise InputError(f"{name} is fixed in this model, so it cannot have a prior.")
        one_of("parameter in the prior", name, structure.free)
        if not (allowed := allowed_range(structure, priors, name)).low < allowed.high:
            raise InputError(
                f"The prior of {name} lies on {prior.support}, but {name} must be "
                f"{structure.constraints[name].wording}."
            )


def allowed_range(structure: Structure, priors: Priors, name: str) -> Range:
    """Where both the model and the prior allow the parameter to be."""
    own = structure.constraints[name].ends
    return own.within(priors[name].support) if name in priors else own


def _is_on_tau(structure: Structure, name: str) -> bool:
    return name.startswith("dependence.") and structure.copula in _UNIFORM_IN_TAU


def improper_names(structure: Structure, priors: Priors) -> tuple[str, ...]:
    """The parameters whose prior has infinite mass, so that only the data can confine them."""
    return tuple(
        name
        for name in structure.free
        if name not in priors
        and not _is_on_tau(structure, name)
        and not structure.constraints[name].is_bounded
    )


def log_prior(structure: Structure, priors: Priors, name: str, coordinate: Array) -> Array:
    """The log-density of one parameter's coordinate, up to a constant."""
    if name in improper_names(structure, priors) and not structure.constraints[name].is_closed:
        return jnp.zeros_like(coordinate)
    allowed = allowed_range(structure, priors, name)
    value, log_jacobian = allowed.value(coordinate), allowed.log_jacobian(coordinate)
    if name in priors:
        return priors[name].law.log_pdf(Point.of(value)) + log_jacobian
    if (copula := structure.copula) is not None and _is_on_tau(structure, name):
        tau_derivative = derivative_of(lambda theta: copula.tau({"theta": theta}), value)
        return jnp.log(tau_derivative) + log_jacobian
    return log_jacobian


def in_words(structure: Structure, priors: Priors, joint: JointPrior | None) -> dict[str, str]:
    """Each free parameter's prior, as results state it."""
    if joint is not None:
        return dict.fromkeys(structure.free, joint.title.removeprefix("The "))

    def words(name: str) -> str:
        allowed = allowed_range(structure, priors, name)
        if name in priors:
            cut = "" if allowed == priors[name].support else f", cut to {allowed}"
            return f"{priors[name]}{cut}"
        if _is_on_tau(structure, name):
            return "default: uniform on Kendall's tau"
        if allowed.is_bounded:
            return f"default: uniform on {allowed}"
        if allowed.is_whole_line:
            return "default: flat"
        if structure.constraints[name].is_closed:
            return f"default: flat on {allowed}"
        end = allowed.low if np.isfinite(allowed.low) else allowed.high
        distance = f"the logarithm of its distance from {end:g}" if end else "its logarithm"
        return f"default: flat on {distance}"

    return {name: words(name) for name in structure.free}


def _as_call(item: object) -> str:
    """A recipe as a call with all its digits."""
    from ssjax.distributions.families.tfp.recipes import Recipe

    if isinstance(item, list):
        return f"[{', '.join(map(_as_call, item))}]"
    if not isinstance(item, Recipe):
        return repr(np.asarray(item).tolist())
    arguments = ", ".join(f"{name}={_as_call(value)}" for name, value in item.arguments.items())
    return f"{item.kind.__name__}({arguments})"


def identity(prior: GivenPrior) -> str:
    """Text that tells a prior from every other, in this process and the next.

    A class or a function of the user's own is not known by its name, and settings are not shown in
    the call. So a prior that has parts, or is not TFP's, adds a digest of its density.
    """
    recipe = prior.recipe
    if recipe.kind.__module__.startswith(_TFP) and not recipe.children():
        return str(prior)
    with jax.ensure_compile_time_eval():
        values = prior.support.value(jnp.sinh(jnp.linspace(-4.0, 4.0, 33)))
        log_densities = np.asarray(prior.law.log_pdf(Point.of(values)))
    # Nine digits, so that another processor's rounding gives the same text.
    text = " ".join(f"{log_density:.9g}" for log_density in log_densities)
    return f"{prior} {hashlib.sha256(text.encode()).hexdigest()[:12]}"
