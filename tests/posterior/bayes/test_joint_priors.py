"""Jeffreys's prior, a prior as a function, and the precautionary loss, against exact posteriors."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import ssjax as ss

X = np.array([29.9, 24.3, 34.1, 18.6, 26.6, 34.9, 26.5, 29.4, 17.0, 22.8])
Y = np.array([10.7, 18.1, 16.0, 16.7, 10.2, 12.3, 20.6, 13.0])


def is_near(posterior, mean):
    return abs(posterior.mean - mean) < 4 * posterior.mcse["mean"] + 1e-5


def test_jeffreys_prior_of_a_normal_is_one_over_its_variance():
    found, n = ss.posterior(X, 18, "normal", "jeffreys"), len(X)
    predictive = stats.t(n, X.mean(), X.std() * np.sqrt(1 + 1 / n))
    assert is_near(found, predictive.sf(18))
    assert found.prior["strength.scale"] == "Jeffreys's prior"


@pytest.mark.wide
def test_jeffreys_prior_of_a_gamma_against_a_grid():
    shape, mean = np.meshgrid(np.geomspace(0.5, 300, 400), np.geomspace(10, 70, 400))
    law = stats.gamma(shape, scale=mean / shape)
    weight = (
        np.exp(sum(map(law.logpdf, X))) * shape * np.sqrt(shape * special.polygamma(1, shape) - 1)
    )
    assert is_near(ss.posterior(X, 18, "gamma", "jeffreys"), np.average(law.sf(18), weights=weight))


def tied(params):
    """The ratio of the scales is lognormal, and their product has the default prior."""
    x, y = params["strength.scale"], params["stress.scale"]
    return -(jnp.log(x / y) ** 2) / (2 * 0.3**2) - jnp.log(x * y)


def tied_moment(power):
    odds = np.geomspace(0.05, 20, 2001)
    f = X.mean() / Y.mean() / odds
    weight = stats.f(20, 16).pdf(f) * f * stats.norm(0, 0.3).pdf(np.log(odds))
    return np.average((odds / (1 + odds)) ** power, weights=weight)


@pytest.mark.wide
def test_a_function_may_tie_the_sides_and_the_precautionary_loss_takes_the_root_mean_square():
    found = ss.posterior(X, Y, "exponential", tied)
    assert is_near(found, tied_moment(1))
    assert found.estimate("precautionary") == pytest.approx(tied_moment(2) ** 0.5, abs=3e-4)


@pytest.mark.wide
def test_they_serve_bayes_estimates_and_approximations():
    fit = ss.estimate(X, Y, "exponential", estimator=ss.Bayes(tied, "precautionary"))
    assert fit.reliability == pytest.approx(tied_moment(2) ** 0.5, abs=3e-4)
    found = ss.posterior(X, Y, "exponential", tied, method="tierney_kadane")
    assert found.estimate("precautionary") == pytest.approx(tied_moment(2) ** 0.5, abs=3e-3)
    model, params = ss.Model("exponential"), {"strength.scale": 3, "stress.scale": 1}
    grid = {"estimator": [ss.Bayes(), ss.Bayes("jeffreys")]}
    table = ss.sweep(model, params, grid, 50, n=8, seed=0)
    assert table["mean"][0] == pytest.approx(table["mean"][1], abs=1e-6)


def test_what_cannot_be_used_is_refused_by_name():
    def steep(params):
        return 12 * jnp.log(params["strength.scale"])

    with pytest.raises(ss.FitError, match=r"The prior steep on strength.scale"):
        ss.posterior(X, 18, "exponential", steep)
    with pytest.raises(ss.InputError, match=r"prior <lambda>\(params\).*KeyError"):
        ss.posterior(X, Y, "exponential", lambda params: params["scale"])
    with pytest.raises(ss.InputError, match=r"support ends where .*strength.shape"):
        ss.posterior(X, Y, "gev", "jeffreys")
    with pytest.raises(ss.InputError, match='"jeffreys"'):
        ss.posterior(X, Y, "weibull", "jeffrey")
