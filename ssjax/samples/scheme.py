"""`Scheme`: the protocol of a sampling scheme."""

from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.laws.law import Law, Point
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.numerics.tails import Tails
from ssjax.numerics.variates import Stream
from ssjax.samples.fields import Batches, Design, Modes, Window
from ssjax.sides import Sides

# Its multiples, taken modulo 1, fill the unit interval evenly however many are taken.
GOLDEN_RATIO = (5**0.5 - 1) / 2
# Up to this many units, each has enough of the quadrature's nodes for an integral of its own.
_FEW_UNITS = 64


class Stop(Enum):
    """When the units of a censored sample left the test, where nothing else was done to it.

    At a `FAILURE` is type II censoring, plain or progressive. At a `TIME` is any other censoring on
    one side, by limits that owe nothing to the values.
    """

    FAILURE = "failure"
    TIME = "time"


class Scheme:
    """How one side is observed, where that is not as a complete random sample.

    A subclass is a `record`, and needs only `label` and `recorded_law`. Fits, likelihood
    intervals, resampling and studies follow from those. A field with one axis has an entry for
    each value. A `Sample` names the scheme that it came from, and a study takes one as `scheme=`.
    Designs, batches and truncation are joined by `&`.

    Without `has_independent_rows`, a sample makes sense only whole, and is never thinned or
    tabulated. Its recorded law is then that of each row given those before it. `is_life_test`
    promises exact and right-censored values of the population's law, which some fit directly.
    With `is_ranked`, each value's density is the population's times a function of its cdf. One
    that `has_own_likelihood` has `log_likelihood(law)` in place of rows and their law.
    """

    has_independent_rows: ClassVar[bool] = True
    is_life_test: ClassVar[bool] = False
    is_ranked: ClassVar[bool] = False
    has_own_likelihood: ClassVar[bool] = False
    # The fields of its rows, which only a `RowScheme` has.
    covariates: Design | None = None
    batches: Batches | None = None
    window: Window | None = None
    modes: Modes | None = None

    @property
    def label(self) -> str:
        """What reports say of such a sample, as in "recorded only above 22"."""
        raise NotImplementedError

    @property
    def cost(self) -> float:
        """The time to fit such a sample over that for a complete one, to size a study's tasks."""
        return 10.0

    @property
    def is_identically_distributed(self) -> bool:
        """Whether the values, before any censoring, are independent draws from one law."""
        return self.is_life_test

    @property
    def censors(self) -> bool:
        """Whether some of the values that it draws may be censored."""
        return self.is_life_test

    @property
    def stop(self) -> Stop | None:
        """None unless its values are the population's, exact or else censored on one side."""
        return Stop.TIME if self.is_life_test else None

    @property
    def differs_by_row(self) -> bool:
        """Whether each row has truncation limits or covariates that it keeps when resampled."""
        return False

    def why_unsupported(self, n: int) -> str | None:
        """Why a sample of `n` cannot be observed so, as in "cannot stop at failure 12"."""
        return None

    def recorded_law(self, law: Law) -> Law:
        """The law of each recorded value, given the population's."""
        return law

    def draw(self, law: Law, stream: Stream, weight: Array) -> Observations:
        """One simulated sample. `weight` is 1 for each of its units, and 0 for the padding."""
        return self.applied(self.recorded_law(law).draw(stream, len(weight)), weight, law)

    def applied(self, drawn: Point, weight: Array, law: Law) -> Observations:
        """What an observer would record of these draws, where the population has this `law`."""
        return Observations(value=drawn, weight=weight, scheme=self)

    def why_not_paired(self) -> str | None:
        """Why its values cannot each be matched with one of the other side, if they cannot."""
        return "That design picks each side's values by their own order, which breaks up the pairs"

    def expected_sample(self, law: Law, cdf: Tails, weight: Array, n: Array) -> Observations | None:
        """What is recorded at these quadrature nodes, for the expected information, if known."""
        return None

    def expected_rows(self, law: Law, cdf: Tails, weight: Array, n: Array) -> Observations | None:
        """The same with a row for each node, as one side of pairs needs."""
        return None

    def of_unit(self, row: Array) -> Self:
        """The scheme of one row, if rows differ."""
        return self._with_columns(lambda column: jnp.asarray(column)[row][None])

    def why_no_values(self, wanted: str) -> str:
        """`wanted` begins a sentence, as in "A probability plot"."""
        return (
            f"{wanted} needs the values themselves, and of a sample {self.label} only the "
            "likelihood is known."
        )

    def array_length(self, n: int) -> int:
        """How many values a simulated sample of `n` units takes."""
        return n

    def padded(self, length: int) -> Self:
        """The same scheme for arrays of this length."""
        return self._with_columns(lambda column: np.pad(column, (0, length - len(column)), "edge"))

    def _with_columns(self, change: Callable[[Any], Any]) -> Self:
        """With each field that has an entry for every value changed."""
        return jax.tree.map(lambda leaf: change(leaf) if np.ndim(leaf) else leaf, self)

    def beside(self, others: Iterable["Scheme | None"]) -> Self:
        """The same scheme, arranged to share compiled code with the others of a sweep."""
        return self

    def as_data(self) -> "Scheme":
        """What a study's compiled code draws with. Numbers held in arrays compile nothing."""
        return self

    def for_information(self) -> "Scheme":
        """The same for the compiled code that finds the expected information."""
        return self

    def of_rows(self, kept: np.ndarray, rows: int) -> Self:
        """The scheme of the rows `kept`, out of a sample with this many `rows`."""
        return jax.tree.map(lambda leaf: leaf[kept] if np.shape(leaf) == (rows,) else leaf, self)

    def for_likelihood(self, length: int) -> Self:
        """What a fit to this many padded rows needs. The less it is, the more fits share code."""
        return self.padded(length)

    def row_by_row(self, weight: Array) -> "Scheme":
        """For r*: the same likelihood, with each row's term and pivot free of the other rows."""
        return self

    def fixed_limits(self, sample: Observations) -> Array | None:
        """For r*: which rows are censored at a limit set in advance. None lets the rows say."""
        return None

    def marginal(self, rows: int) -> "Scheme | None":
        """For plots: gives each row's law whatever the others are. None for the population's."""
        return None if self.is_life_test else self

    def __and__(self, other: "Scheme") -> "Scheme":
        """Both at once, which covariates, batches, truncation and censoring can be."""
        if not isinstance(other, Scheme):
            return NotImplemented
        plan = other if self.covariates or self.batches or self.window else self
        raise InputError(plan.why_alone("censoring= or another scheme"))

    def why_alone(self, other: str) -> str:
        return (
            f"Values {self.label} cannot be combined with {other}. That design's likelihood is "
            "for like units from the whole population, and says itself which of them are seen."
        )

    def identity(self) -> list[object]:
        """Plain values that tell it from any other scheme, for checkpoints."""
        return [self.label, *(np.asarray(leaf).tolist() for leaf in jax.tree.leaves(self))]

    def __repr__(self) -> str:
        return f"Scheme({self.label})"


def check_paired(scheme: Scheme | None) -> None:
    if scheme is not None and (reason := scheme.why_not_paired()):
        raise InputError(
            f"Values {scheme.label} cannot be combined with paired data or a copula. {reason}."
        )


def units_at_nodes(nodes: int, n: Array) -> Array:
    """Which of `n` units each quadrature node stands for, where each has limits of its own."""
    node = jnp.arange(nodes)
    return jnp.where(n <= _FEW_UNITS, node % n, (node * GOLDEN_RATIO % 1 * n) % n).astype(int)


Schemes = Sides[Scheme | None]
COMPLETE: Schemes = Sides(None, None)
