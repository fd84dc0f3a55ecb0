import json

import numpy as np
import pytest
from scipy import optimize, special, stats

import ssjax as ss

X = stats.weibull_min(10, scale=20).rvs(20, random_state=0)
Y = stats.lognorm(0.25, scale=9).rvs(24, random_state=1)
TWO = ["normal", "lognormal"]


def log_odds(interval):
    return np.log([interval.low / interval.failure_high, interval.high / interval.failure_low])


def normal_posterior(values, random, count):
    """Means and SDs under the prior 1 / SD."""
    sd = np.sqrt(len(values) * values.var() / random.chisquare(len(values) - 1, count))
    return random.normal(values.mean(), sd / np.sqrt(len(values))), sd


def akaike_weight_of_normal(values):
    normal = stats.norm(values.mean(), values.std()).logpdf(values).sum()
    lognormal = stats.lognorm(*stats.lognorm.fit(values, floc=0)).logpdf(values).sum()
    return special.expit(normal - lognormal)


def test_weights_and_limits_against_direct_draws():
    fit, random, count = ss.estimate(X, Y, families=TWO), np.random.default_rng(0), 40_000
    sides = []
    for name, values in (("strength", X), ("stress", Y)):
        weight = akaike_weight_of_normal(values)
        assert fit.weights[name]["normal"] == pytest.approx(weight, rel=1e-6)
        plain = random.random(count) < weight
        draws = (normal_posterior(each, random, count) for each in (values, np.log(values)))
        sides.append([plain[:, None], *np.where(plain, *draws)[..., None]])
    (plain_x, loc_x, sd_x), (plain_y, loc_y, sd_y) = sides
    z = np.linspace(-5, 9, 71)
    stress = np.where(plain_y, loc_y + sd_y * z, np.exp(loc_y + sd_y * z))
    scaled = np.where(plain_x, stress, np.log(np.maximum(stress, 1e-9)))
    failure = special.ndtr((scaled - loc_x) / sd_x) @ stats.norm.pdf(z) * (z[1] - z[0])
    low, middle, high = np.quantile(-special.logit(failure), [0.025, 0.5, 0.975])
    # The manual promises limits within 2% of the interval's width.
    assert log_odds(fit.interval()) == pytest.approx([low, high], abs=0.02 * (high - low))
    assert special.logit(fit.reliability) == pytest.approx(middle, abs=0.02 * (high - low))
    assert fit.standard_error == pytest.approx(failure.std(), rel=0.05)
    assert fit.methods == ("averaged",) and fit.interval().method == "averaged"
    named = ss.estimate(X, Y, fit.model)
    assert fit.params == pytest.approx(named.params)
    assert fit.log_likelihood == pytest.approx(named.log_likelihood)
    np.testing.assert_allclose(fit.covariance, named.covariance, rtol=1e-6, atol=1e-12)
    assert json.loads(json.dumps(fit.to_dict()))["weights"] == fit.weights
    assert "strength weights" in repr(fit)


def test_units_and_counts_change_nothing():
    plain = ss.estimate(np.repeat(X[:10], 2), Y, families=TWO)
    other = ss.estimate(ss.counted(X[:10] * 1e6, [2] * 10), Y * 1e6, families=TWO)
    assert log_odds(other.interval()) == pytest.approx(log_odds(plain.interval()), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ss.estimate(X, Y, families=TWO).interval(method="rstar"), "families as known"),
        (lambda: ss.estimate(X, Y, families=TWO).bias, "true families"),
        (lambda: ss.estimate(X, Y, "normal").interval(method="averaged"), "no family named"),
        (lambda: ss.estimate(X, Y, "normal", families=TWO), "no model"),
        (lambda: ss.estimate(X, Y, estimator="unbiased"), "need a model"),
        (lambda: ss.estimate(X[:2], Y, families=TWO), "No family could be fitted to the strength"),
        (lambda: ss.estimate(X, None), "known distribution"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ss.SsjaxError, match=cause):
        call()


@pytest.mark.long
def test_a_known_side_gives_the_exact_tolerance_bound():
    """Against a nearly constant stress, the bound is that of the noncentral t."""
    fit = ss.estimate(X, ss.families.normal(13, 1e-4), families=["normal"])
    t, root = (X.mean() - 13) / stats.sem(X), np.sqrt(len(X))
    for level in (0.9, 0.99):
        exact = optimize.brentq(lambda d, p=level: stats.nct.cdf(t, len(X) - 1, d * root) - p, 0, 6)
        bound = fit.interval(level, side="lower")
        assert stats.norm.isf(bound.failure_high) == pytest.approx(exact, abs=0.03)
    assert list(fit.weights) == ["strength"]


@pytest.mark.long
@pytest.mark.parametrize(
    "system",
    [
        ss.systems.k_out_of_n(2, 3),
        ss.systems.repeated_loads(100),
        ss.systems.cascade(2, 0.9),
        ss.systems.standby(2, stress_factors=[1.0, 1.2]),
    ],
    ids=repr,
)
def test_so_many_values_leave_the_systems_own_reliability(system):
    x, y = ss.counted(X, [10**7] * len(X)), ss.counted(Y, [10**7] * len(Y))
    fit = ss.estimate(x, y, families=["weibull", "lognormal"], system=system)
    assert max(fit.weights["strength"].values()) == pytest.approx(1)
    exact = float(fit.model.failure_probability(fit.params))
    assert fit.failure_probability == pytest.approx(exact, rel=2e-3)


@pytest.mark.long
def test_a_censored_and_truncated_sample_against_its_integrated_posterior():
    values = np.array([3.0, 4.5, 5.0, 7.5, 9.0, 12.0, 12.0])
    sample = ss.truncated(ss.right_censored(values, values >= 12), low=2)
    fit = ss.estimate(sample, ss.families.exponential(1), families=["exponential"])
    # The rate's posterior is a gamma, from the 5 failures and the time spent above the limit.
    # The prior is the chance of outlasting that limit, to the power 0.1.
    # The lower limit weights it by the failing tail, nearly the rate itself, to the power 0.6.
    scale = 1 / ((values - 2).sum() + 0.1 * 2)
    rate, tilted = stats.gamma(5, scale=scale), stats.gamma(5.6, scale=scale)
    limits = -np.log([tilted.isf(0.025), rate.isf(0.975)])
    assert log_odds(fit.interval()) == pytest.approx(limits, abs=0.03)
    p = (np.arange(10_000) + 0.5) / 10_000
    rates = np.where(p > 2 / 3, tilted.ppf(p), rate.ppf(p))
    assert fit.standard_error == pytest.approx(np.std(rates / (1 + rates)), rel=0.02)


@pytest.mark.long
def test_pairs_keep_the_statement_of_their_assumption():
    with pytest.warns(ss.SsjaxWarning, match="does not allow for having made it"):
        fit = ss.estimate(X, X / 2 + Y[:20] / 4, families=["normal"], paired=True)
    assert fit.weights is None and fit.model.dependence.name == "gaussian"


def test_the_command_averages_unless_told_to_take_the_best(run, write):
    arguments = "estimate", write(X, Y[:20]), "--families", ",".join(TWO)
    expected = ss.estimate(X, Y[:20], families=TWO)
    text = run(*arguments).out
    assert "Weights of the families" in text and "sampling error" in text
    assert "assumes that choice" not in text
    found = run(*arguments, "--json").json
    assert found["reliability"] == pytest.approx(expected.reliability)
    assert found["interval"]["method"] == "averaged" and found["model"]["chosen"]
    assert found["weights"]["stress"] == pytest.approx(expected.weights["stress"])
    assert found["comparison"]["pairs"] == 4
    best = run(*arguments, "--model", "best", "--method", "logit", "--json").json
    assert best["weights"] is None and best["params"] == pytest.approx(found["params"])
    assert "The interval assumes that choice" in best["notes"][0]


@pytest.mark.long
def test_the_connector_interval_holds_what_the_usual_families_give(shared):
    data = ss.read(shared("data/connector.csv"))
    fit = ss.estimate(data.strength, data.stress)
    assert fit.interval().failure_low < 0.0057 < 0.0147 < fit.interval().failure_high
    assert sum(fit.weights["stress"].values()) == pytest.approx(1)
