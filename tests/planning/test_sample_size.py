"""For exponential samples of n, the estimated odds over the true odds have the law F(2n, 2n)."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import ssjax as ss
from ssjax.cli import main
from ssjax.planning.precision_goal import MARGIN, Goal
from ssjax.studies import job

MODEL = ss.Model("exponential")
PARAMS = {"strength.scale": 3.0, "stress.scale": 1.0}
FLAGS = ["plan", "--model", "exponential", "--param", "strength.scale=3"]
# A size that beats the goal by this many standard errors is all but sure to pass.
SURE = MARGIN + 4


def assurance(n, odds, bound):
    law = stats.f(2 * n, 2 * n)
    return law.sf(bound / (1 - bound) / odds / law.ppf(0.05))


def widths(n, odds):
    """The exact interval's width at evenly spaced quantiles of the estimate."""
    law = stats.f(2 * n, 2 * n)
    estimate = odds * law.ppf((np.arange(20_000) + 0.5) / 20_000)
    return 1 / (1 + estimate * law.ppf(0.025)) - 1 / (1 + estimate * law.ppf(0.975))


@pytest.mark.parametrize(("odds", "bound"), [(3, 0.7), (300, 0.99), (1e12, 1 - 2e-12)])
def test_size_for_a_lower_bound(odds, bound):
    size = ss.sample_size(MODEL, PARAMS | {"strength.scale": odds}, lower_bound=bound)
    exact = assurance(size.n, odds, bound)
    assert exact >= 0.8
    assert assurance(size.n - 1, odds, bound) < 0.8 + SURE * size.achieved_se
    assert abs(size.achieved - exact) < 4 * size.achieved_se
    assert size.achieved_se == pytest.approx(math.sqrt(exact * (1 - exact) / size.replicates), 0.05)


@pytest.mark.parametrize("width", [0.3, 0.1])
def test_size_for_a_mean_width(width):
    size = ss.sample_size(MODEL, PARAMS, width=width, level=0.95)
    assert widths(size.n, 3).mean() <= width
    assert widths(size.n - 1, 3).mean() > width - SURE * size.achieved_se
    assert abs(size.achieved - widths(size.n, 3).mean()) < 4 * size.achieved_se
    assert int(size) == size.n == len(range(size))
    assert repr(size).startswith(f"Sample size: {size.n} on each side")


def test_size_for_a_width_with_assurance():
    size = ss.sample_size(MODEL, PARAMS, width=0.1, assurance=0.9, seed=5)
    assert np.mean(widths(size.n, 3) <= 0.1) >= 0.9
    assert np.mean(widths(size.n - 1, 3) <= 0.1) < 0.9 + SURE * size.achieved_se
    z = stats.norm.ppf(0.975)
    assert size.delta_n == pytest.approx(2 * (2 * z * 0.75 * 0.25 / 0.1) ** 2, rel=0.01)
    assert size.seed == 5


@pytest.mark.wide
def test_censored_sizes_share_a_compilation_and_count_failures(monkeypatch):
    plans, run = [], job.run
    monkeypatch.setattr(job, "run", lambda plan, *rest: plans.append(plan) or run(plan, *rest))
    model = ss.Model("exponential", fixed={"stress.scale": 1})
    options = {"method": "logit", "censoring": ss.Censoring(fraction=0.8), "replicates": 4000}
    size = ss.sample_size(model, {"strength.scale": 1e4}, lower_bound=0.5, **options)
    # Any interval at all shows so low a bound, so a miss is a sample without one failed unit.
    assert abs(size.achieved - (1 - 0.8**size.n)) < 4 * size.achieved_se
    assert size.achieved == pytest.approx(1 - size.failures / 4000)
    assert 1 - 0.8**size.n >= 0.8 > 1 - 0.8 ** (size.n - 1) - SURE * size.achieved_se
    assert len(plans) > 2 and len(set(plans)) == 1
    assert "strength values" in repr(size)


def test_a_failed_replicate_counts_as_the_widest_interval():
    limits = np.tile([-0.1, 0.1], (1000, 1))
    limits[:100, 1] = np.nan
    verdict = Goal.of(0.08, None, 0.95, None).judge(limits, 0.0)
    assert verdict.achieved == pytest.approx(0.1 + 0.9 * math.tanh(0.05))
    assert verdict.excess > 1 and verdict.hopeless


def test_meeting_the_goal_within_monte_carlo_error_does_not_pass():
    def passes(successes):
        limits = np.where(np.arange(1000) < successes, 0.5, -0.5)[:, None]
        return Goal.of(None, 0.5, 0.95, 0.8).judge(limits, 1.0).excess <= 1

    needed = int(stats.binom.isf(stats.norm.sf(MARGIN), 1000, 0.8)) + 1
    assert passes(needed) and not passes(needed - 1)


def test_an_interval_that_undercovers_is_not_recommended_in_silence():
    with pytest.warns(ss.SsjaxWarning, match="covers only"):
        ss.sample_size(MODEL, PARAMS, width=0.6, method="wald", replicates=4000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one goal"),
        ({"width": 0.1, "lower_bound": 0.5}, "one goal"),
        ({"width": 0}, "width must"),
        ({"lower_bound": 0.75}, "because R is 0.75"),
        ({"lower_bound": 0.7, "assurance": 80}, "write 0.8"),
        ({"lower_bound": 0.749999}, "about 434,"),
        ({"lower_bound": 0.7, "most": 150}, "No sample size up to 150"),
        ({"lower_bound": 0.7, "assurance": 0.999, "replicates": 500}, "at least 10000"),
        ({"width": 0.1, "method": "reiser_guttman"}, "does not apply"),
        ({"width": 0.1, "censoring": ss.Censoring(failures=5)}, "fraction"),
    ],
)
def test_impossible_requests_are_explained(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.sample_size(MODEL, PARAMS, **options)


def command(capsys, *flags):
    with pytest.raises(SystemExit) as stop:
        main([*FLAGS, *flags])
    return stop.value.code, *capsys.readouterr()


def test_the_command_agrees_with_the_library(capsys):
    flags = "--param", "stress.scale=1", "--lower-bound", "0.7", "--assurance", "0.9"
    size = ss.sample_size(MODEL, PARAMS, lower_bound=0.7, assurance=0.9, seed=3)
    assert command(capsys, *flags, "--seed", "3")[:2] == (0, f"{size}\n")
    record = json.loads(command(capsys, *flags, "--seed", "3", "--json")[1])
    assert (record["n"], record["seed"], record["params"]) == (size.n, 3, PARAMS)
    assert (record["method"], record["side"], record["assurance"]) == ("exact", "lower", 0.9)


def test_the_command_takes_a_known_side_and_a_system(capsys):
    flags = "--stress-dist", "exponential(scale=1)", "--system", "standby(2)"
    record = json.loads(command(capsys, *flags, "--lower-bound", "0.91", "--json")[1])
    # Two spares show 0.91 when one shows 0.7; 2n times the mean over the scale is χ²(2n).
    law = stats.chi2(2 * record["n"])
    exact = law.sf(law.ppf(0.95) * (7 / 3) / 3)
    assert exact >= 0.8 and abs(record["achieved"] - exact) < 4 * record["achieved_se"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--width"),
        (["--width", "0.1"], "--param stress.scale=VALUE"),
        (["--width", "0.1", "--paired"], "--param dependence.rho=VALUE"),
        (["--width", "0.1", "--dependence", "frank"], "--param dependence.theta=VALUE"),
        (["--width", "0.1", "--param", "stress.scale"], "Cannot read --param"),
        (["--width", "0.1", "--param", "strength.scale=4"], "twice"),
        (["--width", "0.1", "--param", "stress.scal=1"], "Did you mean"),
    ],
)
def test_the_command_names_what_is_wrong(capsys, flags, message):
    code, out, error = command(capsys, *flags)
    assert (code, out) == (1, "") and message in error
