"""A compiled batch of failure probabilities beside `scipy.integrate.quad`, with both accuracies.

The pairs are those of tests/reference, for every third pairing of families; each fills one batch.
"""

import json
import time
import warnings
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy import integrate, stats
from timing import figure, print_machine, print_table, seconds, side_by_side

import ssjax as ss

BANK = Path(__file__).parents[1] / "tests/reference/failure_probabilities.json"
SIDES, BATCH = ("strength", "stress"), 1024
SHAPED = {
    "gamma": stats.gamma,
    "weibull": stats.weibull_min,
    "frechet": stats.invweibull,
    "loglogistic": stats.fisk,
    "generalized_pareto": stats.genpareto,
}
LOCATED = {
    "exponential": stats.expon,
    "normal": stats.norm,
    "logistic": stats.logistic,
    "gumbel": stats.gumbel_r,
}


def frozen(family: str, params: dict[str, float]) -> Any:
    if family == "lognormal":
        return stats.lognorm(params["scale"], scale=np.exp(params["loc"]))
    if family in SHAPED:
        return SHAPED[family](params["shape"], scale=params["scale"])
    return LOCATED[family](**params)


def by_quad(case: dict[str, Any], **tolerances: float) -> tuple[float, float]:
    """The value and the time, over the stress's quantiles, which is how quad does best."""
    x, y = (frozen(**case[side]) for side in SIDES)
    start = time.perf_counter()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        value = integrate.quad(lambda u: x.cdf(y.ppf(u)), 0, 1, **tolerances)[0]
    return value, time.perf_counter() - start


def measure(families: tuple[str, str], cases: list[dict[str, Any]]) -> list[list[float]]:
    """For each case: the errors and times of ours, quad and a tight quad; our compile time."""
    batch = [cases[k % len(cases)] for k in range(BATCH)]
    columns = [
        {k: np.array([c[s]["params"][k] for c in batch]) for k in batch[0][s]["params"]}
        for s in SIDES
    ]

    @jax.jit
    def ours(*params: dict[str, Any]) -> jax.Array:
        pairs = zip(families, params, strict=True)
        return ss.failure_probability(
            *(getattr(ss.families, name)(**values) for name, values in pairs)
        )

    first = seconds(partial(ours, *columns))
    (each,) = side_by_side(partial(ours, *columns), rounds=3)
    rows = []
    for case, value in zip(cases, np.asarray(ours(*columns)), strict=False):
        (default, default_time), (tight, tight_time) = (
            by_quad(case),
            by_quad(case, epsabs=0, epsrel=1e-8),
        )
        errors = np.abs(np.array([value, default, tight]) / case["failure_probability"] - 1)
        rows.append([*errors, each / BATCH, default_time, tight_time, first - each])
    return rows


if __name__ == "__main__":
    print_machine()
    groups = defaultdict(list)
    for case in json.loads(BANK.read_text()):
        groups[case["strength"]["family"], case["stress"]["family"]].append(case)
    results = {
        families: np.array(measure(families, cases))
        for families, cases in list(groups.items())[::3]
    }
    with_gamma = np.vstack([rows for families, rows in results.items() if "gamma" in families])
    without = np.vstack([rows for families, rows in results.items() if "gamma" not in families])
    everything, table = np.vstack([without, with_gamma]), []
    for label, rows in {
        "All": everything,
        "Without a gamma": without,
        "With one": with_gamma,
    }.items():
        times = rows[:, 3:6].mean(0)
        for k, name in enumerate(("ssjax", "`quad`, default", "`quad`, `epsrel=1e-8`")):
            accuracy = (rows[:, k] < 1e-8).sum(), f"{np.nanmax(rows[:, k]):.0e}"
            table.append(
                [
                    f"{label} ({len(rows)})",
                    name,
                    figure(times[k] * 1e6),
                    figure(times[k] / times[0]),
                    *accuracy,
                ]
            )
    print_table(["Pairs", "Method", "µs a pair", "Ratio", "Within 1e-8", "Worst error"], table)
    print(f"Compiling a batch took {everything[:, 6].mean():.1f} s for each pairing of families.")
