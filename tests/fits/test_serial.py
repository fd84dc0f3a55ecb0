"""Serial correlation is allowed for, and a verdict heeds its warnings."""

import jax
import numpy as np
import pytest
from scipy import signal, special, stats

import ssjax as ss


def series(n, rho, seed=0):
    noise = np.random.default_rng(seed).normal(size=n)
    return signal.lfilter([1], [1, -rho], noise * np.append(1, np.full(n - 1, (1 - rho**2) ** 0.5)))


LOADS = 10 + series(1000, 0.8)


def effective_size(fit):
    (text,) = (each for each in fit.warnings if "serially correlated" in each)
    assert "The interval allows for that" in text and "too narrow" not in text
    return int(text.partition("effective sample size is about ")[2].partition(",")[0])


def test_the_interval_is_that_of_the_effective_size():
    fit, plain = (ss.estimate(12.0, LOADS, "normal", independent=each) for each in (False, True))
    n = effective_size(fit)
    assert n == pytest.approx(1000 / 9, rel=0.25) and "serially" not in "".join(plain.warnings)
    assert fit.reliability == plain.reliability
    assert fit.standard_error == pytest.approx(plain.standard_error * (1000 / n) ** 0.5, rel=0.01)
    assert np.diag(fit.covariance) == pytest.approx(np.diag(plain.covariance) * 1000 / n, rel=0.01)
    fewer = ss.estimate(12.0, ss.summary(mean=LOADS.mean(), sd=LOADS.std(), n=n), "normal")
    for name in ("index_low", "index_high"):
        found, exact = (getattr(each.interval(), name) for each in (fit, fewer))
        assert found == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("model", [None, "nonparametric"])
def test_with_no_family_the_units_count_for_less(model):
    strength = LOADS.max() + 1e-9
    fit = ss.estimate(strength, LOADS, model)
    expected = 1 - 0.05 ** (1 / effective_size(fit))
    assert fit.interval(side="lower").failure_high == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("model", [None, "nonparametric", "normal"])
def test_limits_allow_for_it(model):
    with pytest.warns(ss.SsjaxWarning, match="serially correlated"):
        limit = ss.tolerance_limit(LOADS, model, side="upper")
    assert limit > ss.tolerance_limit(LOADS, model, side="upper", independent=True) + 0.05
    bound = ss.estimate(limit + 1e-9, LOADS, model).interval(side="lower").low
    assert 0.9 <= bound < 0.902


def test_only_the_correlated_sides_part_of_the_variance_grows():
    strengths = 13 + np.random.default_rng(1).normal(size=30)
    fit, plain = (
        ss.estimate(strengths, LOADS, "normal", independent=each) for each in (False, True)
    )
    assert np.diag(fit.covariance)[:2] == pytest.approx(np.diag(plain.covariance)[:2])
    assert 1.05 < fit.standard_error / plain.standard_error < 1.3


@pytest.mark.wide
def test_with_covariates_it_is_that_of_the_residuals():
    heat = np.repeat([20.0, 50.0, 80.0], 40)
    model = ss.Model("normal", covariates={"strength.loc": "heat"})
    noise = np.random.default_rng(2).normal(size=120)
    plain = ss.estimate(ss.with_covariates(100 - heat / 4 + noise, {"heat": heat}), 77.0, model)
    assert "serially" not in "".join(plain.warnings)
    drifting = ss.with_covariates(100 - heat / 4 + series(120, 0.8), {"heat": heat})
    fit, taken = (
        ss.estimate(drifting, 77.0, model, independent=k).at(heat=80) for k in (False, True)
    )
    assert effective_size(fit) < 40 and fit.interval().low < taken.interval().low


def test_nothing_changes_under_jit():
    error = jax.jit(lambda loads: ss.estimate(12.0, loads, "normal").standard_error)(LOADS)
    assert error == pytest.approx(
        ss.estimate(12.0, LOADS, "normal", independent=True).standard_error
    )


@pytest.mark.parametrize("model", [None, "gumbel"])
def test_the_bound_holds(model):
    law, count = stats.gumbel_r(), 300
    samples = (law.ppf(special.ndtr(series(100, 0.8, seed))) for seed in range(count))
    bounds = [ss.estimate(law.isf(0.05), y, model).interval(side="lower").low for y in samples]
    assert np.mean(np.array(bounds) <= 0.95) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)


def test_the_command(run, write):
    arguments = "estimate", write(13 + series(1000, 0, 5), LOADS), "--model", "normal", "--json"
    allowed, plain = run(*arguments).json, run(*arguments, "--independent").json
    assert allowed["interval"]["low"] < plain["interval"]["low"]
    assert "serially" in "".join(allowed["warnings"]) and "serially" not in "".join(
        plain["warnings"]
    )


def test_nothing_is_shown_beside_a_warning_that_the_interval_is_too_narrow(run, tmp_path):
    path = tmp_path / "lots.csv"
    values = 100 + np.tile([0, 6, 12], 8) + np.random.default_rng(0).normal(size=24)
    path.write_text(
        "oven,strength\n" + "".join(f"{'ABC'[k % 3]},{x}\n" for k, x in enumerate(values))
    )
    arguments = "estimate", path, "--stress-value", 60, "--require", 0.9
    done = run(*arguments)
    assert done.status == 3 and "too narrow" in done.out and "not wide enough" in done.out
    assert run(*arguments, "--ignore-column", "oven").status == 0


@pytest.mark.wide
def test_a_posterior_is_that_of_the_effective_size():
    """With the likelihood to the power 1 / τ, an exponential's mean is inverse gamma."""
    loads = -np.log(special.ndtr(LOADS - 10))
    post, plain = (ss.posterior(3.0, loads, "exponential", independent=i) for i in (False, True))
    for found, n in ((post, effective_size(post)), (plain, len(loads))):
        exact = np.exp(-3 / stats.invgamma(n, scale=n * loads.mean()).ppf(0.95))
        assert found.interval(side="lower").failure_high == pytest.approx(exact, rel=3e-3)
    assert effective_size(post) == pytest.approx(1000 / 9, rel=0.25)
    fit = ss.estimate(3.0, loads, "exponential", estimator=ss.Bayes())
    assert fit.failure_probability == pytest.approx(post.failure_probability, rel=1e-3)
    assert fit.standard_error == pytest.approx(post.sd, rel=3e-3)
    scale = fit.params["stress.scale"]
    assert fit.log_likelihood == pytest.approx(stats.expon.logpdf(loads, scale=scale).sum())
    wanted = post.interval(side="lower").failure_high
    assert fit.interval(side="lower").failure_high == pytest.approx(wanted, rel=3e-3)
    # The delta method is widened instead, which agrees to first order.
    assert fit.interval(0.95, "logit", "lower").failure_high == pytest.approx(wanted, rel=0.05)


@pytest.mark.wide
def test_a_bayes_estimate_with_covariates_is_tempered_at_every_condition():
    heat = np.tile([0.0, 1.0], 100)
    strength = ss.with_covariates(10 + heat + series(200, 0.8), {"heat": heat})
    model = ss.Model("normal", covariates={"strength.loc": ["heat"]})
    fit = ss.estimate(strength, 8.0, model, estimator=ss.Bayes()).at(heat=1)
    post = ss.posterior(strength, 8.0, model.at(heat=1))
    assert effective_size(fit) == effective_size(post) < 50
    assert fit.interval().low == pytest.approx(post.interval().low, abs=5 * post.mcse["low"])
    assert fit.params == pytest.approx(post.params, abs=0.02)


@pytest.mark.long
def test_the_command_gives_the_tempered_posterior(run, write):
    arguments = "estimate", write(LOADS, LOADS), "--stress-value", 5, "--model", "normal", "--bayes"
    found = run(*arguments, "--require", 0.9, "--json")
    assert found.status == 0 and "The interval allows for that" in found.out
    wanted = ss.posterior(np.round(LOADS, 12), 5, "normal").interval()
    assert found.json["interval"]["low"] == pytest.approx(wanted.low, abs=1e-7)


def test_the_connector(run, shared):
    done = run(
        "estimate", shared("data/connector.csv"), "--model", "weibull,lognormal", "--require", 0.95
    )
    assert done.status == 3 and "The interval allows for that" in done.out
