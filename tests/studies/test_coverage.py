"""Coverage at a few hard settings. benchmarks/interval_coverage.py measures the whole table."""

import numpy as np
import pytest
from oracles import named

import ssjax as ss

WEIBULL = ss.Model("weibull")


def assert_holds(study):
    """Each tail within half a point of 2.5%, beyond four Monte Carlo standard errors."""
    assert study.failures < 1e-3 * study.replicates
    for missed in study.missed["auto"]:
        assert abs(missed - 0.025) < 0.005 + 4 * np.sqrt(0.025 * 0.975 / study.replicates)


@pytest.mark.wide
def test_weibull_with_ten_a_side(optimised):
    # At the last setting the profile often forks, between a wider strength and a wider stress.
    for values in [(3, 1, 2, 1), (3, 11, 2, 1), (8, 4.6, 1.5, 1)]:
        study = ss.simulate(
            WEIBULL, named(WEIBULL, *values), 10, 20_000, seed=0, intervals=["auto"]
        )
        assert_holds(study)
    assert study.methods["auto"] == "rstar"


@pytest.mark.long
@pytest.mark.slowest
def test_weibull_censored_at_a_fixed_time(optimised):
    censoring = ss.Censoring(fraction=0.3)
    assert_holds(
        ss.simulate(
            WEIBULL,
            named(WEIBULL, 3, 11, 2, 1),
            20,
            10_000,
            seed=0,
            intervals=["auto"],
            censoring=censoring,
        )
    )


def test_check_coverage_tells_good_from_bad():
    data = ss.datasets.zinc()
    fit = ss.estimate(data.strength, data.stress, "normal", paired=True)
    good, bad = fit.check_coverage(replicates=4000), fit.check_coverage(method="anr")
    assert (
        abs(good.coverage - 0.95) < 4 * good.standard_error and good.ok and good.study.n == (6, 6)
    )
    assert bad.coverage < 0.8 and "does not hold" in repr(bad)


def test_check_coverage_of_censored_and_nonparametric_fits():
    low, high = [0, 1, 1, 2, 4, 4, 0, 2], [1, 2, 2, 4, np.inf, np.inf, 1, 4]
    fit = ss.estimate(
        ss.interval_censored(low, high), None, ss.Model("exponential", fixed={"stress.scale": 1})
    )
    sample = fit.check_coverage(method="logit", replicates=200).study.replay(0).strength
    assert set(zip(sample.low, sample.high, strict=True)) <= {
        (-np.inf, 1),
        (1, 2),
        (2, 4),
        (4, np.inf),
    }
    check = ss.estimate([5, 6, 7, 8, 9], [1, 2, 3], "nonparametric").check_coverage(side="lower")
    assert check.method == "newcombe" and check.coverage == pytest.approx(1, abs=0.05)
