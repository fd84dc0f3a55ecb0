"""Whether a family fits a sample: the Anderson-Darling test, by a parametric bootstrap.

Each simulated sample is recorded and censored as the real one was, and fitted again, so the p-value
allows for all three. Simulation stops once enough samples lie further from their fit than the real
one, which keeps the test's size (Besag and Clifford's sequential p-value).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from ssjax.errors import Status
from ssjax.families.definition import Values
from ssjax.inference.goodness.null_distribution import (
    LARGEST,
    RESAMPLES,
    distance,
    informative_units,
    null_batches,
    simulated_size,
)
from ssjax.inference.goodness.pivotal import PIVOTS, Pivot, pivotal_null
from ssjax.inference.goodness.single_sample import (
    SETTLED,
    Refit,
    RowTails,
    SampleFit,
    fit_batch,
    fit_sample,
    in_common_shape,
    one_sample_model,
    row_tails,
)
from ssjax.inference.goodness.statistic import Distance, anderson_darling
from ssjax.models.joint import JointModel
from ssjax.models.observing import Data, observe
from ssjax.numerics.variates import seed_words
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, Side, Sides

SIGNIFICANCE = 0.05
# Stopping at this many larger distances gives a p-value to about 14% of itself.
_ENOUGH = 50
# One seed serves every sample of a size, so its error would shift the test's size. Where simulating
# is cheap, a p-value in this range is found again from more samples.
_CLOSE_CALL, _MORE_RESAMPLES = (0.025, 0.1), 4999
# Even with known parameters, fewer than one sample in 10,000 is this far from its law.
_HOPELESS = 10.0
# About half of the smallest 5% point of the built-in families. It is trusted for at most two free
# parameters and at least ten exact values.
_UNSUSPICIOUS = 0.35

# The estimates of a model's free parameters, its whole fit, or None if it is still to be fitted.
Estimates = SampleFit | Mapping[str, ArrayLike] | None


@dataclass(frozen=True)
class FitTest:
    """`p_value` is None where there is none, and `remark` then says why.

    `fits` is None if the sample could not be tested. `log_odds` are those of the fitted cdf at each
    row's lower end, if there is a fit.
    """

    statistic: float
    p_value: float | None
    fits: bool | None
    remark: str = ""
    log_odds: np.ndarray | None = field(default=None, compare=False, repr=False)

    def with_log_odds(self, log_cdf: ArrayLike, log_survival: ArrayLike) -> "FitTest":
        """They are kept in single precision, since a comparison holds many."""
        with np.errstate(invalid="ignore", over="ignore"):
            return replace(self, log_odds=np.subtract(log_cdf, log_survival).astype(np.float32))

    def to_dict(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("statistic", "p_value", "fits", "remark")}

    @property
    def evidence(self) -> str:
        assert self.p_value is not None
        return f"p {'<=' if self.p_value <= 1 / (RESAMPLES + 1) else '='} {self.p_value:.2g}"

    def __str__(self) -> str:
        if self.p_value is None:
            return self.remark
        return f"{'no sign of misfit' if self.fits else 'fits badly'} ({self.evidence})"


def _untested(statistic: float, reason: str) -> FitTest:
    return FitTest(statistic=statistic, p_value=None, fits=None, remark=f"not tested: {reason}")


def _sequential_test(statistic: float, batches: Iterable[np.ndarray]) -> FitTest:
    """The test, given simulated statistics. As the sample has a fit, NaN ones say nothing of it."""
    if np.isnan(statistic):
        return _untested(statistic, "the fitted cdf could not be computed")
    if statistic > _HOPELESS:
        return FitTest(statistic=statistic, p_value=1 / (RESAMPLES + 1), fits=False)
    null, further = np.zeros(0), np.zeros(0, int)
    for batch in batches:
        null = np.append(null, batch[~np.isnan(batch)])
        further = np.flatnonzero(null >= statistic * (1 - 1e-7))
        if len(further) >= _ENOUGH:
            break
    if len(null) < RESAMPLES // 10 and len(further) < _ENOUGH:
        return _untested(statistic, "too few simulated samples had a fit")
    stopped = len(further) >= _ENOUGH and len(null) < RESAMPLES
    p = _ENOUGH / (further[_ENOUGH - 1] + 1) if stopped else (len(further) + 1) / (len(null) + 1)
    return FitTest(statistic=statistic, p_value=float(p), fits=bool(p > SIGNIFICANCE))


def _why_untestable(sample: Sample, free: int, positive: bool) -> str | None:
    if sample.is_summary:
        return "a summary has no values to test"
    if informative_units(sample) <= free:
        return "too few values are known"
    if (sample.low != sample.high).all():
        limits = np.unique([sample.low, sample.high])
        if np.count_nonzero(np.isfinite(limits) & ((limits > 0) | (not positive))) <= free:
            return "with so few bins, the family can match any counts"
    return None


def _pivotal_test(pivot: Pivot, sample: Sample, seed: object, kind: Distance) -> FitTest:
    words = tuple(np.asarray(seed_words(seed)).tolist())
    size, tails = min(sample.n, SETTLED), pivot.fitted(sample.low, sample.counts)
    statistic = float(kind(tails, None, sample.counts))
    null = partial(pivotal_null, pivot.tails, size, words=words, kind=kind)
    # The map is lazy, so that a hopeless sample is not simulated.
    test = _sequential_test(statistic, map(null, [RESAMPLES]))
    if test.p_value is not None and _CLOSE_CALL[0] < test.p_value < _CLOSE_CALL[1]:
        further = np.count_nonzero(null(_MORE_RESAMPLES) >= statistic)
        p = (further + 1) / (_MORE_RESAMPLES + 1)
        test = FitTest(statistic=statistic, p_value=p, fits=bool(p > SIGNIFICANCE))
    return test.with_log_odds(*tails)


def _as_fit(
    joint: JointModel, estimates: Estimates, data: Data, others: Sequence[Sample]
) -> tuple[Values, Sides[RowTails]] | None:
    """The parameters, and where the rows lie under them. None if there is no fit."""
    samples = observe(joint.structure, data)
    if others and data.strength:
        positive = joint.structure.families[STRENGTH].positive
        samples = Sides(strength=in_common_shape(data.strength, others, positive), stress=None)
    if isinstance(estimates, Mapping):
        params = jax.tree.map(np.asarray, dict(estimates))
        return params, row_tails(joint, params, samples)
    fit = estimates or fit_sample(joint, samples)
    return (joint.to_params(fit.theta), fit.tails) if fit.status == Status.OK else None


def _is_plainly_close(statistic: float, sample: Sample, free: int) -> bool:
    exact = sample.weights[sample.low == sample.high].sum()
    trusted = free <= 2 and exact >= 10 and sample.scheme is None
    return trusted and statistic < _UNSUSPICIOUS * exact / sample.n


def goodness_of_side(
    joint: JointModel,
    estimates: Estimates,
    data: Data,
    side: Side,
    seed: object,
    *,
    others: Sequence[Sample] = (),
    screen: bool = False,
    refit: Refit | None = None,
    kind: Distance = anderson_darling,
) -> FitTest:
    """Test one side of a model, given its maximum-likelihood `estimates` or None to find them.

    `others` are samples that will be tested against the same one-sample model, and should share its
    compiled code. With `screen`, a sample that is plainly close to its law passes unsimulated.
    `refit` fits the simulated samples, if there is compiled code for that already. `kind` is the
    distance that is measured.
    """
    structure, sample = joint.structure, data[side]
    assert sample is not None
    family = structure.families[side]
    free = len(set(structure.full_names(side).values()) - set(structure.fixed))
    if reason := _why_untestable(sample, free, family.positive):
        return _untested(np.nan, reason)
    unconstrained = free == len(family.parameters) and data.stress is None
    if unconstrained and family in PIVOTS and sample.is_complete:
        return _pivotal_test(PIVOTS[family], sample, seed, kind)

    if (fitted := _as_fit(joint, estimates, data, others)) is None:
        return _untested(np.nan, "the family has no fit to this sample alone")
    params, tails = fitted
    statistic = float(distance(tails[side], len(sample.low), sample.counts, kind))
    if screen and _is_plainly_close(statistic, sample, free):
        test = FitTest(statistic=statistic, p_value=None, fits=True, remark="no sign of misfit")
    elif statistic <= _HOPELESS and any(each and simulated_size(each) > LARGEST for each in data):
        test = _untested(statistic, "the sample is too large and too heavily censored to simulate")
    else:
        refit = refit or partial(fit_batch, joint)
        null = null_batches(joint, params, data, side, seed, others, refit, kind)
        test = _sequential_test(statistic, null)
    return test.with_log_odds(*np.asarray(tails[side][0])[:, : len(sample.low)])


def goodness_of_model(
    joint: JointModel, params: Values | None, data: Data, side: Side, seed: object, **options: Any
) -> FitTest:
    """Test the family of one side of a model. A copula is not tested.

    `params` are the model's maximum-likelihood estimates, or None if they are still to be found.
    The `options` are the `screen` and `kind` of `goodness_of_side`.
    """
    structure = joint.structure
    if structure.tied:
        return goodness_of_side(joint, params, data, side, seed, **options)
    own = one_sample_model(structure.families[side], joint.side_values({}, side))
    if not own.structure.free:
        return _untested(np.nan, "all its parameters are fixed")
    estimates = None
    if params is not None and structure.copula is None:
        values = joint.side_values(params, side)
        estimates = {name: values[name.partition(".")[2]] for name in own.structure.free}
    same_family = len(set(structure.families)) == 1
    return goodness_of_side(
        own,
        estimates,
        Sides(strength=data[side], stress=None),
        STRENGTH,
        seed,
        others=[each for each in data if each and same_family],
        **options,
    )
