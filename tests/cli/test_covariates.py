import io

import numpy as np
import pytest
from scipy import stats

import ssjax as ss

HEAT = np.repeat([20.5, 40.5, 60.5, 80.5], 6)
MAKER = np.tile(["B", "A", "<b>"], 8)
STRENGTH = np.round(50 - 0.1 * HEAT + np.random.default_rng(3).normal(0, 2, 24), 2)
KNOWN = "--model", "normal", "--stress-dist", "normal(loc=36, scale=2)"
BOTH = "--covariate", "heat,maker"


@pytest.fixture
def lab(tmp_path):
    rows = [f"{h};{m};{x}".replace(".", ",") for h, m, x in zip(HEAT, MAKER, STRENGTH, strict=True)]
    rows.insert(3, "99,5;A;NA")
    path = tmp_path / "lab.csv"
    path.write_text("\n".join(["Heat (C);Maker;Strength", *rows]))
    return path


@pytest.mark.long
def test_regression_from_a_lab_file(run, lab, tmp_path):
    page = tmp_path / "report.html"
    flags = "--at", "heat=90,maker=<b>", "--method", "logit", "--json", "--report", page
    found = run("estimate", lab, *KNOWN, *BOTH, *flags).json
    matrix = np.column_stack([np.ones(24), HEAT, MAKER == "A", MAKER == "B"])
    coefficients, (squares,), *_ = np.linalg.lstsq(matrix, STRENGTH)
    index = (coefficients @ [1, 90, 0, 0] - 36) / np.sqrt(squares / 24 + 4)
    assert found["reliability"] == pytest.approx(stats.norm.cdf(index), rel=1e-9)
    assert found["model"]["condition"] == {"heat": 90, "maker": "<b>"}
    assert found["fit_tests"]["strength"]["fits"]
    assert any("tested range of 20.5 to 80.5" in text for text in found["warnings"])
    assert not any("not used" in text for text in found["notes"])
    text = page.read_text("utf-8")
    for part in ("at heat = 90, maker = &lt;b&gt;", "R against heat", "R against maker"):
        assert part in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*KNOWN, *BOTH), "State it with --at heat=VALUE"),
        ((*KNOWN, "--at", "heat=3"), "not a column named with --covariate"),
        ((*KNOWN, "--covariate", "size", "--at", "size=3"), "is not among the columns"),
        ((*KNOWN, "--covariate", "strength.shape=heat", "--at", "heat=3"), "Unknown parameter"),
        ((*KNOWN, "--covariate", "strength", "--at", "strength=3"), "holds the values"),
        ((*BOTH, "--at", "heat=3"), "--covariate needs a family"),
    ],
)
def test_bad_flags(run, lab, flags, message):
    result = run("estimate", lab, *flags)
    assert result.status == 1
    assert message in result.err


def test_a_missing_covariate_is_named_by_its_row(run, lab):
    lab.write_text(lab.read_text().replace("40,5;B", ";B", 1))
    result = run("estimate", lab, *KNOWN, "--covariate", "heat", "--at", "heat=30")
    assert result.status == 1
    assert "in row 9 of" in result.err


def test_each_side_gets_the_covariates_of_its_own_rows():
    long = "side,value,span,count\nstress,1,10,2\nstrength,5,11,0\nstrength,6,12,3\nstress,2,13,1\n"
    data = ss.read(io.StringIO(long), covariates="span")
    assert [each["span"].tolist() for each in data.covariates] == [[12], [10, 13]]
    files = io.StringIO("strength,heat\n5,20\n,30\n7,40\n"), io.StringIO("stress\n1\n2\n")
    data = ss.read(*files, covariates=["heat"])
    assert (data.covariates.strength["heat"].tolist(), data.covariates.stress) == ([20, 40], {})


@pytest.mark.wide
def test_a_limit_at_a_condition_has_a_report(run, tmp_path):
    heat = np.repeat([20, 40, 60], 4)
    values = [10.1, 11.3, 9.7, 10.6, 8.2, 9.1, 8.8, 7.9, 7.1, 6.4, 7.5, 6.9]
    path, report = tmp_path / "heats.csv", tmp_path / "limit.html"
    path.write_text("strength,heat\n" + "".join(map("{},{}\n".format, values, heat)))
    flags = "--model", "normal", "--covariate", "heat", "--at", "heat=30", "--report", report
    found = run("limit", path, *flags, "--json").json
    model = ss.Model("normal", covariates={"strength.loc": ["heat"]}).at(heat=30)
    assert found["limit"] == ss.tolerance_limit(ss.with_covariates(values, {"heat": heat}), model)
    assert "R against heat" in report.read_text()
