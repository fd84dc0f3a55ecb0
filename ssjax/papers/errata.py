"""The known misprints in the papers' tables.

`printed/errata.csv` lists each one by its cell and its printed text, so an entry excuses that
number alone. It names one of the reasons below, and for a slip the number that was meant.
"""

from functools import cache
from typing import NamedTuple

from ssjax.papers import printed

REASONS = {
    "slip": "A slip of a digit: read {reading}.",
    "k_for_m": "V was computed with the number of runs K in place of the sample size M.",
    "z_of_meant_mean": "Z fits the mean that was meant, and not the misprinted one beside it.",
    "stray": "It does not follow from its row's printed mean and SD. The cause is unknown.",
    "dm_of_another_run": (
        "DM is not |mean - R| for the printed mean. It fits a separate run of the same study."
    ),
    "dv_with_k": (
        "DV does not follow from the printed SD. It fits a separate run set against the "
        "misprinted V, with the rows for M = 50 and M = 100 exchanged."
    ),
    "dv_with_cdf": (
        "DV does not follow from the printed SD. It fits a separate run set against Eq. 3.2.12, "
        "which has the normal CDF in place of the density, with the rows for M = 50 and M = 100 "
        "exchanged."
    ),
    "third_term": "The third component's term was taken as (1 - R1)^3, not (1 - R1)^2 R1.",
    "no_square_root": "Computed from Eq. 2.9, which lacks the square root of 1 + sigma^2.",
    "carried": (
        "Neither right nor what the misprinted Eq. 2.9 gives. R2 has a further error, of unknown "
        "cause, and R3 was built on it."
    ),
    "sum_at_fractional_shape": (
        "It fits the sum of Eq. 2.11 evaluated at the estimate of m, which is not a whole number. "
        "There the sum is not R."
    ),
    "grouped": (
        "Too small for the Kolmogorov-Smirnov D of 20 values. It fits a D taken only at the edges "
        "of a few classes."
    ),
    "impossible": "No 20 values can give a D below 1/40.",
}


class Erratum(NamedTuple):
    name: str
    reading: str

    @property
    def reason(self) -> str:
        return REASONS[self.name].format(reading=self.reading)


@cache
def _listed() -> dict[tuple[str, ...], Erratum]:
    return {
        (e["table"], e["row"], e["column"], e["printed"]): Erratum(e["erratum"], e["reading"])
        for e in printed.rows("errata")
    }


def lookup(table: str, row: str, column: str, text: str) -> Erratum | None:
    """The erratum for this text in this cell, if there is one."""
    return _listed().get((table, row, column, text))
