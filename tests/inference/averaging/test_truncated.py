from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ssjax as ss

FAULTS = Path(__file__).parents[2] / "faults"
EXCESSES = stats.expon(scale=2).rvs(12, random_state=0)
WALL = ss.families.normal(20, 1e-3)


@pytest.mark.parametrize("low", [3.0, pytest.param(np.linspace(3, 6, 12), marks=pytest.mark.long)])
def test_exponential_peaks_against_their_gamma_posterior(low):
    """The prior is the chance of exceeding the lowest limit, which adds 3 to the exposure."""
    fit = ss.estimate(WALL, ss.truncated(low + EXCESSES, low=low), families=["exponential"])
    rate, interval = stats.gamma(12, scale=1 / (EXCESSES.sum() + 3)), fit.interval()
    found = -np.log([fit.failure_probability, interval.failure_low]) / 20
    assert found == pytest.approx(rate.ppf([0.5, 0.975]), rel=0.01)
    # The bound takes nothing to be hidden, and weighs each rate by a power of its tail.
    rates = rate.ppf((np.arange(20_000) + 0.5) / 20_000)
    tails = np.exp(-17 * rates)
    tilt = np.minimum(tails / tails.mean(), 10) ** 0.35
    bound = np.quantile(tails, 0.975, weights=tilt, method="inverted_cdf")
    assert interval.failure_high == pytest.approx(bound, rel=0.1)
    least, most = 1 - np.exp(-3 * rate.ppf([0.05, 0.95]))
    assert f"between {least:.0%} and {most:.0%}" in fit.warnings[0]
    assert "safe side" in fit.warnings[0]


def test_a_share_that_is_determined_is_used():
    """A million peaks show that 78% of the loads are below the threshold."""
    peaks = ss.truncated(ss.counted(3 + 2 * EXCESSES / EXCESSES.mean(), [10**5] * 12), low=3)
    fit = ss.estimate(WALL, peaks, families=["exponential"])
    assert fit.interval(side="lower").failure_high == pytest.approx(np.exp(-10), rel=0.03)
    assert not any("unseen" in text for text in fit.warnings)


@pytest.mark.long
@pytest.mark.slowest
def test_heavy_tails_stay_among_the_candidates_for_peaks(run):
    options = "--stress-truncated", "4,inf", "--strength-dist", "normal(loc=15, scale=0.5)"
    found = run("estimate", FAULTS / "peaks.csv", *options, "--side", "lower", "--json").json
    assert {"lognormal", "frechet", "loglogistic"} <= {
        name for name, weight in found["weights"]["stress"].items() if weight > 0.01
    }
    truth = stats.norm(15, 0.5).expect(stats.lognorm(0.5, scale=2).sf, lb=10, ub=20)
    assert truth < found["interval"]["failure_high"] < 0.05
    assert any("does not determine how much" in text for text in found["warnings"])


@pytest.mark.long
@pytest.mark.slowest
def test_delayed_entry_with_no_family_named():
    import pandas

    table = pandas.read_csv(FAULTS / "delayed_entry.csv")
    lives = ss.truncated(ss.right_censored(table.time, table.event == 0), low=table.entry)
    fit = ss.estimate(lives, stats.norm(40, 2))
    interval = fit.interval()
    # Under the true family, the Weibull, the estimate is 0.097159.
    assert interval.failure_low < 0.097159 < interval.failure_high < 0.2
    assert "weibull" in list(fit.weights["strength"])[:3]


@pytest.mark.long
@pytest.mark.slowest
def test_the_bound_holds_for_peaks_with_a_heavy_tail():
    """A threshold hides 80% of a lognormal."""
    law = stats.lognorm(1)
    model = ss.Model("normal", "lognormal", fixed={"strength.loc": 22.0, "strength.scale": 0.5})
    study = ss.simulate(
        model,
        {"stress.loc": 0.0, "stress.scale": 1.0},
        20,
        scheme=(None, ss.schemes.truncated(low=law.ppf(0.8))),
        fitted="auto",
        intervals=["averaged"],
        side="lower",
        replicates=400,
        seed=0,
    )
    assert study.failures == 0 and study.coverage["averaged"] > 0.93


@pytest.mark.long
@pytest.mark.slowest
def test_the_bound_holds_for_strengths_that_passed_a_proof_test():
    """The weakest fifth of a Weibull is hidden, and with it the skew that shows its long tail."""
    model = ss.Model("weibull", "normal", fixed={"stress.loc": 0.5, "stress.scale": 0.015})
    study = ss.simulate(
        model,
        {"strength.shape": 10.0, "strength.scale": 1.0},
        20,
        scheme=(ss.schemes.truncated(low=stats.weibull_min(10).ppf(0.2)), None),
        fitted="auto",
        intervals=["averaged"],
        side="lower",
        replicates=400,
        seed=0,
    )
    assert study.failures == 0 and study.coverage["averaged"] > 0.93
