import numpy as np
import pytest
from scipy import special, stats

import ssjax as ss
from ssjax.papers import formulas

EXPONENTIAL = ss.Model("exponential")
NORMAL = ss.Model("normal", fixed={"strength.loc": 0.0, "strength.scale": 1.0})
PAIRED = ss.Model("normal", dependence="gaussian")
PAIRED_NAMES = ("mu_x", "sigma_x", "mu_y", "sigma_y", "rho")


def exponential(p):
    return {"strength.scale": p["lambda"], "stress.scale": p["mu"]}


def normal(p):
    return {"stress.loc": p["mu"], "stress.scale": p["variance"] ** 0.5}


def test_exponential_formulas_are_right_but_for_the_note():
    at = {"lambda": 3.0, "mu": 2.0}
    check = ss.check_gradient(formulas.exponential_reliability, formulas.exponential_gradient, at)
    assert check.ok
    moments = ss.moments(EXPONENTIAL, exponential(at), n=50)
    assert moments.gradient == pytest.approx(exponential(check.by_hand))
    assert moments.value == pytest.approx(formulas.exponential_reliability(at))
    assert moments.variance == pytest.approx(formulas.exponential_variance(at, 50))
    assert moments.bias == pytest.approx(0.6 * 0.4 * (1 - 1.2) / 50)
    assert formulas.exponential_variance_as_printed(at, 50) == pytest.approx(125 * moments.variance)


@pytest.mark.parametrize(
    ("mu", "variance", "wrong"),
    [(-2.0, 1.0, ("mu", "variance")), (1.0, 2.5, ("mu", "variance")), (0.0, 1.0, ("mu",))],
)
def test_the_cdf_in_place_of_the_density_is_caught(mu, variance, wrong):
    at = {"mu": mu, "variance": variance}

    def reliability(p):
        return NORMAL.reliability(normal(p))

    assert ss.check_gradient(reliability, formulas.normal_gradient, at).ok
    check = ss.check_gradient(reliability, formulas.normal_gradient_as_printed, at)
    assert (check.disagreements, check.unconfirmed) == (wrong, ())
    moments = ss.moments(NORMAL, normal(at), n=500, estimator="unbiased")
    assert moments.value == pytest.approx(float(formulas.normal_reliability(at)))
    assert moments.variance == pytest.approx(float(formulas.normal_variance(at, 500)))
    z = -mu / (1 + variance) ** 0.5
    inflated = moments.variance * (stats.norm.cdf(z) / stats.norm.pdf(z)) ** 2
    assert float(formulas.normal_variance_as_printed(at, 500)) == pytest.approx(inflated)


def test_the_misprint_makes_the_sd_six_times_too_large():
    at = {"mu": -2.0, "variance": 1.0}
    assert round(float(formulas.normal_variance(at, 500)) ** 0.5, 4) == 0.0057
    assert round(float(formulas.normal_variance_as_printed(at, 500)) ** 0.5, 4) == 0.0357


def test_the_normal_component_needs_its_square_root():
    at = {"mu": 1.0, "sigma": 2.0}
    right = 1 - float(NORMAL.reliability({"stress.loc": 1.0, "stress.scale": 2.0}))
    assert float(formulas.component_reliability(at)) == pytest.approx(right)
    assert float(formulas.component_reliability_as_printed(at)) == pytest.approx(special.ndtr(0.2))


@pytest.mark.parametrize("values", [(0.5, 2.0, 0.0, 1.0, 0.5), (3.0, 1.0, 1.5, 0.7, -0.8)])
def test_barbieros_variances_are_right_and_his_estimator_is_misprinted(values):
    at = dict(zip(PAIRED_NAMES, values, strict=True))
    moments = ss.moments(PAIRED, dict(zip(PAIRED.names, values, strict=True)), n=20)
    assert moments.value == pytest.approx(float(formulas.paired_reliability(at)))
    assert formulas.paired_reliability_as_printed(at) < 0.5 < moments.value
    assert moments.variance == pytest.approx(float(formulas.paired_variance(at, 20)))
    density = np.exp(-(special.ndtri(moments.value) ** 2) / 2) / np.sqrt(2 * np.pi)
    index_variance = float(formulas.paired_index_variance(at, 20))
    assert moments.variance / density**2 == pytest.approx(index_variance)


@pytest.mark.parametrize(("m", "k"), [(1, 1), (2, 1), (2, 2), (2, 0.3), (7, 4.5)])
def test_the_finite_sum_is_the_gamma_reliability(m, k):
    model = ss.Model("gamma", fixed={"strength.scale": 1.0, "stress.scale": 1.0})
    ours = float(model.reliability({"strength.shape": m, "stress.shape": k}))
    assert float(formulas.gamma_sum({"m": m, "k": k})) == pytest.approx(ours, rel=1e-12)
    assert ours == pytest.approx(special.betainc(k, m, 0.5), rel=1e-12)


def test_the_finite_sum_is_not_r_at_a_fractional_shape():
    at = {"m": 2.1, "k": 1.0}
    with pytest.raises(ss.InputError, match="whole number"):
        formulas.gamma_sum(at)
    assert formulas.gamma_sum(at, terms=2) < 0.75 < special.betainc(1.0, 2.1, 0.5)
