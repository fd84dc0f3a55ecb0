"""`Fit`: an estimate of R, and what can be asked of it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ssjax._version import __version__
from ssjax.arguments import whole_number
from ssjax.diagnostics.fit_warnings import all_warnings, serious_warnings
from ssjax.display import (
    format_error,
    format_reliability,
    format_value,
    format_weights,
    is_single,
    table,
    to_host,
)
from ssjax.errors import FitError, InputError, Status
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.explaining.fit_failures import why_no_fit
from ssjax.fits.bias import bias_of, corrected
from ssjax.fits.confidence import find_interval
from ssjax.fits.coverage import CoverageCheck, coverage_of
from ssjax.fits.fit_table import goodness_table
from ssjax.fits.modes import described_modes, mode_summaries
from ssjax.fits.p_value import p_value_of
from ssjax.intervals.bootstrap import RESAMPLES
from ssjax.intervals.interval import Interval, reliability_index
from ssjax.intervals.method import IntervalMethod
from ssjax.models.model import Model
from ssjax.numerics.precision import is_traced
from ssjax.posterior.batches.interval import why_undetermined
from ssjax.posterior.batches.summary import batch_notes, batch_summaries
from ssjax.pytrees import record, static
from ssjax.registry import applicable
from ssjax.severity import notes_of, raise_serious, texts_of
from ssjax.sides import Side

if TYPE_CHECKING:
    import pandas

RECORD_VERSION = 1


@record
class Fit:
    """The result of `ss.estimate`.

    Attributes
    ----------
    reliability : float
        The estimate of R.
    failure_probability : float
        1 - R, computed directly.
    standard_error : float
        Of either, by the delta method with the observed information. With no family named, it is
        the distance from the estimate to the 84% lower bound.
    covariance : ndarray
        Of the free parameters, in the order of `params`.
    log_likelihood : float or None
        At the estimate; None if no family was fitted.
    kendall_tau : float or None
        Of the fitted copula; None without one.
    status : Status
        Under `jit`, all but OK, BOUNDARY and LIMIT come with NaN estimates.
    model : Model or None
        The model that was fitted; None if no family was. With `families` it is the pair of most
        weight, which `params`, `covariance` and `log_likelihood` describe.
    n : tuple of int
        The two sample sizes; 0 for a side without data.
    """

    reliability: float
    failure_probability: float
    standard_error: float
    covariance: np.ndarray
    log_likelihood: float | None
    kendall_tau: float | None
    status: Status
    model: Model | None
    n: tuple[int, int] = static()
    _analysis: Analysis

    @property
    def params(self) -> dict[str, float]:
        """The estimates of the free parameters."""
        values = self._analysis.statistics.params
        return {name: values[name] for name in (self.model.names if self.model else ())}

    @property
    def reliability_index(self) -> float:
        """β = Φ⁻¹(R). An interval has its limits as `index_low` and `index_high`."""
        return reliability_index(self.reliability, self.failure_probability)

    @property
    def weights(self) -> dict[str, dict[str, float]] | None:
        """With `families`, each candidate's weight on each estimated side, largest first."""
        return self._analysis.weights

    @property
    def methods(self) -> tuple[str, ...]:
        """The interval methods that apply to this fit."""
        return tuple(applicable(self._analysis.problem, self.n))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution, in plain words. The samples are checked when this is first read."""
        if not is_single(self, self.reliability):
            raise InputError("Warnings are for one estimate. Under jit or vmap, read fit.status.")
        return texts_of(all_warnings(self._analysis))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done on the way to the estimate, where that is no reason for caution.

        With no family named, the first says what the 95% lower bound rests on.
        """
        return (*self._analysis.basis(0.95), *notes_on(self._analysis))

    @property
    def batches(self) -> dict[str, dict[str, float]]:
        """For each side from `ss.batched`: its `batches`, `correlation` and `effective_size`.

        `with_twice_the_values` is the effective size if each batch had twice its specimens.
        """
        return batch_summaries(self._analysis.data)

    @cached_property
    def modes(self) -> dict[str, dict[str, float | None]]:
        """For strengths from `ss.with_modes`: each mode's `failures`, and its `share` of the risk.

        With no family the share is that of the failures which the load reaches; None if none.
        """
        return mode_summaries(self._analysis)

    @cached_property
    def bias(self) -> float:
        """The estimate's bias to order 1/n, at the fitted parameters.

        It is by formula for complete samples, and otherwise by a seeded parametric bootstrap.
        """
        return bias_of(self._analysis)

    @property
    def bias_corrected(self) -> float:
        """The estimate of R with its 1/n bias removed, kept inside [0, 1]."""
        return to_host(corrected(self.reliability, self.failure_probability, self.bias))

    def interval(
        self,
        level: float = 0.95,
        method: str | IntervalMethod = "auto",
        side: str = "two-sided",
        *,
        seed: Any = 0,
        resamples: int = RESAMPLES,
    ) -> Interval:
        """A confidence interval for R, or a one-sided bound.

        Parameters
        ----------
        level : float
            The confidence level.
        method : str
            One of `methods`. "auto" takes the one with the best measured coverage, and where that
            is "rstar" and finds no limit, it gives the wider "wide_profile" with a warning.
        side : {"two-sided", "lower", "upper"}
            "lower" bounds R from below, and so the failure probability from above.
        seed, resamples : int
            For the bootstrap methods.

        Returns
        -------
        Interval

        Raises
        ------
        InputError
            If the method does not apply to this fit. The message lists those that do.
        FitError
            If no limit was found.
        """
        found, warnings = find_interval(self._analysis, level, method, side, seed, resamples)
        raise_serious(warnings)
        return found

    def p_value(
        self,
        reliability: float,
        method: str | IntervalMethod = "auto",
        *,
        seed: Any = 0,
        resamples: int = RESAMPLES,
    ) -> float:
        """The p-value of the hypothesis R ≤ `reliability`, against R > `reliability`.

        It inverts `interval`: the lower bound at the level 1 - p is `reliability`.

        Parameters
        ----------
        reliability : float
            The value of R under the null hypothesis.
        method, seed, resamples
            As for `interval`.

        Returns
        -------
        float
            It is never less than the method can resolve: 1 / (`resamples` + 1) for a bootstrap,
            1e-4 for a posterior or with no family named, and otherwise 8e-24.

        Examples
        --------
        >>> from ssjax import estimate
        >>> fit = estimate([9.1, 7.4, 12.0, 10.3], [4.2, 6.9, 8.0, 3.3], "exponential")
        >>> round(fit.p_value(0.5), 4)
        0.2271
        """
        resamples = whole_number("resamples", resamples, least=19)
        return p_value_of(self._analysis, reliability, method, seed, resamples)

    def goodness_of_fit(self, seed: Any = 0) -> "pandas.DataFrame":
        """How well each side's family fits its sample, as papers tabulate it.

        Each family is taken at its maximum-likelihood fit, whatever the estimator. Of listed
        `families` it is the likeliest. `ss.paper_table` writes the result as LaTeX or Markdown.

        Parameters
        ----------
        seed : int or JAX key
            For the simulated samples.

        Returns
        -------
        DataFrame
            A row for each estimated side, with the columns `family`, `n`, `log_likelihood`, `aic`,
            `bic`, `ks`, `ks_p_value`, `anderson_darling` and `anderson_darling_p_value`. A p-value
            is NaN for a sample that cannot be tested.

        Notes
        -----
        The p-values are by a parametric bootstrap, which allows for the estimated parameters and
        for censoring. The Kolmogorov-Smirnov p-value that papers usually print takes the parameters
        as known, and is too large. They come from over 10,000 samples, or fewer for a large sample,
        and are rounded to the digits that hold from seed to seed. 0.001 stands for anything less.
        """
        if not is_single(self, self.reliability):
            raise InputError("A test of fit is for one estimate, outside jit and vmap.")
        return goodness_table(self._analysis, seed)

    def at(self, condition: Any = None, /, **values: Any) -> "Fit":
        """For a model with covariates, the fit at a condition, as in `fit.at(temperature=80)`."""
        raise InputError("The model has no covariates, so R is the same at every condition.")

    def check_coverage(self, *args: Any, **options: Any) -> CoverageCheck:
        """Simulate at this fit and its sample sizes: see `ss.check_coverage`."""
        return check_coverage(self, *args, **options)

    def to_dict(self) -> dict[str, Any]:
        """The estimate as plain values, which JSON can hold and any later version can be held to.

        Keys may be added while `format_version` stays 1. A number that is not finite is None.
        """

        def plain(value: Any) -> Any:
            return np.where(np.isfinite(value), value, np.array(None)).tolist()

        numbers = (
            "reliability",
            "failure_probability",
            "reliability_index",
            "standard_error",
            "covariance",
            "log_likelihood",
            "kendall_tau",
        )
        return {
            "format_version": RECORD_VERSION,
            **{name: None if (v := getattr(self, name)) is None else plain(v) for name in numbers},
            "params": {name: plain(value) for name, value in self.params.items()},
            "model": describe_model(self),
            "weights": self.weights,
            "n": list(self.n),
            "batches": self.batches,
            "modes": self.modes,
            "status": Status(self.status).name,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "ssjax_version": __version__,
        }

    def __repr__(self) -> str:
        if not is_single(self, self.reliability):
            return f"Fit(reliability={self.reliability}, status={self.status})"
        if self.status not in (Status.OK, Status.BOUNDARY, Status.LIMIT):
            return f"Fit that failed: {Status(int(self.status)).name}"
        rows = [
            ("reliability", format_reliability(self.reliability, self.failure_probability)),
            ("failure probability", f"{self.failure_probability:.5g}"),
            ("reliability index", f"{self.reliability_index:.4g}"),
            ("standard error", f"{self.standard_error:.3g}"),
            *parameter_rows(self),
        ]
        if self.kendall_tau is not None:
            rows.append(("Kendall's tau", f"{self.kendall_tau:.4g}"))
        for side, weights in (self.weights or {}).items():
            rows.append((f"{side} weights", format_weights(weights)))
        rows += [(f"mode {k}", text) for k, text in described_modes(self._analysis, self.modes)]
        warned = [f"Warning: {text}" for text in self.warnings]
        noted = [f"Note: {text}" for text in self.notes]
        return "\n".join([table(self._title(), rows), *warned, *noted])

    def _title(self) -> str:
        return self._analysis.title


def check_coverage(
    fit: Fit,
    level: float = 0.95,
    method: str | IntervalMethod = "auto",
    side: str = "two-sided",
    *,
    replicates: int = 10_000,
    seed: Any = 0,
    resamples: int = RESAMPLES,
) -> CoverageCheck:
    """Simulate from the fit, with its sample sizes and censoring, and count how often R is covered.

    This tests the interval, not the choice of family. A nonparametric fit is simulated from normal
    samples with the same R, and one with no family named from the likeliest pair of families.

    Parameters
    ----------
    fit : Fit
        A result of `ss.estimate`.
    level : float
        The confidence level.
    method : str
        The interval method, as in `Fit.interval`.
    side : {"two-sided", "lower", "upper"}
        An interval, or a one-sided bound on R.
    replicates : int
        The number of simulated samples.
    seed : int or JAX key
        Seeds the simulation.
    resamples : int
        The size of a bootstrap.

    Returns
    -------
    CoverageCheck
        It is `ok` unless the interval covers too rarely.

    Examples
    --------
    >>> from ssjax import estimate
    >>> fit = estimate([9.1, 7.4, 12.0, 10.3], [4.2, 6.9, 8.0, 3.3], "exponential")
    >>> fit.check_coverage().ok, fit.check_coverage(method="wald").ok
    (True, False)
    """
    if not isinstance(fit, Fit):
        raise InputError(f"check_coverage needs the result of ss.estimate, not {fit!r}.")
    return coverage_of(analysis_of(fit), level, method, side, replicates, seed, resamples)


def notes_on(analysis: Analysis) -> tuple[str, ...]:
    """The notes that hold at every level."""
    return (*notes_of(analysis.warnings), *batch_notes(analysis.data))


def parameter_rows(fit: Fit) -> list[tuple[str, str]]:
    """The sample sizes, and each estimate with its standard error."""
    sizes = ", ".join(f"{size} {side}" for side, size in zip(Side, fit.n, strict=True) if size)
    rows = [("sample sizes", sizes)]
    for k, (name, value) in enumerate(fit.params.items()):
        error = fit.covariance[k, k] ** 0.5
        rows.append((name, f"{format_value(value, error)} ± {format_error(error)}"))
    return rows


def fit_of(analysis: Analysis) -> Fit:
    """The one place where a `Fit` is made. It raises nothing, even if the fit failed."""
    fields = analysis.statistics._asdict()
    del fields["params"]
    if not is_traced(fields["status"]):
        fields["status"] = Status(int(fields["status"]))
    kind = analysis.fit_type or Fit
    return kind(**fields, model=analysis.model, n=analysis.n, _analysis=analysis)


def result_of(analysis: Analysis) -> Fit:
    """The `Fit`, once a failure is raised as an error and each serious warning as a warning."""
    if not is_traced(analysis.statistics):
        raise_if_failed(analysis)
        raise_serious(serious_warnings(analysis))
    return fit_of(analysis)


def raise_if_failed(analysis: Analysis) -> None:
    if np.isnan(analysis.statistics.reliability):
        reason = why_undetermined(analysis.problem, analysis.inputs, analysis.estimate)
        raise FitError(reason or analysis.why_no_fit() or why_no_fit(analysis))


def analysis_of(fit: Fit) -> Analysis:
    return fit._analysis


def describe_model(fit: Fit) -> dict[str, Any]:
    """The model and the estimator, as plain values."""
    analysis = analysis_of(fit)
    model, problem = fit.model, analysis.problem
    return {
        "strength": model.strength.name if model else problem.estimator.name,
        "stress": model.stress.name if model else problem.estimator.name,
        "paired": problem.paired,
        "dependence": model.dependence.name if model and model.dependence else None,
        "system": analysis.system and repr(analysis.system),
        "fixed": {name: float(value) for name, value in analysis.known.items()},
        "shared": list(model.shared) if model else [],
        "estimator": problem.estimator.name,
        **analysis.model_details(),
    }
