"""A model's data: checked against it, and turned into `Observations`."""

from typing import Any

import numpy as np

from ssjax.distributions.families.builtin import normal
from ssjax.distributions.families.definition import FamilyDefinition
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.models.covariates.design_checks import with_used_covariates
from ssjax.models.joint import Samples
from ssjax.models.modes import with_used_modes
from ssjax.models.structure import Structure
from ssjax.models.systems import System
from ssjax.numerics.precision import is_traced
from ssjax.samples.constructors import is_table
from ssjax.samples.inputs import as_sample, check_pairs
from ssjax.samples.sample import Sample, refuse, to_observations
from ssjax.sides import Side, Sides, each_side
from ssjax.text import plural

Data = Sides[Sample | None]


def checked_samples(structure: Structure, strength: object, stress: object) -> Data:
    """Both sides' samples; None where a side is known and has no data."""

    def checked(side: Side) -> Sample | None:
        given = (strength, stress)[side]
        if given is None and structure.needs(side):
            raise InputError(
                f"The {side} sample is None, but the model needs it. Only a side whose "
                "parameters are all fixed, in a model without dependence, can be left out."
            )
        if given is None:
            return None
        sample = sample_of_system(given, side, structure.system)
        check_summary(structure.families[side], sample, side)
        sample = with_used_modes(structure.families[side], sample, side)
        return with_used_covariates(structure, sample, side)

    data = each_side(checked)
    if structure.copula is not None and data.strength and data.stress:
        check_pairs(data.strength, data.stress)
    return data


def sample_of_system(given: Any, side: Side, system: System | None) -> Sample:
    """The side's sample. A table with a row for each system tested is pooled."""
    if system is not None and is_table(given):
        columns = np.shape(given)[1]
        if columns != system.values_on(side):
            raise InputError(
                f"The {side} has {columns} columns, but each system {system} has "
                f"{plural(system.values_on(side), f'{side} value')}. If each test stopped early, "
                "give the table and its removals to ss.progressive."
            )
        given = np.ravel(given)
    return as_sample(given, str(side))


def check_summary(family: FamilyDefinition, sample: Sample, side: Side) -> None:
    if sample.is_summary and family is not normal:
        raise InputError(
            f"A mean, SD and n hold all that a normal sample says, but not a {family.name} one. "
            f"Use the normal family for the {side}, or give its values."
        )


def check_support(family: FamilyDefinition, sample: Sample, side: Side) -> None:
    """Refuse values that are impossible under every member of the family."""
    if not family.positive:
        return
    at_zero = (sample.high == 0) & ((sample.low < 0) | (not family.allows_zero))
    refuse(
        (sample.high < 0) | at_zero,
        sample.high,
        f"The {side} family has only positive values, but the sample has {{where}}. Correct it, or "
        "choose a family on the whole line, such as normal. For true zeros and readings near zero, "
        f'give families=["{family.name}"] in place of the model, or --families {family.name} at '
        "the command line: the zeros are then counted, and this family gives only the tail.",
        str(side),
    )


def check_sizes(structure: Structure, sizes: tuple[int, int]) -> None:
    """Refuse samples with fewer values than they have parameters of their own."""
    for side in Side:
        least = sum(name.startswith(f"{side}.") for name in structure.free)
        least += any(name.startswith("dependence.") for name in structure.free)
        if sizes[side] < least:
            raise InputError(
                f"The {side} sample has {plural(sizes[side], 'value')}, but fitting its "
                f"{structure.families[side].name} distribution needs at least {least}."
            )


def sizes_of(data: Data) -> tuple[int, int]:
    """The number of units on each side; 0 without a sample."""
    return data.strength.n if data.strength else 0, data.stress.n if data.stress else 0


def observe(structure: Structure, data: Data) -> Samples:
    # Traced values are never padded, and the two sides of pairs must be as long as each other.
    is_padded = structure.copula is None or not is_traced(data)

    def observed(side: Side) -> Observations | None:
        sample, family = data[side], structure.families[side]
        return None if sample is None else to_observations(sample, family.positive, is_padded)

    return each_side(observed)
