"""A sweep checks its grid first, compiles it once, and gives signs of life."""

import numpy as np
import pytest
from oracles import compilations, the_rest_wide
from tensorflow_probability.substrates.jax import distributions as tfd

import ssjax as ss
from ssjax.studies import progress

MODEL, PARAMS = ss.Model("exponential"), {"strength.scale": 3, "stress.scale": 2}


def study_programs(seen):
    return [name for name in seen if "chunk" in name]


@pytest.mark.parametrize(
    "last",
    [
        {"n": 7, "scheme": ss.schemes.progressive([1] * 5)},
        {"n": 7, "scheme": ss.schemes.records(), "estimator": "mps"},
        {"n": 7, "stress.scale": -1},
        {"n": 7, "estimator": "mle?"},
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_compiled(last):
    model = ss.Model("rayleigh", "exponential")
    with compilations() as seen, pytest.raises(ss.InputError):
        ss.sweep(model, PARAMS, [{"n": 7, "estimator": "least_squares"}, last], 10, seed=0)
    assert seen == []


def test_progress_is_repeated_while_compiling(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN", 0)
    calls = []

    def note(done, total, stage):
        calls.append((done, total, stage))

    ss.sweep(MODEL, PARAMS, {"n": [13]}, 77, seed=0, sampling="raw", progress=note)
    assert (0, 77, "compiling") in calls and (77, 77, "running") in calls
    assert [done for done, *_ in calls] == sorted(done for done, *_ in calls)


@pytest.mark.parametrize(
    "timing", the_rest_wide({}, {"rule": "adaptive", "time": 0.6}, {"rule": "hybrid_2", "time": 2})
)
def test_removal_schemes_share_one_program_and_keep_their_own_samples(timing):
    plans = [ss.schemes.progressive(r, **timing) for r in ([1] * 5, [6, 0, 0, 0], [0] * 6 + [3])]
    with compilations() as seen:
        table = ss.sweep(MODEL, PARAMS, {"scheme": plans}, 300, n=10, seed=0)
    assert len(study_programs(seen)) == 1
    alone = ss.simulate(MODEL, PARAMS, 10, 300, seed=0, scheme=plans[1])
    assert table["mean"][1] == pytest.approx(alone.mean, rel=1e-12)


@pytest.mark.wide
def test_priors_share_one_program_and_keep_their_own_numbers():
    def bayes(shape):
        return ss.Bayes({"strength.scale": tfd.InverseGamma(shape, 3.0)}, points=256)

    with compilations() as seen:
        table = ss.sweep(MODEL, PARAMS, {"estimator": [bayes(2.0), bayes(30.0)]}, 8, n=6, seed=0)
    assert len(study_programs(seen)) == 1
    study = ss.simulate(
        MODEL, PARAMS, 6, 8, seed=0, estimator=bayes(30.0), sampling="raw", keep=True
    )
    assert table["mean"][1] == pytest.approx(study.mean, rel=1e-12)
    # Each rate has a gamma posterior, and R is the stress's share of their sum.
    sample, generator = study.replay(0), np.random.default_rng(0)
    strength = generator.gamma(30 + 6, size=10**5) / (3 + np.sum(sample.strength))
    stress = generator.gamma(6, size=10**5) / np.sum(sample.stress)
    assert study.estimates[0] == pytest.approx(np.mean(stress / (strength + stress)), abs=3e-3)
