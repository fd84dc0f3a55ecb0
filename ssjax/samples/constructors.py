"""Samples that are more than a column of numbers: censored, counted or summarised."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ssjax.arguments import finite, whole_number
from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced
from ssjax.samples.fields import is_column
from ssjax.samples.origin import origin_of, origin_of_rows, with_origin
from ssjax.samples.sample import Censored, Sample, refuse
from ssjax.sides import SIDES
from ssjax.text import quoted

# Above this, floats no longer tell one whole number from the next.
_MOST_UNITS = 2**53


def is_table(given: Any) -> bool:
    """Whether it is an array, a DataFrame or a list of lists with several columns."""
    if isinstance(given, Censored | Sample):
        return False
    try:
        return np.ndim(given) == 2 and np.shape(given)[1] > 1
    except ValueError:
        return False  # Its rows differ in length.


def as_column(given: Any, name: str) -> np.ndarray:
    """A one-dimensional float array from a list, or a NumPy, JAX or pandas object."""
    if is_traced(given):
        values: Any = jnp.asarray(given, dtype=float)
    else:
        if np.ma.is_masked(given):
            raise InputError(f"{name} has masked values. Drop them with .compressed().")
        try:
            cells = np.asarray(given)
            if cells.dtype.kind in "cmM":
                raise TypeError("they are complex numbers, dates or durations")
            # Python would read the label "1_2" as twelve.
            for cell in cells.flat if cells.dtype.kind in "OSUT" else ():
                if isinstance(cell, str | bytes) and "_" in str(cell):
                    raise ValueError(f"{quoted(cell)} is not a number")
            values = np.array(given, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be a sequence of numbers: {error}.") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        hint = " A table with a row for each system needs a model with that system=."
        raise InputError(
            f"{name} must be one column of numbers, not of shape {values.shape}."
            + hint * (values.ndim == 2 and name in SIDES)
        )
    return values


def finite_column(given: ArrayLike, name: str, advice: str = "") -> np.ndarray:
    values = as_column(given, name)
    refuse(~(abs(values) < np.inf), values, f"{name} must be finite, but has {{where}}.{advice}")
    return values


def rows_of(given: Any) -> Sample:
    """The values that a constructor is given, which may be what another one returned."""
    if isinstance(given, Sample):
        return given
    if isinstance(given, Censored):
        return Sample(*checked_limits(*given), origin=origin_of(given.low))
    values = finite_column(given, "values")
    return Sample(low=values, high=values, origin=origin_of(given))


def rows_to_extend(sample: Sample, field: str) -> Sample:
    """The sample, if its rows can be given this field."""
    if sample.is_summary:
        raise InputError(
            f"A summary cannot be combined with {field}, as it does not hold the values that "
            "the likelihood then needs. Give the values themselves."
        )
    if sample.plan is not None:
        raise InputError(sample.plan.why_alone(field))
    return sample


def check_window(sample: Sample) -> Sample:
    """The sample, unless it has a value that could not have been recorded."""
    if (window := sample.window) is None or is_traced((sample.low, sample.high, window)):
        return sample
    message = f"The sample is said to be {window.label}, but has {{where}}."
    ranged = sample.low != sample.high
    if window.low is not None:
        highest = sample.high
        if is_column(window.low):
            # A unit cannot have been withdrawn before it entered.
            highest = np.where(np.isinf(highest) & (sample.low < window.low), sample.low, highest)
            message += " Each value must be measured from the same origin as its limit."
        refuse((highest < window.low) | (ranged & (highest == window.low)), highest, message)
    if window.high is not None:
        beyond = (sample.low > window.high) | (ranged & (sample.low == window.high))
        refuse(beyond, sample.low, message)
    return sample


def _for_rows(sample: Sample, given: ArrayLike, name: str, what: str) -> np.ndarray:
    """A column with an entry for each row of the sample, or for each before counts of 0 went."""
    column = as_column(given, name)
    if len(kept := sample.among_given(len(column))) != len(sample.low):
        raise InputError(f"There are {len(sample.low)} values but {len(column)} {what}.")
    return column[kept]


def _with_counts(sample: Sample, counts: ArrayLike) -> Sample:
    """The rows that have a count above 0."""
    if rows_to_extend(sample, "counts").counts is not None:
        raise InputError("The sample already has counts.")
    if is_traced(counts):
        raise InputError("counts set the sample's size, so they cannot be traced by jit or vmap.")
    weights = _for_rows(sample, counts, "counts", "counts")
    refuse(np.isnan(weights), weights, "A count is missing: counts has {where}.")
    refuse(weights < 0, weights, "A count cannot be negative, but counts has {where}.")
    fractional = (weights != np.floor(weights)) | np.isinf(weights)
    message = "A count is a whole number of units, not a share or weight, but counts has {where}."
    refuse(fractional, weights, message)
    if weights.sum() > _MOST_UNITS:
        raise InputError(f"The counts add up to {weights.sum():.3g}, and at most 9e15 can be used.")
    sample, kept = replace(sample, counts=weights), weights > 0
    if kept.all():
        return sample
    origin = replace(origin_of_rows(sample.origin, np.flatnonzero(kept)), has_count=kept)
    return replace(sample.of_rows(np.flatnonzero(kept)), origin=origin)


def _censored(
    sample: Sample, low: np.ndarray, high: np.ndarray, counts: ArrayLike | None
) -> Censored | Sample:
    """The sample's rows with these limits, in the plainest form that holds all its fields."""
    sample = check_window(replace(sample, low=low, high=high))
    if counts is not None:
        return _with_counts(sample, counts)
    if sample.counts is None and not sample.labels:
        return Censored(low=with_origin(low, sample.origin), high=high)
    return sample


def counted(values: object, counts: ArrayLike) -> Sample:
    """A sample in which each of the `values` was seen as many times as its count says.

    It gives what the repeated values would give, at a cost that follows the number of rows.

    Parameters
    ----------
    values : array_like or sample
        The values.
    counts : array_like
        A whole number for each. A row with 0 is left out.

    Returns
    -------
    Sample

    Examples
    --------
    >>> counted([40, 45, 50], [1, 30, 60])
    Sample of 91 values in 3 rows
    """
    return _with_counts(rows_of(values), counts)


def _flagged(values: Any, censored: ArrayLike, end: float) -> tuple[Sample, np.ndarray]:
    """The rows, and their limits on the side of `end`, which takes the place of a censored one."""
    if is_table(values) and np.shape(values) == np.shape(censored):
        values, censored = np.ravel(values), np.ravel(censored)
    sample = rows_to_extend(rows_of(values), "censoring")
    flags = _for_rows(sample, censored, "censored", "censoring flags")
    refuse((flags != 0) & (flags != 1), flags, "censored must be true or false, but has {where}.")
    limits, others = (sample.high, sample.low) if end > 0 else (sample.low, sample.high)
    refuse((flags == 1) & (others == -end), limits, "A value is censored on both sides: {where}.")
    xp: Any = jnp if is_traced((limits, flags)) else np
    return sample, xp.where(flags == 1, end, limits)


def right_censored(
    values: object, censored: ArrayLike, counts: ArrayLike | None = None
) -> Censored | Sample:
    """A sample in which the values flagged as `censored` are only lower limits.

    Parameters
    ----------
    values : array_like or sample
        The values and limits.
    censored : array_like of bool
        True where the value is only a lower limit.
    counts : array_like, optional
        The number of units that each row stands for.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts or other fields.

    Examples
    --------
    >>> right_censored([120, 95], [True, False])
    Censored(low=array([120.,  95.]), high=array([inf, 95.]))
    """
    sample, high = _flagged(values, censored, np.inf)
    return _censored(sample, sample.low, high, counts)


def left_censored(
    values: object, censored: ArrayLike, counts: ArrayLike | None = None
) -> Censored | Sample:
    """A sample in which the values flagged as `censored` are only upper limits.

    Parameters
    ----------
    values : array_like or sample
        The values and limits.
    censored : array_like of bool
        True where the value is only an upper limit.
    counts : array_like, optional
        The number of units that each row stands for.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts or other fields.
    """
    sample, low = _flagged(values, censored, -np.inf)
    return _censored(sample, low, sample.high, counts)


def checked_limits(low: ArrayLike, high: ArrayLike) -> Censored:
    lows, highs = as_column(low, "low"), as_column(high, "high")
    if len(lows) != len(highs):
        raise InputError(f"low has {len(lows)} values but high has {len(highs)}.")
    for name, limits in (("low", lows), ("high", highs)):
        refuse(limits != limits, limits, name + " has {where}. Write an open side as -inf or inf.")
    refuse(lows > highs, lows, "low must not exceed high, but is {where}.")
    unbounded = (abs(lows) == np.inf) & (abs(highs) == np.inf)
    refuse(unbounded, lows, "Each value needs a finite limit, but both are infinite: {where}.")
    return Censored(low=lows, high=highs)


def interval_censored(
    low: ArrayLike | Sample, high: ArrayLike, counts: ArrayLike | None = None
) -> Censored | Sample:
    """A sample whose values lie between `low` and `high`.

    Parameters
    ----------
    low, high : array_like
        Equal limits give an exact value, and -inf or inf an open side, so any mixture can be
        written. `low` may be a sample, whose rows keep their other fields.
    counts : array_like, optional
        The number of units that each row stands for.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts or other fields.
    """
    if isinstance(low, Sample):
        sample = rows_to_extend(low, "censoring")
        high = _for_rows(sample, high, "high", "upper limits")
        return _censored(sample, *checked_limits(sample.low, high), counts)
    sample = Sample(*checked_limits(low, high), origin=origin_of(low))
    return _censored(sample, sample.low, sample.high, counts)


def rounded(values: object, resolution: float) -> Censored | Sample:
    """A sample that was read to the nearest multiple of `resolution`.

    Each value is taken to lie within half of that on either side. Under a named family this removes
    the spread that coarse rounding adds.

    Parameters
    ----------
    values : array_like or sample
        The readings. A censored one keeps its limits.
    resolution : float
        The step of the gauge, or of the last digit written.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts or other fields.

    Examples
    --------
    >>> rounded([49, 51], 1)
    Censored(low=array([48.5, 50.5]), high=array([49.5, 51.5]))
    """
    if not finite("resolution", resolution) > 0:
        raise InputError(f"resolution must be positive, not {resolution!r}.")
    sample = rows_to_extend(rows_of(values), "rounding")
    half = np.where(sample.low == sample.high, resolution / 2, 0.0)
    floor, ceiling = sample.truncation_limits()
    xp: Any = jnp if is_traced(sample) else np
    low = xp.where(half > 0, xp.maximum(sample.low - half, floor), sample.low)
    high = xp.where(half > 0, xp.minimum(sample.high + half, ceiling), sample.high)
    return _censored(sample, low, high, None)


def summary(mean: float, sd: float, n: int) -> Sample:
    """A normal sample known only by its mean, its SD (with divisor n - 1) and its size.

    Under the normal family it gives every estimate and interval that the values would. Nothing
    can be said of how well that family fits.

    Parameters
    ----------
    mean, sd : float
        The sample's mean and standard deviation.
    n : int
        The number of values.

    Returns
    -------
    Sample

    Examples
    --------
    >>> summary(mean=520, sd=18, n=30)
    Summary of 30 values: mean 520, sd 18
    """
    mean, sd, n = finite("mean", mean), finite("sd", sd), whole_number("n", n, least=2)
    if sd <= 0:
        raise InputError(f"sd must be positive, not {sd:g}.")
    # Two points of weight n / 2 have the likelihood of any sample with these statistics.
    points = mean + sd * np.sqrt((n - 1) / n) * np.array([-1.0, 1.0])
    return Sample(low=points, high=points, counts=np.full(2, n / 2), is_summary=True)
