"""Studies that fit another model, measure the parameters, or vary the estimator and scheme."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ssjax as ss

MODEL, PARAMS = ss.Model("exponential"), {"strength.scale": 3.0, "stress.scale": 1.0}


def test_parameters_against_their_exact_moments():
    study = ss.simulate(MODEL, PARAMS, 10, 20_000, seed=0, parameters=True)
    factor = np.exp(stats.norm.ppf(0.975) / np.sqrt(10))
    held = np.diff(stats.gamma(10, scale=0.1).cdf([1 / factor, factor]))[0]
    for name, scale in PARAMS.items():
        for kind, exact in {"bias": 0, "mse": scale**2 / 10, "coverage": held}.items():
            assert abs(study.parameters[name][kind] - exact) < 4 * study.mcse[f"{kind}_{name}"]
    assert "MSE" in repr(study)


def test_a_wrong_model_tends_to_its_own_limit():
    """Exponentials fitted to gammas estimate the ratio of the means."""
    truth = ss.Model("gamma", shared=["shape"])
    params = PARAMS | {"shape": 2.0}
    study = ss.simulate(truth, params, 500, 500, seed=0, fitted="exponential", intervals=["exact"])
    assert study.reliability == pytest.approx(stats.beta(2, 2).cdf(0.75))
    assert abs(study.mean - 0.75) < 4 * study.mcse["mean"] and study.coverage["exact"] == 0
    assert np.isnan(study.delta_sd)
    replayed = study.replay(3)
    assert ss.estimate(*replayed[:2], MODEL).reliability == pytest.approx(replayed.reliability)


@pytest.mark.long
def test_a_model_with_an_integral_fitted_to_pairs_as_if_independent():
    truth = ss.Model("lognormal", dependence="gaussian")
    params = dict(zip(truth.names, (1.0, 0.3, 0.3, 0.4, 0.6), strict=True))
    study = ss.simulate(truth, params, 20, 50, seed=0, fitted="weibull")
    replayed = study.replay(7)
    direct = ss.estimate(*replayed[:2], "weibull")
    assert direct.reliability == pytest.approx(replayed.reliability, abs=1e-3 * study.sd)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fitted": "auto", "estimator": "unbiased"}, "estimator of its own"),
        ({"fitted": "weibull", "parameters": True}, "to be the one fitted"),
        ({"fitted": MODEL.replace(system=ss.systems.series(2))}, "no R in common"),
        ({"fitted": "auto", "intervals": ["rstar"]}, "families as known"),
        ({"fitted": "weibul"}, "Unknown family"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ss.InputError, match=cause):
        ss.simulate(MODEL, PARAMS, 10, 10, seed=0, **options)


@pytest.mark.long
def test_estimators_and_schemes_in_a_grid_share_their_random_numbers(tmp_path):
    late = ss.Censoring(time=1e9)
    grid = [{"estimator": "mle"}, {"estimator": "nonparametric"}, {"scheme": late}]
    path = tmp_path / "checkpoint"
    table = ss.sweep(MODEL, PARAMS, grid, 200, seed=0, n=10, checkpoint=path)
    assert list(table.estimator) == ["mle", "nonparametric", "mle"]
    assert list(table.scheme) == ["complete", "complete", "censored at time 1000000000.0"]
    # A limit that is never reached leaves the very same samples.
    assert table["mean"][2] == pytest.approx(table["mean"][0], rel=1e-9)
    ranks = ss.simulate(MODEL, PARAMS, 10, 200, seed=0, estimator="nonparametric")
    assert table["mean"][1] == pytest.approx(ranks.mean, rel=1e-12)
    with pytest.raises(ss.CheckpointError, match="other designs"):
        other = [*grid[:2], {"scheme": ss.Censoring(time=5)}]
        ss.sweep(MODEL, PARAMS, other, 200, seed=0, n=10, checkpoint=path)


@pytest.mark.long
def test_a_study_file_gives_a_table_for_a_paper(run, tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "table.tex"
    study.write_text(
        'seed = 0\nreplicates = 200\nn = 10\nparameters = true\nmodel = "exponential"\n'
        "[params]\nstrength.scale = 3.0\nstress.scale = 1.0\n"
        '[grid]\nscheme = ["complete", "truncated(low=1)"]\n'
    )
    assert run("sweep", study, "--out", out).status == 0
    text = out.read_text()
    assert text.count(r"\begin{tabular}{") == 3 and "recorded only above 1 & $10$ & $0.75$" in text


@pytest.mark.long
def test_parameters_of_a_family_from_its_cdf():
    own = ss.Family.from_cdf(
        "own", lambda x, scale: -jnp.expm1(-x / scale), {"scale": "positive"}, "positive"
    )
    study = ss.simulate(ss.Model(own), PARAMS, 10, 5000, seed=0, parameters=True)
    for name, scale in PARAMS.items():
        assert abs(study.parameters[name]["mse"] - scale**2 / 10) < 4 * study.mcse[f"mse_{name}"]
        assert 0.93 < study.parameters[name]["coverage"] < 0.96


@pytest.mark.long
def test_an_edited_loss_is_another_study(tmp_path):
    def run(power):
        own = ss.Estimator("mine", lambda law, x: ((law.cdf(x) - 0.5) ** power).sum())
        ss.sweep(MODEL, PARAMS, {"n": [5]}, 4, seed=0, estimator=own, checkpoint=tmp_path / "c")

    run(2)
    with pytest.raises(ss.CheckpointError, match="its estimator has changed"):
        run(4)
