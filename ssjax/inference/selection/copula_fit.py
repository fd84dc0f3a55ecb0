"""A copula fitted to every pairing of families, from one compilation.

The margins' own estimates give the copula a start, and then all the parameters move together.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.errors import Status
from ssjax.families.definition import FamilyDefinition, Values
from ssjax.inference.estimators.maximum_likelihood import MAXIMUM_LIKELIHOOD
from ssjax.inference.selection.candidates import Candidate
from ssjax.inference.selection.switched_law import SwitchedLaw
from ssjax.models.copulas import CopulaDefinition
from ssjax.numerics.compiling import compiled
from ssjax.numerics.derivatives import value_gradient_hessian
from ssjax.numerics.newton import maximize
from ssjax.numerics.tails import Tails, normal_score
from ssjax.samples.observations import Observations
from ssjax.sides import STRENGTH, Side, Sides

# With more pairs than this the margins stay at their own estimates, which is many times faster.
MOST_PAIRS = 2048


class CopulaFit(NamedTuple):
    """Each side's parameters and the copula's, at the maximum."""

    values: Sides[Values]
    dependence: Values
    log_likelihood: float
    estimator: str


def _forward(owner: FamilyDefinition | CopulaDefinition, theta: Array) -> dict[str, Array]:
    return {name: c.forward(theta[i]) for i, (name, c) in enumerate(owner.constraints.items())}


def _margins(
    families: tuple[FamilyDefinition, ...], indices: Array, thetas: Array, pairs: Observations
) -> tuple[Array, Tails, Tails]:
    """Both margins' log-likelihood, and their cdf values. Each array's first axis is the side."""

    def one(given: tuple[Array, Array, Observations]) -> tuple[Array, Tails]:
        index, theta, sample = given
        law = SwitchedLaw(families, tuple(_forward(family, theta) for family in families), index)
        tails = law.log_tails(sample.value)
        return sample.total(law.log_pdf(sample.value)), tails._replace(score=normal_score(tails))

    totals, cdfs = lax.map(one, (indices, thetas, pairs))
    return totals.sum(), *(Tails(*(column[side] for column in cdfs[:3])) for side in Side)  # type: ignore


def _copula_alone(
    copula: CopulaDefinition, u: Tails, v: Tails, weight: Array
) -> tuple[Array, Array, Array]:
    def log_likelihood(params: dict[str, Array]) -> Array:
        return (weight * copula.log_density(u, v, params)).sum()

    start, constraints = copula.start(u, v, weight.dot, {}), copula.constraints
    theta, status = maximize(
        partial(value_gradient_hessian, lambda theta: log_likelihood(_forward(copula, theta))),
        jnp.stack(list(start.values())),
        np.array([c.logarithmic for c in constraints.values()]),
        np.array([c.lower for c in constraints.values()]),
    )
    return theta, log_likelihood(_forward(copula, theta)), status


@compiled(3)
def _fit(
    families: tuple[FamilyDefinition, ...],
    copula: CopulaDefinition,
    together: bool,
    indices: Array,
    thetas: Array,
    used: Array,
    logarithmic: Array,
    pairs: Observations,
) -> tuple[list[list[Values]], Values, Array, Array]:
    """`thetas` is as wide as the widest family, and `used` marks the coordinates in use."""
    margins, weight = jax.jit(partial(_margins, families)), pairs.weight[STRENGTH]
    own, u, v = margins(indices, thetas, pairs)
    dependence, gain, status = _copula_alone(copula, u, v, weight)
    value = own + gain

    def log_likelihood(theta: Array) -> Array:
        moved = theta[: used.size].reshape(used.shape)
        own, u, v = margins(indices, moved, pairs)
        density = copula.log_density(u, v, _forward(copula, theta[used.size :]))
        total = own + (weight * density).sum() - jnp.where(used, 0.0, moved**2).sum()
        return jnp.where(own == -jnp.inf, own, total)

    if together:
        constraints = copula.constraints.values()
        theta, status = maximize(
            partial(value_gradient_hessian, log_likelihood),
            jnp.append(thetas, dependence),
            jnp.append(logarithmic, np.array([c.logarithmic for c in constraints])),  # type: ignore[arg-type]
            np.append(np.full(used.size, -np.inf), [c.lower for c in constraints]),
        )
        thetas, dependence = theta[: used.size].reshape(used.shape), theta[used.size :]
        value = log_likelihood(theta)
    values = [[_forward(family, thetas[side]) for family in families] for side in Side]
    return values, _forward(copula, dependence), value, status


def fit_copula(
    families: tuple[FamilyDefinition, ...],
    copula: CopulaDefinition,
    sides: Sequence[Candidate],
    pairs: Observations,
) -> CopulaFit | None:
    """The fit of these two candidates, joined, to the stacked `pairs`; None if there is none."""
    shape = 2, max(len(family.parameters) for family in families)
    thetas, used, logarithmic = np.zeros(shape), np.zeros(shape, bool), np.zeros(shape, bool)
    for side, candidate in enumerate(sides):
        for k, (name, constraint) in enumerate(candidate.family.constraints.items()):
            thetas[side, k] = constraint.inverse(np.asarray(candidate.values[name]))
            used[side, k], logarithmic[side, k] = True, constraint.logarithmic
    indices = np.array([families.index(candidate.family) for candidate in sides])
    together = bool(pairs.weight[STRENGTH].sum() <= MOST_PAIRS) and all(
        c.family.smooth for c in sides
    )
    values, dependence, value, status = jax.device_get(
        _fit(families, copula, together, indices, thetas, used, logarithmic, pairs)
    )
    if status != Status.OK or not np.isfinite(value):
        return None
    chosen = [each[index] for each, index in zip(values, indices, strict=True)]
    return CopulaFit(
        values=Sides(*chosen),
        dependence=dependence,
        log_likelihood=float(value),
        estimator=MAXIMUM_LIKELIHOOD.name if together else "two-stage",
    )
