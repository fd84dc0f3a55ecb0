from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import signal, stats

import ssjax as ss

FAULTS = Path(__file__).parents[1] / "faults"
KNOWN_STRESS = ss.Model("normal", fixed={"stress.loc": 70.0, "stress.scale": 10.0})


def scores(n, seed=0):
    """A sample as normal as can be, in random order."""
    return np.random.default_rng(seed).permutation(stats.norm.ppf((np.arange(n) + 0.5) / n))


def about(words, fit):
    return [text for text in fit.warnings if words in text]


def autoregressive(n, correlation, seed=0):
    noise = np.random.default_rng(seed).normal(size=n)
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


def test_a_slipped_point_is_named_with_its_row():
    path = FAULTS / "slipped_point.csv"
    lines = path.read_text().splitlines()
    row = next(number for number, line in enumerate(lines, 1) if line.startswith("5694"))
    data, model = ss.read(path), ss.Model("weibull", "gumbel")
    fit = ss.estimate(data.strength, data.stress, model)
    assert about("fits the strength sample badly", fit)
    (named,) = about(f"5694 in row {row} is far from", fit)
    assert "569.4" in named and f"Warning: {named}" in repr(fit)
    corrected = ss.estimate(
        np.where(data.strength > 5000, 569.4, data.strength), data.stress, model
    )
    assert corrected.failure_probability == pytest.approx(0.00471, abs=5e-6)
    # The stresses are a close call of their own: SciPy gives p = 0.047 from 40,000 samples.
    assert not about("far from", corrected) + about("strength sample badly", corrected)


@pytest.mark.parametrize("model", ["normal", "lognormal", "nonparametric"])
@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 1000])
@pytest.mark.parametrize("side", ["strength", "stress"])
def test_a_slip_either_way_on_either_side_is_named(model, factor, side):
    samples = {"strength": 100 + 12 * scores(30), "stress": 70 + 9 * scores(30, 1)}
    samples[side][7] *= factor
    (named,) = about("far from", ss.estimate(**samples, model=model))
    assert f"{side} value {samples[side][7]:.12g} at position 7" in named


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_slip_among_five_values_is_named(factor):
    x = np.array([101.0, 94.5, 108.2, 97.3 * factor, 103.9])
    assert about("at position 3 is far from", ss.estimate(x, None, KNOWN_STRESS))


@pytest.mark.wide
def test_the_test_of_fit_allows_for_each_rows_own_limit():
    entry, law = np.resize([-np.inf, 100.0, 120.0], 90), stats.norm(100, 10)
    x = law.isf(law.sf(entry) * stats.norm.cdf(np.repeat(scores(30), 3)))
    order = np.random.default_rng(0).permutation(90)
    x, entry = x[order], entry[order]
    assert ss.estimate(ss.truncated(x, low=entry), None, KNOWN_STRESS).warnings == ()
    assert about("badly", ss.estimate(x, None, KNOWN_STRESS))
    # Here each unit fails at once, which the values alone would not show.
    values = 100 + 10 * scores(90)
    assert about(
        "badly",
        ss.estimate(ss.truncated(values, low=values - order % 2 * 50 - 0.1), None, KNOWN_STRESS),
    )


def test_a_batch_of_fits_has_no_warnings_to_read():
    batch = jax.tree.map(
        lambda x: np.stack([x, x]), ss.estimate(scores(30) + 99, None, KNOWN_STRESS)
    )
    with pytest.raises(ss.InputError, match="status"):
        batch.warnings  # noqa: B018


def test_two_slips_do_not_hide_each_other():
    x = 100 + 12 * scores(30)
    x[[3, 20]] *= 10
    (named,) = about("far from", ss.estimate(x, None, KNOWN_STRESS))
    assert "at position 3 and" in named and "at position 20" in named


@pytest.mark.parametrize("family", ["normal", "lognormal"])
def test_two_populations_are_described(family):
    x = np.append(100 + 3 * scores(20), 130 + 3 * scores(10))
    fit = ss.estimate(np.random.default_rng(0).permutation(x), 70 + 9 * scores(30), family)
    (text,) = about("two populations", fit)
    assert "67% of the values lie around 100 and the others around 130" in text


def test_serial_correlation_gives_the_effective_sample_size():
    n, correlation = 4000, 0.7
    fit = ss.estimate(100 + 9 * scores(30), 70 + 9 * autoregressive(n, correlation), "normal")
    (text,) = about("serially correlated", fit)
    stated = int(text.partition("is about ")[2].partition(", not")[0].replace(",", ""))
    assert stated == pytest.approx(n * (1 - correlation) / (1 + correlation), rel=0.25)
    assert "maxima of blocks" in text


def test_sorted_values_are_not_a_time_series():
    fit = ss.estimate(np.sort(100 + 12 * scores(30)), -np.sort(-70 - 9 * scores(30)), "normal")
    assert fit.warnings == ()


def test_extrapolation_quotes_the_smaller_sample():
    fit = ss.estimate(100 + 5 * scores(12), 70 + 5 * scores(30), "normal")
    assert about("far beyond what 12 values of the strength can show", fit)


@pytest.mark.wide
def test_counted_rows_get_the_warnings_of_their_repeated_rows():
    x, y, counts = [9, 12, 10.3, 14, 11], [4, 8, 3, 9, 5], [9, 2, 11, 7, 1]
    counted, repeated = (
        ss.estimate(sample(x, counts), sample(y, counts), "normal")
        for sample in (ss.counted, np.repeat)
    )
    assert set(counted.warnings) <= set(repeated.warnings)
    assert about("only 5 distinct values", counted)
    assert about("rise and fall together", counted)


def test_summaries_are_not_checked():
    assert ss.estimate(ss.summary(9, 1, 30), ss.summary(7, 1, 30), "normal").warnings == ()


def test_nothing_is_checked_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr("ssjax.diagnostics.fit_warnings.check_samples", None)
    fit = ss.estimate(100 + 12 * scores(30), 70 + 9 * scores(30, 1), "normal")
    fit.interval()
    with pytest.raises(TypeError):
        repr(fit)
