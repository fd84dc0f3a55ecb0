"""Posteriors with more than one peak, or on a closed range, against sums over a grid."""

import math
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.special import ndtr
from scipy import special, stats

import ssjax as ss
from ssjax.distributions.families.tfp.library import tfd

pytestmark = pytest.mark.filterwarnings("ignore::ssjax.SsjaxWarning")


def middles(count):
    return (np.arange(count) + 0.5) / count


def on_a_grid(log_density, reliability):
    """The mean of R, and its 95% limits."""
    values = np.broadcast_to(reliability, log_density.shape).ravel()
    weights, order = np.exp(log_density - log_density.max()).ravel(), np.argsort(values)
    weights /= weights.sum()
    return weights @ values, np.interp([0.025, 0.975], np.cumsum(weights[order]), values[order])


def assert_agrees(post, exact):
    mean, limits = exact
    found, errors = post.interval(), post.mcse
    assert post.mean == pytest.approx(mean, abs=4 * errors["mean"] + 1e-5)
    assert found.low == pytest.approx(limits[0], abs=4 * errors["low"] + 3e-4)
    assert found.high == pytest.approx(limits[1], abs=4 * errors["high"] + 3e-4)


VALUES, CONFLICT = 10 + stats.norm.ppf(middles(8)), {"strength.loc": tfd.StudentT(8.0, 25.0, 0.5)}


def in_conflict():
    loc, scale = np.ix_(np.linspace(5, 30, 1500), np.exp(np.linspace(-2, 5, 300)))
    log_density = sum(stats.norm.logpdf(x, loc, scale) for x in VALUES)
    return on_a_grid(log_density + stats.t.logpdf(loc, 8, 25, 0.5), stats.norm.sf(8, loc, scale))


@pytest.mark.wide
def test_a_prior_in_conflict_with_the_data():
    """One peak lies at the values, and one at the prior with a wide scale."""
    assert_agrees(ss.posterior(VALUES, 8.0, "normal", CONFLICT), in_conflict())
    for method in ("nuts", "lindley", "tierney_kadane"):
        with pytest.raises(ss.FitError, match=r'one peak.*Use method="auto"'):
            ss.posterior(VALUES, 8.0, "normal", CONFLICT, method=method)


MIXTURE = ss.Family.from_cdf(
    "mixture",
    lambda x, a, b: 0.7 * ndtr(x - a) + 0.3 * ndtr(x - b),
    {"a": "real", "b": "real"},
    "real",
)
VAGUE = {"strength.a": tfd.Normal(14.0, 10.0), "strength.b": tfd.Normal(14.0, 10.0)}


def mixed(values):
    a, b = np.ix_(np.linspace(7, 21, 1000), np.linspace(7, 21, 1000))
    terms = (np.log(0.7 * stats.norm.pdf(x - a) + 0.3 * stats.norm.pdf(x - b)) for x in values)
    log_density = sum(terms) + stats.norm.logpdf(a, 14, 10) + stats.norm.logpdf(b, 14, 10)
    return on_a_grid(log_density, 0.7 * stats.norm.sf(12 - a) + 0.3 * stats.norm.sf(12 - b))


@pytest.mark.wide
def test_either_group_may_be_the_larger_component(as_a_replicate):
    values = np.append(10 + stats.norm.ppf(middles(16)), 18 + stats.norm.ppf(middles(15)))
    exact = mixed(values)
    assert_agrees(ss.posterior(values, 12.0, MIXTURE, VAGUE), exact)
    replicate = as_a_replicate(values, 12.0, MIXTURE, VAGUE)
    # Its 1,024 points are shared between peaks whose R differs by 0.4.
    assert special.expit(replicate.log_odds) == pytest.approx(exact[0], abs=5 * 0.4 / 1024)


def transmuted_cdf(x, shape, scale, lam):
    base = -jnp.expm1(-((x / scale) ** shape))
    return (1 + lam) * base - lam * base**2


@pytest.mark.wide
def test_the_transmuted_weibull():
    params = {"shape": "positive", "scale": "positive", "lam": (-1, 1)}
    family = ss.Family.from_cdf("transmuted", transmuted_cdf, params, "positive")
    values = pd.read_csv(Path(__file__).parents[2] / "faults/transmuted_a.csv").strength.dropna()
    logs = np.linspace(-0.5, 2, 70), np.linspace(-0.5, 1.8, 90)
    shape, scale, lam = np.ix_(*map(np.exp, logs), 2 * middles(60) - 1)
    log_density = 0
    for x in values:
        z = (x / scale) ** shape
        log_density = log_density + np.log(shape * z / x * (1 - lam + 2 * lam * np.exp(-z))) - z
    exact = on_a_grid(log_density, 1 - np.asarray(transmuted_cdf(1.0, shape, scale, lam)))
    assert_agrees(ss.posterior(values, 1.0, family), exact)


@pytest.mark.wide
def test_a_likelihood_that_is_greatest_on_the_end_of_a_closed_range():
    """These lives show no ageing, so b is likeliest at 0. Its prior is flat in any unit."""
    params = {"a": "positive", "b": (0, math.inf)}
    family = ss.Family.from_cdf(
        "linear", lambda x, a, b: -jnp.expm1(-a * x - b * x * x), params, "positive"
    )
    lives = stats.weibull_min(0.8).ppf(middles(40))
    a, b = np.ix_(np.exp(np.linspace(-2.5, 1, 500)), 0.4 * middles(800))
    log_density = sum(np.log(a + 2 * b * x) - a * x - b * x * x for x in lives)
    prior = {"strength.a": tfd.Uniform(np.exp(-2.5), np.exp(1.0))}
    # The flat prior on log(a) would leave the plateau at a = 0, which is Rayleigh's law.
    with pytest.raises(ss.FitError, match=r"strength\.a goes to 0"):
        ss.posterior(lives, 0.5, family)
    exact = on_a_grid(log_density + np.log(a), np.exp(-a / 2 - b / 4))
    post = ss.posterior(lives, 0.5, family, prior)
    assert post.prior["strength.b"] == "default: flat on (0, inf)"
    assert_agrees(post, exact)
    prior = {"strength.a": tfd.Uniform(np.exp(-2.5) / 1e4, np.exp(1.0) / 1e4)}
    assert_agrees(ss.posterior(lives * 1e4, 0.5e4, family, prior), exact)


@pytest.mark.wide
def test_a_likelihood_with_a_spike_and_no_peak():
    """Below a shape of -1 it is infinite where the support ends at the largest value."""
    values = stats.genpareto(-0.7, scale=8).ppf(middles(12))
    shape, gap = np.ix_(np.linspace(-3.005, 3.005, 600), np.exp(np.linspace(-25, 4.5, 1500)))
    scale = np.maximum(-shape, 0) * values.max() + gap
    log_density = sum(stats.genpareto.logpdf(x, shape, scale=scale) for x in values)
    exact = on_a_grid(log_density + np.log(gap / scale), stats.genpareto.sf(5, shape, scale=scale))
    assert_agrees(ss.posterior(values, 5.0, "generalized_pareto"), exact)
    # With four values the spike holds so much mass that a few points decide the result.
    few = stats.genpareto(-2, scale=8).ppf(middles(4))
    for seed in range(3):
        with pytest.raises(ss.FitError, match="weights are poor"):
            ss.posterior(few, 3.0, "generalized_pareto", seed=seed, method="importance")
