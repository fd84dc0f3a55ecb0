"""Derivatives of an estimate in its data, against closed forms and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ssjax as ss

X = np.array([29.9, 24.3, 34.1, 18.6, 26.6, 34.9, 26.5, 29.4, 17.0, 22.8])
Y = np.array([10.7, 18.1, 16.0, 16.7, 10.2, 12.3, 20.6, 13.0])
BURR = ss.Family.from_cdf(
    "burr",
    lambda x, c, s: 1 - (1 + (x / s) ** c) ** -2,
    {"c": "positive", "s": "positive"},
    "positive",
)
CASES = {
    "weibull": lambda x: ss.estimate(x, Y, "weibull").reliability,
    "standard error": lambda x: ss.estimate(x, 15.0, "gamma").standard_error,
    "zero and negative": lambda x: ss.estimate(x - 26.5, Y - 26.5, "logistic").reliability,
    "censored": lambda x: ss.estimate(ss.right_censored(x, X > 30), Y, "lognormal").reliability,
    "own family": lambda x: ss.estimate(x, 15.0, BURR).failure_probability,
    "spacings": lambda x: ss.estimate(x, 15.0, "weibull", estimator="mps").reliability,
    "known side": lambda x: ss.estimate(X, x[0] / 2, "weibull").reliability,
    "pairs": lambda x: ss.estimate(x[:8], Y, "normal", paired=True).reliability,
}


@pytest.mark.parametrize(
    "name", [n if n == "weibull" else pytest.param(n, marks=pytest.mark.wide) for n in CASES]
)
def test_the_gradient_is_that_of_finite_differences(name):
    function, step = CASES[name], 1e-3
    differences = [(function(X + h) - function(X - h)) / (2 * step) for h in step * np.eye(len(X))]
    assert jax.grad(function)(X) == pytest.approx(differences, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("n", [5, 700])
def test_exponential_influence_in_closed_form_under_jit(n):
    x = np.random.default_rng(0).exponential(20, n)
    gradient = jax.jit(jax.grad(lambda x: ss.estimate(x, Y, "exponential").reliability))(x)
    assert gradient == pytest.approx(np.full(n, Y.mean() / (x.mean() + Y.mean()) ** 2 / n))


@pytest.mark.wide
def test_second_derivatives():
    def of_shift(shift):
        return ss.estimate(jnp.asarray(X).at[3].add(shift), 15.0, "weibull").reliability

    second = (of_shift(0.01) - 2 * of_shift(0.0) + of_shift(-0.01)) / 1e-4
    assert jax.grad(jax.grad(of_shift))(0.0) == pytest.approx(second, rel=1e-4)


def test_a_kinked_family_has_no_derivative():
    from ssjax.distributions.families.tfp.library import tfd

    laplace = ss.Family("laplace", tfd.Laplace, {"loc": "real", "scale": "positive"})
    with pytest.raises(ss.InputError, match="no derivative in its data"):
        jax.grad(lambda x: ss.estimate(x, 15.0, laplace).reliability)(X)
