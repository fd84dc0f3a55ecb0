"""`FamilyDefinition`: what the rest of the package may ask of a family."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from jax import Array

from ssjax.compiler.purity import PurityWatch
from ssjax.distributions.families.constraints import Constraint
from ssjax.distributions.laws.law import Law
from ssjax.distributions.observations import Observations
from ssjax.errors import InputError
from ssjax.numerics.variates import Stream

Values = dict[str, Array]


class Parametric:
    """What a family and a copula have in common. `public` is the object by which users know it."""

    public: Any

    def __init__(self, name: str, constraints: dict[str, Constraint]) -> None:
        self.name, self.constraints = name, constraints

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.constraints)

    def values_at(self, theta: Any) -> Values:
        """The parameters at these coordinates, of which any beyond its own are ignored."""
        return {name: c.forward(theta[k]) for k, (name, c) in enumerate(self.constraints.items())}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "public"}


class FamilyDefinition(Parametric, ABC):
    """A law for each value of the parameters, a start for fits, and optional fast paths.

    Attributes:
        allows_zero: Whether a positive family can take an observation of exactly 0.
        has_sufficient: Whether `draw_sufficient` is written.
        purity: The watch on a user's formulas.
    """

    allows_zero = True
    has_sufficient = False
    purity: PurityWatch | None = None

    @property
    @abstractmethod
    def positive(self) -> bool:
        """Whether the support starts at zero, whatever the parameters."""

    @property
    def smooth(self) -> bool:
        """Whether the log-density has no kink, so that Newton's method applies."""
        return True

    @property
    def is_discrete(self) -> bool:
        """Whether its cdf is a step function, which has no density to fit."""
        return False

    @abstractmethod
    def law(self, values: Mapping[str, Array]) -> Law:
        """The member with these parameters."""

    @abstractmethod
    def start(self, known: Values, sample: Observations) -> Values:
        """Starting values for a fit, which keep the `known` ones."""

    def check_member(self, values: Mapping[str, Any] | None = None) -> None:
        """Refuse a formula that is no distribution at these values, or with None at most values."""

    def direct_estimate(self, known: Values, sample: Observations) -> Values | None:
        """The maximum-likelihood estimate from a complete sample, if there is a direct way."""
        return None

    def direct_life_test_estimate(self, known: Values, sample: Observations) -> Values | None:
        """The same from a sample whose values are all exact or right-censored."""
        return None

    def draw_sufficient(
        self, law: Any, stream: Stream, n: Array, weight: Array | None
    ) -> Observations:
        """A few weighted points whose likelihood is that of a sample of `n` ≥ 3.

        The statistics come from their exact law. Given a `weight` for each place in the sample,
        they are instead summed from the very values that `law.draw` would give.
        """
        raise NotImplementedError

    def bind(self, args: tuple[object, ...], kwargs: Mapping[str, object]) -> Values:
        """A user's arguments as checked values of the parameters."""
        values = dict(zip(self.parameters, args, strict=False)) | dict(kwargs)
        if set(values) != set(self.parameters) or len(values) != len(args) + len(kwargs):
            raise InputError(
                f"{self.name} takes {' and '.join(self.parameters)}, each once; "
                f"got {', '.join(values) or 'nothing'}."
            )
        return {
            name: constraint.checked(f"{self.name}'s {name}", values[name])
            for name, constraint in self.constraints.items()
        }

    def __repr__(self) -> str:
        return f"Family({self.name}: {', '.join(self.parameters)})"


class DerivedFamily(FamilyDefinition):
    """A family that is built on another, and is like that `base` unless it says otherwise."""

    def __init__(
        self, name: str, constraints: dict[str, Constraint], base: FamilyDefinition
    ) -> None:
        super().__init__(name, constraints)
        self.base, self.purity = base, base.purity

    @property
    def positive(self) -> bool:
        return self.base.positive

    @property
    def smooth(self) -> bool:
        return self.base.smooth

    @property
    def is_discrete(self) -> bool:
        return self.base.is_discrete

    def check_member(self, values: Mapping[str, Any] | None = None) -> None:
        own = values and self.of_base(values)
        self.base.check_member(own if own and len(own) == len(self.base.parameters) else None)

    def of_base(self, values: Mapping[str, Array]) -> Values:
        """Those of the values that are the base's parameters."""
        return {name: values[name] for name in self.base.parameters if name in values}
