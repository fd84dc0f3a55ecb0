"""One simulated experiment: the step that studies and the bootstrap both map over streams."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from ssjax.families.observations import Observations
from ssjax.inference.censoring import Watch, censor
from ssjax.models.joint import Joint, Samples, Values
from ssjax.models.sampling import draw_points, draw_sufficient
from ssjax.numerics.variates import Stream

Watches = tuple[Watch | None, ...]


@dataclass(frozen=True)
class Layout:
    """How samples are drawn: into arrays of these lengths, or as sufficient statistics.

    A length of 0 marks a side that is not drawn observation by observation.
    """

    lengths: tuple[int, int]
    sufficient: bool = False


def draw_samples(
    joint: Joint, params: Values, stream: Stream, layout: Layout, sizes: Array, watches: Watches
) -> Samples:
    samples: list[Any] = [None, None]
    if layout.sufficient:
        samples = list(draw_sufficient(joint, params, stream, sizes))
    if any(layout.lengths):
        lengths = max(layout.lengths[0], 1), max(layout.lengths[1], 1)
        for side, point in enumerate(draw_points(joint, params, stream, lengths)):
            if layout.lengths[side]:
                weight = jnp.where(jnp.arange(lengths[side]) < sizes[side], 1.0, 0.0)
                complete = Observations(point, weight)
                samples[side] = censor(complete, watches[side], joint.law(params, side))
    return tuple(samples)
