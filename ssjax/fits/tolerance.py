"""`tolerance_limit`: the number against which a sample's lower bound of R is a stated share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ssjax.arguments import one_of, probability
from ssjax.diagnostics.fit_warnings import all_warnings, warnings_of_reader
from ssjax.diagnostics.row_order import serial_correlation
from ssjax.diagnostics.values import mean_and_sd
from ssjax.display import percent
from ssjax.distributions.families.constant import constant
from ssjax.distributions.families.family import Family, as_family
from ssjax.distributions.families.known import Known, is_distribution, is_number
from ssjax.errors import FitError, InputError, warn
from ssjax.estimation.analysis import Analysis
from ssjax.fits.confidence import find_interval
from ssjax.fits.distribution_free import against_known, checked_ranks, is_nonparametric
from ssjax.fits.estimate import analyse_samples
from ssjax.fits.fit import raise_if_failed
from ssjax.fits.handbook import CMH17, FAMILIES, Handbook, single_point
from ssjax.fits.limit import Limit
from ssjax.fits.limit_search import order_statistic, outwards, search
from ssjax.fits.regression.preparing import lacks_condition
from ssjax.fits.serial import with_row_order
from ssjax.fits.unnamed.analysis import UnnamedAnalysis
from ssjax.fits.unnamed.inverse import inverted
from ssjax.models.model import Model
from ssjax.models.systems import Part, System
from ssjax.numerics.precision import is_traced
from ssjax.registry import AUTO, resolve
from ssjax.samples.inputs import as_sample
from ssjax.samples.sample import Sample
from ssjax.severity import FitWarning, Severity, texts_of
from ssjax.sides import SIDES, STRENGTH, STRESS, Side, each_side

_AT_ZERO = (
    "Against no positive value does the bound reach {}, so the limit is 0. It says only that no "
    "value is negative. Add data, or ask for a smaller share."
)


def tolerance_limit(
    sample: Any,
    model: Model | Family | str | None = None,
    reliability: float = 0.9,
    level: float = 0.95,
    side: str = "lower",
    *,
    families: Sequence[str | Family] | None = None,
    method: str = AUTO,
    system: System | None = None,
    independent: bool = False,
) -> float:
    """The value that at least a stated share of the population exceeds, with stated confidence.

    The defaults give the B-basis value of a strength, or the B10 life. `reliability=0.99` gives
    the A-basis value, and `side="upper"` a design load.

    Parameters
    ----------
    sample : array_like or sample
        The values, which may be censored, counted, truncated, batched or summarised.
    model : Model, Family or str, optional
        A family, or "nonparametric". Left out, the limit assumes no family. Of a
        `Model`, a lower limit uses the strength's side and an upper one the stress's.
    reliability : float
        The share of the population.
    level : float
        The confidence level.
    side : {"lower", "upper"}
        "upper" gives the value that the share stays below.
    families : list, optional
        With no model, the families whose tails go on beyond the data.
    method : str
        The interval method, as in `Fit.interval`; or "cmh17" for the single-point procedure of the
        Composite Materials Handbook, which chooses a family unless one is named.
    system : System, optional
        One of `ss.systems`, such as `weakest_link(40)`, if the limit is not a specimen's.
    independent : bool
        The values are known to be independent, so serial correlation is not looked for.

    Returns
    -------
    float

    Warns
    -----
    SsjaxWarning
        For each of the warnings that a `Fit` would hold, such as of a family that fits badly.

    Raises
    ------
    InputError
        If there are too few values for a nonparametric limit. The message says how many it needs.

    See Also
    --------
    estimate : Against the limit, its one-sided lower bound of R is `reliability`.

    Notes
    -----
    For a complete normal sample the limit is :math:`\\bar x - k s`, where :math:`k \\sqrt n` is the
    `level` quantile of the noncentral t with :math:`n - 1` degrees of freedom and noncentrality
    :math:`\\sqrt n \\, \\Phi^{-1}(R)`. Other location-scale families, such as the Weibull, have
    Lawless's exact conditional limit. The nonparametric limit is an order statistic.

    Examples
    --------
    >>> from ssjax.datasets import composite_tape
    >>> round(tolerance_limit(composite_tape().strength, "normal"), 2)
    153.99
    """
    if method == CMH17:
        sample, model, asked = _checked(sample, model, reliability, level, side, method, system)
        handbook = _by_handbook(sample, model, asked)
        warn(*texts_of(warnings_of_reader([sample])), *handbook.warnings)
        return handbook.value
    limit, analysis = find_limit(
        sample, model, reliability, level, side, families, method, independent, system
    )
    _, fallback = find_interval(analysis, level, method, "lower")
    warn(*texts_of((*all_warnings(analysis, of_reliability=False), *fallback)))
    return limit.value


def side_of_limit(side: str) -> Side:
    """A lower limit is one of strengths, and an upper limit one of stresses."""
    return STRENGTH if one_of("side", side, ("lower", "upper")) == "lower" else STRESS


def _checked(
    given: Any,
    model: Any,
    reliability: float,
    level: float,
    side: str,
    method: str,
    system: System | None,
) -> tuple[Sample, Any, Limit]:
    """The sample, its own model, and the limit that is asked for, as yet without a value."""
    share, level = probability("reliability", reliability), probability("level", level)
    own = side_of_limit(side)
    if is_number(given) or is_distribution(given) or is_traced(given):
        raise InputError("A tolerance limit needs a sample of values, outside jit and vmap.")
    if lacks_condition(model):
        raise InputError(
            "With covariates, a limit needs a condition. State one with model.at(...)."
        )
    sample = as_sample(given, str(own))
    if np.isinf(sample.low if own is STRENGTH else sample.high).all():
        raise InputError(
            f"Every value is known only to be {'below' if own is STRENGTH else 'above'} some "
            f"number, so there is no {side} limit. That needs values which are not censored."
        )
    model = _of_one_side(model, own)
    system = system or (model.system if isinstance(model, Model) else None)
    if system is not None and (is_nonparametric(model) or method == CMH17):
        raise InputError(f"That limit is a specimen's. For {system}, use the default method.")
    if isinstance(system, Part) and own is STRESS:
        raise InputError(f"{system} is a part's strength, and so has a lower limit only.")
    return sample, model, Limit(math.nan, share, level, own, math.nan, system)


def find_limit(
    given: Any,
    model: Any,
    reliability: float,
    level: float,
    side: str,
    families: object,
    method: str,
    independent: bool = False,
    system: System | None = None,
) -> tuple[Limit, Analysis]:
    """The limit, and the analysis of the sample against it."""
    sample, model, asked = _checked(given, model, reliability, level, side, method, system)
    share, level, own, system = asked.reliability, asked.level, asked.side, asked.system

    def limit_at(value: float) -> Limit:
        return replace(asked, value=value, spread=_spread(sample.roughly(), value))

    def against(value: float) -> Analysis:
        sides = each_side(lambda each: sample if each is own else value)
        how = {"families": families, "system": system, "independent": independent}
        analysis = analyse_samples(sides, model, **how)  # type: ignore[arg-type]
        raise_if_failed(analysis)
        return analysis

    if method == CMH17:
        handbook = _by_handbook(sample, model, asked)
        model = None if is_nonparametric(model) else model
        found = replace(limit_at(handbook.value), handbook=handbook)
        try:
            usual, analysis = find_limit(
                sample, model, share, level, side, families, AUTO, independent
            )
        except FitError:
            return found, against(handbook.value)
        return replace(found, beside=usual.value), analysis
    if is_nonparametric(model):
        if families is not None:
            raise InputError("families are for a limit with no model. Leave the model out.")
        serial = None if independent else serial_correlation(sample)
        inflation = serial.inflation if serial else 1.0
        sample = checked_ranks(sample, own)
        value = order_statistic(sample, own, share, level, inflation)
        # The limit is one of the values, which would tie with itself.
        number = math.nextafter(value, -math.inf if own is STRENGTH else math.inf)
        analysis = against_known(sample, own, Known(constant, {"value": number}), sample)
        analysis = with_row_order(analysis, independent)
        return limit_at(value), replace(analysis, warnings=())
    if model is None:
        # Any positive value serves to prepare the sample.
        analysis = against(1.0)
        assert isinstance(analysis, UnnamedAnalysis)
        resolve(method, analysis.problem, analysis.n)
        value = inverted(analysis.bound, own, share, level)
        if value >= 0 or sample.is_summary or (sample.high < 0).any():
            return limit_at(value), against(value)
        analysis = against(0.0)
        warned = (*analysis.warnings, FitWarning(_AT_ZERO.format(percent(share)), Severity.CAUTION))
        return limit_at(0.0), replace(analysis, warnings=warned)
    is_positive = as_family(
        getattr(model, str(own)) if isinstance(model, Model) else model
    ).positive
    value = search(against, outwards(sample.roughly(), own, is_positive), share, level, method)
    if isinstance(system, Part) and system.load is not None:
        value = max(value, system.load)  # The search ends on the safe side of it.
    analysis = against(value)
    return replace(limit_at(value), condition=analysis.condition_in_words), analysis


def _by_handbook(sample: Sample, model: Any, asked: Limit) -> Handbook:
    share, level, side = asked.reliability, asked.level, asked.side
    named = "nonparametric" if is_nonparametric(model) else None
    if model is not None and named is None:
        is_plain = not (isinstance(model, Model) and (model.fixed or model.covariates))
        family = as_family(model.strength if isinstance(model, Model) else model)
        named = next((name for name in FAMILIES if is_plain and as_family(name) is family), "")
    if side is STRESS or named == "":
        raise InputError(
            "The handbook's procedure gives a lower limit, and chooses its own model. In place of "
            f"that choice it takes {', '.join(FAMILIES)} or nonparametric, with nothing fixed."
        )

    def weibull_limit(values: np.ndarray) -> float:
        return find_limit(values, "weibull", share, level, "lower", None, AUTO, True)[0].value

    return single_point(sample, share, level, weibull_limit, named)


def _of_one_side(model: Any, side: Side) -> Any:
    """The model without what it fixes on the other side, which the limit takes the place of.

    Where both sides have one family and only the other has fixed parameters, those are the
    sample's, as for an upper limit of strengths.
    """
    if not isinstance(model, Model) or model.covariates or model.shared or model.dependence:
        return model
    fixed = {name: value for name, value in model.fixed.items() if name.startswith(f"{side}.")}
    if model.strength is model.stress and model.fixed and not fixed:
        fixed = {on_side(name, side): value for name, value in model.fixed.items()}
        warn(
            f"The model fixes only {', '.join(model.fixed)}, which was applied to the sample. "
            f"Write {', '.join(fixed)} to say so, or name the family alone to fix nothing."
        )
    family = getattr(model, str(side))
    return model.replace(strength=family, stress=family, fixed=fixed)


def on_side(parameter: str, side: Side) -> str:
    """The name of either side's parameter as one of this side's."""
    prefix, dot, name = parameter.partition(".")
    return f"{side}.{name}" if dot and prefix in SIDES else parameter


def _spread(sample: Sample, limit: float) -> float:
    """The standard deviation of the recorded values or, if all are equal, their distance away."""
    values = np.where(np.isinf(sample.low), sample.high, sample.low)
    values, counts = values[np.isfinite(values)], sample.weights[np.isfinite(values)]
    return mean_and_sd(values, counts)[1] if np.ptp(values) else abs(float(values[0]) - limit)
