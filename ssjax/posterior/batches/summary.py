"""How alike a batch's values are, what the sample is then worth, and what more tests would add."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssjax.models.observing import Data
from ssjax.numerics.precision import is_traced
from ssjax.samples.one_way import effective_size
from ssjax.samples.sample import Sample
from ssjax.sides import Side, each_side


def with_correlations(data: Data, correlations: Any) -> Data:
    """The samples with the correlations that a fit found, if any, for those of their ranks."""
    if correlations is None or is_traced(correlations):
        return data

    def own(side: Side) -> Sample | None:
        sample, found = data[side], np.asarray(correlations[side])
        if sample is None or sample.batches is None or np.isnan(found):
            return sample
        return replace(sample, batches=replace(sample.batches, correlation=found))

    return each_side(own)


def batch_summaries(data: Data) -> dict[str, dict[str, float]]:
    """For each batched side: its batches, their correlation, and effective sample sizes."""
    found = {}
    for side, sample in zip(Side, data, strict=True):
        batches = sample.batches if sample else None
        if batches is not None:
            sizes, correlation = np.bincount(batches.batch), float(batches.correlation)
            found[str(side)] = {
                "batches": len(sizes),
                "correlation": correlation,
                "effective_size": float(effective_size(sizes, correlation)),
                "with_twice_the_values": float(effective_size(2 * sizes, correlation)),
            }
    return found


def batch_notes(data: Data) -> list[str]:
    return [
        f"The {side} values are from {own['batches']:,} batches. The correlation within a batch is "
        f"about {own['correlation']:.2f}, so the effective sample size is about "
        f"{own['effective_size']:,.0f}. {_advice(own)}"
        for side, own in batch_summaries(data).items()
    ]


def _advice(own: dict[str, float]) -> str:
    more_batches, more_values = 2 * own["effective_size"], own["with_twice_the_values"]
    if more_values > 0.9 * more_batches:
        return (
            "The interval allows for any higher correlation that these batches leave likely. Only "
            "more batches can rule that out, so they would help more than more specimens."
        )
    return (
        f"More batches would help most: twice as many would raise it to {more_batches:,.0f}, and "
        f"twice as many specimens from these only to {more_values:,.0f}."
    )
