"""`fit.check_coverage`. The default interval's own coverage is in project/test_claims.py."""

import numpy as np
import pytest

import ssjax as ss


def test_check_coverage_tells_good_from_bad():
    data = ss.datasets.zinc()
    fit = ss.estimate(data.strength, data.stress, "normal", paired=True)
    good, bad = fit.check_coverage(replicates=4000), fit.check_coverage(method="anr")
    assert (
        abs(good.coverage - 0.95) < 4 * good.standard_error and good.ok and good.study.n == (6, 6)
    )
    assert bad.coverage < 0.8 and "does not hold" in repr(bad)


@pytest.mark.wide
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
