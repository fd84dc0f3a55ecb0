"""Awkward files give the same numbers and warnings in Python, the terminal, JSON and the page."""

import html
import json
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import signal, stats

import ssjax as ss
from ssjax.display import UP, format_digits
from ssjax.io.reports import page

FAULTS = Path(__file__).parents[1] / "faults"
TWO = ["normal", "lognormal"]


def scores(n, seed):
    return np.random.default_rng(seed).permutation(stats.norm.ppf((np.arange(n) + 0.5) / n))


X, Y = np.round(100 + 8 * scores(30, 0), 2), np.round(75 + 8 * scores(30, 1), 2)
DRIFT = signal.lfilter([0.3], [1, -0.95], np.random.default_rng(0).normal(size=30))
ROW = np.arange(30)
NORMAL = ["--model", "normal"], {"model": "normal"}
NO_MODEL = ["--families", ",".join(TWO)], {"families": TWO}


class Case(NamedTuple):
    """A file or its columns, the words that it must be warned of, and how it is analysed."""

    source: object
    words: str
    flags: list = NORMAL[0]
    options: dict = NORMAL[1]
    read: dict = {}  # noqa: RUF012 - it is never changed


def long(*fields):
    return pytest.param(Case(*fields), marks=pytest.mark.long)


CASES = {
    "slip down": Case({"strength": np.where(ROW == 4, X / 10, X), "stress": Y}, "in row 6 is far"),
    "two lots": Case(
        {"strength": X / 3 + 60 + 25 * (ROW % 3 == 0), "stress": Y}, "two populations"
    ),
    "drift": Case({"strength": X, "stress": np.round(75 + 9 * DRIFT, 2)}, "effective sample size"),
    "swapped": Case({"strength": Y, "stress": X}, "not swapped"),
    "rounded": Case({"strength": np.round(X / 15) ** 1.5, "stress": Y}, "distinct values"),
    "unstated pairs": Case({"strength": X, "stress": X - 9 + Y / 20}, "rise and fall together"),
    "few strengths": Case({"strength": [*X[:8] + 30, *[""] * 22], "stress": Y}, "8 values of the"),
    "unused column": Case({"strength": X, "stress": Y, "mark": ROW % 4 // 3}, "mark"),
    "ties": Case(
        {"strength": np.round(X / 5), "stress": np.round(Y / 5)},
        "tie",
        ["--model", "nonparametric"],
        {"model": "nonparametric"},
    ),
    "no family": Case(
        {"strength": X, "stress": np.round(75 + 9 * DRIFT, 2)}, "allows for that", [], {}
    ),
    "no model": long({"strength": np.where(ROW == 4, X * 10, X), "stress": Y}, "row 6", *NO_MODEL),
    "calms": long({"strength": X, "stress": np.where(ROW < 9, 0, Y)[::-1]}, "", *NO_MODEL),
    "slip up": long(
        FAULTS / "slipped_point.csv",
        "5694 in row",
        ["--model", "weibull,gumbel"],
        {"model": ss.Model("weibull", "gumbel")},
    ),
    "pairs with no model": long(
        {"strength": X, "stress": X / 2 + Y / 2 - 4},
        "played no part",
        [*NO_MODEL[0], "--paired"],
        {**NO_MODEL[1], "paired": True},
        {"paired": True},
    ),
    "censored": long(
        {"strength": [f">{x}" if x > 108 else x for x in X], "stress": Y * 10 ** (ROW == 2)},
        "in row 4 is far",
    ),
}


def as_file(source, folder):
    if isinstance(source, Path):
        return source
    rows = [list(source), *zip(*source.values(), strict=True)]
    path = folder / "lab.csv"
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def text_of(path):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", path.read_text("utf-8"))).split())


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_all_four_agree(case, run, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "figures_of", lambda *_: [])
    path = as_file(case.source, tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SsjaxWarning)
        data = ss.read(path, **case.read)
        fit = ss.estimate(data.strength, data.stress, **case.options)
    interval = fit.interval()
    assert case.words in " ".join(fit.warnings)

    found = run("estimate", path, *case.flags, "--json").json
    assert found["warnings"] == list(fit.warnings) == fit.to_dict()["warnings"]
    assert set(fit.notes) <= set(found["notes"])
    assert found["failure_probability"] == pytest.approx(fit.failure_probability, rel=1e-9)
    assert found["interval"]["failure_high"] == pytest.approx(interval.failure_high, rel=1e-7)

    terminal = run("estimate", path, *case.flags, "--report", tmp_path / "command.html").out
    for printed in (terminal, repr(fit)):
        assert re.findall("^Warning: (.*)", printed, re.M) == found["warnings"]
    pages = text_of(tmp_path / "command.html"), text_of(ss.report(fit, tmp_path / "python.html"))
    for text in (terminal, *pages):
        assert (
            f"{fit.failure_probability:.5g}" in text
            and format_digits(interval.failure_high, 5, UP) in text
        )
        assert [each for each in fit.warnings if each not in text] == []


def verdict(run, *arguments):
    result = run("estimate", *arguments, "--json")
    found = json.loads(result.out)["requirement"]
    assert result.status == (0 if found["shown"] else 3)
    return found


def test_a_family_that_does_not_fit_shows_nothing(run, write, tmp_path):
    assert verdict(run, write(X, Y), *NORMAL[0], "--require", 0.9)["shown"]
    lots = write(X / 3 + 80 + 25 * (ROW % 3 == 0), Y)
    found = verdict(run, lots, *NORMAL[0], "--require", 0.9)
    assert found["lower_bound"] > 0.9 and not found["shown"]
    assert "but the normal family does not fit the strength sample" in found["reason"]


@pytest.mark.long
def test_nothing_is_shown_when_no_candidate_fits(run, write):
    lots = write(X / 3 + 80 + 25 * (ROW % 3 == 0), Y)
    found = verdict(run, lots, *NO_MODEL[0], "--require", 0.9)
    assert found["lower_bound"] > 0.9 and not found["shown"]
    assert "the strength sample" in found["reason"]


@pytest.mark.parametrize("side", ["strength", "stress"])
def test_a_bound_that_the_sample_refutes_shows_nothing(run, tmp_path, side):
    # Three of 2,000 values lie beyond a limit that is five standard deviations away.
    values = scores(2000, 0)
    values[np.argsort(values)[-3:]] = 5.2, 5.3, 5.4
    sign, other = (1, "strength") if side == "stress" else (-1, "stress")
    path = as_file({side: sign * values}, tmp_path)
    known = f"--{other}-dist", f"normal(loc={5 * sign}, scale=0.01)"
    found = verdict(run, path, *NORMAL[0], *known, "--require", 0.9999)
    assert found["lower_bound"] > 0.9999 and not found["shown"]
    (objection,) = found["objections"]
    assert "stress exceeds strength 0.15% of the time" in objection
