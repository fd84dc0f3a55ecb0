"""A column that labels a sample's rows, and the labels which say that a unit did not fail."""

import re

import numpy as np
from numpy.typing import ArrayLike

from ssjax.errors import InputError
from ssjax.samples.covariates import read_column
from ssjax.samples.sample import Sample
from ssjax.text import plural

# Words, run together, for a unit that outlasted its test.
SURVIVED = (
    "> rightcensored susp suspend suspended suspension suspensions runout runouts survived "
    "survivor survival alive unbroken notbroken nobreak unfailed notfailed nofailure nofail "
    "didnotfail stillrunning durchläufer"
)
# These give no direction.
CENSORED = "censored zensiert censuré censurado"


def run_together(label: str) -> str:
    """The one spelling of "Run-out", "run out" and "RUNOUT"."""
    return re.sub(r"[\s_.-]", "", label.lstrip("'").casefold())


def says_run_out(mode: str) -> bool:
    """Whether a label in a column of failure modes says that the unit did not fail."""
    letters = "".join(filter(str.isalpha, mode))
    return run_together(letters or mode) in f"{SURVIVED} {CENSORED}".split()


def labels_of_rows(
    sample: Sample, column: ArrayLike, what: str
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's number or code, NaN if it is missing, and the texts for which any codes stand."""
    codes, names = read_column(what, column) or (np.zeros(0), ())
    codes = codes[sample.among_given(len(codes))]
    if len(codes) != len(sample.low):
        rows = plural(len(sample.low), "row")
        raise InputError(f"The sample has {rows}, but there are {len(codes):,} {what}.")
    return codes, names
