"""One family fitted to one sample, by compiled code that serves either side."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from ssjax.families import exponential
from ssjax.families.family import Family
from ssjax.families.observations import EXACT, Observations
from ssjax.inference.censoring import Watch
from ssjax.inference.maximum import maximum_likelihood
from ssjax.models.data import Censored, to_observations
from ssjax.models.joint import Joint, Samples, Values
from ssjax.models.structure import Structure
from ssjax.numerics.compiling import compiled


def alone(family: Family, known: Mapping[str, Any] | None = None) -> Joint:
    """A model of one sample, which takes the strength's place against a stress that needs none."""
    fixed = {f"strength.{name}": value for name, value in (known or {}).items()}
    structure = Structure((family, exponential), (), None, None, None)
    return Joint.of(structure, fixed | {"stress.scale": 1.0})


@compiled()
def maximum(joint: Joint, samples: Samples) -> tuple[Values, Array, Array]:
    """The estimates, their log-likelihood and their `Status`."""
    theta, statuses = maximum_likelihood(joint, samples)
    params = joint.to_params(theta)
    return params, joint.log_likelihood(params, samples), statuses.max()


def observed_like(sample: Censored, peers: Sequence[Censored], positive: bool) -> Observations:
    """`sample` in arrays that would hold any of its `peers` too, so that they compile once."""
    own = to_observations(sample, positive)
    others = [to_observations(peer, positive) for peer in peers if peer is not sample]
    length = max(len(each.weight) for each in (own, *others))
    if length > max(8 * len(own.weight), 128):
        return own
    if own.kind is None and any(each.kind is not None for each in others):
        own = own._replace(kind=np.full(len(own.weight), EXACT))  # type: ignore[arg-type]
    if own.upper is None and any(each.upper is not None for each in others):
        own = own._replace(upper=own.value)
    padding = (0, length - len(own.weight))
    padded = jax.tree.map(lambda column: np.pad(column, padding, mode="edge"), own)
    return padded._replace(weight=np.pad(own.weight, padding))


def watched_like(watch: Watch | None, peers: Sequence[Watch | None], n: int) -> Watch | None:
    """`watch`, with a harmless value in each field that only its `peers` use."""
    idle = {"right": np.inf, "left": -np.inf, "failures": n, "inspected": False, "grid": 0.0}
    for peer in filter(None, peers):
        watch = watch or Watch()
        for name, value in idle.items():
            if getattr(watch, name) is None and getattr(peer, name) is not None:
                watch = watch._replace(**{name: np.full_like(getattr(peer, name), value)})
    return watch
