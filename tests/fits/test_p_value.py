"""`Fit.p_value`, against exact tests and as the inverse of `Fit.interval`."""

import numpy as np
import pytest
from scipy import stats

import ssjax as ss

X = np.array([29.9, 24.3, 34.1, 18.6, 26.6, 34.9, 26.5, 29.4, 17.0, 22.8])
Y = np.array([10.7, 18.1, 16.0, 16.7, 10.2, 12.3, 20.6, 13.0])


@pytest.mark.parametrize("null", [0.01, 0.3, 0.62, 0.9])
def test_exponentials_get_the_f_test(null):
    right = stats.f(20, 16).sf(X.mean() / Y.mean() * (1 - null) / null)
    assert ss.estimate(X, Y, "exponential").p_value(null) == pytest.approx(right, rel=1e-6, abs=0)


def test_a_normal_sample_against_a_number_gets_the_noncentral_t_test():
    right = stats.nct(9, np.sqrt(10) * stats.norm.ppf(0.9)).sf(stats.ttest_1samp(X, 12).statistic)
    assert ss.estimate(X, 12, "normal").p_value(0.9) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("model", ["weibull", "nonparametric", None])
def test_it_inverts_the_default_interval(model):
    fit = ss.estimate(X, Y, model)
    for level in (0.99, 0.8, 0.5, 0.3):
        assert fit.p_value(fit.interval(level, side="lower").low) == pytest.approx(
            1 - level, rel=2e-3
        )


def test_it_is_no_less_than_its_method_can_show():
    fit = ss.estimate(X, Y, "exponential")
    assert fit.p_value(0.01, "bootstrap", resamples=199) == pytest.approx(1 / 200)
    assert fit.p_value(1e-9) == pytest.approx(stats.norm.sf(10))
    with pytest.raises(ss.InputError, match="null hypothesis"):
        fit.p_value(90)
