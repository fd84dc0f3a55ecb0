"""A part of another size, and one that has passed a proof load, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import integrate, stats

import ssjax as ss

proof_tested, weakest_link = ss.systems.proof_tested, ss.systems.weakest_link

X = np.random.default_rng(1).weibull(8, 40) * 500
STRENGTH, STRESS = stats.weibull_min(8, scale=500), stats.norm(250, 40)


@pytest.mark.parametrize(
    ("system", "ratio", "load"),
    [
        (weakest_link(0.013), 0.013, 0),
        (weakest_link(2.5e4), 2.5e4, 0),
        (proof_tested(480), 1, 480),
        (proof_tested(300) & weakest_link(40), 40, 300),
    ],
)
def test_known_laws(system, ratio, load):
    def failing(y):
        return -np.expm1(ratio * (STRENGTH.logsf(y) - STRENGTH.logsf(load))) * STRESS.pdf(y)

    right = integrate.quad(failing, load, 900, epsabs=0, epsrel=1e-11)[0]
    found = ss.failure_probability(STRENGTH, STRESS, system=system)
    assert found == pytest.approx(right, rel=1e-8, abs=0)


@pytest.mark.parametrize("model", ["weibull", None])
def test_the_limit_of_a_larger_part_is_the_specimens_for_a_higher_share(model):
    found = ss.tolerance_limit(X, model, system=weakest_link(12.5))
    assert found == pytest.approx(ss.tolerance_limit(X, model, 0.9 ** (1 / 12.5)), rel=1e-7)


def test_a_proof_load():
    model, part = ss.Model("weibull", system=proof_tested(400)), proof_tested(400)
    fit = ss.estimate(X, 420, model)
    law = stats.weibull_min(fit.params["strength.shape"], scale=fit.params["strength.scale"])
    assert fit.reliability == pytest.approx(law.sf(420) / law.sf(400))
    limit = ss.tolerance_limit(X, model)
    assert ss.estimate(X, limit, model).interval(side="lower").low == pytest.approx(0.9, abs=1e-4)
    assert 400 <= ss.tolerance_limit(X, model, 0.999999) < 400.01
    for family in ("weibull", None):
        proven = ss.estimate(X, 390, family, system=part)
        assert proven.reliability == proven.interval(side="lower").low == 1
        assert any("never exceeds the proof load" in text for text in proven.warnings)


def test_with_no_family_the_survivors_of_the_proof_load_are_the_sample():
    found = ss.estimate(X, 450, system=proof_tested(400))
    assert vars(found.interval()) == vars(ss.estimate(X[X > 400], 450).interval())
    loads = STRESS.rvs(200, random_state=0) + 150
    fit = ss.estimate(X, loads, system=proof_tested(400))
    assert fit.failure_probability == pytest.approx((X[X > 400, None] <= loads).mean(), abs=0.015)
    with pytest.raises(ss.InputError, match="No specimen is known to exceed"):
        ss.estimate(X, 450, system=proof_tested(4000))


@pytest.mark.wide
def test_batches_go_with_both():
    sample, loads = ss.batched(X, np.arange(40) % 5), STRESS.rvs(30, random_state=0) + 100
    found = ss.tolerance_limit(sample, "lognormal", system=weakest_link(5))
    assert found == pytest.approx(ss.tolerance_limit(sample, "lognormal", 0.9**0.2), rel=1e-3)
    # The shifted scores give the lognormal's exact posterior, which `ss.posterior` samples.
    for stress in (400, loads):
        both = sample, stress, "lognormal"
        bound = ss.estimate(*both, system=proof_tested(370)).interval(side="lower")
        exact = ss.posterior(*both, system=proof_tested(370)).interval(side="lower")
        assert bound.failure_high == pytest.approx(exact.failure_high, rel=0.05)


@pytest.mark.long
def test_the_bound_of_a_proof_tested_part_holds_its_level():
    model = ss.Model("weibull", "normal", system=weakest_link(5) & proof_tested(280))
    params = dict(zip(model.names, [8.0, 500, 250, 40], strict=True))
    study = ss.simulate(model, params, 30, 2000, seed=0, intervals=["auto"], side="lower")
    assert study.failures == 0 and abs(study.coverage["auto"] - 0.95) < 4 * 0.005


def test_the_command_line(run, tmp_path):
    np.savetxt(path := tmp_path / "bars.csv", X, header="strength", comments="")
    text, system = "weakest_link(2.5) & proof_tested(300)", weakest_link(2.5) & proof_tested(300)
    found = run("limit", path, "--system", text, "--json").json
    assert found["limit"] == ss.tolerance_limit(X, system=system) >= 300
    assert found["model"]["system"] == text


def test_with_batches_a_smaller_part_is_refused_since_the_power_would_flatter_it():
    lots, weights = np.polynomial.hermite_e.hermegauss(80)
    within = stats.norm.sf(-2, np.sqrt(0.6) * lots, np.sqrt(0.4))
    for ratio in 0.1, 10:
        survival = np.average(within**ratio, weights=weights)
        assert (stats.norm.sf(-2) ** ratio > survival) == (ratio < 1)
    sample, small = ss.batched(X, np.arange(40) % 5), weakest_link(0.1)
    model, scheme = ss.Model("normal", system=small), ss.schemes.batched(5, correlation=0.6)
    params = dict(zip(model.names, (3, 1, 0, 1), strict=True))
    for call in (
        lambda: ss.estimate(sample, 300, system=small),
        lambda: ss.tolerance_limit(sample, "weibull", system=small & proof_tested(200)),
        lambda: ss.posterior(sample, 300, model),
        lambda: ss.simulate(model, params, 20, 10, seed=0, scheme=scheme),
    ):
        with pytest.raises(ss.InputError, match="smaller than the specimens"):
            call()
    assert ss.estimate(sample, 300).interval().low > 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weakest_link(0), "positive number"),
        (lambda: proof_tested(np.inf), "proof load"),
        (lambda: weakest_link(2) & weakest_link(3), "can be joined"),
        (lambda: ss.systems.series(2) & proof_tested(3), "can be joined"),
        (lambda: ss.tolerance_limit(X, side="upper", system=weakest_link(2)), "lower limit only"),
        (lambda: ss.tolerance_limit(X, "nonparametric", system=weakest_link(2)), "a specimen's"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ss.InputError, match=message):
        call()
