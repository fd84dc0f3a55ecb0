"""`estimate`: from two samples to a `Fit`, or to an error that says why there is none."""

from collections.abc import Sequence
from typing import Any

from ssjax.errors import InputError
from ssjax.families.family import Family
from ssjax.inference.analysis import Analysis
from ssjax.inference.averaging.real_data import analyse_average
from ssjax.inference.estimators import own_loss
from ssjax.inference.estimators.estimator import EstimatorDefinition
from ssjax.inference.estimators.nonparametric import NONPARAMETRIC
from ssjax.inference.fit import Fit, result_of
from ssjax.inference.fitting import analyse_model, analyse_ranks
from ssjax.inference.registry import as_estimator
from ssjax.inference.regression.results import Regression, estimate_regression
from ssjax.inference.selection.best_pair import analyse_best_pair
from ssjax.inference.selection.candidates import checked_families
from ssjax.inference.selection.comparison import run_comparison
from ssjax.inference.selection.switched_fit import Families
from ssjax.models.model import Model
from ssjax.models.systems import System, checked_system
from ssjax.sides import Sides


def estimate(
    strength: Any,
    stress: Any,
    model: Model | Family | str | None = None,
    *,
    paired: bool = False,
    estimator: str | EstimatorDefinition | own_loss.Estimator = "mle",
    allow_limit: bool = False,
    families: Sequence[str | Family] | None = None,
    system: System | None = None,
) -> Fit | Regression:
    """Estimate R = P(strength > stress) from data.

    Args:
        strength: A list, array or Series of values, or a censored, counted, truncated or
            summarised sample. SciPy's `CensoredData` is one too.
        stress: Likewise. A side whose parameters are all fixed may be None.
        model: A `Model`, one family for both sides, or "nonparametric". Left out, R is averaged
            over candidate families, and its interval allows for the choice. Either side may then
            be a known distribution. With covariates, the result's `at` gives R at a condition.
        paired: The i-th strength met the i-th stress. A model without dependence gets a Gaussian
            copula.
        estimator: "mle", "mps", "least_squares", "weighted_least_squares", "cramer_von_mises",
            "anderson_darling" or "umvue"; "unbiased" for normal variances with divisor n - 1;
            "mean" for gamma shapes from sample means; or an `ss.Estimator` of your own.
        allow_limit: Where the likelihood rises towards a simpler family, give R at that limit,
            with a warning and the status LIMIT.
        families: With no model, the candidates; the twelve of `ss.compare` if left out.
        system: With no model, one of `ss.systems`.

    Raises:
        InputError: The data or the model cannot be used.
        FitError: There is no sound estimate. Under `jit` and `vmap` this is `fit.status` instead.

    >>> fit = estimate([9.1, 7.4, 12.0, 10.3], [4.2, 6.9, 8.0, 3.3], "exponential")
    >>> round(fit.reliability, 4), fit.interval().method
    (0.634, 'exact')
    """
    given, method = Sides(strength, stress), as_estimator(estimator)
    if model is None:
        if not method.is_mle or allow_limit:
            raise InputError("estimator and allow_limit need a model. Name a family.")
        return result_of(_with_unknown_families(given, checked_families(families), system, paired))
    if families is not None or system is not None:
        raise InputError(
            "families and system are for an estimate with no model. Leave the model out, or give "
            "the system to ss.Model."
        )
    if isinstance(model, str) and model.lower() == NONPARAMETRIC.name:
        return result_of(analyse_ranks(given, method, bool(paired)))
    model = model if isinstance(model, Model) else Model(model)
    if paired and model.dependence is None:
        model = model.replace(dependence="gaussian")
    if model.covariates:
        return estimate_regression(given, model, method, allow_limit)
    return result_of(analyse_model(given, model, method, bool(allow_limit)))


def _with_unknown_families(
    given: Sides[Any], families: Families, system: System | None, paired: bool
) -> Analysis:
    if not paired:
        return analyse_average(given, families, checked_system(system, None))
    comparison = run_comparison(*given, families, "gaussian", system, seed=0)
    return analyse_best_pair(given, comparison, "gaussian", system)
