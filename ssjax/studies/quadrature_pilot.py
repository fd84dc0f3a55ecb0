"""Choosing the cheapest quadrature whose error is lost in a study's Monte Carlo error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssjax.models.joint import integrates
from ssjax.numerics.elementary import expit
from ssjax.numerics.quadrature import BLOCK_SIZE, MOST_BLOCKS, NO_NODES, fixed_rule
from ssjax.studies.engine import Results, joined
from ssjax.studies.program import Options, Program
from ssjax.studies.setting import MANY_SETTINGS, Setting, concatenated, take

# A setting's quadrature is a number of blocks of nodes, or one of these.
ADAPTIVE, UNUSED, UNCHOSEN = 0, -1, -2
# The pilot has a seed of its own, so that its choice depends only on the setting.
PILOT_SEED = 2**63 + 1
# Each rule is checked against the one two rungs up, which has twice the nodes.
_LADDER = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# Beyond these true log-odds, in float64 and float32, a fixed rule's terms underflow.
_FARTHEST_DOUBLE, _FARTHEST_SINGLE = 200, 20
# Each rung runs the pilot again, so many settings of fewer replicates than this get a short one.
_SMALL_STUDY = 2000


class Trial(NamedTuple):
    """The pilot under one rule, at each of some settings.

    Attributes:
        log_odds: (settings, replicates)
        limits: For each interval, (settings, replicates, limits).
        by_rule: (settings,) The true log-odds as the rule finds it.
    """

    log_odds: np.ndarray
    limits: tuple[np.ndarray, ...]
    by_rule: np.ndarray

    @staticmethod
    def of(results: list[Results], replicates: int) -> "Trial":
        outcomes = joined(results)
        by_rule = np.concatenate([chunks.by_rule[spans.starts == 0] for spans, chunks in results])
        shape = len(by_rule), replicates
        return Trial(
            log_odds=np.reshape(outcomes.log_odds, shape),
            limits=tuple(np.reshape(limits, (*shape, -1)) for limits in outcomes.limits),
            by_rule=by_rule,
        )


def needs_quadrature(program: Program) -> bool:
    return program.problem.estimator.fits_model and integrates(program.problem.structure)


def pilot_replicates(program: Program, options: Options, settings: int) -> int:
    if program.resamples or program.problem.batched:
        return 16
    is_short = options.replicates < _SMALL_STUDY and settings >= MANY_SETTINGS
    return 32 if is_short and not options.as_version_1 else 256


def describe(blocks: int) -> str:
    """What provenance says of a setting's quadrature."""
    return {UNUSED: "none", ADAPTIVE: "adaptive"}.get(blocks, f"{blocks * BLOCK_SIZE} nodes")


def with_rules(settings: Setting, blocks: np.ndarray, room: int = MOST_BLOCKS) -> Setting:
    """A stack of settings with their rules, in arrays with `room` for so many blocks.

    Either all the `blocks` are numbers of blocks, or all are `ADAPTIVE`, or all are `UNUSED`.
    """
    if blocks[0] == ADAPTIVE:
        return settings._replace(rule=None)
    if blocks[0] == UNUSED:
        return settings._replace(rule=NO_NODES)
    structure = (settings.fitted or settings.joint).structure
    increasing = structure.copula is None and structure.custom is None
    alike = [
        fixed_rule(-settings.truth[blocks == count], count, increasing, room)
        for count in np.unique(blocks).tolist()
    ]
    places = np.argsort(np.argsort(blocks, kind="stable"))
    return settings._replace(rule=take(concatenated(alike), places))


def choose_blocks(
    program: Program,
    options: Options,
    truths: np.ndarray,
    run_trial: Callable[[np.ndarray, int], Trial],
) -> np.ndarray:
    """For each setting, the first rule that agrees with one of twice the nodes and with the true R.

    `run_trial(which, blocks)` runs the pilot at some of the settings. The error allowed in an
    estimate is 1e-4 of their spread, and under a tenth of the standard error of their mean.
    """
    if not needs_quadrature(program):
        return np.full(len(truths), UNUSED)
    tolerance = min(1e-4, 0.1 / np.sqrt(options.replicates)) if program.double else 3e-3
    chosen = np.full(len(truths), ADAPTIVE)
    farthest = _FARTHEST_DOUBLE if program.double else _FARTHEST_SINGLE
    undecided = np.flatnonzero(abs(truths) <= farthest)
    trials: dict[int, Trial] = {}
    for coarse, fine in zip(_LADDER, _LADDER[2:], strict=False):
        if not len(undecided):
            break
        trials |= {n: run_trial(undecided, n) for n in (coarse, fine) if n not in trials}
        agreed = _agree(trials.pop(coarse), trials[fine], truths[undecided], tolerance)
        chosen[undecided[agreed]] = coarse
        undecided, trials = undecided[~agreed], take(trials, ~agreed)
    return chosen


def _agree(coarse: Trial, fine: Trial, truths: np.ndarray, tolerance: float) -> np.ndarray:
    """At each setting, whether two rules give the same estimates and limits, and the true R."""
    usable = np.isfinite(fine.log_odds)
    miss = abs(coarse.by_rule - truths)
    with np.errstate(all="ignore"):
        spread = _half_central_range(np.where(usable, fine.log_odds, np.nan))
        agreed = miss <= 3 * tolerance * spread
        agreed &= _shift_of_estimates(coarse, fine, truths, usable) <= tolerance
        for limits in zip(coarse.limits, fine.limits, strict=True):
            agreed &= _shift_of_limits(limits, truths, spread) <= 30 * tolerance
    # Where nearly every fit fails there is no spread, and only the true R to go by.
    return np.where(usable.sum(1) < 2, miss < 1e-6, agreed)


def _half_central_range(values: np.ndarray) -> np.ndarray:
    """Each row's robust standard deviation, from its 16% and 84% points. NaNs are left out."""
    places = np.outer(np.maximum((~np.isnan(values)).sum(1) - 1, 0), [0.16, 0.84])
    ordered = np.sort(values, 1)
    below, above = (
        np.take_along_axis(ordered, index.astype(int), 1)
        for index in (np.floor(places), np.ceil(places))
    )
    low, high = (below + (above - below) * (places % 1)).T
    return (high - low) / 2


def _shift_of_estimates(
    coarse: Trial, fine: Trial, truths: np.ndarray, usable: np.ndarray
) -> np.ndarray:
    """The root mean square difference in the smaller of R and 1 - R, in standard deviations."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.where(usable, values, 0).sum(1, keepdims=True) / usable.sum(1, keepdims=True)

    sign = np.where(truths > 0, -1, 1)[:, None]
    rough, exact = expit(sign * coarse.log_odds), expit(sign * fine.log_odds)
    sd = np.sqrt(mean((exact - mean(exact)) ** 2))
    return np.sqrt(mean(((rough - exact) / sd) ** 2))[:, 0]


def _shift_of_limits(
    limits: tuple[np.ndarray, np.ndarray], truths: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """The 99% point of the differences between two rules' limits, in units of `spread`."""

    def placed(own: np.ndarray) -> np.ndarray:
        # A limit far from the truth changes neither coverage nor length by moving, and one that
        # is missing is put well apart from all others.
        distance = (own.reshape(len(truths), -1) - truths[:, None]) / spread[:, None]
        return np.nan_to_num(np.clip(distance, -4, 4), nan=9)

    rough, exact = map(placed, limits)
    return np.quantile(abs(rough - exact), 0.99, axis=1)
