"""`sample_size`: how many observations an interval needs, by simulating that interval."""

import math
from dataclasses import dataclass, field, replace

import jax.numpy as jnp
import numpy as np

from ssjax.arguments import whole_number
from ssjax.display import format_reliability, table
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError, warn
from ssjax.estimation.asymptotics.delta_method import (
    covariance_of_parameters,
    log_odds_and_gradient,
)
from ssjax.estimation.estimator import Experiment
from ssjax.models.model import Model, Params, joint_of
from ssjax.models.structure import Structure
from ssjax.planning.precision_goal import Goal, Verdict
from ssjax.planning.search import smallest_size
from ssjax.pytrees import record, static
from ssjax.samples.designs.censoring import Censoring, schemes_of
from ssjax.samples.scheme import Schemes
from ssjax.studies.engine import joined
from ssjax.studies.job import Job
from ssjax.studies.program import Options, Program, make_program
from ssjax.studies.progress import Progress
from ssjax.studies.provenance import seed_number
from ssjax.studies.study import Study, summarize

# Where the search stops by default. Values take time to draw, and sufficient statistics do not.
_MOST_RAW, _MOST_SUFFICIENT = 10_000, 10**9
_NANOSECONDS_A_TRIAL = 1e9
# Where the search starts if the delta method has no answer.
_BLIND_START = 30
# An interval may miss this many times as often as its level says: 93.5% passes for 95%.
_TOLERATED_MISSES = 1.3


@record
class SampleSize:
    """The result of `ss.sample_size`. `int()` gives `n`.

    Attributes
    ----------
    n
        The observations needed on each side that is estimated, or the number of pairs.
    achieved
        At `n`, the share of experiments that met the goal, or the mean width if no assurance was
        asked for. `achieved_se` is its Monte Carlo standard error.
    coverage
        At `n`, the share of intervals that held the true R.
    failures
        The replicates at `n` that gave no interval. They count against the goal.
    delta_n
        The delta method's answer, where the search began; None if it has none.
    tried
        Each size that was simulated, with what it achieved.
    """

    n: int
    achieved: float
    achieved_se: float
    coverage: float
    failures: int
    delta_n: int | None
    tried: dict[int, float]
    reliability: float
    failure_probability: float
    params: dict[str, float]
    censoring: Censoring | None = static()
    method: str = static()
    replicates: int = static()
    seed: int = static()
    _goal: Goal = static()
    _model: str = static()
    _unit: str = static()

    def __index__(self) -> int:
        return int(self.n)

    def to_dict(self) -> dict[str, object]:
        """The request and the answer, as plain values."""
        own = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        own["censoring"] = self.censoring and dict(vars(self.censoring))
        return own | vars(self._goal) | {"side": self._goal.side, "model": self._model}

    def __repr__(self) -> str:
        if self._goal.assurance is None:
            achieved = f"mean width {self.achieved:.4g} ± {self.achieved_se:.2g}"
        else:
            achieved = f"{self.achieved:.2%} ± {self.achieved_se:.2%} of experiments"
        rows = [
            ("goal", self._goal),
            ("achieved", achieved),
            ("interval", f"{self.method}, covering {self.coverage:.1%}"),
            ("model", self._model),
            *([("censoring", self.censoring)] if self.censoring else []),
            ("assumed R", format_reliability(self.reliability, self.failure_probability)),
            ("delta method", "does not hold" if self.delta_n is None else f"{self.delta_n:,}"),
            (
                "simulation",
                f"{self.replicates:,} replicates, {self.failures:,} failed, seed {self.seed}",
            ),
        ]
        return table(f"Sample size: {self.n:,} {self._unit}", rows)


def _unit(structure: Structure) -> str:
    needed = structure.needed
    if structure.copula is not None:
        return "pairs"
    return "on each side" if len(needed) == 2 else f"{needed[0]} values"


def _fewest(structure: Structure, schemes: Schemes, options: Options) -> int:
    """The smallest size to try: one that the method takes, with something left over for spread."""
    least = max(3, *(len(family.parameters) + 1 for family in structure.families))
    least += structure.copula is not None
    final = make_program(structure, (64, 64), schemes, options).methods
    for n in range(least, 64):
        try:
            if make_program(structure, (n, n), schemes, options).methods == final:
                return n
        except InputError:
            continue
    return 64


def _padded(n: int) -> int:
    """A length with room for the search to move."""
    return max(32, 2 ** math.ceil(math.log2(1.3 * n)))


def _affordable(program: Program, goal: Goal) -> int:
    """As many replicates as take about a second. The count does not depend on the machine."""
    thousands = int(np.clip(_NANOSECONDS_A_TRIAL / program.cost / 1000, 4, 100))
    return max(1000 * thousands, 10 * goal.fewest_replicates)


@dataclass
class _Trials:
    """The planned experiment, simulated at one size after another from the same seed."""

    model: Model
    values: Values
    schemes: Schemes
    options: Options
    goal: Goal
    seed: object
    progress: Progress | None
    # The array lengths that have been compiled, which later sizes reuse.
    lengths: list[int] = field(default_factory=list)
    studies: dict[int, Study] = field(default_factory=dict)
    verdicts: dict[int, Verdict] = field(default_factory=dict)

    def program(self, n: int, length: int) -> Program:
        structure = joint_of(self.model).structure
        return make_program(structure, (n, n), self.schemes, self.options, (length, length))

    def program_with_room(self, n: int) -> Program:
        if n > max(self.lengths, default=0):
            self.lengths.append(_padded(n))
        return self.program(n, next(length for length in self.lengths if length >= n))

    def job(self, n: int, program: Program) -> Job:
        return Job.of(
            self.model, self.values, (n, n), self.schemes, self.seed, self.options, program
        )

    def run(self, n: int, truth: float) -> Verdict:
        job, chunks = self.job(n, self.program_with_room(n)), []
        for chunk in job.advance(outcomes=True):
            chunks.append(chunk)
            if self.progress is not None:
                self.progress(job.done, self.options.replicates)
        self.studies[n] = summarize(job)
        self.verdicts[n] = self.goal.judge(joined(chunks).limits[0], truth)
        return self.verdicts[n]


def sample_size(
    model: Model,
    params: Params,
    *,
    width: float | None = None,
    lower_bound: float | None = None,
    level: float = 0.95,
    assurance: float | None = None,
    method: str = "auto",
    censoring: Censoring | None = None,
    replicates: int | None = None,
    seed: object = 0,
    most: int | None = None,
    progress: Progress | None = None,
) -> SampleSize:
    """The sample size at which an interval for R meets a goal, if `params` are the truth.

    The search starts from the delta method and simulates the real interval at each size it tries.
    A size passes only if it meets the goal by 2.5 Monte Carlo standard errors, with every failed
    replicate counted against it.

    Parameters
    ----------
    model
        The model that will be fitted.
    params
        The values that its free parameters are expected to have.
    width
        The two-sided interval is to be no wider than this: on average, or with `assurance`.
    lower_bound
        Or the one-sided lower bound is to be at least this, with `assurance`.
    level
        The confidence level.
    assurance
        The chance that one experiment meets the goal; 0.8 for a bound if left out.
    method
        The interval method that will be used.
    censoring
        An `ss.Censoring` by time or fraction.
    replicates
        For each size tried; from 4,000 to 100,000 by their cost if left out.
    seed
        An integer or a JAX key. The result records it.
    most
        The largest size to try; 10,000 if left out, or 10⁹ with sufficient statistics.
    progress
        Called with the replicates done and their total, for each size in turn.

    Returns
    -------
    SampleSize

    Examples
    --------
    >>> params = {"strength.scale": 3, "stress.scale": 1}
    >>> int(sample_size(Model("exponential"), params, width=0.2))
    27
    """
    goal, joint = Goal.of(width, lower_bound, level, assurance), joint_of(model, True)
    structure, values, schemes = joint.structure, joint.checked(params, True), schemes_of(censoring)
    _check_censoring(censoring)
    if replicates is not None:
        replicates = whole_number("For this goal, replicates", replicates, goal.fewest_replicates)
    options = Options.checked(
        replicates=replicates or 2, intervals=[method], level=level, side=goal.side
    )
    least = _fewest(structure, schemes, options)
    trials = _Trials(
        model=model,
        values=values,
        schemes=schemes,
        options=options,
        goal=goal,
        seed=seed,
        progress=progress,
    )
    smallest = trials.program(least, least)
    usual = _MOST_RAW if any(smallest.layout.lengths) else _MOST_SUFFICIENT
    most = usual if most is None else whole_number("most", most, least)
    truth = float(trials.job(least, smallest).setting.truth)
    goal.check_possible(truth)

    delta_n = _by_delta_method(trials, truth, most)
    start = int(np.clip(delta_n or _BLIND_START, least, most))
    first = trials.program_with_room(start)
    trials.options = replace(options, replicates=replicates or _affordable(first, goal))
    n = _by_simulation(trials, truth, start, least, most)

    study, verdict = trials.studies[n], trials.verdicts[n]
    _warn_of_undercoverage(study, method, goal, n)
    return SampleSize(
        n=n,
        achieved=verdict.achieved,
        achieved_se=verdict.error,
        coverage=study.coverage[method],
        failures=study.interval_failures[method],
        delta_n=delta_n,
        tried={size: trials.verdicts[size].achieved for size in sorted(trials.verdicts)},
        reliability=study.reliability,
        failure_probability=study.failure_probability,
        params={name: float(value) for name, value in values.items()},
        censoring=censoring,
        method=study.methods[method],
        replicates=trials.options.replicates,
        seed=seed_number(seed),
        _goal=goal,
        _model=repr(model),
        _unit=_unit(structure),
    )


def _check_censoring(censoring: Censoring | None) -> None:
    if censoring is not None and censoring.failures not in (None, (None, None)):
        raise InputError(
            "A test that stops at a set number of failures gains little from more units. "
            "Plan with Censoring(fraction=...), the share of units left unfailed."
        )


def _by_delta_method(trials: _Trials, truth: float, most: int) -> int | None:
    estimator, joint = trials.options.estimator, joint_of(trials.model)
    _, gradient = log_odds_and_gradient(joint, trials.values)
    one_a_side = Experiment(joint, trials.values, jnp.ones(2), trials.schemes)
    of_one = covariance_of_parameters(estimator, one_a_side)
    n = trials.goal.by_delta_method(truth, variance=float(gradient @ of_one @ gradient))
    # It is never so far out that a search could halve it.
    if n is not None and n > 2 * most:
        raise InputError(
            f"By the delta method this goal takes a sample of about {n:,}, and the search "
            f"stops at {most:,}. Relax the goal, or raise most."
        )
    return n


def _by_simulation(trials: _Trials, truth: float, start: int, least: int, most: int) -> int:
    def excess(n: int) -> float:
        verdict = trials.run(n, truth)
        # Failures that outlast a large sample will not be cured by a larger one.
        if n >= max(16 * start, 500) and verdict.hopeless:
            raise _unmet(trials, n)
        return verdict.excess

    n = smallest_size(excess, start, least, most)
    if n is None:
        raise _unmet(trials, most)
    return n


def _warn_of_undercoverage(study: Study, method: str, goal: Goal, n: int) -> None:
    coverage, error = study.coverage[method], study.mcse[f"coverage_{method}"]
    if coverage + 3 * error < 1 - _TOLERATED_MISSES * (1 - goal.level):
        warn(
            f"At n = {n:,} the {study.methods[method]} interval covers only {coverage:.1%}, so "
            "this sample size flatters it. Choose another method, or a larger sample."
        )


def _unmet(trials: _Trials, n: int) -> InputError:
    goal, study, verdict = trials.goal, trials.studies[n], trials.verdicts[n]
    got = f"{verdict.achieved:.1%} of experiments meet it"
    if goal.assurance is None:
        got = f"the mean width is {verdict.achieved:.3g}"
    remedy = "Relax the goal, or raise most."
    if verdict.hopeless:
        remedy = (
            f"{study.failures:,} of {study.replicates:,} replicates gave no interval, which alone "
            "defeats the goal. ss.simulate shows why; try another method or model."
        )
    return InputError(f"No sample size up to {n:,} gives {goal}: at that size {got}. {remedy}")
