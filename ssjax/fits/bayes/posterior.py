"""`posterior`: from two samples and a prior to the posterior of R."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.arguments import one_of, whole_number
from ssjax.compiler.compiling import compiled, is_top_level
from ssjax.diagnostics.fit_warnings import custom_scheme_warnings
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError, Status
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import Estimate, FitInputs
from ssjax.fits.bayes.approximation import TITLES, Approximation, approximated
from ssjax.fits.bayes.result import Posterior, analysis_of_posterior, summarized, weighted_points
from ssjax.fits.distribution_free import is_nonparametric
from ssjax.fits.fit import Fit, fit_of
from ssjax.fits.fitting import analyse, has_custom_scheme, prepare
from ssjax.fits.regression.analysis import uncentred
from ssjax.fits.regression.preparing import at_its_condition, covariate_warnings
from ssjax.fits.serial import INDEPENDENT, serial_of, tempered
from ssjax.models.known_sides import ModelArgument, model_and_samples
from ssjax.models.model import joint_of
from ssjax.models.observing import sizes_of
from ssjax.models.systems import System
from ssjax.numerics.precision import as_float
from ssjax.numerics.variates import seed_words
from ssjax.numerics.weighted import WeightedDraws
from ssjax.posterior.bayes.density import Density
from ssjax.posterior.bayes.estimator import Bayes, PriorArgument
from ssjax.posterior.bayes.propriety import locate
from ssjax.posterior.bayes.sampling import AUTO, IMPORTANCE, NUTS, sample_posterior
from ssjax.samples.inputs import misalignment
from ssjax.severity import Severity, raise_serious, with_severity
from ssjax.sides import Sides

METHODS = (AUTO, IMPORTANCE, NUTS, *TITLES)
# Ten million points of a few parameters take about a gigabyte.
_MOST_POINTS = 10**7


def posterior(
    strength: object,
    stress: object,
    model: ModelArgument,
    prior: PriorArgument = None,
    seed: int | Array = 0,
    *,
    method: str = AUTO,
    paired: bool = False,
    system: System | None = None,
    points: int | None = None,
    independent: bool = False,
) -> Posterior | Approximation:
    """The posterior of R = P(strength > stress).

    Parameters
    ----------
    strength, stress : array_like or sample
        As in `ss.estimate`: a sample, a number, a known distribution or None.
    model : Model, Family or str
        A model, or one family for both sides. One with covariates is `at` a condition.
    prior : dict, "jeffreys" or callable, optional
        A function takes a dict of the parameters, and gives their joint log-density up to a
        constant. A dict has independent TFP distributions, by the names in `model.names`. A
        parameter that it leaves out gets the default, which is free of units: flat on a real
        parameter and on the logarithm of a positive one, flat on a bounded or closed range, and
        uniform on Kendall's tau for the Clayton, Frank and Gumbel copulas.
    seed : int or JAX key
    method : {"auto", "importance", "nuts", "lindley", "tierney_kadane"}
        "auto" is importance sampling, and then NUTS if its weights are poor.
    paired : bool
        As in `ss.estimate`.
    system : System, optional
        As in `ss.estimate`.
    points : int, optional
        The fewest to draw. By default, enough for an error under 0.001 in the mean.
    independent : bool
        The values are known to be independent. Otherwise, if each is like the one in the row
        before, that side's likelihood is tempered to its effective sample size.

    Returns
    -------
    Posterior or Approximation
        The second for "lindley" and "tierney_kadane", which give point estimates only.

    Raises
    ------
    InputError
        If the data, the model or the prior cannot be used.
    FitError
        If the posterior is improper, when the message names the parameter that needs a prior, or
        if its sampling cannot be trusted.

    Examples
    --------
    >>> post = posterior([9.1, 7.4, 12.0, 10.3], [4.2, 6.9, 8.0, 3.3], "exponential")
    >>> round(post.mean, 2), round(post.probability(at_least=0.5), 1)
    (0.62, 0.8)
    """
    one_of("method", method, METHODS)
    fewest = 1 if points is None else whole_number("points", points, most=_MOST_POINTS)
    if model is None or is_nonparametric(model):
        raise InputError('A posterior needs a parametric model, such as "weibull".')
    model, given = model_and_samples(model, Sides(strength, stress), paired, system)
    estimator = Bayes(prior)
    fitted = at_its_condition(model, given, estimator.with_priors)
    problem, data, samples = prepare(given, fitted, estimator)
    inputs = FitInputs(joint=joint_of(fitted), samples=samples, sizes=as_float(sizes_of(data)))
    density = estimator.density(inputs)
    if not is_top_level((density, seed)):
        raise InputError(
            "ss.posterior draws until its error is small, so it cannot run under jit, grad or "
            "vmap. ss.estimate(..., estimator=ss.Bayes(prior)) can."
        )
    generator = np.random.default_rng(seed_words(seed))
    as_independent = cache(partial(locate, density))

    def at_the_peak() -> Values:
        return density.params(jnp.concatenate([each.main.point for each in as_independent()]))

    serial = INDEPENDENT if independent else serial_of(inputs, data, at_the_peak)
    if any(serial):
        density = replace(density, samples=tempered(samples, serial, problem.paired))
    peaks = locate(density) if any(serial) else as_independent()
    serious = (*covariate_warnings(model, data), *(misalignment(given) if problem.paired else ()))
    zeros: Any = np.zeros(2, int)
    analysis = Analysis(
        problem=problem,
        n=sizes_of(data),
        data=data,
        inputs=inputs,
        estimate=Estimate(log_odds=zeros[0], statuses=zeros, error=zeros[0]),
        params={},
        warnings=with_severity(Severity.SERIOUS, serious),
        independent=bool(independent),
        serial=serial,
    )
    if has_custom_scheme(data):
        found = custom_scheme_warnings(analysis, at_the_peak())
        analysis = replace(analysis, warnings=analysis.warnings + found)
    if method in TITLES:
        return approximated(model, method, density, peaks, analysis)
    sampled = sample_posterior(density, peaks, method, fewest, generator)
    result = summarized(model, density, sampled, analysis, generator)
    raise_serious(analysis_of_posterior(result).warnings)
    return result


def as_fit(result: Posterior, estimator: Bayes) -> Fit:
    """The fit that `estimator` stands for, from a posterior's own points, as reports take it."""
    (density, sample), own = weighted_points(result), analysis_of_posterior(result)
    problem, data, draws = replace(own.problem, estimator=estimator), own.data, sample.pooled
    points = sample.points.reshape(len(draws.values), -1)
    error = draws.mean(np.fmin(sample.errors.ravel(), 1.0))
    found = _estimate(estimator, density, points, draws, error)
    model = result.model
    fitted = at_its_condition(model, data, estimator.with_priors)
    analysis = analyse(problem, fitted, data, data, own.inputs.samples, jax.device_get(found))
    # The points already allow for serial correlation, so the limits are not widened again.
    analysis = replace(analysis, independent=own.independent, serial=own.serial)
    return fit_of(analysis if fitted is model else uncentred(analysis, model))


@compiled(1)
def _estimate(
    estimator: Bayes, density: Density, points: Array, draws: WeightedDraws, error: Array
) -> Estimate:
    return estimator.summarize(density, points, draws, jnp.asarray(Status.OK.value), error)
