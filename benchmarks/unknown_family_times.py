"""The time and memory of an estimate with no family named.

    python benchmarks/unknown_family_times.py

It uses only public names, so it also times another checkout that is first on PYTHONPATH.
"""

import resource
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import figure, print_machine, print_table, seconds, side_by_side

import ssjax as ss

RANDOM = np.random.default_rng(0)


def strengths(n: int) -> np.ndarray:
    return 2 * RANDOM.weibull(10, n)


def bound(strength: object, stress: object) -> float:
    return ss.estimate(strength, stress).interval(side="lower").low


def repeated() -> Iterator[list[str]]:
    """The median of 15 estimates with their bounds, each of new samples."""
    stresses = {
        "A number": lambda n: 1.0,
        "A known distribution": lambda n: ss.families.normal(1, 0.1),
        "As many loads": lambda n: RANDOM.lognormal(0, 0.2, n),
    }
    for name, stress in stresses.items():
        times = (
            np.median([seconds(partial(bound, strengths(n), stress(n))) for _ in range(15)])
            for n in (30, 300)
        )
        yield [name, *(figure(1000 * each) for each in times)]


def large() -> Iterator[list[str]]:
    took = seconds(partial(bound, strengths(10**6), RANDOM.lognormal(0, 0.2, 10**6)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    yield [f"A million values a side, with a peak of {peak:.2f} GiB", figure(took)]
    for count in (10, 1000):
        lots = RANDOM.integers(count, size=10**5)
        values = strengths(10**5) + RANDOM.normal(0, 0.1, count)[lots]
        plain, batched = side_by_side(
            partial(ss.tolerance_limit, values),
            lambda values=values, lots=lots: ss.tolerance_limit(ss.batched(values, lots)),
        )
        yield [
            f"A limit of 100,000 values, plain and in {count:,} batches",
            f"{plain:.2f}, {batched:.2f}",
        ]


if __name__ == "__main__":
    print_machine()
    print_table(["Strengths against", "30 values, ms", "300 values, ms"], repeated())
    if "--small" not in sys.argv:
        print_table(["Task", "Seconds"], large())
