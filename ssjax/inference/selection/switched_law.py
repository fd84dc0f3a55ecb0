"""R for every pairing of fitted families, from one compilation.

The family becomes data: a `SwitchedLaw` holds all the candidates' parameters, and an index.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from ssjax.families.definition import FamilyDefinition, Values
from ssjax.laws.law import EXPLICIT, End, Law, Point, Support, TailErrors
from ssjax.models.accuracy import one_tail
from ssjax.models.copulas import CopulaDefinition
from ssjax.models.interference import Coupling
from ssjax.models.systems import System, system_failure
from ssjax.numerics.compiling import compiled
from ssjax.numerics.tails import Tails
from ssjax.pytrees import record, static

_In = TypeVar("_In")
_Out = TypeVar("_Out")


@record
class SwitchedLaw(Law):
    """The law of `families[index]` with the parameters `values[index]`."""

    families: tuple[FamilyDefinition, ...] = static()
    values: tuple[Values, ...]
    index: ArrayLike

    quantile_kind = EXPLICIT

    def laws(self) -> list[Law]:
        return [f.law(values) for f, values in zip(self.families, self.values, strict=True)]

    def _pick(self, numbers: Sequence[ArrayLike]) -> Array:
        return jnp.stack([jnp.asarray(number, float) for number in numbers])[self.index]

    @property
    def trusted(self) -> bool:
        return all(law.trusted for law in self.laws())

    def support(self) -> Support:
        lows, highs = zip(*(law.support() for law in self.laws()), strict=True)
        return self._end(lows, -np.inf), self._end(highs, np.inf)

    def _end(self, ends: tuple[End, ...], unbounded: float) -> End:
        if all(end is None or isinstance(end, float) for end in ends) and len(set(ends)) == 1:
            return ends[0]
        return self._pick([unbounded if end is None else end for end in ends])

    def tail_errors(self) -> TailErrors:
        lower, upper = zip(*(law.tail_errors() for law in self.laws()), strict=True)
        return self._pick(list(lower)), self._pick(list(upper))

    def log_pdf(self, at: Point) -> Array:
        return _switch(_log_pdf, self, at)

    def log_tails(self, at: Point) -> Tails:
        return _switch(_log_tails, self, at)

    def quantile(self, p: Tails) -> Point:
        return _switch(_quantile, self, p)


def _log_pdf(law: Law, at: Point) -> Array:
    return law.log_pdf(at)


def _log_tails(law: Law, at: Point) -> Tails:
    return Tails(*law.log_tails(at)[:2])


def _quantile(law: Law, p: Tails) -> Point:
    return law.quantile(p)


def _switch(method: Callable[[Law, _In], _Out], switched: SwitchedLaw, argument: _In) -> _Out:
    branches = [partial(method, law) for law in switched.laws()]
    return lax.switch(switched.index, branches, argument)


@compiled(2)
def probabilities(
    system: System | None,
    copula: CopulaDefinition | None,
    strength: SwitchedLaw,
    stress: SwitchedLaw,
    dependence: Values,
) -> Array:
    """R, the failure probability, and the estimated relative error of the smaller."""
    coupling = Coupling(rule=None, copula=copula, dependence=dependence)
    average = system_failure(system, strength, stress, coupling)
    (reliability, first), (failed, second) = one_tail(average, False), one_tail(average, True)
    return jnp.stack([reliability, failed, jnp.maximum(first, second)])
