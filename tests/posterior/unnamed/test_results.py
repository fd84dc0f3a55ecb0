"""What a result with no family named says, in Python, at the command line and in a study."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ssjax as ss

X = stats.weibull_min(10, scale=100).rvs(30, random_state=0)
Y = stats.gumbel_r(45, 6).rvs(30, random_state=1)
AGAINST = ss.Model("weibull", "constant", fixed={"stress.value": 0.7})
WEIBULL = {"strength.shape": 10.0, "strength.scale": 1.0}


def test_one_sentence_says_what_the_bound_rests_on():
    within, beyond = ss.estimate(X, 90), ss.estimate(X, 40)
    assert "shown by the data alone" in within.notes[0] and "extrapolat" not in repr(within)
    assert "extrapolation, which assumes that strengths below those seen" in beyond.notes[0]
    rounded_down = int(1e5 * 0.05 ** (1 / 30)) / 1e5
    assert beyond.notes[0].endswith(f"with no assumption, R is at least {rounded_down}.")
    assert "data alone" in ss.estimate(X, 2 * Y).notes[0]
    assert "stresses above those seen" in ss.estimate(X, Y / 2).notes[0]
    assert within.warnings == beyond.warnings == ()


def test_what_a_program_reads_of_the_fit():
    fit = ss.estimate(X, Y)
    assert (fit.model, fit.params, fit.weights, fit.log_likelihood) == (None, {}, None, None)
    assert fit.methods == ("averaged",) and fit.n == (30, 30) and fit.status == ss.Status.OK
    assert fit.interval(method="averaged").low == fit.interval().low
    one_error = fit.interval(stats.norm.cdf(1), side="lower").low
    assert fit.standard_error == pytest.approx(fit.reliability - one_error)
    stored = json.loads(json.dumps(fit.to_dict()))
    assert stored["model"]["strength"] == "unknown" and stored["notes"] == list(fit.notes)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ss.estimate(X, Y).interval(method="rstar"), "families as known"),
        (lambda: ss.tolerance_limit(X, method="rstar"), "families as known"),
        (lambda: ss.estimate(X, Y).bias, "true families"),
        (lambda: ss.estimate(X, Y).goodness_of_fit(), "no family to test"),
        (lambda: ss.estimate(X, Y, "normal").interval(method="averaged"), "no family named"),
        (lambda: ss.estimate(X, Y, "normal", families=["normal"]), "no model"),
        (lambda: ss.estimate(X, Y, estimator="unbiased"), "need a model"),
        (lambda: ss.estimate(X[:2], Y, families=["normal"]), "No family could be fitted"),
        (lambda: ss.estimate(X, None), "known distribution"),
        (lambda: ss.estimate(X, 50, paired=True), "a sample on both sides"),
        (lambda: ss.estimate(ss.with_covariates(X, {"t": Y}), 50), "Give a model"),
        (lambda: ss.plots.failing_tail(ss.estimate(X, 50), "stress"), "no values of its own"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ss.SsjaxError, match=cause):
        call()


def test_the_command_and_the_report_say_the_same(run, write, tmp_path):
    path, page, fit = write(X, Y), tmp_path / "page.html", ss.estimate(X, Y)
    assert fit.notes[0] in run("estimate", path, "--require", 0.9).out
    found = run("estimate", path, "--side", "lower", "--json", "--report", page).json
    assert found["interval"]["low"] == pytest.approx(fit.interval(side="lower").low, rel=1e-12)
    assert found["notes"][0] == fit.notes[0] and found["weights"] is None
    text = page.read_text()
    assert fit.notes[0] in text and text.count("<figcaption>The failing tail") == 2
    limit = run("limit", path, "--strength", "strength", "--reliability", 0.99, "--json").json
    assert limit["limit"] == ss.tolerance_limit(X, reliability=0.99)


def test_a_report_takes_a_summary_beside_values(tmp_path):
    fit = ss.estimate(ss.summary(mean=100, sd=8, n=20), Y)
    text = ss.report(fit, tmp_path / "page.html").read_text()
    assert "assumes that the strength is normal" in text and "could not be drawn" not in text


@pytest.mark.wide
def test_the_command_takes_listed_families_or_the_best(run, write):
    arguments = "estimate", write(X, Y), "--families", "normal,lognormal"
    expected = ss.estimate(X, Y, families=["normal", "lognormal"])
    found = run(*arguments, "--json").json
    assert found["reliability"] == pytest.approx(expected.reliability)
    assert found["weights"]["stress"] == pytest.approx(expected.weights["stress"])
    assert found["comparison"]["pairs"] == 4
    best = run(*arguments, "--model", "best", "--method", "logit", "--json").json
    assert best["weights"] is None and best["params"] == pytest.approx(found["params"])
    assert "The interval assumes that choice" in best["notes"][0]


@pytest.mark.parametrize("order", [1, -1])
def test_the_plot_has_the_data_and_the_bound(order):
    values, number = (X, 40.0) if order == 1 else (Y, 90.0)
    fit = ss.estimate(*(values, number)[::order])
    ax = ss.plots.failing_tail(fit, ax=Figure().subplots(), limits="lower")
    lines = {line.get_label(): line.get_xydata()[::order] for line in ax.lines}
    assert lines["Data"][:, 0] == pytest.approx(np.sort(values))
    drawn = np.exp(
        np.interp(number, lines["Extrapolated"][:, 0], np.log(lines["Extrapolated"][:, 1]))
    )
    assert drawn == pytest.approx(fit.interval(side="lower").failure_high, rel=0.01)
    same = ss.plots.probability(fit, "strength" if order == 1 else "stress", Figure().subplots())
    assert same.get_ylabel() == ax.get_ylabel()


@pytest.mark.parametrize(
    "options",
    [{}, {"censoring": ss.Censoring(fraction=(0.3, None))}],
    ids=["complete", "censored"],
)
def test_a_study_gives_the_bound_of_real_data(options):
    study = ss.simulate(
        AGAINST, WEIBULL, 30, 16, seed=0, fitted="auto", intervals=["auto"], **options
    )
    assert study.methods == {"auto": "averaged"} and not study.failures
    replayed = study.replay(3)
    fit = ss.estimate(replayed.strength, 0.7, independent=True)
    assert replayed.reliability == pytest.approx(fit.reliability, rel=1e-9)
    assert replayed.intervals["auto"] == pytest.approx((fit.interval().low, fit.interval().high))


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"paired": True}], ids=["independent", "paired"])
def test_coverage_is_checked_at_the_likeliest_pair(options):
    check = ss.estimate(X, 1.6 * Y, **options).check_coverage(side="lower", replicates=200)
    assert check.ok and check.study.failures == 0


def test_a_checkpoint_of_the_family_average_opens_and_is_not_mixed_with_this_method(tmp_path):
    from ssjax.studies.checkpoints import _digest

    def sweep(path):
        options = {"fitted": "auto", "intervals": ["averaged"], "side": "lower"}
        return ss.sweep(AGAINST, WEIBULL, {"n": [10, 15]}, 40, seed=0, checkpoint=path, **options)

    path = Path(
        shutil.copy(Path(__file__).parents[2] / "reference" / "checkpoint_v2_auto.json", tmp_path)
    )
    stopped = json.loads(path.read_text())
    with pytest.warns(ss.SsjaxWarning, match=r"rows \[0, 1\] .* average over families"):
        assert list(sweep(path).coverage_averaged) == [35 / 40, 38 / 40]
    stopped["content"]["progress"][1]["totals"]["statuses"] = {"OK": 8.0}
    path.write_text(json.dumps(stopped | {"sha256": _digest(stopped["content"])}))
    fresh = sweep(tmp_path / "fresh.json")
    for _ in range(2):
        with pytest.warns(ss.SsjaxWarning, match=r"rows \[0\] "):
            table = sweep(path)
        assert table.coverage_averaged[0] == 35 / 40 and table["mean"][1] == fresh["mean"][1]
