"""The tolerance limit with no family named: the number at which the bound is a stated share."""

import math

import numpy as np

from ssjax.display import DOWN, format_reliability, percent
from ssjax.errors import FitError
from ssjax.fits.unnamed.wording import NO_BOUND
from ssjax.posterior.unnamed.bound import Bound
from ssjax.posterior.unnamed.evidence import Evidence
from ssjax.posterior.unnamed.rows import TINY
from ssjax.sides import STRENGTH, Side, each_side


def inverted(bound: Bound, side: Side, share: float, level: float) -> float:
    """The innermost number against which this side's lower bound of R reaches the share.

    The bound is monotone, so bisection over all the floats finds it, at a jump too. For a positive
    quantity it is negative if no positive number will do.
    """
    sample, sign = bound.sides[side], 1 if side is STRENGTH else -1

    def failure(rank: int) -> float:
        value = sign * _float_of(rank)
        sides = each_side(lambda each: sample if each is side else value)
        return Bound(sides, bound.system).upper(level)

    is_positive = isinstance(sample, Evidence) and sample.rows.logarithmic
    safe, unsafe = _rank_of(TINY if is_positive else -1 / TINY), _rank_of(1 / TINY)
    if (least := failure(safe)) > 1 - share:
        if is_positive and least < 1 and isinstance(sample, Evidence) and sample.tails[0]:
            return -TINY
        raise FitError(_why_none(sample, side, least, share, level))
    while unsafe - safe > 1:
        middle = (safe + unsafe) // 2
        safe, unsafe = (middle, unsafe) if failure(middle) <= 1 - share else (safe, middle)
    return sign * _float_of(safe) + 0.0


def _rank_of(value: float) -> int:
    """Floats have the order of the integers with their bits."""
    return int(np.sign(value)) * int(np.float64(abs(value)).view(np.int64))


def _float_of(rank: int) -> float:
    return math.copysign(np.int64(abs(rank)).view(np.float64), rank)


def _why_none(sample: object, side: Side, least: float, share: float, level: float) -> str:
    if isinstance(sample, Evidence) and sample.is_hidden:
        return f"Truncation hides the {side} values most likely to fail, so {NO_BOUND}. Name one."
    most, other = format_reliability(1 - least, least, DOWN), "name a family"
    if isinstance(sample, Evidence) and np.isinf(sample.rows.high).all():
        other += " and fix its shape or spread"
    return (
        f"The sample shows too little of its tail: against any value, the {percent(level)} lower "
        f"bound of R is at most {most}, and not {percent(share)}. "
        f"Add data, {other}, or ask for a smaller share."
    )
