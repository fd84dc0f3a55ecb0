import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracles import named
from scipy import stats

import ssjax as ss
from ssjax.distributions.families.tfp.library import tfb, tfd

POSITIVE = {"shape": "positive", "scale": "positive"}


def log_survival(x, shape, scale):
    return -shape * jnp.log1p(x / scale)


def cdf(x, shape, scale):
    return -jnp.expm1(log_survival(x, shape, scale))


def clipped(x, shape, scale):
    """The same cdf, in a form that does not show its upper tail."""
    return jnp.minimum(cdf(x, shape, scale), 1.0)


lomax = ss.Family.from_cdf("lomax", cdf, POSITIVE, support="positive")
coarse = ss.Family.from_cdf("lomax", clipped, POSITIVE, "positive")
careful = ss.Family.from_cdf("lomax", clipped, POSITIVE, "positive", log_survival=log_survival)


def test_everything_follows_from_the_cdf():
    ours, theirs = lomax(shape=3, scale=2), stats.lomax(3, scale=2)
    x = np.array([-1, 0.01, 1, 50])
    np.testing.assert_allclose(ours.prob(x), theirs.pdf(x), rtol=1e-10)
    np.testing.assert_allclose(
        ours.quantile([1e-20, 0.5, 0.999]), theirs.ppf([1e-20, 0.5, 0.999]), 1e-10
    )
    assert stats.kstest(ours.sample(5000, seed=jax.random.key(0)), theirs.cdf).pvalue > 1e-4
    gradient = jax.grad(lambda a: ss.reliability(lomax(a, 2.0), lomax(3.0, 2.0)))(2.0)
    assert gradient == pytest.approx(-3 / 25, rel=1e-8)


def test_a_coarse_tail_is_reported_and_a_log_survival_mends_it():
    def failure(family, scale, **options):
        return ss.failure_probability(
            ss.families.lognormal(np.log(scale), 0.1), family(3, 1), **options
        )

    with pytest.warns(ss.SsjaxWarning, match="log_survival"):
        failure(coarse, 1e4)
    with pytest.raises(ss.AccuracyError):
        failure(coarse, 1e10)
    assert failure(coarse, 1e10, return_error=True)[1] > 1
    assert np.isnan(
        jax.jit(lambda s: ss.failure_probability(ss.families.lognormal(s, 0.1), coarse(3, 1)))(23.0)
    )
    for family in (careful, lomax):
        assert failure(family, 1e10) == pytest.approx(1e-30 * np.exp(0.045), rel=1e-8, abs=0)


def test_fits_need_no_start_at_any_unit():
    x = stats.lomax.rvs(2, scale=3, size=200, random_state=0)
    model = ss.Model(lomax, "exponential", fixed={"stress.scale": 1.0})
    best = stats.lomax.fit(x, floc=0)
    for unit in (1e-9, 1, 1e12):
        fit = ss.estimate(x * unit, None, model.replace(fixed={"stress.scale": unit}))
        assert list(fit.params.values()) == pytest.approx([best[0], best[2] * unit], rel=1e-3)
        assert fit.log_likelihood + 200 * np.log(unit) >= stats.lomax.logpdf(x, *best).sum() - 1e-8
    with pytest.raises(ss.FitError, match=r"no maximum.*exponential limit"):
        ss.estimate(np.linspace(1, 2, 200), None, model)


@pytest.mark.wide
def test_a_tfp_constructor_with_a_bijector_constraint():
    family = ss.Family("cauchy", tfd.Cauchy, {"loc": "real", "scale": tfb.Exp()})
    x = stats.cauchy.rvs(50, 2, size=60, random_state=1)
    model = ss.Model(family, "normal", fixed={"stress.loc": 0.0, "stress.scale": 1.0})
    for unit in (1e-9, 1, 1e12):
        fit = ss.estimate(x * unit, None, model)
        assert list(fit.params.values()) == pytest.approx(
            np.array(stats.cauchy.fit(x)) * unit, rel=1e-4
        )
    assert (
        stats.kstest(
            model.sample(fit.params, 3000, 0)[0] / unit, stats.cauchy(*stats.cauchy.fit(x)).cdf
        ).pvalue
        > 1e-4
    )


def test_the_laplace_is_fitted_despite_its_corner():
    laplace = ss.Family(
        "laplace", lambda loc, scale: tfd.Laplace(loc, scale), {"loc": "real", "scale": "positive"}
    )
    x, y = stats.laplace.rvs([[3], [0]], size=(2, 31), random_state=2)
    fit = ss.estimate(x, y, laplace)
    assert list(fit.params.values()) == pytest.approx(
        [*stats.laplace.fit(x), *stats.laplace.fit(y)], abs=1e-4
    )
    assert np.linalg.inv(fit.covariance)[0, 0] == pytest.approx(
        31 / fit.params["strength.scale"] ** 2
    )
    with pytest.raises(ss.InputError, match="smooth likelihood"):
        fit.interval(method="rstar")


@pytest.mark.wide
def test_a_maximum_on_the_edge_of_the_support_is_refused():
    family = ss.Family("uniform", lambda top: tfd.Uniform(0 * top, top), {"top": "positive"})
    model = ss.Model(family, "normal", fixed={"stress.loc": 0.0, "stress.scale": 1.0})
    with pytest.raises(ss.FitError, match="boundary"):
        ss.estimate([1.0, 2.0, 3.5], None, model)
    with pytest.raises(ss.InputError, match="does not hold"):
        ss.moments(model, named(model, 3), n=20)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ss.Family("a", tfd.Normal, {"loc": "any"}), "constraint of loc"),
        (lambda: ss.Family("a", tfd.Normal, {}), "params must map"),
        (lambda: ss.Family.from_cdf("a", cdf, POSITIVE, support=(2, 1)), "support must be"),
        (lambda: ss.Model(ss.Family("a", tfd.Normal, {"mu": "real"})), "could not be built"),
        (lambda: ss.Model(ss.Family("a", tfd.Poisson, {"rate": "positive"})), "discrete"),
    ],
)
def test_bad_definitions(make, message):
    with pytest.raises(ss.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("formula", "law"),
    [
        (lambda x, scale: -jnp.expm1(-x / scale), stats.expon(scale=2)),
        (lambda x, scale: jax.nn.sigmoid(x / scale), stats.logistic(scale=2)),
        (jax.jit(lambda x, scale: (1 + jnp.tanh(x / scale)) / 2), stats.logistic(scale=1)),
    ],
)
def test_a_density_keeps_its_digits_where_the_cdf_has_rounded_to_one(formula, law):
    member = ss.Family.from_cdf("own", formula, {"scale": "positive"})(scale=2)
    x = np.array([1.0, 60, 80, 500])
    np.testing.assert_allclose(member.log_prob(x), law.logpdf(x), rtol=1e-12)


def test_second_derivatives_hold_where_the_square_of_a_tail_underflows():
    gumbel = ss.Family.from_cdf("own", lambda x, loc: jnp.exp(-jnp.exp(loc - x)), {"loc": "real"})
    for method in ("log_cdf", "log_prob"):
        bend = jax.hessian(lambda loc, method=method: getattr(gumbel(loc), method)(-6.0))(0.0)
        assert bend == pytest.approx(-np.exp(6), rel=1e-9)
