"""Checkpoints of the released version, and of formulas that have been edited since."""

import json
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import ssjax as ss

REFERENCE = Path(__file__).parents[1] / "reference"


def powered(name, base, parameters=("shape",)):
    def cdf(x, shape, scale=1.0):
        return base(x / scale) ** shape

    return ss.Family.from_cdf(name, cdf, dict.fromkeys(parameters, "positive"), "positive")


def released_sweep(name):
    if name == "cdf":
        family = powered("generalized_exponential", lambda z: 1 - jnp.exp(-z), ("shape", "scale"))
        model = ss.Model(family, fixed={"stress.shape": 1.5, "stress.scale": 1.0})
        arguments = model, {"strength.shape": 3.0}, {"strength.scale": [1.0, 2.0, 4.0]}, 3000
        return arguments, {"n": 12, "seed": 5, "intervals": ["logit"]}
    model, params = ss.Model("weibull", shared=["shape"]), {"shape": 2.0, "stress.scale": 1.0}
    options = {"n": 5, "seed": 6, "intervals": ["auto"], "censoring": ss.Censoring(time=2.0)}
    return (model, params, {"strength.scale": [1.5, 2.5, 4.0]}, 600), options


def censored_delta_sd(scale):
    """The information is the mean, over the failures, of the squared gradient of the log-hazard."""

    def of_side(scale, side):
        def square(z):
            gradient = np.array([(1 + np.log(z)) / 2, *(-2.0 * np.eye(2)[side])])
            return np.outer(gradient, gradient) * np.exp(-z)

        return 5 * integrate.quad_vec(square, 0, (2 / scale) ** 2, epsrel=1e-10)[0]

    gradient, odds = np.array([np.log(scale), 2, -2]), scale**2
    variance = gradient @ np.linalg.solve(of_side(scale, 0) + of_side(1.0, 1), gradient)
    return odds / (1 + odds) ** 2 * variance**0.5


@pytest.mark.long
@pytest.mark.parametrize("name", ["cdf", "censored"])
def test_a_released_checkpoint_resumes_to_the_released_table(name, tmp_path):
    path, seen = shutil.copy(REFERENCE / f"checkpoint_v1_{name}.json", tmp_path), []
    results = json.loads((REFERENCE / "checkpoint_v1_results.json").read_text())
    expected, (arguments, options) = pd.DataFrame(results[name]), released_sweep(name)
    if name == "censored":  # The released delta_sd, which no checkpoint stores, had four digits.
        expected["delta_sd"] = expected["strength.scale"].map(censored_delta_sd)
        expected["dv"] = abs(expected["sd"] ** 2 - expected["delta_sd"] ** 2)
    for _ in range(2):
        table = ss.sweep(*arguments, **options, checkpoint=path, progress=lambda *s: seen.append(s))
        pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-6, atol=0)
    done, total = seen[0]
    assert 0 < done < total


class Stop(Exception):
    pass


def begin(model, params, path, **options):
    """Go as far as the first save, which needs no replicate to be compiled."""

    def stop(done, total):
        raise Stop

    with pytest.raises(Stop):
        ss.sweep(model, params, {"n": [10]}, 50, seed=0, checkpoint=path, progress=stop, **options)


def with_family(edited):
    base = (lambda x: 1 - jnp.exp(-(x**2))) if edited else (lambda x: 1 - jnp.exp(-x / 2))
    return ss.Model(powered("mine", base)), {"strength.shape": 4.0, "stress.shape": 1.0}


def with_copula(edited):
    """Both copulas are symmetric, so that R is 1/2 for equal margins."""

    def cdf(u, v, theta):
        return u * v * (1 + (-theta if edited else theta) * (1 - u) * (1 - v))

    model = ss.Model("exponential", dependence=ss.Copula("mine", cdf, {"theta": "unit"}))
    return model, {"strength.scale": 1.0, "stress.scale": 1.0, "dependence.theta": 0.5}


def with_reliability(edited):
    """The edit changes nothing at the true value."""
    power = 2 if edited else 1
    model = ss.Model(
        "exponential",
        fixed={"stress.scale": 1.0},
        reliability=lambda p: 1 / (1 + p["strength.scale"] ** -power),
    )
    return model, {"strength.scale": 1.0}


@pytest.mark.parametrize(
    ("make", "part"),
    [
        pytest.param(with_family, "strength family", marks=pytest.mark.long),
        pytest.param(with_copula, "copula", marks=pytest.mark.long),
        (with_reliability, "reliability function"),
    ],
)
def test_an_edit_that_leaves_the_true_r_alone_is_noticed(make, part, tmp_path):
    path = tmp_path / "progress.json"
    begin(*make(edited=False), path)
    begin(*make(edited=False), path)
    before = path.read_text()
    with pytest.raises(ss.CheckpointError, match=f"formula of its {part} has changed"):
        begin(*make(edited=True), path)
    assert path.read_text() == before


def test_another_sampler_is_another_study(tmp_path):
    model, params = ss.Model("exponential"), {"strength.scale": 3, "stress.scale": 2}
    begin(model, params, tmp_path / "c")
    with pytest.raises(ss.CheckpointError, match=r"sampler \(ssjax, not tfp\)"):
        begin(model, params, tmp_path / "c", sampler="tfp")
