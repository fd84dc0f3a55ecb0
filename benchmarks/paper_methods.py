"""Coverage, error rates and speed of multicomponent fits, own reliability functions and more.

python benchmarks/paper_methods.py [coverage | tests | speed]
"""

import sys
from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from interval_coverage import from_cdf
from timing import figure, print_machine, print_table, side_by_side

import ssjax as ss

REPLICATES = 5000
WEIBULL = (3, 1.6, 2, 1)
CHEN = from_cdf(lambda x, a, b: 1 - jnp.exp(b * (1 - jnp.exp(x**a))))
TWO_OF_FOUR = ss.Model("weibull", system=ss.systems.k_out_of_n(2, 4))
CLAYTON = ss.Model("weibull", dependence="clayton")
PLAN = [1] * 10 + [0] * 10


def with_margin(plain: ss.Model) -> ss.Model:
    def reliability(params: dict[str, jax.Array]) -> jax.Array:
        strength, stress = plain.distributions(params)
        return ss.expectation(lambda load: strength.survival_function(1.2 * load + 0.1), stress)

    return plain.replace(reliability=reliability)


def timed(rule: str) -> dict[str, object]:
    plans = (ss.schemes.progressive(PLAN, time=time, rule=rule) for time in (1.6, 1.0))
    return {"scheme": tuple(plans)}


WITHIN = ss.schemes.progressive([0, 0, 1], systems=30), ss.schemes.progressive([1] * 10 + [0] * 20)
# Each study's model, parameters and options. There are 30 values, or systems, a side.
STUDIES = {
    "2 out of 4": (TWO_OF_FOUR, WEIBULL, {"n": (120, 30)}),
    "2 out of 4, censored within systems and among them": (
        TWO_OF_FOUR,
        WEIBULL,
        {"scheme": WITHIN},
    ),
    "An own reliability function": (with_margin(ss.Model("weibull")), WEIBULL, {}),
    "`two_stage`, Clayton": (
        CLAYTON,
        (*WEIBULL, 2),
        {"estimator": "two_stage", "replicates": 2000},
    ),
    "`mps`, Clayton pairs": (CLAYTON, (*WEIBULL, 2), {"estimator": "mps"}),
    "`mps`, ranked sets of 3": (
        ss.Model("weibull"),
        WEIBULL,
        {"estimator": "mps", "scheme": ss.schemes.ranked_set(3)},
    ),
    **{
        f"`{r}` censoring": (ss.Model("weibull"), WEIBULL, timed(r))
        for r in ("hybrid_1", "hybrid_2", "adaptive")
    },
}


def study(model: ss.Model, values: tuple[float, ...], **options: object) -> ss.Study:
    usual = {"n": 30, "replicates": REPLICATES, "seed": 1, "intervals": ["auto"]}
    return ss.simulate(model, dict(zip(model.names, values, strict=True)), **usual | options)


def coverage_rows() -> Iterator[list[object]]:
    yield ["Study", "R", "Replicates", "Coverage of `auto`, %", "Failed"]
    for name, (model, values, options) in STUDIES.items():
        found = study(model, values, **options)
        coverage = f"{100 * found.coverage['auto']:.1f}"
        yield [name, f"{found.reliability:.3f}", f"{found.replicates:,}", coverage, found.failures]


def test_rows() -> Iterator[list[object]]:
    yield ["True family", "Samples", "Kolmogorov-Smirnov, %", "Anderson-Darling, %"]
    for name, model, values, samples in (
        ("weibull", ss.Model("weibull"), WEIBULL, 10_000),
        ("Chen's", CHEN, (2, 0.3, 1.5, 1), 1000),
    ):
        params = dict(zip(model.names, values, strict=True))
        fits = (ss.estimate(*model.sample(params, 30, seed), model) for seed in range(samples // 2))
        p_values = [
            fit.goodness_of_fit()[["ks_p_value", "anderson_darling_p_value"]] for fit in fits
        ]
        yield [
            name,
            f"{samples:,}",
            *(f"{100 * share:.1f}" for share in np.mean(np.concatenate(p_values) <= 0.05, 0)),
        ]


def speed_rows() -> Iterator[list[object]]:
    yield ["Family", "Interval", "Plain R, µs", "Own function, µs", "Ratio"]
    for name, model, values in (
        ("weibull", ss.Model("weibull"), WEIBULL),
        ("Chen's", CHEN, (2, 0.3, 1.5, 1)),
    ):
        for interval, count in (("logit", 100_000), ("auto", 10_000)):
            runs = [
                partial(study, each, values, replicates=count, intervals=[interval])
                for each in (model, with_margin(model))
            ]
            for run in runs:
                run()
            plain, own = (1e6 * seconds / count for seconds in side_by_side(*runs))
            yield [name, f"`{interval}`", *map(figure, (plain, own, own / plain))]


TABLES = {"coverage": coverage_rows, "tests": test_rows, "speed": speed_rows}

if __name__ == "__main__":
    print_machine()
    for table in sys.argv[1:] or TABLES:
        rows = TABLES[table]()
        print_table(next(rows), rows)
