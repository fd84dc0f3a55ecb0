"""Systems of components. Pass one as `system=` to `ss.Model` or `ss.reliability`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.arguments import finite, whole_number
from ssjax.distributions.laws.generated import Powered
from ssjax.distributions.laws.law import Law
from ssjax.distributions.laws.ordered import OrderStatistic
from ssjax.distributions.laws.truncated import Survivor
from ssjax.errors import InputError
from ssjax.models.copula_definition import CopulaDefinition
from ssjax.models.derived_laws import Cascade, Scaled, all_of, first_exceptions
from ssjax.models.interference import Coupling, failure
from ssjax.numerics.quadrature import Average
from ssjax.numerics.special import binomial_tails
from ssjax.numerics.tails import Tails, log_between
from ssjax.samples.scheme import Scheme
from ssjax.sides import STRENGTH, STRESS, Side

__all__ = [
    "System",
    "cascade",
    "k_out_of_n",
    "parallel",
    "proof_tested",
    "repeated_loads",
    "series",
    "standby",
    "weakest_link",
]
MOST_COMPONENTS = 10_000
# One law for every component, or for a standby system a list with a law for each.
Laws = Law | list[Law]
# From one strength and one stress to the chance that the first is the smaller.
Integrator = Callable[[Law, Law], Average]


@dataclass(frozen=True, repr=False)
class System:
    """A rule for when a group of components fails. Its `repr` is the call that makes it."""

    label: str
    n: int

    def __repr__(self) -> str:
        return self.label

    @property
    def shares_a_variable(self) -> bool:
        """Whether one stress meets several strengths or the reverse, which no copula describes."""
        return self.n > 1

    @property
    def follows_component(self) -> bool:
        """Whether the system's R is a function of one component's, given by `combine`."""
        return False

    @property
    def in_words(self) -> str:
        return f"the system {self}"

    def values_on(self, side: Side) -> int:
        """How many strengths, or stresses, one system has."""
        return 1 if side is STRESS and self.shares_a_variable else self.n

    def combine(self, component: Tails) -> Tails:
        raise NotImplementedError

    def failure(self, strength: Law, stress: Law, integrate: Integrator) -> Average:
        component = integrate(strength, stress)
        return Average(self.combine(component.tails), component.error * math.sqrt(self.n))

    def log_increments(self, strength: Law, stress: Law, coupling: Coupling) -> Average:
        raise InputError(f"Increments are defined for standby and cascade systems, not {self}.")

    def __and__(self, other: "System") -> "System":
        raise InputError(
            f"Only a weakest_link and a proof_tested can be joined, not {self} and {other}."
        )


@dataclass(frozen=True, repr=False)
class KOutOfN(System):
    k: int
    common_stress: bool

    @property
    def shares_a_variable(self) -> bool:
        return self.common_stress and self.n > 1

    @property
    def follows_component(self) -> bool:
        return not self.shares_a_variable

    def combine(self, component: Tails) -> Tails:
        return binomial_tails(self.n - self.k + 1, self.n, component)

    def failure(self, strength: Law, stress: Law, integrate: Integrator) -> Average:
        if self.shares_a_variable:
            deciding = OrderStatistic(base=strength, rank=self.n - self.k + 1, size=self.n)
            return integrate(deciding, stress)
        return super().failure(strength, stress, integrate)


@dataclass(frozen=True, repr=False)
class Part(System):
    """One part, `ratio` times the specimen's size, which has survived any proof `load`."""

    ratio: float = 1.0
    load: float | None = None

    @property
    def shares_a_variable(self) -> bool:
        return True

    @property
    def in_words(self) -> str:
        size = f" {self.ratio:g} times the specimen's size" * (self.ratio != 1)
        return f"a part{size}" + ("" if self.load is None else f" proof-tested to {self.load:g}")

    def failure(self, strength: Law, stress: Law, integrate: Integrator) -> Average:
        if self.ratio != 1:
            strength = Powered(base=strength, power=jnp.asarray(self.ratio), of_survival=True)
        if self.load is not None:
            strength = Survivor(base=strength, low=jnp.asarray(self.load), high=None)
        return integrate(strength, stress)

    def __and__(self, other: System) -> System:
        if not isinstance(other, Part) or (self.load is None) == (other.load is None):
            return super().__and__(other)
        load = other.load if self.load is None else self.load
        size, proof = (self, other) if self.load is None else (other, self)
        if proof.ratio != 1:
            return super().__and__(other)
        return Part(label=f"{size} & {proof}", n=1, ratio=size.ratio, load=load)


@dataclass(frozen=True, repr=False)
class RepeatedLoads(System):
    def values_on(self, side: Side) -> int:
        return self.n if side is STRESS else 1

    def failure(self, strength: Law, stress: Law, integrate: Integrator) -> Average:
        worst = OrderStatistic(base=stress, rank=self.n, size=self.n) if self.n > 1 else stress
        return integrate(strength, worst)


@dataclass(frozen=True, repr=False)
class CascadeSystem(System):
    attenuation: float

    @property
    def factors(self) -> tuple[float, ...]:
        """Each component's multiple of the stress, clipped so that products stay floats."""
        return tuple(np.exp(np.clip(np.arange(self.n) * math.log(self.attenuation), -300, 300)))

    def failure(self, strength: Law, stress: Law, integrate: Integrator) -> Average:
        chain = Cascade(base=strength, factors=self.factors) if self.n > 1 else strength
        return integrate(chain, stress)

    def log_increments(self, strength: Law, stress: Law, coupling: Coupling) -> Average:
        integrate = partial(failure, coupling=coupling)
        stages = (replace(self, n=i + 1) for i in range(self.n))
        (lower, upper, *_), error = _stack([s.failure(strength, stress, integrate) for s in stages])
        before = Tails(jnp.append(0.0, lower[:-1]), jnp.append(-jnp.inf, upper[:-1]))
        steps = log_between(Tails(lower, upper), before)
        return Average(Tails(steps, jnp.zeros_like(steps)), error.max())


@dataclass(frozen=True, repr=False)
class Standby(System):
    """`ratios` holds each component's strength factor over its stress factor, if they differ."""

    ratios: tuple[float, ...] | None

    @property
    def shares_a_variable(self) -> bool:
        return False

    @property
    def follows_component(self) -> bool:
        return self.ratios is None

    def combine(self, component: Tails) -> Tails:
        return binomial_tails(self.n, self.n, component)

    def _components(self, strength: Laws, stress: Laws, integrate: Integrator) -> Average:
        """Each component's own failure probability. A side may be a list with a law for each."""
        ratios = jnp.asarray(self.ratios or (1.0,) * self.n)

        def one(x: Law, y: Law, ratio: Array) -> Average:
            return integrate(Scaled(base=x, factor=ratio) if self.ratios else x, y)

        if isinstance(strength, list) or isinstance(stress, list):
            sides = (
                side if isinstance(side, list) else [side] * self.n for side in (strength, stress)
            )
            return _stack([one(*each) for each in zip(*sides, ratios, strict=True)])
        return jax.vmap(one, (None, None, 0), out_axes=-1)(strength, stress, ratios)

    def failure(self, strength: Laws, stress: Laws, integrate: Integrator) -> Average:
        if self.ratios is None and isinstance(strength, Law) and isinstance(stress, Law):
            return super().failure(strength, stress, integrate)
        components = self._components(strength, stress, integrate)
        return Average(all_of(components.tails), components.error.sum())

    def log_increments(self, strength: Law, stress: Law, coupling: Coupling) -> Average:
        components = self._components(strength, stress, partial(failure, coupling=coupling))
        steps = first_exceptions(components.tails)
        return Average(Tails(steps, jnp.zeros_like(steps)), components.error.max())


def _stack(results: list[Average]) -> Average:
    plain = [Average(Tails(*result.tails[:2]), result.error) for result in results]
    return jax.tree.map(lambda *column: jnp.stack(column), *plain)


def _positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def _size(n: int) -> int:
    return whole_number("The number of components", n, most=MOST_COMPONENTS)


def _voting(call: str, k: int, n: int, common_stress: bool) -> System:
    if not isinstance(common_stress, bool):
        raise InputError(f"common_stress must be True or False, not {common_stress!r}.")
    label = f"{call})" if common_stress else f"{call}, common_stress=False)"
    return KOutOfN(label=label, n=n, k=k, common_stress=common_stress)


def k_out_of_n(k: int, n: int, *, common_stress: bool = True) -> System:
    """Survives if at least `k` of `n` like components do.

    Parameters
    ----------
    k : int
        The number that must survive.
    n : int
        The number of components.
    common_stress : bool
        True if all meet one stress, and False if each meets its own independent one.

    Returns
    -------
    System
    """
    n = _size(n)
    k = whole_number("k", k, most=n)
    return _voting(f"k_out_of_n({k}, {n}", k, n, common_stress)


def series(n: int, *, common_stress: bool = True) -> System:
    """Survives if all `n` components do.

    Parameters
    ----------
    n : int
        The number of components.
    common_stress : bool
        True if all meet one stress, and False if each meets its own independent one.

    Returns
    -------
    System
    """
    n = _size(n)
    return _voting(f"series({n}", n, n, common_stress)


def parallel(n: int, *, common_stress: bool = True) -> System:
    """Survives if any of `n` components does.

    Parameters
    ----------
    n : int
        The number of components.
    common_stress : bool
        True if all meet one stress, and False if each meets its own independent one.

    Returns
    -------
    System
    """
    n = _size(n)
    return _voting(f"parallel({n}", 1, n, common_stress)


def repeated_loads(m: int) -> System:
    """One strength against the largest of `m` independent stresses.

    Parameters
    ----------
    m : int
        The number of loads.

    Returns
    -------
    System
    """
    m = whole_number("The number of loads", m)
    return RepeatedLoads(label=f"repeated_loads({m})", n=m)


def weakest_link(ratio: float) -> System:
    """A part of another size than the specimens, which fails at its worst flaw.

    Its survival function is the specimens' to the power `ratio`. Join it to `proof_tested` by `&`.

    Parameters
    ----------
    ratio : float
        The part's effective volume, area or length over a specimen's. It may be below 1, unless
        the specimens come in batches.

    Returns
    -------
    System
    """
    ratio = _positive("The ratio of sizes", ratio)
    return Part(label=f"weakest_link({ratio:.15g})", n=1, ratio=ratio)


def proof_tested(load: float) -> System:
    """A part that has survived a proof load, and took no harm from it.

    The data are of parts that were not screened so.

    Parameters
    ----------
    load : float
        In the strengths' unit.

    Returns
    -------
    System
    """
    load = finite("The proof load", load)
    return Part(label=f"proof_tested({load:.15g})", n=1, load=load)


def cascade(n: int, attenuation: float) -> System:
    """Standby in which each failure passes the same stress on, multiplied by `attenuation`.

    Parameters
    ----------
    n : int
        The number of components.
    attenuation : float
        A positive factor.

    Returns
    -------
    System
    """
    n, attenuation = _size(n), _positive("attenuation", attenuation)
    return CascadeSystem(label=f"cascade({n}, {attenuation!r})", n=n, attenuation=attenuation)


def standby(
    n: int,
    *,
    strength_factors: Sequence[float] | None = None,
    stress_factors: Sequence[float] | None = None,
) -> System:
    """`n` components tried in turn, each against a fresh stress, until one survives.

    Parameters
    ----------
    n : int
        The number of components.
    strength_factors, stress_factors : list of float, optional
        For unlike components, the known factor by which each one's strength or stress is
        multiplied. `ss.reliability` also takes a list of distributions.

    Returns
    -------
    System
    """
    n = _size(n)
    label, ratios = f"standby({n}", np.ones(n)
    for name, given, power in (("strength", strength_factors, 1), ("stress", stress_factors, -1)):
        if given is not None:
            if np.shape(given) != (n,):
                raise InputError(f"{name}_factors must list one number for each of {n} components.")
            factors = [_positive(f"Each of {name}_factors", factor) for factor in given]
            label, ratios = f"{label}, {name}_factors={factors}", ratios * np.power(factors, power)
    return Standby(label=f"{label})", n=n, ratios=None if np.all(ratios == 1) else tuple(ratios))


def system_failure(
    system: System | None, strength: Laws, stress: Laws, coupling: Coupling
) -> Average:
    """The failure probability of a system, or without one of a single component."""
    integrate = partial(failure, coupling=coupling)
    if isinstance(system, Standby):
        return system.failure(strength, stress, integrate)
    assert not isinstance(strength, list) and not isinstance(stress, list)
    return system.failure(strength, stress, integrate) if system else integrate(strength, stress)


def check_size_effect(system: System | None, side: Side, scheme: Scheme | None) -> None:
    """A part lies in one batch, and its survival is taken as a power of that of all batches.

    By Jensen's inequality that is too low for a power above 1, and too high for one below.
    """
    is_smaller = isinstance(system, Part) and system.ratio < 1
    if is_smaller and side is STRENGTH and scheme is not None and scheme.batches:
        raise InputError(
            f"{system} is smaller than the specimens, which come in batches. A weak batch stays "
            "weak at any size, so the gain would be overstated. Use the specimens' own size, which "
            "is on the safe side."
        )


def checked_system(system: object, copula: CopulaDefinition | None) -> System | None:
    if system is not None and not isinstance(system, System):
        raise InputError(f"system must come from ss.systems, as standby(3) does, not {system!r}.")
    if system is not None and copula is not None and system.shares_a_variable:
        raise InputError(
            f"The {copula.name} copula cannot be combined with {system}: a copula joins one "
            "strength to one stress, and this system shares one among several. Use standby, or "
            "series, parallel or k_out_of_n with common_stress=False."
        )
    return system
