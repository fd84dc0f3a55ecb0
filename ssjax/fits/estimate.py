"""`estimate`: from two samples to a `Fit`, or to an error that says why there is none.

1. `analyse_samples` picks the kind of fit: no family, ranks, a model, or one with covariates.
2. `fitting.prepare` checks the samples against the model, and states the `Problem`.
3. `fitting.analyse` compiles and runs the estimator's `solve`, which gives an `Analysis`.
4. `serial.with_row_order` allows for serial correlation.
5. `fit.result_of` makes the `Fit`, or raises the error that explains a failure.

Intervals and warnings are found when they are asked for: see `confidence.py` and `diagnostics/`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ssjax.distributions.families.family import Family
from ssjax.errors import InputError
from ssjax.estimation.analysis import Analysis
from ssjax.estimation.estimator import EstimatorDefinition
from ssjax.estimation.estimators import own_loss
from ssjax.estimation.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD, MaximumLikelihood
from ssjax.fits.distribution_free import analyse_ranks, is_nonparametric
from ssjax.fits.fit import Fit, result_of
from ssjax.fits.fitting import analyse_model
from ssjax.fits.no_failures import allowing_no_failures
from ssjax.fits.regression.analysis import analyse_regression
from ssjax.fits.regression.preparing import lacks_condition
from ssjax.fits.regression.results import Regression, regression_of
from ssjax.fits.serial import with_row_order
from ssjax.fits.unnamed.analysis import analyse_unnamed
from ssjax.models.known_sides import ModelArgument, model_and_samples
from ssjax.models.model import joint_of
from ssjax.models.modes import ModesFamily
from ssjax.models.systems import System
from ssjax.posterior.bayes.estimator import Bayes
from ssjax.registry import as_estimator
from ssjax.sides import Sides


def estimate(
    strength: Any,
    stress: Any,
    model: ModelArgument | None = None,
    *,
    paired: bool = False,
    estimator: str | EstimatorDefinition | own_loss.Estimator = "mle",
    allow_limit: bool = False,
    families: Sequence[str | Family] | None = None,
    system: System | None = None,
    independent: bool = False,
) -> Fit | Regression:
    """Estimate R = P(strength > stress) from data.

    Parameters
    ----------
    strength, stress : array_like, sample, float or distribution
        A list, array or Series of values, or a censored, counted, truncated, batched or summarised
        sample. SciPy's `CensoredData` is one too. One side may be a number or a known
        distribution, or None if the model fixes all its parameters.
    model : Model, Family, str or pair, optional
        A `Model`, one family for both sides, a pair of families, or "nonparametric". Left out, no
        family is assumed: R rests on order statistics, and on a fitted tail beyond the data.
    paired : bool
        The i-th strength met the i-th stress. A model without dependence gets a Gaussian copula.
    estimator : str, Estimator or Bayes
        "mle", "mps", "least_squares", "weighted_least_squares", "cramer_von_mises",
        "anderson_darling" or "umvue"; "two_stage" for a copula after its margins; "unbiased" for
        normal variances with divisor n - 1; or "mean" for gamma shapes from sample means.
    allow_limit : bool
        Where the likelihood rises towards a simpler family, give R at that limit, with a warning.
    families : list, optional
        With no model, the families whose tails go on beyond the data, in place of an
        extreme-value tail.
    system : System, optional
        One of `ss.systems`, if R is that of several components or loads.
    independent : bool
        The values are known to be independent. Otherwise, if each is like the one in the row
        before, the interval is that of the effective sample size.

    Returns
    -------
    Fit or Regression
        A `Fit` has `reliability`, `failure_probability`, `standard_error`, `params`, `warnings`
        and `interval()`. A model with covariates and no condition gives a `Regression`, whose `at`
        gives a `Fit`.

    Raises
    ------
    InputError
        If the data or the model cannot be used.
    FitError
        If there is no sound estimate. Under `jit` and `vmap` this is `fit.status` instead.

    See Also
    --------
    tolerance_limit : The number against which the lower bound of R is a stated share.
    posterior : The Bayesian analysis of the same samples.

    Notes
    -----
    :math:`R = \\int (1 - F(y)) \\, dG(y)` at the fitted distribution functions F and G of strength
    and stress. Its standard error is by the delta method, with automatic derivatives.

    With a named family, `jax.grad` passes through to the data and to a known side, by the implicit
    function theorem.

    Examples
    --------
    >>> fit = estimate([9.1, 7.4, 12.0, 10.3], [4.2, 6.9, 8.0, 3.3], "exponential")
    >>> round(fit.reliability, 4), fit.interval().method
    (0.634, 'exact')
    """
    given, definition = Sides(strength, stress), as_estimator(estimator)
    analysis = analyse_samples(
        given, model, definition, paired, allow_limit, families, system, independent
    )
    fit = result_of(analysis)
    return regression_of(fit) if lacks_condition(model) else fit


def analyse_samples(
    given: Sides[Any],
    model: ModelArgument | None,
    estimator: EstimatorDefinition = MAXIMUM_LIKELIHOOD,
    paired: bool = False,
    allow_limit: bool = False,
    families: object = None,
    system: System | None = None,
    independent: bool = False,
) -> Analysis:
    """The analysis that the arguments of `estimate` call for. Every kind of fit is chosen here."""
    if estimator.written is not None:
        raise InputError(
            f"An estimator that is a plain function is for ss.simulate and ss.sweep. For real "
            f"data, call {estimator.name}(strength, stress) yourself, or write an ss.Estimator."
        )
    if model is None:
        if estimator != MAXIMUM_LIKELIHOOD or allow_limit:
            raise InputError("estimator and allow_limit need a model. Name a family.")
        return analyse_unnamed(given, families, "gaussian" if paired else None, system, independent)
    if families is not None:
        raise InputError("families is for an estimate with no model. Leave one of the two out.")
    if is_nonparametric(model):
        if system is not None:
            raise InputError(
                "The nonparametric estimate compares one strength with one stress, and its "
                "intervals are for that alone. For a system with no family, leave the model out."
            )
        return with_row_order(analyse_ranks(given, estimator, bool(paired)), independent)
    model, samples = model_and_samples(model, given, paired, system)
    has_modes = any(isinstance(each, ModesFamily) for each in joint_of(model).structure.families)
    if has_modes and (allow_limit or not isinstance(estimator, MaximumLikelihood | Bayes)):
        raise InputError(
            "Failure modes are fitted by mle or ss.Bayes only, without allow_limit. The other "
            "estimators see the values alone, and cannot tell one mode from another."
        )
    if model.covariates:
        in_order = partial(with_row_order, independent=independent)
        return analyse_regression(samples, model, estimator, in_order, bool(allow_limit))
    analysis = allowing_no_failures(analyse_model(samples, model, estimator, bool(allow_limit)))
    return with_row_order(analysis, independent)
