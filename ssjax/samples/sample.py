"""`Sample`: one side's data, in the one form that every kind of input is brought to."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import jax.numpy as jnp
import numpy as np

from ssjax.distributions.laws.law import Point
from ssjax.distributions.observations import EXACT, INTERVAL, LEFT, RIGHT, Observations
from ssjax.errors import InputError
from ssjax.numerics.derivatives import forward_mode
from ssjax.numerics.precision import is_traced
from ssjax.pytrees import record, static
from ssjax.samples.fields import Batches, Design, Modes, Window
from ssjax.samples.origin import Origin, origin_of_rows
from ssjax.samples.row_scheme import RowScheme
from ssjax.samples.scheme import Scheme, Stop
from ssjax.text import plural


class Censored(NamedTuple):
    """A censored sample, in which each value lies between two limits.

    Attributes
    ----------
    low, high : ndarray
        They are equal for an exact value, and one is infinite for a value censored on one side.
    """

    low: np.ndarray
    high: np.ndarray


@record
class Sample:
    """Rows of values between `low` and `high`, which are equal if a value is exact.

    Attributes
    ----------
    counts
        How many units each row stands for; None if one.
    window, batches, covariates, modes
        Each row's limits of truncation, batch, conditions and failure mode; None if it has none.
    plan
        In place of those, a design that decides which units are seen, such as records.
    is_summary
        The rows are not data, but two points with a given mean and variance.
    origin
        Where the user can find each row; None if by its position here.
    """

    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray | None = None
    window: Window | None = None
    batches: Batches | None = None
    covariates: Design | None = None
    plan: Scheme | None = None
    is_summary: bool = static(default=False)
    origin: Origin | None = None
    modes: Modes | None = None

    @property
    def scheme(self) -> Scheme | None:
        """How it was observed, for its likelihood and for drawing others like it; None if plain."""
        modes = self.modes if self.modes and self.modes.are_fitted else None
        fields = RowScheme(self.covariates, self.batches, self.window, modes=modes)
        return self.plan or fields.or_none()

    def with_scheme(self, scheme: Scheme | None) -> "Sample":
        """The same values, observed in that way."""
        rows, plan = (scheme, None) if isinstance(scheme, RowScheme) else (RowScheme(), scheme)
        fields = {name: getattr(rows, name) for name in ("window", "batches", "covariates")}
        modes = rows.modes or (self.modes and replace(self.modes, are_fitted=False))
        return replace(self, **fields, modes=modes, plan=plan)

    @property
    def weights(self) -> np.ndarray:
        return np.ones(len(self.low)) if self.counts is None else self.counts

    @property
    def n(self) -> int:
        """The number of units."""
        if is_traced(self.counts):
            raise InputError("counts set the sample's size, so jit and vmap cannot trace them.")
        return len(self.low) if self.counts is None else round(float(self.counts.sum()))

    @property
    def has_own_likelihood(self) -> bool:
        """Whether its scheme holds its data, as a user's does. Its limits are then NaN."""
        return self.plan is not None and self.plan.has_own_likelihood

    @property
    def has_values(self) -> bool:
        """Whether its rows are data, which can be looked at and tested."""
        return not (self.is_summary or self.has_own_likelihood)

    def roughly(self) -> "Sample":
        """Itself, or if its limits are NaN a plain sample that lies about where its law does."""
        if not self.has_own_likelihood:
            return self
        values = cast(Any, self.plan).stand_ins
        return Sample(low=values, high=values)

    @property
    def is_censored(self) -> bool:
        if self.has_own_likelihood or is_traced((self.low, self.high)):
            return self.low is not self.high and not self.has_own_likelihood
        return bool(np.any(self.low != self.high))

    @property
    def is_complete(self) -> bool:
        """Whether these are exact, independent draws from the population."""
        return self.scheme is None and not self.is_censored

    @property
    def stop(self) -> Stop | None:
        """As a scheme's. A test stopped at a failure if every survivor has the last one's value."""
        if self.scheme is not None:
            return self.scheme.stop
        if is_traced((self.low, self.high)) or not self.is_censored:
            return None
        kinds = self.kinds(positive=False)
        exact, right = kinds == EXACT, kinds == RIGHT
        if not (exact | right).all():
            return Stop.TIME if (exact | (kinds == LEFT)).all() else None
        is_at_failure = (self.low[right] == self.low[exact].max(initial=-np.inf)).all()
        return Stop.FAILURE if is_at_failure else Stop.TIME

    def kinds(self, positive: bool) -> np.ndarray:
        """How each row was observed. For a `positive` family, a lower limit of 0 is no limit."""
        return _kinds(self.low, self.high, positive)

    @property
    def has_independent_rows(self) -> bool:
        """Whether some of the rows would still be a sample of the same kind."""
        return self.scheme is None or self.scheme.has_independent_rows

    @property
    def differs_by_row(self) -> bool:
        """Whether each row has truncation limits or covariates of its own."""
        return self.scheme is not None and self.scheme.differs_by_row

    def truncation_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value that each row could have had; infinite if open."""
        low, high = self.window or Window()
        return (
            np.broadcast_to(-np.inf if low is None else low, self.low.shape),
            np.broadcast_to(np.inf if high is None else high, self.low.shape),
        )

    def place(self, row: int) -> str:
        """Where the user finds a row: "in row 5" of a file, "at index 7" or "at position 3"."""
        if self.origin is None:
            return f"at position {row}"
        kind, number = self.origin.kind, self.origin.numbers[row]
        if kind == "unknown":
            return "among the values given"
        return f"in row {number}" if kind == "row" else f"at {kind} {number}"

    def among_given(self, rows: int) -> np.ndarray:
        """Which of this many rows were kept, if the others were dropped for a count of 0."""
        has_count = None if self.origin is None else self.origin.has_count
        if has_count is None or len(has_count) != rows:
            return np.arange(rows)
        return np.flatnonzero(has_count)

    def original_order(self) -> np.ndarray | None:
        """The rows in the order of the user's file or array; None if the units have no order."""
        kind = None if self.origin is None else self.origin.kind
        if self.counts is not None or not self.has_independent_rows or kind == "unknown":
            return None
        if self.origin is not None and kind == "row":
            return np.argsort(self.origin.numbers, kind="stable")
        return np.arange(len(self.low))

    def repeated(self) -> "Sample":
        """The same sample with a row for each unit."""
        if self.counts is None:
            return self
        if self.is_summary:
            return self._spread_out(self.n)
        return self._of_rows(np.repeat(np.arange(len(self.low)), self.counts.astype(int)))

    def thinned(self, size: int) -> "Sample":
        """At most `size` evenly spaced order statistics, which keep the pattern of censoring.

        A sample whose rows depend on each other is left whole.
        """
        if not self.has_independent_rows:
            return self
        if size >= self.n:
            return self.repeated()
        if self.is_summary:
            return self._spread_out(size)
        order = np.lexsort((self.high, np.where(np.isinf(self.low), self.high, self.low)))
        ranks = np.floor((np.arange(size) + 0.5) * self.n / size)
        return self._of_rows(order[np.searchsorted(np.cumsum(self.weights[order]), ranks, "right")])

    def of_rows(self, kept: np.ndarray) -> "Sample":
        """The rows at the positions `kept`, with their counts and their part of the scheme."""
        low = self.low[kept]
        return Sample(
            low=low,
            high=low if self.high is self.low else self.high[kept],
            counts=None if self.counts is None else self.counts[kept],
            origin=origin_of_rows(self.origin, kept),
            modes=self.modes and replace(self.modes, index=self.modes.index[kept]),
        ).with_scheme(self.scheme and self.scheme.of_rows(kept, len(self.low)))

    def _of_rows(self, kept: np.ndarray) -> "Sample":
        """One unit from each of the rows `kept`."""
        return replace(self, counts=None).of_rows(kept)

    def _spread_out(self, size: int) -> "Sample":
        """`size` points with a summary's mean and mean square."""
        steps = np.arange(size) - (size - 1) / 2
        points = self.low.mean() + self.low.std() * steps / (steps.std() or 1.0)
        return replace(self, low=points, high=points, counts=None)

    def __repr__(self) -> str:
        if is_traced(self) or not isinstance(self.low, np.ndarray) or self.low.ndim != 1:
            return f"Sample({vars(self)})"
        if self.plan is not None and self.has_own_likelihood:
            return f"Sample of {self.n:,}, {self.plan.label}"
        if self.is_summary:
            return "Summary of {n:,} values: mean {mean:g}, sd {sd:g}".format(**summary_of(self))
        parts = [f"Sample of {plural(self.n, 'value')} in {plural(len(self.low), 'row')}"]
        parts += [f"{n:,} {way}-censored" for way, n in censored_units(self).items() if n]
        return ", ".join(parts + self.labels)

    @property
    def labels(self) -> list[str]:
        """What is said of how it was observed."""
        unfitted = None if self.modes is None or self.modes.are_fitted else self.modes
        return [each.label for each in (self.scheme, unfitted) if each]


def censored_units(sample: Sample) -> dict[str, int]:
    """The number of units that are censored in each direction."""
    kinds = sample.roughly().kinds(positive=False)
    directions = {"right": RIGHT, "left": LEFT, "interval": INTERVAL}
    return {name: round(sample.weights[kinds == kind].sum()) for name, kind in directions.items()}


def summary_of(sample: Sample) -> dict[str, float]:
    """The mean, sd and n that a summary was made from."""
    points, n = sample.low, sample.n
    return {"mean": float(points.mean()), "sd": float(points.std() * np.sqrt(n / (n - 1))), "n": n}


class BadValue(InputError):
    """A value that cannot be used. `role` names its sample, and `position` counts rows from 0."""

    def __init__(self, template: str, position: int, role: str | None = None) -> None:
        self.template, self.position, self.role = template, position, role
        super().__init__(self.located(f"at position {position}"))

    def located(self, place: str) -> str:
        """The message, with the value's place in other words, such as "in row 4"."""
        return self.template.replace("{place}", place)

    def __reduce__(self) -> tuple[Any, ...]:
        return BadValue, (self.template, self.position, self.role)


def refuse(bad: np.ndarray, values: np.ndarray, message: str, role: str | None = None) -> None:
    """Raise `BadValue` for the first of the `bad` values, which takes the place of {where}."""
    if not is_traced(bad) and bad.any():
        first = int(np.argmax(bad))
        others = f", and {bad.sum() - 1} more" if bad.sum() > 1 else ""
        where = f"{values[first]:g} {{place}}{others}"
        raise BadValue(message.replace("{where}", where), first, role)


def _kinds(low: np.ndarray, high: np.ndarray, positive: bool) -> np.ndarray:
    xp: Any = jnp if is_traced((low, high)) else np
    open_below = (low == -np.inf) | (positive & (low <= 0))
    return xp.select([low == high, high == np.inf, open_below], [EXACT, RIGHT, LEFT], INTERVAL)


def padded_length(n: int) -> int:
    """Nearby sample sizes share one length, and so one compilation."""
    step = 1 << (n - 1).bit_length()
    step = max(step, 32) if n <= 1024 else step // 8
    return -(-n // step) * step


def to_observations(sample: Sample, positive: bool = False, padded: bool = True) -> Observations:
    """The sample as compiled code takes it: padded, with its counts as weights."""
    if sample.plan is not None and sample.has_own_likelihood:
        return to_observations(sample.roughly())._replace(scheme=sample.plan.for_likelihood(0))
    traced = is_traced((sample.low, sample.high))
    xp: Any = jnp if traced else np
    rows = len(sample.low)
    length = rows if traced or not padded else padded_length(rows)
    low, high = (xp.pad(ends, (0, length - rows), "edge") for ends in (sample.low, sample.high))
    weight = xp.pad(sample.weights, (0, length - rows))
    scheme = sample.scheme
    if scheme is not None and not traced:
        scheme = scheme.for_likelihood(length)
    # The logarithm of a value that is not positive has no derivative for `jax.grad` to pass back.
    point_of: Any = forward_mode(Point.of, elementwise=True) if traced else partial(Point.of, xp=np)
    if not sample.is_censored:
        return Observations(value=point_of(low), weight=weight, scheme=scheme)
    kind: Any = _kinds(low, high, positive)
    value = xp.where(kind == LEFT, high, low)
    bounded = traced or np.any(kind == INTERVAL)
    upper = point_of(xp.where(kind == INTERVAL, high, value)) if bounded else None
    return Observations(value=point_of(value), weight=weight, kind=kind, upper=upper, scheme=scheme)
