"""The pair of families with most weight, as the model by which an average is shown."""

from typing import Any

import numpy as np

from ssjax.families.family import public_family
from ssjax.families.zero_inflated import zero_inflated
from ssjax.inference.selection.candidates import Candidate
from ssjax.inference.selection.point_mass import PointMass
from ssjax.models.model import Model
from ssjax.models.systems import System
from ssjax.sides import Side, Sides


def likeliest_pair(
    best: Sides[Candidate], zeros: Sides[PointMass | None], system: System | None
) -> tuple[Model, np.ndarray, np.ndarray]:
    """The model, with the coordinates of its free parameters and their covariance."""
    families: list[Any] = []
    fixed: dict[str, Any] = {}
    blocks: list[tuple[Any, Any]] = []
    for side, candidate, mass in zip(Side, best, zeros, strict=True):
        family, own = candidate.family, len(candidate.family.parameters)
        families.append(zero_inflated(family, side) if mass else family)
        if candidate.mode is None:
            fixed |= {f"{side}.{name}": value for name, value in candidate.values.items()}
            continue
        blocks.append((candidate.mode.theta[:own], candidate.mode.covariance[:own, :own]))
        if mass:
            variance = 1 / mass.zeros + 1 / (mass.units - mass.zeros)
            blocks.append(([mass.log_odds(family, candidate.values)], [[variance]]))
    theta = np.concatenate([centre for centre, _ in blocks])
    covariance, start = np.zeros((len(theta), len(theta))), 0
    for centre, block in blocks:
        end = start + len(centre)
        covariance[start:end, start:end], start = block, end
    return Model(*map(public_family, families), fixed=fixed, system=system), theta, covariance
