"""The derivatives of the log-likelihoods of simulated samples, where no integral can be written."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array, lax

from ssjax.compiler.compiling import optimised
from ssjax.estimation.estimator import Experiment
from ssjax.models.sampling import SampleLayout, draw_samples
from ssjax.numerics.derivatives import value_gradient_hessian
from ssjax.numerics.variates import Stream, root_stream
from ssjax.samples.scheme import Schemes
from ssjax.sides import Side, Sides, each_side

# About so many values are drawn in one compiled call, and in one batch of it.
_IN_A_CALL, _IN_A_BATCH = 2**17, 2**13


class Derivatives(NamedTuple):
    """For each of k samples: (k,), (k, p) and (k, p, p), in the free parameters themselves."""

    value: np.ndarray
    score: np.ndarray
    hessian: np.ndarray


def _of_samples(
    sides: tuple[Side, ...], layout: SampleLayout, at: Experiment, stream: Stream, indices: Array
) -> tuple[Array, Array, Array]:
    joint, params, sizes, schemes = at

    def one(index: Array) -> tuple[Array, Array, Array]:
        samples = draw_samples(joint, params, stream.child(index), layout, sizes, schemes)
        return value_gradient_hessian(
            lambda vector: joint.term(joint.from_vector(vector), samples, sides),
            joint.to_vector(params),
        )

    return lax.map(one, indices, batch_size=max(_IN_A_BATCH // sum(layout.lengths), 1))


_compiled = optimised(_of_samples, statics=2)


def simulated_derivatives(at: Experiment, sides: tuple[Side, ...], count: int) -> Derivatives:
    """Those of the term of these sides, in at least `count` samples with a fixed seed."""
    units = each_side(lambda side: int(at.sizes[side]) * (side in sides))
    schemes: Schemes = each_side(lambda side: at.schemes[side] if side in sides else None)
    layout = SampleLayout.of(units, schemes)
    padded = zip(schemes, layout.lengths, strict=True)
    schemes = Sides(*(scheme and scheme.padded(length).as_data() for scheme, length in padded))
    at = at._replace(sizes=np.asarray(at.sizes, float), schemes=schemes)
    step = int(np.clip(_IN_A_CALL // sum(layout.lengths), 1, 1024))
    parts = [
        jax.device_get(_compiled(sides, layout, at, root_stream(0), first + np.arange(step)))
        for first in range(0, count, step)
    ]
    return Derivatives(*(np.concatenate(column) for column in zip(*parts, strict=True)))
