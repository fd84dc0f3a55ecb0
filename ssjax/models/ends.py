"""Which sides of a model have an end of the support to estimate."""

import jax.numpy as jnp
from jax import Array

from ssjax.families.builtin import gev
from ssjax.families.definition import FamilyDefinition
from ssjax.families.generated import GeneratedFamily, ShiftedFamily
from ssjax.models.covariates.family import without_covariates
from ssjax.models.joint import JointModel
from ssjax.models.structure import Structure
from ssjax.numerics.derivatives import value_and_jacobian
from ssjax.sides import Side


def _core(family: FamilyDefinition) -> FamilyDefinition:
    """The family inside any generators that keep its support."""
    while isinstance(family, GeneratedFamily) and family.keeps_support:
        family = family.base
    return family


def threshold_name(structure: Structure, side: Side) -> str | None:
    """The free parameter at which the side's support starts, if it has one."""
    core = _core(structure.families[side])
    if not (isinstance(core, ShiftedFamily) and core.base.positive):
        return None
    name = structure.full_names(side)[core.added[0]]
    return name if name in structure.free else None


def is_extreme_value(structure: Structure, side: Side) -> bool:
    return _core(structure.families[side]) is gev


def has_support_bound(family: FamilyDefinition) -> bool:
    """Whether it is a shifted or an extreme-value family, with or without covariates."""
    core = _core(without_covariates(family))
    return core is gev or isinstance(core, ShiftedFamily)


def sides_with_ends(structure: Structure | None) -> tuple[Side, ...]:
    """Those with a free threshold or an extreme-value law to fit, in a smooth model."""
    if structure is None or not structure.smooth:
        return ()
    return tuple(
        side
        for side in structure.needed
        if threshold_name(structure, side) or is_extreme_value(structure, side)
    )


def ends_that_move(joint: JointModel, theta: Array, side: Side) -> Array:
    """(2,) Whether the support's lower and upper bounds are finite and depend on what is fitted."""
    ends, jacobian = value_and_jacobian(
        lambda t: joint.laws(joint.to_params(t))[side].ends(), theta
    )
    return jnp.isfinite(ends) & (jacobian != 0).any(0)
