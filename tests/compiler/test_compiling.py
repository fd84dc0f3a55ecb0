import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ssjax as ss
from ssjax.compiler import compiling, fences
from ssjax.compiler.compiling import compiled, optimised, supported
from ssjax.numerics.quadrature import gauss_legendre


def test_an_unknown_option_does_not_take_the_others_with_it():
    options = supported(("xla_cpu_no_such_option", True), ("xla_backend_optimization_level", 0))
    assert options["xla_backend_optimization_level"] == 0
    assert "xla_cpu_no_such_option" not in options


@pytest.mark.parametrize(
    "compiler", [compiled(), optimised, lambda f: jax.jit(f, compiler_options=supported())]
)
def test_the_sum_of_squares_that_one_jaxlib_gets_wrong(compiler):
    def squared_lengths(x):
        rows = jnp.stack([x, 0 * x, 0 * x], 1)
        return jax.vmap(lambda row: jnp.sum((np.eye(3) @ row) ** 2))(rows)

    x = np.arange(16_385.0)
    np.testing.assert_array_equal(compiler(squared_lengths)(x), x**2)


MATRIX, POWERS = np.array([[1, 0.5, 0.2], [0.1, 2, 0.3], [0.4, 0.2, 1.5]]), np.arange(1.0, 4)


def sum_of_a_product(t):
    return (MATRIX @ t**POWERS).sum()


@pytest.mark.parametrize("transform", ["jit", "vmap", "grad"])
def test_that_sum_in_a_formula_inside_a_users_own_transformation(transform):
    def cdf(x, scale):
        return -jnp.expm1(-jnp.vectorize(sum_of_a_product)(x / scale))

    family = ss.Family.from_cdf("own", cdf, {"scale": "positive"}, "positive")
    x = np.linspace(0.01, 1, 16_385)
    terms = MATRIX.sum(0) * (x[:, None] / 2) ** POWERS
    hazard = terms.sum(1)

    function, right = {
        "jit": (jax.jit(lambda x: family(2.0).cdf(x)), -np.expm1(-hazard)),
        "vmap": (jax.vmap(family(2.0).cdf), -np.expm1(-hazard)),
        "grad": (
            jax.jit(jax.vmap(jax.grad(family(2.0).cdf))),
            np.exp(-hazard) * (terms @ POWERS) / x,
        ),
    }[transform]
    np.testing.assert_allclose(function(x), right, rtol=1e-8)


@pytest.mark.skipif(not fences.SAFEGUARDS, reason="this jaxlib needs no fences")
@pytest.mark.parametrize("what", ["expectation", "sample", "gradient of R"])
def test_every_product_has_its_fence(what):
    def cdf(x, scale):
        return -jnp.expm1(-jnp.vectorize(sum_of_a_product)(x / scale))

    family = ss.Family.from_cdf("own", cdf, {"scale": "positive"}, "positive")
    model = ss.Model("exponential", reliability=lambda p: sum_of_a_product(p["stress.scale"]))
    function = {
        "expectation": lambda x: ss.expectation(sum_of_a_product, ss.families.exponential(x)),
        "sample": lambda x: family(x).sample(2, seed=jax.random.key(0)),
        "gradient of R": jax.grad(lambda x: model.reliability(dict.fromkeys(model.names, x))),
    }[what]
    text = jax.jit(jax.vmap(function)).lower(np.ones(2)).as_text()
    assert text.count("stablehlo.dot_general") == text.count("stablehlo.reduce_precision") > 0


def test_a_users_own_products_are_compiled_as_they_were():
    def text():
        return jax.jit(lambda x: MATRIX @ x).lower(POWERS).as_text()

    jax.jit(ss.families.normal(0, 1).cdf)(1.0)
    assert "dot_general" in text() and "reduce_precision" not in text()


def test_float32_products_keep_their_digits_on_any_device():
    square, x = compiled()(lambda x: x @ x), np.ones((3, 3), np.float32)
    with jax.enable_x64(False):
        inside_a_jit = jax.jit(jax.grad(lambda x: square(x).sum())).lower(x)
        alone, _ = compiling.executable(lambda x: x @ x, (), (x,))._lower([x])
    for lowered in inside_a_jit, alone:
        text = lowered.as_text()
        assert text.count("[HIGHEST, HIGHEST]") == text.count("stablehlo.dot_general") > 0


def test_nodes_used_in_float32_keep_their_digits_for_float64():
    def nodes():
        return jnp.asarray(gauss_legendre(7)[0])

    with jax.enable_x64(False):
        single = jax.make_jaxpr(nodes)()
    assert single.out_avals[0].dtype == np.float32
    exact = (np.polynomial.legendre.leggauss(7)[0] + 1) / 2
    np.testing.assert_array_equal(jax.jit(nodes)(), exact)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's mappings so")
def test_compiled_code_is_let_go_before_the_mappings_run_out(monkeypatch):
    double = compiled()(lambda x: 2 * x)
    assert double(1.0) == 2 and compiling._remembered.cache_info().currsize > 0
    monkeypatch.setattr(compiling, "_SHARE_OF_MAPPINGS", 0.0)
    monkeypatch.setattr(jax, "clear_caches", lambda: None)  # Later tests would compile again.
    assert double(np.ones(2)).tolist() == [2, 2]
    assert compiling._remembered.cache_info().currsize == 0
