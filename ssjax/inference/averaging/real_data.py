"""From two real samples to the average over families: fit each, then mix their posteriors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax import Array

from ssjax.errors import FitError, Status
from ssjax.families.builtin import BUILTIN
from ssjax.families.definition import FamilyDefinition, Values
from ssjax.families.known import Known
from ssjax.inference.averaging.analysis import AveragedAnalysis
from ssjax.inference.averaging.estimator import (
    FOR_DATA,
    FamilyAverage,
    Resolution,
    averaged_estimate,
)
from ssjax.inference.averaging.grid import Extent, extent_of_law
from ssjax.inference.averaging.likeliest import likeliest_pair
from ssjax.inference.averaging.mixture import Mixture, SideData, mix, tempering
from ssjax.inference.averaging.truncated import unseen_share_warnings, with_prior
from ssjax.inference.bayes.losses import standard_deviation
from ssjax.inference.estimators.estimator import Estimate, Problem
from ssjax.inference.fitting import analyse
from ssjax.inference.goodness.single_sample import in_common_shape
from ssjax.inference.selection.candidates import Candidate, checked_families, left_out_notes
from ssjax.inference.selection.comparison import checked_sides, fit_candidates
from ssjax.inference.selection.point_mass import PointMass, split_zeros
from ssjax.inference.selection.switched_fit import Families, Mode, group_of
from ssjax.inference.severity import FitWarning, Severity, with_severity
from ssjax.models.model import joint_of
from ssjax.models.observing import observe
from ssjax.models.systems import System, checked_system
from ssjax.numerics.compiling import compiled
from ssjax.samples.observations import Observations
from ssjax.samples.sample import Sample, to_observations
from ssjax.schemes.batches import batches_of
from ssjax.sides import Side, Sides, each_side

# With more rows than this, sampling a family of no weight costs more than compiling without it.
_MANY_ROWS = 1000
# With a tempered AICc this far above the least, a family's weight is under 1e-8.
_HOPELESS_AICC = 37.0
# Under this share of an importance sample, the posterior is far from the shape it was sought in.
_POOR_EFFICIENCY = 0.1


def analyse_average(given: Sides[Any], listed: object, system: System | None) -> AveragedAnalysis:
    """Fit every `listed` candidate to each sample, and mix their posteriors."""
    families, system = checked_families(listed), checked_system(system, None)
    sides = checked_sides(*given, system)
    data = each_side(lambda side: own if isinstance(own := sides[side], Sample) else None)
    rest, zeros, cautions = split_zeros(sides, families)
    candidates = fit_candidates(rest, families, seed=None, prior=with_prior)
    best = each_side(
        lambda side: min((c for c in candidates[side] if not c.reason), key=lambda c: c.aicc)
    )
    extents = jax.device_get(each_side(lambda side: _extent(best[side].family, best[side].values)))
    samples = [side for side in rest if isinstance(side, Sample)]
    batched = any(sample.has_batches for sample in samples)
    resolution = FOR_DATA.for_sides(len(samples), batched)

    def mixture(side: Side) -> Mixture | None:
        if isinstance(sample := rest[side], Known):
            return None
        sampled = _worth_sampling(candidates[side], sample)
        modes = [each.mode or _unfitted(each.family, families) for each in sampled]
        observed = with_prior(side, in_common_shape(sample, samples, positive=False))
        own = SideData(sample=observed, zeros=zeros[side], side=int(side))
        kept = tuple(each.family for each in sampled)
        return jax.device_get(_mixture(kept, resolution, modes, own, extents))

    mixtures = each_side(mixture)
    known = each_side(lambda side: None if data[side] else best[side].family)
    values = each_side(lambda side: best[side].values if known[side] else {})
    estimate, sd = jax.device_get(_estimate(system, known, values, mixtures, extents))
    _check_computed(estimate, mixtures)

    model, theta, covariance = likeliest_pair(best, zeros, system)
    structure = joint_of(model).structure
    problem = Problem(
        structure=structure,
        estimator=FamilyAverage(families),
        complete=all(sample.is_complete for sample in data if sample),
        batched=batched,
    )
    observed = observe(structure, each_side(lambda side: _as_modelled(data[side], zeros[side])))
    found = estimate._replace(variance=np.zeros(()), theta=theta, covariance=covariance)
    analysis = analyse(problem, model, given, data, observed, found)
    warnings = with_severity(Severity.CAUTION, cautions)
    for side, own, sample in zip(Side, mixtures, data, strict=True):
        warnings += _warnings_of(side, sample, own) if own and sample else ()
    return analysis.extended(
        AveragedAnalysis,
        statistics=analysis.statistics._replace(standard_error=float(sd)),
        warnings=warnings + with_severity(Severity.NOTE, left_out_notes(candidates)),
        family_weights=each_side(lambda side: _weights(candidates[side], mixtures[side])),
        drawn=each_side(lambda side: np.asarray(m.laws.index if (m := mixtures[side]) else [0])),
    )


def _as_modelled(sample: Sample | None, zeros: PointMass | None) -> Sample | None:
    """The sample, with 0 for each reading that was counted as a zero."""
    if sample is None or zeros is None:
        return sample
    low, high = (np.where(sample.high > 0, ends, 0.0) for ends in (sample.low, sample.high))
    return replace(sample, low=low, high=high)


def _worth_sampling(candidates: Sequence[Candidate], sample: Sample) -> list[Candidate]:
    """Built-in families keep their place without weight, so that any data compile to one code."""
    least = np.nanmin([each.aicc for each in candidates])
    if len(sample.low) > _MANY_ROWS:
        power = float(tempering(to_observations(sample)))
        return [each for each in candidates if (each.aicc - least) * power < _HOPELESS_AICC]
    return [c for c in candidates if c.mode is not None or c.family in BUILTIN.values()]


def _unfitted(family: FamilyDefinition, families: Families) -> Mode:
    """A mode of no weight, in the shapes that a fit would have had."""
    width = max(len(each.parameters) for each in group_of(family, families))
    return Mode(theta=np.zeros(width), covariance=np.eye(width), aicc=np.float64(np.inf))  # type: ignore[arg-type]


@compiled(1)
def _extent(family: FamilyDefinition, values: Values) -> Extent:
    """Where the likeliest law lies, which censored or truncated values alone would not show."""
    return extent_of_law(family.law(values))


def _is_long(sample: Observations) -> bool:
    return len(sample.weight) > 128 or batches_of(sample) is not None


@compiled(2, heavy=lambda families, resolution, modes, data, _: _is_long(data.sample))
def _mixture(
    families: Families,
    resolution: Resolution,
    modes: list[Mode],
    data: SideData,
    extents: Sides[Extent],
) -> Mixture:
    return mix(families, modes, data, extents, resolution.nodes, resolution.draws)


@compiled(2)
def _estimate(
    system: System | None,
    known: Sides[Any],
    values: Sides[Values],
    mixtures: Sides[Mixture | None],
    extents: Sides[Extent],
) -> tuple[Estimate, Array]:
    """With R's posterior SD. A side without a mixture is its `known` family at these `values`."""
    estimate = averaged_estimate(
        system, FOR_DATA.cells, mixtures, lambda side: known[side].law(values[side]), extents
    )
    assert estimate.posterior is not None
    return estimate, standard_deviation(estimate.posterior)


def _check_computed(estimate: Estimate, mixtures: Sides[Mixture | None]) -> None:
    """Raise an error that names the families under which R is not a number."""
    if estimate.status == Status.OK or estimate.posterior is None:
        return
    undefined = np.isnan(estimate.posterior.values).reshape(
        [len(m.weights) if m else 1 for m in mixtures]
    )
    culprits = [
        f"{mixture.laws.families[k].name} for the {side}"
        for side in Side
        if (mixture := mixtures[side])
        for k in np.unique(mixture.laws.index[undefined.all(axis=side.other)])
    ]
    raise FitError(
        f"R could not be computed under {', '.join(culprits) or 'every candidate'}. Name a family, "
        "or list the other candidates in families."
    )


def _warnings_of(side: Side, sample: Sample, mixture: Mixture) -> tuple[FitWarning, ...]:
    """What is not determined: the share that truncation hides, or else a family's posterior."""
    recorded = mixture.recorded
    if recorded is not None and (unseen := unseen_share_warnings(side, sample, recorded)):
        return with_severity(Severity.CAUTION, unseen)
    share = np.sum(mixture.family_weights, where=mixture.efficiency < _POOR_EFFICIENCY)
    text = (
        f"The {side} sample says so little that families with {share:.0%} of the weight have no "
        "well-defined posterior, and the interval may be too narrow. Add data, or name a family."
    )
    return (FitWarning(text, Severity.SERIOUS),) if share >= 0.1 else ()


def _weights(candidates: Sequence[Candidate], mixture: Mixture | None) -> dict[str, float]:
    if mixture is None:
        return {}
    found = dict(zip(mixture.laws.families, mixture.family_weights.tolist(), strict=True))
    return {each.family.name: found.get(each.family, 0.0) for each in candidates if not each.reason}
