"""From the cdf, density or quantile function that a user wrote, to the laws of its family.

Each function here returns another, from the parameters by keyword to a `Law`.
"""

from collections.abc import Callable, Mapping
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, gammasgn

from ssjax.compiler.compiling import executable
from ssjax.compiler.programs import substituting
from ssjax.distributions.families.constraints import Constraint, member_at
from ssjax.distributions.families.expressions import at_logit, log_of_density, stated_tail
from ssjax.distributions.families.inversion import solved_for_probability
from ssjax.distributions.laws.density_formula import DensityLaw
from ssjax.distributions.laws.formula import FormulaLaw
from ssjax.distributions.laws.law import Law, Support
from ssjax.distributions.laws.log_formula import LogFormulaLaw
from ssjax.distributions.laws.quantile_formula import QuantileLaw
from ssjax.distributions.laws.written import Formula
from ssjax.numerics.derivatives import with_derivatives_of
from ssjax.numerics.precision import tolerance
from ssjax.numerics.special import beta_tails, gamma_tails

Limits = Support | Callable[..., Support]
MakeLaw = Callable[..., Law]


def _gamma(shape: Array, x: Array, tail: str) -> Array:
    return jnp.exp(getattr(gamma_tails(shape, jnp.log(x)), tail))


def _beta(a: Array, b: Array, x: Array) -> Array:
    return jnp.exp(beta_tails(a, b, jnp.log(x) - jnp.log1p(-x)).lower)


def _gamma_function(x: Array) -> Array:
    return gammasgn(x) * jnp.exp(gammaln(x))


# JAX's and TFP's own lack a derivative in their shapes, or give a wrong one. The gamma function of
# JAX 0.12 hides its logarithm, and so would overflow where a density does not.
_TWINS: dict[str, Callable[..., Array]] = {
    "gamma_real": _gamma_function,
    "igamma": partial(_gamma, tail="lower"),
    "igammac": partial(_gamma, tail="upper"),
    "regularized_incomplete_beta": _beta,
    "_betainc_custom_gradient": _beta,
}


def _mended(formula: Formula) -> Formula:
    return substituting(formula, _TWINS)


def laws_of_cdf(
    cdf: Formula,
    limits: Limits,
    log_cdf: Formula | None = None,
    log_survival: Formula | None = None,
) -> MakeLaw:
    cdf, log_cdf = _mended(cdf), log_cdf and _mended(log_cdf)
    log_survival = log_survival and _mended(log_survival)
    tail = cache(lambda names: None if log_cdf or log_survival else stated_tail(cdf, names))

    def law(**values: Array) -> Law:
        stated = tail(tuple(sorted(values)))
        kind = FormulaLaw if stated is None else partial(LogFormulaLaw, tail=stated)
        return kind(
            params=values, cdf=cdf, log_cdf=log_cdf, log_survival=log_survival, limits=limits
        )

    return law


def laws_of_density(pdf: Formula, limits: Limits) -> MakeLaw:
    logarithm = log_of_density(_mended(pdf))
    return lambda **values: DensityLaw(
        params=values, limits=limits, density=pdf, log_density=logarithm
    )


def laws_of_quantile(quantile: Formula, constraints: Mapping[str, Constraint]) -> MakeLaw:
    """Where the formula can be solved for p, they are the laws of that cdf, which cost less."""
    mended = _mended(quantile)
    value, logarithm = at_logit(mended), at_logit(mended, logarithm=True)

    @cache
    def chosen() -> MakeLaw:
        cdf = solved_for_probability(mended, tuple(constraints))
        coordinates = example_coordinates(len(constraints))
        # Compiled apart, since this may be asked while another function is being traced.
        statics = value, cdf, tuple(constraints.items())
        ends, is_inverse = map(
            np.asarray, executable(_probed, statics, (coordinates,))(coordinates)
        )
        limits = _limits(value, ends)
        if cdf is not None and is_inverse.any() and stated_tail(cdf, tuple(constraints)):
            return laws_of_cdf(cdf, limits)
        formulas = {"written": quantile, "at_logit": value, "log_at_logit": logarithm}
        return lambda **values: QuantileLaw(params=values, limits=limits, **formulas)

    return lambda **values: chosen()(**values)


def example_coordinates(parameters: int) -> np.ndarray:
    """(members, parameters) Those of a few members of a family, with none special in any way."""
    return np.random.default_rng(0).uniform(-1.5, 1.5, (16, parameters))


def _ends(at_logit: Formula, values: Mapping[str, Array]) -> Array:
    """(2,) The quantiles at 0 and 1. Their derivatives are those of quantiles very near."""
    signs = np.array([-1.0, 1.0])
    limit, near = (at_logit(signs * far, **values) for far in (np.inf, tolerance(1e100, 1e15)))
    # Rounding may stop a formula, such as tan(π (p - 1/2)), that would rise without end.
    a, b, c = (at_logit(signs * logit, **values) for logit in np.array([2, 3, 4]) * tolerance(8, 3))
    is_cut_short = (limit == near) & (abs(c - b) > 100 * abs(b - a)) & (abs(limit) < 1e4 * abs(c))
    end = with_derivatives_of(jnp.where(jnp.isnan(limit), near, limit), near)
    return jnp.where(jnp.isfinite(end) & ~is_cut_short, end, signs * np.inf)


def _probed(
    at_logit: Formula,
    cdf: Formula | None,
    constraints: tuple[tuple[str, Constraint], ...],
    coordinates: Array,
) -> tuple[Array, Array]:
    """The ends of each member, and whether its quantiles rise and `cdf` inverts them."""

    def of_member(coordinates: Array) -> tuple[Array, Array]:
        values, logits = member_at(dict(constraints), coordinates), np.array([-1.3, 0.2, 1.1])
        x = at_logit(logits, **values)
        found = cdf(x, **values) if cdf else jnp.nan
        is_inverse = abs(found - jax.nn.sigmoid(logits)) < tolerance(1e-9, 1e-4)
        return _ends(at_logit, values), is_inverse.all() & (x[0] < x[-1])

    return jax.vmap(of_member)(coordinates)


def _limits(at_logit: Formula, ends: np.ndarray) -> Limits:
    """The support, from the `ends` (members, 2) of the example members."""
    # Rounding may leave an end a little off a whole number.
    ends = np.where(np.isclose(ends, ends.round(), 0, tolerance(1e-12, 1e-5)), ends.round(), ends)
    if (ends != ends[0]).any():
        return lambda **values: tuple(_ends(at_logit, values))
    low, high = (float(end) + 0.0 if np.isfinite(end) else None for end in ends[0])
    return low, high
