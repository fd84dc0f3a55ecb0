"""`FastPath`: a job's plans, and their runs, with what they leave finished by the general path."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial

import jax
import numpy as np

from ssjax.errors import Status
from ssjax.models.on_nodes import is_own, suits_nodes
from ssjax.models.structure import Structure
from ssjax.studies import hardware
from ssjax.studies.batching import Batching, batching_of_leftovers, choose_batching, cut_down
from ssjax.studies.chunks import Chunks, Spans
from ssjax.studies.engine import Results, joined, run
from ssjax.studies.fast_path.model import TOLERANCE
from ssjax.studies.fast_path.passes import Passes, blocks_of_pass
from ssjax.studies.fast_path.plan import UNFITTED, Plan
from ssjax.studies.fast_path.survey import survey
from ssjax.studies.program import Options, Program
from ssjax.studies.quadrature_pilot import ADAPTIVE, UNCHOSEN, Trial, choose_blocks, with_pilot_seed
from ssjax.studies.setting import Setting, stacked, take
from ssjax.studies.totals import add_up

# Each replicate checks its own R, so a short pilot will do.
_PILOT = 64
# Two fits have reached the same maximum if their log-odds are this close.
_SAME = 10 * TOLERANCE
# Unoptimised code compiles three times sooner and runs eight times slower. It wins below this much
# work, or below twice as much if a search for limits doubles the code.
_BRIEF = 1e8

# Runs some replicates on the general path, and keeps their outcomes.
RunGeneral = Callable[[Batching, Spans], Iterator[Results]]


def suits_fast_path(program: Program, drawn: Structure) -> bool:
    """A smooth parametric fit, with an own family on a side that is drawn or fitted."""
    estimator, fitted = program.problem.estimator, program.problem.structure
    return (
        fitted is not None
        and estimator.parametric
        and not (program.problem.batched or program.has_custom_scheme)
        and any(is_own(each.families[side]) for each in (drawn, fitted) for side in fitted.needed)
        and suits_nodes(drawn)
        and suits_nodes(fitted)
        and program.double
        and program.sampler == "ssjax"
        and not program.resamples
    )


class FastPath:
    """Each of a job's rows is planned when it is first wanted.

    `sharing` is how many settings run the same program, in this job and in others.

    Attributes:
        blocks: (rows,) Those of the first pass, or `ADAPTIVE` if the general path runs the row.
    """

    def __init__(self, program: Program, options: Options, settings: Setting, sharing: int) -> None:
        # A sweep that an earlier release began ends with that release's numbers, to rounding.
        self._suits = suits_fast_path(program, settings.joint.structure)
        self._suits &= not options.as_version_1
        fast = replace(program, fast=True)
        work = fast.cost * options.replicates * sharing
        searches = any(method.cost.iterative for method in program.methods)
        self._program = replace(fast, is_brief=work < _BRIEF * (1 + searches))
        self._options, self._settings = options, settings
        self._plans: dict[int, Plan] = {}
        self.blocks = np.full(len(settings.truth), UNCHOSEN if self._suits else ADAPTIVE)

    def takes(self, rows: np.ndarray) -> np.ndarray:
        """Whether it runs each of these rows."""
        if len(unplanned := rows[self.blocks[rows] == UNCHOSEN]):
            self._plan(unplanned)
        return self.blocks[rows] != ADAPTIVE

    def run(self, wanted: Spans, general_path: RunGeneral) -> Iterator[Results]:
        """The results of the `wanted` replicates, at rows that it takes."""

        def prepared(rows: np.ndarray) -> Setting:
            plans = stacked([self._plans[row] for row in rows])
            return take(self._settings, rows)._replace(plan=plans, blocks=self.blocks[rows])

        batching = self._for(int(wanted.counts.max()))
        passes = Passes(self._program, batching, prepared(wanted.rows[:1]))
        for spans, chunks in run(passes, batching, prepared, wanted, True):
            yield spans, self._with_totals(spans, _finished(spans, chunks, general_path))

    def compile(self) -> bool:
        """Have its code ready, and say whether it will be tried at all."""
        if self._suits:
            Passes(self._program, self._batching, self._surveyed(np.arange(1))[0])
        return self._suits

    def _surveyed(self, rows: np.ndarray) -> tuple[Setting, np.ndarray]:
        """The pilot's settings at these rows, and the rules that may serve each."""
        settings = with_pilot_seed(take(self._settings, rows), self._options)
        tolerance = self._program.problem.estimator.tolerance
        plans, may_serve = survey(settings, self._program.has_rivals, tolerance)
        return settings._replace(plan=plans, blocks=self.blocks[rows]), may_serve

    def _plan(self, rows: np.ndarray) -> None:
        """The pilot chooses the nodes. Unless all fits must be wide, an audit says which must."""
        program = self._program
        settings, may_serve = self._surveyed(rows)
        plans = settings.plan
        assert plans is not None
        if not may_serve.any():
            self.blocks[rows] = ADAPTIVE
            return
        passes = cache(lambda batching: Passes(program, batching, take(settings, slice(1))))

        def run_trial(
            which: np.ndarray, blocks: np.ndarray | int, count: int = _PILOT, is_wide: bool = False
        ) -> Trial:
            own = settings._replace(
                plan=plans._replace(is_wide=plans.is_wide | is_wide),
                blocks=np.broadcast_to(blocks, len(rows)),
            )
            batching = self._for(count)
            first_pass = partial(passes(batching), passes=1)
            runner = partial(run, first_pass, batching, partial(take, own), outcomes=True)
            return Trial.of(runner, which, count)

        chosen = choose_blocks(program, self._options, settings.truth, run_trial, may_serve)
        taken = np.flatnonzero(chosen != ADAPTIVE)
        if len(taken) and not program.has_rivals:
            # A wide search takes thirty climbs, so the audit costs about a tenth of the study.
            count = int(np.clip(self._options.replicates // 256, _PILOT, 1024))
            audit = partial(run_trial, taken, blocks_of_pass(chosen, 1), count)
            plans.is_wide[taken] = _start_matters(audit(False), audit(True))
        self._plans |= {rows[place]: take(plans, int(place)) for place in taken}
        self.blocks[rows] = chosen

    @cached_property
    def _batching(self) -> Batching:
        """On a CPU it serves the pilot and replays too, so that all share their compiled code."""
        replicates = max(self._options.replicates, _PILOT)
        machine, asked = hardware.available(), self._options.batch_size
        return choose_batching(self._program, machine, replicates, len(self._settings.truth), asked)

    def _for(self, replicates: int) -> Batching:
        return cut_down(self._batching, hardware.available(), replicates)

    def _with_totals(self, spans: Spans, chunks: Chunks[np.ndarray]) -> Chunks[np.ndarray]:
        assert chunks.outcomes is not None
        truths, side = self._settings.truth[spans.rows], self._program.side
        with np.errstate(all="ignore"):
            totals = [
                add_up(take(chunks.outcomes, span), count, truths[span], side, np)
                for span, count in enumerate(spans.counts)
            ]
        return chunks._replace(totals=np.stack(totals))


def _start_matters(near: Trial, wide: Trial) -> np.ndarray:
    """At each setting, whether any sample has a maximum near the centre that is not its highest."""
    differs = np.isin(wide.status, [UNFITTED, Status.NO_MAXIMUM])
    differs |= (wide.status == Status.OK) & (abs(wide.log_odds - near.log_odds) > _SAME)
    return (differs & (near.status == Status.OK)).any(1)


def _finished(spans: Spans, chunks: Chunks[np.ndarray], general_path: RunGeneral) -> Chunks:
    """The results of a call, with those of the replicates that failed its accuracy check."""
    assert chunks.outcomes is not None
    status = chunks.outcomes.status
    span, place = np.nonzero((status < 0) & (np.arange(status.shape[1]) < spans.counts[:, None]))
    if not len(span):
        return chunks
    left = Spans(
        rows=spans.rows[span], starts=spans.starts[span] + place, counts=np.ones_like(span)
    )

    def filled_in(fast: np.ndarray, general: np.ndarray) -> np.ndarray:
        complete = fast.copy()
        complete[span, place] = general
        return complete

    found = joined(general_path(batching_of_leftovers(hardware.available(), len(span)), left))
    return chunks._replace(outcomes=jax.tree.map(filled_in, chunks.outcomes, found))
