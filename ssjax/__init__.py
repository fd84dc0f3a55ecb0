"""Stress-strength reliability, R = P(strength > stress), in JAX.

Importing ssjax turns on JAX's float64 unless `JAX_ENABLE_X64` is set. TFP, pandas, SciPy and
Matplotlib are imported only where they are used.
"""

import os
from importlib import import_module
from typing import Any

import jax

from ssjax import families
from ssjax._version import __version__
from ssjax.errors import (
    AccuracyError,
    CheckpointError,
    FitError,
    InputError,
    SsjaxError,
    SsjaxWarning,
    Status,
)
from ssjax.families.family import Family
from ssjax.inference.censoring import Censoring
from ssjax.inference.delta import Moments, delta_method, moments
from ssjax.inference.estimation import estimate
from ssjax.inference.fit import Fit
from ssjax.inference.gradient_check import check_gradient
from ssjax.inference.interval import Interval
from ssjax.io.reader import read
from ssjax.models import systems
from ssjax.models.copulas import Copula
from ssjax.models.data import interval_censored, left_censored, right_censored
from ssjax.models.known import failure_probability, increments, reliability
from ssjax.models.model import Model
from ssjax.studies.coverage import check_coverage
from ssjax.studies.simulation import simulate
from ssjax.studies.study import Study
from ssjax.studies.sweeps import sweep

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)


_LATER = {
    "compare": "inference.comparison",
    "normality": "inference.normality",
    "check_family": "inference.conformance",
    "sample_size": "studies.planning",
    "sensitivity": "models.design",
    "solve_for": "models.design",
    "fewest_components": "models.design",
    "report": "io.report",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "papers", "plots"):
        return import_module(f"ssjax.{name}")
    if name in _LATER:
        return getattr(import_module(f"ssjax.{_LATER[name]}"), name)
    raise AttributeError(f"module 'ssjax' has no attribute {name!r}")
