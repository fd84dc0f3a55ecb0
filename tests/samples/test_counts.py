import json

import jax
import numpy as np
import pandas as pd
import pytest
from oracles import reference
from scipy import stats

import ssjax as ss

VALUES, COUNTS = np.array([40.0, 45, 50, 55]), np.array([1, 30, 60, 9])
LOAD = [38, 41, 40, 43, 39.5, 42]
FIELD = np.array([20.0, 30, 40, 50, 60, 70]), [0, 0, 1, 0, 0, 1], np.array([1, 2, 5, 6, 4, 7])


def limits(interval):
    return [interval.failure_low, interval.failure_high]


def test_counted_reference_row():
    (row,) = (r for r in reference("methods") if r.get("constructor") == "counted")
    fit = ss.estimate(ss.counted(**row["strength"]), ss.counted(**row["stress"]), row["family"])
    assert fit.reliability == pytest.approx(row["reliability"], abs=1e-6)


@pytest.mark.parametrize("model", ["normal", "nonparametric"])
@pytest.mark.wide
def test_counts_give_what_repeated_rows_give(model):
    short = ss.estimate(ss.counted(VALUES, COUNTS), LOAD, model)
    long = ss.estimate(np.repeat(VALUES, COUNTS), LOAD, model)
    assert short.n == long.n == (100, 6) and short.warnings == long.warnings
    assert short.standard_error == pytest.approx(long.standard_error, rel=1e-10)
    assert limits(short.interval()) == pytest.approx(limits(long.interval()), rel=1e-7)
    if model == "normal":
        assert short.failure_probability == pytest.approx(0.0088061969, rel=1e-8)


@pytest.mark.long
def test_censored_counts_are_resampled_as_their_rows_are():
    values, censored, counts = FIELD
    short = ss.estimate(ss.right_censored(values, censored, counts), LOAD, "weibull")
    rows = ss.right_censored(np.repeat(values, counts), np.repeat(censored, counts))
    long = ss.estimate(rows, LOAD, "weibull")
    for method in ("rstar", "bca"):
        found, expected = (fit.interval(method=method, resamples=199) for fit in (short, long))
        assert limits(found) == pytest.approx(limits(expected), rel=1e-6)


@pytest.mark.long
def test_a_billion_units_are_resampled_without_drawing_them():
    """With so many, every method agrees, even where all but a few are suspensions."""
    values = stats.weibull_min(3, scale=50).ppf((np.arange(9) + 0.5) / 9)
    counts = [400] * 9 + [10**12]
    strength = ss.right_censored([*values, 90], [0] * 9 + [1], counts)
    fit = ss.estimate(strength, ss.counted(LOAD, [10**8] * 6), "weibull")
    centre, expected = fit.failure_probability, np.array(limits(fit.interval(method="logit")))
    assert limits(fit.interval()) - np.array(centre) == pytest.approx(expected - centre, rel=0.05)
    # A 2.5% quantile of 1,999 resamples has a standard error of 3% of its distance.
    resampled = np.array(limits(fit.interval(method="bootstrap")))
    assert resampled - centre == pytest.approx(expected - centre, rel=0.12)
    check = fit.check_coverage(method="logit", replicates=2000)
    assert abs(check.coverage - 0.95) < 4 * check.standard_error and not check.study.failures


def test_counted_pairs():
    x, y, counts = [5.0, 6, 7, 7], [4.0, 6, 8, 5], [3, 2, 1, 4]
    fit = ss.estimate(ss.counted(x, counts), ss.counted(y, counts), "nonparametric", paired=True)
    assert fit.reliability == pytest.approx(0.8)
    assert fit.interval().low == pytest.approx(stats.beta(7, 4).ppf(0.025))
    with pytest.raises(ss.InputError, match="same counts"):
        ss.estimate(ss.counted(x, counts), y, "normal", paired=True)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ([1, -2], "negative.*-2 at position 1"),
        ([1, 2.5], "whole number.*2.5"),
        ([1, np.nan], "missing"),
        ([1, None], "missing"),
        ([1, np.inf], "whole number"),
        ([1], "2 values but 1 counts"),
        ([1e16, 1], "add up"),
    ],
)
def test_bad_counts(counts, cause):
    for make in (ss.counted, lambda x, counts: ss.interval_censored(x, x, counts)):
        with pytest.raises(ss.InputError, match=cause):
            make([1, 2], counts)


def test_a_count_of_zero_leaves_its_row_out():
    assert ss.counted([-1, 2, 3], [0, 1, 2]).low.tolist() == [2, 3]
    with pytest.raises(ss.InputError, match="empty"):
        ss.estimate(ss.counted([1], [0]), LOAD, "normal")


def test_counted_values_can_be_traced():
    def failure(values):
        return ss.estimate(ss.counted(values, COUNTS), LOAD, "normal").failure_probability

    assert jax.jit(failure)(VALUES) == pytest.approx(0.0088061969, rel=1e-8)


def test_a_summary_gives_what_its_values_give():
    values = np.array([47.0, 52.5, 44.1, 49.3, 51.0, 46.2, 48.8])
    sheet = ss.estimate(ss.summary(values.mean(), values.std(ddof=1), 7), LOAD, "normal")
    whole = ss.estimate(values, LOAD, "normal")
    assert sheet.n == (7, 6) and sheet.log_likelihood == pytest.approx(whole.log_likelihood)
    assert limits(sheet.interval()) == pytest.approx(limits(whole.interval()), rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": "weibull"}, "normal family for the strength"),
        ({"model": "lognormal"}, "normal family for the strength"),
        ({"model": "nonparametric"}, "no values to rank"),
        ({"model": "normal", "paired": True}, "nothing of pairs"),
    ],
)
def test_a_summary_is_for_a_normal_sample_only(arguments, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.estimate(ss.summary(50, 3, 6), LOAD, **arguments)


@pytest.mark.parametrize(
    "arguments", [(5, 0, 9), (5, -1, 9), (5, 1, 1), (np.nan, 1, 9), (5, 1, 2.5)]
)
def test_bad_summaries(arguments):
    with pytest.raises(ss.InputError):
        ss.summary(*arguments)


def test_scipys_censored_data():
    data = stats.CensoredData([44, 47, 50], left=[42], right=[51, 53], interval=[[45, 49]])
    loc, scale = stats.norm.fit(data)
    fit = ss.estimate(data, LOAD, "normal")
    assert fit.n[0] == 7
    assert [fit.params["strength.loc"], fit.params["strength.scale"]] == pytest.approx(
        [loc, scale], rel=1e-4
    )


def test_series_with_other_indexes_are_not_paired_in_silence():
    frame = pd.DataFrame({"x": [5, np.nan, 7, 8, 6.5], "y": [4, 5.5, np.nan, 7.5, 7]})
    with pytest.warns(ss.SsjaxWarning, match="indexes differ"):
        fit = ss.estimate(frame.x.dropna(), frame.y.dropna(), "nonparametric", paired=True)
    assert "indexes differ" in fit.warnings[0]
    whole = frame.dropna()
    assert not ss.estimate(whole.x, whole.y, "nonparametric", paired=True).warnings


def test_ties_are_counted_and_the_strict_share_is_given():
    fit = ss.estimate([3, 4, 5], [3, 3, 4, 2], "nonparametric")
    assert fit.reliability == pytest.approx(9.5 / 12)
    assert "3 of the 12" in fit.warnings[0] and "0.667" in fit.warnings[0]
    with pytest.raises(ss.FitError, match="All the values tie"):
        ss.estimate([5, 5, 5], [5, 5, 5], "nonparametric").interval(method="delong")


def test_a_fit_has_a_lasting_record():
    fit = ss.estimate(ss.counted(VALUES, COUNTS), LOAD, "normal")
    record = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert record["format_version"] == 1 and record["n"] == [100, 6] and record["status"] == "OK"
    assert record["params"] == fit.params and record["reliability"] == fit.reliability
    assert record["model"]["strength"] == "normal" and record["kendall_tau"] is None
    np.testing.assert_array_equal(record["covariance"], fit.covariance)
