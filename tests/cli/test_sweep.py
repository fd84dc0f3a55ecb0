import inspect
import json
import os
import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ssjax as ss
from ssjax.cli import main
from ssjax.io.specs.study_file import read_study
from ssjax.plots.sweeps import bias, coverage
from ssjax.studies import cluster, sweeps

FIXTURE = Path(__file__).parents[1] / "reference/study_v1.toml"
HEAD = 'seed = 0\nmodel = "exponential"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIXTURE, "study.toml")
    for name in cluster.SLURM_VARIABLES:
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def table():
    grid = {"n": [5, 20], "strength.scale": [1.0, 4.0]}
    model = ss.Model("exponential")
    return ss.sweep(model, {"stress.scale": 1}, grid, 4000, seed=7, intervals=["exact"])


def command(*flags):
    with pytest.raises(SystemExit) as stop:
        main(["sweep", "study.toml", *flags])
    return stop.value.code


def read(text, encoding="utf-8"):
    Path("other.toml").write_text(text, encoding=encoding)
    return read_study("other.toml")


def test_a_version_1_file_gives_the_librarys_table_as_csv(table):
    assert command("--out", "out.csv", "--plot", "out.png", "--checkpoint", "saved") == 0
    found = pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(found[table.columns], table, rtol=1e-12, atol=0)
    np.testing.assert_allclose(found["reliability"], [0.5, 0.8, 0.5, 0.8])
    assert all(abs(found["coverage_exact"] - 0.95) < 4 * found["coverage_exact_se"])
    record = found.loc[0, ["format_version", "seed", "version_jax", "device"]].tolist()
    assert record == [1, 7, jax.__version__, jax.devices()[0].device_kind]
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert command("--out", "again.csv", "--checkpoint", "saved") == 0
    assert Path("again.csv").read_bytes() == Path("out.csv").read_bytes()
    assert sorted(os.listdir()) == ["again.csv", "out.csv", "out.png", "saved", "study.toml"]


def test_json_is_strict_and_holds_the_record(table):
    text = FIXTURE.read_text().replace("n = [5, 20]", "n = [[5, 9], 20]")
    Path("study.toml").write_text(text)
    assert command("--out", "out.JSON") == 0
    found = json.loads(Path("out.JSON").read_text(), parse_constant=pytest.fail)
    assert {key: found[key] for key in table.attrs} == table.attrs
    assert [found["rows"][0][key] for key in ("n", "n_strength", "n_stress")] == [None, 5, 9]
    assert found["rows"][3]["mean"] == table["mean"][3]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "./study.toml"], "output would overwrite the study file"),
        (["--out", "link"], "output would overwrite the study file"),
        (["--out", "a", "--checkpoint", "./a"], "output would overwrite the checkpoint"),
        (["--out", "a", "--checkpoint", "study.toml"], "checkpoint would overwrite the study"),
        (["--out", "a.png", "--plot", "a.png"], "plot would overwrite the output"),
        (["--out", "missing/a.csv"], "does not exist"),
        (["--out", "a.csv", "--plot", "a.doc"], "plot suffix"),
        (["--out", "a.csv", "--processes", "2"], "need --distributed"),
        (["--out", "a.csv", "--distributed"], "needs --coordinator"),
    ],
)
def test_refusals_come_before_the_work(flags, message, monkeypatch, capsys):
    monkeypatch.setattr(sweeps, "sweep", lambda **_: pytest.fail("The sweep began."))
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **__: pytest.fail("It joined."))
    os.symlink("study.toml", "link")
    assert command(*flags) == 1
    assert message in capsys.readouterr().err
    assert Path("study.toml").read_bytes() == FIXTURE.read_bytes()
    assert sorted(os.listdir()) == ["link", "study.toml"]


def test_a_cluster_is_joined_first_and_only_process_0_writes(monkeypatch, capsys):
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *a, **k: calls.append((a, k)))
    monkeypatch.setattr(jax, "process_index", lambda: 1)
    monkeypatch.setattr(sweeps, "sweep", lambda **_: calls.append("sweep"))
    flags = "--coordinator", "127.0.0.1:7001", "--processes", "2", "--process-id", "1"
    assert command("--out", "a.csv", "--distributed", *flags) == 0
    options = {"cluster_detection_method": "deactivate", "coordinator_bind_address": flags[1]}
    assert calls == [((flags[1], 2, 1, None), options), "sweep"]
    for name in cluster.SLURM_VARIABLES:
        monkeypatch.setenv(name, "1")
    assert command("--out", "a.csv", "--distributed") == 0
    assert calls[2][0][:3] == (None,) * 3 and calls[2][1]["cluster_detection_method"] == "slurm"
    assert os.listdir() == ["study.toml"] and capsys.readouterr() == ("", "")


def test_the_file_has_a_key_for_every_option_of_sweep():
    with pytest.raises(ss.InputError, match="Choose from") as refusal:
        read("novelty = 1")
    known = str(refusal.value).rstrip(".").partition("Choose from: ")[2].split(", ")
    assert set(inspect.signature(ss.sweep).parameters) <= {*known, "progress"}


def test_schemes_are_read_as_calls():
    def schemes(text):
        return repr(read(f"{HEAD}grid.n = [5]\n{text}")["scheme"])

    above, between = ss.schemes.truncated(low=2), ss.schemes.truncated(1, 9)
    assert schemes('scheme = "truncated(low=2)"') == repr(above)
    assert schemes('scheme = ["truncated(2)", "truncated(1, 9)"]') == repr((above, between))
    assert schemes('scheme.stress = "truncated(low=2)"') == repr((None, above))


def test_fallbacks_and_fits_at_a_limit_are_mentioned(table, monkeypatch, capsys):
    counted = table.assign(fallbacks_auto=[0, 40, 2, 0], at_limit=[0, 0, 1, 0])
    for found, mentioned in [(table.assign(at_limit=0), False), (counted, True)]:
        monkeypatch.setattr(sweeps, "sweep", lambda found=found, **_: found)
        assert command("--out", "out.csv") == 0
        said = capsys.readouterr().err
        assert ("42 replicates took" in said and "1.00% of a setting" in said) == mentioned
        assert ("1 replicate had a fit at a limit" in said) == mentioned


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_part_of_a_model_is_read(encoding):
    found = read(
        """seed = 1
        checkpoint = "saved.json"
        [model]
        strength = "normal"
        stress = "logistic"
        shared = ["scale"]
        dependence = "frank"
        system = "standby(2)"
        fixed.stress.loc = 0
        "fixed.dependence.theta" = 2
        [params]
        scale = 2
        [censoring]
        time.strength = 9
        fraction = [0.1, 0.2]
        [[settings]]
        n = [5, 5]
        strength.loc = 1
        [[settings]]
        n = 8
        "strength.loc" = 2
        """,
        encoding,
    )
    fixed = {"stress.loc": 0, "dependence.theta": 2}
    options = {"shared": ["scale"], "dependence": "frank", "system": ss.systems.standby(2)}
    assert repr(found.pop("model")) == repr(ss.Model("normal", "logistic", fixed=fixed, **options))
    assert found == {
        "seed": 1,
        "checkpoint": Path("saved.json"),
        "params": {"scale": 2},
        "censoring": ss.Censoring(time=(9, None), fraction=(0.1, 0.2)),
        "grid": [{"n": [5, 5], "strength.loc": 1}, {"n": 8, "strength.loc": 2}],
    }


def test_a_side_may_be_a_known_distribution():
    text = 'seed = 0\ngrid.n = [5]\nmodel = {strength = "gamma", stress = "normal(1, 2)"}'
    assert read(text)["model"].fixed == {"stress.loc": 1, "stress.scale": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "replicate = 5", "Unknown key 'replicate'. Did you mean 'replicates'"),
        (HEAD + 'replicates = "many"', "replicates must be a number"),
        (HEAD + "allow_limit = 1", "allow_limit must be true or false"),
        (HEAD + 'grid.n = [5]\nscheme = "open(1)"', "Unknown scheme 'open'"),
        (HEAD + 'grid.n = [5]\nscheme = "truncated(lo=1)"', r"Write truncated\(low, high\)"),
        (HEAD + 'grid.n = [5]\nscheme.load = "truncated(1)"', r"Unknown \[scheme\] key 'load'"),
        (HEAD + 'scheme = ["truncated(1)"]', "scheme must be a call"),
        (HEAD + "level = true", "level must be a number"),
        (HEAD + 'intervals = "logit"', "intervals must be a list"),
        (HEAD + "version = 2\nnovelty = 1", "version is 2"),
        (HEAD + "version = true", "version must be an integer"),
        (HEAD, r"\[grid\] or"),
        (HEAD + "grid.n = [5]\nsettings = [{n = 5}]", r"\[grid\] or"),
        (HEAD + "[grid]\nn = 5", r"n in \[grid\] must be a list"),
        (HEAD + "[grid]\nn = []", r"n in \[grid\] must be a list"),
        (HEAD + "[grid]\nstrength.shape = [1]", r"Unknown \[grid\] key 'strength.shape'"),
        (HEAD + "[grid]\nn = [5]\nlevel = 0.9", "level does not belong in"),
        (HEAD + '[grid]\nstress.scale = [1]\n"stress.scale" = [2]', "given twice"),
        (HEAD + "settings = [{n = 5}, {m = 5}]", "Unknown setting 2 key 'm'"),
        (HEAD + 'params.stress.scale = "1"', r"stress.scale in \[params\] must be a number"),
        (HEAD + "grid.n = [5]\ncensoring.times = 1", r"Unknown \[censoring\] key 'times'"),
        (HEAD + 'grid.n = [5]\n[censoring]\ntime = 1\n"time.stress" = 2', "given twice"),
        ('model.strength = "gamma"\nmodel.copula = "frank"', r"Unknown \[model\] key 'copula'"),
        ('model.strength = "gamma"\nmodel.fixed.stress.shape = [1]', "must be a number"),
        ('model = "gamma"\ngrid.n = [5]', "needs a seed"),
        ("seed = 0", r"needs a \[model\]"),
        ("seed = ", "not valid TOML"),
    ],
)
def test_mistakes_are_rejected_by_name(text, message):
    with pytest.raises(ss.InputError, match=f"^other.toml: .*{message}"):
        read(text)


def test_a_missing_file_is_named():
    with pytest.raises(ss.InputError, match=r"none\.toml: Cannot read"):
        read_study("none.toml")


@pytest.mark.parametrize(("plot", "measure"), [(coverage, "coverage_exact"), (bias, "bias")])
def test_plots_draw_each_row_with_its_monte_carlo_error(table, plot, measure):
    ax = Figure().subplots()
    assert plot(table[::-1], ax=ax) is ax
    assert ax.get_xlabel() == "n" and len(ax.containers) == 2
    for drawn, scale in zip(ax.containers, (1, 4), strict=True):
        rows = table[table["strength.scale"] == scale]
        assert drawn.get_label().endswith(f"strength.scale = {scale}")
        np.testing.assert_array_equal(drawn.lines[0].get_xydata(), rows[["n", measure]])
        lengths = [np.ptp(segment[:, 1]) for segment in drawn.lines[2][0].get_segments()]
        np.testing.assert_allclose(lengths, 2 * 1.96 * rows[f"{measure}_se"])


def test_a_setting_that_follows_the_axis_does_not_split_the_lines(table):
    ax = bias(table, "reliability", ax=Figure().subplots())
    assert [drawn.get_label() for drawn in ax.containers] == ["n = 5", "n = 20"]


def test_plots_name_what_is_missing(table):
    with pytest.raises(ss.InputError, match="no coverage"):
        coverage(table.drop(columns="coverage_exact"))
    with pytest.raises(ss.InputError, match="Unknown interval 'logit'"):
        coverage(table, intervals="logit")
    with pytest.raises(ss.InputError, match="Unknown column 'size'"):
        bias(table, "size")
    with pytest.raises(ss.InputError, match=r"result of ss\.sweep"):
        bias(table[:0])
