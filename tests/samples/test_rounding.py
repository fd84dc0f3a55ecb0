"""Rounded values: their likelihood, and a test of fit that allows for them."""

import numpy as np
import pytest
from scipy import stats

import ssjax as ss

X = np.round(np.random.default_rng(0).normal(50, 0.9, 60))


@pytest.mark.wide
def test_the_fit_is_that_of_the_intervals(run, tmp_path):
    loc, scale = stats.norm.fit(stats.CensoredData.interval_censored(X - 0.5, X + 0.5))
    fit = ss.estimate(ss.rounded(X, 1), 47, "normal")
    assert list(fit.params.values()) == pytest.approx([loc, scale], rel=1e-4)
    np.savetxt(path := tmp_path / "gauge.csv", X, header="strength", comments="")
    flags = "--stress-value", 47, "--model", "normal", "--json", "--resolution"
    assert run("estimate", path, *flags, 1).json["reliability"] == pytest.approx(fit.reliability)
    assert "decimal point" in run("estimate", path, *flags, "0,5").err


def test_other_fields_are_kept():
    sample = ss.truncated(ss.right_censored([3.0, 5, 8], [0, 0, 1], counts=[2, 1, 4]), low=3)
    found = ss.rounded(sample, 1)
    assert [*found.low, *found.high, found.n] == [3, 4.5, 8, 3.5, 5.5, np.inf, 7]
    with pytest.raises(ss.InputError, match="must be positive"):
        ss.rounded(X, 0)


def fits(values, family):
    warnings = ss.estimate(values, values.min() * 0.9, family, independent=True).warnings
    return not any("badly" in text for text in warnings)


@pytest.mark.wide
def test_rounding_alone_fails_the_test_no_more_than_chance_and_a_wrong_family_still_does():
    random = np.random.default_rng(1)
    draws = np.round(random.normal(50, 1, (20, 60)))
    assert sum(fits(np.round(each * 6.894757, 2), "normal") for each in draws) >= 16
    assert not fits(np.round(50 + random.exponential(2, 100)), "normal")


def test_the_lab_file_is_shown(shared, run):
    flags = "--stress-value", 45, "--model", "normal", "--require", 0.999, "--json"
    assert run("estimate", shared("faults/rounded.csv"), *flags).json["requirement"]["shown"]
