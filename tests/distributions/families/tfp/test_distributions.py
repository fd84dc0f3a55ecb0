"""Users' own TFP distributions, built from Python floats as users build them."""

import subprocess
import sys
from itertools import pairwise

import jax
import numpy as np
import pytest
from oracles import log_integral
from scipy import stats

import ssjax as ss
from ssjax.compiler.compiling import compiled
from ssjax.distributions.families.tfp import corrections
from ssjax.distributions.families.tfp.library import tfb, tfd

normal = ss.families.normal


def against_normal(law, loc, scale):
    """P(N(loc, scale) < Y), by integrating the normal's density times SciPy's survival function."""
    reach = (loc - 38 * scale, loc + 12 * scale)
    ends = [end for end in law.support() if reach[0] < end < reach[1]]
    edges = [reach[0], *ends, reach[1]]
    pieces = [(a, b) for a, b in pairwise(edges) if law.sf(a) > 0]
    return sum(
        log_integral(lambda x: stats.norm.logpdf(x, loc, scale) + law.logsf(x), *p) for p in pieces
    )


STRESSES = {
    "normal": (lambda: tfd.Normal(0.1, 1.1), stats.norm(0.1, 1.1), 20),
    "weibull": (lambda: tfd.Weibull(2.1, 1.1), stats.weibull_min(2.1, scale=1.1), 12),
    "gamma": (lambda: tfd.Gamma(2.1, 0.7), stats.gamma(2.1, scale=1 / 0.7), 150),
    "student": (lambda: tfd.StudentT(30.0, 0.1, 1.0), stats.t(30, 0.1), 60),
    "beta": (lambda: tfd.Beta(0.5, 2.0), stats.beta(0.5, 2), 7),
    "wald": (lambda: tfd.InverseGaussian(1.0, 2.0), stats.invgauss(0.5, scale=2), 70),
    "extreme": (lambda: tfd.GeneralizedExtremeValue(0.0, 1.0, 0.02), stats.genextreme(-0.02), 90),
    "pareto": (lambda: tfd.GeneralizedPareto(1.0, 1.0, 0.1), stats.genpareto(0.1, 1), 900),
    "truncated": (
        lambda: tfd.TruncatedNormal(0.0, 1.0, 0.5, np.inf),
        stats.truncnorm(0.5, np.inf),
        16,
    ),
    "shifted": (lambda: tfb.Shift(5.0)(tfd.Weibull(2.0, 1.0)), stats.weibull_min(2, 5), 18),
    "negated": (lambda: tfb.Scale(-1.0)(tfd.Gumbel(0.0, 1.0)), stats.gumbel_l(), 12),
    "half_normal": (lambda: tfd.HalfNormal(1.0), stats.halfnorm(), 16),
}


@pytest.mark.parametrize("name", STRESSES)
def test_in_the_bulk_and_the_far_tail(name):
    make, law, far = STRESSES[name]
    for loc in (law.median() + 0.3, far):
        ours = ss.failure_probability(normal(loc, 1.0), make())
        assert ours == pytest.approx(against_normal(law, loc, 1.0), rel=1e-8, abs=0)
    assert ours < 1e-10


def test_a_tail_that_tfp_finds_by_adding_one_half():
    ours = ss.failure_probability(tfd.Cauchy(1e10, 1.0), tfd.Cauchy(0.0, 1.0))
    assert ours == pytest.approx(np.arctan(2e-10) / np.pi, rel=1e-8, abs=0)


def test_two_distributions_without_quantile_functions():
    x, y = stats.invgauss(9 / 60, scale=60), stats.invgauss(1 / 20, scale=20)
    exact = log_integral(lambda t: x.logcdf(t) + y.logpdf(t), 0.01, 30)
    ours = ss.failure_probability(tfd.InverseGaussian(9.0, 60.0), tfd.InverseGaussian(1.0, 20.0))
    assert ours == pytest.approx(exact, rel=1e-8, abs=0)


def test_mixtures_and_the_derivative_in_their_weights():
    locs, each = np.array([0.0, 40.0]), stats.norm.sf([30 / 2**0.5, -10 / 2**0.5])

    def failure(weight):
        weights = tfd.Categorical(probs=[1 - weight, weight])
        return ss.failure_probability(
            normal(30, 1), tfd.MixtureSameFamily(weights, tfd.Normal(locs, 1.0))
        )

    assert failure(1e-30) == pytest.approx(each @ [1, 1e-30], rel=1e-9, abs=0)
    assert jax.grad(failure)(0.3) == pytest.approx(each[1] - each[0], rel=1e-9)
    unlike = tfd.Mixture(
        tfd.Categorical(probs=[0.25, 0.75]), [tfd.Uniform(1.0, 2.0), tfd.Exponential(1.0)]
    )
    exact = 0.25 * (np.exp(-1) - np.exp(-2)) + 0.75 * 0.5
    assert ss.failure_probability(unlike, ss.families.exponential(1)) == pytest.approx(
        exact, rel=1e-9
    )


@pytest.mark.wide
def test_bounded_and_disjoint_supports():
    assert ss.reliability(tfd.Uniform(1.0, 3.0), tfd.Uniform(0.0, 2.0)) == pytest.approx(
        7 / 8, rel=1e-10
    )
    assert ss.failure_probability(tfd.Uniform(2.0, 3.0), tfd.Uniform(0.0, 1.0)) == 0
    assert ss.reliability(tfd.Uniform(0.0, 1.0), tfd.Uniform(2.0, 3.0)) == 0

    def failure(low):
        return ss.failure_probability(tfd.Uniform(low, np.float64(3)), tfd.Uniform(0.0, 2.0))

    # It is (2 - a)² / (4 (3 - a)), whose second derivative comes from the moving corner.
    assert jax.hessian(failure)(1.0) == pytest.approx(1 / 16, rel=1e-7)


@pytest.mark.wide
def test_hessian_where_beta_shapes_are_equal():
    def exact(b):
        return stats.beta(2, b).expect(stats.beta(5, 2.5).sf, epsabs=1e-13, epsrel=1e-13)

    ours = jax.hessian(lambda b: ss.reliability(tfd.Beta(5.0, 2.5), tfd.Beta(2.0, b)))(2.0)
    assert ours == pytest.approx(
        np.diff([exact(b) for b in (1.999, 2, 2.001)], 2)[0] / 1e-6, rel=1e-5
    )


@pytest.mark.parametrize("kind", corrections.TAILS, ids=lambda kind: kind.__name__)
def test_corrected_formulas_agree_with_tfp_in_the_bulk(kind):
    given = {"low": -0.5, "peak": 0.3, "high": 2.0, "loc": 0.1, "concentration": 0.4, "df": 3.0}
    names = [name for name in kind.parameter_properties() if name != "log_rate"]
    theirs = kind(**{name: np.float64(given.get(name, 1.3 + k)) for k, name in enumerate(names)})
    x = np.array([0.1, 0.2, 0.9]) if kind is not tfd.HalfStudentT else np.array([0.2, 0.9])

    def both(x):
        return jax.numpy.exp(corrections.TAILS[kind](theirs, x).lower), corrections.log_density(
            theirs, x
        )

    expected = compiled()(lambda x: (theirs.cdf(x), theirs.log_prob(x)))(x)
    np.testing.assert_allclose(compiled()(both)(x), expected, rtol=1e-10)


def test_hessian_across_the_laplace_corner():
    def reliability(loc):
        return ss.reliability(tfd.Laplace(loc, np.float64(1)), tfd.Laplace(0.0, 1.0))

    # R = 1 - (2 + d) exp(-d) / 4.
    assert jax.hessian(reliability)(0.7) == pytest.approx(-0.7 * np.exp(-0.7) / 4, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tfd.Poisson(3.0), "discrete"),
        (lambda: tfd.Deterministic(3.0), "discrete"),
        (lambda: tfb.Shift(1.0)(tfd.Binomial(3.0, probs=0.5)), "discrete"),
        (lambda: tfd.MultivariateNormalDiag([0.0, 0.0]), "scalar"),
        (lambda: tfd.Normal(0.0, -1.0), "invalid parameters"),
        (lambda: tfd.Uniform(2.0, 1.0), "invalid parameters"),
        (lambda: "normal", "must be a distribution"),
        (lambda: [1.0, 2.0], "ss.estimate"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ss.InputError, match=message):
        ss.reliability(make(), normal(0, 1))


def test_a_transform_that_folds_is_not_answered():
    with pytest.raises(ss.SsjaxError):
        ss.reliability(tfb.Square()(tfd.Normal(0.0, 1.0)), normal(0, 1))


def test_the_stale_tfp_package_is_named(tmp_path):
    (tmp_path / "tensorflow_probability").mkdir()
    (tmp_path / "tensorflow_probability/__init__.py").write_text("raise AttributeError('xla')")
    (tmp_path / "tensorflow_probability-0.25.0.dist-info").mkdir()
    metadata = "Name: tensorflow-probability\nVersion: 0.25.0\n"
    (tmp_path / "tensorflow_probability-0.25.0.dist-info/METADATA").write_text(metadata)
    code = "import ssjax; ssjax.families.normal(0, 1)"
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert "tensorflow-probability 0.25.0 does not work" in result.stderr
    assert "pip install tfp-nightly" in result.stderr
