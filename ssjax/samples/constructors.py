"""Samples that are more than a column of numbers: censored, counted or summarised."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ssjax.arguments import finite, whole_number
from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced
from ssjax.samples.origin import Origin, origin_of, origin_of_rows, with_origin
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


def _with_counts(
    low: np.ndarray, high: np.ndarray, counts: ArrayLike, origin: Origin | None
) -> Sample:
    """The rows that have a count above 0."""
    if is_traced(counts):
        raise InputError("counts set the sample's size, so they cannot be traced by jit or vmap.")
    weights = as_column(counts, "counts")
    if len(weights) != len(low):
        raise InputError(f"There are {len(low)} values but {len(weights)} counts.")
    refuse(np.isnan(weights), weights, "A count is missing: counts has {where}.")
    refuse(weights < 0, weights, "A count cannot be negative, but counts has {where}.")
    fractional = (weights != np.floor(weights)) | np.isinf(weights)
    message = "A count is a whole number of units, not a share or weight, but counts has {where}."
    refuse(fractional, weights, message)
    if weights.sum() > _MOST_UNITS:
        raise InputError(f"The counts add up to {weights.sum():.3g}, and at most 9e15 can be used.")
    kept = weights > 0
    kept_low = low[kept]
    if not kept.all():
        origin = replace(origin_of_rows(origin, np.flatnonzero(kept)), has_count=kept)
    kept_high = kept_low if high is low else high[kept]
    return Sample(low=kept_low, high=kept_high, counts=weights[kept], origin=origin)


def _censored(
    low: np.ndarray, high: np.ndarray, counts: ArrayLike | None, origin: Origin | None
) -> Censored | Sample:
    if counts is None:
        return Censored(low=with_origin(low, origin), high=high)
    return _with_counts(low, high, counts, origin)


def counted(values: ArrayLike, counts: ArrayLike) -> Sample:
    """A sample in which each of the `values` was seen as many times as its count says.

    It gives what the repeated values would give, at a cost that follows the number of rows.

    Parameters
    ----------
    values : array_like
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
    column = finite_column(values, "values")
    return _with_counts(column, column, counts, origin_of(values))


def _opened(values: ArrayLike, censored: ArrayLike, end: float) -> tuple[np.ndarray, np.ndarray]:
    """The values, and a copy with `end` in place of each censored one."""
    if is_table(values) and np.shape(values) == np.shape(censored):
        values, censored = np.ravel(values), np.ravel(censored)
    column, flags = finite_column(values, "values"), as_column(censored, "censored")
    if len(column) != len(flags):
        raise InputError(f"There are {len(column)} values but {len(flags)} censoring flags.")
    refuse((flags != 0) & (flags != 1), flags, "censored must be true or false, but has {where}.")
    xp: Any = jnp if is_traced((column, flags)) else np
    return column, xp.where(flags == 1, end, column)


def right_censored(
    values: ArrayLike, censored: ArrayLike, counts: ArrayLike | None = None
) -> Censored | Sample:
    """A sample in which the values flagged as `censored` are only lower limits.

    Parameters
    ----------
    values : array_like
        The values and limits.
    censored : array_like of bool
        True where the value is only a lower limit.
    counts : array_like, optional
        The number of units that each row stands for.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts.

    Examples
    --------
    >>> right_censored([120, 95], [True, False])
    Censored(low=array([120.,  95.]), high=array([inf, 95.]))
    """
    low, high = _opened(values, censored, np.inf)
    return _censored(low, high, counts, origin_of(values))


def left_censored(
    values: ArrayLike, censored: ArrayLike, counts: ArrayLike | None = None
) -> Censored | Sample:
    """A sample in which the values flagged as `censored` are only upper limits.

    Parameters
    ----------
    values : array_like
        The values and limits.
    censored : array_like of bool
        True where the value is only an upper limit.
    counts : array_like, optional
        The number of units that each row stands for.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts.
    """
    high, low = _opened(values, censored, -np.inf)
    return _censored(low, high, counts, origin_of(values))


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
    low: ArrayLike, high: ArrayLike, counts: ArrayLike | None = None
) -> Censored | Sample:
    """A sample whose values lie between `low` and `high`.

    Parameters
    ----------
    low, high : array_like
        Equal limits give an exact value, and -inf or inf an open side, so any mixture can be
        written.
    counts : array_like, optional
        The number of units that each row stands for.

    Returns
    -------
    Censored or Sample
        A `Sample` if there are counts.
    """
    return _censored(*checked_limits(low, high), counts, origin_of(low))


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
