import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import ssjax as ss
from ssjax.numerics import variates
from ssjax.numerics.variates import root_stream

N = 2_000_000


def assert_law(draws, law):
    """A chi-square test on cells that reach 1e-5 into each tail."""
    tail = np.logspace(-5, -1.1, 12)
    levels = np.concatenate([[0], tail, np.linspace(0.1, 0.9, 33), 1 - tail[::-1], [1]])
    counts = np.histogram(draws, law.ppf(levels))[0]
    assert counts.sum() == np.size(draws)
    assert stats.chisquare(counts, np.diff(levels) * counts.sum()).pvalue > 1e-4


def many(sampler, size, generator=None):
    root = root_stream(11, generator)
    draw = jax.jit(jax.vmap(lambda i: sampler(root.child(i), size)))
    return np.asarray(draw(jnp.arange(N // size)))


@pytest.mark.parametrize("generator", variates.GENERATORS)
def test_uniforms_are_independent_within_and_across_streams(generator):
    u = many(variates.Stream.uniform, 1000, generator)
    assert u.min() > 0 and u.max() < 1
    assert_law(u, stats.uniform())
    for first, second in ((u[::2], u[1::2]), (u[:, ::2], u[:, 1::2])):
        cells = np.histogram2d(first.ravel(), second.ravel(), 40, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-4


@pytest.mark.parametrize(
    ("sampler", "law"),
    [
        (variates.exponential, stats.expon()),
        (variates.log_exponential, stats.gumbel_l()),
        (variates.logistic, stats.logistic()),
        (variates.normal, stats.norm()),
    ],
)
def test_law_with_its_tails(sampler, law):
    assert_law(many(sampler, 500), law)


def test_normal_draws_are_independent():
    z = many(variates.normal, 100)
    assert_law(np.append((z[:, ::2] ** 2 + z[:, 1::2] ** 2), []), stats.chi2(2))
    assert abs(np.corrcoef(z.T) - np.eye(100)).max() < 5 / np.sqrt(len(z))


@pytest.mark.parametrize("size", [10, 2000])
def test_gamma_law_at_any_shape(size):
    root = root_stream(5)
    draw = jax.jit(jax.vmap(lambda i, a: variates.log_gamma(root.child(i), a, size), (0, None)))
    for shape in (0.05, 1.0, 2.5, 400.0):
        logs = np.asarray(draw(jnp.arange(N // 4 // size), shape))
        assert_law(logs, stats.loggamma(shape))
        assert (np.diff(np.sort(logs), axis=1) > 0).all(), "a spare was used twice"


def test_single_gamma_law():
    assert_law(many(lambda s, _: variates.large_gamma(s, jnp.asarray(1.0)), 1), stats.gamma(1))


@pytest.mark.parametrize("generator", variates.GENERATORS)
def test_draws_do_not_depend_on_padding(generator):
    def gamma(stream, size):
        return variates.log_gamma(stream, jnp.asarray(1.0), size)

    for sampler in (variates.normal, gamma):
        short, long = (
            jax.jit(sampler, static_argnums=1)(root_stream(1, generator), n) for n in (151, 700)
        )
        np.testing.assert_allclose(short, long[:151], rtol=1e-13, atol=1e-14)


def test_logarithm_matches_numpy():
    x = np.concatenate([np.exp(np.linspace(-700, 700, 5001)), 1 - np.logspace(-16, -0.1, 2000)])
    np.testing.assert_allclose(jax.jit(variates.log)(x), np.log(x), rtol=1e-15)


def test_seeds():
    assert root_stream(7).state == root_stream(jax.random.key(7)).state
    assert root_stream(7).state == root_stream(jax.random.PRNGKey(7)).state
    assert root_stream(7).state != root_stream(7 + 2**32).state
    for bad in (None, 1.5, "1", True, 2**70):
        with pytest.raises(ss.InputError, match="seed"):
            root_stream(bad)
