"""`tolerance_limit`: the number against which a sample's lower bound of R is a stated share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from ssjax.arguments import one_of, probability
from ssjax.diagnostics.fit_warnings import all_warnings, warnings_of_reader
from ssjax.diagnostics.row_order import serial_correlation
from ssjax.diagnostics.values import mean_and_sd
from ssjax.display import DOWN, UP, format_value, percent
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
from ssjax.fits.no_failures import is_all_censored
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

_BASES = {(0.99, 0.95): "A-basis", (0.9, 0.95): "B-basis"}
# A reliability index beyond this stands for a bound of 0 or 1.
_FARTHEST = 40.0
# The search doubles its step at most this often, which is enough to cross the range of floats.
_MOST_DOUBLINGS = 40
# These methods have the digits to repay a fine search.
_PRECISE = {"exact", "conditional"}
_AT_ZERO = (
    "Against no positive value does the bound reach {}, so the limit is 0. It says only that no "
    "value is negative. Add data, or ask for a smaller share."
)


@dataclass(frozen=True)
class Limit:
    """The `value` that the share `reliability` of a `side` stays clear of, at this `level`.

    `spread` is the sample's, which says how many digits of the value matter. With a `system` the
    population is one of such systems. If the value is the `handbook`'s, `beside` is the default
    method's, unless that has none.
    """

    value: float
    reliability: float
    level: float
    side: Side
    spread: float
    system: System | None = None
    unit: str = ""
    handbook: Handbook | None = None
    beside: float | None = None

    @property
    def printed(self) -> str:
        """The value, rounded to the safe side."""
        return f"{self.digits_of(self.value)} {self.unit}".rstrip()

    def digits_of(self, value: float) -> str:
        return format_value(value, self.spread, DOWN if self.side is STRENGTH else UP)

    @property
    def title(self) -> str:
        basis = _BASES.get((self.reliability, self.level))
        if self.side is STRESS:
            return "Upper tolerance limit"
        return "Lower tolerance limit" + f" ({basis})" * bool(basis)

    @property
    def short_title(self) -> str:
        basis = _BASES.get((self.reliability, self.level))
        return basis if basis and self.side is STRENGTH else "limit"

    @property
    def meaning(self) -> str:
        return self.meaning_with(self.printed)

    def meaning_with(self, value: str) -> str:
        relation = "exceeds" if self.side is STRENGTH else "stays below"
        whose = "population" if self.system is None else f"population of {self.system}"
        return (
            f"With {percent(self.level)} confidence, at least {percent(self.reliability)} of the "
            f"{whose} {relation} {value}."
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
    limit, analysis = find_limit(
        sample, model, reliability, level, side, families, method, independent, system
    )
    if limit.handbook is not None:
        warn(*texts_of(warnings_of_reader(analysis.data)), *limit.handbook.warnings)
        return limit.value
    _, fallback = find_interval(analysis, level, method, "lower")
    warn(*texts_of((*all_warnings(analysis, of_reliability=False), *fallback)))
    return limit.value


def side_of_limit(side: str) -> Side:
    """A lower limit is one of strengths, and an upper limit one of stresses."""
    return STRENGTH if one_of("side", side, ("lower", "upper")) == "lower" else STRESS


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

    def limit_at(value: float) -> Limit:
        return Limit(value, share, level, own, _spread(sample.roughly(), value), system)

    def against(value: float) -> Analysis:
        sides = each_side(lambda each: sample if each is own else value)
        how = {"families": families, "system": system, "independent": independent}
        analysis = analyse_samples(sides, model, **how)  # type: ignore[arg-type]
        raise_if_failed(analysis)
        return analysis

    if method == CMH17:
        handbook = _by_handbook(sample, model, share, level, own)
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
        value = _order_statistic(sample, own, share, level, inflation)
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
    value = _search(against, _outwards(sample.roughly(), own, is_positive), share, level, method)
    if isinstance(system, Part) and system.load is not None:
        value = max(value, system.load)  # The search ends on the safe side of it.
    return limit_at(value), against(value)


def _by_handbook(sample: Sample, model: Any, share: float, level: float, side: Side) -> Handbook:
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


def _order_statistic(
    sample: Sample, side: Side, share: float, level: float, inflation: float
) -> float:
    """The innermost value at which Clopper and Pearson's bound still reaches the share.

    A censored value is taken at its worst.
    """
    from scipy.special import betaincinv

    worst = sample.low if side is STRENGTH else sample.high
    order = np.argsort(worst if side is STRENGTH else -worst)
    failures = np.cumsum(sample.weights[order]) - sample.weights[order]
    reaches = (
        betaincinv((sample.n - failures) / inflation, failures / inflation + 1, 1 - level) >= share
    )
    if not reaches.any():
        needed = math.ceil(math.log1p(-level) / math.log(share))
        worth = f", which by their serial correlation are worth {sample.n / inflation:,.0f}"
        worth *= inflation > 1
        raise InputError(
            f"A nonparametric limit for {percent(share)} at {percent(level)} confidence needs at "
            f"least {needed:,} values, and there are {sample.n:,}{worth}. Test more, or name a "
            f"family{' and fix its shape or spread' * is_all_censored(sample)}."
        )
    if np.isinf(value := float(worst[order][reaches][-1])):
        raise InputError(
            "The values that would set a nonparametric limit are censored, so it is not known. "
            "Name a family."
        )
    return value


def _outwards(sample: Sample, side: Side, is_positive: bool) -> Callable[[float], float]:
    """The value so many SDs from the sample's mean towards its limit, on a logarithmic scale."""
    values = np.where(
        np.isinf(sample.low) | (is_positive & (sample.low <= 0)), sample.high, sample.low
    )
    used = np.isfinite(values) & ((values > 0) | (not is_positive))
    values, weights = (
        (values[used], sample.weights[used]) if used.any() else (np.ones(1), np.ones(1))
    )
    # This is a logarithm over the range of positive values, yet it passes through 0.
    unit = np.abs(values[values != 0]).min(initial=np.inf) if values.min() >= 0 else values.std()
    unit = unit if 0 < unit < np.inf else 1.0
    scaled = np.log(values) if is_positive else np.arcsinh(values / unit)
    mean, sd = mean_and_sd(scaled, weights) if np.ptp(scaled) else (float(scaled[0]), 1.0)

    def value_at(distance: float) -> float:
        coordinate = mean + (-sd if side is STRENGTH else sd) * distance
        bounded = min(max(coordinate, -600.0), 600.0)
        return math.exp(bounded) if is_positive else float(unit * math.sinh(bounded))

    return value_at


def _search(
    against: Callable[[float], Analysis],
    value_at: Callable[[float], float],
    share: float,
    level: float,
    method: str,
) -> float:
    """The value at which the lower bound of R reaches the share, approached from the safe side."""
    from scipy.optimize import brentq

    goal = NormalDist().inv_cdf(share)
    seen: dict[float, float] = {}
    methods = set()

    def excess(distance: float) -> float:
        """In the reliability index, at this many standard deviations from the mean."""
        if distance not in seen:
            analysis = against(value_at(distance))
            try:
                bound, _ = find_interval(analysis, level, method, "lower")
                index = bound.index_low
                methods.add(bound.method)
            except FitError:
                if abs(analysis.estimate.log_odds) < _FARTHEST:
                    raise
                index = math.copysign(_FARTHEST, analysis.estimate.log_odds)
            seen[distance] = float(np.clip(index, -_FARTHEST, _FARTHEST)) - goal
        return seen[distance]

    near = goal + 0.5
    step = -math.copysign(0.25 + min(1.5 * abs(excess(near)), 2.0), excess(near))
    for _ in range(_MOST_DOUBLINGS):
        if (excess(near + step) >= 0) != (excess(near) >= 0):
            brentq(excess, near, near + step, xtol=1e-10 if methods <= _PRECISE else 1e-4)
            return value_at(min(each for each in seen if seen[each] >= 0))
        near, step = near + step, 2 * step
    raise FitError(
        f"The sample says too little: against no value is the {percent(level)} lower bound of R "
        f"{percent(share)}. Add data, or ask for a smaller share or a lower level."
    )
