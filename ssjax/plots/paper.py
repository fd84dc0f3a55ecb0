"""The probability axis of probability paper."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TICKS = np.array([1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.05, 0.1, 0.25])


def reach_of(probabilities: np.ndarray) -> tuple[float, float]:
    """The probabilities between which the fitted line is drawn: a little beyond the points."""
    low, high = probabilities.min(initial=0.1) / 2, 1 - (1 - probabilities.max(initial=0.5)) / 2
    # Where hardly any units failed, a line up to the median would dwarf them.
    return low, min(high, 20 * probabilities.max()) if len(probabilities) else high


def levels_across(reach: tuple[float, float], count: int, below: float = 0.0) -> np.ndarray:
    """Probabilities that are even in their log-odds, which start so far `below` the reach's."""
    first, last = (np.log(each / (1 - each)) for each in reach)
    return 1 / (1 + np.exp(-np.linspace(first - below, last, count)))


def label_probabilities(
    ax: "Axes", reach: tuple[float, float], ordinate: Callable[[ArrayLike], np.ndarray]
) -> None:
    """Mark round probabilities on the y axis, from the median outwards, as far as they fit."""
    low, high = reach
    ticks = np.concatenate([_TICKS, [0.5], 1 - _TICKS[::-1]])
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    places, apart = ordinate(ticks), np.ptp(ordinate(reach)) / 14
    shown: list[int] = []
    for k in np.argsort(np.abs(ticks - 0.5), kind="stable"):
        if all(abs(places[k] - places[other]) > apart for other in shown):
            shown.append(k)
    shown.sort()
    percents = (np.format_float_positional(100 * tick, 8, trim="-") for tick in ticks[shown])
    ax.set_yticks(places[shown], [f"{each}%" for each in percents])
