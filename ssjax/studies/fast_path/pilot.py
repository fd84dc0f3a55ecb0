"""Choosing each setting's passes from a short run, or leaving the setting to the general path.

The pilot has a seed of its own, so its choice does not depend on the study's.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from ssjax.errors import Status
from ssjax.studies.fast_path.model import TOLERANCE
from ssjax.studies.fast_path.plan import (
    AT_CENTRE,
    EVERY_VALUE,
    LADDER,
    UNFITTED,
    UNLIMITED,
    UNRESOLVED,
    Pass,
    Plan,
)
from ssjax.studies.fast_path.survey import Survey
from ssjax.studies.setting import take

_TOP = len(LADDER.blocks) - 1
# The second pass is this many rungs above the first. The third is at the top.
_CLIMB = 3
# Past this share of replicates left to the second pass, a higher rung costs less for the first.
_MOST_LEFT = 0.05
# If the top rung leaves more than this share, the general path may as well have them all.
_HOPELESS = 0.5
# A start found from so few values is far from the truth, but in the data's own units.
_FEW_VALUES = 3
# Two fits have reached the same maximum if their log-odds are this close.
_SAME = 10 * TOLERANCE


class Trial(NamedTuple):
    """`log_odds` and `status` (settings, replicates)."""

    log_odds: np.ndarray
    status: np.ndarray


# Runs so many replicates at some of the settings, with a plan for each.
RunTrial = Callable[[np.ndarray, Plan, int], Trial]

FEWEST_REPLICATES = 64


def audit_size(replicates: int) -> int:
    """How many samples are fitted from several starts. It costs about a tenth of the study."""
    return int(np.clip(replicates // 256, FEWEST_REPLICATES, 1024))


def _plan(survey: Survey, *attempts: tuple[np.ndarray | int, np.ndarray | int]) -> Plan:
    """A stack of plans, from each pass's rung and `start_values`. All have room for three."""
    count = len(survey.regular)

    def one(rung: np.ndarray | int, start_values: np.ndarray | int) -> Pass:
        rungs = np.broadcast_to(rung, count)
        return Pass(
            blocks=LADDER.blocks[rungs],
            span=LADDER.span[rungs],
            start_values=np.broadcast_to(start_values, count),
            most_steps=np.where(start_values == AT_CENTRE, LADDER.most_steps[rungs], UNLIMITED),
        )

    made = [one(*attempt) for attempt in attempts]
    filled = made + made[-1:] * (3 - len(made))
    return Plan(
        tables=survey.tables,
        centre=survey.centre,
        placement=survey.placement,
        passes=jax.tree.map(lambda *fields: np.stack(fields, 1), *filled),
        used=np.full(count, len(made)),
    )


def first_plans(survey: Survey) -> Plan:
    return _plan(survey, (0, AT_CENTRE))


def choose_plans(
    survey: Survey, replicates: int, run_trial: RunTrial, tolerance: float
) -> tuple[Plan, np.ndarray]:
    """A plan for each of a stack of settings, and whether the fast path is to run it."""
    rungs = _lowest_rungs(survey, run_trial, tolerance)
    accepted = rungs <= _TOP
    rungs, second = np.minimum(rungs, _TOP), np.minimum(rungs + _CLIMB, _TOP)
    starts = np.full(len(survey.regular), AT_CENTRE)
    if accepted.any():
        which = np.flatnonzero(accepted)
        matters = _start_matters(survey, which, second[which], audit_size(replicates), run_trial)
        starts[which[matters]] = EVERY_VALUE
    return _plan(survey, (rungs, starts), (second, starts), (_TOP, EVERY_VALUE)), accepted


def _lowest_rungs(survey: Survey, run_trial: RunTrial, tolerance: float) -> np.ndarray:
    """The first rung that gives the true R and resolves most replicates; past the top if none."""
    rungs = np.full(len(survey.regular), _TOP + 1)
    for rung in range(_TOP + 1):
        is_right = abs(survey.by_rung[:, rung] - survey.log_odds) < tolerance
        tried = np.flatnonzero(survey.regular & is_right & (rungs > _TOP))
        if len(tried):
            plans = _plan(take(survey, tried), (rung, AT_CENTRE))
            status = run_trial(tried, plans, FEWEST_REPLICATES).status
            passed = (status == UNRESOLVED).mean(1) <= (_HOPELESS if rung == _TOP else _MOST_LEFT)
            rungs[tried[passed & (status == Status.OK).any(1)]] = rung
    return rungs


def _start_matters(
    survey: Survey, which: np.ndarray, rungs: np.ndarray, count: int, run_trial: RunTrial
) -> np.ndarray:
    """Whether any sample has two maxima, or one that is found from the truth but not as usual."""
    starts = (AT_CENTRE, EVERY_VALUE, _FEW_VALUES)[: 3 if count > FEWEST_REPLICATES else 2]
    at_centre, usual, *scattered = (
        run_trial(which, _plan(take(survey, which), (rungs, values)), count) for values in starts
    )
    differs = np.isin(usual.status, [UNFITTED, Status.NO_MAXIMUM])
    for other in (usual, *scattered):
        differs |= (other.status == Status.OK) & (abs(other.log_odds - at_centre.log_odds) > _SAME)
    return (differs & (at_centre.status == Status.OK)).any(1)
