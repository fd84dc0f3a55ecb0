"""A model and its data, from the forms in which `estimate` and `posterior` take them."""

from typing import Any

from ssjax.distributions.families.family import Family, as_family, public_family
from ssjax.distributions.families.known import Known, as_known
from ssjax.errors import InputError
from ssjax.models.ends import has_support_bound
from ssjax.models.model import Model, joint_of
from ssjax.models.modes import check_failures, modes_family, without_modes
from ssjax.models.systems import System
from ssjax.samples.sample import Sample
from ssjax.sides import Side, Sides, each_side

ModelArgument = Model | Family | str | tuple[Family | str, Family | str]


def known_sides(given: Sides[Any]) -> Sides[Known | None]:
    """The sides that are a number or a distribution. At least one must be left to estimate."""
    known = each_side(lambda side: as_known(given[side], str(side)))
    if all(known):
        raise InputError(
            "Both sides are known, as numbers or distributions, so there is nothing to fit. Give "
            "the measured values of one, or for two distributions use ss.reliability."
        )
    return known


def model_and_samples(
    model: ModelArgument, given: Sides[Any], paired: bool, system: System | None = None
) -> tuple[Model, Sides[Any]]:
    """The `Model` that the arguments stand for, and the samples, with None for a known side.

    Pairs get a Gaussian copula if the model has none.
    """
    if isinstance(model, tuple | list):
        if len(model) != 2:
            raise InputError(f"A model of two families has a strength and a stress, not {model!r}.")
        model = Model(*model)
    model = model if isinstance(model, Model) else Model(model)
    if system is not None and system != model.system:
        if model.system is not None:
            raise InputError(
                f"The model has the system {model.system}, and system= gives {system}. Keep one."
            )
        model = model.replace(system=system)
    if paired and model.dependence is None:
        model = model.replace(dependence="gaussian")
    known = known_sides(given)
    for side, own in zip(Side, known, strict=True):
        model = model if own is None else _with_known(model, side, own)
    for side, sample in zip(Side, given, strict=True):
        if isinstance(sample, Sample) and sample.modes and len(sample.modes.labels) > 1:
            model = _with_modes(model, side, sample)
    return model, each_side(lambda side: None if known[side] else given[side])


def _with_modes(model: Model, side: Side, sample: Sample) -> Model:
    """With a member of the side's family for each mode. What is fixed for the side holds in all."""
    assert sample.modes is not None
    structure, labels = joint_of(model).structure, sample.modes.labels
    base = without_modes(structure.families[side])
    if model.covariates or model.shared or structure.custom or has_support_bound(base):
        raise InputError(
            "Failure modes cannot be combined with covariates, a shared parameter, a reliability "
            "function or a family with a threshold. Leave out the modes, or those."
        )
    family = modes_family(base, labels)
    fixed: dict[str, Any] = {}
    for name, value in model.fixed.items():
        own = name.removeprefix(f"{side}.")
        is_common = own != name and own in base.parameters
        fixed |= {f"{side}.{each}.{own}": value for each in labels} if is_common else {name: value}
    model = model.replace(fixed=fixed, **{str(side): public_family(family)})
    check_failures(family, joint_of(model).side_values({}, side), sample, side)
    return model


def _with_known(model: Model, side: Side, known: Known) -> Model:
    if model.dependence is not None or model.shared:
        what = "Pairs need" if model.dependence else "A shared parameter needs"
        raise InputError(f"{what} a sample on both sides, but the {side} is known to be {known}.")
    named = getattr(model, str(side))
    families = {without_modes(as_family(each)) for each in (model.strength, model.stress)}
    if len(families) > 1 and as_family(named) is not known.family:
        raise InputError(
            f"The model has a {named.name} {side}, but the {side} is known to be {known}. Name the "
            f"{side.other}'s family alone."
        )
    if any(name.startswith(f"{side}.") for name in (*model.fixed, *model.covariates)):
        raise InputError(f"The {side} is known to be {known}, so the model cannot set it too.")
    fixed = model.fixed | {f"{side}.{name}": value for name, value in known.values.items()}
    return model.replace(fixed=fixed, **{str(side): public_family(known.family)})
