"""The resamples of one real sample, fitted before the code that summarises them runs."""

from dataclasses import replace

import jax

from ssjax.inference.estimators.estimator import Estimate, FitInputs, Problem
from ssjax.inference.intervals.method import Resampling
from ssjax.numerics.compiling import is_top_level


def with_fits(
    problem: Problem, inputs: FitInputs, estimate: Estimate, resampling: Resampling, spread: bool
) -> Resampling:
    """`resampling` with its fits made by a study, on every core and with a study's speed.

    Under `jit`, or in a cluster whose other processes would not join in, it is left as it is.
    """
    if not is_top_level((inputs, estimate, resampling)) or jax.process_count() > 1:
        return resampling
    # The one call to a later layer: a bootstrap is a study at the fitted values.
    from ssjax.studies.bootstrap import run_resamples

    return replace(resampling, fits=run_resamples(problem, inputs, estimate, resampling, spread))
