"""The averaged estimate from real samples, as a `Fit` of the pair of families with most weight."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np
from jax import Array

from ssjax.display import to_host
from ssjax.errors import FitError, Status
from ssjax.families.builtin import BUILTIN
from ssjax.families.definition import FamilyDefinition
from ssjax.families.known import Known
from ssjax.inference.analysis import Analysis, Statistics
from ssjax.inference.averaging.estimator import (
    FOR_DATA,
    FamilyAverage,
    Resolution,
    estimate_from,
    posterior_of,
)
from ssjax.inference.averaging.grid import Extent, extent_of_law, overlap
from ssjax.inference.averaging.mixture import Mixture, mix, tempering
from ssjax.inference.averaging.weights import FamilyWeights
from ssjax.inference.estimators.estimator import Estimate, FitInputs, Problem, stretches
from ssjax.inference.fit import Fit, fit_of
from ssjax.inference.goodness.single_sample import in_common_shape
from ssjax.inference.selection.candidates import Candidate, left_out
from ssjax.inference.selection.comparison import checked_sides, fit_candidates
from ssjax.inference.selection.switched_fit import Families, Mode, group_of
from ssjax.laws.law import Law
from ssjax.models.joint import JointModel
from ssjax.models.model import Model, joint_of
from ssjax.models.observing import observe, sizes_of
from ssjax.models.systems import System
from ssjax.numerics.compiling import compiled
from ssjax.numerics.elementary import expit
from ssjax.numerics.precision import as_float
from ssjax.samples.observations import Observations
from ssjax.samples.sample import Sample, to_observations
from ssjax.sides import Side, Sides, each_side

# With more rows than this, sampling a family of no weight costs more than compiling without it.
_MANY_ROWS = 1000
# With a tempered AICc this far above the least, a family's weight is under 1e-8.
_HOPELESS_AICC = 37.0
# Under this share of an importance sample, the posterior is far from the shape it was sought in.
_POOR_EFFICIENCY = 0.1


def _model_of(sides: Sides[Sample | Known], best: Sides[Candidate], system: System | None) -> Model:
    fixed = {
        f"{side}.{name}": value
        for side in Side
        if isinstance(sides[side], Known)
        for name, value in best[side].values.items()
    }
    return Model(best.strength.family.public, best.stress.family.public, fixed=fixed, system=system)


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


@compiled()
def _extents(joint: JointModel, theta: Array) -> tuple[Sides[Extent], Array]:
    """Where the best pair's laws lie, which censored or truncated values alone would not show."""
    laws = joint.laws(joint.to_params(theta))
    extents = each_side(lambda side: extent_of_law(laws[side]))
    return extents, overlap(extents)


@compiled(2, heavy=lambda families, resolution, modes, sample, pivot: len(sample.weight) > 128)
def _mixture(
    families: Families,
    resolution: Resolution,
    modes: list[Mode],
    sample: Observations,
    pivot: Array,
) -> Mixture:
    return mix(families, modes, sample, pivot, resolution.nodes, resolution.draws)


@compiled()
def _estimate(
    joint: JointModel, theta: Array, mixtures: Sides[Mixture | None], extents: Sides[Extent]
) -> tuple[Estimate, Array]:
    """The estimate, and the factors from the best pair's coordinates to its parameters."""
    sides: Sides[Mixture | Law] = each_side(lambda side: mixtures[side] or joint.law({}, side))
    posterior = posterior_of(joint.structure.system, FOR_DATA.cells, sides, extents)
    return estimate_from(posterior, np.zeros(2, int)), stretches(joint, theta)  # type: ignore[arg-type]


def _joined(modes: Sequence[Mode], best: Sequence[Candidate]) -> tuple[np.ndarray, np.ndarray]:
    """The coordinates and covariance of independent sides, without their padding."""
    counts = [len(each.family.parameters) for each in best]
    theta = np.concatenate([mode.theta[:k] for mode, k in zip(modes, counts, strict=True)])
    covariance, start = np.zeros((len(theta), len(theta))), 0
    for mode, k in zip(modes, counts, strict=True):
        covariance[start : start + k, start : start + k] = mode.covariance[:k, :k]
        start += k
    return theta, covariance


def _poorly_sampled(side: Side, mixture: Mixture) -> list[str]:
    share = np.sum(mixture.family_weights, where=mixture.efficiency < _POOR_EFFICIENCY)
    if share < 0.1:
        return []
    return [
        f"The {side} sample says so little that families with {share:.0%} of the weight have no "
        "well-defined posterior, and the interval may be too narrow. Add data, or name a family."
    ]


def _standard_error(estimate: Estimate) -> float:
    """The posterior SD of R, from whichever of R and 1 - R keeps its digits."""
    assert estimate.posterior is not None
    values, weights = estimate.posterior
    smaller = expit(-values if estimate.log_odds > 0 else values)
    return float(np.sqrt(weights @ (smaller - weights @ smaller) ** 2))


def averaged_fit(
    strength: object, stress: object, families: Families, system: System | None
) -> Fit:
    """Fit every candidate to each sample, and mix their posteriors."""
    sides = checked_sides(strength, stress)
    candidates = fit_candidates(sides, families, seed=None)
    best = each_side(
        lambda side: min((c for c in candidates[side] if not c.reason), key=lambda c: c.aicc)
    )
    model = _model_of(sides, best, system)
    joint = joint_of(model)
    data = each_side(lambda side: given if isinstance(given := sides[side], Sample) else None)
    samples = [sample for sample in data if sample]
    fitted = [best[side] for side in joint.structure.needed]
    theta, covariance = _joined([each.mode for each in fitted if each.mode], fitted)
    extents, pivot = _extents(joint, theta)

    def mixture(side: Side) -> Mixture | None:
        if (sample := data[side]) is None:
            return None
        sampled = _worth_sampling(candidates[side], sample)
        modes = [each.mode or _unfitted(each.family, families) for each in sampled]
        menu = tuple(each.family for each in sampled)
        observed = in_common_shape(sample, samples, positive=False)
        return jax.device_get(
            _mixture(menu, FOR_DATA.for_sides(len(samples)), modes, observed, pivot)
        )

    mixtures = each_side(mixture)
    estimate, factors = jax.device_get(_estimate(joint, theta, mixtures, extents))
    if estimate.status != Status.OK:
        raise FitError("R could not be computed under every candidate. Name a family, or fewer.")
    analysis = Analysis(
        problem=Problem(
            structure=joint.structure,
            estimator=FamilyAverage(families),
            complete=all(sample.is_complete for sample in samples),
        ),
        n=sizes_of(data),
        remarks=tuple(text for s in Side if (m := mixtures[s]) for text in _poorly_sampled(s, m)),
        data=data,
        inputs=FitInputs(
            joint=joint,
            samples=observe(joint.structure, data),
            sizes=as_float(sizes_of(data)),
        ),
        estimate=estimate._replace(theta=theta, covariance=covariance),
        params=to_host(
            {f"{s}.{k}": v for s in joint.structure.needed for k, v in best[s].values.items()}
        ),
        family_weights=_weights(candidates, mixtures),
    )
    reliability, failure = expit([estimate.log_odds, -estimate.log_odds]).tolist()
    statistics = Statistics(
        reliability=reliability,
        failure_probability=failure,
        standard_error=_standard_error(estimate),
        covariance=covariance * factors,
        log_likelihood=sum(each.log_likelihood for each in fitted),
        kendall_tau=None,
        status=Status.OK,
        params=analysis.params,
    )
    return fit_of(replace(analysis, model=model, statistics=statistics))


def _weights(candidates: Sides[list[Candidate]], mixtures: Sides[Mixture | None]) -> FamilyWeights:
    def by_name(side: Side) -> dict[str, float]:
        if (mixture := mixtures[side]) is None:
            return {}
        found = dict(zip(mixture.laws.families, mixture.family_weights.tolist(), strict=True))
        return {c.family.name: found.get(c.family, 0.0) for c in candidates[side] if not c.reason}

    return FamilyWeights(
        weights=each_side(by_name),
        drawn=each_side(lambda s: np.asarray(m.laws.index if (m := mixtures[s]) else [0])),
        left_out=each_side(lambda side: left_out(candidates[side])),
    )
