"""Censored samples, and the checks on what users pass as data."""

from typing import Any, NamedTuple

import numpy as np

from ssjax.errors import InputError


class Censored(NamedTuple):
    """Each value lies between `low` and `high`: equal if exact, infinite on an open side."""

    low: Any
    high: Any


def interval_censored(low: Any, high: Any) -> Censored:
    """Values known only to lie between `low` and `high`."""
    low, high = np.asarray(low, float), np.asarray(high, float)
    if low.shape != high.shape:
        raise InputError("low and high differ in length.")
    return Censored(low, high)
