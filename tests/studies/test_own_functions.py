"""An estimator and an interval that are plain functions of the two samples."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ssjax as ss

MODEL, PARAMS = ss.Model("exponential"), {"strength.scale": 3.0, "stress.scale": 1.0}


def ratio(strength, stress):
    return strength.mean() / (strength.mean() + stress.mean())


def pivot(strength, stress, level, key):
    tails = [(1 + level) / 2, (1 - level) / 2]
    odds = strength.mean() / stress.mean() / stats.f(2 * len(strength), 2 * len(stress)).ppf(tails)
    return tuple(odds / (1 + odds))


def resampled(strength, stress, level, key):
    keys = jax.random.split(key)
    x, y = (
        jax.random.choice(k, v, (200, len(v))).mean(1)
        for k, v in zip(keys, (strength, stress), strict=True)
    )
    return jnp.quantile(x / (x + y), jnp.array([1 - level, 1 + level]) / 2)


@pytest.mark.parametrize("side", ["two-sided", "lower"])
def test_they_restate_the_built_in_ones_on_the_same_draws(side):
    options = {"seed": 0, "keep": True, "side": side, "level": 0.9}
    own = ss.simulate(
        MODEL, PARAMS, (7, 12), 2000, estimator=ratio, intervals=["wald", pivot], **options
    )
    usual = ss.simulate(
        MODEL, PARAMS, (7, 12), 2000, sampling="raw", intervals=["wald", "exact"], **options
    )
    assert own.estimates == pytest.approx(usual.estimates, rel=1e-12)
    assert own.coverage == {"wald": usual.coverage["wald"], "pivot": usual.coverage["exact"]}
    assert own.length["pivot"] == pytest.approx(usual.length["exact"])
    again = own.replay(5)
    assert again.reliability == pytest.approx(ratio(again.strength, again.stress))


def test_a_sweep_gives_them_samples_without_padding():
    grid = {"n": [5, 8], "estimator": ["mle", ratio]}
    table = ss.sweep(MODEL, PARAMS, grid, 500, seed=0, intervals=[pivot, "exact"])
    assert list(table.estimator) == ["mle", "ratio"] * 2
    assert table["mean"][1::2].to_numpy() == pytest.approx(table["mean"][::2].to_numpy())
    assert (table.coverage_pivot == table.coverage_exact).all()


@pytest.mark.wide
def test_each_replicate_has_its_own_key_whatever_the_batch():
    def random(strength, stress, level, key):
        return jax.random.uniform(key), 1.0

    model = ss.Model("weibull")
    params = dict(zip(model.names, [2.0, 2, 2, 1], strict=True))
    first, second = (
        ss.simulate(model, params, 10, 1000, seed=0, intervals=[random, resampled], batch_size=size)
        for size in (None, 7)
    )
    assert first.coverage == second.coverage
    assert abs(first.coverage["random"] - 0.8) < 4 * first.mcse["coverage_random"]


def test_a_nan_or_an_impossible_result_is_a_failed_replicate():
    def partly(strength, stress):
        return jnp.where(strength[0] > stress[0], 0.5, jnp.where(stress[1] > 1, jnp.nan, 1.2))

    def wide(strength, stress, level, key):
        return jnp.where(strength[0] > stress[0], -3.0, jnp.nan), 7.0

    study = ss.simulate(MODEL, PARAMS, 4, 2000, seed=0, estimator=partly, intervals=[wide])
    assert abs(study.failures - 500) < 4 * np.sqrt(2000 * 3 / 16)
    assert study.statuses["NO_VALUE"] == study.failures == study.interval_failures["wide"]
    assert study.mean == pytest.approx(0.5) and study.length["wide"] == pytest.approx(1)


def test_censored_samples_arrive_as_their_limits():
    def totals(strength, stress):
        x, y = (each.low.sum() / (each.low == each.high).sum() for each in (strength, stress))
        return x / (x + y)

    options = {"seed": 0, "censoring": ss.Censoring(failures=6)}
    own = ss.simulate(MODEL, PARAMS, 10, 200, estimator=totals, **options)
    assert own.mean == pytest.approx(ss.simulate(MODEL, PARAMS, 10, 200, **options).mean)


def each_value(strength, stress):
    return strength > stress


def branching(strength, stress):
    return 1.0 if strength.mean() > stress.mean() else 0.0


def short(strength, stress):
    return 0.1, 0.9


def one_end(strength, stress, level, key):
    return 0.5


def wald(strength, stress, level, key):
    return 0.1, 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": each_value}, r"each_value\(strength, stress\) must return one number"),
        ({"estimator": branching}, r"branching.* must be written in jax.numpy"),
        ({"estimator": pivot}, r"estimator pivot\(strength, stress\) failed: TypeError"),
        ({"intervals": [short]}, r"short\(strength, stress, level, key\) failed: TypeError"),
        ({"intervals": [one_end]}, r"one_end.* must return two numbers"),
        ({"intervals": [wald, "wald"]}, "Two intervals are called 'wald'"),
    ],
)
def test_a_function_of_the_wrong_shape_is_refused_by_name_before_any_work(
    options, message, tmp_path
):
    with pytest.raises(ss.InputError, match=message):
        ss.sweep(MODEL, PARAMS, {"n": [5]}, seed=0, checkpoint=tmp_path / "a.json", **options)
    assert not list(tmp_path.iterdir())


def test_real_data_are_refused_with_what_to_do():
    with pytest.raises(ss.InputError, match=r"call ratio\(strength, stress\) yourself"):
        ss.estimate([1.0, 2], [1.0, 3], MODEL, estimator=ratio)
    with pytest.raises(ss.InputError, match="call it yourself"):
        ss.estimate([1.0, 2], [1.0, 3], MODEL).interval(method=pivot)


def test_a_checkpoint_resumes_and_notices_an_edit(tmp_path):
    def margin(width):
        def plus_or_minus(strength, stress, level, key):
            return ratio(strength, stress) - width[0], ratio(strength, stress) + width[0]

        return plus_or_minus

    def run(interval, path=tmp_path / "a.json"):
        return ss.sweep(
            MODEL, PARAMS, {"n": [6]}, 300, seed=0, intervals=[interval], checkpoint=path
        )

    width = [0.1]
    first = run(kept := margin(width))
    assert run(margin([0.1])).equals(first)
    with pytest.raises(ss.CheckpointError, match="own estimator, interval, scheme or prior"):
        run(margin([0.11]))
    width[0] = 0.2
    with pytest.raises(ss.InputError, match="plus_or_minus has changed"):
        run(kept, None)


@pytest.mark.wide
def test_an_interval_with_a_long_loop_is_not_cut_short_for_an_own_family():
    def slow(strength, stress, level, key):
        def is_short(count):
            return count < 40 + strength[0]

        return 0.0, jnp.where(jax.lax.while_loop(is_short, lambda k: k + 1, 0.0) > 40, 1.0, 0.0)

    cdf = lambda x, scale: -jnp.expm1(-x / scale)  # noqa: E731
    model = ss.Model(ss.Family.from_cdf("own", cdf, {"scale": "positive"}, "positive"))
    study = ss.simulate(model, PARAMS, 10, 300, seed=0, intervals=[slow, pivot, resampled])
    usual = ss.simulate(MODEL, PARAMS, 10, 300, seed=0, intervals=[pivot])
    assert study.coverage["slow"] == 1 and study.failures == 0
    assert abs(study.coverage["pivot"] - 0.95) < 4 * usual.mcse["coverage_pivot"]
