"""All the checks of the samples, in the order in which they are reported."""

import jax
import numpy as np

from ssjax.diagnostics.misfit import SideTest, misfit
from ssjax.diagnostics.outliers import outlier_warning, outliers
from ssjax.diagnostics.row_order import serial_warning, unused_pairing
from ssjax.diagnostics.two_populations import two_populations, two_populations_warning
from ssjax.diagnostics.values import exact_values
from ssjax.estimation.analysis import Analysis
from ssjax.posterior.unnamed.estimator import NoFamily
from ssjax.samples.sample import Sample
from ssjax.sides import Side, Sides, each_side

Tests = Sides[SideTest | None]


def check_samples(analysis: Analysis, tests: Tests) -> list[str]:
    """What is wrong with the samples that an estimate used."""
    data, found = jax.device_get(each_side(analysis.used)), []
    for side, sample in zip(Side, data, strict=True):
        if sample is not None and sample.has_values:
            found += _check_side(analysis, side, sample, tests[side])
    of_margins = analysis.problem.paired and isinstance(analysis.problem.estimator, NoFamily)
    for side in Side:
        if analysis.serial and (own := analysis.serial[side]):
            found.append(serial_warning(None if of_margins else side, analysis.n[side], own))
    if data.strength and data.stress and not analysis.problem.paired:
        found += unused_pairing(data.strength, data.stress)
    return found


def _check_side(
    analysis: Analysis, side: Side, sample: Sample, tested: SideTest | None
) -> list[str]:
    rows = analysis.fitted_rows(side)
    exact = exact_values(sample, rows, tested.test.log_odds if tested else None)
    found = misfit(side, sample if rows is None else sample.of_rows(rows), tested) if tested else []
    if tested is None and (exact.values >= 0).all():
        # Exact zeros, such as calms, are no sign of a mistake.
        exact = exact.only(exact.values > 0)
    # A family that was chosen to suit the data has bent towards any outlier, and cannot excuse it.
    named = analysis.weights is None
    trusted = sample.differs_by_row or bool(named and tested and tested.test.fits)
    if positions := outliers(exact, trusted):
        found.append(outlier_warning(side, exact, positions))
        exact = exact.only(~np.isin(exact.positions, positions))
    if sample.batches:
        return found  # Batches look like several populations.
    # An estimate with no family holds for any mixture.
    if tested and (split := two_populations(exact, trusted)):
        found.append(two_populations_warning(side, exact, split))
    return found
