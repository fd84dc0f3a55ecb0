"""From a sweep's grid to its jobs: the settings, checked and grouped by what they compile."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ssjax.arguments import one_of, sample_sizes, whole_number
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError
from ssjax.estimation.estimator import EstimatorDefinition
from ssjax.intervals.method import Sizes
from ssjax.models.joint import JointModel
from ssjax.models.model import Model, Params, joint_of
from ssjax.models.on_nodes import is_own
from ssjax.models.structure import Structure
from ssjax.models.systems import System
from ssjax.numerics.variates import seed_words
from ssjax.posterior.unnamed.estimator import NoFamily
from ssjax.registry import as_estimator
from ssjax.samples.designs.censoring import Censoring, SchemeArgument, schemes_of
from ssjax.samples.scheme import Schemes
from ssjax.sides import Side, Sides
from ssjax.studies.job import (
    Job,
    make_settings,
    refuse_traced,
    true_log_odds,
)
from ssjax.studies.program import Options, Program, Seed, make_program, refused_intervals
from ssjax.studies.setting import take

Point = Mapping[str, object]
Grid = Mapping[str, Sequence[object]] | Sequence[Point]

_SIZES = ("n", "n_strength", "n_stress", "n_systems")
_DESIGNS = ("system", "estimator", "scheme")
# About what one more compilation takes, in the unit of `Program.cost`.
_COMPILE_NANOSECONDS = 4e9
# How many times as long it takes with a user's own family.
_OWN_FAMILY = 4


class Part(NamedTuple):
    """One job of a sweep, and the `places` of its settings in the sweep's table.

    `design` names its system, its estimator and its scheme, where the grid varies them.
    """

    job: Job
    places: np.ndarray
    design: dict[str, str]


class CheckedPart(NamedTuple):
    """A `Part` before anything is computed for it, with stacks of its models and true values."""

    model: Model
    options: Options
    program: Program
    schemes: Schemes
    joints: JointModel
    params: Values
    sizes: list[Sizes]
    places: np.ndarray
    design: dict[str, str]


def parts_of(checked: list[CheckedPart], seed: Seed) -> list[Part]:
    parts = []
    sharing = Counter(part.program for part in checked for _ in part.sizes)
    for model, options, program, schemes, joints, params, sizes, places, design in checked:
        truths = true_log_odds(joints, params)
        settings = make_settings(joints, params, truths, sizes, schemes, seed, options, program)
        job = Job(
            model=model,
            options=options,
            program=program,
            settings=settings,
            seed=seed,
            sharing=sharing[program],
        )
        parts.append(Part(job=job, places=places, design=design))
    return parts


def checked_parts(
    model: Model,
    params: Params | None,
    grid: Grid,
    n: int | Sizes | None,
    censoring: Censoring | None,
    scheme: SchemeArgument,
    seed: Seed,
    options: Options,
) -> list[CheckedPart]:
    """The whole grid, checked and grouped into jobs, in the order of their first settings.

    Each job has only the intervals that apply to it.
    """
    structure, points = joint_of(model, estimable=True).structure, _points(grid)
    refuse_traced(model, params, seed)
    keys = dict.fromkeys(itertools.chain.from_iterable(points))
    for name in keys:
        one_of("grid key", name, [*_SIZES, *_DESIGNS, *structure.constraints])
    varied = [name for name in _DESIGNS if name in keys]
    if "estimator" in varied and isinstance(options.estimator, NoFamily):
        raise InputError('fitted="auto" has an estimator of its own. Leave it out of the grid.')
    if set(varied) - {"system"} and options.sampling == "auto":
        # Sufficient statistics would give some rows other random numbers than the rest.
        options = replace(options, sampling="raw")

    seed_words(seed)
    groups = _by_design(points)
    default = {"system": model.system, "estimator": options.estimator, "scheme": scheme}
    designs: list[dict[str, Any]] = [default | dict(points[places[0]]) for places in groups]
    all_schemes = [_schemes(design["scheme"], censoring) for design in designs]

    _check_names([as_estimator(design["estimator"]) for design in designs])
    parts = []
    for places, design, schemes in zip(groups, designs, all_schemes, strict=True):
        own = replace(options, estimator=as_estimator(design["estimator"]))
        rivals = zip(*all_schemes, strict=True)
        schemes = Sides(*(s and s.beside(rest) for s, rest in zip(schemes, rivals, strict=True)))
        names = {"estimator": own.estimator.name, "scheme": _describe(design["scheme"])}
        drawn, system = model, design["system"]
        names["system"] = "one component" if system is None else repr(system)
        if system != model.system:
            drawn = model.replace(system=system)
            own = replace(own, fitted=own.fitted and own.fitted.replace(system=system))
        for part in _of_design(drawn, params, [points[k] for k in places], n, schemes, own):
            named = {key: names[key] for key in varied}
            parts.append(part._replace(places=places[part.places], design=named))
    parts.sort(key=lambda part: part.places[0])
    _check_every_interval_is_used(parts, options)
    return parts


def _check_names(estimators: list[EstimatorDefinition]) -> None:
    """Two functions with one name could not be told apart in the table."""
    names = Counter(each.name for each in set(estimators) if each.written is not None)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"Two estimators are called {repeated[0]!r}. Give each a name of its own.")


def _check_every_interval_is_used(parts: list[CheckedPart], options: Options) -> None:
    """An interval that applies to no setting is refused for the first setting's reason."""
    used = {interval for part in parts for interval in part.options.intervals}
    if unused := tuple(each for each in options.intervals if each not in used):
        first = parts[0]
        asked = replace(first.options, intervals=unused)
        refused = refused_intervals(first.joints.structure, first.sizes[0], first.schemes, asked)
        raise refused[unused[0]]


def _by_design(points: list[Point]) -> list[np.ndarray]:
    """The places of the points that have each system, estimator and scheme."""
    places: dict[tuple[object, ...], list[int]] = {}
    for place, point in enumerate(points):
        given = (point.get(name, ...) for name in _DESIGNS)
        key = tuple(each if isinstance(each, str | System) else id(each) for each in given)
        places.setdefault(key, []).append(place)
    return [np.array(own) for own in places.values()]


def _schemes(given: Any, censoring: Censoring | None) -> Schemes:
    """A grid's scheme may also be a `Censoring`, so that it can be set beside the others."""
    if not isinstance(given, Censoring):
        return schemes_of(censoring, given)
    if censoring is not None:
        raise InputError("Censoring is given twice: in the grid's schemes, and as censoring=.")
    return schemes_of(given)


def _describe(given: object) -> str:
    if isinstance(given, tuple | list):
        return "; ".join(
            f"{side}: {_describe(each)}" for side, each in zip(Side, given, strict=False)
        )
    if isinstance(given, Censoring):
        stops = (f"{name} {value}" for name, value in vars(given).items() if value is not None)
        return f"censored at {', '.join(stops)}"
    return getattr(given, "label", "complete")


def _of_design(
    model: Model,
    params: Params | None,
    points: list[Point],
    n: int | Sizes | None,
    schemes: Schemes,
    options: Options,
) -> Iterator[CheckedPart]:
    """The parts of one estimator and scheme, with their places among these points."""
    joint = joint_of(model)
    sizes = _sizes(points, n, joint.structure)
    values = _values(joint, params or {}, points)
    lengths = _padded_lengths(joint.structure, sizes, schemes, options)

    for structure, places in _by_structure(joint, values, len(points)).items():
        fixed = {name: values[name][places] for name in structure.fixed}
        joints = replace(joint, structure=structure, fixed=fixed)
        free = {name: values[name][places] for name in structure.free}
        own_sizes = [sizes[place] for place in places]
        groups = _by_program(structure, own_sizes, lengths, schemes, options)
        for (own, program), rows in groups.items():
            numbers, pairs = take((joints, free), np.array(rows)), [own_sizes[row] for row in rows]
            yield CheckedPart(model, own, program, schemes, *numbers, pairs, places[rows], {})


def _points(grid: Grid) -> list[Point]:
    if hasattr(grid, "to_dict") and hasattr(grid, "columns"):
        grid = grid.to_dict("records")
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            if isinstance(values, str) or not hasattr(values, "__len__") or len(values) == 0:
                raise InputError(f"The grid's {name} must be a list of at least one value.")
        return [dict(zip(grid, row, strict=True)) for row in itertools.product(*grid.values())]
    if not isinstance(grid, Sequence) or not grid or not all(isinstance(s, Mapping) for s in grid):
        raise InputError("grid must be a dict of lists, or a list of settings that are dicts.")
    return list(grid)


def _sizes(points: list[Point], default: int | Sizes | None, structure: Structure) -> list[Sizes]:
    """The sample sizes at each point. Each way of giving them is checked once."""
    paired, system = structure.copula is not None, structure.system

    def checked(given: Point) -> Sizes:
        both = given.get("n", default)
        if "n_systems" in given:
            if set(given) & set(_SIZES) != {"n_systems"}:
                raise InputError(
                    "n_systems sets both sample sizes, so the grid cannot set them too."
                )
            count = whole_number("n_systems", given["n_systems"])
            both = tuple(count * (system.values_on(side) if system else 1) for side in Side)
        strength, stress = (None, None) if both is None else sample_sizes(both, paired)
        pair = given.get("n_strength", strength), given.get("n_stress", stress)
        if any(size is None for size in pair):
            raise InputError('Each setting needs a sample size: put "n" in the grid, or pass n=.')
        return sample_sizes(pair, paired)

    texts = [repr([point.get(name, ...) for name in _SIZES]) for point in points]
    found = {text: checked(point) for text, point in dict(zip(texts, points, strict=True)).items()}
    return [found[text] for text in texts]


def _values(joint: JointModel, params: Params, points: list[Point]) -> dict[str, np.ndarray]:
    """Every parameter, free or fixed, at each point."""
    structure = joint.structure

    def check(point: Point) -> None:
        """Raise the error that `simulate` would raise there."""
        JointModel.of(structure, {name: point.get(name, own) for name, own in joint.fixed.items()})
        free = {name: value for name, value in point.items() if name in structure.free}
        joint.checked({**params, **free}, scalar=True)

    check(points[0])
    defaults, columns = {**params, **joint.fixed}, {}
    for name, constraint in structure.constraints.items():
        given = [point.get(name, defaults.get(name)) for point in points]
        # Checking one value at a time would take longer than many a sweep.
        if not (
            all(map(_is_plain_number, given)) and constraint.allows(np.array(given, float)).all()
        ):
            for point in points:
                check(point)
        columns[name] = np.array(given, float)
    return columns


def _is_plain_number(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind == "f"
    return isinstance(value, float | int | np.floating | np.integer) and type(value) is not bool


def _by_structure(
    joint: JointModel, values: dict[str, np.ndarray], count: int
) -> dict[Structure, np.ndarray]:
    """The places of the points with each structure. Fixed values can bring a closed form."""
    names = joint.structure.fixed
    places: dict[tuple[float, ...], list[int]] = {}
    columns = np.reshape([values[name] for name in names], (len(names), count))
    for place, fixed in enumerate(columns.T.tolist()):
        places.setdefault(tuple(fixed), []).append(place)
    found: dict[Structure, list[int]] = {}
    for fixed, own in places.items():
        structure = JointModel.of(joint.structure, dict(zip(names, fixed, strict=True))).structure
        found.setdefault(structure, []).extend(own)
    return {structure: np.sort(own) for structure, own in found.items()}


def _program_of(
    structure: Structure, sizes: Sizes, schemes: Schemes, options: Options, lengths: Sizes | None
) -> tuple[Options, Program]:
    """The options without the intervals that do not apply at this setting, and their program."""
    refused = refused_intervals(structure, sizes, schemes, options)
    own = replace(options, intervals=tuple(i for i in options.intervals if i not in refused))
    return own, make_program(structure, sizes, schemes, own, lengths)


def _by_program(
    structure: Structure,
    sizes: list[Sizes],
    lengths: Mapping[Sizes, Sizes],
    schemes: Schemes,
    options: Options,
) -> dict[tuple[Options, Program], list[int]]:
    """Which of the `sizes` each program serves."""
    groups: dict[tuple[Options, Program], list[int]] = {}

    @cache
    def group_of(pair: Sizes) -> list[int]:
        key = _program_of(structure, pair, schemes, options, lengths.get(pair))
        return groups.setdefault(key, [])

    for row, pair in enumerate(sizes):
        group_of(pair).append(row)
    return groups


def _padded_lengths(
    structure: Structure, sizes: list[Sizes], schemes: Schemes, options: Options
) -> dict[Sizes, Sizes]:
    """Let smaller samples share a larger one's compilation while that wastes less than it saves."""
    counts = Counter(sizes)
    # What TFP draws depends on the length of the array, so padding would change the samples.
    if len(counts) == 1 or options.sampler == "tfp":
        return {}

    def cost(own: Sizes, lengths: Sizes) -> float:
        return _program_of(structure, own, schemes, options, lengths)[1].cost

    has_own = any(map(is_own, structure.families))
    left = sorted(counts, key=lambda pair: (-sum(pair), pair))
    lengths: dict[Sizes, Sizes] = {}
    while left:
        close = {pair for pair in left if 2 * sum(pair) > sum(left[0])}
        strengths, stresses = zip(*close, strict=True)
        padded = max(strengths), max(stresses)
        waste = 0.0
        for pair in left:
            if pair not in close and all(np.less_equal(pair, padded)):
                extra = cost(pair, padded) - cost(pair, pair)
                waste += counts[pair] * options.replicates * extra
                if waste < _COMPILE_NANOSECONDS * (_OWN_FAMILY if has_own else 1):
                    close.add(pair)
        lengths |= dict.fromkeys(close, padded)
        left = [pair for pair in left if pair not in lengths]
    return lengths
