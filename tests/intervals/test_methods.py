import json

import numpy as np
import pytest
from oracles import reference
from scipy import optimize, special, stats

import ssjax as ss
from ssjax.samples.sample import Censored

X, Y = np.array([9.1, 7.4, 12.0, 10.3, 25.0, 4.4]), np.array([4.2, 6.9, 8.0, 3.3, 0.9])


def check_rows(rows, path_of):
    for row in rows:
        data = ss.read(path_of(row["data"]))
        model = row["strength"]
        if model != "nonparametric":
            model = ss.Model(model, row["stress"], shared=row["shared"])
        for unit in (1, 1e-9, 1e12):
            sides = (data.strength, data.stress)
            x, y = (
                Censored(s.low * unit, s.high * unit) if isinstance(s, Censored) else s * unit
                for s in sides
            )
            fit = ss.estimate(x, y, model, paired=row["paired"])
            ci = fit.interval(row["level"], row["method"], row["side"])
            expected = [row["reliability"], row["low"], row["high"]]
            assert [fit.reliability, ci.low, ci.high] == pytest.approx(expected, abs=1e-6), row


@pytest.mark.wide
def test_against_r_on_the_shipped_data():
    check_rows(reference("intervals"), lambda name: ss.datasets.path(name.rpartition("_")[0]))


@pytest.mark.wide
def test_against_r_on_data_that_cannot_ship(shared):
    shipped = reference("intervals")
    rows = json.loads(shared("reference/intervals.json").read_text())
    rows = [row for row in rows if row not in shipped]
    check_rows(rows, lambda name: shared(f"data/{name}.csv"))


def test_exact_exponential_with_a_known_side_and_in_a_system():
    ratio = X.mean() / Y.mean() / stats.f.ppf([0.975, 0.025], 12, 10)
    ci = ss.estimate(X, Y, "exponential").interval()
    assert (ci.method, ci.low, ci.high) == ("exact", *map(pytest.approx, ratio / (1 + ratio)))
    standby = ss.estimate(X, Y, ss.Model("exponential", system=ss.systems.standby(3))).interval()
    assert standby.failure_high == pytest.approx(ci.failure_high**3)
    mean = 2 * X.sum() / stats.chi2.ppf(0.9, 12)
    bound = ss.estimate(X, None, ss.Model("exponential", fixed={"stress.scale": 2})).interval(
        0.9, side="lower"
    )
    assert (bound.low, bound.high, bound.failure_low) == (pytest.approx(mean / (mean + 2)), 1, 0)
    bound = ss.estimate(None, X, ss.Model("exponential", fixed={"strength.scale": 2})).interval(
        0.9, side="upper"
    )
    assert (bound.low, bound.high) == (0, pytest.approx(2 / (mean + 2)))


def test_wald_intervals_on_each_scale():
    fit = ss.estimate(X, Y, "exponential")
    r, z = fit.reliability, np.array([-1, 1]) * stats.norm.ppf(0.95)
    step = z * r * (1 - r) * np.sqrt(1 / 6 + 1 / 5)
    expected = {
        "wald": r + step,
        "logit": special.expit(special.logit(r) + step / (r * (1 - r))),
        "probit": special.ndtr(special.ndtri(r) + step / stats.norm.pdf(special.ndtri(r))),
        "arcsine": np.sin(np.arcsin(r**0.5) + step / (2 * np.sqrt(r * (1 - r)))) ** 2,
    }
    for method, limits in expected.items():
        ci = fit.interval(0.9, method)
        assert [ci.low, ci.high, ci.failure_high, ci.failure_low] == pytest.approx(
            [*limits, *(1 - limits)]
        )
        assert fit.interval(0.95, method, "lower").low == pytest.approx(ci.low)
    assert fit.interval(0.999999, "wald").high == fit.interval(1 - 1e-12, "arcsine").high == 1


def test_rstar_is_nearly_exact_at_every_level_and_in_the_far_tail():
    fit = ss.estimate(X * 1e12, Y, "exponential")
    # Near a level of one half the limit passes through the estimate, where r* is 0 / 0.
    for level in [*np.linspace(0.48, 0.52, 41), 0.1, 0.8, 0.999]:
        rstar, exact = (fit.interval(level, m, "lower").failure_high for m in ("rstar", "exact"))
        assert rstar == pytest.approx(exact, rel=2e-3, abs=0)
    assert exact < 1e-11


def test_profile_of_a_censored_weibull_in_the_far_tail():
    rng = np.random.default_rng(0)
    x, y = 300 * rng.weibull(5, 20), rng.weibull(5, 20)
    stop = np.quantile(x, 0.7)
    fit = ss.estimate(
        ss.right_censored(np.minimum(x, stop), x > stop), y, ss.Model("weibull", shared=["shape"])
    )
    ci = fit.interval(method="profile")
    assert ci.failure_low < 1e-12

    def deviance(failure):
        def loss(p):
            shape, scale = np.exp(p)
            strength = stats.weibull_min(shape, scale=scale * (1 / failure - 1) ** (1 / shape))
            total = strength.logpdf(x[x <= stop]).sum() + (x > stop).sum() * strength.logsf(stop)
            return -total - stats.weibull_min.logpdf(y, shape, scale=scale).sum()

        start = [np.log(np.log(failure) / -np.log(300)), 0]
        return 2 * (
            fit.log_likelihood + optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-9).fun
        )

    assert [deviance(ci.failure_low), deviance(ci.failure_high)] == pytest.approx(
        [stats.chi2.ppf(0.95, 1)] * 2, abs=1e-6
    )


def test_bootstrap_against_its_known_limit():
    fit = ss.estimate(X, Y, "exponential")
    odds, count = X.mean() / Y.mean(), 19_999

    def level_of(r):
        return stats.f.cdf(r / (1 - r) / odds, 12, 10)

    percentile = fit.interval(0.9, "bootstrap", resamples=count)
    tolerance = 4 * np.sqrt(0.05 * 0.95 / count)
    assert [level_of(percentile.low), level_of(percentile.high)] == pytest.approx(
        [0.05, 0.95], abs=tolerance
    )
    assert fit.interval(0.9, "bootstrap", resamples=count).low == percentile.low
    assert fit.interval(0.9, "bootstrap", resamples=count, seed=1).low != percentile.low
    with pytest.raises(ss.InputError, match="resamples"):
        fit.interval(0.9999, "bca")


def test_bca_is_close_to_exact_where_percentiles_are_not():
    fit = ss.estimate(X, None, ss.Model("exponential", fixed={"stress.scale": 5.0}))

    def level_of(ci):
        return stats.chi2.cdf(2 * X.sum() / (5 * ci.low / ci.failure_high), 12)

    assert level_of(fit.interval(0.9, "bca", "lower", resamples=19_999)) == pytest.approx(
        0.9, abs=0.015
    )
    assert level_of(fit.interval(0.9, "bootstrap", "lower", resamples=19_999)) > 0.95


@pytest.mark.wide
def test_bootstrap_respects_pairing_and_censoring():
    rng = np.random.default_rng(0)
    y = rng.normal(0, 5, 200)
    paired = ss.estimate(y + rng.normal(1, 1, 200), y, "normal", paired=True)
    x = rng.exponential(3, 400)
    limit = rng.exponential(1, 400)
    model = ss.Model("exponential", fixed={"stress.scale": 1.0})
    censored = ss.estimate(ss.right_censored(np.minimum(x, limit), x > limit), None, model)
    for fit in (paired, censored):
        ours, wald = fit.interval(method="bootstrap"), fit.interval(method="wald")
        assert ours.high - ours.low == pytest.approx(wald.high - wald.low, rel=0.12)


def test_a_method_that_does_not_apply_lists_those_that_do():
    fit = ss.estimate(X, Y, "exponential")
    for method in ("anr", "reiser_guttman", "delong"):
        with pytest.raises(ss.InputError, match="These do: auto, exact, profile, rstar"):
            fit.interval(method=method)
    for arguments, message in [
        ((95,), "write 0.95"),
        ((0.9, "rsatr"), "rstar"),
        ((0.9, "auto", "left"), "side"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            fit.interval(*arguments)


def test_a_large_correction_stands_for_one_parameter():
    """A gamma of known shape is an exponential family, in which r* has a closed form."""
    fixed = {"strength.shape": 0.02, "stress.scale": 1.0}
    model = ss.Model(
        "gamma",
        "exponential",
        fixed=fixed,
        reliability=lambda p: p["strength.scale"] / (1 + p["strength.scale"]),
    )
    information = 0.02 * len(X)

    def rstar(t):
        r = np.sqrt(2 * information * (t - 1 - np.log(t)))
        return r + np.log(np.sqrt(information) * (t - 1) / r) / r

    scale = X.mean() / 0.02 / optimize.brentq(lambda t: rstar(t) - stats.norm.ppf(0.95), 1.1, 100)
    bound = ss.estimate(X, None, model).interval(side="lower")
    assert bound.failure_high == pytest.approx(1 / (1 + scale), rel=1e-6)
