"""TFP's No-U-Turn sampler, on coordinates whitened by the posterior's estimated covariance."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.inference.bayes.density import Density
from ssjax.inference.bayes.sample import BATCH_SIZE
from ssjax.numerics.compiling import compiled, optimised
from ssjax.numerics.derivatives import forward_mode
from ssjax.numerics.importance import Moments

# Chains start from weighted points of the posterior, so the warm-up has only a step size to find.
_WARM_UP = 256
# Above Stan's 0.8: the posterior of a small sample is a funnel, whose neck needs short steps.
_ACCEPTANCE = 0.9
# Whitened coordinates need few steps, and all chains wait for the longest path.
_TREE_DEPTH = 7


@optimised
def run_chains(
    density: Density, moments: Moments, starts: Array, key: Array
) -> tuple[Array, Array]:
    """The points (chains, size, p) of a chain from each of `starts`, and which steps diverged."""
    from ssjax.families.tfp.library import tfp

    spread = jnp.sqrt(jnp.diagonal(moments.covariance))
    factor = jnp.linalg.cholesky(moments.covariance / spread / spread[:, None])

    def point_at(whitened: Array) -> Array:
        return moments.centre + spread * (whitened[..., None, :] * factor).sum(-1)

    def height(whitened: Array) -> Array:
        return forward_mode(Density.height)(density, point_at(whitened))

    kernel = tfp.mcmc.DualAveragingStepSizeAdaptation(
        tfp.mcmc.NoUTurnSampler(jax.vmap(height), jnp.full((), 0.5), max_tree_depth=_TREE_DEPTH),
        num_adaptation_steps=_WARM_UP * 4 // 5,
        target_accept_prob=jnp.full((), _ACCEPTANCE),
    )
    whitened, divergent = tfp.mcmc.sample_chain(
        num_results=_WARM_UP + BATCH_SIZE,
        current_state=jnp.linalg.solve(factor, ((starts - moments.centre) / spread).T).T,
        kernel=kernel,
        trace_fn=lambda _, results: results.inner_results.has_divergence,
        seed=key,
    )
    return point_at(whitened[_WARM_UP:]).swapaxes(0, 1), divergent[_WARM_UP:].T


def split_r_hat(series: np.ndarray) -> float:
    """The largest R̂ among some quantities (chains, size, count), on their ranks."""
    return float(np.nanmax(_r_hats(series), initial=1.0))


@compiled()
def _r_hats(series: Array) -> Array:
    from ssjax.families.tfp.library import tfp

    flat = series.reshape(-1, series.shape[-1]).T
    ranks = jax.vmap(lambda row: jnp.searchsorted(jnp.sort(row), row))(flat).T.astype(float)
    by_step = ranks.reshape(series.shape).swapaxes(0, 1)
    # TFP gives the ratio of variances, of which R̂ is the root.
    return jnp.sqrt(tfp.mcmc.potential_scale_reduction(by_step, split_chains=True))
