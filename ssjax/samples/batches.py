"""Batches: specimens from one lot, heat or panel are more alike than those from different ones."""

import re
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssjax.arguments import finite, whole_number
from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced
from ssjax.samples.constructors import rows_to_extend
from ssjax.samples.designs.planned import whole_column
from ssjax.samples.fields import Batches
from ssjax.samples.inputs import as_rows, check_row_order
from ssjax.samples.labels import labels_of_rows
from ssjax.samples.one_way import MOST_UNITS, room_for
from ssjax.samples.row_scheme import RowScheme
from ssjax.samples.sample import Sample, refuse
from ssjax.samples.scheme import Scheme

# From here on a float, or a spreadsheet's number, may not hold every digit of a label.
LONG_LABEL = 1e15


def batch_scheme(batches: int | ArrayLike, correlation: float) -> Scheme:
    """The scheme in which a study's values come in batches. n counts all the values.

    Parameters
    ----------
    batches : int or array_like
        The number of batches, over which the values are spread evenly, or the size of each.
    correlation : float
        Between the normal scores of two values from one batch, from 0 up to but not including 1.

    Returns
    -------
    Scheme

    Examples
    --------
    >>> batch_scheme(5, correlation=0.4)
    Scheme(from 5 batches with correlation 0.4)
    """
    if not 0 <= finite("correlation", correlation) < 1:
        raise InputError(f"correlation must be at least 0 and below 1, not {correlation!r}.")
    repeats = np.ndim(batches) == 0
    if repeats:
        sizes = np.ones(whole_number("batches", batches, most=MOST_UNITS), int)
    elif (sizes := whole_column(batches, "batches", least=1)).max() == 1:
        raise InputError("Each batch has one value, so the values are independent. Use no scheme.")
    batch = np.repeat(np.arange(len(sizes)), sizes)
    drawn = Batches(batch, np.asarray(float(correlation)), room_for(len(sizes)), repeats)
    return RowScheme(batches=drawn)


def batched(sample: object, batch: ArrayLike) -> Sample:
    """A sample whose specimens come in lots, heats or panels.

    R and a tolerance limit are then those of a part from a new batch, and their confidence allows
    for how few batches were seen.

    Parameters
    ----------
    sample : array_like or sample
        The values, which may be censored, counted or truncated and may have covariates.
    batch : array_like
        A label for each row: text or numbers. There must be at least three different ones.

    Returns
    -------
    Sample

    Raises
    ------
    InputError
        If a label is missing, or there are only one or two batches.

    Notes
    -----
    The normal scores of two values from one batch have a correlation :math:`\\rho`. The interval
    integrates over it, and does not take an estimate of it as known.

    Examples
    --------
    >>> batched([402, 398, 371, 380, 415, 409], ["A", "A", "B", "B", "C", "C"])
    Sample of 6 values in 6 rows, from 3 batches
    """
    if is_traced((sample, batch)):
        raise InputError("A batched sample cannot be built under jit or vmap. Use ss.simulate.")
    check_row_order(sample, batch, "batch labels")
    given = rows_to_extend(as_rows(sample, "batched sample"), "batches")
    if given.batches is not None:
        raise InputError("The sample already has batches. Where panels lie in lots, name the lots.")
    codes, names = labels_of_rows(given, _as_labels(batch), "batch labels")
    shown = np.where(np.isinf(given.low), given.high, given.low)
    refuse(np.isnan(codes), shown, "A batch label is missing, for the value {where}.")
    distinct, index = np.unique(codes, return_inverse=True)
    labels = tuple(names[int(code)] if names else f"{code:.15g}" for code in distinct)
    return replace(given, batches=Batches(index, None, room_for(len(labels)), labels=labels))


def _as_labels(batch: Any) -> Any:
    """Dates and long serial numbers become text, and other numerals are ordered as numbers."""
    if np.ndim(batch) != 1:
        raise InputError("batch must be one column, with a label for each row of the sample.")
    labels = np.asarray(batch)
    if labels.dtype.kind == "M":
        return np.where(np.isnat(labels), "", labels.astype(str))
    cells = batch.tolist() if hasattr(batch, "tolist") else list(batch)
    long = [x for x in set(cells) if isinstance(x, Real) and abs(float(x)) >= LONG_LABEL]
    if rounded := [each for each in long if not isinstance(each, Integral)]:
        raise InputError(
            f"The batch label {rounded[0]!r} is a float too long to keep its digits, so different "
            "batches may have merged. Give the labels as text or as integers."
        )
    if long:
        return [str(each) if isinstance(each, Real | str) else None for each in cells]
    if isinstance(batch, np.ma.MaskedArray):
        return batch
    are_numerals = all(re.fullmatch(r"[1-9]\d{0,14}", str(each)) for each in labels)
    return labels.astype(float) if are_numerals else batch
