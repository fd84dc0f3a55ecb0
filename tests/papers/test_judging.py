import numpy as np
import pytest

from ssjax.papers import errata, printed, ranges
from ssjax.papers.judging import Cell, judge
from ssjax.papers.ranges import Spread, exact


def test_an_exact_value_may_be_rounded_either_way_but_no_further():
    assert [exact(5 / 9).admits(text) for text in (".554", ".555", ".556", ".557")] == [
        False,
        True,
        True,
        False,
    ]
    assert not exact(0.5).admits("0.5001")
    assert not exact(0.5).admits("0.4999")


def test_nan_never_agrees():
    assert judge(Cell("I", "row", "R", "0.5", exact(np.nan)))[0] == "disagrees"


def test_a_listed_misprint_needs_its_text_and_its_cause():
    def verdict(text, right, caused):
        cell = Cell("3.1", "lambda=2", "R3", text, exact(right), {"third_term": exact(caused)})
        return judge(cell)[0]

    assert verdict(".926", 0.963, 0.926) == "misprint"
    assert verdict(".926", 0.963, 0.900) == "disagrees"
    assert verdict(".900", 0.963, 0.900) == "disagrees"
    assert verdict(".963", 0.963, 0.926) == "agrees"


def test_a_slip_needs_its_reading_to_agree():
    assert judge(Cell("3.1", "lambda=3", "mean2", ".948", exact(0.9375)))[0] == "misprint"
    assert judge(Cell("3.1", "lambda=3", "mean2", ".948", exact(0.9)))[0] == "disagrees"


def test_every_reason_is_used_and_every_erratum_has_one():
    assert {row["erratum"] for row in printed.rows("errata")} == set(errata.REASONS)


def test_ranges_miss_as_often_as_they_say(monkeypatch):
    risk, trials, ours, theirs = 0.05, 3_000, 100, 20
    monkeypatch.setattr(ranges, "RISK", risk)
    generator, misses = np.random.default_rng(0), np.zeros(3)
    for _ in range(trials):
        spread = Spread.of(generator.normal(size=ours))._replace(excess_kurtosis=0.0)
        paper = generator.normal(size=theirs)
        hits = generator.binomial([2_000, 1_000], 0.9) / [2_000, 1_000]
        expected = *ranges.mean_and_sd(spread, theirs), ranges.share(hits[0], 2_000, 1_000)
        seen = paper.mean(), paper.std(ddof=1), hits[1]
        misses += [not e.low <= x <= e.high for e, x in zip(expected, seen, strict=True)]
    np.testing.assert_allclose(misses / trials, risk, atol=4 * (risk * (1 - risk) / trials) ** 0.5)


def test_a_share_of_one_still_has_an_error():
    assert ranges.share(1.0, 100, 1_000).admits("0.950")


@pytest.mark.parametrize(
    "name",
    [
        *(f"patowary2015_table_3_{k}_1" for k in (1, 2)),
        *(f"patowary2012_table_3_{k}" for k in (1, 2, 3, 4)),
        "barbiero_tables_2_3",
        "barbiero_table_5",
    ],
)
def test_tables_equal_their_transcription(name, shared):
    header, *lines = shared(f"papers/{name}.csv").read_text().split()
    expected = [dict(zip(header.split(","), line.split(","), strict=True)) for line in lines]
    assert printed.rows(name) == expected
