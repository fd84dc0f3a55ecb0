import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from oracles import EXAMPLES, SCIPY
from scipy import stats

import ssjax as ss

KNOWN_STRESS = {"stress.scale": 1.0}


def fit_one(family, sample, **fixed):
    fixed = {f"strength.{name}": value for name, value in fixed.items()}
    # The reliability function spares these tests a quadrature that they do not look at.
    model = ss.Model(family, "exponential", fixed=KNOWN_STRESS | fixed, reliability=half)
    return ss.estimate(sample, None, model)


def half(params):
    return 0.5


def assert_maximum(fit, log_likelihood):
    """The estimate and its covariance against SciPy's likelihood, differenced numerically."""
    best, sd = np.array(list(fit.params.values())), np.sqrt(np.diag(fit.covariance))
    assert fit.log_likelihood == pytest.approx(log_likelihood(*best), rel=1e-10)

    def gradient(at):
        return (
            np.array(
                [log_likelihood(*at + h) - log_likelihood(*at - h) for h in np.diag(1e-4 * sd)]
            )
            / 2e-4
        )

    np.testing.assert_allclose(gradient(best), 0, atol=1e-5)
    hessian = np.array([gradient(best + h) - gradient(best - h) for h in np.diag(1e-3 * sd)]) / 2e-3
    np.testing.assert_allclose(
        np.linalg.inv(-hessian), fit.covariance / np.outer(sd, sd), atol=1e-3
    )


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.wide
def test_every_family_complete_and_censored_at_any_unit(name):
    law = SCIPY[name]
    x = law(*EXAMPLES[name]).rvs(60, random_state=0)
    complete = fit_one(name, x)
    assert_maximum(complete, lambda *p: law(*p).logpdf(x).sum())

    a, b, c = np.quantile(x, [0.1, 0.5, 0.8])
    kinds = [x < a, (x > b) & (x < c), x > c]
    low, high = np.select(kinds, [-np.inf, b, c], x), np.select(kinds, [a, c, np.inf], x)
    censored = fit_one(name, ss.interval_censored(low, high))
    exact = low == high
    assert_maximum(
        censored,
        lambda *p: (
            law(*p).logpdf(x[exact]).sum()
            + np.log(law(*p).cdf(high[~exact]) - law(*p).cdf(low[~exact])).sum()
        ),
    )
    for unit in (1e-9, 1e12):
        shift = np.log(unit)
        assert fit_one(name, x * unit).log_likelihood + 60 * shift == pytest.approx(
            complete.log_likelihood, abs=1e-9
        )
        again = fit_one(name, ss.interval_censored(low * unit, high * unit))
        assert again.log_likelihood + exact.sum() * shift == pytest.approx(
            censored.log_likelihood, abs=1e-9
        )


def weibull_fit(failures, censored):
    return fit_one(
        "weibull", ss.right_censored(failures + censored, [0] * len(failures) + [1] * len(censored))
    )


@pytest.mark.wide
def test_heavily_censored_weibull_fits():
    first = weibull_fit([1, 2, 3, 4, 5], [6] * 100)
    assert list(first.params.values()) == pytest.approx([1.215545, 71.83222], rel=5e-7)
    second = weibull_fit([2] + [8] * 9 + [9] * 5 + [20] * 10, [20] * 75)
    assert list(second.params.values()) == pytest.approx([1.809364, 40.07245], rel=5e-7)
    for failures, censored in [([13760], [13467, 12011, 7798, 7928]), ([], [1, 2, 3])]:
        with pytest.raises(ss.FitError, match=r"weibull to the strength.*no finite estimate"):
            weibull_fit(failures, censored)


@pytest.mark.parametrize("name", ["normal", "weibull", "gamma", "logistic", "burr_x"])
def test_equal_values_have_no_fit(name):
    with pytest.raises(ss.FitError):
        fit_one(name, [0.1] * 60)


@pytest.mark.parametrize("name", ["normal", "weibull", "gamma", "gumbel", "loglogistic"])
def test_tight_samples_and_outliers(name):
    z = np.random.default_rng(1).normal(size=60)
    for x in (1000 + 0.5 * z, np.append(np.exp(z[:59]), 1e6)):
        fit = fit_one(name, x)
        best = np.array(list(fit.params.values()))
        for step in np.linalg.cholesky(fit.covariance).T * 1e-2:
            assert (
                max(SCIPY[name](*best + s).logpdf(x).sum() for s in (step, -step))
                < fit.log_likelihood
            )


def test_a_pareto_fit_on_the_boundary_is_refused():
    with pytest.raises(ss.FitError):
        fit_one("generalized_pareto", np.sqrt(np.linspace(0.01, 1, 60)))


def test_fixed_and_shared_parameters():
    x, y = stats.weibull_min.rvs(2, scale=[[3], [1]], size=(2, 25), random_state=0)
    assert fit_one("weibull", x, shape=2).params["strength.scale"] == pytest.approx(
        np.mean(x**2) ** 0.5
    )
    assert fit_one("gamma", x, scale=2).params["strength.shape"] == pytest.approx(
        stats.gamma.fit(x, floc=0, fscale=2)[0]
    )
    fit = ss.estimate(x, y[:20], ss.Model("weibull", shared=["shape"]))
    law = SCIPY["weibull"]
    assert_maximum(fit, lambda k, a, b: law(k, a).logpdf(x).sum() + law(k, b).logpdf(y[:20]).sum())


def test_the_papers_plug_in_estimators():
    x, y = np.array([3.1, 4.0, 5.2, 4.4]), np.array([1.0, 2.5, 2.2])
    fit = ss.estimate(x, y, "normal", estimator="unbiased")
    assert fit.reliability == pytest.approx(
        stats.norm.cdf((x.mean() - y.mean()) / np.hypot(x.std(ddof=1), y.std(ddof=1)))
    )
    assert fit.covariance[0, 0] == pytest.approx(x.var(ddof=1) / 4)
    model = ss.Model("gamma", fixed={"strength.scale": 1, "stress.scale": 2})
    fit = ss.estimate(x, y, model, estimator="mean")
    assert list(fit.params.values()) == pytest.approx([x.mean(), y.mean() / 2])
    assert fit.reliability == pytest.approx(
        stats.beta.cdf(1 / 3, y.mean() / 2, x.mean()), rel=1e-12
    )
    with pytest.raises(ss.InputError, match="fixed scale"):
        ss.estimate(x, y, "gamma", estimator="mean")


def test_under_jit_and_vmap_trouble_is_a_status():
    x = np.array([[3.0, 4, 6], [2, 2, 2], [-1, 2, 3], [np.nan, 1, 2]])
    y = np.array([1.0, 2, 3.5])

    def analyse(x):
        fit = ss.estimate(x, y, "lognormal")
        return fit, fit.interval(method="logit").low

    fits, lows = jax.jit(jax.vmap(analyse))(x)
    status = ss.Status
    assert fits.status.tolist() == [
        status.OK,
        status.NO_MAXIMUM,
        status.INVALID_DATA,
        status.INVALID_DATA,
    ]
    assert np.isnan(fits.reliability[1:]).all() and np.isnan(lows[1:]).all()
    assert lows[0] == pytest.approx(analyse(x[0])[1], rel=1e-12)


def test_any_container_and_an_immutable_result():
    x, y = [3, 4, 6], [1, 2, 3.5]
    fit = ss.estimate(x, y, "exponential")
    assert (
        ss.estimate(
            pd.Series(x, index=[9, 5, 1]), jax.numpy.array(y), ss.families.exponential
        ).reliability
        == fit.reliability
    )
    assert "strength.scale" in repr(fit) and "exact" in repr(fit.interval())
    assert jax.tree.map(lambda leaf: leaf, fit).reliability == pytest.approx(13 / 19.5)
    assert pickle.loads(pickle.dumps(fit)).interval().low == fit.interval().low
    with pytest.raises(AttributeError):
        fit.reliability = 1


def test_cautions():
    x = np.linspace(1, 2, 10)
    assert "swapped" in ss.estimate(x, x + 1, "normal").warnings[0]
    assert "extrapolation" in ss.estimate(x + 5, x, "normal").warnings[0]
    assert ss.estimate(x + 0.5, x, "normal").warnings == ()
    misfit, unused = ss.estimate(x, x, ss.Model("exponential", fixed=KNOWN_STRESS)).warnings
    assert "badly" in misfit and "not used" in unused


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, np.nan], [1, 2], "normal"), {}, "nan at position 1"),
        (([1, 2], [1, np.inf], "normal"), {}, "stress has inf"),
        (([], [1, 2], "normal"), {}, "empty"),
        (([1], [1, 2], "normal"), {}, "has 1 value"),
        (([1, 0], [1, 2], "weibull"), {}, "only positive"),
        ((["a"], [1, 2], "normal"), {}, "numbers"),
        (([[1, 2], [3, 4]], [1, 2], "normal"), {}, "one column"),
        (([1, 2], None, "normal"), {}, "stress sample is None"),
        (([1, 2, 3], [1, 2], "normal"), {"paired": True}, "equally long"),
        ((stats.CensoredData([1], right=[2]), [1, 2], "normal"), {"paired": True}, "reorders"),
        ((stats.CensoredData([1], right=[2]), [1, 2]), {"paired": True}, "reorders"),
        (
            ([1, 2], stats.CensoredData([1], right=[2]), "nonparametric"),
            {"paired": True},
            "reorders",
        ),
        ((np.ma.array([1, 2, 3], mask=[0, 1, 0]), [1, 2], "normal"), {}, "masked"),
    ],
)
def test_bad_data(arguments, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.estimate(*arguments, **options)


def test_perfectly_correlated_pairs_and_bad_censoring():
    with pytest.raises(ss.FitError, match="perfectly"):
        ss.estimate([1.1, 2.1, 3.1, 5.1], [1, 2, 3, 5], "normal", paired=True)
    for call in (
        lambda: ss.right_censored([1, 2], [0, 2]),
        lambda: ss.left_censored([1, 2], [0]),
        lambda: ss.interval_censored([2], [1]),
        lambda: ss.interval_censored([np.nan], [1]),
    ):
        with pytest.raises(ss.InputError):
            call()
