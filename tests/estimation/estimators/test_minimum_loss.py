"""The product of spacings and the distances, against their definitions minimised by SciPy."""

import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from oracles import the_rest_wide
from scipy import optimize, stats

import ssjax as ss

ROWS = {
    row["estimator"]: row
    for row in json.loads((Path(__file__).parents[2] / "reference/methods.json").read_text())
    if row["kind"] == "estimator"
}
X, Y = (np.array(ROWS["mps"][side]) for side in ("strength", "stress"))
DISTANCES = ["least_squares", "weighted_least_squares", "cramer_von_mises", "anderson_darling"]
ONE_SIDE = ss.Model("weibull", "exponential", fixed={"stress.scale": 10.0})
EXPONENTIAL = ss.Model("exponential", fixed={"stress.scale": 1.0})


def distance(name, levels):
    n = len(levels)
    i = np.arange(1, n + 1)
    squares = (levels - i / (n + 1)) ** 2
    return {
        "least_squares": squares,
        "weighted_least_squares": squares * (n + 1) ** 2 * (n + 2) / (i * (n - i + 1)),
        "cramer_von_mises": (levels - (i - 0.5) / n) ** 2,
        "anderson_darling": -(2 * i - 1) * (np.log(levels) + np.log1p(-levels[::-1])) / n,
    }[name].sum()


def log_spacings(levels):
    return np.log(np.diff([0, *levels, 1])).sum()


def least(loss, start):
    options = {"xatol": 1e-9, "fatol": 1e-13, "maxfev": 5000}
    with np.errstate(all="ignore"):
        return optimize.minimize(loss, start, method="Nelder-Mead", options=options).x


def assert_weibull_minimises(fit, loss):
    found = least(lambda p: loss(lambda x: stats.weibull_min.cdf(x, p[0], scale=p[1]), p), [4, 28])
    assert list(fit.params.values()) == pytest.approx(found, rel=1e-6)


@pytest.mark.parametrize("name", ROWS)
def test_the_reference_estimates_in_any_unit(name):
    row = ROWS[name]
    fits = [
        ss.estimate(X * unit, Y * unit, row["family"], estimator=name) for unit in (1, 1e-9, 1e12)
    ]
    for fit in fits:
        assert fit.reliability == pytest.approx(row["reliability"], abs=1e-7)
        assert fit.standard_error == pytest.approx(fits[0].standard_error, rel=1e-6)


@pytest.mark.parametrize("name", the_rest_wide("mps", *DISTANCES))
def test_counts_give_what_repeated_rows_give(name):
    values, counts = np.array([31.0, 18, 27, 22, 35, 27]), np.array([3, 2, 6, 1, 4, 5])
    repeated = np.repeat(values, counts)
    counted = ss.estimate(ss.counted(values, counts), Y, "weibull", estimator=name)
    plain = ss.estimate(repeated, Y, "weibull", estimator=name)
    assert counted.reliability == pytest.approx(plain.reliability, rel=1e-9)
    assert counted.standard_error == pytest.approx(plain.standard_error, rel=1e-7)


def test_a_tie_is_the_limit_of_a_narrow_spacing():
    tied, nudged, near = (np.append(X, X[0] + gap) for gap in (0, 4e-15, 1e-5))
    first, *others = (ss.estimate(x, Y, "weibull", estimator="mps") for x in (tied, nudged, near))
    for other in others:
        assert other.reliability == pytest.approx(first.reliability, abs=1e-7)


@pytest.mark.long
def test_spacings_of_a_censored_truncated_sample():
    x = np.sort(X[X > 20])
    failed, stop = x[x < 31], 31.0
    sample = ss.truncated(ss.right_censored(np.minimum(x, stop), x >= stop), low=20)

    def loss(cdf, _):
        def level(t):
            return (cdf(t) - cdf(20)) / (1 - cdf(20))

        return -log_spacings(level(failed)) - (x >= stop).sum() * np.log1p(-level(stop))

    assert_weibull_minimises(ss.estimate(sample, None, ONE_SIDE, estimator="mps"), loss)


def test_a_value_on_the_end_of_the_support_takes_the_density():
    x = np.array([0.0, 0.4, 1.1, 2.5, 6.0])
    (scale,) = least(lambda s: np.log(s[0]) - log_spacings(-np.expm1(-x[1:] / s[0])), [2.0])
    fit = ss.estimate(x, None, EXPONENTIAL, estimator="mps")
    assert fit.params["strength.scale"] == pytest.approx(scale, rel=1e-6)


def test_the_variance_of_a_distance_is_its_own():
    """n times the variance of an exponential's log-scale: 657/500 by CvM, and 1 at best."""
    params, best = {"strength.scale": 1.0}, 1 / 16 / 100
    found = ss.moments(EXPONENTIAL, params, 100, estimator="cramer_von_mises")
    assert found.variance == pytest.approx(657 / 500 * best, rel=1e-3)
    assert np.isnan(found.bias)


def test_what_has_no_meaning_is_refused_by_name():
    censored = ss.left_censored(X, X < 22)
    with pytest.raises(ss.InputError, match=r"least_squares estimator needs the rank.*censored"):
        ss.estimate(censored, Y, "weibull", estimator="least_squares")
    with pytest.raises(ss.InputError, match="least_squares estimator fits one side at a time"):
        ss.estimate(X[:14], Y, "normal", paired=True, estimator="least_squares")
    with pytest.raises(ss.InputError, match="mps estimator needs the strength values themselves"):
        ss.estimate(ss.summary(30, 5, 12), Y, "normal", estimator="mps")
    fit = ss.estimate(X, Y, "weibull", estimator="mps")
    for method in ("rstar", "profile", "bca"):
        with pytest.raises(ss.InputError, match=r'belongs to the estimator "mle".*bootstrap_t'):
            fit.interval(method=method)


@pytest.mark.parametrize("name", ["mps", *DISTANCES])
def test_equal_values_have_no_estimate(name):
    with pytest.raises(ss.FitError, match=f"weibull to the strength sample.*{name}"):
        ss.estimate(np.full(8, 3.0), Y, "weibull", estimator=name)


def test_the_default_interval_is_about_the_fit_with_halved_outer_spacings():
    x = np.sort(X) / 10

    def loss(log_scale):
        spacings = np.log(np.diff([0, *-np.expm1(-x / np.exp(log_scale)), 1]))
        return spacings[[0, -1]].sum() / 2 - spacings.sum()

    (centre,) = least(lambda t: loss(t[0]), [1.0])
    curvature = (loss(centre + 1e-3) - 2 * loss(centre) + loss(centre - 1e-3)) / 1e-6
    odds = np.exp(centre + stats.t.ppf([0.025, 0.975], len(x) - 1) / np.sqrt(curvature))
    found = ss.estimate(x, None, EXPONENTIAL, estimator="mps").interval()
    assert found.method == "centred"
    assert [found.low, found.high] == pytest.approx(odds / (1 + odds), rel=1e-6)


@pytest.mark.long
def test_a_shared_shape_minimises_the_sum_of_both_losses():
    name = "weighted_least_squares"

    def loss(p):
        levels = (stats.weibull_min.cdf(np.sort(x), p[0], 0, s) for x, s in ((X, p[1]), (Y, p[2])))
        return sum(distance(name, each) for each in levels)

    fit = ss.estimate(X, Y, ss.Model("weibull", shared=["shape"]), estimator=name)
    assert list(fit.params.values()) == pytest.approx(least(loss, [4, 28, 18]), rel=1e-6)


@pytest.mark.long
def test_a_distance_of_a_truncated_sample():
    x = np.sort(X[X > 20])
    fit = ss.estimate(ss.truncated(x, low=20), None, ONE_SIDE, estimator="anderson_darling")
    assert_weibull_minimises(
        fit, lambda cdf, _: distance("anderson_darling", (cdf(x) - cdf(20)) / (1 - cdf(20)))
    )


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The lower end of the strength's support is estimated")
def test_spacings_find_a_threshold_where_the_likelihood_is_unbounded():
    family = ss.Family.from_cdf(
        "threshold_weibull",
        lambda x, shape, scale, threshold: -jnp.expm1(-(((x - threshold) / scale) ** shape)),
        params={"shape": "positive", "scale": "positive", "threshold": "real"},
        support=lambda shape, scale, threshold: (threshold, jnp.inf),
    )
    model = ss.Model(family, "exponential", fixed={"stress.scale": 5.0})
    x = np.sort(10 + 3 * np.random.default_rng(0).weibull(0.6, 28))

    def loss(p, repeats):
        levels = stats.weibull_min.cdf(x, p[0], x[0] - np.exp(p[2]), p[1])
        return -log_spacings(levels) - repeats * np.log(levels[1] - levels[0])

    for repeats in (0, 3):
        fit = ss.estimate(np.append(x, [x[0]] * repeats), None, model, estimator="mps")
        shape, scale, gap = least(lambda p, repeats=repeats: loss(p, repeats), [0.6, 3, -4])
        assert shape < 1
        expected = [shape, scale, x[0] - np.exp(gap)]
        assert list(fit.params.values()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("name", ["mps", "weighted_least_squares"])
def test_a_study_has_the_spread_and_coverage_that_are_claimed(name):
    params = {"strength.shape": 2.0, "strength.scale": 20.0}
    study = ss.simulate(ONE_SIDE, params, 100, 2000, seed=0, estimator=name, intervals=["auto"])
    assert study.failures == 0 and study.methods["auto"] == "centred"
    assert abs(study.sd - study.delta_sd) < 4 * study.mcse["sd"]
    assert abs(study.coverage["auto"] - 0.95) < 4 * study.mcse["coverage_auto"]


@pytest.mark.long
def test_the_intervals_of_millions_of_counted_units_agree():
    values = np.linspace(0.05, 5, 30)
    sample = ss.counted(values, np.round(1e7 * np.exp(-values)))
    fit = ss.estimate(sample, None, EXPONENTIAL, estimator="weighted_least_squares")
    for method in ("auto", "bootstrap"):
        found = fit.interval(method=method, resamples=399)
        errors = (np.array([found.low, found.high]) - fit.reliability) / fit.standard_error
        assert errors == pytest.approx([-1.96, 1.96], abs=0.5)


@pytest.mark.long
def test_the_bootstrap_t_of_a_pivot_is_the_exact_interval():
    fit = ss.estimate(X[:6], Y[:5], "exponential")
    found, exact = fit.interval(0.9, "bootstrap_t", resamples=19_999), fit.interval(0.9, "exact")
    assert [found.low, found.high] == pytest.approx([exact.low, exact.high], abs=0.01)


def positions_in_a_progressive_test(at_risk):
    """The expected levels of its failures, and the middles of Kaplan and Meier's steps."""
    surviving = np.cumprod(1 - 1 / at_risk)
    return 1 - np.cumprod(at_risk / (at_risk + 1)), 1 - (
        np.append(1, surviving[:-1]) + surviving
    ) / 2


@pytest.mark.parametrize("name", the_rest_wide(*DISTANCES))
def test_distances_under_progressive_censoring(name):
    failures, removed = np.sort(X)[:10], np.array([3, 0, 0, 2, 0, 1, 0, 0, 0, 4])
    at_risk = np.cumsum((removed + 1)[::-1])[::-1]
    expected, middle = positions_in_a_progressive_test(at_risk)

    def loss(cdf, _):
        u = cdf(failures)
        return {
            "least_squares": (u - expected) ** 2,
            "weighted_least_squares": (u - expected) ** 2 / (expected * (1 - expected)),
            "cramer_von_mises": (u - middle) ** 2,
            "anderson_darling": -middle * np.log(u) - (1 - middle) * np.log1p(-u),
        }[name].sum()

    fit = ss.estimate(ss.progressive(failures, removed), None, ONE_SIDE, estimator=name)
    assert_weibull_minimises(fit, loss)


@pytest.mark.wide
def test_censored_counts_give_what_repeated_rows_give():
    values, counts = np.array([31.0, 18, 27, 22, 35, 27, 24]), np.array([3, 2, 6, 1, 4, 5, 3])
    censored = np.array([0, 0, 1, 0, 1, 0, 1], bool)
    counted, plain = (
        ss.estimate(sample, None, ONE_SIDE, estimator="weighted_least_squares")
        for sample in (
            ss.right_censored(values, censored, counts=counts),
            ss.right_censored(np.repeat(values, counts), np.repeat(censored, counts)),
        )
    )
    assert counted.reliability == pytest.approx(plain.reliability, rel=1e-9)
    assert counted.standard_error == pytest.approx(plain.standard_error, rel=1e-7)
    assert counted.interval().low == pytest.approx(plain.interval().low, rel=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("name", ["least_squares", "anderson_darling"])
def test_the_standard_error_of_a_censored_distance_is_its_spread(name):
    """In a large sample the logit interval then holds its level."""
    params, count = {"strength.shape": 3.0, "strength.scale": 25.0}, 4000
    scheme = ss.schemes.progressive([2] * 150 + [0] * 49 + [100]), None
    study = ss.simulate(
        ONE_SIDE, params, 600, count, seed=0, scheme=scheme, estimator=name, intervals=["logit"]
    )
    assert study.failures == 0
    assert study.coverage["logit"] == pytest.approx(0.95, abs=4 * (0.95 * 0.05 / count) ** 0.5)
