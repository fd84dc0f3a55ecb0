"""The built-in families. Call one with its parameters to get a float64 TFP distribution."""

from ssjax.families.builtin import (
    burr_x,
    exponential,
    frechet,
    gamma,
    generalized_pareto,
    gumbel,
    logistic,
    loglogistic,
    lognormal,
    normal,
    rayleigh,
    weibull,
)

__all__ = [
    "burr_x",
    "exponential",
    "frechet",
    "gamma",
    "generalized_pareto",
    "gumbel",
    "logistic",
    "loglogistic",
    "lognormal",
    "normal",
    "rayleigh",
    "weibull",
]
