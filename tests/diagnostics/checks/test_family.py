import jax
import jax.numpy as jnp
import pytest

import ssjax as ss
from ssjax.distributions.families.builtin import BUILTIN
from ssjax.distributions.families.tfp.library import tfd

SHAPES = {"generalized_pareto": (0.3, 0.0, -0.3)}


@pytest.mark.parametrize("name", BUILTIN)
@pytest.mark.wide
def test_every_built_in_family_passes_at_any_unit(name):
    family = getattr(ss.families, name)
    for scale, shape in zip((2.0, 1e-9, 1e12), SHAPES.get(name, (2, 0.5, 30)), strict=True):
        values = {"shape": shape, "scale": scale, "loc": 3 * scale}
        if name == "lognormal":
            values = {"loc": float(jnp.log(scale)), "scale": 1 / shape}
        check = ss.check_family(family, {key: values[key] for key in family.parameters})
        assert check.ok and not check.notes, check


@jax.custom_jvp
def log_without_curvature(x):
    return jnp.log(x)


log_without_curvature.defjvp(lambda p, t: (jnp.log(p[0]), t[0] / jax.lax.stop_gradient(p[0])))


def lomax_cdf(x, shape, scale):
    """Sound for a shape below 10; each ten beyond picks a fault, so that one compilation serves."""
    fault = shape // 10
    scale = jnp.where(fault == 1, jax.lax.stop_gradient(scale), scale)
    scale = jnp.where(fault == 2, jnp.exp(log_without_curvature(scale)), scale)
    z = shape * jnp.log1p(x / scale)
    z = jnp.select([fault == 3, fault == 4], [z + 0.3 * jnp.sin(5 * z), z + 0.1], z)
    return -jnp.expm1(-z) * jnp.select([fault == 5, fault == 6], [0.99, 1.01], 1.0)


LOMAX = ss.Family.from_cdf(
    "lomax", lomax_cdf, {"shape": "positive", "scale": "positive"}, "positive"
)


@pytest.mark.wide
def test_a_lomax_from_its_cdf_passes_with_a_note_on_its_upper_tail():
    check = ss.check_family(LOMAX, {"shape": 3, "scale": 2})
    assert check and check.ok
    assert list(check.notes) == ["upper tail"]
    assert "log_survival" in check.notes["upper tail"]
    assert repr(check).startswith("lomax(shape=3, scale=2) passes")


@pytest.mark.parametrize(
    ("shape", "failed", "passed"),
    [
        (15, "first derivatives", "density"),
        (25, "second derivatives", "first derivatives"),
        (35, "monotonicity", "lower tail"),
        (45, "support", "monotonicity"),
        (45, "against itself", "monotonicity"),
        (55, "quantiles", "monotonicity"),
        (55, "upper tail", "lower tail"),
        (65, "total mass", "density"),
        (65, "fit", "density"),
    ],
)
def test_a_faulty_formula_fails_by_name(shape, failed, passed):
    check = ss.check_family(LOMAX, {"shape": shape, "scale": 2})
    assert not check and not check.ok
    assert failed in check.failures and passed not in check.failures, check
    assert failed in repr(check).splitlines()[0]


class Mismatched(tfd.Distribution):
    """An exponential law whose density and sampler are each 5% off in scale."""

    def __init__(self, scale, validate_args=False):
        self.scale = scale
        parameters = {"scale": scale}
        super().__init__(jnp.float64, tfd.NOT_REPARAMETERIZED, validate_args, True, parameters)

    low = 0.0
    high = jnp.inf

    def _event_shape(self):
        return ()

    def _batch_shape(self):
        return ()

    def _batch_shape_tensor(self):
        return ()

    def _cdf(self, x):
        return -jnp.expm1(-x / self.scale)

    def _survival_function(self, x):
        return jnp.exp(-x / self.scale)

    def _log_prob(self, x):
        return -x / (1.05 * self.scale) - jnp.log(1.05 * self.scale)

    def _sample_n(self, n, seed=None):
        return 1.05 * self.scale * jax.random.exponential(seed, (n,))


def test_a_density_or_sampler_that_is_not_the_cdfs_fails():
    family = ss.Family("mismatched", Mismatched, {"scale": "positive"})
    check = ss.check_family(family, {"scale": 2})
    assert "not the cdf's slope" in check.failures["density"], check
    assert "of its draws are below" in check.failures["sampler"], check
    assert "total mass" not in check.failures


@pytest.mark.parametrize(
    ("params", "message"),
    [({"shape": 2}, "shape and scale"), ({"shape": 2, "scale": -1}, "positive"), ([2, 1], "dict")],
)
def test_bad_parameters_are_errors_and_not_findings(params, message):
    with pytest.raises(ss.InputError, match=message):
        ss.check_family("weibull", params)
