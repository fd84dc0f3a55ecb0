"""What the planned designs share: checks on their columns, and their expected information."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ssjax.errors import InputError
from ssjax.laws.law import Law
from ssjax.numerics.precision import is_traced
from ssjax.numerics.tails import from_log_hazard
from ssjax.samples.constructors import as_column, finite_column
from ssjax.samples.inputs import is_censored_data
from ssjax.samples.observations import EXACT, LEFT, RIGHT, Observations
from ssjax.samples.sample import Censored, Sample, refuse

# The nodes start at this share of their reach, below which there is nothing to add.
_FIRST_NODE = 1e-20
# A total of counts below this is still exact in floating point.
_LARGEST_COUNT = 10**12


def exact_values(given: ArrayLike, name: str, design: str) -> np.ndarray:
    """The values of a sample whose `design` allows no other censoring, counts or scheme."""
    if isinstance(given, Sample | Censored) or is_censored_data(given):
        raise InputError(
            f"{design} cannot be combined with censoring, counts, a summary or another scheme. "
            f"Give the {name} as plain numbers."
        )
    if is_traced(given):
        raise InputError(f"{design} cannot be built under jit or vmap. Use ss.simulate.")
    values = finite_column(given, name)
    if len(values) == 0:
        raise InputError(f"{name} is empty.")
    return values


def whole_column(given: ArrayLike, name: str, least: int) -> np.ndarray:
    """Whole numbers that describe a design."""
    if is_traced(given):
        raise InputError(f"{name} is part of the design, so jit and vmap cannot trace it.")
    numbers = as_column(given, name)
    if len(numbers) == 0:
        raise InputError(f"{name} is empty.")
    sound = (numbers >= least) & (numbers <= _LARGEST_COUNT) & (numbers == np.floor(numbers))
    refuse(~sound, numbers, f"{name} must be whole numbers of at least {least}, but has {{where}}.")
    return numbers.astype(np.int64)


def expected_life_test(
    law: Law,
    rates: Callable[[np.ndarray], tuple[Array, Array] | tuple[np.ndarray, np.ndarray]],
    reach: float,
    rows: int,
    upwards: bool = True,
) -> Observations:
    """Weighted failures and withdrawals, with the information of a whole test.

    The information depends only on the expected number at risk at each cumulative hazard. So it is
    that of independent units that fail and are withdrawn at the same expected `rates`, per unit of
    that hazard, up to `reach`. A rate of withdrawal is negative where units are replaced.
    """
    logs, step = np.linspace(np.log(_FIRST_NODE * reach), np.log(reach), rows // 2, retstep=True)
    weight = jnp.column_stack(rates(np.exp(logs))) * (step * np.exp(logs))[:, None]
    cdf = from_log_hazard(jnp.asarray(np.repeat(logs, 2)))
    return Observations(
        value=law.quantile(cdf if upwards else cdf.flipped()),
        weight=weight.ravel(),
        kind=jnp.asarray(np.tile([EXACT, RIGHT if upwards else LEFT], rows // 2)),
    )
