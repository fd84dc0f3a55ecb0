"""Refusing a density that does not integrate to 1, and a quantile function that does not rise."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.compiling import executable
from ssjax.distributions.families.constraints import member_at
from ssjax.distributions.families.definition import FamilyDefinition
from ssjax.distributions.families.written import example_coordinates
from ssjax.distributions.laws.density_formula import DensityLaw, mass_tolerance
from ssjax.errors import InputError
from ssjax.numerics.precision import is_double, is_traced
from ssjax.numerics.tails import from_logit

# Of an array of members, so many are checked. Any other that is improper gives NaN.
_MOST_MEMBERS = 16


class Improper(InputError):
    """`check` is the name under which `check_family` reports it."""

    check = "total mass"


def _total(family: FamilyDefinition, vector: Array) -> tuple[Array, Array]:
    """The density's integral, or for a quantile function 1 if it rises; and which of the two."""
    law = family.law(dict(zip(family.parameters, vector, strict=True)))
    if isinstance(law, DensityLaw):
        return law.total_mass(), jnp.array(True)
    x = law.quantile(from_logit(jnp.linspace(-12.0, 12.0, 97))).x
    return 1.0 * ((jnp.diff(x) >= 0).all() & (x[0] < x[-1])), jnp.array(False)


def _fault(family: FamilyDefinition, vector: np.ndarray) -> Improper | None:
    try:
        # Compiled apart, since this may be asked while another function is being traced.
        total, is_density = jax.device_get(executable(_total, (family,), (vector,))(vector))
    except TypeError as error:
        raise InputError(
            f"The formula of {family.name} must take its parameters ({', '.join(family.parameters)}"
            f") by keyword, and be written in jax.numpy: {str(error).splitlines()[0]}"
        ) from error
    if abs(total - 1) < mass_tolerance():
        return None
    member = ", ".join(f"{k} = {v:g}" for k, v in zip(family.parameters, vector, strict=True))
    if is_density:
        return Improper(
            f"The density of {family.name} integrates to {total:.7g}, not 1, at {member}. Check "
            "its constant and its support=, and that it is nowhere negative."
        )
    fault = Improper(
        f"The quantile function of {family.name} does not rise with p at {member}. Check that it "
        "inverts the cdf and not the survival function, and the ranges of its parameters."
    )
    fault.check = "monotonicity"
    return fault


@lru_cache(maxsize=256)
def _usual_fault(family: FamilyDefinition, double: bool) -> Improper | None:
    """A slip in a formula spoils every member. One that spoils only some is found at those."""
    faults = []
    for coordinates in example_coordinates(len(family.parameters)):
        with jax.ensure_compile_time_eval():
            vector = np.array(list(member_at(family.constraints, coordinates).values()), float)
        faults.append(_fault(family, vector))
        if faults[-1] is None:
            return None
    return faults[0]


def check_proper(family: FamilyDefinition, values: Mapping[str, Any] | None) -> None:
    """At these values, which may be arrays, or if they are unknown or traced at example ones."""
    if values is None or is_traced(values):
        faults = [_usual_fault(family, is_double())]
    else:
        columns = np.broadcast_arrays(*(np.asarray(values[k], float) for k in family.parameters))
        members = np.reshape(columns, (len(columns), -1)).T[:_MOST_MEMBERS]
        faults = [_fault(family, vector) for vector in members]
    if any(faults):
        raise cast(Improper, next(filter(None, faults)))
