"""A sampling design from a sampler and a log-likelihood, against the built-in ones it restates."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ssjax as ss

MODEL = ss.Model("weibull")
PARAMS = dict(zip(MODEL.names, [3.0, 200.0, 2.0, 100.0], strict=True))
FAILURES = np.array([96.0, 121, 138, 150, 163, 171, 188, 197])
STRESS = np.array([63.0, 112, 45, 88, 131, 72, 97, 58, 104, 81])


def draw(distribution, n, key):
    return {"x": jnp.sort(distribution.sample(n, seed=key))[:8], "n": n}


def log_likelihood(distribution, data):
    survivors = (data["n"] - 8) * distribution.log_survival_function(data["x"][-1])
    return distribution.log_prob(data["x"]).sum() + survivors


TYPE_2 = ss.schemes.custom("type II", draw, log_likelihood)
BUILT_IN = ss.progressive(FAILURES, [0] * 7 + [4])


def observed(unit=1.0):
    return TYPE_2.observed({"x": list(unit * FAILURES), "n": 12})


@pytest.mark.wide
def test_it_gives_the_built_in_fit_and_intervals():
    own, usual = (ss.estimate(each, STRESS, MODEL) for each in (observed(), BUILT_IN))
    assert own.n == (12, 10) and own.warnings == usual.warnings
    assert own.reliability == pytest.approx(usual.reliability, rel=1e-9)
    assert own.standard_error == pytest.approx(usual.standard_error, rel=1e-6)
    for method, error in {"wald": 1e-6, "profile": 1e-5, "auto": 4e-3}.items():
        found, wanted = own.interval(method=method), usual.interval(method=method)
        assert found.method == wanted.method
        assert (found.low, found.high) == pytest.approx((wanted.low, wanted.high), abs=error)
    in_pascals = ss.estimate(observed(1e6), 1e6 * STRESS, MODEL)
    assert in_pascals.reliability == pytest.approx(usual.reliability, rel=1e-9)


@pytest.mark.wide
def test_its_bootstrap_posterior_limit_and_report(tmp_path):
    own, usual = (ss.estimate(each, 90, "lognormal") for each in (observed(), BUILT_IN))
    first, second = (fit.interval(method="bootstrap") for fit in (own, usual))
    assert first.index_low == pytest.approx(second.index_low, abs=0.12)
    first, second = (ss.posterior(each, 90, "lognormal") for each in (observed(), BUILT_IN))
    assert abs(first.mean - second.mean) < 4 * np.hypot(first.mcse["mean"], second.mcse["mean"])
    limits = [
        ss.tolerance_limit(each, "lognormal", method="profile") for each in (observed(), BUILT_IN)
    ]
    assert limits[0] == pytest.approx(limits[1], rel=1e-4)
    assert "type II" in ss.report(own, tmp_path / "report.html").read_text()


@pytest.mark.long
def test_a_study_has_the_built_in_schemes_coverage():
    options = {"seed": 0, "intervals": ["wald", "auto"], "side": "lower"}
    own = ss.simulate(MODEL, PARAMS, 12, 2000, scheme=TYPE_2, **options)
    usual = ss.simulate(MODEL, PARAMS, 12, 20_000, censoring=ss.Censoring(failures=8), **options)
    assert own.failures == 0 and abs(own.mean - usual.mean) < 4 * own.mcse["mean"]
    for name in options["intervals"]:
        assert abs(own.coverage[name] - usual.coverage[name]) < 4 * own.mcse[f"coverage_{name}"]
    again = own.replay(3)
    fit = ss.estimate(again.strength, again.stress, MODEL)
    assert fit.reliability == pytest.approx(again.reliability)


def without_survivors(distribution, data):
    return distribution.log_prob(data["x"]).sum()


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (without_survivors, "score of strength.scale has a mean of"),
        (lambda *both: 2 * log_likelihood(*both), "times the variance that it should"),
    ],
)
def test_a_likelihood_that_is_not_the_samplers_is_reported(slip, message):
    scheme, model = ss.schemes.custom("slip", draw, slip), ss.Model("exponential")
    design = {"seed": 0, "scheme": (scheme, None)}
    with pytest.warns(ss.SsjaxWarning, match=f"scheme slip do not agree.*{message}"):
        ss.simulate(model, {"strength.scale": 2, "stress.scale": 1}, 12, 10, **design)
    with pytest.warns(ss.SsjaxWarning, match=message):
        ss.estimate(scheme.observed({"x": FAILURES, "n": 12}), 50, model)


def test_data_that_are_only_counts_are_fitted():
    edges = np.array([100.0, 150, 200])

    def counts(distribution, n, key):
        return jnp.bincount(jnp.searchsorted(edges, distribution.sample(n, seed=key)), length=4)

    def multinomial(distribution, data):
        return data @ jnp.log(jnp.diff(distribution.cdf(edges), prepend=0.0, append=1.0))

    scheme, seen = ss.schemes.custom("bins", counts, multinomial), [3, 9, 14, 6]
    usual = ss.interval_censored([0, *edges], [*edges, np.inf], seen)
    fit = ss.estimate(scheme.observed(seen), 80, "weibull")
    assert fit.reliability == pytest.approx(ss.estimate(usual, 80, "weibull").reliability, rel=1e-8)
    assert any("n=20" in text for text in fit.warnings)
    with pytest.raises(ss.InputError, match="its n is needed"):
        fit.interval(method="bootstrap")
    assert scheme.observed(seen, n=32).n == 32


@pytest.mark.parametrize(
    "call",
    [
        lambda sample: ss.estimate(sample, STRESS),
        lambda sample: ss.estimate(sample, STRESS, families=["weibull"]),
        lambda sample: ss.estimate(sample, STRESS, "nonparametric"),
        lambda sample: ss.estimate(sample, STRESS, "weibull", estimator="mps"),
        lambda sample: ss.estimate(sample, STRESS, "weibull3"),
        lambda sample: ss.estimate(sample, sample, "weibull", paired=True),
        lambda sample: ss.tolerance_limit(sample),
        lambda sample: ss.tolerance_limit(sample, "nonparametric", reliability=0.5),
        lambda sample: ss.compare(sample, STRESS),
        lambda sample: ss.truncated(sample, low=5),
    ],
)
def test_what_needs_the_values_is_refused(call):
    with pytest.raises(ss.SsjaxError, match="scheme"):
        call(observed())


def test_a_function_that_cannot_be_used_is_named():
    with pytest.raises(ss.InputError, match=r"log_likelihood.* of the scheme a must return one"):
        ss.schemes.custom("a", draw, lambda d, data: d.log_prob(data["x"])).observed(
            {"x": FAILURES}
        )
    scheme = ss.schemes.custom("b", lambda d, n, key: np.sort(d.sample(n, key)), log_likelihood)
    with pytest.raises(ss.InputError, match=r"draw.* of the scheme b must be written in jax.numpy"):
        ss.simulate(MODEL, PARAMS, 12, 10, seed=0, scheme=scheme)
    with pytest.raises(ss.InputError, match="not finite for these data"):
        TYPE_2.observed({"x": np.append(FAILURES[1:], np.nan), "n": 12})


@pytest.mark.wide
def test_an_own_estimator_gets_the_schemes_data():
    def totals(strength, stress):
        x, y = (each["x"].sum() + (each["n"] - 8) * each["x"][-1] for each in (strength, stress))
        return x / (x + y)

    model, params = ss.Model("exponential"), {"strength.scale": 2, "stress.scale": 1}
    grid = {"estimator": ["mle", totals], "n": [10, 12]}
    table = ss.sweep(model, params, grid, 100, seed=jax.random.key(1), scheme=TYPE_2)
    assert table["mean"][:2].to_numpy() == pytest.approx(table["mean"][2:].to_numpy())
