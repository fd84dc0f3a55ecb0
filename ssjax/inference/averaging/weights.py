"""What not knowing the families costs an averaged estimate, in the width of its interval."""

from functools import partial
from itertools import product

import numpy as np

from ssjax.numerics.importance import WeightedDraws
from ssjax.sides import Side, Sides

# Infinite log-odds count as those of the smallest float.
_FARTHEST = 745.0
# A family or pair with less weight than this has too few draws to give an interval of its own.
_NEGLIGIBLE = 1e-3


def _mean_width(
    drawn: Sides[np.ndarray], posterior: WeightedDraws, probs: tuple[float, float], known: set[Side]
) -> float:
    """The distance between two quantiles of the log-odds, were these sides' families known."""
    shape = tuple(map(len, drawn))
    values = np.clip(np.asarray(posterior.values), -_FARTHEST, _FARTHEST).reshape(shape)
    weights = np.asarray(posterior.weights).reshape(shape)
    # The draws of a side whose family is not known all form one group.
    rows, columns = (drawn[side] * (side in known) for side in Side)
    widths, shares = [], []
    for row, column in product(np.unique(rows), np.unique(columns)):
        block = np.ix_(rows == row, columns == column)
        if weights[block].sum() > _NEGLIGIBLE:
            ends = np.quantile(values[block], probs, weights=weights[block], method="inverted_cdf")
            widths.append(abs(ends[1] - ends[0]))
            shares.append(weights[block].sum())
    return float(np.average(widths, weights=shares))


def width_in_words(
    drawn: Sides[np.ndarray], posterior: WeightedDraws, level: float, side: str
) -> str:
    """How much of an interval's width is due to the unknown families, and on which side most.

    `drawn` says which family each of a side's drawn laws is from; a known side has one law. Widths
    are in log-odds, and that of a one-sided bound is its distance from the estimate.
    """
    tails = {"lower": (1 - level, 0.5), "upper": (0.5, level)}
    probs = tails.get(side, ((1 - level) / 2, (1 + level) / 2))
    width = partial(_mean_width, drawn, posterior, probs)
    share = 1 - width(set(Side)) / whole if (whole := width(set())) else 0.0
    what = "interval's width" if side == "two-sided" else "bound's distance from the estimate"
    if share < 0.05:
        return (
            f"Nearly all of the {what} is sampling error, so more values would narrow it, and "
            "naming the families would not."
        )
    most = min((each for each in Side if len(drawn[each]) > 1), key=lambda each: width({each}))
    return (
        f"About {5 * round(20 * share)}% of the {what}, in log-odds, comes from not knowing the "
        f"families, and the rest from sampling error. Naming the {most}'s family on physical "
        "grounds would do most to remove the first part. More values would narrow both, above all "
        "those from the tails that fail."
    )
