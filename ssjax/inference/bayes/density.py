"""`Density`: the posterior's log-density, on coordinates that range over the whole real line."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.families.definition import Values
from ssjax.inference.bayes.priors import Priors, allowed_range, improper_names, log_prior
from ssjax.inference.bayes.ranges import Range
from ssjax.laws.law import Point
from ssjax.models.joint import JointModel, Samples
from ssjax.models.structure import Structure
from ssjax.numerics.importance import Target
from ssjax.pytrees import record

# The coordinate of a parameter of which nothing is known. At 0 many formulas are 0 / 0.
_NEUTRAL = 0.1


@record
class Density:
    """A `point` (p,) holds each free parameter's coordinate in the range that its prior allows."""

    joint: JointModel
    samples: Samples
    priors: Priors

    @property
    def structure(self) -> Structure:
        return self.joint.structure

    @property
    def ranges(self) -> dict[str, Range]:
        return {n: allowed_range(self.structure, self.priors, n) for n in self.structure.free}

    @property
    def logarithmic(self) -> np.ndarray:
        """Which coordinates are free of units, being logarithms or logits."""
        return np.array([not each.is_whole_line for each in self.ranges.values()])

    @property
    def improper(self) -> tuple[str, ...]:
        return improper_names(self.structure, self.priors)

    @property
    def smooth(self) -> bool:
        return self.structure.smooth and not any(p.law.kinked for p in self.priors.values())

    @property
    def rows(self) -> int:
        """How many terms the likelihood has."""
        return sum(self.samples[side].weight.shape[-1] for side in self.structure.needed)

    def params(self, point: Array) -> Values:
        """The parameters at a point, or at each of an array (..., p) of them."""
        return {n: each.value(point[..., i]) for i, (n, each) in enumerate(self.ranges.items())}

    def point(self, params: Values) -> Array:
        return jnp.stack([each.at(Point.of(params[name])) for name, each in self.ranges.items()])

    def log_jacobian(self, point: Array) -> Array:
        """The log-Jacobian of the parameters in the coordinates."""
        ranges = enumerate(self.ranges.values())
        return sum((each.log_jacobian(point[i]) for i, each in ranges), jnp.zeros(()))

    def log_prior(self, point: Array) -> Array:
        names = enumerate(self.structure.free)
        terms = (log_prior(self.structure, self.priors, name, point[i]) for i, name in names)
        return sum(terms, jnp.zeros(()))

    def log_likelihood(self, params: Values) -> Array:
        terms = (self.joint.term(params, self.samples, t.sides) for t in self.structure.terms)
        return sum(terms, jnp.zeros(()))

    @property
    def target(self) -> Target:
        return Target(
            log_density=self.log_density, terms=self.rows, lanes=self.joint.is_approximate
        )

    def log_density(self, point: Array) -> Array:
        """The log-density up to a constant; -inf where the formulas give no number."""
        value = self.log_likelihood(self.params(point)) + self.log_prior(point)
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def log_density_near(self, point: Array) -> Callable[[Array], Array]:
        """It agrees with `log_density` to second order there, and is cheaper to differentiate."""
        params = self.params(point)
        terms = [self.joint.term_near(params, self.samples, t.sides) for t in self.structure.terms]
        return lambda other: sum((f(self.params(other)) for f in terms), self.log_prior(other))

    def prior_peak(self) -> Array:
        """Roughly where each given prior is highest."""

        def peak(name: str, allowed: Range) -> Array:
            if name not in self.priors:
                return jnp.full((), _NEUTRAL)
            # Values from 1e-13 to 1e13, a tenth apart in their logarithm.
            grid = jnp.linspace(-30.0, 30.0, 601)
            grid = jnp.sinh(grid) if allowed.is_whole_line else grid
            log_densities = jax.vmap(lambda u: log_prior(self.structure, self.priors, name, u))(
                grid
            )
            return grid[jnp.argmax(jnp.where(jnp.isfinite(log_densities), log_densities, -jnp.inf))]

        return jnp.stack([peak(name, allowed) for name, allowed in self.ranges.items()])

    def data_start(self) -> Array:
        """The families' starting values, and the prior's peak where it rules those out."""
        structure = self.structure
        guesses = dict.fromkeys(structure.free, jnp.full((), jnp.nan))
        for side in structure.needed:
            known = self.joint.side_values({}, side)
            if len(known) < len(structure.families[side].parameters):
                values = self.joint.start(side, self.samples[side])
                guesses |= {full: values[name] for name, full in structure.full_names(side).items()}
        start = self.point(guesses)
        allowed = jnp.isfinite(start)
        return lax.cond(
            allowed.all(), lambda: start, lambda: jnp.where(allowed, start, self.prior_peak())
        )
