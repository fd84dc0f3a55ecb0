import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ssjax.numerics import compiling
from ssjax.numerics.compiling import compiled, optimised, supported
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
