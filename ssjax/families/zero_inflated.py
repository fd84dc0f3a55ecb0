"""The family by which a fit describes a sample with zeros: another family, and their share."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import jax.numpy as jnp
from jax import Array

from ssjax.families.constraints import UNIT
from ssjax.families.definition import DerivedFamily, FamilyDefinition, Values
from ssjax.laws.law import Law
from ssjax.laws.zero_inflated import ZeroInflated
from ssjax.samples.observations import Observations
from ssjax.sides import Side

ZERO_SHARE = "zero_share"


class ZeroInflatedFamily(DerivedFamily):
    """The parameters of `base`, and then the probability of a zero."""

    positive = False

    def __init__(self, base: FamilyDefinition, side: Side) -> None:
        super().__init__(f"zero_inflated({base.name})", base.constraints | {ZERO_SHARE: UNIT}, base)
        self.side = side

    def law(self, values: Mapping[str, Array]) -> Law:
        base = self.base.law(self.of_base(values))
        return ZeroInflated(base=base, share=jnp.asarray(values[ZERO_SHARE]), side=self.side)

    def start(self, known: Values, sample: Observations) -> Values:
        zero = sample.value.x == 0
        rest = sample._replace(weight=jnp.where(zero, 0.0, sample.weight))
        return self.base.start(self.of_base(known), rest) | {ZERO_SHARE: sample.mean(zero)} | known

    def __reduce__(self) -> tuple[Any, ...]:
        return zero_inflated, (self.base, self.side)


@cache
def zero_inflated(base: FamilyDefinition, side: Side) -> FamilyDefinition:
    """One definition for each base and side, so that compiled code is shared."""
    return ZeroInflatedFamily(base, side)
