"""A model for a sample with failure modes: a member of one family for each, and their least.

Each mode's factor of the likelihood is that of its own failures with all other units censored, as
in ASTM C1239. The parameters are named as in "strength.seal.shape".
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.families.definition import DerivedFamily, FamilyDefinition, Values
from ssjax.distributions.laws.competing import Competing
from ssjax.distributions.laws.law import Law
from ssjax.distributions.observations import EXACT, RIGHT, Observations
from ssjax.errors import InputError
from ssjax.samples.sample import Sample, refuse
from ssjax.sides import Side
from ssjax.text import listed, plural, quoted


class ModesFamily(DerivedFamily):
    def __init__(self, base: FamilyDefinition, labels: tuple[str, ...]) -> None:
        self.labels, self.allows_zero = labels, base.allows_zero
        ranges = {f"{mode}.{name}": c for mode in labels for name, c in base.constraints.items()}
        super().__init__(base.name, ranges, base)

    def of_mode(self, values: Mapping[str, Array], label: str) -> Values:
        """Those of the values that are one mode's, under the base's names."""
        names = {name: f"{label}.{name}" for name in self.base.parameters}
        return {name: values[full] for name, full in names.items() if full in values}

    def law(self, values: Mapping[str, Array]) -> Law:
        return Competing(tuple(self.base.law(self.of_mode(values, each)) for each in self.labels))

    def start(self, known: Values, sample: Observations) -> Values:
        """The base's start for each mode's failures, with the other units censored."""
        found: Values = {}
        kinds = EXACT if sample.kind is None else sample.kind
        for k, label in enumerate(self.labels):
            is_own = True if sample.modes is None else sample.modes.index == k
            kind = jnp.broadcast_to(jnp.where(is_own, kinds, RIGHT), sample.weight.shape)
            alone, own = sample._replace(kind=kind, scheme=None), self.of_mode(known, label)
            if len(own) < len(self.base.parameters):
                own = self.base.direct_life_test_estimate(own, alone) or self.base.start(own, alone)
            found |= {f"{label}.{name}": value for name, value in own.items()}
        return found | known

    def __reduce__(self) -> tuple[Any, ...]:
        return modes_family, (self.base, self.labels)


@cache
def modes_family(base: FamilyDefinition, labels: tuple[str, ...], /) -> ModesFamily:
    """The same object for the same arguments, so that equal models share their compiled code."""
    return ModesFamily(base, labels)


def without_modes(family: FamilyDefinition) -> FamilyDefinition:
    return family.base if isinstance(family, ModesFamily) else family


def with_used_modes(family: FamilyDefinition, sample: Sample, side: Side) -> Sample:
    """The sample, with its modes a part of its likelihood if and only if the family has modes."""
    modes = sample.modes
    if not isinstance(family, ModesFamily):
        return sample if modes is None else replace(sample, modes=replace(modes, are_fitted=False))
    if modes is None or modes.labels != family.labels:
        raise InputError(
            f"The model has the failure modes {listed(list(map(quoted, family.labels)))}, and the "
            f"{side} sample must have the same. Give them with ss.with_modes."
        )
    for field, is_given in {
        "batches": sample.batches is not None,
        "an upper limit of truncation": sample.window and sample.window.high is not None,
    }.items():
        if is_given:
            raise InputError(
                f"Under a named family, failure modes cannot be combined with {field}: the modes "
                "are then no longer independent samples. Leave out the family, or one of the two."
                + ' A file\'s batches are declined by --batch none, or batch="none".'
                * (field == "batches")
            )
    refuse(
        (sample.low != sample.high) & (sample.high < np.inf),
        sample.high,
        "Under a named family, a failure by one of several modes needs its exact value, but one is "
        "known only to be at most {where}. Leave out the family, or the modes.",
        str(side),
    )
    return replace(sample, modes=replace(modes, are_fitted=True))


def check_failures(family: ModesFamily, known: Values, sample: Sample, side: Side) -> None:
    """Refuse a mode with fewer different failures than it has parameters to fit."""
    assert sample.modes is not None
    for k, label in enumerate(family.labels):
        is_own = (sample.modes.index == k) & (sample.high < np.inf)
        needed = len(family.base.parameters) - len(family.of_mode(known, label))
        if len(np.unique(sample.high[is_own])) < needed:
            count = round(sample.weights[is_own].sum())
            seen = "a single failure" if count == 1 else f"only {plural(count, 'failure')}"
            equal = ", which are equal" * (count >= needed)
            spread = "shape" if "shape" in family.base.parameters else family.base.parameters[-1]
            raise InputError(
                f"The mode {quoted(label)} has {seen}{equal}, and fitting {family.name} to it "
                f"takes at least {needed} different values. Give it the label of a like mode, name "
                f"no family, or fix {side}.{spread} for all modes from experience (--fix, or "
                "fixed= in ss.Model). Do not leave it out: the part would seem safer than it is."
            )
