"""Maximum product of spacings: Cheng and Amin (1983), and Ranneby (1984).

The n + 1 spacings are the probabilities between neighbouring values. None exceeds 1, so their
product has a maximum even where the likelihood is unbounded. A censored unit adds the probability
of what was seen of it, as in Ng, Luo, Hu and Duan (2012).
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ssjax.inference.estimators.estimator import (
    BiasAndCovariance,
    Estimate,
    Experiment,
    FitInputs,
    Problem,
)
from ssjax.inference.estimators.likelihood import (
    Losses,
    SideLoss,
    expand,
    inverse_information,
    observed_covariance,
)
from ssjax.inference.estimators.minimum_loss import MinimumLoss
from ssjax.inference.estimators.spacing_product import factors_of, log_product
from ssjax.sides import Side


class ProductOfSpacings(MinimumLoss):
    """`end_power` is that of the first and the last spacing."""

    name, label = "mps", "maximum product of spacings"

    def __init__(self, end_power: float = 1.0) -> None:
        self._end_power = end_power

    def centred(
        self, problem: Problem, inputs: FitInputs, theta: Array, held: ArrayLike
    ) -> Estimate:
        """The bias comes from n + 1 factors for n values, so the outer two count as halves."""
        return type(self)(end_power=0.5).refit(problem, inputs, theta, held)

    def side_loss(self, problem: Problem, inputs: FitInputs, side: Side, start: Array) -> SideLoss:
        joint, sample = inputs.joint, inputs.samples[side]
        factors = factors_of(joint, sample, side, start, self._end_power)
        return lambda params: -log_product(joint.law(params, side), sample, factors)

    def covariance(
        self, problem: Problem, inputs: FitInputs, theta: Array, losses: Losses, held: ArrayLike
    ) -> Array:
        """The inverse of the log-product's curvature.

        Where the density is not differentiable, one spacing holds nearly all of that. The sum of
        squared scores has the same limit, and takes its place.
        """
        joint = inputs.joint
        if not joint.structure.smooth:
            return observed_covariance(joint, theta, inputs.samples, held)
        hessian = expand(joint, theta, inputs.samples, losses=losses)[2]
        return inverse_information(joint, theta, -hessian, held)

    def large_sample_moments(self, at: Experiment, mle: BiasAndCovariance) -> BiasAndCovariance:
        """It is as efficient as maximum likelihood. Its bias, of order log(n) / n, is its own."""
        return mle[0] * jnp.nan, mle[1]


PRODUCT_OF_SPACINGS = ProductOfSpacings()
