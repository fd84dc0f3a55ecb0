import numpy as np
import pytest
from scipy import stats

import ssjax as ss
from ssjax.inference.goodness.statistic import LogTails, kolmogorov_smirnov, largest_gap

GENERATOR = np.random.default_rng(1)
X, Y = GENERATOR.gamma(9, 1, 30), GENERATOR.normal(5, 1, 25)


def test_the_table_is_scipys():
    table = ss.estimate(X, Y, ("lognormal", "normal")).goodness_of_fit()
    assert table.index.tolist() == ["strength", "stress"] and table.n.tolist() == [30, 25]
    row, fitted = table.loc["stress"], stats.norm(Y.mean(), Y.std())
    log_likelihood = fitted.logpdf(Y).sum()
    expected = [log_likelihood, 4 - 2 * log_likelihood, 2 * np.log(25) - 2 * log_likelihood]
    assert row[["log_likelihood", "aic", "bic"]].tolist() == pytest.approx(expected)
    naive = stats.kstest(Y, fitted.cdf)
    assert row.ks == pytest.approx(naive.statistic) and row.ks_p_value < naive.pvalue
    for name, statistic in (("ks", "ks"), ("anderson_darling", "ad")):
        p = stats.goodness_of_fit(stats.norm, Y, statistic=statistic, rng=0).pvalue
        assert row[f"{name}_p_value"] == pytest.approx(p, abs=4 * (0.25 / 900) ** 0.5)
    assert f"| stress | normal | 25 | {log_likelihood:.2f} |" in ss.paper_table(table)
    assert "lognormal & $30$" in ss.paper_table(table, "latex")


def test_counts_give_the_distance_of_the_repeated_values():
    u, counts = GENERATOR.uniform(size=8), GENERATOR.integers(1, 5, 8)
    found = kolmogorov_smirnov(LogTails(np.log(u), np.log1p(-u)), None, 1.0 * counts)
    expected = stats.kstest(np.repeat(u, counts), "uniform").statistic
    assert largest_gap(found, counts.sum()) == pytest.approx(expected)


@pytest.mark.wide
def test_any_estimator_has_the_maximum_likelihood_table_and_a_known_side_no_row():
    table = ss.estimate(X, 5.0, "gamma", estimator="mps").goodness_of_fit()
    shape, _, scale = stats.gamma.fit(X, floc=0)
    fitted = stats.gamma(shape, scale=scale)
    assert table.index.tolist() == ["strength"]
    assert table.log_likelihood.item() == pytest.approx(fitted.logpdf(X).sum())
    assert table.ks.item() == pytest.approx(stats.kstest(X, fitted.cdf).statistic)
