from itertools import pairwise

import mpmath
import numpy as np
import pytest
from oracles import named
from scipy import stats
from statsmodels.distributions.copula import api as copulas

import ssjax as ss

MARGINS = (4, 3, 2.5, 2)
OTHERS = {
    "gaussian": (0.6, copulas.GaussianCopula),
    "clayton": (2.0, copulas.ClaytonCopula),
    "frank": (4.0, copulas.FrankCopula),
    "gumbel": (1.8, copulas.GumbelCopula),
}
CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "frank": lambda u, v, t: (
        -mpmath.log1p(mpmath.expm1(-t * u) * mpmath.expm1(-t * v) / mpmath.expm1(-t)) / t
    ),
    "gumbel": lambda u, v, t: mpmath.exp(
        -(((-mpmath.log(u)) ** t + (-mpmath.log(v)) ** t) ** (1 / t))
    ),
}
X, Y = stats.weibull_min(4, scale=3), stats.weibull_min(2.5, scale=2)


def weibulls(dependence):
    return ss.Model("weibull", dependence=dependence)


def test_clayton_values():
    model = weibulls("clayton")
    for theta, exact in [(0.5, 0.857690405422), (2, 0.937766344002), (8, 0.986318012960)]:
        assert model.reliability(named(model, *MARGINS, theta)) == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("name", OTHERS)
def test_against_an_independent_implementation(name):
    theta, other = OTHERS[name][0], OTHERS[name][1](OTHERS[name][0])
    model = weibulls(name)
    params = named(model, *MARGINS, theta)
    levels = other.rvs(300_000, rng=np.random.default_rng(0))
    x, y = X.ppf(levels[:, 0]), Y.ppf(levels[:, 1])
    r = model.reliability(params)
    assert abs((x > y).mean() - r) < 4 * np.sqrt(r * (1 - r) / len(x))
    exact = (other.logpdf(levels[:30]) + X.logpdf(x[:30]) + Y.logpdf(y[:30])).sum()
    assert model.log_likelihood(params, x[:30], y[:30]) == pytest.approx(exact, rel=1e-9)

    ours = np.array(model.sample(params, 9000, seed=0))
    assert stats.ks_2samp(ours[0] - ours[1], x - y).pvalue > 1e-4
    tau = model.dependence.kendall_tau(**{model.dependence.parameters[0]: theta})
    assert tau == pytest.approx(other.tau(), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "theta", "scale"), [("clayton", 2, 300), ("frank", -4, 1e8), ("gumbel", 1.8, 1e8)]
)
def test_far_tail_against_mpmath(name, theta, scale):
    def integrand(t):
        y = mpmath.exp(t)
        u, hazard = -mpmath.expm1(-((y / scale) ** 4)), (y / 2) ** 2.5
        v, step = -mpmath.expm1(-hazard), mpmath.mpf(10) ** -60
        conditional = (
            CDFS[name](u, v, mpmath.mpf(theta)) - CDFS[name](u, v * (1 - step), mpmath.mpf(theta))
        ) / (v * step)
        return conditional * 2.5 * hazard * mpmath.exp(-hazard)

    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.concatenate([np.arange(-12, -1.0), np.arange(-1, 2.4, 0.25)])
    with mpmath.workdps(160):
        exact = sum(
            (b - a) / 2 * w * integrand(mpmath.mpf((a + b) / 2 + (b - a) / 2 * t))
            for a, b in pairwise(edges)
            for t, w in zip(nodes, weights, strict=True)
        )
    model = weibulls(name)
    assert exact < 1e-24
    assert model.failure_probability(named(model, 4, scale, 2.5, 2, theta)) == pytest.approx(
        float(exact), rel=1e-8, abs=0
    )


@pytest.mark.parametrize(
    ("name", "limit"), [("gaussian", 0), ("clayton", 0), ("frank", 0), ("gumbel", 1)]
)
def test_independence_limits(name, limit):
    model, alone = weibulls(name), ss.Model("weibull")
    for theta in (limit, limit + 1e-12):
        assert model.reliability(named(model, *MARGINS, theta)) == pytest.approx(
            float(alone.reliability(named(alone, *MARGINS))), rel=1e-10
        )
    assert model.dependence.kendall_tau(**{model.dependence.parameters[0]: limit}) == 0


@pytest.mark.parametrize("family", ["normal", "lognormal", "shifted"])
def test_gaussian_copula_gives_the_bivariate_normal(family):
    if family == "shifted":
        # Shifting hides the normal law from the closed form, so this goes through the quadrature.
        from ssjax.families.tfp.library import tfb, tfd

        def shifted(loc, scale):
            return tfb.Shift(loc)(tfd.Normal(0 * loc, scale))

        family = ss.Family("shifted", shifted, {"loc": "real", "scale": "positive"})
    model = ss.Model(family, dependence="gaussian")
    for loc, rho in [(1, 0.5), (20, 0.5), (2, -0.9), (3, 0.999)]:
        exact = stats.norm.sf(loc / np.sqrt(5 - 4 * rho))
        assert model.failure_probability(named(model, loc, 2, 0, 1, rho)) == pytest.approx(
            exact, rel=1e-8, abs=0
        )


@pytest.mark.wide
def test_a_copula_from_its_cdf_alone():
    own = ss.Copula("mine", lambda u, v, theta: CDFS["clayton"](u, v, theta), {"theta": "positive"})
    model = ss.Model("exponential", dependence=own)
    known = model.replace(dependence="clayton")
    params = named(model, 3, 1, 2)
    assert model.reliability(params) == pytest.approx(float(known.reliability(params)), rel=1e-9)
    assert own.kendall_tau(theta=2) == pytest.approx(0.5, abs=1e-5)
    x, y = model.sample(params, 60, seed=0)
    np.testing.assert_allclose(x, known.sample(params, 60, seed=0)[0], rtol=1e-8)
    assert ss.estimate(x, y, model).params == pytest.approx(
        ss.estimate(x, y, known).params, rel=1e-7
    )


@pytest.mark.long
def test_joint_fit_and_its_boundary():
    model = weibulls("clayton")
    x, y = np.array(model.sample(named(model, *MARGINS, 2), 30, seed=3))
    fit = ss.estimate(x, y, model)

    def log_likelihood(a, b, c, d, theta):
        first, second = stats.weibull_min(a, scale=b), stats.weibull_min(c, scale=d)
        levels = np.column_stack([first.cdf(x), second.cdf(y)])
        return (
            copulas.ClaytonCopula(theta).logpdf(levels) + first.logpdf(x) + second.logpdf(y)
        ).sum()

    best = np.array(list(fit.params.values()))
    for step in 1e-5 * np.eye(5):
        assert log_likelihood(*best + step) - log_likelihood(*best - step) == pytest.approx(
            0, abs=1e-10
        )
    assert fit.kendall_tau == pytest.approx(best[4] / (best[4] + 2))

    x, y = np.sort(x), np.sort(y)[::-1]
    with pytest.warns(ss.SsjaxWarning, match="boundary"):
        edge = ss.estimate(x, y, model)
    alone = ss.estimate(x, y, "weibull")
    assert (edge.status, edge.params["dependence.theta"]) == (ss.Status.BOUNDARY, 0)
    assert (edge.reliability, edge.standard_error) == pytest.approx(
        (alone.reliability, alone.standard_error), rel=1e-7
    )
    assert edge.interval().low == pytest.approx(alone.interval(method="profile").low, rel=1e-6)
