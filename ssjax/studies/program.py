"""A study's checked `Options`, and the `Program` that they are compiled to."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike

from ssjax.arguments import one_of, sample_sizes, whole_number
from ssjax.distributions.families.builtin import BUILTIN
from ssjax.distributions.families.definition import Values
from ssjax.distributions.families.family import Family
from ssjax.errors import InputError
from ssjax.estimation.estimator import EstimatorDefinition, Problem, Reads, check_sample
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.estimation.estimators.own_function import OfSamples
from ssjax.estimation.searching.rivals import rivals_are_common
from ssjax.intervals.bootstrap import RESAMPLES
from ssjax.intervals.method import IntervalMethod, Sizes, enough_resamples, normal_scores
from ssjax.intervals.own_function import method_of_function
from ssjax.models.covariates.design_checks import check_designs
from ssjax.models.joint import JointModel, Samples, integrates
from ssjax.models.model import Model, joint_of
from ssjax.models.observing import check_sizes
from ssjax.models.sampling import SampleLayout, draw_samples, has_sufficient
from ssjax.models.structure import Structure
from ssjax.numerics.precision import is_double
from ssjax.numerics.variates import GENERATORS, root_stream
from ssjax.posterior.unnamed.estimator import NoFamily
from ssjax.registry import EstimatorArgument, as_estimator, checked_problem, resolve
from ssjax.samples.scheme import Schemes, check_paired
from ssjax.sides import Side, Sides, each_side

# An integer or a JAX key, which `seed_words` checks.
Seed = object
SAMPLERS = ("ssjax", "tfp")
# A model, one family for both sides, or "auto" for none named.
Fitted = Model | Family | str | None
IntervalArgument = str | IntervalMethod | Callable[..., Any]
# Counts are summed in floats, and without x64 a replicate's index is a 32-bit integer that a batch
# may run past.
_MOST_REPLICATES = {"splitmix64": 2**53, "threefry": 2**31 - 2**20}
# Longer samples leave room in the cache for too few replicates to fill a vector register.
_LONGEST_IN_LANES = 512


def _way_of_fitting(
    fitted: Fitted, estimator: EstimatorDefinition
) -> tuple[Model | None, EstimatorDefinition]:
    """The model that is fitted, if it is not the one drawn from, and the estimator."""
    if isinstance(fitted, str) and fitted == "auto":
        if estimator != MAXIMUM_LIKELIHOOD:
            raise InputError('fitted="auto" has an estimator of its own. Leave estimator out.')
        return None, NoFamily()
    if fitted is None:
        return None, estimator
    model = fitted if isinstance(fitted, Model) else Model(fitted)
    joint_of(model, estimable=True)
    return model, estimator


def _checked_intervals(given: Any, level: float, side: str) -> tuple[str | IntervalMethod, ...]:
    """Each once, and a user's function as a method."""
    is_one = isinstance(given, str | IntervalMethod) or callable(given)
    listed = (
        method_of_function(each, level, side) if callable(each) else each
        for each in ([given] if is_one else given or ())
    )
    intervals = tuple(dict.fromkeys(listed))
    names = [getattr(each, "name", each) for each in intervals]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two intervals are called {repeated[0]!r}. Give each a name of its own.")
    return intervals


@dataclass(frozen=True)
class Options:
    """The arguments that `simulate` and `sweep` share, checked.

    `as_version_1` finishes a sweep from a checkpoint of that format as it was begun: with the full
    pilot, and with no fallback for an interval that fails.
    """

    replicates: int
    intervals: tuple[str | IntervalMethod, ...]
    level: float
    side: str
    sampling: str
    sampler: str
    estimator: EstimatorDefinition
    resamples: int
    dtype: str
    generator: str
    batch_size: int | None
    allow_limit: bool
    fitted: Model | None = None
    parameters: bool = False
    as_version_1: bool = False

    @staticmethod
    def checked(
        *,
        replicates: int,
        intervals: Sequence[IntervalArgument] = (),
        level: float = 0.95,
        side: str = "two-sided",
        sampling: str = "auto",
        sampler: str = "ssjax",
        estimator: EstimatorArgument = "mle",
        resamples: int = RESAMPLES,
        dtype: DTypeLike | None = None,
        generator: str | None = None,
        batch_size: int | None = None,
        allow_limit: bool = False,
        fitted: Fitted = None,
        parameters: bool = False,
    ) -> "Options":
        normal_scores(level, side)
        default = "float64" if is_double() else "float32"
        precision = getattr(dtype, "__name__", str(dtype or default))
        double = one_of("dtype", precision, ("float64", "float32")) == "float64"
        if double and not is_double():
            raise InputError("dtype float64 needs JAX's x64 mode, which JAX_ENABLE_X64 turned off.")
        generator = one_of(
            "generator", generator or ("splitmix64" if double else "threefry"), GENERATORS
        )
        if generator == "splitmix64" and not double:
            raise InputError('The splitmix64 generator needs float64. Use "threefry".')
        if one_of("sampler", sampler, SAMPLERS) == "tfp" and sampling == "sufficient":
            raise InputError('The tfp sampler draws every observation. Use sampling="raw".')
        if batch_size is not None:
            batch_size = whole_number("batch_size", batch_size, most=2**22)
        other_model, method = _way_of_fitting(fitted, as_estimator(estimator))
        return Options(
            replicates=whole_number("replicates", replicates, 2, _MOST_REPLICATES[generator]),
            intervals=_checked_intervals(intervals, float(level), side),
            level=float(level),
            side=side,
            sampling=one_of("sampling", sampling, ("auto", "raw", "sufficient")),
            sampler=sampler,
            estimator=method,
            resamples=resamples,
            dtype=precision,
            generator=generator,
            batch_size=batch_size,
            allow_limit=bool(allow_limit),
            fitted=other_model,
            parameters=bool(parameters),
        )

    @staticmethod
    def among(arguments: Mapping[str, Any]) -> "Options":
        """Those among the arguments of a public function."""
        names = inspect.signature(Options.checked).parameters
        return Options.checked(**{name: arguments[name] for name in names})

    @property
    def interval_names(self) -> tuple[str, ...]:
        """The intervals as they were asked for, which is how results name them."""
        return tuple(each if isinstance(each, str) else each.name for each in self.intervals)

    @property
    def scores(self) -> np.ndarray:
        """The normal score of each limit that is computed."""
        both = normal_scores(self.level, self.side)
        return {"two-sided": both, "lower": both[:1], "upper": both[1:]}[self.side]


@dataclass(frozen=True)
class Program:
    """All that the code of one replicate is specialised to.

    Attributes:
        double: Whether it runs in float64.
        raw: Whether every observation is drawn.
        falls_back: Whether an interval that fails is replaced by its method's fallback.
        scheme_cost: The `Scheme.cost` of the dearer side.
        fast: Whether this is its code for the fast path.
        fits_another: Whether what is fitted is not the model that is drawn from.
        parameter_score: If the parameters are measured too, the normal score of their intervals.
        is_bootstrap: Whether its replicates take the random numbers of a bootstrap's resamples.
        is_brief: Whether it has so little to do that optimising its code would not repay.
        written_cost: The nanoseconds of the user's own functions of the two samples.
    """

    problem: Problem
    layout: SampleLayout
    methods: tuple[IntervalMethod, ...]
    side: str
    resamples: int
    double: bool
    raw: bool
    sampler: str
    falls_back: bool
    scheme_cost: float = 1.0
    fast: bool = False
    fits_another: bool = False
    parameter_score: float | None = None
    is_bootstrap: bool = False
    is_brief: bool = False
    written_cost: float = 0.0
    has_custom_scheme: bool = False

    @property
    def written(self) -> list[OfSamples]:
        """The user's own functions of the two samples."""
        functions = self.problem.estimator.written, *(each.written for each in self.methods)
        return [each for each in functions if each is not None]

    @property
    def sampling(self) -> str:
        return "raw" if self.raw else "sufficient"

    @property
    def suits_lanes(self) -> bool:
        """Whether it runs faster with the batch last, as fits of short samples and integrals do."""
        structure = self.problem.structure
        assert structure is not None
        return (
            self.double
            and self.sampler == "ssjax"
            and self.problem.estimator == MAXIMUM_LIKELIHOOD
            and max(self.layout.lengths) <= _LONGEST_IN_LANES
            and not (self.resamples or self.fits_another or self.problem.batched)
            and structure.copula is None
            and set(structure.families) <= set(BUILTIN.values())
            and integrates(structure)
        )

    @property
    def gives_up(self) -> bool:
        """Whether its only loops are Newton searches, which the fast path may cut short."""
        structure = self.problem.structure
        assert structure is not None
        is_plain = structure.copula is None and not self.written
        return self.problem.estimator == MAXIMUM_LIKELIHOOD and is_plain

    @property
    def has_rivals(self) -> bool:
        """Whether every fit must look for the highest of several maxima."""
        structure = self.problem.structure
        assert structure is not None
        return any(rivals_are_common(structure, side) for side in structure.needed)

    @property
    def cost(self) -> float:
        """Rough nanoseconds for one replicate on a CPU core, by which work is sized."""
        assert self.problem.structure is not None
        fit = 50 + 10 * sum(self.layout.lengths) * self.scheme_cost
        fit = (fit + 2000 * integrates(self.problem.structure)) * self.problem.estimator.cost
        fits = sum(m.cost.fits * (self.resamples if m.resamples else 1) for m in self.methods)
        if self.fast:
            # Measured: r* takes about ten fits there, and not fifty.
            fits /= 5
        # A search for rivals takes about thirty climbs.
        further = self.written_cost + sum(method.cost.nanoseconds for method in self.methods)
        return fit * ((30 if self.has_rivals else 1) + fits) + further


def _checked_problem(
    structure: Structure, sizes: Sizes, schemes: Schemes, options: Options
) -> Problem:
    alone = schemes[structure.needed[0]] if len(structure.needed) == 1 else None
    problem = Problem(
        simulated=True,
        structure=structure,
        estimator=options.estimator,
        paired=structure.copula is not None,
        complete=all(schemes[side] is None for side in structure.needed),
        stop=alone.stop if alone else None,
        batched=any(each.batches for side in structure.needed if (each := schemes[side])),
        allow_limit=options.allow_limit,
    )
    problem = checked_problem(problem)
    for side in structure.needed:
        check_sample(problem, side, schemes[side])
    check_designs(structure, schemes)
    check_sizes(structure, sizes)
    for side, scheme in zip(Side, schemes, strict=True):
        if scheme is not None and (reason := scheme.why_unsupported(sizes[side])):
            raise InputError(f"A {side} sample of {sizes[side]} {reason}.")
    return problem


def _fitted_structure(drawn: Structure, sizes: Sizes, options: Options) -> Structure:
    if options.fitted is None:
        return drawn
    fitted = joint_of(options.fitted).structure
    if drawn.system != fitted.system:
        raise InputError(
            f"The model that is drawn from has system={drawn.system}, and the fitted one "
            f"system={fitted.system}, so they have no R in common. Give both the same."
        )
    if drawn.custom is not None and fitted.custom is None:
        raise InputError(
            "The model that is drawn from has its own reliability function and the fitted one has "
            "none, so they have no R in common. Keep the function, as in "
            'fitted=model.replace(strength="weibull", stress="weibull").'
        )
    sample_sizes(sizes, paired=fitted.copula is not None)
    return fitted


def _parameter_score(options: Options) -> float | None:
    if not options.parameters:
        return None
    if options.fitted is not None or not options.estimator.parametric:
        raise InputError("parameters=True needs the model that is drawn from to be the one fitted.")
    return float(normal_scores(options.level, "two-sided")[1])


def refused_intervals(
    structure: Structure, sizes: Sizes, schemes: Schemes, options: Options
) -> dict[str | IntervalMethod, InputError]:
    """Those of the study's intervals that do not apply to it, each with the reason."""
    fitted = _fitted_structure(structure, sizes, options)
    problem, refused = _checked_problem(fitted, sizes, schemes, options), {}
    for interval in options.intervals:
        try:
            resolve(interval, problem, sizes, simulated=True)
        except InputError as error:
            refused[interval] = error
    return refused


def make_program(
    structure: Structure,
    sizes: Sizes,
    schemes: Schemes,
    options: Options,
    lengths: Sizes | None = None,
) -> Program:
    """Check a study and choose how it runs. Samples are padded to `lengths`, if given."""
    population, drawn_in_pairs = structure, structure.copula is not None
    structure = _fitted_structure(structure, sizes, options)
    for scheme in schemes if drawn_in_pairs or structure.copula is not None else ():
        check_paired(scheme)
    problem = _checked_problem(structure, sizes, schemes, options)
    methods = tuple(resolve(each, problem, sizes, simulated=True) for each in options.intervals)
    resamples = 0
    if any(each.resamples for method in methods for each in method.chain):
        resamples = enough_resamples(options.resamples, options.level, options.side)

    estimators = [options.estimator, *(method.problem_for(problem).estimator for method in methods)]
    reads = {estimator.reads for estimator in estimators}
    is_custom = any(scheme.has_own_likelihood for scheme in schemes if scheme)
    lengths = None if is_custom or reads & {Reads.UNITS, Reads.ARRAYS} else lengths
    reducible = problem.complete and has_sufficient(structure, sizes)
    reducible &= options.sampler != "tfp" and options.fitted is None
    reducible &= reads == {Reads.STATISTICS}
    if options.sampling == "sufficient" and not reducible:
        raise InputError('This study has no sufficient statistics to draw. Use sampling="auto".')
    sufficient = reducible and options.sampling != "raw"

    def length(side: Side) -> int:
        """How many values are drawn: none for a side that is known, or has its statistics drawn."""
        unused = not (
            reads & {Reads.RANKS, Reads.ARRAYS} or drawn_in_pairs or structure.needs(side)
        )
        if unused or (sufficient and structure.families[side].has_sufficient):
            return 0
        units, scheme = (lengths or sizes)[side], schemes[side]
        return units if scheme is None else scheme.array_length(units)

    drawn = each_side(length)
    costs = [scheme.cost for side in structure.needed if (scheme := schemes[side])]
    program = Program(
        problem=problem,
        layout=SampleLayout(
            lengths=drawn, sufficient=reducible, padded=lengths is not None and any(drawn)
        ),
        methods=methods,
        side=options.side,
        resamples=resamples,
        double=options.dtype == "float64",
        raw=not sufficient,
        sampler=options.sampler,
        falls_back=not options.as_version_1,
        scheme_cost=max(costs, default=1.0),
        fits_another=options.fitted is not None or isinstance(options.estimator, NoFamily),
        parameter_score=_parameter_score(options),
        has_custom_scheme=is_custom,
    )
    return _with_written_checked(program, population, schemes) if program.written else program


def _with_written_checked(program: Program, drawn: Structure, schemes: Schemes) -> Program:
    """The user's functions are tried on the shapes of the samples, which compiles nothing."""
    stream, layout = root_stream(0), program.layout
    padded = zip(schemes, layout.lengths, strict=True)
    own = Sides(*(scheme and scheme.padded(length).as_data() for scheme, length in padded))

    def draw(values: Values) -> Samples:
        return draw_samples(JointModel(drawn, values), {}, stream, layout, jnp.ones(2), own)

    samples = jax.eval_shape(draw, dict.fromkeys(drawn.constraints, np.float64(0.5)))
    cost = sum(each.checked_cost(samples, stream) for each in program.written)
    return replace(program, written_cost=cost)
