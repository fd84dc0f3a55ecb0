"""One side's fitted density and quantiles, for the population or as its sample was recorded."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from ssjax.compiler.compiling import compiled
from ssjax.distributions.families.builtin import normal
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.laws.law import Point
from ssjax.fits.fit import Fit, analysis_of
from ssjax.models.model import joint_of
from ssjax.numerics.tails import from_probability
from ssjax.samples.sample import summary_of
from ssjax.samples.scheme import Scheme
from ssjax.sides import Side

# Every call is padded to this many points, and so has one compilation.
POINTS = 512
# Where each row has a law of its own, the laws of this many units stand for all.
_MOST_LAWS = 128
# Enough to bring a quantile to within 1e-12 of the distance between the rows' own.
_BISECTIONS = 40


@compiled(1)
def _of_population(
    family: FamilyDefinition, values: Values, x: Array, p: Array
) -> tuple[Array, Array]:
    law = family.law(values)
    return jnp.exp(law.log_pdf(Point.of(x))), law.quantile(from_probability(p)).x


@compiled(2)
def _as_recorded(
    family: FamilyDefinition, rows: int, scheme: Scheme, values: Values, x: Array, p: Array
) -> tuple[Array, Array]:
    """Of the even mixture of the rows' recorded laws, which is the law of the pooled values."""
    law = scheme.recorded_law(family.law(values))

    def density(x: Array) -> Array:
        at = Point.of(jnp.full(rows, x))
        tails = law.log_tails(at)
        # A recorded law's density need not be 0 where nothing can be recorded.
        possible = jnp.minimum(tails.lower, tails.upper) > -jnp.inf
        return jnp.where(possible, jnp.exp(law.log_pdf(at)), 0.0).mean()

    def quantile(p: Array) -> Array:
        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = ends
            middle = low / 2 + high / 2
            short = jnp.exp(law.log_tails(Point.of(jnp.full(rows, middle))).lower).mean() < p
            return jnp.where(short, middle, low), jnp.where(short, high, middle)

        own = law.quantile(from_probability(jnp.full(rows, p))).x
        if rows == 1:
            return own[0]
        return lax.fori_loop(0, _BISECTIONS, halve, (own.min(), own.max()))[0]

    return jax.vmap(density)(x), jax.vmap(quantile)(p)


@dataclass(frozen=True)
class Curves:
    """A fitted law. With a `scheme`, that of the values recorded in its `rows`."""

    family: FamilyDefinition
    values: Values
    scheme: Scheme | None = None
    rows: int = 1

    def density(self, x: ArrayLike) -> np.ndarray:
        """NaN where it is infinite, which leaves a gap in a line."""
        density, _ = self._evaluate(x=x, p=0.5)
        return np.where(np.isfinite(density), density, np.nan)[: np.size(x)]

    def quantile(self, p: ArrayLike) -> np.ndarray:
        _, quantile = self._evaluate(x=0.5, p=p)
        return quantile[: np.size(p)]

    def _evaluate(self, x: ArrayLike, p: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        padded = (np.resize(np.asarray(each, float), POINTS) for each in (x, p))
        if self.scheme is None:
            return jax.device_get(_of_population(self.family, self.values, *padded))
        found = _as_recorded(self.family, self.rows, self.scheme, self.values, *padded)
        return jax.device_get(found)


def population_curves(fit: Fit, side: Side) -> Curves:
    if fit.model is None and (known := analysis_of(fit).known_side(side)):
        return Curves(*known)
    if fit.model is None and (sample := analysis_of(fit).data[side]) and sample.is_summary:
        summary: Any = jax.tree.map(np.float64, summary_of(sample))
        return Curves(normal, {"loc": summary["mean"], "scale": summary["sd"]})
    joint = joint_of(fit.model)
    values = jax.tree.map(np.asarray, joint.side_values(fit.params, side))
    return Curves(family=joint.structure.families[side], values=values)


def recorded_curves(fit: Fit, side: Side) -> Curves:
    """What the side's sample should follow: the population's law, unless it has a scheme."""
    population, sample = population_curves(fit, side), analysis_of(fit).data[side]
    if sample is None or sample.scheme is None or sample.has_own_likelihood:
        return population
    if (scheme := sample.scheme.marginal(len(sample.low))) is None:
        return population
    by_row = any(map(np.ndim, jax.tree.leaves(scheme)))
    few = sample.with_scheme(scheme).thinned(_MOST_LAWS if by_row else 1)
    return Curves(family=population.family, values=population.values, scheme=few.scheme, rows=few.n)
