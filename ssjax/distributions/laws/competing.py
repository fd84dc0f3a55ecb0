"""The law of a part that fails by whichever of several independent modes is weakest."""

from dataclasses import replace
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ssjax.distributions.laws.derived import DerivedLaw
from ssjax.distributions.laws.law import Law, Point, Support, TailErrors
from ssjax.numerics.elementary import log_add
from ssjax.numerics.tails import Tails, from_logit, from_smaller
from ssjax.numerics.variates import Stream
from ssjax.pytrees import record, static


def _chosen(index: Array, options: list[Any]) -> Any:
    """For each row, the option with its index."""
    found = options[0]
    for k, option in enumerate(options[1:], 1):
        found = jax.tree.map(lambda a, b, k=k: jnp.where(index == k, a, b), option, found)
    return found


@record
class Competing(Law):
    """The least of one draw from each of the `modes`, which are of one family."""

    modes: tuple[Law, ...]

    @property
    def trusted(self) -> bool:
        return self.modes[0].trusted

    @property
    def kinked(self) -> bool:
        return self.modes[0].kinked

    @property
    def draws_by_search(self) -> bool:
        return False

    def support(self) -> Support:
        return self.modes[0].support()

    def breakpoints(self) -> tuple[Array, ...]:
        return tuple(x for each in self.modes for x in each.breakpoints())

    def tail_errors(self) -> TailErrors:
        lower, upper = zip(*(each.tail_errors() for each in self.modes), strict=True)
        return sum(lower), sum(upper)

    def quick(self) -> Law:
        return replace(self, modes=tuple(each.quick() for each in self.modes))

    def log_tails(self, at: Point) -> Tails:
        def either(first: Tails, second: Tails) -> Tails:
            failed = log_add(first.lower, first.upper + second.lower)
            return from_smaller(failed, first.upper + second.upper)

        return reduce(either, (each.log_tails(at) for each in self.modes))

    def log_failures(self, at: Point) -> list[Array]:
        """For each mode, the log-density of its failing here while the others survive."""
        survivals = [each.log_tails(at).upper for each in self.modes]
        return [
            sum(survivals[:k] + survivals[k + 1 :], each.log_pdf(at))
            for k, each in enumerate(self.modes)
        ]

    def log_pdf(self, at: Point) -> Array:
        return reduce(log_add, self.log_failures(at))

    def quantile_bracket(self, logit: Array) -> tuple[Array, Any, Any]:
        """The search starts at the weakest mode's own quantile, which is a little too high."""
        own = [each.quantile(from_logit(logit)) for each in self.modes]
        start = reduce(jnp.minimum, (each.log if self.positive else each.x for each in own))
        _, low, high = super().quantile_bracket(logit)
        return jnp.clip(jnp.nan_to_num(start), low, high), low, high

    def draw(self, stream: Stream, size: int) -> Point:
        drawn = [each.draw(stream.child(k), size) for k, each in enumerate(self.modes)]
        return jax.tree.map(lambda *values: reduce(jnp.minimum, values), *drawn)

    def causes(self, at: Point, uniform: Array) -> Array:
        """Which mode each failure at these values came by, drawn with the `uniform` variates."""
        shares = jax.nn.softmax(jnp.stack(self.log_failures(at)), axis=0)
        return (jnp.cumsum(shares, 0)[:-1] < uniform).sum(0)

    def by_mode(self, index: Array, apart: bool) -> Law:
        return _ByMode(base=self, index=index, apart=apart)


@record
class _ByMode(DerivedLaw):
    """Rows that each name a mode. The density is that of a failure by it, and the rest the part's.

    If the modes are taken `apart`, each row has its mode's own law instead.
    """

    base: Competing
    index: Array
    apart: bool = static()

    def log_pdf(self, at: Point) -> Array:
        if self.apart:
            return _chosen(self.index, [each.log_pdf(at) for each in self.base.modes])
        return _chosen(self.index, self.base.log_failures(at))

    def log_tails(self, at: Point) -> Tails:
        if self.apart:
            return _chosen(self.index, [Tails(*each.log_tails(at)[:2]) for each in self.base.modes])
        return self.base.log_tails(at)

    def quantile(self, p: Tails) -> Point:
        return self.base.quantile(p)

    def draw(self, stream: Stream, size: int) -> Point:
        return self.base.draw(stream, size)
