"""`Findings`: an estimate with its interval, its checks and any verdict on a requirement."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssjax.diagnostics.exceedances import contradiction
from ssjax.diagnostics.fit_warnings import all_warnings, run_tests, warnings_of_reader
from ssjax.diagnostics.goodness.anderson_darling import FitTest
from ssjax.diagnostics.misfit import no_fit_in_words
from ssjax.diagnostics.samples import Tests
from ssjax.diagnostics.selection.comparison import Pairing
from ssjax.diagnostics.selection.disagreement import beyond_interval, spread_in_words
from ssjax.display import DOWN, format_reliability, percent
from ssjax.errors import SsjaxWarning
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.fits.bayes.posterior import as_fit
from ssjax.fits.bayes.result import Posterior, analysis_of_posterior
from ssjax.fits.confidence import find_interval
from ssjax.fits.coverage import CoverageCheck
from ssjax.fits.fit import Fit, analysis_of, notes_on
from ssjax.fits.handbook import CMH17, Handbook
from ssjax.fits.limit import Limit
from ssjax.fits.unnamed.analysis import UnnamedAnalysis
from ssjax.intervals.interval import Interval
from ssjax.intervals.method import IntervalMethod
from ssjax.io.reading.data import Data, Usage, usage_of
from ssjax.models.model import joint_of
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.posterior.bayes.limits import EQUAL_TAILED
from ssjax.registry import AUTO, resolve
from ssjax.severity import FitWarning, Severity, notes_of, texts_of, with_severity
from ssjax.sides import Side, Sides

# Enough to see a coverage one point short; fewer where each replicate takes many fits.
_REPLICATES, _REPLICATES_WITH_NO_FAMILY, _REPLICATES_OF_A_BOOTSTRAP = 4000, 1000, 400


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The `required` R, and the one-sided lower `bound` that is held against it.

    `objections` say why the bound cannot be relied on. With any, nothing is shown.
    """

    required: float
    bound: Interval
    objections: tuple[str, ...] = ()

    @property
    def shown(self) -> bool:
        return self._is_reached and not self.objections

    @property
    def _is_reached(self) -> bool:
        if self.required < 0.5:
            return self.bound.low >= self.required
        return self.bound.failure_high <= 1 - self.required

    @property
    def headline(self) -> str:
        return f"R of at least {self.required!r} is {'shown' if self.shown else 'NOT shown'}"

    @property
    def reason(self) -> str:
        low = format_reliability(self.bound.low, self.bound.failure_high, DOWN)
        # A bound that only just reaches the requirement must not be rounded down past it.
        if self._is_reached and not low.startswith("1 -") and float(low) < self.required:
            low = repr(self.bound.low)
        stated = f"the one-sided {percent(self.bound.level)} lower bound is {low}"
        if not self.objections:
            return stated
        return f"{stated}, {'but' if self._is_reached else 'and'} {', and '.join(self.objections)}"

    def to_dict(self) -> dict[str, object]:
        return {
            "reliability": self.required,
            "shown": self.shown,
            "reason": self.reason,
            "objections": list(self.objections),
            "lower_bound": self.bound.low,
            "failure_high": self.bound.failure_high,
            "level": self.bound.level,
            "method": self.bound.method,
        }


def comparison_notes(pairings: Sequence[Pairing]) -> list[str]:
    if all(row.estimator == MAXIMUM_LIKELIHOOD.name for row in pairings):
        return []
    return [
        'In the comparison, copulas marked "two-stage" were fitted after their margins. An '
        "estimate fits them together, so its R can differ."
    ]


@dataclass(frozen=True)
class Findings:
    """What the terminal, the JSON and the report are all written from.

    Attributes:
        method: The interval method as it was asked for.
        data: The file that the samples were read from, if that is known.
        pairings: The rows of a comparison of families, if there was one.
        added: The warnings and notes of the request itself, such as a fallback interval's.
        limit: The tolerance limit that was asked for. `fit` is then the sample's against it.
    """

    fit: Fit
    interval: Interval
    method: str | IntervalMethod
    side_tests: Tests
    seed: int
    data: Data | None = None
    pairings: Sequence[Pairing] = ()
    coverage: CoverageCheck | None = None
    added: tuple[FitWarning, ...] = ()
    verdict: Verdict | None = None
    posterior: Posterior | None = None
    limit: Limit | None = None

    @staticmethod
    def of(
        fit: Fit, level: float, method: str | IntervalMethod, side: str, seed: int, screen: bool
    ) -> "Findings":
        """The interval and the tests of fit. With `screen`, a plainly good fit has no p-value."""
        analysis = analysis_of(fit)
        interval, added = find_interval(analysis, level, method, side, seed)
        tests = run_tests(analysis, seed, screen)
        return Findings(fit, interval, method, tests, seed, pairings=analysis.pairings, added=added)

    @staticmethod
    def of_posterior(
        posterior: Posterior,
        bayes: Bayes,
        level: float,
        method: str,
        side: str,
        seed: int,
        screen: bool,
    ) -> "Findings":
        """The same for the estimate that `bayes` makes of a posterior."""
        method = EQUAL_TAILED if method == AUTO else method
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SsjaxWarning)
            posterior.estimate(*bayes.loss)  # It refuses a loss whose expectation does not exist.
            interval = posterior.interval(level, method, side)
        raised = (str(each.message) for each in caught if each.category is SsjaxWarning)
        fit, added = as_fit(posterior, bayes), with_severity(Severity.SERIOUS, raised)
        tests = run_tests(analysis_of(fit), seed, screen)
        return Findings(fit, interval, method, tests, seed, added=added, posterior=posterior)

    @property
    def analysis(self) -> Analysis:
        return analysis_of(self.fit)

    def held_against(self, required: float) -> "Findings":
        """With a verdict, which is by the one-sided lower bound whatever the interval's side.

        It heeds the warnings, so it is to be added last.
        """
        analysis, bound, added = self.analysis, self.interval, self.added
        if bound.side != "lower":
            bound, more = find_interval(analysis, bound.level, self.method, "lower", self.seed)
            added += tuple(
                each._replace(text=f"For the requirement: {each.text}")
                for each in more
                if each not in added
            )
        objections = [
            no_fit_in_words(side, found)
            for side, found in zip(Side, self.side_tests, strict=True)
            if found and found.all_rejected
        ]
        if refuted := contradiction(analysis, bound.failure_high, bound.level):
            objections.append(f"the samples contradict it: {refuted}")
        findings = replace(self, added=added)
        if any(each.too_narrow for each in findings.all_warnings):
            objections.append("a warning says that the interval is not wide enough")
        verdict = Verdict(required=required, bound=bound, objections=tuple(objections))
        return replace(findings, verdict=verdict)

    def with_coverage(self) -> "Findings":
        """With a simulation of how often the interval covers R."""
        fit, ci = self.fit, self.interval
        method = resolve(self.method, self.analysis.problem, fit.n)
        replicates = _REPLICATES_OF_A_BOOTSTRAP if method.resamples else _REPLICATES
        replicates = _REPLICATES_WITH_NO_FAMILY if self.is_unnamed else replicates
        check = fit.check_coverage(ci.level, method, ci.side, replicates=replicates, seed=self.seed)
        return replace(self, coverage=check)

    @property
    def handbook(self) -> Handbook | None:
        """The source of the limit, if it is that. `fit` is then of the default method's."""
        return self.limit.handbook if self.limit else None

    @property
    def method_name(self) -> str:
        return CMH17 if self.handbook else self.interval.method

    @property
    def unit(self) -> str:
        return self.data.unit if self.data else ""

    @property
    def is_unnamed(self) -> bool:
        return isinstance(self.analysis, UnnamedAnalysis)

    @property
    def chosen(self) -> bool:
        """Whether the families were picked from the data, and not by the user."""
        return bool(self.fit.weights or self.analysis.pairings)

    @property
    def tests(self) -> list[FitTest | None]:
        """The test of each side's family, or of its likeliest."""
        return [found.test if found else None for found in self.side_tests]

    @property
    def bayes(self) -> Bayes | None:
        estimator = self.analysis.problem.estimator
        return estimator if isinstance(estimator, Bayes) else None

    @property
    def usages(self) -> list[Usage]:
        return usage_of(self.analysis.data, self.data)

    @property
    def parameters(self) -> list[tuple[str, float, float | None]]:
        """Each parameter with its value and standard error, which is None if it was given."""
        fit = self.fit
        if fit.model is None:
            return []
        errors = dict(zip(fit.params, np.sqrt(np.diag(fit.covariance)).tolist(), strict=True))
        values = self.analysis.known | fit.params
        names = [n for n in joint_of(fit.model).structure.constraints if n in values]
        names = [n for n in names if not (self.limit and n == f"{self.limit.side.other}.value")]
        return [(name, float(values[name]), errors.get(name)) for name in names]

    @cached_property
    def basis(self) -> list[str]:
        """With no family named, what the one-sided lower bound at the interval's level rests on."""
        is_wanted = self.verdict or self.interval.side != "upper"
        return self.analysis.basis(self.interval.level) if is_wanted else []

    @property
    def choice(self) -> list[str]:
        """What was chosen, if anything was, and how much the choice matters."""
        if said := self.analysis.choice_in_words():
            return said
        return [spread_in_words(self.pairings)] if self.pairings else []

    @property
    def coverage_in_words(self) -> str | None:
        check = self.coverage
        if check is None:
            return None
        source = "this fit" if self.fit.model else "normal laws with this R"
        if self.is_unnamed:
            source = "the likeliest pair of families and fitted with no family named"
        failed = f"; {check.study.failures:,} had no interval" * bool(check.study.failures)
        return (
            f"{check.coverage:.1%} (standard error {check.standard_error:.1%}) of "
            f"{check.study.replicates:,} samples simulated from {source}{failed}"
        )

    @cached_property
    def all_warnings(self) -> list[FitWarning]:
        read = usage_of(Sides(self.data.strength, self.data.stress), self.data) if self.data else []
        found = warnings_of_reader(usage.sample for usage in read)
        own = analysis_of_posterior(self.posterior) if self.posterior else self.analysis
        found += all_warnings(own, self.side_tests, of_reliability=self.limit is None)
        found += self.added
        if not self.is_unnamed:
            found += beyond_interval(self.pairings, self.interval)
        if self.coverage is not None and not self.coverage.ok:
            text = (
                f"The {self.interval.method} interval is too narrow, and does not hold its level "
                f"of {percent(self.interval.level)} here: it covered R in "
                f"{self.coverage_in_words}. Try another method."
            )
            found.append(FitWarning(text, Severity.CAUTION, too_narrow=True))
        return found

    @property
    def warnings(self) -> list[str]:
        read = self.data.warnings if self.data else ()
        own = self.handbook.warnings if self.handbook else ()
        return list(dict.fromkeys([*read, *own, *texts_of(self.all_warnings)]))

    @property
    def brief_notes(self) -> list[str]:
        """Those for a table of groups: of the file and the request, and not of each fit."""
        return [*(self.data.notes if self.data else ()), *notes_of(self.added)]

    @property
    def notes(self) -> list[str]:
        read = self.data.notes if self.data else ()
        return [
            *read,
            *notes_of(self.added),
            *notes_on(self.analysis),
            *comparison_notes(self.pairings),
        ]
