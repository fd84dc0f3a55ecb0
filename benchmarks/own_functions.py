"""Studies of a family written as a cdf, a density and a quantile, and an own interval's cost.

python benchmarks/own_functions.py [--replicates 100000]
"""

import argparse
from collections.abc import Iterator
from functools import partial

import jax.numpy as jnp
from jax import Array
from timing import figure, print_machine, print_table, side_by_side

import ssjax as ss

N, RANGES = 30, {"a": "positive", "b": "positive"}
# The cdf, the density and the quantile function, and the strength's and the stress's parameters.
FAMILIES = {
    "Weibull": (
        lambda x, a, b: 1 - jnp.exp(-((x / b) ** a)),
        lambda x, a, b: a / b**a * x ** (a - 1) * jnp.exp(-((x / b) ** a)),
        lambda p, a, b: b * (-jnp.log(1 - p)) ** (1 / a),
        (3, 2, 2, 1),
    ),
    "Burr XII": (
        lambda x, a, b: 1 - (1 + x**a) ** -b,
        lambda x, a, b: a * b * x ** (a - 1) / (1 + x**a) ** (b + 1),
        lambda p, a, b: ((1 - p) ** (-1 / b) - 1) ** (1 / a),
        (3, 0.7, 2, 2),
    ),
    "log-logistic, with p written twice": (
        lambda x, a, b: 1 / (1 + (x / b) ** -a),
        lambda x, a, b: a / b * (x / b) ** (a - 1) / (1 + (x / b) ** a) ** 2,
        lambda p, a, b: b * p ** (1 / a) * (1 - p) ** (-1 / a),
        (4, 3, 3, 1.5),
    ),
}


def microseconds(replicates: int, *studies: partial) -> list[float]:
    """For a replicate of each study, once compiled."""
    runs = [partial(study, N, replicates, seed=0) for study in studies]
    for run in runs:
        run()
    return [1e6 * each / replicates for each in side_by_side(*runs)]


def family_rows(replicates: int) -> Iterator[list[str]]:
    for name, (cdf, pdf, quantile, values) in FAMILIES.items():
        models = [
            ss.Model(ss.Family.from_cdf(name, cdf, RANGES, "positive")),
            ss.Model(ss.Family.from_pdf(name, pdf, RANGES, "positive")),
            ss.Model(ss.Family.from_quantile(name, quantile, RANGES)),
        ]
        params = dict(zip(models[0].names, values, strict=True))
        studies = [partial(ss.simulate, model, params, intervals=["logit"]) for model in models]
        first, *others = microseconds(replicates, *studies)
        yield [name, figure(first), *(figure(each / first) for each in others)]


def normal_margin(strength: Array, stress: Array, level: float, key: Array) -> tuple[Array, Array]:
    """A few sums, which stand for any cheap interval."""
    margin = (strength.mean() - stress.mean()) / jnp.sqrt(strength.var() + stress.var())
    return 1 / (1 + jnp.exp(level - margin)), 1 / (1 + jnp.exp(-level - margin))


def interval_row(replicates: int) -> list[str]:
    model = ss.Model("weibull")
    study = partial(ss.simulate, model, dict(zip(model.names, (3, 2, 2, 1), strict=True)))
    lists = ["logit"], ["logit", normal_margin]
    return [*map(figure, microseconds(replicates, *(partial(study, intervals=i) for i in lists)))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100_000)
    count = parser.parse_args().replicates
    print_machine()
    print_table(["Without, µs", "With an own interval, µs"], [interval_row(4 * count)])
    print_table(["Family", "cdf, µs", "Density over cdf", "Quantile over cdf"], family_rows(count))
