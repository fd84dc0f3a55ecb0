import numpy as np
import pytest
from scipy import stats

import ssjax as ss
from ssjax.inference.averaging.heavy_tails import degree_of_caution, heaviest_families


def kept(weights, ratio, limit=None, values=30.0):
    """Of three families whose tails are the heavier, the later they come."""
    log_odds = np.array([-6.0, -4.0, -2.0])[:, None] + np.linspace(-1, 1, 8)
    within = np.full((3, 8), 1 / 8)
    is_limit, degree = np.arange(3) == limit, degree_of_caution(ratio, values)
    return np.asarray(heaviest_families(log_odds, within, np.array(weights), is_limit, degree))


def test_against_a_number_only_the_heaviest_plausible_families_are_kept():
    assert kept([0.5, 0.3, 0.2], 0.0) == pytest.approx([0, 0, 0.03])
    assert kept([0.5, 0.499, 0.001], 0.0) == pytest.approx([0, 0.029, 0.001])
    assert kept([1.0, 0.0, 0.0], 0.0) == pytest.approx([0.03, 0, 0])


def test_the_extreme_value_limit_is_kept_with_all_that_are_heavier():
    assert kept([0.5, 0.3, 0.2], 0.0, limit=1) == pytest.approx([0, 0.3, 0.2])
    assert kept([0.8, 0.0, 0.2], 0.0, limit=1) == pytest.approx([0, 0, 0.03])


def test_against_a_wide_side_or_with_many_values_all_are_kept():
    assert kept([0.5, 0.3, 0.2], 0.0, values=300.0) == pytest.approx([0.5, 0.3, 0.2])
    assert kept([0.5, 0.3, 0.2], 1.0) == pytest.approx([0.5, 0.3, 0.2])


@pytest.mark.long
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_the_limit_is_that_of_the_heavier_of_two_families_that_both_fit(side):
    """Weibull's lower tail is heavier than the lognormal's, and its upper tail is lighter."""
    values = stats.norm(100, 8).ppf((np.arange(12) + 0.5) / 12)
    both = ss.tolerance_limit(values, None, 0.99, side=side, families=["weibull", "lognormal"])
    named = ss.tolerance_limit(
        values, {"lower": "weibull", "upper": "lognormal"}[side], 0.99, side=side
    )
    assert abs(both - 100) == pytest.approx(abs(named - 100), rel=0.03)


@pytest.mark.long
@pytest.mark.slowest
def test_the_bound_holds_for_weibull_strengths_against_a_number():
    model = ss.Model("weibull", "constant", fixed={"stress.value": 74.9})
    params = {"strength.shape": 14, "strength.scale": 104}
    study = ss.simulate(
        model, params, 20, 1000, seed=0, intervals=["auto"], side="lower", fitted="auto"
    )
    assert study.coverage["auto"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 1000)
