"""`Bound`: the estimate and the limits of the failure probability, from what is known of each side.

Against a number the limits are quantiles of one side's share, and nothing is drawn. Otherwise laws
are drawn for both sides, and they are quantiles of the failure probability of each pair. Each side
is drawn from its cautious law, as in the melded intervals of Fay, Proschan and Brittain (2015).
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.models.systems import CascadeSystem, KOutOfN, Part, RepeatedLoads, Standby, System
from ssjax.posterior.unnamed.evidence import Evidence
from ssjax.posterior.unnamed.extreme_tail import USUAL_SHAPES
from ssjax.posterior.unnamed.family_laws import FamilyLaws
from ssjax.posterior.unnamed.known_sides import KnownLaw, NormalSummary
from ssjax.posterior.unnamed.population import Curve, Shares
from ssjax.posterior.unnamed.rows import Rows, just_above
from ssjax.sides import STRENGTH, STRESS, Side, Sides, each_side

# A sample; a summary; or what `known_sides.tabulated` gives for a number or a known distribution.
Given = Observations | NormalSummary | np.ndarray
Curves = Sides[Curve | float]

# A limit has at least `_BEYOND` draws beyond it, so the probability outside it is known to a
# seventh of itself. That sets the highest level.
_DRAWS, _MOST_DRAWS, _BEYOND = 2**12, 2**20, 50
# The most numbers in one array of drawn shares.
_ROOM = 2**20


@dataclass(frozen=True, eq=False)
class Bound:
    """Each of the `sides` is a sample's `Evidence`, a number, or one curve for every purpose.

    For censored pairs these are the least margins that the pairs can have, and `at_best` is the
    bound of the greatest.
    """

    sides: Sides[Evidence | Curve | float]
    system: System | None
    at_best: "Bound | None" = None
    _draws: dict[tuple[str, int], np.ndarray] = field(default_factory=dict, init=False)

    @staticmethod
    def of(
        given: Sides[Given],
        inflations: Sides[float],
        families: Sides[FamilyLaws | None],
        system: System | None,
    ) -> "Bound":
        """For independent sides. A sample's units are worth 1 / its `inflations` each."""

        def prepared(side: Side) -> Evidence | Curve | float:
            own = given[side]
            if isinstance(own, Observations):
                own = _surviving(own, system) if side is STRENGTH else own
                may_be_positive = _reaches_above_zero(given.stress)
                return Evidence.of(own, side, may_be_positive, inflations[side], families[side])
            if isinstance(own, NormalSummary):
                return own if side is STRENGTH else own._replace(mean=-own.mean)
            return KnownLaw.of(np.asarray(own, float), side) if own.ndim else float(own)

        return Bound(each_side(prepared), system)

    @staticmethod
    def of_margins(
        margins: "Margins", counts: np.ndarray, inflation: float, system: System | None
    ) -> "Bound":
        """Either side may make their tail, so it has the heavier shapes.

        A censored margin is cut at a limit that depends on the pair's other value, and so on the
        margin itself. Kaplan and Meier's product does not hold, and each end is taken as exact.
        """
        least, greatest, load = margins
        ratios = isinstance(system, Standby) and system.ratios
        known = np.concatenate([least, greatest, load / np.array(ratios or [1.0])])
        known = known[np.isfinite(known)]
        # A margin without a limit is put where it surely fails, or surely survives.
        ends, open_end = (known.min(), just_above(known.max())), np.full(len(counts), np.inf)

        def of_exact(values: np.ndarray, at_best: Bound | None = None) -> Bound:
            values = values.clip(*ends)
            rows = Rows(values, values, counts, -open_end, open_end, logarithmic=load > 0)
            evidence = Evidence(rows, USUAL_SHAPES.stress, inflation)
            return Bound(Sides(evidence, load), system, at_best)

        return of_exact(least, of_exact(greatest) if (least < greatest).any() else None)

    @property
    def is_against_number(self) -> bool:
        return any(isinstance(each, float) for each in self.sides)

    @cached_property
    def estimate(self) -> float:
        """Midway between the most and the least that the data suggest."""
        readings = map(self._curves, ("typical_most", "typical_least"))
        found = (self._failure(each, _shares(each, attrgetter("central"))) for each in readings)
        own = float(np.mean(list(found)))
        return (own + self.at_best.estimate) / 2 if self.at_best else own

    def upper(self, level: float) -> float:
        """The upper limit of the failure probability: 1 minus the lower bound of R."""
        limit = self._quantile("cautious", level)
        return max(limit, self.estimate) if level >= 0.5 else limit

    def lower(self, level: float) -> float:
        limit = (self.at_best or self)._quantile("optimistic", 1 - level)
        return min(limit, self.estimate) if level >= 0.5 else limit

    def upper_without_tails(self, level: float) -> float:
        """The upper limit that assumes nothing beyond the data."""
        return max(self._quantile("assumption_free", level), self.upper(level))

    def log_odds_at(self, scores: np.ndarray, are_lower: Sequence[bool]) -> np.ndarray:
        """The limits of R for these normal scores, of which some `are_lower` limits."""
        from scipy.special import logit, ndtr

        pairs = zip(np.asarray(scores, float), are_lower, strict=True)
        return -logit([self.upper(ndtr(-z)) if low else self.lower(ndtr(z)) for z, low in pairs])

    def _curves(self, reading: str) -> Curves:
        """Each side, with a sample read as the attribute of `Evidence` that has this name."""
        return Sides(*(getattr(s, reading) if isinstance(s, Evidence) else s for s in self.sides))

    def _quantile(self, reading: str, prob: float) -> float:
        curves = self._curves(reading)
        if self.is_against_number:
            limits = _shares(curves, lambda curve: partial(curve.limits, np.array([prob])))
            return float(self._failure(curves, limits)[0])
        key = reading, draws_for(prob)
        if key not in self._draws:
            self._draws[key] = self._drawn(curves, key[1])
        return float(np.quantile(self._draws[key], prob))

    def _drawn(self, curves: Sides[Any], count: int) -> np.ndarray:
        """Each side has a stream of its own, so that its laws do not change with the other's."""
        nodes = sum(len(each.nodes) for each in curves)
        block = min(2 ** int(math.log2(max(_ROOM / nodes, 64))), count)
        streams = (curves[side].drawn(np.random.default_rng(int(side)), block) for side in Side)
        blocks = islice(zip(*streams, strict=True), count // block)
        return np.concatenate([self._failure(curves, Sides(*shares)) for shares in blocks])

    def _failure(self, curves: Curves, shares: Sides[Shares | None]) -> np.ndarray:
        """The system's failure probability, for each column of the sides' shares."""
        component, system = partial(_component, curves, shares), self.system
        if isinstance(system, KOutOfN):
            failing = system.n - system.k + 1, system.n
            found = (
                component(order=failing)
                if system.common_stress
                else _at_least(*failing, component())
            )
        elif isinstance(system, Part):
            found = component(order=(1, system.ratio), proof=system.load)
        elif isinstance(system, RepeatedLoads):
            found = component(loads=system.n)
        elif isinstance(system, CascadeSystem):
            found = component(factors=system.factors)
        elif isinstance(system, Standby):
            ratios = Counter(system.ratios or (1.0,) * system.n)
            found = np.prod([component(factors=(1 / r,)) ** n for r, n in ratios.items()], 0)
        else:
            found = component()
        return found.clip(0, 1)


def _shares(curves: Curves, shares_of: Callable[[Curve], Shares]) -> Sides[Shares | None]:
    return Sides(*(None if isinstance(each, float) else shares_of(each) for each in curves))


def draws_for(prob: float) -> int:
    """How many draws a quantile takes. They go up in steps, so that nearby levels share theirs."""
    count = _DRAWS
    while count * min(prob, 1 - prob) < _BEYOND:
        if (count := 16 * count) > _MOST_DRAWS:
            raise InputError(
                "With no family named, a limit can leave no less than 0.005% outside it, unless "
                "one side is a number. Ask for a level of 99.99% or less, or name a family."
            )
    return count


class Margins(NamedTuple):
    """The limits of each pair's margin, and the `load`, at or below which a margin fails."""

    least: np.ndarray
    greatest: np.ndarray
    load: float

    @staticmethod
    def of(strength: Iterable[np.ndarray], stress: Iterable[np.ndarray]) -> "Margins":
        """From each side's lower and upper limits. Positive pairs give their ratios."""
        (x_low, x_high), (y_low, y_high) = strength, stress
        low, high = np.append(x_low, y_low), np.append(x_high, y_high)
        if (high > 0).all() and not (np.isfinite(low) & (low < 0)).any():
            with np.errstate(all="ignore"):
                least, greatest = x_low / y_high, x_high / np.maximum(y_low, 0.0)
            least, load = np.where(least > 0, least, -np.inf), 1.0
        else:
            least, greatest, load = x_low - y_high, x_high - y_low, 0.0
        # A strength that is censored at its stress has survived it.
        return Margins(np.where(least < greatest, just_above(least), least), greatest, load)


def _surviving(sample: Observations, system: System | None) -> Observations:
    """The specimens that passed a proof load, which are a sample of the parts that do."""
    if not isinstance(system, Part) or system.load is None:
        return sample
    low, high = sample.limits(np)
    # One that may have failed on either side of the load is kept, which is the safe side.
    passed = np.where(high < np.inf, high > system.load, low >= system.load)
    return sample._replace(weight=sample.weight * passed) if sample.weight @ passed else sample


def _reaches_above_zero(stress: Given) -> bool:
    """A load of zero or less is of interest only if strengths can be so low too."""
    if isinstance(stress, Observations):
        return bool((Rows.of(stress, STRESS).low < 0).any())
    return bool((stress.mean if isinstance(stress, NormalSummary) else np.nanmedian(stress)) > 0)


def _at_least(k: int, n: float, chance: np.ndarray) -> np.ndarray:
    """The chance that `k` or more of `n` independent events happen."""
    from scipy.special import betainc

    if k == n:
        return chance if n == 1 else chance**n
    with np.errstate(divide="ignore"):
        return -np.expm1(n * np.log1p(-chance)) if k == 1 else betainc(k, n - k + 1, chance)


def _component(
    curves: Curves,
    shares: Sides[Shares | None],
    order: tuple[int, float] = (1, 1),
    loads: int = 1,
    factors: Sequence[float] = (1.0,),
    proof: float | None = None,
) -> np.ndarray:
    """The chance that the largest of some `loads` breaks a group of strengths.

    With an `order` of (k, n), the group breaks if k of its n strengths do. With `factors`, it
    breaks if all do, each under its own multiple of the load. None breaks up to a `proof` load.
    """
    strength, stress = shares

    def broken(at: np.ndarray) -> np.ndarray:
        assert strength is not None
        found = strength(at * factors[0])
        for factor in factors[1:]:
            found *= strength(at * factor)
        if proof is not None:
            # A sample's curve is already that of the survivors.
            lost = strength(np.array([proof])) if isinstance(curves.strength, KnownLaw) else 0.0
            found = np.where(at[:, None] > proof, ((found - lost) / (1 - lost)).clip(0), 0.0)
        return _at_least(*order, found)

    def reached(at: np.ndarray) -> np.ndarray:
        assert stress is not None
        return _at_least(1, loads, stress(-at))

    if isinstance(curves.stress, float):
        return broken(np.array([curves.stress]))[0]
    if isinstance(curves.strength, float):
        return reached(np.max(curves.strength / np.array(factors), keepdims=True))[0]
    own = [curves.strength.nodes / factor for factor in {min(factors), max(factors)}]
    own += [] if proof is None else [np.array([proof, just_above(np.array(proof))])]
    edges = np.unique(np.concatenate([*own, -curves.stress.nodes]))
    weaker, higher = broken(edges), reached(edges)
    # The trapezoid rule, but that tied stresses meet the strengths at their very value.
    ends, ties = weaker[:-1] + weaker[1:], np.flatnonzero(edges[1:] <= just_above(edges[:-1]))
    ends[ties] = 2 * weaker[ties]
    inner = np.einsum("ij,ij->j", ends, higher[:-1] - higher[1:]) / 2
    return inner + (1 - higher[0]) * weaker[0] + higher[-1] * weaker[-1]
