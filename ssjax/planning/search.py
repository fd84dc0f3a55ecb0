"""Searches in Python over a function that is costly, and of which little is known."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ssjax.numerics.precision import tolerance


def geometric_grid(start: float, low: float, high: float, sizes: Sequence[float]) -> list[float]:
    """Points from `low` to `high`, whose distances from `start` grow slowly around these sizes."""
    steps = [min(sizes) / 16]
    while steps[-1] < min(high - low, 1e300):
        steps.append(steps[-1] * (1.5 if steps[-1] < 1000 * max(sizes) else 1e10))
    points = np.clip(start + np.outer([-1, 1], steps), low, high)
    return sorted({start, *points.ravel().tolist()})


def roots_along(
    miss: Callable[[float], float], points: Sequence[float], ends: Sequence[float]
) -> tuple[list[float], float | None]:
    """The roots of `miss` in the range of `points`, and where else it comes nearest to 0.

    `miss` may be NaN or infinite. A limit of 0 is not a root, so a point with no change of sign
    around it counts only if it is one of `ends`.
    """
    from scipy import optimize

    noise = tolerance(1e-9, 1e-4)

    def clear(candidates: Sequence[float]) -> list[float]:
        return sorted(u for u in candidates if abs(miss(u)) > noise)

    def bounded(u: float) -> float:
        return float(np.arcsinh(np.clip(np.nan_to_num(miss(u), nan=1e6), -1e6, 1e6)))

    usable = clear(points)
    # Two roots can hide between three points, on the two slopes of a peak.
    for a, b, c in list(zip(usable, usable[1:], usable[2:], strict=False)):
        side = np.sign(miss(b))
        if min(side * miss(a), side * miss(c)) > side * miss(b) + 1000 * noise:
            peak = optimize.minimize_scalar(
                lambda t, a=a, c=c, side=side: side * bounded(a + t * (c - a)),
                bounds=(0, 1),
                method="bounded",
                options={"xatol": 1e-7},
            )
            usable = clear([*usable, a + float(peak.x) * (c - a)])

    roots = []
    for a, b in pairwise(usable):
        if (miss(a) < 0) != (miss(b) < 0):
            root = optimize.brentq(bounded, a, b, xtol=1e-300, maxiter=400, disp=False)
            # The change of sign may be a jump, where a formula gives out.
            if abs(miss(root)) < 100 * noise:
                roots.append(root)
    roots = roots or [u for u in ends if abs(miss(u)) <= noise][:1]
    if not usable:
        return roots, None
    least = min(abs(miss(u)) for u in usable)
    close = [u for u in usable if abs(miss(u)) <= least + 1e-7]
    return roots, min(close, key=lambda u: abs(u - ends[0]))


def _power_guess(points: Sequence[tuple[int, float]], goal: float) -> float:
    """Where a + b nᵖ through the points meets `goal`; a straight line if there are only two."""
    n, y = np.array(sorted(points), float).T
    powers = np.arange(-399.5, 300)[:, None] / 100 if len(points) == 3 else np.ones((1, 1))
    with np.errstate(all="ignore"):
        x = n**powers
        slopes = np.diff(y) / np.diff(x)
        best = np.argmin(np.abs(np.log(slopes[:, 0] / slopes[:, -1])))
        return float((x[best, -1] + (goal - y[-1]) / slopes[best, -1]) ** (1 / powers[best, 0]))


def first_reaching(
    rising: Callable[[int], float], goal: float, least: int, most: int
) -> int | None:
    """The first n from `least` to `most` with `rising(n) >= goal`, in few calls; None if none."""
    seen: dict[int, float] = {}
    short, enough, n = least - 1, most + 1, least
    while enough - short > 1:
        seen[n] = rising(n)
        short, enough = (short, n) if seen[n] >= goal else (n, enough)
        near = sorted(seen.items(), key=lambda item: abs(item[1] - goal))[:3]
        guess = _power_guess(near, goal) if len(near) > 1 else n + 1
        if enough > most and not guess < most:
            guess = most
        elif not short - 1 <= guess <= enough + 1 or (len(seen) > 6 and len(seen) % 2):
            guess = math.sqrt(short * enough)
        n = min(max(math.ceil(guess), short + 1), enough - 1)
    return enough if enough <= most else None


def smallest_size(excess: Callable[[int], float], start: int, least: int, most: int) -> int | None:
    """The smallest n, to within 0.5%, whose `excess` is at most 1. It falls about as 1/√n."""
    seen: dict[int, float] = {}
    short, enough, n = least - 1, most + 1, start
    while True:
        seen[n] = excess(n)
        short, enough = (short, n) if seen[n] <= 1 else (n, enough)
        step = max(1, n // 200)
        if enough - short <= (step if enough <= most else 1):
            return enough if enough <= most else None
        if short in seen and enough in seen:
            above, below = np.log(np.clip([seen[short], seen[enough]], 0.1, 10))
            halve = len(seen) > 4 and len(seen) % 2
            guess = short * (enough / short) ** (0.5 if halve else above / (above - below))
        else:
            # Ever longer strides, until a size on the other side of the goal is found.
            guess = n * float(np.clip(seen[n], 0.5, 2)) ** 2
            step = min(step * 2 ** (len(seen) - 1), n)
            guess = max(guess, n + step) if n == short else min(guess, n - step)
            step = 1
        step = min(step, (enough - short) // 2)
        n = min(max(math.ceil(guess), short + step), enough - step)
