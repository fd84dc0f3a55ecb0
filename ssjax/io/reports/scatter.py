"""A sample's size, mean, standard deviation and coefficient of variation."""

from typing import NamedTuple

import numpy as np

from ssjax.diagnostics.values import mean_and_sd
from ssjax.display import format_value
from ssjax.samples.sample import Sample


class Scatter(NamedTuple):
    """The SD has divisor n - 1. A figure is None where the values would misstate it."""

    n: int
    mean: float | None = None
    sd: float | None = None
    cv: float | None = None

    def cells(self) -> tuple[str, str, str, str]:
        if self.mean is None or self.sd is None:
            return f"{self.n:,}", "", "", ""
        cv = "" if self.cv is None else f"{100 * self.cv:.3g}%"
        return f"{self.n:,}", format_value(self.mean, self.sd), f"{self.sd:.4g}", cv


def scatter_of(sample: Sample) -> Scatter:
    """Of the recorded values, with a bin at its middle. A sample with run-outs has only its n."""
    middles = sample.low / 2 + sample.high / 2
    if sample.n < 2 or sample.plan is not None or not np.isfinite(middles).all():
        return Scatter(sample.n)
    mean, sd = mean_and_sd(middles, sample.weights)
    return Scatter(sample.n, mean, sd, sd / mean if mean > 0 else None)
