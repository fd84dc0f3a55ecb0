"""`Family`: a distribution with named parameters, from which everything else is derived."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from ssjax.distributions.families.by_name import family_named, named_families
from ssjax.distributions.families.constraints import as_constraints
from ssjax.distributions.families.custom import CustomFamily, Start
from ssjax.distributions.families.definition import FamilyDefinition
from ssjax.distributions.families.written import laws_of_cdf, laws_of_density, laws_of_quantile
from ssjax.distributions.laws.law import Support
from ssjax.errors import InputError

_SUPPORTS: dict[str, Support] = {"real": (None, None), "positive": (0.0, None), "unit": (0.0, 1.0)}


class Family:
    """A parametric family of continuous distributions. Call it to get one member.

    Parameters
    ----------
    name : str
        What results call it.
    distribution : callable
        A function from the parameters, by keyword, to a scalar TFP distribution.
    params : dict
        Each parameter's constraint: "real", "positive", "unit", a pair such as (-1, 1) for a closed
        range, on whose finite ends an estimate may lie, or a TFP bijector.
    start : dict or callable, optional
        Starting values for fits, or a JAX function from an array of data to them. Any that are left
        out are searched for.
    smooth : bool
        False if the log-density has a kink, as the Laplace's has. Fits then use no derivatives.
        TFP's own distributions of that kind are recognised.

    See Also
    --------
    Family.from_cdf, Family.from_pdf, Family.from_quantile : A family from one formula alone.
    check_family : Tests a family for faults.

    Examples
    --------
    >>> from ssjax.distributions.families.tfp.library import tfd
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
        start: Start = None,
        smooth: bool = True,
    ) -> None:
        if not isinstance(name, str) or not callable(distribution):
            raise InputError("A Family needs a name and then a function of its parameters.")
        self._definition: FamilyDefinition = CustomFamily(
            name=name,
            constraints=as_constraints(params),
            distribution=distribution,
            start=start,
            smooth=smooth,
        )
        self._definition.public = self

    @classmethod
    def from_cdf(
        cls,
        name: str,
        cdf: Callable[..., Array],
        params: Mapping[str, Any],
        support: str | Sequence[float] | Callable[..., Support] = "real",
        *,
        log_cdf: Callable[..., Array] | None = None,
        log_survival: Callable[..., Array] | None = None,
        start: Start = None,
        smooth: bool = True,
    ) -> "Family":
        """A family from its distribution function `cdf(x, **params)`, written in `jax.numpy`.

        The density comes from differentiation, and quantiles and samples from inversion.

        Parameters
        ----------
        name : str
            What results call it.
        cdf : callable
            It must be pure: if a constant that it reads is changed after its first use, that is an
            error.
        params : dict
            Each parameter's constraint: "real", "positive", "unit", a pair such as (-1, 1) for a
            closed range, on whose finite ends an estimate may lie, or a TFP bijector.
        support : str, pair or callable
            "real", "positive", "unit", a pair of numbers, or a function from the parameters to such
            a pair.
        log_cdf, log_survival : callable, optional
            The logarithms of the two tails, with the arguments of `cdf`.
        start : dict or callable, optional
            Starting values for fits, or a JAX function from an array of data to them. Any that are
            left out are searched for.
        smooth : bool
            False if the log-density has a kink. Fits then use no derivatives.

        Returns
        -------
        Family

        Notes
        -----
        A formula such as 1 - g, G ** a or exp(-h) keeps the digits of both its tails. Of any other,
        1 - cdf cannot resolve less than 1e-16, so give `log_survival` and `log_cdf` where far tails
        matter.

        Examples
        --------
        >>> import jax.numpy as jnp
        >>> lomax = Family.from_cdf(
        ...     "lomax", lambda x, shape, scale: -jnp.expm1(-shape * jnp.log1p(x / scale)),
        ...     params={"shape": "positive", "scale": "positive"}, support="positive")
        >>> round(float(lomax(shape=1, scale=2).quantile(0.5)), 9)
        2.0
        """
        if not callable(cdf):
            raise InputError("cdf must be a function of x and the parameters.")
        laws = laws_of_cdf(cdf, _read_support(support), log_cdf, log_survival)
        return cls(name, laws, params, start=start, smooth=smooth)

    @classmethod
    def from_pdf(
        cls,
        name: str,
        pdf: Callable[..., Array],
        params: Mapping[str, Any],
        support: str | Sequence[float] | Callable[..., Support] = "real",
        *,
        start: Start = None,
        smooth: bool = True,
    ) -> "Family":
        """A family from its density `pdf(x, **params)`, written in `jax.numpy`.

        Both tails come from integration, and keep their digits. A density that does not integrate
        to 1 is refused when it is used.

        Parameters
        ----------
        name : str
            What results call it.
        pdf : callable
            The density, with its constant. It must be pure.
        params, support, start, smooth
            As in `from_cdf`.

        Returns
        -------
        Family

        Examples
        --------
        >>> import jax.numpy as jnp
        >>> lindley = Family.from_pdf(
        ...     "lindley", lambda x, rate: rate**2 / (1 + rate) * (1 + x) * jnp.exp(-rate * x),
        ...     params={"rate": "positive"}, support="positive")
        >>> round(float(lindley(rate=1).cdf(2)), 9)
        0.729329434
        """
        if not callable(pdf):
            raise InputError("pdf must be a function of x and the parameters.")
        laws = laws_of_density(pdf, _read_support(support))
        return cls(name, laws, params, start=start, smooth=smooth)

    @classmethod
    def from_quantile(
        cls,
        name: str,
        quantile: Callable[..., Array],
        params: Mapping[str, Any],
        *,
        start: Start = None,
        smooth: bool = True,
    ) -> "Family":
        """A family from its quantile function `quantile(p, **params)`, written in `jax.numpy`.

        The cdf comes from inversion, and the support from the quantiles at 0 and 1. Terms such as
        1 - p and log(p) keep their digits, however near p is to 1.

        Parameters
        ----------
        name : str
            What results call it.
        quantile : callable
            It must rise with p, and be pure.
        params, start, smooth
            As in `from_cdf`.

        Returns
        -------
        Family

        Examples
        --------
        >>> davies = Family.from_quantile(
        ...     "davies", lambda p, scale, a, b: scale * p**a / (1 - p) ** b,
        ...     params={"scale": "positive", "a": "positive", "b": "positive"})
        >>> round(float(davies(scale=2, a=1, b=2).cdf(4)), 9)
        0.5
        """
        if not callable(quantile):
            raise InputError("quantile must be a function of p and the parameters.")
        laws = laws_of_quantile(quantile, as_constraints(params))
        return cls(name, laws, params, start=start, smooth=smooth)

    @property
    def name(self) -> str:
        """What results call it."""
        return self._definition.name

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return self._definition.parameters

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """The member with these parameters, as a TFP distribution."""
        from ssjax.distributions.families.tfp.member import distribution_class

        values = self._definition.bind(args, kwargs)
        self._definition.check_member(values)
        return distribution_class(self._definition, self)(**values)

    def __repr__(self) -> str:
        return repr(self._definition)

    def __reduce__(self) -> tuple[Any, ...]:
        return public_family, (self._definition,)


def public_family(definition: FamilyDefinition) -> Family:
    """The one `Family` that stands for this definition."""
    if not hasattr(definition, "public"):
        definition.public = object.__new__(Family)
        definition.public._definition = definition
    return definition.public


def as_family(given: object) -> FamilyDefinition:
    """The definition behind a `Family`, or behind a family's name."""
    if isinstance(given, Family):
        return given._definition
    if isinstance(given, FamilyDefinition):
        return given
    if isinstance(given, str):
        return family_named(given)
    raise InputError(
        f"Unknown family {given!r}. Give an ss.Family or one of: {', '.join(named_families())}."
    )


def _read_support(support: Any) -> Support | Callable[..., Support]:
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
