"""A family from its density or its quantile function, against its cdf, mpmath and SciPy."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pandas as pd
import pytest
from jax.scipy import special
from scipy import integrate, optimize, stats

import ssjax as ss

P = "positive"
AB = {"a": P, "b": P}
# Each family as papers print it: its cdf, density and quantile function, and its support.
WRITTEN = {
    "weibull": (
        lambda x, a, b, m=jnp: 1 - m.exp(-((x / b) ** a)),
        lambda x, a, b: a / b**a * x ** (a - 1) * jnp.exp(-((x / b) ** a)),
        lambda p, a, b: b * (-jnp.log(1 - p)) ** (1 / a),
        P,
    ),
    "burr": (
        lambda x, a, b, m=jnp: 1 - (1 + x**a) ** -b,
        lambda x, a, b: a * b * x ** (a - 1) / (1 + x**a) ** (b + 1),
        lambda p, a, b: ((1 - p) ** (-1 / b) - 1) ** (1 / a),
        P,
    ),
    "generalized exponential": (
        lambda x, a, b, m=jnp: (1 - m.exp(-b * x)) ** a,
        lambda x, a, b: a * b * (1 - jnp.exp(-b * x)) ** (a - 1) * jnp.exp(-b * x),
        lambda p, a, b: -jnp.log(1 - p ** (1 / a)) / b,
        P,
    ),
    "kumaraswamy": (
        lambda x, a, b, m=jnp: 1 - (1 - x**a) ** b,
        lambda x, a, b: a * b * x ** (a - 1) * (1 - x**a) ** (b - 1),
        lambda p, a, b: (1 - (1 - p) ** (1 / b)) ** (1 / a),
        "unit",
    ),
    "gumbel": (
        lambda x, a, b, m=jnp: m.exp(-m.exp(-(x - a) / b)),
        lambda x, a, b: jnp.exp(-(x - a) / b - jnp.exp(-(x - a) / b)) / b,
        lambda p, a, b: a - b * jnp.log(-jnp.log(p)),
        "real",
    ),
    # Here p appears twice, so the cdf is found by a search.
    "loglogistic": (
        lambda x, a, b, m=jnp: 1 / (1 + (x / b) ** -a),
        lambda x, a, b: a / b * (x / b) ** (a - 1) / (1 + (x / b) ** a) ** 2,
        lambda p, a, b: b * p ** (1 / a) * (1 - p) ** (-1 / a),
        P,
    ),
}
# The strength's and the stress's parameters for a middling R, and for a failure near 1e-12.
SETTINGS = {
    "weibull": ((3, 2, 2, 1), (10, 25, 2, 1)),
    "burr": ((3, 0.7, 2, 2), (12, 0.02, 4, 4000)),
    "generalized exponential": ((3, 0.5, 2, 1), (12, 0.02, 2, 1)),
    "kumaraswamy": ((5, 2, 2, 4), (60, 2, 2, 40)),
    "gumbel": ((5, 1, 3, 0.7), (22, 1, 3, 0.7)),
    "loglogistic": ((4, 3, 3, 1.5), (9, 30, 12, 1.2)),
}


def three_ways(name):
    cdf, pdf, quantile, support = WRITTEN[name]
    return (
        ss.Family.from_cdf(name, lambda x, a, b: cdf(x, a, b), AB, support),
        ss.Family.from_pdf(name, pdf, AB, support),
        ss.Family.from_quantile(name, quantile, AB),
    )


def some_wide(names, *usual):
    return [name if name in usual else pytest.param(name, marks=pytest.mark.wide) for name in names]


def failure_by_mpmath(name, values):
    cdf, support = WRITTEN[name][0], WRITTEN[name][3]
    edges = {P: [0, *np.geomspace(0.1, 1e4, 30), mpmath.inf], "unit": np.linspace(0, 1, 11)}
    with mpmath.workdps(30):
        a, b, c, d = map(mpmath.mpf, values)
        return float(
            mpmath.quad(
                lambda y: cdf(y, a, b, mpmath) * mpmath.diff(lambda t: cdf(t, c, d, mpmath), y),
                list(edges.get(support, np.arange(-2, 80, 4.0))),
                method="gauss-legendre",
            )
        )


@pytest.mark.parametrize("name", some_wide(WRITTEN, "burr", "loglogistic"))
def test_the_three_ways_give_one_failure_probability(name):
    truths = [failure_by_mpmath(name, values) for values in SETTINGS[name]]
    assert truths[1] < 5e-12
    for family in three_ways(name):
        model = ss.Model(family)
        for values, truth in zip(SETTINGS[name], truths, strict=True):
            found = model.failure_probability(dict(zip(model.names, values, strict=True)))
            assert found == pytest.approx(truth, rel=1e-8, abs=0)


@pytest.mark.wide
@pytest.mark.parametrize("name", ["weibull", "loglogistic"])
def test_the_three_ways_give_one_fit_and_its_limits(name):
    models = [ss.Model(family) for family in three_ways(name)]
    x, y = models[0].sample(dict(zip(models[0].names, SETTINGS[name][0], strict=True)), 25, seed=1)
    found = []
    for model in models:
        fit = ss.estimate(x, y, model)
        limits = fit.interval()
        assert limits.method == "rstar"
        found.append([fit.reliability, fit.standard_error, limits.low, limits.high])
    assert np.array(found[1:]) == pytest.approx(np.array(found[:1] * 2), abs=1e-7)


def weighted_lindley(x, c, rate):
    constant = rate ** (c + 1) / ((rate + c) * special.gamma(c))
    return constant * x ** (c - 1) * (1 + x) * jnp.exp(-rate * x)


def test_the_weighted_lindley_on_carbon_fibres(shared):
    data = pd.read_csv(shared("data/carbon_fibre_10mm_20mm.csv"))
    family = ss.Family.from_pdf("wl", weighted_lindley, {"c": P, "rate": P}, P)
    fit = ss.estimate(*(data[name].dropna() for name in data), family, independent=True)
    assert fit.reliability == pytest.approx(0.7809269, abs=5e-8)


DENSITIES = {
    "gamma": (
        lambda x, a, b: b**a / special.gamma(a) * x ** (a - 1) * jnp.exp(-b * x),
        P,
        lambda a, b: stats.gamma(a, scale=1 / b),
        [(0.05, 1), (1, 2), (3000, 1e-3)],
    ),
    "normal": (
        lambda x, a, b: jnp.exp(-((x - a) ** 2) / (2 * b**2)) / (b * np.sqrt(2 * np.pi)),
        "real",
        stats.norm,
        [(1e5, 1), (3, 1e-4), (1, 1e12)],
    ),
    "cauchy": (
        lambda x, a, b: 1 / (np.pi * b * (1 + ((x - a) / b) ** 2)),
        "real",
        stats.cauchy,
        [],
    ),
    "laplace": (lambda x, a, b: jnp.exp(-abs(x - a) / b) / (2 * b), "real", stats.laplace, []),
    "beta": (
        lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1) / special.beta(a, b),
        "unit",
        stats.beta,
        [(200, 30), (0.3, 4)],
    ),
}


@pytest.mark.parametrize("name", some_wide(DENSITIES, "gamma"))
def test_both_tails_of_a_density_keep_their_digits_in_any_unit(name):
    pdf, support, twin, members = DENSITIES[name]
    family, tails = ss.Family.from_pdf(name, pdf, AB, support), np.array([1e-14, 1e-9, 0.01, 0.4])
    for member in [(2, 3), *members]:
        law, right = family(*member), twin(*member)
        low, high = right.ppf(tails), right.isf(tails)
        assert law.log_cdf(low) == pytest.approx(right.logcdf(low), abs=1e-8)
        assert law.log_survival_function(high) == pytest.approx(right.logsf(high), abs=1e-8)
        assert law.quantile(tails) == pytest.approx(low, rel=1e-8)


def test_a_second_peak_far_from_the_first_is_not_passed_over():
    def pdf(x, a, b):
        return 0.999 * jax.scipy.stats.norm.pdf(x, a) + 0.001 * jax.scipy.stats.norm.pdf(x, b, 0.1)

    x = np.array([0.0, 30, 499.9, 500.5])
    right = 0.999 * stats.norm.sf(x, 1) + 0.001 * stats.norm.sf(x, 500, 0.1)
    found = ss.Family.from_pdf("two", pdf, AB)(1, 500).survival_function(x)
    assert found == pytest.approx(right, rel=1e-8)


def test_a_density_that_does_not_integrate_to_one_is_refused_with_its_integral():
    family = ss.Family.from_pdf(
        "slip", lambda x, rate: rate**2 * jnp.exp(-rate * x), {"rate": P}, P
    )
    with pytest.raises(ss.InputError, match=r"slip integrates to 2.5, not 1, at rate = 2.5"):
        family(2.5)
    with pytest.raises(ss.InputError, match="integrates to 3, not 1"):
        ss.Model(family).reliability({"strength.rate": 1, "stress.rate": 3})
    with pytest.raises(ss.InputError, match="integrates to"):
        ss.estimate([1.0, 2, 3], [0.5, 1, 2], family)
    assert "integrates to 2," in ss.check_family(family, {"rate": 2}).failures["total mass"]
    assert np.isnan(jax.jit(lambda rate: ss.Family.from_pdf(*_ONLY_FOR_SOME)(rate).cdf(0.5))(3.0))


# It is negative near 1 once the slope exceeds 2.
_ONLY_FOR_SOME = "line", lambda x, slope: 1 + slope * (0.5 - x), {"slope": P}, "unit"


def test_a_falling_quantile_function_is_refused():
    family = ss.Family.from_quantile("slip", lambda p, rate: -jnp.log(p) / rate, {"rate": P})
    with pytest.raises(ss.InputError, match="slip does not rise with p"):
        ss.estimate([1.0, 2, 3], [0.5, 1, 2], family)


def test_a_quantile_function_with_no_cdf_gets_the_likelihoods_maximum():
    def quantile(p, a, b, m=np):
        return p**a / (1 - p) ** b

    def log_likelihood(logs):
        a, b = np.exp(logs)
        p = np.array(
            [optimize.brentq(lambda p, x=x: quantile(p, a, b) - x, 0, 1 - 1e-12) for x in X]
        )
        return -np.log(X * (a / p + b / (1 - p))).sum()

    family = ss.Family.from_quantile("davies", lambda p, a, b: quantile(p, a, b), AB)
    fit = ss.estimate(X, 0.3, family)
    best = optimize.minimize(lambda logs: -log_likelihood(logs), [0, -1], method="Nelder-Mead")
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert quantile(fit.failure_probability, *fit.params.values()) == pytest.approx(0.3, rel=1e-10)


X = np.array([0.31, 1.42, 0.77, 2.9, 0.55, 1.08, 0.19, 0.93, 1.71, 0.64])


def test_the_normal_quantile_keeps_its_upper_tail_and_a_coarse_one_says_so():
    lognormal = ss.Family.from_quantile("ln", lambda p, a, b: a * jnp.exp(b * special.ndtri(p)), AB)
    assert lognormal(1, 1).log_survival_function(np.exp(20)) == pytest.approx(stats.norm.logsf(20))
    cauchy = ss.Family.from_quantile("c", lambda p, a, b: a + b * jnp.tan(np.pi * (p - 0.5)), AB)
    with pytest.warns(ss.SsjaxWarning, match="relative error"):
        ss.failure_probability(ss.families.normal(1e11, 1e9), cauchy(1, 1))


@pytest.mark.wide
@pytest.mark.parametrize("way", [1, 2])
def test_check_family_passes(way):
    check = ss.check_family(three_ways("loglogistic")[way], {"a": 3.0, "b": 20.0})
    assert check.ok and not check.notes, check


@pytest.mark.long
@pytest.mark.parametrize(
    "censoring", [pytest.param(None, marks=pytest.mark.on_demand), ss.Censoring(fraction=0.3)]
)
def test_the_three_ways_give_one_study(censoring):
    found = []
    for model in map(ss.Model, three_ways("loglogistic")):
        params = dict(zip(model.names, SETTINGS["loglogistic"][0], strict=True))
        study = ss.simulate(
            model, params, 20, 300, seed=0, intervals=["logit"], censoring=censoring, keep=True
        )
        assert study.failures == 0
        found.append([*study.estimates, study.length["logit"], study.delta_sd])
    assert np.array(found[1:]) == pytest.approx(np.array(found[:1] * 2), abs=1e-6)


@pytest.mark.wide
def test_a_posterior_from_a_density():
    family = ss.Family.from_pdf("e", lambda x, rate: rate * jnp.exp(-rate * x), {"rate": P}, P)
    found = ss.posterior(X, X[:6] / 2, family)
    ratio = X.mean() / (X[:6].mean() / 2)
    mean = integrate.quad(lambda f: stats.f.pdf(f, 20, 12) / (1 + f / ratio), 0, np.inf)[0]
    assert abs(found.mean - mean) < 4 * found.mcse["mean"] + 1e-5


@pytest.mark.parametrize("name", some_wide(["gammainc", "gammaincc", "betainc", "tfp"], "gammainc"))
def test_incomplete_gamma_and_beta_functions_have_their_shape_derivatives(name):
    from ssjax.distributions.families.tfp.library import tfp

    cdf, twin, x = {
        "gammainc": (lambda x, a, b: special.gammainc(a, x / b), stats.gamma, X),
        "gammaincc": (lambda x, a, b: special.gammaincc(a, b / x), stats.invgamma, X),
        "betainc": (lambda x, a, b: special.betainc(a, b, x), stats.beta, X / 3),
        "tfp": (lambda x, a, b: tfp.math.betainc(a, b, x), stats.beta, X / 3),
    }[name]
    is_beta = twin is stats.beta
    fit = ss.estimate(x, 0.1, ss.Family.from_cdf(name, cdf, AB, "unit" if is_beta else P))

    def log_likelihood(a, b):
        return sum(mpmath.log(density(value, a, b)) for value in x)

    def density(x, a, b):
        if is_beta:
            return x ** (a - 1) * (1 - x) ** (b - 1) / mpmath.beta(a, b)
        z = x / b if twin is stats.gamma else b / x
        return z**a * mpmath.exp(-z) / mpmath.gamma(a) / x

    at = tuple(fit.params.values())
    orders = [[(2, 0), (1, 1)], [(1, 1), (0, 2)]]
    hessian = np.array([[mpmath.diff(log_likelihood, at, k) for k in row] for row in orders], float)
    assert abs(mpmath.diff(log_likelihood, at, (1, 0))) < 1e-7
    assert fit.covariance == pytest.approx(np.linalg.inv(-hessian), rel=1e-6)


def test_any_other_missing_derivative_is_named_and_does_not_matter_if_its_parameter_is_fixed():
    def cdf(x, a, b):
        return 1 - jnp.exp(-x / b * jax.lax.zeta(a + 1, 1.0))

    family = ss.Family.from_cdf("zeta", cdf, AB, P)
    with pytest.raises(ss.InputError, match="no derivative for the operation zeta"):
        ss.estimate(X, 0.3, family)
    fit = ss.estimate(X, 0.3, ss.Model(family, fixed={"strength.a": 1.0}))
    assert fit.reliability == pytest.approx(np.exp(-0.3 / X.mean()))
