"""The expected Fisher information against closed forms, and the check of one derived by hand."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import ssjax as ss

EXPONENTIAL = ss.Model("exponential", fixed={"stress.scale": 1.0})
SCALE = {"strength.scale": 2.0}
WEIBULL, WEIBULL_PARAMS = (
    ss.Model("weibull", fixed={"stress.shape": 1, "stress.scale": 1}),
    {
        "strength.shape": 2.5,
        "strength.scale": 3e8,
    },
)


def weibull_by_hand(params, n):
    shape, scale, c = *params.values(), 1 - np.euler_gamma
    cross = -c / scale
    return n * np.array([[(c**2 + np.pi**2 / 6) / shape**2, cross], [cross, (shape / scale) ** 2]])


@pytest.mark.wide
def test_complete_samples():
    found = ss.information(WEIBULL, WEIBULL_PARAMS, 30)
    assert list(found.index) == list(found.columns) == list(WEIBULL.names)
    assert found.to_numpy() == pytest.approx(weibull_by_hand(WEIBULL_PARAMS, 30), rel=1e-10, abs=0)
    shared = ss.Model("gamma", shared=["shape"])
    found = ss.information(shared, {"shape": 0.4, "strength.scale": 2, "stress.scale": 5}, (10, 20))
    right = [[30 * special.polygamma(1, 0.4), 5, 4], [5, 1, 0], [4, 0, 8 / 25]]
    assert found.to_numpy() == pytest.approx(np.array(right), rel=1e-10, abs=1e-12)


def test_normal_pairs():
    model, r = ss.Model("normal", dependence="gaussian"), 0.6
    found = ss.information(model, dict(zip(model.names, [3, 1, 0, 1, r], strict=True)), 1)
    right = np.zeros((5, 5))
    right[np.ix_([0, 2], [0, 2])] = [[1, -r], [-r, 1]]
    spreads = [[2 - r**2, -(r**2), -r], [-(r**2), 2 - r**2, -r], [-r, -r, (1 + r**2) / (1 - r**2)]]
    right[np.ix_([1, 3, 4], [1, 3, 4])] = spreads
    assert found.to_numpy() == pytest.approx(right / (1 - r**2), abs=1e-9)


def hybrid_failures(n, r, time):
    return stats.binom(n, stats.expon.cdf(time, scale=2)).expect(lambda d: np.minimum(d, r))


@pytest.mark.parametrize(
    ("n", "design", "failures"),
    [
        (20, {"censoring": ss.Censoring(time=1.5)}, 20 * -np.expm1(-0.75)),
        (20, {"censoring": ss.Censoring(fraction=0.3)}, 14),
        (20, {"censoring": ss.Censoring(failures=7)}, 7),
        (10**7, {"censoring": ss.Censoring(failures=12)}, 12),
        (20, {"censoring": ss.Censoring(time=1.0, failures=9)}, hybrid_failures(20, 9, 1.0)),
        (13, {"scheme": ss.schemes.progressive([2, 0, 3, 0, 3])}, 5),
        (6, {"scheme": ss.schemes.records()}, 6),
        (9, {"scheme": ss.schemes.truncated(low=3)}, 9),
        (2, {"scheme": ss.schemes.ranked_set(2)}, 2 + 4 * (special.zeta(3) - 1)),
        (
            3,
            {"scheme": ss.schemes.truncated(low=[0, 1, 2]), "censoring": ss.Censoring(time=3)},
            -np.expm1(-np.array([1.5, 1, 0.5])).sum(),
        ),
    ],
)
def test_an_exponential_test_has_the_information_of_its_expected_failures(n, design, failures):
    assert ss.information(EXPONENTIAL, SCALE, n, **design).iloc[0, 0] == pytest.approx(
        failures / 4, rel=1e-8
    )


def test_type_two_censoring_is_exact_in_a_small_sample():
    """The least of n Weibull values is a Weibull value with a smaller scale."""
    shape, scale, n = 2.5, 3e8, 6
    least = scale * n ** (-1 / shape)
    jacobian = np.array([[1, 0], [least * np.log(n) / shape**2, least / scale]])
    right = jacobian.T @ weibull_by_hand({"a": shape, "b": least}, 1) @ jacobian
    found = ss.information(WEIBULL, WEIBULL_PARAMS, n, censoring=ss.Censoring(failures=1))
    assert found.to_numpy() == pytest.approx(right, rel=1e-8, abs=0)


def test_a_design_of_covariates():
    model = EXPONENTIAL.replace(covariates={"strength.scale": ["t"]})
    params, t = dict(zip(model.names, [1.0, -0.2], strict=True)), np.array([1.0, 2, 4, 7])
    found = ss.information(model, params, 4, scheme=(ss.schemes.design({"t": t}), None))
    assert found.to_numpy() == pytest.approx(np.array([[4, 14], [14, 70]]), rel=1e-9)


def test_a_design_that_cannot_be_integrated_is_simulated_with_its_error():
    scheme = ss.schemes.progressive([0] * 8 + [11], time=1.0, rule="hybrid_1")
    with pytest.warns(ss.SsjaxWarning, match="estimated error"):
        found = ss.information(EXPONENTIAL, SCALE, 20, scheme=scheme)
    assert 0 < found.attrs["error"] < 1e-3
    right = hybrid_failures(20, 9, 1.0) / 4
    assert found.iloc[0, 0] == pytest.approx(right, rel=4 * found.attrs["error"])


def test_a_model_that_is_not_regular_is_refused():
    uniform = ss.Family.from_cdf(
        "u", lambda x, top: x / top, {"top": "positive"}, lambda top: (0, top)
    )
    with pytest.raises(ss.InputError, match=r"not regular in strength.top"):
        ss.information(ss.Model(uniform), {"strength.top": 2, "stress.top": 1}, 10)


@pytest.mark.parametrize("entry", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_a_slip_of_a_thousandth_in_one_entry_is_named(entry):
    assert ss.check_information(WEIBULL, weibull_by_hand, WEIBULL_PARAMS, 30)

    def slip(params):
        return jnp.asarray(weibull_by_hand(params, 30)).at[entry].multiply(1.001)

    check = ss.check_information(WEIBULL, slip, WEIBULL_PARAMS, 30)
    names = tuple(WEIBULL.names[k] for k in entry)
    assert not check.ok and check.disagreements == (names,) and ", ".join(names) in repr(check)


def test_a_labelled_matrix_may_be_in_any_order_and_another_shape_is_refused():
    right = ss.information(WEIBULL, WEIBULL_PARAMS, 30)
    assert ss.check_information(WEIBULL, right.iloc[::-1, ::-1].to_dict(), WEIBULL_PARAMS, 30)
    with pytest.raises(ss.InputError, match="square matrix"):
        ss.check_information(WEIBULL, lambda params: [1, 2], WEIBULL_PARAMS, 30)
