"""`Approximation`: the point estimates that Lindley's or Tierney and Kadane's method gives."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import jax
import numpy as np
from jax import Array

from ssjax.compiler.compiling import compiled
from ssjax.diagnostics.fit_warnings import all_warnings
from ssjax.display import format_reliability, table
from ssjax.errors import FitError, InputError, Status
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimators.maximum_likelihood import maximum_likelihood
from ssjax.fits.bayes.result import with_mean
from ssjax.models.model import Model
from ssjax.posterior.bayes.density import Density
from ssjax.posterior.bayes.expansions import (
    Expansion,
    Integrand,
    lindley,
    lindley_expansion,
    tierney_kadane,
)
from ssjax.posterior.bayes.losses import ABSOLUTE, LINEX, SQUARED, Loss
from ssjax.posterior.bayes.peaks import Peaks, has_rivals
from ssjax.pytrees import record, static
from ssjax.severity import raise_serious, texts_of

LINDLEY, TIERNEY_KADANE = "lindley", "tierney_kadane"
TITLES = {LINDLEY: "Lindley's approximation", TIERNEY_KADANE: "Tierney and Kadane's approximation"}
# Lindley's is the first term of a series. One that changes the result by half is not small.
_LARGEST_CORRECTION = 0.5
# Tierney and Kadane's means of R and 1 - R should add up to 1, within this share of the smaller.
_LARGEST_GAP = 0.1
_EXACT = 'Use method="auto", which samples the posterior itself.'


@record
class Approximation:
    """The result of `ss.posterior` with `method="lindley"` or `"tierney_kadane"`.

    It has point estimates only, and no Monte Carlo error.
    """

    model: Model
    method: str = static()
    _analysis: Analysis
    _density: Density
    _about: Expansion | np.ndarray

    @property
    def prior(self) -> dict[str, str]:
        """The prior of each free parameter, given or default, in words."""
        return self._density.priors_in_words()

    @property
    def mean(self) -> float:
        """The approximate posterior mean of R."""
        return self._probability(math.exp(self._log_mean(Integrand(power=1.0))))

    @property
    def failure_probability(self) -> float:
        """The same approximation to the mean of 1 - R."""
        return self._probability(math.exp(self._log_mean(Integrand(failure_power=1.0))))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons for caution, in plain words. The samples are checked when this is first read."""
        return texts_of(all_warnings(self._analysis))

    def estimate(self, loss: str = SQUARED, c: float | None = None) -> float:
        """The approximate Bayes estimate under any loss but "absolute".

        Parameters
        ----------
        loss : {"squared", "precautionary", "linex", "entropy"}
            The loss, as in `Posterior.estimate`.
        c : float, optional
            The constant of the last two.

        Returns
        -------
        float
        """
        chosen = Loss.checked(loss, c)
        if chosen.name == ABSOLUTE:
            self._refuse("a median")
        if chosen.name == LINEX and chosen.c is not None:
            return self._probability(self._log_mean(Integrand(rate=-chosen.c)) / -chosen.c)
        power = chosen.power
        return self._probability(math.exp(self._log_mean(Integrand(power=power)) / power))

    @property
    def median(self) -> NoReturn:
        self._refuse("a median")

    @property
    def draws(self) -> NoReturn:
        self._refuse("draws")

    def interval(self, *args: object, **options: object) -> NoReturn:
        self._refuse("an interval")

    def probability(self, *args: object, **options: object) -> NoReturn:
        self._refuse("a probability")

    def _refuse(self, what: str) -> NoReturn:
        raise InputError(f"{TITLES[self.method]} gives expectations, not {what}. {_EXACT}")

    def _log_mean(self, integrand: Integrand) -> float:
        if isinstance(self._about, Expansion):
            return float(lindley(self._about, integrand))
        return tierney_kadane(self._density, self._about, integrand)

    def _probability(self, value: float) -> float:
        if not 0 <= value <= 1 + 1e-9:
            raise FitError(
                f"{TITLES[self.method]} breaks down here, and gives no value between 0 and 1. The "
                f"samples are too small for it, or the prior is far from the data. {_EXACT}"
            )
        return min(value, 1.0)

    def __repr__(self) -> str:
        failure = self.failure_probability
        rows = [
            ("mean of R", format_reliability(self.mean, failure)),
            ("failure probability", f"{failure:.5g}"),
            *((f"prior of {name}", words) for name, words in self.prior.items()),
        ]
        warned = (f"Warning: {text}" for text in self.warnings)
        return "\n".join([table(f"{TITLES[self.method]} for {self.model}", rows), *warned])


def approximated(
    model: Model, method: str, density: Density, peaks: list[Peaks], analysis: Analysis
) -> Approximation:
    """The approximation by this method, with a warning if it is poor."""
    if density.batched:
        raise InputError(
            f"{TITLES[method]} takes the posterior as nearly normal, and that of the variation "
            f"between batches is not, however many values they hold. {_EXACT}"
        )
    if not density.smooth:
        raise InputError(
            f"{TITLES[method]} needs a likelihood and a prior that are differentiable."
        )
    if has_rivals(peaks):
        raise FitError(f"{TITLES[method]} is about one peak, and this posterior has more. {_EXACT}")
    mode = np.concatenate([each.main.point for each in peaks])
    about = _expansion(density) if method == LINDLEY else mode
    found = Approximation(model, method, _analysis=analysis, _density=density, _about=about)
    mean, failure = found.mean, found.failure_probability
    if isinstance(about, Expansion):
        first = math.exp(-np.logaddexp(0, abs(about.log_odds)))
        poor = abs(min(mean, failure) - first) > _LARGEST_CORRECTION * first
    else:
        # A mean within 1e-9 of 1 cannot show its distance from it.
        poor = abs(mean + failure - 1) > _LARGEST_GAP * min(mean, failure) + 1e-9
    text = (
        f"{TITLES[method]} is poor here: the samples are too small for it, or the prior too "
        f"strong, or R too near 0 or 1. {_EXACT}"
    )
    analysis = with_mean(analysis, mean, failure, [text] if poor else [])
    raise_serious(analysis.warnings)
    return replace(found, _analysis=analysis)


def _expansion(density: Density) -> Expansion:
    """Lindley's, about the maximum-likelihood estimate."""
    estimate, interior = _maximum(density)
    if not interior:
        raise FitError(
            f"{TITLES[LINDLEY]} needs a maximum of the likelihood inside the parameters' range, "
            f"and there is none. {_EXACT}"
        )
    return jax.device_get(lindley_expansion(density, estimate))


@compiled()
def _maximum(density: Density) -> tuple[Array, Array]:
    joint = density.joint
    theta, statuses = maximum_likelihood(joint, density.samples)
    interior = (statuses == Status.OK).all() & ~joint.structure.bounds.on_end(theta).any()
    return joint.to_vector(joint.to_params(theta)), interior
