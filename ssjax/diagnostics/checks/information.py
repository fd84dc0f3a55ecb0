"""Checking a hand-derived Fisher information against the one from automatic differentiation."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from ssjax.arguments import probability
from ssjax.display import table
from ssjax.errors import InputError
from ssjax.estimation.asymptotics.fisher import information
from ssjax.models.model import Model, Params
from ssjax.own_code import called
from ssjax.samples.designs.censoring import Censoring, SchemeArgument

if TYPE_CHECKING:
    import pandas


@jax.tree_util.register_static
@dataclass(frozen=True, repr=False, eq=False)
class InformationCheck:
    """The result of `ss.check_information`. It is true if every entry agrees.

    Attributes
    ----------
    by_hand, autodiff : DataFrame
        The two matrices.
    disagreements : tuple of pairs of str
        The row and column of each entry that differs. One that differs on both sides of the
        diagonal is listed once.
    """

    by_hand: "pandas.DataFrame"
    autodiff: "pandas.DataFrame"
    disagreements: tuple[tuple[str, str], ...]

    @property
    def ok(self) -> bool:
        return not self.disagreements

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            return "The information agrees"
        rows = [("", f"{'by hand':>15} {'autodiff':>15}")]
        for entry in self.disagreements:
            numbers = (f"{each.loc[entry]:15.8g}" for each in (self.by_hand, self.autodiff))
            rows.append((", ".join(entry), " ".join(numbers)))
        return table("The information disagrees in these entries", rows)


def _as_matrix(given: Any, names: list[str]) -> np.ndarray:
    """A DataFrame or a dict of dicts is read by its labels, and anything else in order."""
    import pandas

    form = f"by_hand must give a square matrix of numbers for {', '.join(names)}"
    try:
        frame = pandas.DataFrame(given) if isinstance(given, Mapping) else given
        if isinstance(frame, pandas.DataFrame) and not isinstance(frame.index, pandas.RangeIndex):
            frame = frame.loc[names, names]
        matrix = np.atleast_2d(np.asarray(frame, float))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{form}: {error}") from None
    if matrix.shape != (len(names),) * 2:
        raise InputError(f"{form}, in that order, and not one of shape {matrix.shape}.")
    return matrix


def _takes_the_size(function: Callable[..., Any]) -> bool:
    own = inspect.signature(function).parameters.values()
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in own) == 2


def check_information(
    model: Model,
    by_hand: Any,
    params: Params,
    n: int | tuple[int, int],
    *,
    censoring: Censoring | None = None,
    scheme: SchemeArgument = None,
    tolerance: float = 1e-6,
) -> InformationCheck:
    """Compare a hand-derived expected Fisher information with `ss.information`.

    Parameters
    ----------
    model : Model
        The model.
    by_hand : callable or matrix
        `by_hand(params)` or `by_hand(params, n)` gives that of both whole samples: an array in the
        order of `model.names`, or a DataFrame or dict of dicts with those labels.
    params, n, censoring, scheme
        As in `ss.information`.
    tolerance : float
        It is relative to each entry. The error of `ss.information` itself is allowed too.

    Returns
    -------
    InformationCheck

    Examples
    --------
    >>> slip = lambda p: [[10 / p["strength.scale"] ** 2, 0], [0, 10 / p["stress.scale"]]]
    >>> params = {"strength.scale": 3, "stress.scale": 2}
    >>> check_information(Model("exponential"), slip, params, 10).disagreements
    (('stress.scale', 'stress.scale'),)
    """
    import pandas

    tolerance = probability("tolerance", tolerance)
    found = information(model, params, n, censoring=censoring, scheme=scheme)
    names, right = list(found.index), found.to_numpy()
    if callable(by_hand):
        arguments = {name: float(params[name]) for name in names}, n
        function, count = by_hand, 1 + _takes_the_size(by_hand)
        by_hand = called("The function by_hand(params)", lambda: function(*arguments[:count]))
    hand = _as_matrix(by_hand, names)
    # An entry that is 0 comes out as noise, on the scale of its row and column.
    scale = np.sqrt(np.outer(right.diagonal(), right.diagonal()))
    allowed = tolerance * abs(right) + max(1e-9, 4 * found.attrs["error"]) * scale
    is_wrong = ~(abs(hand - right) <= allowed)
    entries = np.argwhere(is_wrong & ~np.tril(is_wrong.T, -1))
    return InformationCheck(
        by_hand=pandas.DataFrame(hand, names, names),
        autodiff=found,
        disagreements=tuple((names[row], names[column]) for row, column in entries),
    )
