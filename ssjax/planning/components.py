"""`fewest_components`: the smallest system that reaches a target."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ssjax.arguments import whole_number
from ssjax.errors import InputError
from ssjax.models.accuracy import checked_accuracy
from ssjax.models.model import Model, Params, joint_of
from ssjax.models.systems import MOST_COMPONENTS, System
from ssjax.numerics.precision import tolerance
from ssjax.planning.search import first_reaching
from ssjax.planning.targets import concrete, log_odds_at, shown, target_log_odds


def _smallest_system(system: Callable[[int], System], most: int) -> int:
    """The first n that makes a system: three out of n needs three."""
    if not callable(system):
        raise InputError(
            "system must be a function of the number of components, such as ss.systems.parallel "
            f"or lambda n: ss.systems.k_out_of_n(2, n), not {system!r}."
        )
    for n in range(1, most + 1):
        try:
            made = system(n)
        except InputError as error:
            refusal = error
            continue
        if not isinstance(made, System):
            raise InputError(f"system({n}) must return one of ss.systems, not {made!r}.")
        return n
    raise refusal


def fewest_components(
    model: Model,
    params: Params,
    system: Callable[[int], System],
    *,
    reliability: float | None = None,
    failure_probability: float | None = None,
    most: int = 1000,
) -> int:
    """The smallest n, up to `most`, at which `system(n)` of the model's components meets a target.

    R must rise with n. Each n compiles anew, so the search extrapolates and tries only a few.
    Any system that the model already has is set aside.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        The values of the model's free parameters, by name.
    system : callable
        From n to a system, such as `ss.systems.parallel`.
    reliability, failure_probability : float, optional
        The target. Give one of the two.
    most : int
        The largest n to try.

    Returns
    -------
    int

    Raises
    ------
    InputError
        The target is out of reach, as it can be under a common stress.

    Examples
    --------
    >>> from ssjax.models.systems import standby
    >>> params = {"strength.scale": 9, "stress.scale": 1}
    >>> fewest_components(Model("exponential"), params, standby, failure_probability=5e-3)
    3
    """
    goal = target_log_odds(reliability, failure_probability)
    values = concrete(joint_of(model).checked(params, scalar=True))
    most = whole_number("most", most, most=MOST_COMPONENTS)
    least, slack = _smallest_system(system, most), tolerance(1e-9, 1e-5)
    seen: dict[int, float] = {}

    def nines(n: int) -> float:
        """-log(1 - R), which is a straight line in n for independent spares."""
        seen[n], error = log_odds_at(joint_of(model.replace(system=system(n))), values)
        if not np.sign(seen[n]) * (seen[n] - goal) > 1 + math.log1p(error):
            checked_accuracy(np.ones(()), error, f"reliability of {system(n)}")
        for fewer, more in pairwise(sorted(seen)):
            if seen[more] < seen[fewer] - 100 * slack and seen[more] < goal:
                raise InputError(
                    f"{shown(goal)} cannot be sought by adding components, since R falls: "
                    f"{system(fewer)} has {shown(seen[fewer])} and {system(more)} has "
                    f"{shown(seen[more])}. Give a system whose R rises with n."
                )
        return float(np.logaddexp(0, seen[n]))

    # A tie, such as R = 9/10 against a target of 0.9, must not be lost to rounding.
    found = first_reaching(nines, float(np.logaddexp(0, goal - slack)), least, most)
    if found is None:
        common = system(most).shares_a_variable
        why = "One high stress can fail all the components that share it, so spares add little. "
        raise InputError(
            f"{shown(goal)} is out of reach: even {system(most)} has only {shown(seen[most])}. "
            f"{why * common}Strengthen the component{', or raise most' * (most < MOST_COMPONENTS)}."
        )
    return found
