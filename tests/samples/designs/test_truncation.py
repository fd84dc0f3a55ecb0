import numpy as np
import pytest
from oracles import reference
from scipy import optimize, stats

import ssjax as ss

KNOWN_STRESS = ss.Model("gamma", "exponential", fixed={"stress.scale": 2.0})


def test_truncated_reference_row():
    (row,) = (r for r in reference("methods") if r.get("constructor") == "truncated")
    fit = ss.estimate(ss.truncated(**row["strength"]), ss.truncated(**row["stress"]), row["family"])
    assert fit.reliability == pytest.approx(row["reliability"], abs=1e-6)


@pytest.mark.wide
def test_likelihood_with_counts_censoring_and_both_limits():
    """An open end reaches only as far as the truncation."""
    low, high = [3, 4.5, 6, 7, -np.inf, 5], [3, 4.5, 6, np.inf, 3.5, 8]
    counts = [4, 9, 7, 5, 3, 6]
    sample = ss.truncated(ss.interval_censored(low, high, counts), low=2, high=10)

    def log_likelihood(shape, scale):
        law = stats.gamma(shape, scale=scale)
        within = [*law.pdf([3, 4.5, 6]), *(law.cdf([10, 3.5, 8]) - law.cdf([7, 2, 5]))]
        return counts @ np.log(within / (law.cdf(10) - law.cdf(2)))

    best = optimize.minimize(
        lambda t: -log_likelihood(*np.exp(t)), [1, 0], method="Nelder-Mead", tol=1e-11
    )
    fit = ss.estimate(sample, None, KNOWN_STRESS)
    assert list(fit.params.values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, rel=1e-10)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ss.truncated([3, 1], low=2), "above 2, but has 1 at position 1"),
        (lambda: ss.truncated(ss.right_censored([1, 5], [0, 1]), high=5), "below 5, but has 5"),
        (lambda: ss.truncated([3]), "needs a finite limit"),
        (lambda: ss.truncated([3], low=4, high=2), "low must be below high"),
        (lambda: ss.truncated([3, 4], low=[1, 2, 3]), "one limit"),
        (lambda: ss.truncated(ss.truncated([3], low=1), high=5), "already"),
        (lambda: ss.truncated(ss.summary(5, 1, 9), low=1), "summary"),
        (lambda: ss.estimate(ss.truncated([3, 4], 1), [1, 2], "nonparametric"), "parametric model"),
        (lambda: ss.estimate(ss.truncated([3, 4], 1), [1, 2], "normal", paired=True), "paired"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ss.InputError, match=cause):
        make()


def test_exact_methods_do_not_apply():
    fit = ss.estimate(ss.truncated([3, 4, 9], low=2), [1, 2, 3], "exponential")
    assert fit.params["strength.scale"] == pytest.approx(10 / 3)
    assert "exact" not in fit.methods and "rstar" in fit.methods


@pytest.mark.long
def test_rstar_is_near_the_exact_interval_of_a_truncated_exponential():
    """The excess over the limit is a complete sample from the same law."""
    x, y = np.random.default_rng(0).exponential([[9], [2]], (2, 12))
    fit = ss.estimate(ss.truncated(x + 5, low=5), ss.truncated(y + 1, low=1), "exponential")
    found, exact = fit.interval(), ss.estimate(x, y, "exponential").interval()
    assert [found.low, found.high] == pytest.approx([exact.low, exact.high], abs=2e-4)


@pytest.mark.long
def test_a_study_draws_truncated_and_censored_samples_as_estimate_takes_them():
    params = {"strength.shape": 6.0, "strength.scale": 1.0}
    scheme, stop = ss.schemes.truncated(low=3), ss.Censoring(time=8)
    study = ss.simulate(
        KNOWN_STRESS, params, 2000, 400, seed=0, intervals=["logit"], scheme=scheme, censoring=stop
    )
    assert abs(study.coverage["logit"] - 0.95) < 4 * study.mcse["coverage_logit"]
    assert abs(study.sd - study.delta_sd) < 4 * study.mcse["sd"]
    replayed, law = study.replay(0), stats.gamma(6)
    drawn = replayed.strength
    uncensored = drawn.low[drawn.low == drawn.high]
    levels = (law.cdf(uncensored) - law.cdf(3)) / (law.cdf(8) - law.cdf(3))
    assert stats.kstest(levels, "uniform").pvalue > 1e-3
    fit = ss.estimate(drawn, None, KNOWN_STRESS)
    assert fit.reliability == pytest.approx(replayed.reliability, rel=1e-8)


@pytest.mark.wide
def test_a_limit_is_1_where_the_loads_may_as_well_be_a_pareto_tail():
    """As its shape goes to 0 such a Weibull hides its mass below the trigger, and R goes to 1."""
    loads = stats.weibull_min(0.8).isf((np.arange(12) + 0.5) / 12 * np.exp(-1))
    model = ss.Model("exponential", "weibull", fixed={"strength.scale": 3.0})
    fit = ss.estimate(None, ss.truncated(loads, low=1), model)
    pareto = stats.pareto(1 / np.log(loads).mean()).logpdf(loads).sum()
    assert 2 * (fit.log_likelihood - pareto) < stats.chi2(1).ppf(0.9)
    for method in ("auto", "profile"):
        with pytest.warns(ss.SsjaxWarning, match="upper limit of R is 1.*recorded only above"):
            interval = fit.interval(method=method)
        assert interval.method != "logit"
        assert 0.3 < interval.low < fit.reliability < interval.high == 1
