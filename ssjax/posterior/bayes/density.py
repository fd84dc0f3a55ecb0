"""`Density`: the posterior's log-density, on coordinates that range over the whole real line."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ssjax.distributions.families import builtin
from ssjax.distributions.families.constraints import POSITIVE, Range
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.laws.law import Point
from ssjax.models.covariates.family import without_covariates
from ssjax.models.joint import JointModel, Samples
from ssjax.models.structure import Structure, Term
from ssjax.posterior.bayes.joint_priors import JEFFREYS, JointPrior
from ssjax.posterior.bayes.priors import Priors, allowed_range, improper_names, in_words, log_prior
from ssjax.posterior.importance import Target
from ssjax.pytrees import record, static
from ssjax.samples.batch_likelihood import log_likelihood_in_batches, terms_of
from ssjax.sides import Side

# The coordinate of a parameter of which nothing is known. At 0 many formulas are 0 / 0.
_NEUTRAL = 0.1
# Logarithms of the values from 1e-13 to 1e13, a tenth apart.
_GRID = np.linspace(-30.0, 30.0, 601)
# Jeffreys's prior costs about as much as this many terms of the likelihood.
_JEFFREYS_TERMS = 100
# With no sampling scheme, the likelihood of each of these families has one smooth peak.
REGULAR = tuple(each for each in builtin.BUILTIN.values() if each is not builtin.generalized_pareto)


@record
class Density:
    """A `point` (p,) holds each free parameter's coordinate in the range that its prior allows.

    With `only`, it is the factor of one side that is independent of the other.

    A side in batches adds the logarithm of γ = ρ / (1 - ρ), for the correlation ρ within them. With
    m values a batch its prior is flat in log(1 + m γ), as in Box and Tiao (1973, chapter 5).
    """

    joint: JointModel
    samples: Samples
    priors: Priors
    only: Side | None = static(default=None)
    joint_prior: JointPrior | None = static(default=None)

    @property
    def structure(self) -> Structure:
        return self.joint.structure

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(t for t in self.structure.terms if self.only is None or self.only in t.sides)

    @property
    def sides(self) -> tuple[Side, ...]:
        return tuple(side for term in self.terms for side in term.sides)

    @property
    def batched(self) -> dict[Side, str]:
        """The sides that come in batches, with the names of their variance ratios."""
        return {side: f"{side} batches" for side in self.sides if self.samples[side].batches}

    @property
    def names(self) -> tuple[str, ...]:
        free, ratios = self.structure.free, self.batched
        if len(self.factors) > 1:
            return tuple(name for factor in self.factors for name in factor.names)
        own = free if self.only is None else (free[i] for i in self.terms[0].indices)
        return (*own, *ratios.values())

    @property
    def factors(self) -> tuple["Density", ...]:
        """Independent posteriors whose points, one after the other, make one of this."""
        if self.structure.tied or len(self.terms) == 1 or self.has_unknown_prior:
            return (self,)
        return tuple(replace(self, only=side) for side in self.sides)

    @property
    def ranges(self) -> dict[str, Range]:
        own = partial(allowed_range, self.structure, self.priors)
        return {n: own(n) if n in self.structure.free else POSITIVE.ends for n in self.names}

    @property
    def logarithmic(self) -> np.ndarray:
        """Which coordinates are free of units, being logarithms or logits."""
        return np.array([not each.is_whole_line for each in self.ranges.values()])

    @property
    def improper(self) -> tuple[str, ...]:
        return tuple(n for n in improper_names(self.structure, self.priors) if n in self.names)

    @property
    def has_unknown_prior(self) -> bool:
        """Whether it is a function, which may be improper, have many peaks or tie the sides."""
        return self.joint_prior is not None and not self.joint_prior.is_like_the_default

    @property
    def prior_title(self) -> str:
        """How a message speaks of a prior that may be improper."""
        return self.joint_prior.title if self.joint_prior else "The default prior"

    @property
    def given(self) -> tuple[str, ...]:
        """The parameters whose priors were given."""
        return tuple(name for name in self.names if name in self.priors)

    @property
    def is_regular(self) -> bool:
        """Whether the likelihood is known to have smooth peaks only, and to fall away from them."""
        return self.is_among(REGULAR)

    def is_among(self, families: tuple[FamilyDefinition, ...]) -> bool:
        """Whether it has only these families, no scheme, and no improper prior on a copula.

        Batches may have any fields, since `funnel.py` and the prior of a window see to their tails.
        """
        own_copula = any(name.startswith("dependence.") for name in self.improper)
        return not (own_copula or self.has_unknown_prior) and all(
            without_covariates(self.structure.families[side]) in families
            and (self.samples[side].scheme is None or side in self.batched)
            for side in self.sides
        )

    @property
    def smooth(self) -> bool:
        kinked = any(self.priors[name].law.kinked for name in self.given)
        return not kinked and all(self.structure.families[side].smooth for side in self.sides)

    @property
    def rows(self) -> int:
        """How many terms the likelihood has."""
        of_prior = _JEFFREYS_TERMS * (self.joint_prior is JEFFREYS)
        return sum(terms_of(self.samples[side]) + of_prior for side in self.sides)

    def params(self, point: Array) -> Values:
        """The parameters at a point, or at each of an array (..., p) of them."""
        ranges, free = enumerate(self.ranges.items()), self.structure.free
        return {name: each.value(point[..., i]) for i, (name, each) in ranges if name in free}

    def log_ratio(self, point: Array, side: Side) -> Array:
        """log γ, which is the logit of the correlation within the side's batches."""
        return point[..., self.names.index(self.batched[side])]

    def point(self, params: Values) -> Array:
        return jnp.stack([each.at(Point.of(params[name])) for name, each in self.ranges.items()])

    def log_jacobian(self, point: Array) -> Array:
        """The log-Jacobian of the parameters in the coordinates."""
        ranges = enumerate(self.ranges.values())
        return sum((each.log_jacobian(point[i]) for i, each in ranges), jnp.zeros(()))

    def own_log_prior(self, name: str, coordinate: Array) -> Array:
        if name in self.structure.free:
            return log_prior(self.structure, self.priors, name, coordinate)
        (sample,) = (self.samples[side] for side, own in self.batched.items() if own == name)
        sizes = jax.ops.segment_sum(sample.weight, sample.batches.batch, sample.batches.room)
        return jax.nn.log_sigmoid(coordinate + jnp.log(sizes.sum() / (sizes > 0).sum()))

    def log_prior(self, point: Array) -> Array:
        def term(name: str, coordinate: Array) -> Array:
            if self.joint_prior is not None and name in self.structure.free:
                return self.ranges[name].log_jacobian(coordinate)
            return self.own_log_prior(name, coordinate)

        total = sum((term(name, point[i]) for i, name in enumerate(self.names)), jnp.zeros(()))
        if self.joint_prior is None:
            return total
        sizes = jnp.array([each.weight.sum() if each else 0.0 for each in self.samples])
        return total + self.joint_prior.log_density(
            self.joint, self.params(point), self.terms, sizes
        )

    @property
    def _unbatched(self) -> list[tuple[Side, ...]]:
        return [term.sides for term in self.terms if term.sides[0] not in self.batched]

    def log_likelihood(self, params: Values) -> Array:
        """That of the sides without batches."""
        terms = (self.joint.term(params, self.samples, sides) for sides in self._unbatched)
        return sum(terms, jnp.zeros(()))

    def untruncated(self, side: Side) -> int:
        """The power of the chance of being recorded, which is a factor of the default prior.

        A truncated likelihood levels off as the population moves out of the window, so that a flat
        prior would give an improper posterior. One power for each limit prevents that, and is near
        Jeffreys's prior while the window holds more than a few percent of the population.
        """
        names = self.structure.full_names(side).values()
        if self.has_unknown_prior or set(self.improper).isdisjoint(names):
            return 0
        return sum(limit is not None for limit in self.samples[side].truncation_limits)

    def priors_in_words(self) -> dict[str, str]:
        """Those of the parameters, and of each side's batches."""
        found = in_words(self.structure, self.priors, self.joint_prior)
        for side, name in self.batched.items():
            found[name] = "default: 1 / ((1 - r)(1 + (m - 1) r)) on the correlation r of m values"
            if power := self.untruncated(side):
                found[name] += f", times the chance of being recorded{' squared' * (power > 1)}"
        return found

    def _prior_and_batches(self, point: Array) -> Array:
        """The log-prior, and the log-likelihood of the sides in batches."""

        def term(side: Side) -> Array:
            law = self.joint.law(self.params(point), side)
            loading = jnp.exp(self.log_ratio(point, side) / 2)
            return log_likelihood_in_batches(
                self.samples[side], law, loading, self.untruncated(side)
            )

        return sum(map(term, self.batched), self.log_prior(point))

    @property
    def target(self) -> Target:
        block = self.joint.points_at_once
        lanes = self.joint.is_approximate and block is None
        return Target(log_density=self.log_density, terms=self.rows, lanes=lanes, block=block)

    def log_density(self, point: Array) -> Array:
        """The log-density up to a constant; -inf where the formulas give no number."""
        value = self.log_likelihood(self.params(point)) + self._prior_and_batches(point)
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    def log_density_near(self, point: Array) -> Callable[[Array], Array]:
        """It agrees with `log_density` to second order there, and is cheaper to differentiate."""
        params = self.params(point)
        terms = [self.joint.term_near(params, self.samples, sides) for sides in self._unbatched]
        return lambda at: sum((f(self.params(at)) for f in terms), self._prior_and_batches(at))

    def prior_peaks(self) -> Array:
        """(2, p) Roughly where each given prior has its two highest peaks; NaN if it has not."""

        def peaks(name: str, allowed: Range) -> Array:
            if name not in self.priors:
                return jnp.full(2, jnp.nan)
            grid = jnp.asarray(np.sinh(_GRID) if allowed.is_whole_line else _GRID)
            heights = jax.vmap(partial(self.own_log_prior, name))(grid)
            heights = jnp.where(jnp.isfinite(heights), heights, -jnp.inf)
            padded, first = jnp.pad(heights, 1, constant_values=-jnp.inf), heights.argmax()
            others = (heights > padded[:-2]) & (heights >= padded[2:]) & (grid != grid[first])
            second = grid[jnp.where(others, heights, -jnp.inf).argmax()]
            return jnp.stack([grid[first], jnp.where(others.any(), second, jnp.nan)])

        return jnp.stack([peaks(name, allowed) for name, allowed in self.ranges.items()], 1)

    def data_start(self) -> Array:
        """The families' starting values, and the prior's peak where it rules those out.

        A value on an end of a closed range has no coordinate, and takes the likeliest of a grid.
        """
        structure = self.structure
        guesses = dict.fromkeys(self.names, jnp.full((), jnp.nan))
        for side in self.sides:
            known = self.joint.side_values({}, side)
            if len(known) < len(structure.families[side].parameters):
                values = self.joint.start(side, self.samples[side])
                guesses |= {full: values[name] for name, full in structure.full_names(side).items()}
        guess = self.point(guesses)
        neutral = jnp.nan_to_num(self.prior_peaks()[0], nan=_NEUTRAL)
        start = jnp.where(jnp.isfinite(guess), guess, neutral)
        closed = [
            name not in self.priors and structure.constraints[name].is_closed
            for name in self.names
            if name in structure.free and not name.startswith("dependence.")
        ]
        if not any(closed):
            return start
        trials = jnp.where(jnp.isinf(guess), _GRID[::20, None], start)
        return trials[lax.map(self.log_density, trials).argmax()]
