"""`RowScheme`: the law and the draws of rows with covariates, batches, a window or modes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.distributions.laws.competing import Competing
from ssjax.distributions.laws.in_batch import InBatch
from ssjax.distributions.laws.law import Law, Point
from ssjax.distributions.laws.truncated import TruncatedLaw
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.numerics import variates
from ssjax.numerics.tails import Tails
from ssjax.pytrees import record
from ssjax.samples.designs.censoring import CensoringRule
from ssjax.samples.fields import Batches, Design, Modes, Window
from ssjax.samples.scheme import Scheme, units_at_nodes


@record
class RowScheme(Scheme):
    """The fields act in their order, and any may be None.

    The covariates set a unit's law, and its batch's effect shifts that. The unit is seen only if it
    lies in the window, and may then be censored. Its mode is drawn given its value.
    """

    covariates: Design | None = None
    batches: Batches | None = None
    window: Window | None = None
    censoring: CensoringRule | None = None
    modes: Modes | None = None

    def or_none(self) -> Self | None:
        """None for a plain random sample."""
        return self if self._present() else None

    def _present(self) -> list[Any]:
        return [field for field in vars(self).values() if field is not None]

    @property
    def label(self) -> str:
        *first, last = (field.label for field in replace(self, censoring=None)._present())
        return ", ".join([*first, f"and {last}"]) if first else last

    @property
    def differs_by_row(self) -> bool:
        return self.covariates is not None or bool(self.window and self.window.differs_by_row)

    @property
    def is_identically_distributed(self) -> bool:
        return not self.differs_by_row

    @property
    def censors(self) -> bool:
        return self.censoring is not None

    def why_unsupported(self, n: int) -> str | None:
        return next(filter(None, (field.why_unsupported(n) for field in self._present())), None)

    def recorded_law(self, law: Law, effects: tuple[Array, Array] | None = None) -> Law:
        """Each row's law by itself, or given its batch's `effects`: see `InBatch`."""
        if self.covariates is not None:
            if (rows := law.by_row(self.covariates)) is None:
                raise InputError(
                    "A sample with covariates needs a model that uses them, as in ss.Model("
                    '"weibull", covariates={"strength.scale": ["temperature"]}).'
                )
            law = rows
        if self.modes is not None:
            law = law.by_mode(jnp.asarray(self.modes.index), self.modes.are_apart)
        if effects is not None:
            law = InBatch(law, *effects)
        return law if self.window is None else TruncatedLaw(law, *self.window)

    def draw(self, law: Law, stream: variates.Stream, weight: Array) -> Observations:
        effects = None
        if self.batches is not None:
            shared = variates.normal(stream.child(0), self.batches.room)[self.batches.batch]
            rho, stream = self.batches.correlation, stream.child(1)
            effects = jnp.sqrt(rho) * shared, jnp.sqrt(1 - rho)
        if self.modes is None or not isinstance(law, Competing):
            drawn = self.recorded_law(law, effects).draw(stream, len(weight))
            return self.applied(drawn, weight, law)
        drawn = self.recorded_law(law, effects).draw(stream.child(0), len(weight))
        modes = replace(self.modes, index=law.causes(drawn, stream.child(1).uniform(len(weight))))
        return replace(self, modes=modes).applied(drawn, weight, law)

    def applied(self, drawn: Point, weight: Array, law: Law) -> Observations:
        seen = Observations(value=drawn, weight=weight)
        if self.censoring is not None:
            seen = self.censoring.applied(drawn, weight, self.recorded_law(law))
        return seen._replace(scheme=replace(self, censoring=None))

    def why_not_paired(self) -> str | None:
        if self.window is not None:
            return (
                "A pair that is lost for one value takes the other with it, so both sides are "
                "truncated, and a window on one side does not say how"
            )
        if self.batches is not None:
            return (
                "A copula says how a strength depends on its own stress, and not how the pairs of "
                "one batch depend on each other"
            )
        if self.modes is not None:
            return "A copula joins one strength to its stress, and each mode has its own strength"
        return None

    def expected_sample(self, law: Law, cdf: Tails, weight: Array, n: Array) -> Observations | None:
        rows = max(map(np.size, jax.tree.leaves(self)))
        if self.batches or self.modes or (self.covariates is not None and rows > 1):
            return None
        unit = units_at_nodes(len(weight), n)
        own = replace(self, censoring=None)._with_columns(lambda limits: jnp.asarray(limits)[unit])
        recorded = own.recorded_law(law)
        if self.censoring is None:
            return Observations(value=recorded.quantile(cdf), weight=weight, scheme=own)
        expected = self.censoring.expected_rows if rows > 1 else self.censoring.expected_sample
        return expected(recorded, cdf, weight, n)._replace(scheme=own)

    def _with_columns(self, change: Callable[[Any], Any]) -> Self:
        changed = Scheme._with_columns(replace(self, censoring=None), change)
        return replace(changed, censoring=self.censoring and self.censoring._with_columns(change))

    def padded(self, length: int) -> Self:
        batches = self.batches and replace(
            self.batches, batch=np.resize(self.batches.batch, length), labels=()
        )
        modes = self.modes and replace(self.modes, index=np.resize(self.modes.index, length))
        others = Scheme.padded(replace(self, batches=None, modes=None), length)
        return replace(others, batches=batches, modes=modes)

    def marginal(self, rows: int) -> Scheme | None:
        return replace(self, batches=None, modes=None).or_none()

    def __and__(self, other: Scheme) -> Scheme:
        if isinstance(other, CensoringRule):
            other = RowScheme(censoring=other)
        if not isinstance(other, RowScheme):
            return super().__and__(other)
        added = {name: field for name, field in vars(other).items() if field is not None}
        if twice := [name for name in added if getattr(self, name) is not None]:
            raise InputError(f"A scheme can be given its {twice[0]} only once.")
        return replace(self, **added)

    def identity(self) -> list[object]:
        """Stored checkpoints hold these lists, each of which ends in the one before."""

        def plain(arrays: Any) -> Any:
            return jax.tree.map(lambda array: np.asarray(array).tolist(), arrays)

        found: Any = self.censoring and self.censoring.identity()
        if self.batches is not None:
            found = [self.batches.label, *plain(jax.tree.leaves((self.batches, self.censoring)))]
        if self.modes is not None:
            found = ["modes", self.modes.labels, found]
        if self.window is not None:
            found = ["truncated", *plain(self.window), found]
        if self.covariates is not None:
            found = ["design", plain(self.covariates.columns), self.covariates.texts, found]
        return found
