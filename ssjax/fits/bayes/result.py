"""`Posterior`: the posterior of R, and what can be asked of it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.arguments import finite, one_of
from ssjax.compiler.compiling import compiled
from ssjax.diagnostics.fit_warnings import all_warnings
from ssjax.display import format_reliability, table
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError, warn
from ssjax.estimation.analysis import Analysis
from ssjax.fits.regression.preparing import with_usual_intercepts
from ssjax.intervals.interval import Interval
from ssjax.intervals.method import both_scores
from ssjax.models.model import Model
from ssjax.numerics.elementary import expit
from ssjax.numerics.weighted import WeightedDraws
from ssjax.posterior.bayes.density import Density
from ssjax.posterior.bayes.limits import EQUAL_TAILED, LIMITS
from ssjax.posterior.bayes.losses import SQUARED, Loss, standard_deviation
from ssjax.posterior.bayes.sample import PosteriorSample
from ssjax.posterior.bayes.sampling import NUTS, Diagnostics, Sampled
from ssjax.pytrees import record, static
from ssjax.severity import Severity, texts_of, with_severity

if TYPE_CHECKING:
    from xarray import DataTree

# The median, and the limits of the 95% equal-tailed interval.
_PROBABILITIES = {"median": 0.5, "low": 0.025, "high": 0.975}
# With ten points beyond a limit, the probability beyond it is known to a third.
_FEWEST_BEYOND = 10


@record
class Posterior:
    """The result of `ss.posterior`.

    Attributes
    ----------
    mean, median : float
        Of R.
    failure_probability, failure_median : float
        The mean and the median of 1 - R, computed directly.
    sd : float
        The posterior standard deviation of either.
    mcse : dict
        The Monte Carlo standard errors of "mean", "failure_probability" and "median", and of the
        "low" and "high" limits of the 95% equal-tailed interval.
    diagnostics : tuple
        `points`, `effective_size`, and `pareto_k` or `r_hat` and `divergences`.
    method : {"importance", "nuts"}
    n : tuple of int
        The two sample sizes; 0 for a side without data.
    """

    mean: float
    failure_probability: float
    median: float
    failure_median: float
    sd: float
    mcse: dict[str, float]
    diagnostics: Diagnostics
    model: Model
    method: str = static()
    n: tuple[int, int] = static()
    _analysis: Analysis
    _density: Density
    _sample: PosteriorSample
    _kept: np.ndarray

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution, in plain words. The samples are checked when this is first read."""
        return texts_of(all_warnings(self._analysis))

    @property
    def prior(self) -> dict[str, str]:
        """The prior of each free parameter, given or default, in words."""
        return self._density.priors_in_words()

    @property
    def draws(self) -> np.ndarray:
        """Equally weighted draws of R."""
        return self._sample.reliability.ravel()[self._kept]

    @property
    def failure_draws(self) -> np.ndarray:
        """1 - `draws`, computed directly."""
        return self._sample.failure.ravel()[self._kept]

    @cached_property
    def param_draws(self) -> dict[str, np.ndarray]:
        """The free parameters at each of `draws`."""
        values = jax.device_get(_params_at(self._density, self._sample.points))
        return {name: values[name].ravel()[self._kept] for name in self.model.names}

    @property
    def params(self) -> dict[str, float]:
        """The posterior medians of the free parameters, whose means need not exist."""
        return {name: float(np.median(values)) for name, values in self.param_draws.items()}

    @property
    def batch_correlation(self) -> dict[str, float]:
        """For each side in batches, the posterior median of the correlation within them."""
        density, points = self._density, jnp.asarray(self._sample.points)
        ratios = {str(side): density.log_ratio(points, side) for side in density.batched}
        return {k: float(expit(np.median(v.ravel()[self._kept]))) for k, v in ratios.items()}

    def probability(
        self, at_least: float | None = None, *, failure_at_most: float | None = None
    ) -> float:
        """The probability that R is `at_least` a target, or that 1 - R is `failure_at_most` one.

        Parameters
        ----------
        at_least : float, optional
            A target for R.
        failure_at_most : float, optional
            A target for 1 - R, in place of the other.

        Returns
        -------
        float
        """
        if (at_least is None) == (failure_at_most is None):
            raise InputError("Give one target: at_least= for R, or failure_at_most= for 1 - R.")
        name, sign = ("at_least", 1) if failure_at_most is None else ("failure_at_most", -1)
        target = finite(name, at_least if failure_at_most is None else failure_at_most)
        if not 0 <= target <= 1:
            raise InputError(f"{name} must lie between 0 and 1, not {target:g}.")
        with np.errstate(divide="ignore"):
            log_odds = sign * (np.log(target) - np.log1p(-target))
        return min(self._sample.mean_and_error(self._sample.log_odds >= log_odds)[0], 1.0)

    def estimate(
        self, loss: str = SQUARED, c: float | None = None, *, failure: bool = False
    ) -> float:
        """The Bayes estimate of R, or with `failure` 1 minus it, with all its digits.

        Parameters
        ----------
        loss : str
            "squared" (the mean), "absolute" (the median), "precautionary" (the root of E[R²]),
            "linex" (-log E[exp(-cR)] / c) or "entropy" (E[R^-c]^(-1/c)).
        c : float, optional
            The constant of the last two. With c > 0 an overestimate costs more than an
            underestimate.
        failure : bool
            Return 1 minus the estimate.

        Returns
        -------
        float

        Raises
        ------
        FitError
            If E[R^-c] does not appear to exist.
        """
        chosen = Loss.checked(loss, c)
        if warning := chosen.doubt(self._sample.pooled):
            warn(warning)
        log_odds = float(_estimate(chosen, self._sample.pooled))
        return float(expit(-log_odds if failure else log_odds))

    def interval(
        self, level: float = 0.95, method: str = EQUAL_TAILED, side: str = "two-sided"
    ) -> Interval:
        """A credible interval for R: "equal_tailed", or "hpd", the shortest.

        Parameters
        ----------
        level : float
            The posterior probability.
        method : str
            Which of those two.
        side : {"two-sided", "lower", "upper"}
            A one-sided bound is the same by either method.

        Returns
        -------
        Interval
        """
        one_of("credible interval", method, LIMITS)
        closed, scores = both_scores(level, side)
        found = np.asarray(_limits(method, self._sample.pooled, scores))
        beyond = self._sample.pooled.beyond(found[closed], scores[closed])
        if beyond.mean() < _FEWEST_BEYOND:
            warn(
                f"Only {beyond.sum()} points lie beyond these limits, which are rough. Ask for "
                "more with points=."
            )
        limits = np.where(closed, found, [-np.inf, np.inf])
        low, high, failure_low, failure_high = expit([*limits, *-limits[::-1]]).tolist()
        return Interval(low, high, failure_low, failure_high, float(level), method, side)

    def to_arviz(self) -> "DataTree":
        """The draws of R, 1 - R and the parameters, for ArviZ, which must be installed.

        NUTS's chains are kept apart. Weighted points become one chain of equally weighted draws.
        A "/" in a name becomes "_", and a name that is taken gets a "_" at its end.
        """
        from ssjax.fits.bayes.arviz_data import to_arviz

        draws = {"reliability": self.draws, "failure_probability": self.failure_draws}
        divergent = self._sample.divergent if self.method == NUTS else None
        return to_arviz([*draws.items(), *self.param_draws.items()], divergent)

    def to_dict(self) -> dict[str, object]:
        """The summary as plain values, which JSON can hold. A number that is not finite is None."""
        names = ("mean", "failure_probability", "median", "failure_median", "sd", "mcse", "params")
        numbers = {name: getattr(self, name) for name in names}
        numbers |= {"batch_correlation": found} if (found := self.batch_correlation) else {}
        numbers["diagnostics"] = self.diagnostics._asdict()
        plain = jax.tree.map(lambda number: number if np.isfinite(number) else None, numbers)
        return plain | {"method": self.method, "prior": self.prior, "warnings": list(self.warnings)}

    def sampling_in_words(self) -> str:
        found = self.diagnostics
        size = f"{found.points:,} points worth {found.effective_size:,.0f}"
        if self.method == NUTS:
            return f"NUTS, {size}, R-hat {found.r_hat:.3f}, {found.divergences} divergent"
        return f"importance, {size}, Pareto k {found.pareto_k:.2f}"

    def __repr__(self) -> str:
        rows = [
            ("mean of R", format_reliability(self.mean, self.failure_probability)),
            ("median of R", format_reliability(self.median, self.failure_median)),
            ("standard deviation", f"{self.sd:.3g}"),
            (
                "failure probability",
                f"mean {self.failure_probability:.4g}, median {self.failure_median:.4g}",
            ),
            ("Monte Carlo error", f"{self.mcse['mean']:.1g} in the mean"),
            ("sampling", self.sampling_in_words()),
        ]
        prior = self.prior
        rows += [(name, f"{value:.5g}  ({prior[name]})") for name, value in self.params.items()]
        for name, value in zip(
            self._density.batched.values(), self.batch_correlation.values(), strict=True
        ):
            rows.append((name, f"correlation {value:.2f}  ({prior[name]})"))
        warned = (f"Warning: {text}" for text in self.warnings)
        return "\n".join([table(f"Posterior of {self.model}", rows), *warned])


def summarized(
    model: Model,
    density: Density,
    sampled: Sampled,
    analysis: Analysis,
    generator: np.random.Generator,
) -> Posterior:
    sample = sampled.sample
    mean, _ = sample.mean_and_error(sample.reliability)
    failure, _ = sample.mean_and_error(sample.failure)
    # Both errors are one number, which the smaller of the two has with all its digits.
    _, error = sample.mean_and_error(sample.failure if failure < mean else sample.reliability)
    median, sd, by_batch = jax.device_get(_summary(sample.pooled, sample.by_batch))
    quantiles = expit(-by_batch if median > 0 else by_batch)
    errors = quantiles.std(0, ddof=1) / np.sqrt(len(quantiles))
    size = sample.log_odds.size
    return Posterior(
        mean=min(mean, 1.0),
        failure_probability=min(failure, 1.0),
        median=float(expit(median)),
        failure_median=float(expit(-median)),
        sd=float(sd),
        mcse={"mean": error, "failure_probability": error}
        | dict(zip(_PROBABILITIES, errors.tolist(), strict=True)),
        diagnostics=sampled.diagnostics,
        model=model,
        method=sampled.method,
        n=analysis.n,
        _analysis=with_mean(analysis, mean, failure, sampled.warnings),
        _density=density,
        _sample=sample,
        _kept=np.arange(size) if sampled.method == NUTS else sample.resampled(size, generator),
    )


def with_mean(analysis: Analysis, mean: float, failure: float, serious: Iterable[str]) -> Analysis:
    """With the posterior means of R and of 1 - R, and the warnings that put them in doubt."""
    log_mean, log_failure = np.log(np.maximum([mean, failure], np.finfo(float).smallest_subnormal))
    return replace(
        analysis,
        estimate=analysis.estimate._replace(log_odds=log_mean - log_failure),
        warnings=(*analysis.warnings, *with_severity(Severity.SERIOUS, serious)),
    )


def analysis_of_posterior(posterior: Posterior) -> Analysis:
    return posterior._analysis


def weighted_points(posterior: Posterior) -> tuple[Density, PosteriorSample]:
    """What stands behind a posterior, and all that other modules may read of one."""
    return posterior._density, posterior._sample


@compiled()
def _summary(pooled: WeightedDraws, by_batch: WeightedDraws) -> tuple[Array, Array, Array]:
    probabilities = jnp.array(list(_PROBABILITIES.values()))
    quantiles = jax.vmap(lambda batch: batch.quantiles(probabilities))(by_batch)
    return pooled.quantiles(0.5), standard_deviation(pooled), quantiles


_estimate = compiled(1)(Loss.log_odds)


@compiled(1)
def _limits(method: str, draws: WeightedDraws, scores: Array) -> Array:
    return LIMITS[method](draws, scores)


@compiled()
def _params_at(density: Density, points: Array) -> Values:
    return with_usual_intercepts(density.joint, density.params(points))
