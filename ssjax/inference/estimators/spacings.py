"""Maximum product of spacings: Cheng and Amin (1983), and Ranneby (1984).

The n + 1 spacings are the probabilities between neighbouring values. None exceeds 1, so their
product has a maximum even where the likelihood is unbounded. A censored unit adds the probability
of what was seen of it, as in Ng, Luo, Hu and Duan (2012).
"""

import jax.numpy as jnp
from jax import Array

from ssjax.errors import InputError
from ssjax.families.definition import Values
from ssjax.inference.estimators.estimator import Estimate, FitInputs, Problem
from ssjax.inference.estimators.likelihood import observed_covariance
from ssjax.inference.estimators.minimum_loss import (
    Losses,
    MinimumLoss,
    SideLoss,
    gradient_and_hessian,
    inverse_curvature,
)
from ssjax.inference.estimators.spacing_product import factors_of, has_spacings, log_product
from ssjax.models.joint import JointModel
from ssjax.sides import Side


class ProductOfSpacings(MinimumLoss):
    """`end_power` is that of the first and the last spacing."""

    name, label = "mps", "maximum product of spacings"

    def __init__(self, end_power: float = 1.0) -> None:
        self._end_power = end_power

    def centred(self, problem: Problem, inputs: FitInputs, theta: Array) -> Estimate:
        """The bias comes from n + 1 factors for n values, so the outer two count as halves."""
        return type(self)(end_power=0.5).solve_from(problem, inputs, theta)

    def side_loss(self, problem: Problem, inputs: FitInputs, side: Side, start: Array) -> SideLoss:
        joint, sample = inputs.joint, inputs.samples[side]
        if not has_spacings(sample, joint.law(joint.to_params(start), side)):
            raise InputError(
                f"The mps estimator needs values from one distribution, but each in the {side} "
                "sample has its own, as with records, ranked sets, covariates or truncation limits "
                'by row. Use "mle".'
            )
        factors = factors_of(joint, sample, side, start, self._end_power)
        return lambda params: -log_product(joint.law(params, side), sample, factors)

    def covariance(
        self, problem: Problem, inputs: FitInputs, theta: Array, losses: Losses
    ) -> Array:
        """The inverse of the log-product's curvature.

        Where the density has a corner, one spacing holds nearly all of that. The sum of squared
        scores has the same limit, and takes its place.
        """
        joint = inputs.joint
        if not joint.structure.smooth:
            return observed_covariance(joint, theta, inputs.samples)
        return inverse_curvature(joint, theta, gradient_and_hessian(joint, theta, losses)[1])

    def large_sample_moments(
        self, joint: JointModel, params: Values, sizes: Array, bias: Array, covariance: Array
    ) -> tuple[Array, Array]:
        """It is as efficient as maximum likelihood. Its bias, of order log(n) / n, is its own."""
        return bias * jnp.nan, covariance


PRODUCT_OF_SPACINGS = ProductOfSpacings()
