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
    """How samples are drawn.

    A side's observations fill an array of its length, with room to spare if `padded`; a length of 0
    means that none are drawn. With `sufficient`, a side that has sufficient statistics is reduced
    to them, which for a length of 0 are drawn from their exact law.
    """

    lengths: tuple[int, int]
    sufficient: bool = False
    padded: bool = True


def draw_samples(
    joint: Joint, params: Values, stream: Stream, layout: Layout, sizes: Array, watches: Watches
) -> Samples:
    weights: list[Any] = [None, None]
    for side, length in enumerate(layout.lengths):
        if length:
            used = jnp.arange(length) < sizes[side] if layout.padded else True
            weights[side] = jnp.where(used, jnp.ones(length), 0.0)
    samples: list[Any] = [None, None]
    if layout.sufficient:
        samples = list(draw_sufficient(joint, params, stream, sizes, weights))
    whole = [side for side in (0, 1) if layout.lengths[side] and samples[side] is None]
    if whole:
        lengths = max(layout.lengths[0], 1), max(layout.lengths[1], 1)
        points = draw_points(joint, params, stream, lengths)
        for side in whole:
            complete = Observations(points[side], weights[side])
            samples[side] = censor(complete, watches[side], joint.law(params, side))
    return tuple(samples)
