"""Each family's weight in an averaged estimate, and what not knowing the families costs."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ssjax.numerics.importance import WeightedDraws
from ssjax.pytrees import record
from ssjax.sides import Side, Sides

# Infinite log-odds count as those of the smallest float.
_FARTHEST = 745.0
# A family or pair with less weight than this has too few draws to give an interval of its own.
_NEGLIGIBLE = 1e-3


@record
class FamilyWeights:
    """How the candidates fared on each side. A known side has no weights.

    Attributes:
        weights: Each candidate's Akaike weight, by name.
        drawn: (draws,) Which family each of a side's drawn laws is from.
    """

    weights: Sides[dict[str, float]]
    drawn: Sides[np.ndarray]

    def ranked(self, side: Side) -> dict[str, float]:
        return dict(sorted(self.weights[side].items(), key=lambda item: -item[1]))


def in_words(weights: dict[str, float]) -> str:
    """Those that would not round to 0%, as in "weibull 61%, normal 39%"."""
    return ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items() if weight >= 0.005)


def _groups(drawn: np.ndarray, known: bool) -> Iterator[np.ndarray]:
    """The draws of each family apart, if it is taken as `known`, or else all together."""
    return (drawn == each for each in np.unique(drawn)) if known else iter([drawn == drawn])


def _mean_width(
    found: FamilyWeights, posterior: WeightedDraws, probs: tuple[float, float], known: set[Side]
) -> float:
    """The distance between two quantiles of the log-odds, were these sides' families known."""
    shape = tuple(len(drawn) for drawn in found.drawn)
    values = np.clip(np.asarray(posterior.values), -_FARTHEST, _FARTHEST).reshape(shape)
    weights = np.asarray(posterior.weights).reshape(shape)
    widths, shares = [], []
    for rows, columns in product(*(_groups(found.drawn[side], side in known) for side in Side)):
        block = np.ix_(rows, columns)
        if weights[block].sum() > _NEGLIGIBLE:
            ends = np.quantile(values[block], probs, weights=weights[block], method="inverted_cdf")
            widths.append(abs(ends[1] - ends[0]))
            shares.append(weights[block].sum())
    return float(np.average(widths, weights=shares))


def share_of_width(
    found: FamilyWeights, posterior: WeightedDraws, level: float, side: str
) -> tuple[float, Side]:
    """The share of an interval's width that is due to the unknown families, and the side of most.

    Widths are in log-odds. That of a one-sided bound is its distance from the estimate.
    """
    tails = {"lower": (1 - level, 0.5), "upper": (0.5, level)}
    probs = tails.get(side, ((1 - level) / 2, (1 + level) / 2))
    whole = _mean_width(found, posterior, probs, set())
    sampling = _mean_width(found, posterior, probs, set(Side))
    unknown = [each for each in Side if found.weights[each]]
    most = min(unknown, key=lambda each: _mean_width(found, posterior, probs, {each}))
    return (max(1 - sampling / whole, 0.0) if whole else 0.0), most


def width_in_words(found: FamilyWeights, posterior: WeightedDraws, level: float, side: str) -> str:
    share, most = share_of_width(found, posterior, level, side)
    what = "interval's width" if side == "two-sided" else "bound's distance from the estimate"
    if share < 0.05:
        return (
            f"Nearly all of the {what} is sampling error, so more values would narrow it, and "
            "naming the families would not."
        )
    return (
        f"About {5 * round(20 * share)}% of the {what}, in log-odds, comes from not knowing the "
        f"families, and the rest from sampling error. Naming the {most}'s family on physical "
        "grounds would do most to remove the first part. More values would narrow both, above all "
        "those from the tails that fail."
    )
