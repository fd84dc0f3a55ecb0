"""Stress-strength reliability, R = P(strength > stress), in JAX.

Importing ssjax turns on JAX's float64 unless `JAX_ENABLE_X64` is set. TFP, pandas, SciPy and
Matplotlib are imported only where they are used.
"""

import os
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

import jax

from ssjax import families, schemes
from ssjax._version import __version__
from ssjax.diagnostics.checks.family import FamilyCheck, check_family
from ssjax.diagnostics.checks.gradient import GradientCheck, check_gradient
from ssjax.diagnostics.checks.information import InformationCheck, check_information
from ssjax.diagnostics.goodness.normality import Normality, normality
from ssjax.diagnostics.selection.comparison import compare
from ssjax.distributions.families.family import Family
from ssjax.errors import (
    AccuracyError,
    CheckpointError,
    FitError,
    InputError,
    SsjaxError,
    SsjaxWarning,
    Status,
)
from ssjax.estimation.asymptotics.delta_method import Moments, delta_method
from ssjax.estimation.asymptotics.fisher import information
from ssjax.estimation.estimators.own_loss import Estimator
from ssjax.fits.bayes.approximation import Approximation
from ssjax.fits.bayes.posterior import posterior
from ssjax.fits.bayes.result import Posterior
from ssjax.fits.coverage import CoverageCheck
from ssjax.fits.estimate import estimate
from ssjax.fits.fit import Fit, check_coverage
from ssjax.fits.regression.results import Regression
from ssjax.fits.tolerance import tolerance_limit
from ssjax.intervals.interval import Interval
from ssjax.io.reading.data import Data
from ssjax.io.reading.reader import read
from ssjax.io.reports.page import report
from ssjax.io.writing.paper_table import paper_table
from ssjax.models import systems
from ssjax.models.copulas import Copula
from ssjax.models.expectations import expectation
from ssjax.models.known import failure_probability, increments, reliability
from ssjax.models.model import Model
from ssjax.planning.components import fewest_components
from ssjax.planning.moments import moments
from ssjax.planning.sample_size import SampleSize, sample_size
from ssjax.planning.sensitivity import Sensitivity, sensitivity
from ssjax.planning.solve_for import solve_for
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.samples.batches import batched
from ssjax.samples.constructors import (
    counted,
    interval_censored,
    left_censored,
    right_censored,
    rounded,
    summary,
)
from ssjax.samples.covariates import with_covariates
from ssjax.samples.designs.censoring import Censoring
from ssjax.samples.designs.progressive_censoring import progressive
from ssjax.samples.designs.ranked_sets import ranked_set
from ssjax.samples.designs.record_values import records
from ssjax.samples.modes import with_modes
from ssjax.samples.sample import Censored, Sample
from ssjax.samples.truncation import truncated
from ssjax.studies.simulation import simulate
from ssjax.studies.study import Replicate, Study
from ssjax.studies.sweeps import sweep

if TYPE_CHECKING:
    from ssjax import datasets, papers, plots

__all__ = [
    "AccuracyError",
    "Approximation",
    "Bayes",
    "Censored",
    "Censoring",
    "CheckpointError",
    "Copula",
    "CoverageCheck",
    "Data",
    "Estimator",
    "Family",
    "FamilyCheck",
    "Fit",
    "FitError",
    "GradientCheck",
    "InformationCheck",
    "InputError",
    "Interval",
    "Model",
    "Moments",
    "Normality",
    "Posterior",
    "Regression",
    "Replicate",
    "Sample",
    "SampleSize",
    "Sensitivity",
    "SsjaxError",
    "SsjaxWarning",
    "Status",
    "Study",
    "__version__",
    "batched",
    "check_coverage",
    "check_family",
    "check_gradient",
    "check_information",
    "compare",
    "counted",
    "datasets",
    "delta_method",
    "estimate",
    "expectation",
    "failure_probability",
    "families",
    "fewest_components",
    "increments",
    "information",
    "interval_censored",
    "left_censored",
    "moments",
    "normality",
    "paper_table",
    "papers",
    "plots",
    "posterior",
    "progressive",
    "ranked_set",
    "read",
    "records",
    "reliability",
    "report",
    "right_censored",
    "rounded",
    "sample_size",
    "schemes",
    "sensitivity",
    "simulate",
    "solve_for",
    "summary",
    "sweep",
    "systems",
    "tolerance_limit",
    "truncated",
    "with_covariates",
    "with_modes",
]

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)


def __getattr__(name: str) -> ModuleType:
    if name in ("datasets", "papers", "plots"):
        return import_module(f"ssjax.{name}")
    raise AttributeError(f"module 'ssjax' has no attribute {name!r}")
