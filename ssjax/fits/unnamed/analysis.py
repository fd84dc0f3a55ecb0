"""From real samples to their `Analysis` with no family named."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.diagnostics.goodness.anderson_darling import FitTest
from ssjax.diagnostics.row_order import serial_correlation
from ssjax.diagnostics.selection.candidates import checked_families, fit_candidate, left_out_notes
from ssjax.diagnostics.selection.comparison import checked_sides, fit_candidates
from ssjax.distributions.families.constant import constant
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.families.known import Known
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError, Status
from ssjax.estimation.analysis import Analysis, Serial, Statistics
from ssjax.estimation.estimator import Estimate, FitInputs, Problem, check_sample
from ssjax.estimation.switched_fit import Families
from ssjax.fits.fitting import analyse_model
from ssjax.fits.unnamed import wording
from ssjax.fits.unnamed.candidates import fitted_part, laws_of, likeliest_pair, rows_without_zeros
from ssjax.models.copulas import as_copula
from ssjax.models.observing import Data, sizes_of
from ssjax.models.systems import Part, Standby, System, check_size_effect, checked_system
from ssjax.posterior.unnamed.bound import Bound, Given, Margins
from ssjax.posterior.unnamed.design_effect import design_effect
from ssjax.posterior.unnamed.estimator import NoFamily
from ssjax.posterior.unnamed.family_laws import FamilyLaws
from ssjax.posterior.unnamed.family_tail import LEAST_WEIGHT
from ssjax.posterior.unnamed.known_sides import NormalSummary, tabulated
from ssjax.pytrees import record, static
from ssjax.samples.inputs import check_pairs, misalignment
from ssjax.samples.sample import Sample, summary_of, to_observations
from ssjax.severity import FitWarning, Severity, with_severity
from ssjax.sides import Side, Sides, each_side

# The level of a limit that lies one standard error from a normal estimate.
_ONE_STANDARD_ERROR = 0.8413447460685429


@record
class KnownSide:
    """A `Known`, as a part of a pytree."""

    family: FamilyDefinition = static()
    values: Values


@record
class UnnamedAnalysis(Analysis):
    """With listed families, `model` and `params` are the likeliest pair's. Otherwise it has none.

    Attributes:
        bound: What the estimate and the limits come from.
        known_sides: Each side's number or distribution, if it has no sample.
        family_weights: Each candidate's Akaike weight, by name.
    """

    bound: Bound = static()
    known_sides: Sides[KnownSide | None]
    family_weights: Sides[dict[str, float]]

    @property
    def families(self) -> Families:
        assert isinstance(self.problem.estimator, NoFamily)
        return self.problem.estimator.families

    @property
    def system(self) -> System | None:
        return self.bound.system

    @property
    def weights(self) -> dict[str, dict[str, float]] | None:
        return {str(side): ranked for side in Side if (ranked := self._ranked(side))} or None

    @property
    def likeliest(self) -> Values:
        return self.params

    def _ranked(self, side: Side) -> dict[str, float]:
        return dict(sorted(self.family_weights[side].items(), key=lambda item: -item[1]))

    def used(self, side: Side) -> Sample | None:
        return self.data[side]

    def known_side(self, side: Side) -> Known | None:
        own = self.known_sides[side]
        return None if own is None else Known(own.family, own.values)

    def own_limits(self, closed: np.ndarray, scores: np.ndarray) -> np.ndarray:
        limits = np.array([-np.inf, np.inf])
        limits[closed] = self.bound.log_odds_at(
            scores[closed], np.array([True, False])[closed].tolist()
        )
        return limits

    @property
    def title(self) -> str:
        if self.weights is None:
            return "Estimate with no family named"
        return f"Estimate with the listed families' tails, of which the likeliest are {self.model}"

    def basis(self, level: float) -> list[str]:
        return [wording.basis(self.bound, level, self.problem.paired)]

    def cautions(self) -> list[str]:
        return wording.of_ties(self.data, self.problem.paired)

    def fitted_rows(self, side: Side) -> np.ndarray | None:
        sample = self.data[side]
        return None if sample is None else rows_without_zeros(sample, self.families)

    def own_tests(self, side: Side, seed: object, **options: Any) -> Iterator[tuple[str, FitTest]]:
        fitted = Sides(*(each and fitted_part(each, self.families) for each in self.data))
        samples = [each for each in (fitted[side], fitted[side.other]) if each]
        for name, weight in self._ranked(side).items():
            if weight >= LEAST_WEIGHT:
                family = next(each for each in self.families if each.name == name)
                found = fit_candidate(family, samples[0], samples, seed, self.families, **options)
                if found.test is not None:
                    yield name, found.test

    def model_details(self) -> dict[str, Any]:
        if self.model is not None:
            return {}
        known = each_side(self.known_side)
        names = {str(s): own.family.name if (own := known[s]) else "unknown" for s in Side}
        fixed = {f"{s}.{k}": v for s in Side if (own := known[s]) for k, v in own.values.items()}
        return names | {"fixed": fixed}

    def to_simulate(self) -> Analysis:
        """The likeliest pair of the built-in families, unless others were listed."""
        if self.model is not None:
            return self
        families = checked_families(None)
        data = Sides(*(each and fitted_part(each, families) for each in self.data))
        sides: Any = each_side(lambda side: data[side] or self.known_side(side))
        found = likeliest_pair(
            fit_candidates(sides, families, None), data, self.problem, self.system
        )
        if not self.problem.paired:
            return found
        assert found.model is not None
        return analyse_model(data, found.model.replace(dependence="gaussian"))


def analyse_unnamed(
    given: Sides[Any],
    listed: object,
    dependence: str | None,
    system: System | None,
    independent: bool,
) -> UnnamedAnalysis:
    """The bound of the samples as they are. Its tails are the `listed` families', if any are."""
    families = () if listed is None else checked_families(listed)
    system = checked_system(system, as_copula(dependence))
    sides = checked_sides(*given, system)
    data = each_side(lambda side: own if isinstance(own := sides[side], Sample) else None)
    problem = Problem(
        structure=None,
        estimator=NoFamily(() if dependence else families),
        paired=dependence is not None,
        complete=all(sample.is_complete for sample in data if sample),
        batched=any(sample.batches for sample in data if sample),
    )
    for side, sample in zip(Side, data, strict=True):
        if sample is not None and not sample.is_summary:
            check_sample(problem, side, sample.scheme, sample)
            check_size_effect(system, side, sample.scheme)
            if (np.isinf(sample.low) & np.isinf(sample.high)).all():
                raise InputError(f"No {side} value has a finite limit, so the sample says nothing.")
    if isinstance(system, Part) and system.load is not None:
        _check_proof(data.strength, system.load, families)
    if dependence is not None:
        bound, serial = _of_pairs(data, system, independent)
        warnings = with_severity(Severity.SERIOUS, misalignment(given))
        warnings += wording.of_pairs(families, dependence) + wording.of_censored_pairs(data)
        return _finished(_bare(problem, data, independent), sides, bound, serial, warnings, {})

    observed = each_side(lambda side: _as_given(sides[side]))
    serial = Sides(*(None if independent or not s else serial_correlation(s) for s in data))
    inflations = Sides(*map(_inflation, observed, serial))
    analysis, warnings, weights = _bare(problem, data, independent), (), {}
    tables: list[FamilyLaws | None] = [None, None]
    if families:
        fitted = each_side(lambda s: fitted_part(own, families) if (own := data[s]) else sides[s])
        candidates = fit_candidates(fitted, families, seed=None)
        for side in (side for side in Side if data[side]):
            laws, weights[side] = laws_of(side, candidates[side], fitted, inflations[side])
            tables[side] = laws
            warnings += wording.of_families(side, sides[side], fitted[side], laws)
        warnings += with_severity(Severity.NOTE, left_out_notes(candidates))
        samples = Sides(*(each if isinstance(each, Sample) else None for each in fitted))
        analysis = replace(
            likeliest_pair(candidates, samples, problem, system),
            n=analysis.n,
            data=data,
            independent=analysis.independent,
        )
    bound = Bound.of(observed, inflations, Sides(*tables), system)
    return _finished(analysis, sides, bound, serial, warnings, weights)


def _check_proof(strength: Sample | None, load: float, families: Families) -> None:
    """With no family, the parts that pass a proof load are known by the specimens that did."""
    if strength is None:
        return
    if families or strength.is_summary:
        raise InputError("With listed families or a summary, proof_tested needs one named family.")
    if not ((strength.low >= load) & (strength.high > load)).any():
        raise InputError(
            f"No specimen is known to exceed the proof load of {load:g}, so the data say nothing "
            "of parts that do. Check its unit, or name a family."
        )


def _of_pairs(
    data: Data, system: System | None, independent: bool
) -> tuple[Bound, Sides[Serial | None]]:
    strength, stress = data
    if strength is None or stress is None:
        raise InputError("Paired data need a sample on both sides, not a known distribution.")
    check_pairs(strength, stress)
    margins = Margins.of((strength.low, strength.high), (stress.low, stress.high))
    if not margins.load and isinstance(system, Standby) and system.ratios:
        raise InputError(
            "With no family named, pairs for unlike components must be positive. Name the families."
        )
    as_sample = replace(strength, low=margins.least, high=margins.greatest)
    serial = None if independent else serial_correlation(as_sample)
    inflation = serial.inflation if serial else 1.0
    return Bound.of_margins(margins, strength.weights, inflation, system), Sides(serial, None)


@compiled(1)
def _tabulated(family: FamilyDefinition, values: Values) -> Array:
    return tabulated(family.law(values))


def _as_given(side: Sample | Known) -> Given:
    if isinstance(side, Known):
        if side.family is constant:
            return np.asarray(side.values["value"], float)
        return np.asarray(_tabulated(side.family, jax.tree.map(np.float64, side.values)))
    return NormalSummary(**summary_of(side)) if side.is_summary else to_observations(side)  # type: ignore[arg-type]


def _inflation(given: Given, serial: Serial | None) -> float:
    if serial is not None:
        return serial.inflation
    return design_effect(given) if isinstance(given, Observations) else 1.0


def _bare(problem: Problem, data: Data, independent: bool) -> Analysis:
    """An analysis with no model, and as yet no estimate."""
    sizes, nothing = sizes_of(data), np.zeros(())
    inputs: list[Any] = [None, Sides(None, None), np.array(sizes, float)]
    estimate: list[Any] = [nothing, np.full(2, Status.OK), nothing]
    return Analysis(
        problem=problem,
        n=sizes,
        data=data,
        inputs=FitInputs(*inputs),
        estimate=Estimate(*estimate),
        params={},
        independent=bool(independent),
        statistics=Statistics(0.5, 0.5, 0.0, {}, np.zeros((0, 0)), None, None, int(Status.OK)),
    )


def _finished(
    analysis: Analysis,
    sides: Sides[Sample | Known],
    bound: Bound,
    serial: Sides[Serial | None],
    warnings: tuple[FitWarning, ...],
    weights: dict[Side, dict[str, float]],
) -> UnnamedAnalysis:
    from scipy.special import logit

    failure = bound.estimate
    return analysis.extended(
        UnnamedAnalysis,
        estimate=analysis.estimate._replace(log_odds=-logit(failure)),
        statistics=analysis.statistics._replace(
            reliability=1 - failure,
            failure_probability=failure,
            standard_error=bound.upper(_ONE_STANDARD_ERROR) - failure,
        ),
        warnings=warnings + wording.of_truncation(bound, analysis.data),
        serial=serial,
        bound=bound,
        known_sides=Sides(*(KnownSide(*s) if isinstance(s, Known) else None for s in sides)),
        family_weights=each_side(lambda side: weights.get(side, {})),
    )
