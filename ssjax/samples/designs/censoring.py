"""Censoring: tests that stop early, limits of detection, and inspections."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from ssjax.arguments import finite, probability, whole_number
from ssjax.distributions.laws.law import Law, Point
from ssjax.distributions.observations import EXACT, INTERVAL, LEFT, RIGHT, Observations
from ssjax.errors import InputError
from ssjax.numerics.elementary import log_add
from ssjax.numerics.precision import tolerance
from ssjax.numerics.special import beta_tails
from ssjax.numerics.tails import Tails, choose, from_logit, from_probability, from_smaller
from ssjax.pytrees import record
from ssjax.samples.fields import is_column
from ssjax.samples.scheme import COMPLETE, Scheme, Schemes, Stop, units_at_nodes
from ssjax.sides import Side, each_side

SchemeArgument = Scheme | tuple[Scheme | None, Scheme | None] | None


@record
class CensoringRule(Scheme):
    """How one side's units are censored; a field is None where it plays no part.

    Attributes:
        right, left: Limits, one for all units or one each.
        share: The share expected past a right limit that is set from the true law.
        failures: The test stops at this failure.
        inspected: Marks the units that are seen only at the times in `grid`.
    """

    right: np.ndarray | None = None
    share: np.ndarray | Array | None = None
    failures: np.ndarray | None = None
    left: np.ndarray | None = None
    inspected: np.ndarray | None = None
    grid: np.ndarray | None = None

    label = "censored"
    is_identically_distributed = True
    censors = True

    @property
    def stop(self) -> Stop | None:
        has_time = self.right is not None or self.share is not None
        if self.grid is not None or (self.left is not None and (has_time or self.failures)):
            return None
        return Stop.TIME if has_time or self.left is not None else Stop.FAILURE

    def why_unsupported(self, n: int) -> str | None:
        if self.failures is not None and self.failures > n:
            return f"cannot stop at failure {self.failures}"
        return None

    def why_not_paired(self) -> None:
        return None

    def expected_sample(self, law: Law, cdf: Tails, weight: Array, n: Array) -> Observations:
        """Failures up to the limit, and survivors of the last failure or of the limit itself."""
        if is_column(self.right) or self.left is not None or self.grid is not None:
            return self.expected_rows(law, cdf, weight, n)
        stop = self._stop_at_limit(law)
        last = n if self.failures is None else jnp.asarray(self.failures, float)
        u, mass = _nodes_before(stop, last, n, len(weight) // 2 - 1)

        def is_running(p: Tails) -> Array:
            """The chance that fewer than `last` of the other units have failed by then."""
            fewer = beta_tails(last, jnp.maximum(n - last, 1.0), p.logit).upper
            return jnp.where(last < n, jnp.exp(fewer), 1.0)

        order = gammaln(n + 1) - gammaln(last) - gammaln(n - last + 1)
        ends_here = jnp.exp(order + (last - 1) * u.lower + (n - last) * u.upper)
        rows = jnp.stack([is_running(u), ends_here * (n - last) / n], 1) * mass[:, None]
        at_limit = jnp.stack([0.0, jnp.exp(stop.upper) * is_running(stop)])

        def joined(nodes: Array, limit: Array) -> Array:
            """The limit goes in the middle, since the ends are for the far tails."""
            return jnp.insert(nodes, len(nodes) // 2, limit, axis=0)

        lower, upper = joined(u.lower, stop.lower), joined(u.upper, stop.upper)
        levels = Tails(jnp.repeat(lower, 2), jnp.repeat(upper, 2))
        kind = jnp.asarray(np.tile([EXACT, RIGHT], len(weight) // 2))
        return Observations(law.quantile(levels), joined(rows, at_limit).ravel(), kind)

    def _stop_at_limit(self, law: Law) -> Tails:
        """The cdf at which the test ends, unless a failure has ended it."""
        stop = Tails(jnp.zeros(()), jnp.full((), -jnp.inf))
        if self.right is not None:
            tails = law.log_tails(Point.of(jnp.full(1, self.right, float)))
            stop = Tails(tails.lower[0], tails.upper[0])
        if self.share is not None:
            share = from_probability(jnp.asarray(self.share)).flipped()
            stop = choose(share.upper > stop.upper, share, stop)
        return stop

    def expected_rows(self, law: Law, cdf: Tails, weight: Array, n: Array) -> Observations:
        """The nodes take the units' limits in turn. A stop at a failure is one at its quantile."""
        unit = units_at_nodes(len(weight), n)
        rule = self._with_columns(lambda limits: jnp.asarray(limits)[unit])
        if self.failures is not None:
            share = jnp.maximum(1 - self.failures / n, 1e-12)
            share = share if self.share is None else jnp.maximum(share, self.share)
            rule = replace(rule, failures=None, share=share)
        return rule.applied(law.quantile(cdf), weight, law)

    def identity(self) -> list[object]:
        return [np.asarray(field).tolist() for field in (self.right, self.share, self.failures)]

    def _with_columns(self, change: Callable[[Any], Any]) -> Self:
        """The `grid` is no column: it has an entry for each inspection."""
        fields = {name: getattr(self, name) for name in ("right", "left", "inspected")}
        return replace(self, **{name: change(v) for name, v in fields.items() if np.ndim(v)})

    def _stop(self, x: Array, weight: Array, law: Law) -> Array:
        """The value at which each unit leaves the test."""
        stop: Any = jnp.inf if self.right is None else self.right
        if self.share is not None:
            cdf = from_probability(jnp.asarray(self.share)).flipped()
            stop = jnp.minimum(stop, law.quantile(cdf).x)
        if self.failures is not None:
            ordered = jnp.sort(jnp.where(weight > 0, x, jnp.inf))
            stop = jnp.minimum(stop, ordered[self.failures - 1])
        return stop

    def applied(self, drawn: Point, weight: Array, law: Law) -> Observations:
        x, stop = drawn.x, self._stop(drawn.x, weight, law)
        start = -jnp.inf if self.left is None else jnp.minimum(self.left, stop)
        kind = jnp.where(x > stop, RIGHT, jnp.where(x < start, LEFT, EXACT))
        value, upper = jnp.clip(x, start, stop), None
        if self.grid is not None and self.inspected is not None:
            cell = jnp.searchsorted(self.grid, x)
            edges = jnp.concatenate([jnp.array([-jnp.inf]), self.grid, jnp.array([jnp.inf])])
            low, high = jnp.maximum(edges[cell], start), jnp.minimum(edges[cell + 1], stop)
            binned = (kind == EXACT) & self.inspected
            kinds = jnp.select([high == jnp.inf, low == -jnp.inf], [RIGHT, LEFT], INTERVAL)
            value = jnp.where(binned, jnp.where(kinds == LEFT, high, low), value)
            kind = jnp.where(binned, kinds, kind)
            upper = Point.of(jnp.where(kind == INTERVAL, high, value))
        point = jax.tree.map(lambda a, b: jnp.where(kind == EXACT, a, b), drawn, Point.of(value))
        return Observations(value=point, weight=weight, kind=kind, upper=upper)


def _nodes_before(stop: Tails, last: Array, n: Array, count: int) -> tuple[Tails, Array]:
    """Levels of the cdf below `stop`, and their weights. They crowd about failure number `last`."""
    share = jnp.minimum(last / (n + 1) * jnp.exp(-stop.lower), n / (n + 1))
    centre, width = jnp.log(share / (1 - share)), 3 * jnp.sqrt(1 / last + 1 / (n + 1 - last))
    reach = tolerance(34.0, 14.0)
    ends = jnp.arcsinh((np.array([-reach, reach]) - centre) / width)
    s = jnp.linspace(ends[0], ends[1], count)
    v = from_logit(centre + width * jnp.sinh(s))
    mass = jnp.exp(stop.lower + v.lower + v.upper) * width * jnp.cosh(s) * (s[1] - s[0])
    return from_smaller(stop.lower + v.lower, log_add(stop.upper, stop.lower + v.upper)), mass


@dataclass(frozen=True)
class Censoring:
    """Right-censoring for the samples of a study.

    Each argument is one value for both sides, or a pair (strength, stress) with None for a side
    it does not apply to. Given several, the test stops at whichever comes first.

    Parameters
    ----------
    time
        Stop at this value (type I).
    failures
        Stop at this failure (type II).
    fraction
        Stop at the value that this share of the true distribution exceeds.

    Examples
    --------
    >>> Censoring(failures=(14, None))
    Censoring(time=None, failures=(14, None), fraction=None)
    """

    time: float | tuple[float | None, float | None] | None = None
    failures: int | tuple[int | None, int | None] | None = None
    fraction: float | tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, list):
                object.__setattr__(self, name, tuple(value))
        if not any(rules_of(self)):
            raise InputError("Censoring needs a time, a number of failures or a fraction.")


def rules_of(censoring: Censoring) -> Schemes:
    """Each side's rule, or None for a side that is not censored."""

    def argument(name: str, check: Callable[[str, Any], float], side: Side) -> np.ndarray | None:
        given = getattr(censoring, name)
        pair = given if isinstance(given, tuple) else (given, given)
        if len(pair) != 2:
            raise InputError(f"{name} must be one value or a pair, not {given!r}.")
        return None if pair[side] is None else np.asarray(check(name, pair[side]))

    def rule(side: Side) -> Scheme | None:
        found = CensoringRule(
            right=argument("time", finite, side),
            share=argument("fraction", probability, side),
            failures=argument("failures", whole_number, side),
        )
        return found if jax.tree.leaves(found) else None

    return each_side(rule)


def schemes_of(censoring: Censoring | None, scheme: SchemeArgument = None) -> Schemes:
    """Each side's scheme, from a study's `censoring=` and `scheme=`."""
    if censoring is not None and not isinstance(censoring, Censoring):
        raise InputError(f"censoring must be an ss.Censoring, not {censoring!r}.")
    pair = tuple(scheme) if isinstance(scheme, tuple | list) else (scheme, scheme)
    if len(pair) != 2 or not all(each is None or isinstance(each, Scheme) for each in pair):
        raise InputError(f"scheme must be one of ss.schemes, or a pair of them, not {scheme!r}.")
    rules = COMPLETE if censoring is None else rules_of(censoring)

    def combined(side: Side) -> Scheme | None:
        own, rule = pair[side], rules[side]
        return own & rule if own and rule else own or rule

    return each_side(combined)
