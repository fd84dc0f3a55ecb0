"""Figures. Each draws on the Matplotlib axes it is given, or on new ones, and returns them."""

from ssjax.plots.by_batch import batches
from ssjax.plots.fitted import densities, probability
from ssjax.plots.modes import modes
from ssjax.plots.normal_paper import normal_probability
from ssjax.plots.posterior_density import posterior
from ssjax.plots.regression import against
from ssjax.plots.sweeps import bias, coverage
from ssjax.plots.tail import failing_tail
from ssjax.plots.uncertainty import comparison, intervals, profile

__all__ = [
    "against",
    "batches",
    "bias",
    "comparison",
    "coverage",
    "densities",
    "failing_tail",
    "intervals",
    "modes",
    "normal_probability",
    "posterior",
    "probability",
    "profile",
]
