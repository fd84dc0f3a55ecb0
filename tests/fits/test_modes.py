"""Failure modes that compete, against a likelihood written in SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import ssjax as ss

RANDOM = np.random.default_rng(3)
DRAWN = np.stack([RANDOM.weibull(2, 30) * 900, RANDOM.weibull(5, 30) * 700])
LIVES, FAILED = np.minimum(DRAWN.min(0), 750), DRAWN.min(0) < 750
LABELS = np.where(FAILED, np.array(["seal", "bearing"])[DRAWN.argmin(0)], "run-out")
SAMPLE = ss.with_modes(LIVES, LABELS)
TWINS = {
    "weibull": (lambda a, b: stats.weibull_min(np.exp(a), scale=np.exp(b)), [1, 6.5]),
    "lognormal": (lambda a, b: stats.lognorm(np.exp(a), scale=np.exp(b)), [-1, 6.5]),
}


def fitted_laws(family, entry=0.0, counts=1):
    make, start = TWINS[family]

    def of(mode):
        def loss(theta):
            law = make(*theta)
            terms = np.where(mode == LABELS, law.logpdf(LIVES), law.logsf(LIVES))
            return -np.sum(counts * (terms - law.logsf(entry)))

        tight = {"xatol": 1e-9, "fatol": 1e-12}
        best = optimize.minimize(loss, start, method="Nelder-Mead", options=tight)
        return make(*best.x), -best.fun

    found = {mode: of(mode) for mode in ("bearing", "seal")}
    return {mode: law for mode, (law, _) in found.items()}, sum(top for _, top in found.values())


def hazard(laws, x):
    return -sum(law.logsf(x) for law in laws.values())


def test_the_fit_the_shares_and_the_limit():
    (laws, top), fit = fitted_laws("weibull"), ss.estimate(SAMPLE, 200, "weibull")
    assert fit.log_likelihood == pytest.approx(top, abs=1e-7)
    assert fit.failure_probability == pytest.approx(-np.expm1(-hazard(laws, 200)), rel=1e-6)
    assert fit.params["strength.seal.shape"] == pytest.approx(laws["seal"].args[0], rel=1e-6)
    for mode, law in laws.items():
        wanted = {"failures": sum(mode == LABELS), "share": -law.logsf(200) / hazard(laws, 200)}
        assert fit.modes[mode] == pytest.approx(wanted, rel=1e-5)
    limit = ss.tolerance_limit(SAMPLE, "weibull")
    bound = ss.estimate(SAMPLE, limit, "weibull").interval(side="lower")
    assert bound.method == "rstar" and bound.low == pytest.approx(0.9, abs=1e-4)
    assert pickle.loads(pickle.dumps(fit)).to_dict() == fit.to_dict()


@pytest.mark.wide
def test_another_family_with_counts_and_delayed_entry_against_a_random_stress():
    counts, entry = 1 + np.arange(30) % 3, LIVES * RANDOM.uniform(0, 0.5, 30)
    laws, _ = fitted_laws("lognormal", entry, counts)
    sample = ss.truncated(ss.counted(SAMPLE, counts), low=entry)
    fit = ss.estimate(sample, ss.families.normal(200, 30), "lognormal")
    right = integrate.quad(
        lambda y: -np.expm1(-hazard(laws, y)) * stats.norm.pdf(y, 200, 30), 1, 500
    )
    assert fit.failure_probability == pytest.approx(right[0], rel=1e-5)
    assert fit.interval().low < fit.reliability and sum(
        each["share"] for each in fit.modes.values()
    ) == pytest.approx(1)


@pytest.mark.wide
def test_a_larger_part_that_passed_a_proof_load():
    laws, _ = fitted_laws("weibull")
    part = ss.systems.weakest_link(7.5) & ss.systems.proof_tested(150)
    fit = ss.estimate(SAMPLE, 200, "weibull", system=part)
    rise = hazard(laws, 200) - hazard(laws, 150)
    assert fit.failure_probability == pytest.approx(-np.expm1(-7.5 * rise), rel=1e-6)
    share = (laws["seal"].logsf(150) - laws["seal"].logsf(200)) / rise
    assert fit.modes["seal"]["share"] == pytest.approx(share, rel=1e-5)


@pytest.mark.wide
def test_resampling_and_the_posterior_keep_the_modes():
    fit = ss.estimate(SAMPLE, 400, "weibull")
    usual, resampled = fit.interval(), fit.interval(method="bootstrap", resamples=399)
    assert resampled.index_low == pytest.approx(usual.index_low, abs=0.15)
    found = ss.posterior(SAMPLE, 400, "weibull").interval()
    assert found.index_low == pytest.approx(usual.index_low, abs=0.1)


@pytest.mark.long
def test_the_default_bound_holds_its_level():
    check = ss.estimate(SAMPLE, 100, "weibull").check_coverage(side="lower", replicates=2000)
    assert abs(check.coverage - 0.95) < 4 * check.standard_error and check.study.failures < 10


def test_with_no_family_the_bound_is_that_of_all_failures():
    fit, pooled = (ss.estimate(each, 500) for each in (SAMPLE, ss.right_censored(LIVES, ~FAILED)))
    assert vars(fit.interval()) == vars(pooled.interval())
    steps = FAILED * (LIVES <= 500) / (LIVES[:, None] <= LIVES).sum(1)
    assert fit.modes["seal"]["share"] == pytest.approx(steps[LABELS == "seal"].sum() / steps.sum())
    assert ss.estimate(SAMPLE, 1).modes["seal"]["share"] is None


@pytest.mark.wide
def test_the_lab_file(shared, run):
    path, flags = shared("faults/modes.csv"), ("--model", "weibull", "--json")
    found = run("estimate", path, "--stress-value", 100, "--mode", "mode", *flags).json
    assert found["failure_probability"] == pytest.approx(0.049382, abs=5e-7)
    assert found["modes"]["seal"]["failures"] == 13
    assert any('--mode "mode"' in text for text in run("limit", path, "--json").json["notes"])


def test_a_file_with_letters_for_flaws_and_its_own_column_of_run_outs(tmp_path):
    flaws = np.where(FAILED, np.where(LABELS == "seal", "S", "V"), "")
    table = pd.DataFrame({"strength": LIVES, "flaw": flaws, "runout": (~FAILED).astype(int)})
    table.to_csv(path := tmp_path / "bars.csv", index=False)
    read = ss.read(path, only="strength", mode="flaw").strength
    assert read.modes.labels == ("S", "V") and np.array_equal(read.high, SAMPLE.high)
    table.drop(columns="runout").to_csv(path, index=False)
    with pytest.raises(ss.InputError, match="leaves a failure with no mode"):
        ss.read(path, only="strength", mode="flaw")


@pytest.mark.parametrize(
    "word", ["No failure", "did not fail", "Susp.", "(censored)", "Durchläufer"]
)
def test_a_file_and_a_list_take_the_same_labels_for_run_outs(tmp_path, word):
    labels = [mode if failed else word for mode, failed in zip(LABELS, FAILED, strict=True)]
    pd.DataFrame({"strength": LIVES, "flaw": labels}).to_csv(path := tmp_path / "bars.csv")
    for sample in (
        ss.with_modes(LIVES, labels),
        ss.read(path, only="strength", mode="flaw").strength,
    ):
        assert sample.modes.labels == ("bearing", "seal")
        assert np.array_equal(np.isfinite(sample.high), FAILED)


def test_a_mode_with_one_failure_is_named_and_the_remedy_works():
    sample = ss.with_modes(
        LIVES, ["weld" if k == FAILED.argmax() else m for k, m in enumerate(LABELS)]
    )
    with pytest.raises(ss.InputError, match=r'"weld" has a single failure.*fix strength.shape'):
        ss.estimate(sample, 200, "weibull")
    fit = ss.estimate(sample, 200, ss.Model("weibull", fixed={"strength.shape": 3}))
    assert fit.params["strength.weld.scale"] == pytest.approx(np.sum(LIVES**3) ** (1 / 3))


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (ss.batched(SAMPLE, np.arange(30) % 3), {}, "cannot be combined with batches"),
        (ss.truncated(SAMPLE, high=2000), {}, "upper limit of truncation"),
        (ss.rounded(SAMPLE, 1), {}, "needs its exact value"),
        (SAMPLE, {"estimator": "mps"}, "mle or ss.Bayes only"),
        (SAMPLE, {"model": "gev"}, "a family with a threshold"),
    ],
)
def test_what_a_named_family_cannot_take_is_refused(sample, options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.estimate(sample, 200, **{"model": "weibull"} | options)


def test_bad_labels():
    with pytest.raises(ss.InputError, match="failure at 2 at position 1 has no mode"):
        ss.with_modes([1, 2, 3], ["a", None, "b"])
    with pytest.raises(ss.InputError, match="3 rows, but there are 2 modes"):
        ss.with_modes([1, 2, 3], ["a", "b"])
    with pytest.raises(ss.InputError, match="at most 12"):
        ss.with_modes(np.arange(20), np.arange(20))
