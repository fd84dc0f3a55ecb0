"""`Job`: the settings that share one program, from their checked arguments to their totals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from jax import Array

from ssjax.diagnostics.checks.scheme import scheme_warnings
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError, warn
from ssjax.estimation.estimator import Experiment
from ssjax.intervals.method import Sizes
from ssjax.models.accuracy import checked_accuracy, one_tail
from ssjax.models.joint import JointModel, integrates
from ssjax.models.model import Model, joint_of
from ssjax.numerics.precision import is_traced
from ssjax.numerics.variates import root_stream
from ssjax.samples.scheme import Scheme, Schemes
from ssjax.sides import Side, Sides, each_side
from ssjax.studies import hardware
from ssjax.studies.batching import Batching, batching_for_few, choose_batching
from ssjax.studies.chunks import Spans
from ssjax.studies.engine import Results, compiled_for, joined, run
from ssjax.studies.fast_path.runner import FastPath
from ssjax.studies.program import Options, Program, Seed
from ssjax.studies.quadrature_pilot import (
    ADAPTIVE,
    UNCHOSEN,
    UNUSED,
    Trial,
    choose_blocks,
    pilot_replicates,
    with_pilot_seed,
)
from ssjax.studies.replicate import needs_quadrature
from ssjax.studies.setting import Setting, at_each, repeated, stacked, take
from ssjax.studies.totals import Outcome, Totals

# What the fast path leaves is far from the truth. It gets several times the nodes that a pilot
# would choose, which costs less than the pilot.
_BLOCKS_FOR_LEFTOVERS = 16
# Until they amount to this many fits, they run in unoptimised code, which compiles sooner.
_FEW_LEFTOVERS = 600


def refuse_traced(*arguments: object) -> None:
    if is_traced(arguments):
        raise InputError("A study compiles and batches itself: call it outside jit and vmap.")


def _true_log_odds(joint: JointModel, params: Values) -> tuple[Array, Array, Array]:
    """With R itself and its relative error."""
    average = joint.failure(params)
    return -average.tails.logit, *one_tail(average, False)


def true_log_odds(joints: JointModel, params: Values) -> np.ndarray:
    """At each of a stack of settings; a warning or an error if any is inaccurate."""
    log_odds, reliability, error = at_each(_true_log_odds, (), joints, params)
    for row in np.flatnonzero(np.isnan(reliability))[:1]:
        take(joints, row).check_reliability(take(params, row))
    checked_accuracy(reliability, error, "true reliability")
    return np.asarray(log_odds)


def make_settings(
    joints: JointModel,
    params: Values,
    truths: np.ndarray,
    sizes: Sequence[Sizes],
    schemes: Schemes,
    seed: Seed,
    options: Options,
    program: Program,
) -> Setting:
    """A stack of settings, from stacks of their numbers. All that they need is prepared here."""
    scores, count = options.scores, len(sizes)
    places = {pair: place for place, pair in enumerate(dict.fromkeys(sizes))}
    constants = [
        tuple(
            tuple(each.prepare(program.problem, pair, scores) for each in method.chain)
            for method in program.methods
        )
        for pair in places
    ]

    def padded(side: Side) -> Scheme | None:
        scheme = schemes[side]
        return scheme and scheme.padded(program.layout.lengths[side] or sizes[0][side])

    return Setting(
        joint=joints,
        params=params,
        sizes=np.array(sizes, float),
        schemes=repeated(each_side(padded), count),
        truth=truths,
        scores=repeated(scores, count),
        constants=take(stacked(constants), np.array([places[pair] for pair in sizes])),
        stream=repeated(root_stream(seed, options.generator), count),
        fitted=None if options.fitted is None else repeated(joint_of(options.fitted), count),
    )


@dataclass(eq=False, kw_only=True)
class Job:
    """`simulate` is a job of one setting, and a sweep is a job for each program that it compiles.

    Attributes:
        settings: A stack, whose members are the job's rows.
        sharing: How many settings of the whole sweep have the same program, if more than its own.
        blocks: (rows,) The quadrature of each, once a pilot has chosen it.
    """

    model: Model | None
    options: Options
    program: Program
    settings: Setting
    seed: Seed
    sharing: int = 1

    def __post_init__(self) -> None:
        self.totals = Totals.empty(len(self), len(self.program.methods) + len(self.measured))
        self.blocks = np.full(len(self), UNCHOSEN)
        # Compiled code takes the numbers of the estimator and of the schemes as data.
        estimator, numbers = self.program.problem.estimator.split()
        problem = replace(self.program.problem, estimator=estimator)
        schemes = Sides(*(each and each.as_data() for each in self.setting.schemes))
        self._program = replace(self.program, problem=problem)
        self._settings = self.settings._replace(
            schemes=repeated(schemes, len(self)), numbers=repeated(numbers, len(self))
        )
        sharing = max(self.sharing, len(self))
        self._fast_path = FastPath(self._program, self.options, self._settings, sharing)
        self._leftovers = 0

    @staticmethod
    def of(
        model: Model,
        params: Values,
        sizes: Sizes,
        schemes: Schemes,
        seed: Seed,
        options: Options,
        program: Program,
    ) -> "Job":
        """The job of one setting."""
        refuse_traced(model, params, seed)
        joints, values = repeated((joint_of(model), params), 1)
        truths = true_log_odds(joints, values)
        settings = make_settings(joints, values, truths, [sizes], schemes, seed, options, program)
        return Job(model=model, options=options, program=program, settings=settings, seed=seed)

    def __len__(self) -> int:
        return len(self.settings.truth)

    @property
    def setting(self) -> Setting:
        """The first setting, which in `simulate` is the only one."""
        return take(self.settings, 0)

    @property
    def measured(self) -> tuple[str, ...]:
        """The parameters whose estimates are measured, as R's are."""
        return self.settings.joint.structure.free if self.options.parameters else ()

    @property
    def done(self) -> int:
        """The replicates that have been run, at all settings together."""
        return int(self.totals.done.sum())

    @cached_property
    def batching(self) -> Batching:
        replicates, asked = self.options.replicates, self.options.batch_size
        return choose_batching(self.program, hardware.available(), replicates, len(self), asked)

    def check_schemes(self) -> None:
        """Warn if a custom scheme's two functions disagree at the first setting or the last."""
        for row in dict.fromkeys([0, len(self) - 1]):
            at = take(self.settings, row)
            if found := scheme_warnings(Experiment(at.joint, at.params, at.sizes, at.schemes)):
                return warn(*found)
        return None

    def compile(self) -> None:
        """Have ready the code that `advance` is likely to need. Another thread may call this."""
        if not self._fast_path.compile():
            first = take(self._settings, slice(1))._replace(blocks=self.blocks[:1])
            compiled_for(self._program, self.batching, first)

    def advance(self, outcomes: bool = False) -> Iterator[Results]:
        """Run the remaining replicates, adding each call to the totals before it is yielded."""
        done = self.totals.done
        rows = np.flatnonzero(done < self.options.replicates)
        wanted = Spans(rows=rows, starts=done[rows], counts=self.options.replicates - done[rows])
        for spans, chunks in self._on_either_path(self.batching, wanted, outcomes):
            self.totals.add(spans.rows, spans.starts, Totals(chunks.totals))
            yield spans, chunks

    def outcome_of(self, index: int, row: int = 0) -> Outcome[np.ndarray]:
        """Run one replicate of a finished job again."""
        wanted = Spans(rows=np.array([row]), starts=np.array([index]), counts=np.array([1]))
        batching = batching_for_few(self.batching, hardware.available(), 1, 1)
        return take(joined(self._on_either_path(batching, wanted, True)), 0)

    def _on_either_path(
        self, batching: Batching, wanted: Spans, outcomes: bool
    ) -> Iterator[Results]:
        """Run each of the `wanted` rows on the fast path or else on the general one."""
        is_fast = self._fast_path.takes(wanted.rows)
        fast, general = take(wanted, is_fast), take(wanted, ~is_fast)
        if len(fast.rows):
            has_nodes = integrates(self.program.problem.structure)
            self.blocks[fast.rows] = self._fast_path.blocks[fast.rows] if has_nodes else UNUSED
            yield from self._fast_path.run(fast, self._run_leftovers)
        if len(general.rows):
            self._choose_quadrature(general.rows[self.blocks[general.rows] == UNCHOSEN])
            yield from self._run(self._settings, self.blocks, batching, general, outcomes)

    def _run_leftovers(self, batching: Batching, wanted: Spans) -> Iterator[Results]:
        self._leftovers += len(wanted.rows)
        blocks = np.full(len(self), _BLOCKS_FOR_LEFTOVERS)
        is_brief = self._leftovers * self.program.problem.estimator.cost <= _FEW_LEFTOVERS
        return self._run(self._settings, blocks, batching, wanted, True, is_brief)

    def _choose_quadrature(self, rows: np.ndarray) -> None:
        if not needs_quadrature(self.program):
            self.blocks[rows] = UNUSED
            return
        count = pilot_replicates(self.program, self.options, len(self))
        settings = with_pilot_seed(self._settings, self.options)
        batching = batching_for_few(self.batching, hardware.available(), count, len(self))

        def run_trial(which: np.ndarray, blocks: int) -> Trial:
            every = np.full(len(self), blocks)
            runner = partial(self._run, settings, every, batching, outcomes=True)
            return Trial.of(runner, rows[which], count)

        truths = self.settings.truth[rows]
        self.blocks[rows] = choose_blocks(self.program, self.options, truths, run_trial)

    def _run(
        self,
        settings: Setting,
        blocks: np.ndarray,
        batching: Batching,
        wanted: Spans,
        outcomes: bool,
        is_brief: bool = False,
    ) -> Iterator[Results]:
        """Run the `wanted` rows on fixed nodes, and apart from them those on the adaptive rule."""
        program = replace(self._program, is_brief=True) if is_brief else self._program
        is_fixed = blocks != ADAPTIVE

        def prepared(rows: np.ndarray) -> Setting:
            return take(settings, rows)._replace(blocks=blocks[rows] if is_fixed[rows[0]] else None)

        for kind in np.unique(is_fixed[wanted.rows]):
            alike = take(wanted, is_fixed[wanted.rows] == kind)
            code = compiled_for(program, batching, prepared(alike.rows[:1]))
            yield from run(code, batching, prepared, alike, outcomes)
