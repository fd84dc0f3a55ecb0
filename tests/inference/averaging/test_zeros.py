import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import ssjax as ss

FAULTS = Path(__file__).parents[2] / "faults"
RAIN = stats.expon(scale=2).rvs(24, random_state=0)
LIVES = stats.expon(scale=50).rvs(24, random_state=1)
WALL = ss.families.normal(9, 1e-3)
ONE = {"families": ["exponential"]}


def limits(fit, level=0.95):
    interval = fit.interval(level)
    return [interval.failure_low, interval.failure_high]


def test_zeros_among_the_stresses_against_direct_draws():
    fit = ss.estimate(WALL, np.append(RAIN, np.zeros(8)), **ONE)
    random = np.random.default_rng(0)
    rate = random.gamma(24, 1 / RAIN.sum(), 10**6)
    failure = random.beta(24.5, 8.5, 10**6) * np.exp(-9 * rate)
    assert limits(fit) == pytest.approx(np.quantile(failure, [0.025, 0.975]), rel=0.04)
    assert fit.params == pytest.approx({"stress.scale": RAIN.mean(), "stress.zero_share": 0.25})
    assert np.diag(fit.covariance) == pytest.approx([RAIN.mean() ** 2 / 24, 0.25 * 0.75 / 32])
    positive = stats.expon(scale=RAIN.mean()).logpdf(RAIN).sum()
    assert fit.log_likelihood == pytest.approx(positive + 8 * np.log(0.25) + 24 * np.log(0.75))
    assert "8 zeros in 32 values" in fit.warnings[0] and "point mass" in repr(fit)
    assert pickle.loads(pickle.dumps(fit)).warnings == fit.warnings


@pytest.mark.parametrize("dead", [1, 8])
def test_parts_dead_on_arrival_get_the_clopper_pearson_interval(dead):
    """The other parts all but never fail, so the failure probability is the share of zeros."""
    strengths = np.append(1e6 * LIVES, np.zeros(dead))
    exact = stats.binomtest(dead, 24 + dead).proportion_ci()
    fit = ss.estimate(strengths, WALL, **ONE)
    assert limits(fit)[1] == pytest.approx(exact.high, rel=0.02)
    assert limits(fit)[0] == pytest.approx(exact.low, rel=0.1)


def test_readings_just_below_zero_are_zeros_and_others_are_named():
    exact = ss.estimate(WALL, np.append(RAIN, [0, 0]), **ONE)
    noisy = ss.estimate(WALL, np.append(RAIN, [-0.02, 0]), **ONE)
    assert limits(noisy) == limits(exact) and noisy.log_likelihood == exact.log_likelihood
    assert "1 negative reading near zero, the lowest -0.02" in noisy.warnings[1]
    with pytest.raises(ss.FitError, match="it has only positive values"):
        ss.estimate(WALL, np.append(RAIN, [-1.5, 0]), **ONE)
    with pytest.raises(ss.FitError, match="Every stress value is zero"):
        ss.estimate(WALL, np.zeros(5), **ONE)


def test_counted_zeros_are_the_repeated_ones():
    counted = ss.counted(np.append(0, RAIN), [8] + [1] * 24)
    repeated = ss.estimate(WALL, np.append(RAIN, np.zeros(8)), **ONE)
    assert limits(ss.estimate(WALL, counted, **ONE)) == pytest.approx(limits(repeated))


def test_a_named_family_is_refused_with_the_way_out(run, write):
    loads = np.append(RAIN, 0)
    with pytest.raises(ss.InputError, match=r'families=\["weibull"\].*point mass'):
        ss.estimate(np.append(LIVES, 1), loads, "weibull")
    path = write(np.append(LIVES, 1), loads)
    assert "--families weibull" in run("estimate", path, "--model", "weibull").err


@pytest.mark.long
def test_a_clearly_negative_value_is_not_passed_over_in_silence():
    fit = ss.estimate(WALL, np.append(RAIN, -1.5), families=["exponential", "gumbel"])
    assert list(fit.weights["stress"]) == ["gumbel"]
    assert "were left out because the stress sample has 1 negative value" in fit.warnings[0]


@pytest.mark.long
@pytest.mark.parametrize("system", [None, ss.systems.repeated_loads(5)], ids=repr)
def test_zeros_on_both_sides_with_censoring(system):
    """So many units leave no sampling error. A strength of zero fails against a stress of zero."""
    lives, many = np.append(0, np.minimum(LIVES, 60)), 10**7
    strength = ss.right_censored(lives, lives == 60, counts=[many] * 25)
    stress = ss.counted(np.append(0, RAIN), [24 * many] + [many] * 24)
    fit = ss.estimate(strength, stress, system=system, **ONE)
    life, loads = stats.expon(scale=lives.sum() / (LIVES < 60).sum()), system.n if system else 1
    survives = life.expect(lambda x: (0.5 + 0.5 * stats.expon.cdf(x, scale=RAIN.mean())) ** loads)
    assert fit.failure_probability == pytest.approx(1 - 0.96 * survives, rel=2e-3)
    assert fit.model.failure_probability(fit.params) == pytest.approx(1 - 0.96 * survives, rel=1e-6)


@pytest.mark.long
def test_zeros_in_a_sample_that_is_truncated_above():
    """Of the recorded values a quarter are zeros, and of the population fewer."""
    law, many = stats.expon(scale=2), 10**6
    values = law.ppf((np.arange(600) + 0.5) / 600 * law.cdf(3))
    sample = ss.truncated(ss.counted(np.append(0, values), [200 * many] + [many] * 600), high=3)
    fit, odds = ss.estimate(WALL, sample, **ONE), law.cdf(3) / 3
    assert fit.params["stress.zero_share"] == pytest.approx(odds / (1 + odds), rel=1e-3)
    assert fit.failure_probability == pytest.approx(law.sf(9) / (1 + odds), rel=3e-3)


@pytest.mark.long
def test_simulated_samples_with_zeros_are_covered():
    fit = ss.estimate(np.append(20 * LIVES, np.zeros(6)), np.append(RAIN, np.zeros(6)), **ONE)
    check = fit.check_coverage(side="lower", replicates=1000)
    assert check.study.failures == 0 and 0.93 < check.coverage < 0.995
    rest = integrate.quad(lambda y: np.exp(-y / RAIN.mean() - y / 20 / LIVES.mean()), 0, 200)[0]
    expected = 0.8 * (0.2 + 0.8 * rest / RAIN.mean())
    assert fit.model.reliability(fit.params) == pytest.approx(expected)


@pytest.mark.long
def test_one_zero_leaves_the_bound_as_it_was(run):
    known = "--strength-dist", "normal(loc=6, scale=0.3)"
    found = run("estimate", FAULTS / "one_zero.csv", *known, "--side", "lower", "--json").json
    assert found["interval"]["failure_high"] == pytest.approx(3.7e-3, rel=0.03)
    assert "1 zero in 501 values" in found["warnings"][0]


@pytest.mark.long
def test_dry_days_are_bounded_above_their_own_exceedances(run, tmp_path):
    known, report = ("--strength-dist", "normal(loc=25, scale=0.1)"), tmp_path / "dry.html"
    options = "--side", "lower", "--require", "0.995", "--json", "--report", report
    done = run("estimate", FAULTS / "dry_days.csv", *known, *options)
    assert done.status == 3 and 0.0315 < json.loads(done.out)["interval"]["failure_high"] < 0.04
    assert "point mass" in report.read_text()
