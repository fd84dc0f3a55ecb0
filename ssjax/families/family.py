"""`Family`: a distribution with named parameters, from which everything else is derived."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax import Array

from ssjax.errors import InputError
from ssjax.families.constraints import as_constraints
from ssjax.families.formula import FormulaLaw
from ssjax.families.law import Law
from ssjax.families.observations import Observations
from ssjax.families.starts import search_start
from ssjax.numerics.variates import Stream

Values = dict[str, Array]
_SUPPORTS = {"real": (None, None), "positive": (0.0, None), "unit": (0.0, 1.0)}


class Family:
    """A parametric family of continuous distributions. Call it to get one member.

    Args:
        name: What results call it.
        distribution: A function from the parameters, by keyword, to a scalar TFP distribution.
        params: Each parameter's constraint: "real", "positive", "unit" or a TFP bijector.
        start: Starting values for fits: a dict, or a JAX function from an array of data to one.
            Any that are left out are searched for.
        smooth: False if the log-density has a corner, as the Laplace's has. Fits then use no
            derivatives. TFP's own distributions of that kind are recognised.

    >>> from ssjax.families.tfp import tfd
    >>> cauchy = Family("cauchy", tfd.Cauchy, params={"loc": "real", "scale": "positive"})
    >>> float(cauchy(loc=1, scale=2).cdf(1))
    0.5
    """

    def __init__(
        self,
        name: str,
        distribution: Callable[..., Any],
        params: Mapping[str, Any],
        *,
        start: Mapping[str, float] | Callable[[Array], Mapping[str, Any]] | None = None,
        smooth: bool = True,
    ) -> None:
        if not isinstance(name, str) or not callable(distribution):
            raise InputError("A Family needs a name and then a function of its parameters.")
        self.name = name
        self._constraints = as_constraints(params)
        self._distribution, self._user_start, self._declared_smooth = distribution, start, smooth

    @classmethod
    def from_cdf(
        cls,
        name: str,
        cdf: Callable[..., Array],
        params: Mapping[str, Any],
        support: Any = "real",
        *,
        log_cdf: Callable[..., Array] | None = None,
        log_survival: Callable[..., Array] | None = None,
        start: Mapping[str, float] | Callable[[Array], Mapping[str, Any]] | None = None,
        smooth: bool = True,
    ) -> "Family":
        """A family from its distribution function `cdf(x, **params)`, written in `jax.numpy`.

        The density comes from differentiation, and quantiles and samples from inversion.
        `support` is "real", "positive", "unit", a pair of numbers, or a function from the
        parameters to such a pair. 1 - cdf cannot resolve less than 1e-16, so give `log_survival`
        (and `log_cdf`) where far tails matter.

        >>> import jax.numpy as jnp
        >>> lomax = Family.from_cdf(
        ...     "lomax", lambda x, shape, scale: -jnp.expm1(-shape * jnp.log1p(x / scale)),
        ...     params={"shape": "positive", "scale": "positive"}, support="positive")
        >>> round(float(lomax(shape=1, scale=2).quantile(0.5)), 9)
        2.0
        """
        if not callable(cdf):
            raise InputError("cdf must be a function of x and the parameters.")
        ends = _read_support(support)

        def law(**values: Array) -> Law:
            return FormulaLaw(values, cdf, log_cdf, log_survival, ends)

        return cls(name, law, params, start=start, smooth=smooth)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(self._constraints)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """The member with these parameters, as a TFP distribution."""
        from ssjax.families.distribution import distribution_class

        return distribution_class(self)(**self._bind(args, kwargs))

    def _bind(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Values:
        values = dict(zip(self.parameters, args, strict=False)) | kwargs
        if set(values) != set(self.parameters) or len(values) != len(args) + len(kwargs):
            raise InputError(
                f"{self.name} takes {' and '.join(self.parameters)}, each once; "
                f"got {', '.join(values) or 'nothing'}."
            )
        return {
            name: constraint.checked(f"{self.name}'s {name}", values[name])
            for name, constraint in self._constraints.items()
        }

    def __repr__(self) -> str:
        return f"Family({self.name}: {', '.join(self.parameters)})"

    # What follows is used inside the package. Built-in families override the fast paths.

    def _law(self, values: Mapping[str, Any]) -> Law:
        made = self._distribution(**values)
        if isinstance(made, Law):
            return made
        from ssjax.families.adapter import as_law

        return as_law(made, self.name)

    @cached_property
    def _outline(self) -> Any:
        """What is known of the law before its parameters are."""
        facts = []

        def look(values: Values) -> None:
            law = self._law(values)
            facts.append((law.positive, self._declared_smooth and not law.kinked))

        try:
            jax.eval_shape(look, dict.fromkeys(self.parameters, np.float64(0.5)))
        except TypeError as error:
            raise InputError(
                f"The family {self.name} could not be built from its parameters "
                f"({', '.join(self.parameters)}) as JAX arrays: {error}"
            ) from error
        return facts[0]

    @property
    def _positive(self) -> bool:
        return bool(self._outline[0])

    @property
    def _smooth(self) -> bool:
        return bool(self._outline[1])

    _allows_zero = True

    def _start(self, known: Values, sample: Observations) -> Values:
        given = self._user_start or {}
        given = given(sample.typical().x) if callable(given) else given
        if unknown := set(given) - set(self.parameters):
            raise InputError(f"start names {sorted(unknown)}, which {self.name} does not have.")
        return search_start(self._law, self._constraints, {**given, **known}, sample)

    def _estimate(self, known: Values, sample: Observations) -> Values | None:
        """The maximum-likelihood estimate from a complete sample, if there is a direct way."""
        return None

    def _draw_sufficient(
        self, law: Any, stream: Stream, n: Array, weight: Any
    ) -> Observations | None:
        """A few weighted points whose likelihood is that of a sample of `n` ≥ 3.

        The statistics come from their exact law. Given a `weight` for each place in the sample,
        they are instead summed from the very values that `law.draw` would give.
        """
        return None

    _has_sufficient = False


def _read_support(support: Any) -> Any:
    if callable(support):
        return support
    if isinstance(support, str) and support in _SUPPORTS:
        return _SUPPORTS[support]
    try:
        low, high = (float(end) for end in support)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            'support must be "real", "positive", "unit", a pair (low, high) or a function of '
            f"the parameters, not {support!r}."
        )
    return None if low == -np.inf else low, None if high == np.inf else high
