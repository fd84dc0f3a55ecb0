import inspect
import io
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import ssjax as ss
from ssjax.cli.compare import compare
from ssjax.cli.estimate import estimate

# Barbiero's Table V, printed to three decimals.
TABLE_V = [
    ("anr", 0.90, 0.846, 1.000),
    ("anr", 0.95, 0.826, 1.000),
    ("anr", 0.99, 0.787, 1.000),
    ("and", 0.90, 0.733, 0.996),
    ("and", 0.95, 0.664, 0.998),
    ("and", 0.99, 0.514, 0.999),
    ("app", 0.90, 0.754, 0.990),
    ("app", 0.95, 0.678, 0.995),
    ("app", 0.99, 0.446, 0.999),
]
SCORES = stats.norm.ppf((np.arange(20) + 0.5) / 20)


def test_zinc(run, zinc):
    result = run("estimate", zinc, "--model", "normal", "--paired")
    assert (result.status, result.err) == (0, "")
    for text in ("R = 0.951 ", "(0.60703, 0.99646)", "Kendall's tau", "6 values used, 0 skipped"):
        assert text in result.out
    assert "Warning" not in result.out


@pytest.mark.parametrize(("method", "level", "low", "high"), TABLE_V)
def test_table_v(run, zinc, method, level, low, high):
    flags = "--model", "normal", "--paired", "--method", method, "--level", level, "--json"
    found = run("estimate", zinc, *flags).json["interval"]
    assert (found["low"], found["high"]) == pytest.approx((low, high), abs=5e-4)
    assert (found["method"], found["level"], found["side"]) == (method, level, "two-sided")


def test_carbon_fibre(run, shared):
    path = shared("data/carbon_fibre_10mm_20mm.csv")
    out = run("estimate", path, "--model", "weibull", "--method", "logit").out
    assert "R = 0.75755" in out
    assert "The weibull family fits the strength sample badly" in out


def test_json_holds_the_library_numbers(run, aircraft):
    data = ss.read(aircraft)
    fit = ss.estimate(data.strength, data.stress, "exponential")
    flags = "--model", "exponential", "--side", "lower", "--level", 0.9
    found = run("estimate", aircraft, *flags, "--json").json
    assert found["format_version"] == 1
    for key in ("reliability", "failure_probability", "standard_error", "params"):
        assert found[key] == getattr(fit, key)
    bound = fit.interval(0.9, side="lower")
    assert found["interval"] == vars(bound)
    assert found["counts"]["stress"] == {"name": "stress", "used": 24, "censored": 0, "skipped": 0}
    assert found["files"][0]["sha256"] == data.sha256[0]
    assert (
        f"90% confidence bound at least {int(bound.low * 1e5) / 1e5}"
        in run("estimate", aircraft, *flags).out
    )


def test_model_flags_reach_the_model(run, write):
    x, y = 9 + SCORES, 6 + 1.2 * SCORES
    flags = "--model normal,normal --fix stress.loc=6 --shared scale --estimator unbiased"
    rest = "--system", "standby(2)", "--method", "logit", "--json"
    found = run("estimate", write(x, y), *flags.split(), *rest).json
    model = ss.Model(
        "normal", fixed={"stress.loc": 6}, shared=["scale"], system=ss.systems.standby(2)
    )
    assert found["reliability"] == ss.estimate(x, y, model, estimator="unbiased").reliability
    assert found["model"]["fixed"] == {"stress.loc": 6}


def test_dependence_implies_pairs(run, zinc, tmp_path):
    path = tmp_path / "gap.csv"
    path.write_text(zinc.read_text().replace("0.266,", "0.5,NA\n0.266,"))
    found = run("estimate", path, "--model", "normal", "--dependence", "gaussian", "--json").json
    assert found["reliability"] == pytest.approx(0.951, abs=5e-4)
    assert found["counts"]["strength"]["skipped"] == 1
    assert "Dropped 1 pair" in found["notes"][0]


def test_known_side_from_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("strength\n2\n4\n9\n"))
    flags = "--model", "exponential", "--stress-dist", "exponential(scale=1)", "--method", "logit"
    found = run("estimate", "-", *flags, "--json").json
    assert found["reliability"] == pytest.approx(5 / 6)
    assert found["counts"]["stress"] is found["fit_tests"]["stress"] is None


def test_nonparametric_from_two_files(run, tmp_path):
    (tmp_path / "x.txt").write_text("3,5\n5,5\n7,5\n")
    (tmp_path / "y.txt").write_text("1,5\n4,5\n")
    flags = "--model", "nonparametric", "--decimal", "comma", "--json"
    found = run("estimate", tmp_path / "x.txt", tmp_path / "y.txt", *flags).json
    assert (found["reliability"], found["params"]) == (pytest.approx(5 / 6), {})


@pytest.mark.parametrize("command", [estimate, compare])
def test_every_reader_option_is_a_flag_that_arrives(run, command, monkeypatch):
    derived = {"only": None, "covariates": []} | ({"by": None} if command is compare else {})
    keywords = inspect.signature(ss.read).parameters.keys() - {"source", "stress_source", *derived}
    switches = {"paired": True, "ignore_units": True, "header": False}
    texts = {name: f"my {name}" for name in keywords - switches.keys()}
    received = {}

    def read(options):
        received.update(options)
        raise ss.InputError("Stop.")

    monkeypatch.setattr("ssjax.cli.samples.Reader", read)
    flags = [f"--{name.replace('_', '-')}={text}" for name, text in texts.items()]
    run(command.__name__, "lab.csv", *flags, "--paired", "--ignore-units", "--no-header")
    for repeatable in {"ignore_column", "where", "skip_rows", "keep_rows", "by"} - derived.keys():
        assert list(received.pop(repeatable)) == [texts.pop(repeatable)]
    of_the_fit = {"has_no_system": True, "no_batches": None}
    files = {"source": "lab.csv", "stress_source": None}
    assert received == texts | switches | derived | of_the_fit | files


@pytest.mark.parametrize(
    ("strength", "stress", "warning"),
    [
        (5 + SCORES, 7 + SCORES, "swapped"),
        (20 + SCORES, 7 + SCORES, "extrapolation"),
        (9 + np.sign(SCORES) + SCORES / 9, 7 + SCORES, "fits the strength sample badly"),
        (9 + np.sign(SCORES), 7 + SCORES, "only 2 distinct values"),
        (9 + np.roll(SCORES, 7), 7 + np.roll(SCORES, 7), "--paired"),
    ],
)
def test_warnings(run, write, strength, stress, warning):
    arguments = "estimate", write(strength, stress), "--model", "normal", "--method", "logit"
    found, *others = run(*arguments, "--json").json["warnings"]
    assert warning in found
    assert ["two populations" in each for each in others] == [True] * ("badly" in warning)
    assert f"Warning: {found}" in run(*arguments).out


def test_a_probability_that_underflows_is_explained(run, write):
    path = write(500 + SCORES, 7 + SCORES)
    found = run("estimate", path, "--model", "normal", "--method", "logit", "--json").json
    assert found["failure_probability"] == 0
    assert "below 1e-300" in found["warnings"][-1]


def test_coverage_check_exposes_a_poor_interval(run, write):
    path = write([9.1, 7.4, 12.0, 30.3], [4.2, 0.9, 8.0, 3.3])
    flags = "--model", "exponential", "--method", "wald", "--check-coverage", "--json"
    found = run("estimate", path, *flags).json
    assert not found["coverage"]["ok"]
    assert "does not hold its level" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model wiebull", "Unknown family"),
        ("--model normal --level 95", "write 0.95"),
        ("--model normal --side left", "Unknown side"),
        ("--method logti", "Did you mean 'logit'"),
        ("--model normal --method anr", "does not apply"),
        ("--model normal --fix stress.loc", "Cannot read --fix"),
        ("--model normal --fix stress.loc=1 --fix stress.loc=2", "twice"),
        ("--fix stress.loc=1", "--fix needs a family"),
        ("--model normal --families gamma", "leave out --model"),
        ("--model nonparametric --system standby(2)", "--system needs a family"),
        ("--model normal --stress-dist normal(0,1) --paired", "--paired has no use"),
        ("--model normal,gamma --stress-dist normal(0,1)", "different families"),
        ("--model normal --stress-dist normal(0,1) --fix stress.loc=2", "every parameter"),
        ("--stress-dist normal(0,1) --strength-dist normal(2,1)", "nothing to estimate"),
        ("--model normal --stress-dist __import__('os')", "Cannot read"),
        ("--model normal --report nowhere/out.html", "does not exist"),
    ],
)
def test_bad_flags_get_one_message(run, zinc, flags, message):
    result = run("estimate", zinc, *flags.split(), "--json")
    assert (result.status, result.out) == (1, "")
    assert result.err.startswith("Error: ")
    assert message in result.err


def test_a_named_family_imports_nothing_heavy(aircraft):
    script = (
        "import sys; from ssjax.cli import main\n"
        "try: main(['--no-cache', 'estimate', sys.argv[1], '--model=weibull', '--method=logit'])\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    command = [sys.executable, "-c", script, str(aircraft)]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stderr.split())
    assert "ssjax.diagnostics.goodness.anderson_darling" in loaded
    assert not loaded & {"pandas", "scipy.stats", "matplotlib", "jinja2", "tensorflow_probability"}
