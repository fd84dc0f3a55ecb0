"""`--by`: each group of a file as if it were a file of its own, in one table and one report."""

import base64
import json
import re

import numpy as np
import pandas as pd
import pytest

import ssjax as ss

RANDOM = np.random.default_rng(0)
VALUES = {"cold": RANDOM.normal(100, 4, 20), "=hot <b>": RANDOM.normal(70, 4, 20)}


@pytest.fixture
def lab(tmp_path):
    rows = [(name, 1, round(x, 2)) for name, values in VALUES.items() for x in values]
    rows[3] = ("Cold ", "1.0", rows[3][2])
    table = pd.DataFrame(rows, columns=["condition", "n plies", "strength (MPa)"])
    table.to_csv(tmp_path / "lab.csv", index=False)
    return tmp_path / "lab.csv"


def test_reading(lab):
    found = ss.read(lab, only="strength", by="condition")
    assert list(found) == list(VALUES) and found["cold"].unit == "MPa"
    assert found["cold"].strength == pytest.approx(VALUES["cold"], abs=0.005)
    both = ss.read(lab, only="strength", by=["condition", "n plies"], where="condition=cold")
    assert list(both) == [("cold", "1")]
    with pytest.raises(ss.InputError, match="is the column of the values"):
        ss.read(lab, only="strength", strength="strength (MPa)", by="strength (MPa)")
    lab.write_text(lab.read_text() + ",1,55\n")
    with pytest.raises(ss.InputError, match=r"row 42.*no group"):
        ss.read(lab, only="strength", by="condition")


def test_one_file_of_stresses_serves_every_group(lab, tmp_path):
    (loads := tmp_path / "loads.csv").write_text("stress\n50\n55\n61\n")
    assert [list(each.stress) for each in ss.read(lab, loads, by="condition").values()] == [
        [50, 55, 61]
    ] * 2


def test_each_group_gets_its_own_result_everywhere(lab, run, tmp_path):
    out, flags = tmp_path / "out.csv", ("--model", "normal", "--by", "condition")
    groups = run("limit", lab, *flags, "--json", "--out", out).json["groups"]
    table, screen = pd.read_csv(out), run("limit", lab, *flags).out
    assert list(table.condition) == ["cold", "'=hot <b>"]
    for k, (name, values) in enumerate(VALUES.items()):
        x, alone = values.round(2), run("limit", lab, *flags[:2], "--where", f"condition={name}")
        limit, scatter = x.mean() - 1.92599 * x.std(ddof=1), [x.mean(), x.std(ddof=1)]
        assert groups[k]["by"] == {"condition": name} and groups[k]["unit"] == "MPa"
        assert [groups[k]["limit"], table.limit[k]] == pytest.approx([limit] * 2, rel=1e-5)
        assert list(groups[k]["summary"].values()) == pytest.approx(
            [20, *scatter, scatter[1] / scatter[0]]
        )
        assert re.search(r"exceeds (\S+) MPa", alone.out)[1] in screen


def test_a_group_that_fails_gets_its_reason_and_the_worst_status(lab, run, tmp_path):
    flags = "--by", "condition", "--model", "normal", "--stress-value", 65, "--require", 0.99
    assert run("estimate", lab, *flags).status == 3
    lab.write_text(lab.read_text() + "wet,1,61\ndry,1,6o.5\ndry,1,66\n")
    result = run("estimate", lab, *flags, "--json", "--report", tmp_path / "all.html")
    cold, hot, wet, dry = json.loads(result.out)["groups"]
    assert result.status == 1 and cold["requirement"]["shown"] and not hot["requirement"]["shown"]
    assert "has 1 value" in wet["error"] and "6o.5" in dry["error"] and cold["error"] is None
    page = (tmp_path / "all.html").read_text()
    assert page.count("No result") == 2 and "✓ Shown" in page and "✗ Not shown" in page
    assert "<b>:" not in page and "=hot &lt;b&gt;" in page
    assert re.search(r"wet .* failed", run("estimate", lab, *flags).out)


@pytest.mark.parametrize("flags", [(), ("--model", "weibull"), ("--method", "cmh17")])
def test_a_limits_page_speaks_of_no_stress(lab, run, tmp_path, flags):
    path, words = tmp_path / "limit.html", ("--title", "<i>Rib", "--field", "Part=<A&B>=1")
    run("limit", lab, "--where", "condition=cold", *flags, *words, "--report", path)
    page = path.read_text()
    plots = [base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]*)', page)]
    text = re.sub(r'base64,[^"]*|<tr><th>(Command|File).*|[^ >]*lab\.csv', "", page)
    assert plots and "stress" not in (text + "".join(plots)).lower()
    assert "<h1>&lt;i&gt;Rib</h1>" in page and "<td>&lt;A&amp;B&gt;=1</td>" in page
    assert re.search(r"<b>[\d.]+ MPa</b>", page) and "SD (MPa)" in page
    assert ('id="band"' in plots[0]) == ("weibull" in flags)
    assert ("They differ because" in page) == ("cmh17" in flags)


def test_a_limit_names_its_condition(lab, run):
    flags = "--model", "normal", "--covariate", "condition", "--at", "condition=cold"
    assert re.search(r"exceeds [\d.]+ MPa, at condition = cold", run("limit", lab, *flags).out)


def test_the_band_of_a_probability_plot_is_the_limits_at_each_value():
    from matplotlib.figure import Figure

    x = VALUES["cold"]
    fit = ss.estimate(x, VALUES["=hot <b>"], "normal")
    ax = ss.plots.probability(fit, ax=Figure().subplots(), level=0.9)
    (band,) = (each for each in ax.collections if each.get_gid() == "band")
    value, ordinate = band.get_paths()[0].vertices[4]
    cdf = ss.families.normal(*list(fit.params.values())[:2]).cdf(ordinate)
    assert cdf == pytest.approx(ss.estimate(x, value, "normal").interval(0.9).failure_low, 1e-6)


def test_the_help_opens_with_few_flags(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    for command in ("estimate", "limit"):
        first = run(command, "--help").out.split("Options")[1].split("╰")[0]
        flags = re.findall(r"^│ (--\S+)", first, re.M)
        assert {"--by", "--model", "--report"} <= set(flags) and len(flags) <= 13
