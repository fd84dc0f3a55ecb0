"""The handbook's single-point procedure, against cmstatr's results and published factors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ssjax as ss
from ssjax.fits import handbook

pytestmark = pytest.mark.filterwarnings("ignore::ssjax.SsjaxWarning")
X = np.random.default_rng(0).normal(100, 5, 18)


@pytest.mark.wide
@pytest.mark.parametrize(("basis", "share"), [("b", 0.9), ("a", 0.99)])
def test_cmstatrs_values_and_decisions(shared, run, basis, share):
    path, reference = shared("data/carbon_fabric.csv"), pd.read_csv(shared("reference/cmh17.csv"))
    flags = "--by", "test,condition", "--method", "cmh17", "--reliability", share, "--json"
    groups = {
        tuple(each["by"].values()): each for each in run("limit", path, *flags).json["groups"]
    }
    data = ss.read(path, only="strength", by=["test", "condition"])
    for _, row in reference.iterrows():
        found, sample = groups[row.test, row.condition], data[row.test, row.condition].strength
        steps = found["handbook"]
        assert (steps["batch_p_value"] <= 0.025) == (row.adk_p <= 0.025)
        assert len(steps["outliers"]) == row.outliers
        levels = {name: row[f"{name}_osl"] for name in handbook.FAMILIES}
        # cmstatr's Weibull fit is a simplex search, which stops short of the maximum.
        weibull = pytest.approx(levels["weibull"], rel=0.01)
        others = {name: pytest.approx(level, rel=1e-5) for name, level in levels.items()}
        assert steps["significance"] == others | {"weibull": weibull}
        method = "normal" if levels["normal"] > 0.05 else "nonparametric"
        method = "anova" if row.adk_p <= 0.025 else method
        assert found["limit"] == pytest.approx(row[f"{basis}_{method}"], rel=1e-4)
        for name in (*handbook.FAMILIES, "nonparametric"):
            value = ss.tolerance_limit(sample, name, share, method="cmh17")
            assert value == pytest.approx(row[f"{basis}_{name}"], rel=1e-3)
        batches = [sample.low[sample.batches.batch == k] for k in range(3)]
        assert handbook._anova(batches, share, 0.95) == pytest.approx(row[f"{basis}_anova"], 1e-4)


def test_hanson_and_koopmanss_factors():
    assert handbook._exponent(21, 11, 0.9, 0.95) == pytest.approx(1.204806, abs=2e-5)
    assert handbook._best_order(21, 0.9, 0.95) == 10


@pytest.mark.parametrize(
    ("law", "n", "model"),
    [
        (stats.norm(100, 5), 40, "normal"),
        (stats.lognorm(0.8), 60, "lognormal"),
        (stats.weibull_min(30), 150, "weibull"),
        (stats.beta(0.4, 0.4), 80, "nonparametric"),
    ],
)
def test_each_branch_gives_the_exact_limit_of_its_model(law, n, model):
    x = law.ppf((np.arange(n) + 0.5) / n)
    wanted = ss.tolerance_limit(x, model, independent=True)
    assert ss.tolerance_limit(x, method="cmh17") == pytest.approx(wanted, rel=1e-7)


def test_an_outlier_is_named_and_kept():
    x = np.append(X, 70)
    with pytest.warns(ss.SsjaxWarning, match="flags 70 at position 18 as an outlier"):
        found = ss.tolerance_limit(x, "normal", method="cmh17")
    assert found == pytest.approx(x.mean() - 1.949 * x.std(ddof=1), rel=1e-4)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (ss.right_censored(X, X > 105), {}, "exact values"),
        (X[:3], {}, "from 4 to"),
        (X, {"side": "upper"}, "a lower limit"),
        (X, {"model": "gamma"}, "chooses its own model"),
        (X - 100, {"model": "lognormal"}, "positive values"),
    ],
)
def test_refusals(sample, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.tolerance_limit(sample, method="cmh17", **options)
