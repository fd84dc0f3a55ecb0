"""Any `Law` as a TFP distribution, for a user's function that the package itself traces."""

import jax.numpy as jnp
from jax import Array

from ssjax.distributions.families.tfp.library import Distribution, tfd
from ssjax.distributions.families.tfp.member import log_cdf, log_prob, log_survival, quantile
from ssjax.distributions.laws.law import Law
from ssjax.numerics.variates import root_stream


class LawDistribution(Distribution):
    """Like its law, it has derivatives in forward mode only."""

    def __init__(self, law: Law) -> None:
        self._law = law
        super().__init__(
            dtype=jnp.result_type(float),
            reparameterization_type=tfd.FULLY_REPARAMETERIZED,
            validate_args=False,
            allow_nan_stats=True,
            parameters={},
            name="population",
        )

    @classmethod
    def _parameter_properties(cls, dtype: object, num_classes: object = None) -> dict[str, object]:
        return {}

    def _event_shape(self) -> tuple[()]:
        return ()

    def _event_shape_tensor(self) -> Array:
        return jnp.zeros(0, jnp.int32)

    def _log_prob(self, x: Array) -> Array:
        return log_prob(self._law, jnp.asarray(x, float))

    def _log_cdf(self, x: Array) -> Array:
        return log_cdf(self._law, jnp.asarray(x, float))

    def _cdf(self, x: Array) -> Array:
        return jnp.exp(self._log_cdf(x))

    def _log_survival_function(self, x: Array) -> Array:
        return log_survival(self._law, jnp.asarray(x, float))

    def _survival_function(self, x: Array) -> Array:
        return jnp.exp(self._log_survival_function(x))

    def _quantile(self, p: Array) -> Array:
        return quantile(self._law, jnp.asarray(p, float))

    def _sample_n(self, n: int, seed: object = None) -> Array:
        return self._law.draw(root_stream(seed), int(n)).x

    def _mean(self) -> Array:
        return self._law.mean_and_variance()[0]

    def _variance(self) -> Array:
        return self._law.mean_and_variance()[1]
