"""Failure modes: the way in which each specimen failed."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced
from ssjax.samples.constructors import rows_to_extend
from ssjax.samples.fields import Modes, level_name
from ssjax.samples.inputs import as_rows, check_row_order
from ssjax.samples.labels import labels_of_rows, says_run_out
from ssjax.samples.sample import Sample, refuse

MOST_MODES = 12


def with_modes(sample: object, modes: ArrayLike) -> Sample:
    """A sample in which each failure has its mode, such as the kind of flaw that caused it.

    A named family is then fitted to each mode, with the other modes' failures censored, and the
    part survives only if it survives them all. `Fit.modes` has each mode's share of the risk.

    Parameters
    ----------
    sample : array_like or sample
        The values, which may have run-outs, counts or delayed entry.
    modes : array_like
        A label for each row: text or numbers. That of a run-out is ignored, and may be missing.
        A row labelled "censored", "run-out", "no failure" or the like is a run-out, as in a file.

    Returns
    -------
    Sample

    Raises
    ------
    InputError
        If a failure has no label, or there are more than 12 modes.

    Notes
    -----
    The modes are taken to be independent, which the data cannot show. With no family named, the
    bound is that of all the failures together, and assumes nothing about their modes.

    Examples
    --------
    >>> with_modes([230, 406, 750, 490], ["seal", "bearing", "censored", "seal"])
    Sample of 4 values in 4 rows, 1 right-censored, with 2 failure modes
    """
    if is_traced((sample, modes)):
        raise InputError("A sample with modes cannot be built under jit or vmap.")
    check_row_order(sample, modes, "modes")
    given = rows_to_extend(as_rows(sample, "sample with modes"), "failure modes")
    if given.modes is not None:
        raise InputError("The sample already has modes.")
    if np.ndim(modes) != 1:
        raise InputError("modes must be one column, with a label for each row of the sample.")
    codes, names = labels_of_rows(given, modes, "modes")
    ended = [k for k, name in enumerate(names) if says_run_out(name)]
    if (is_run_out := np.isin(codes, ended) & (given.low == given.high)).any():
        given = replace(given, high=np.where(is_run_out, np.inf, given.high))
    failed = given.high < np.inf
    message = "The failure at {where} has no mode. Give it one, such as 'unknown'."
    refuse(failed & (np.isnan(codes) | np.isin(codes, ended)), given.high, message)
    distinct = np.unique(codes[failed])
    if len(distinct) > MOST_MODES:
        raise InputError(
            f"There are {len(distinct):,} failure modes, and at most {MOST_MODES} can be fitted. "
            "Give like modes one label."
        )
    labels = tuple(names[int(code)] if names else level_name(code) for code in distinct)
    index = np.where(failed, np.searchsorted(distinct, codes), 0)
    return replace(given, modes=Modes(index=index, labels=labels)) if labels else given
