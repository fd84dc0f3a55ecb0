"""The definition of a family that a user wrote."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.purity import PurityWatch
from ssjax.distributions.families.constraints import Constraint
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.families.expressions import is_step_function
from ssjax.distributions.families.kinked import has_kink
from ssjax.distributions.families.propriety import check_proper
from ssjax.distributions.families.starts import search_start
from ssjax.distributions.laws.density_formula import DensityLaw
from ssjax.distributions.laws.formula import FormulaLaw
from ssjax.distributions.laws.law import Law
from ssjax.distributions.laws.quantile_formula import QuantileLaw
from ssjax.distributions.laws.written import Formula, WrittenLaw
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError

Start = Mapping[str, float] | Callable[[Array], Mapping[str, Any]] | None


class _Outline(NamedTuple):
    """What is known of the law before its parameters are."""

    positive: bool
    kinked: bool
    cdf: Formula | None
    kind: type[Law]


class CustomFamily(FamilyDefinition):
    """`distribution` maps the parameters to a `Law` or to a TFP distribution."""

    def __init__(
        self,
        name: str,
        constraints: dict[str, Constraint],
        distribution: Callable[..., object],
        start: Start,
        smooth: bool,
    ) -> None:
        super().__init__(name, constraints)
        self.distribution, self._given_start, self._declared_smooth = distribution, start, smooth
        example = dict.fromkeys(constraints, 0.5)
        self.purity: PurityWatch = PurityWatch(f"the family {name}", self._as_written, example)

    def _as_written(self, values: Values) -> object:
        """The results of everything that the user wrote for the law."""
        made = self.distribution(**values)
        if isinstance(made, WrittenLaw):
            return made.as_written(jnp.full(1, 0.5))
        if isinstance(made, Law):
            return made
        from ssjax.distributions.families.tfp.recipes import describe

        return describe(made).as_written()

    def law(self, values: Mapping[str, Array]) -> Law:
        self.purity.check()
        made = self.distribution(**values)
        if isinstance(made, Law):
            return made
        from ssjax.distributions.families.tfp.adapter import as_law

        return as_law(made, self.name)

    @cached_property
    def _outline(self) -> _Outline:
        found = []

        def look(values: Values) -> None:
            law = self.law(values)
            cdf = law.cdf if isinstance(law, FormulaLaw) else None
            found.append(_Outline(bool(law.positive), law.kinked, cdf, type(law)))

        try:
            jax.eval_shape(look, dict.fromkeys(self.parameters, np.float64(0.5)))
        except TypeError as error:
            raise InputError(
                f"The family {self.name} could not be built from its parameters "
                f"({', '.join(self.parameters)}) as JAX arrays: {error}"
            ) from error
        return found[0]

    @property
    def positive(self) -> bool:
        return self._outline.positive

    @cached_property
    def smooth(self) -> bool:
        if self._outline.kinked or not self._declared_smooth:
            return False
        return not has_kink(self, self._formulas_at)

    def _formulas_at(self, values: Values, x: Array) -> object:
        """What the user's own code for the law gives at x. TFP's own kinks are known."""
        if isinstance(law := self.law(values), WrittenLaw):
            return law.density_as_written(x)
        if isinstance(made := self.distribution(**values), Law):
            return ()
        from ssjax.distributions.families.tfp.recipes import describe

        has_own_code = any(each.has_own_code for each in describe(made).throughout())
        return cast(Any, made).log_prob(x) if has_own_code else ()

    @cached_property
    def is_discrete(self) -> bool:
        cdf = self._outline.cdf
        return cdf is not None and is_step_function(cdf, self.parameters)

    def check_member(self, values: Mapping[str, Any] | None = None) -> None:
        if self._outline.kind in (DensityLaw, QuantileLaw):
            check_proper(self, values)

    def start(self, known: Values, sample: Observations) -> Values:
        given = self._given_start or {}
        given = given(sample.typical().x) if callable(given) else given
        if unknown := set(given) - set(self.parameters):
            raise InputError(f"start names {sorted(unknown)}, which {self.name} does not have.")
        return search_start(self.law, self.constraints, {**given, **known}, sample)
