"""Whether a family fits a sample: the Anderson-Darling test, by a parametric bootstrap.

Each simulated sample is recorded and censored as the real one was, and fitted again, so the p-value
allows for all three. Simulation stops once the verdict and the first digit of the p-value are
settled, unless all that can be had cheaply are asked for. Values that were plainly rounded are
tested as the intervals that they stand for.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from ssjax.diagnostics.goodness.null_distribution import (
    LARGEST,
    SIGNIFICANCE,
    SMALLEST,
    NullFits,
    PValue,
    distance,
    informative_units,
    null_distances,
    null_fits,
    simulated_p_value,
    simulated_size,
)
from ssjax.diagnostics.goodness.statistic import Distance, anderson_darling
from ssjax.diagnostics.values import plain_resolution
from ssjax.distributions.families.definition import Values
from ssjax.errors import Status
from ssjax.estimation.single_sample import (
    Refit,
    RowTails,
    SampleFit,
    fit_sample,
    in_common_shape,
    one_sample_model,
    row_tails,
)
from ssjax.models.joint import JointModel
from ssjax.models.observing import Data, observe
from ssjax.samples.constructors import rounded, rows_of
from ssjax.samples.sample import Sample
from ssjax.sides import STRENGTH, Side, Sides

# With fewer simulated samples that have a fit there is no test.
_FEWEST_FITS = 99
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
    row's lower end, if there is a fit. `simulated` is what the p-value was counted from, if it was.
    """

    statistic: float
    p_value: float | None
    fits: bool | None
    remark: str = ""
    simulated: PValue | None = None
    log_odds: np.ndarray | None = field(default=None, compare=False, repr=False)

    def with_log_odds(self, log_cdf: ArrayLike, log_survival: ArrayLike) -> "FitTest":
        """They are kept in single precision, since a comparison holds many."""
        with np.errstate(invalid="ignore", over="ignore"):
            return replace(self, log_odds=np.subtract(log_cdf, log_survival).astype(np.float32))

    @property
    def rounded_p_value(self) -> float | None:
        """What users are given: it ends where the Monte Carlo error begins."""
        return self.p_value if self.simulated is None else self.simulated.rounded

    def to_dict(self) -> dict[str, object]:
        p, fits = self.rounded_p_value, self.fits
        return {"statistic": self.statistic, "p_value": p, "fits": fits, "remark": self.remark}

    @property
    def evidence(self) -> str:
        assert self.p_value is not None
        return f"p <= {SMALLEST}" if self.simulated is None else str(self.simulated)

    def __str__(self) -> str:
        if self.p_value is None:
            return self.remark
        return f"{'no sign of misfit' if self.fits else 'fits badly'} ({self.evidence})"


def _untested(statistic: float, reason: str) -> FitTest:
    return FitTest(statistic=statistic, p_value=None, fits=None, remark=f"not tested: {reason}")


def _simulated_test(statistic: float, batches: Iterable[np.ndarray], precise: bool) -> FitTest:
    """The batches are drawn as they are asked for, so a hopeless sample costs nothing."""
    if np.isnan(statistic):
        return _untested(statistic, "the fitted cdf could not be computed")
    if statistic > _HOPELESS:
        return FitTest(statistic=statistic, p_value=SMALLEST, fits=False)
    p = simulated_p_value(statistic, batches, stops_early=not precise)
    if p.drawn < _FEWEST_FITS:
        return _untested(statistic, "too few simulated samples had a fit")
    return FitTest(statistic=statistic, p_value=p.value, fits=p.value > SIGNIFICANCE, simulated=p)


def _why_untestable(sample: Sample, free: int, positive: bool) -> str | None:
    if sample.is_summary:
        return "a summary has no values to test"
    if sample.has_own_likelihood:
        return "a custom scheme gives only its likelihood"
    if informative_units(sample) <= free:
        return "too few values are known"
    if (sample.low != sample.high).all():
        limits = np.unique([sample.low, sample.high])
        if np.count_nonzero(np.isfinite(limits) & ((limits > 0) | (not positive))) <= free:
            return "with so few bins, the family can match any counts"
    return None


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
    kept: list[NullFits] | None = None,
) -> FitTest:
    """Test one side of a model, given its maximum-likelihood `estimates` or None to find them.

    `others` are samples that will be tested against the same one-sample model, and should share its
    compiled code. With `screen`, a sample that is plainly close to its law passes unsimulated.
    `refit` fits the simulated samples, if there is compiled code for that already. `kind` is the
    distance that is measured. Given a list as `kept`, the p-value is a precise one, and the list
    keeps the simulated fits for a test of another kind.
    """
    structure, sample = joint.structure, data[side]
    assert sample is not None
    family = structure.families[side]
    free = len(set(structure.full_names(side).values()) - set(structure.fixed))
    if reason := _why_untestable(sample, free, family.positive):
        return _untested(np.nan, reason)
    if any(each and each.has_own_likelihood for each in data):
        return _untested(np.nan, "the other side's scheme gives only its likelihood")
    if (fitted := _as_fit(joint, estimates, data, others)) is None:
        return _untested(np.nan, "the family has no fit to this sample alone")
    params, tails = fitted
    statistic = float(distance(tails[side], len(sample.low), sample.counts, kind))
    if (step := plain_resolution(sample)) is not None:
        # The statistic stays that of the values as written, which is the one that papers print.
        binned = data._replace(**{str(side): rows_of(rounded(sample, step))})
        options = {"others": others, "screen": screen, "refit": refit, "kind": kind, "kept": kept}
        test = goodness_of_side(joint, None, binned, side, seed, **options)  # type: ignore[arg-type]
        test = replace(test, statistic=statistic)
    elif screen and _is_plainly_close(statistic, sample, free):
        test = FitTest(statistic=statistic, p_value=None, fits=True, remark="no sign of misfit")
    elif statistic <= _HOPELESS and any(each and simulated_size(each) > LARGEST for each in data):
        test = _untested(statistic, "the sample is too large and too heavily censored to simulate")
    else:
        fits = kept or null_fits(joint, params, data, side, seed, others, refit, kept)
        test = _simulated_test(statistic, (null_distances(f, kind) for f in fits), kept is not None)
    return test.with_log_odds(*np.asarray(tails[side][0])[:, : len(sample.low)])


def goodness_of_model(
    joint: JointModel, params: Values | None, data: Data, side: Side, seed: object, **options: Any
) -> FitTest:
    """Test the family of one side of a model. A copula is not tested.

    `params` are the model's maximum-likelihood estimates, or None if they are still to be found.
    The `options` are the `screen`, `kind` and `kept` of `goodness_of_side`.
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
