"""The single-point basis value of the Composite Materials Handbook (CMH-17), step by step.

The steps and formulas are those of the handbook as cmstatr's manual gives them.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ssjax.diagnostics.goodness.statistic import LogTails, complete_distance
from ssjax.errors import InputError
from ssjax.samples.sample import Sample
from ssjax.text import listed, plural

CMH17 = "cmh17"
FAMILIES = ("normal", "weibull", "lognormal")
_BATCH_SIGNIFICANCE, _SIGNIFICANCE = 0.025, 0.05
_FEWEST_VALUES, _MOST_VALUES, _ENOUGH_BATCHES, _MOST_NAMED = 4, 100_000, 5, 5


class Name(NamedTuple):
    short: str
    in_a_sentence: str


METHODS = {
    "anova": Name("ANOVA", "the ANOVA method"),
    "normal": Name("normal", "the normal"),
    "weibull": Name("Weibull", "the Weibull"),
    "lognormal": Name("lognormal", "the lognormal"),
    "order_statistic": Name("order statistic", "an order statistic"),
    "hanson_koopmans": Name("Hanson-Koopmans", "Hanson and Koopmans's method"),
}


@dataclass(frozen=True)
class Handbook:
    """A basis `value` by one of the `METHODS`, and how that was chosen.

    Attributes:
        outliers, batch_outliers: The values that stand out among all, and those that do so only
            within their batch.
        batch_p_value: From 0.001 to 0.25, which stand for less and more. None without batches.
        named: The model that the user put in place of the procedure's choice.
        significance: For each family, the observed significance level of its test.
    """

    value: float
    method: str
    outliers: tuple[float, ...]
    batch_outliers: tuple[float, ...]
    batch_p_value: float | None
    significance: dict[str, float]
    steps: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]
    named: str | None


def single_point(
    sample: Sample,
    share: float,
    level: float,
    weibull_limit: Callable[[np.ndarray], float],
    named: str | None = None,
) -> Handbook:
    """A family that is `named`, or "nonparametric", takes the place of the handbook's choice."""
    sample = _checked(sample).repeated()
    x, batches = np.asarray(sample.low, float), sample.batches
    groups = (
        [np.flatnonzero(batches.batch == k) for k in np.unique(batches.batch)] if batches else []
    )
    overall = _outliers(x, np.arange(len(x)))
    within = [row for rows in groups for row in _outliers(x, rows) if row not in overall]

    def named_rows(rows: list[int]) -> str:
        names = [f"{x[row]:g} {sample.place(row)}" for row in rows[:_MOST_NAMED]]
        return listed(names + [f"{len(rows) - _MOST_NAMED:,} more"] * (len(rows) > _MOST_NAMED))

    flagged = [f"{named_rows(overall)} as an outlier"] if overall else []
    flagged += [f"{named_rows(within)} within its batch"] if within else []
    p = _batch_test([x[rows] for rows in groups]) if groups else None
    significance = _significance_levels(x)
    fitting = [name for name, each in significance.items() if each > _SIGNIFICANCE]
    if p is not None and p <= _BATCH_SIGNIFICANCE:
        chosen = "anova"
    elif "normal" in fitting:
        chosen = "normal"
    else:
        chosen = max(fitting, key=significance.__getitem__, default="nonparametric")
    method = named or chosen
    if method != "anova" and method != "normal" and x.min() <= 0:
        raise InputError(f"The handbook's {method} limit needs positive values.")
    if method == "nonparametric":
        method, value = _distribution_free(np.sort(x), share, level)
    elif method == "anova":
        value = _anova([x[rows] for rows in groups], share, level)
    elif method == "weibull":
        value = weibull_limit(x)
    else:
        scaled = np.log(x) if method == "lognormal" else x
        value = scaled.mean() - _normal_factor(len(x), share, level) * scaled.std(ddof=1)
        value = math.exp(value) if method == "lognormal" else value

    levels = [
        f"{name} {'fits' if name in fitting else 'does not fit'} ({each:.2g})"
        for name, each in significance.items()
    ]
    steps = {
        "Outliers": f"the maximum normed residual at 0.05 flags {', and '.join(flagged) or 'none'}",
        "Batches": _batches_in_words(len(groups), p),
        "Families": f"{', '.join(levels)}, by Anderson-Darling's significance level at 0.05",
        "Method": METHODS[method].in_a_sentence + ", as named" * bool(named),
    }
    warned = []
    if flagged:
        warned.append(
            f"The handbook's screen flags {', and '.join(flagged)}. Nothing was removed: do that "
            "only for a cause found in the specimen or the test."
        )
    if named and named != chosen and not (named in fitting and chosen != "anova"):
        instead = METHODS[chosen].in_a_sentence if chosen in METHODS else "no family"
        warned.append(f"The handbook's tests call for {instead}, and not for the model named.")
    if method == "anova" and len(groups) < _ENOUGH_BATCHES:
        warned.append(
            f"The batches differ, and the ANOVA value from only {len(groups)} of them is very "
            "cautious. More batches would raise it."
        )
    return Handbook(
        float(value),
        method,
        tuple(x[overall].tolist()),
        tuple(x[within].tolist()),
        p,
        significance,
        (*steps.items(),),
        tuple(warned),
        named,
    )


def _checked(sample: Sample) -> Sample:
    has_fields = sample.plan or sample.window or sample.covariates or sample.modes
    if sample.is_censored or sample.is_summary or has_fields:
        raise InputError(
            "The handbook's procedure is for exact values, with or without batches. It has no "
            "place for summaries, censoring, rounding, truncation, modes or covariates: use the "
            "default method."
        )
    if not _FEWEST_VALUES <= sample.n <= _MOST_VALUES or not np.ptp(sample.low):
        raise InputError(
            f"The handbook's tests need from {_FEWEST_VALUES} to {_MOST_VALUES:,} values that are "
            f"not all equal, and there are {sample.n:,}."
        )
    return sample


def _outliers(x: np.ndarray, rows: np.ndarray) -> list[int]:
    """The screen is repeated without each outlier that it finds."""
    from scipy.special import stdtrit

    found = []
    while (n := len(rows)) > 2 and np.ptp(x[rows]):
        t = stdtrit(n - 2, 1 - _SIGNIFICANCE / (2 * n))
        residuals = abs(x[rows] - x[rows].mean()) / x[rows].std(ddof=1)
        if residuals.max() <= (n - 1) / math.sqrt(n) * t / math.sqrt(n - 2 + t * t):
            break
        found.append(int(rows[residuals.argmax()]))
        rows = np.delete(rows, residuals.argmax())
    return found


def _batch_test(groups: list[np.ndarray]) -> float:
    """The p-value of Scholz and Stephens's k-sample Anderson-Darling test, with mid-ranks."""
    from scipy.stats import anderson_ksamp

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of a p-value beyond its table.
        return float(anderson_ksamp(groups).pvalue)


def _batches_in_words(count: int, p: float | None) -> str:
    if p is None:
        return "none given, so the values are taken as one population"
    shown = "p <= 0.001" if p <= 0.001 else "p >= 0.25" if p >= 0.25 else f"p = {p:.2g}"
    verdict = "differ" if p <= _BATCH_SIGNIFICANCE else "may be pooled"
    return f"the {count} {verdict} ({shown}), by the k-sample Anderson-Darling test at 0.025"


def _significance_levels(x: np.ndarray) -> dict[str, float]:
    from scipy import special, stats

    n = len(x)

    def of_normal(values: np.ndarray) -> float:
        z = (values - values.mean()) / values.std(ddof=1)
        distance = complete_distance(LogTails(special.log_ndtr(z), special.log_ndtr(-z)))
        adjusted = distance * max(1 + 4 / n - 25 / n**2, 0.1)
        return float(special.expit(0.48 - 0.78 * np.log(adjusted) - 4.58 * adjusted))

    if x.min() <= 0:
        return {"normal": of_normal(x)}
    logs = (np.log(x) - np.log(x).mean()) / np.log(x).std()
    law = stats.gumbel_l(*stats.gumbel_l.fit(logs))
    adjusted = complete_distance(LogTails(law.logcdf(logs), law.logsf(logs))) * (1 + 0.2 / n**0.5)
    weibull = float(special.expit(0.1 - 1.24 * np.log(adjusted) - 4.48 * adjusted))
    return {"normal": of_normal(x), "weibull": weibull, "lognormal": of_normal(logs)}


def _normal_factor(n: int, share: float, level: float) -> float:
    from scipy import special, stats

    return float(stats.nct.ppf(level, n - 1, special.ndtri(share) * n**0.5) / n**0.5)


def _anova(groups: list[np.ndarray], share: float, level: float) -> float:
    """Vangel's limit for the one-way random-effects model."""
    x, sizes, r = np.concatenate(groups), np.array(list(map(len, groups))), len(groups)
    n = len(x)
    between = sizes @ (np.array(list(map(np.mean, groups))) - x.mean()) ** 2 / (r - 1)
    within = sum(((each - each.mean()) ** 2).sum() for each in groups) / (n - r)
    typical = (n - sizes @ sizes / n) / (r - 1)
    sd = math.sqrt((between + (typical - 1) * within) / typical)
    pooled, of_batches = (_normal_factor(size, share, level) for size in (n, r))
    weight = 1 / math.sqrt(1 + (typical - 1) * min(within / between, 1.0))
    factor = pooled - of_batches / typical**0.5 + (of_batches - pooled) * weight
    return float(x.mean() - factor / (1 - typical**-0.5) * sd)


def _distribution_free(x: np.ndarray, share: float, level: float) -> tuple[str, float]:
    """An order statistic of the sorted values if there are enough, and else an extrapolation."""
    from scipy.special import bdtrc

    n = len(x)
    if rank := int((bdtrc(np.arange(n), n, 1 - share) >= level).sum()):
        return "order_statistic", x[rank - 1]
    j = _best_order(n, share, level) if share <= 0.9 else n
    if x[j - 1] == x[0]:
        raise InputError(
            f"The lowest {plural(j, 'value')} are equal, so Hanson and Koopmans's method has "
            "nothing to extrapolate. Use the default method."
        )
    return "hanson_koopmans", x[j - 1] * (x[0] / x[j - 1]) ** _exponent(n, j, share, level)


def _exponent(n: int, j: int, share: float, level: float) -> float:
    """The z for which x(j) (x(1) / x(j))^z is a limit, for every law with a log-concave cdf."""
    from scipy import optimize, stats

    nodes, weights = np.polynomial.legendre.leggauss(200)
    q, law = 1 - share, stats.beta(j, n - j + 1)
    t = q + share * (nodes + 1) / 2
    mass, below = share * weights / 2 * law.pdf(t), law.cdf(q)

    def shortfall(z: float) -> float:
        return below + mass @ (1 - (1 - (q / t) ** (1 / z)) ** (j - 1)) - level

    return optimize.brentq(shortfall, 1.0, 1e6, xtol=1e-12)


@cache
def _best_order(n: int, share: float, level: float) -> int:
    """The j whose limit, at the means of normal order statistics, is nearest the true quantile."""
    from scipy import stats

    z = np.linspace(-9, 9, 721)

    def mean(rank: int) -> float:
        density = stats.beta.pdf(stats.norm.cdf(z), rank, n - rank + 1) * stats.norm.pdf(z)
        return z @ density / density.sum()

    def miss(j: int) -> float:
        limit = mean(j) + _exponent(n, j, share, level) * (mean(1) - mean(j))
        return abs(limit + stats.norm.ppf(share))

    return min(range(2, n + 1), key=miss)
