"""`check_family`: whether a family can be trusted with everything that is derived from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from ssjax.diagnostics.checks import family_law as law
from ssjax.diagnostics.checks import family_use as use
from ssjax.diagnostics.checks.family_probe import FAILED, NOTE, Finding, Probe
from ssjax.display import table
from ssjax.distributions.families.definition import FamilyDefinition, Values
from ssjax.distributions.families.family import Family, as_family
from ssjax.distributions.families.propriety import Improper
from ssjax.errors import InputError
from ssjax.numerics.precision import is_traced

_CHECKS: dict[str, Callable[[Probe], Finding]] = {
    "support": law.support,
    "monotonicity": law.monotonicity,
    "quantiles": law.quantiles,
    "density": law.density,
    "total mass": law.total_mass,
    "lower tail": lambda probe: law.tail(probe, -1),
    "upper tail": lambda probe: law.tail(probe, 1),
    "sampler": use.sampler,
    "first derivatives": lambda probe: use.derivatives(probe, 1),
    "second derivatives": lambda probe: use.derivatives(probe, 2),
    "against itself": use.against_itself,
    "fit": use.fit,
}


@jax.tree_util.register_static
@dataclass(frozen=True, repr=False)
class FamilyCheck:
    """The result of `ss.check_family`. It is true if no check failed."""

    _member: str
    _findings: tuple[tuple[str, Finding], ...]

    def _with(self, verdict: str) -> dict[str, str]:
        return {name: found.detail for name, found in self._findings if found.verdict == verdict}

    @property
    def failures(self) -> dict[str, str]:
        """Each check that failed, with what it found."""
        return self._with(FAILED)

    @property
    def notes(self) -> dict[str, str]:
        """Each check that passed with a limit worth knowing."""
        return self._with(NOTE)

    @property
    def ok(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        outcome = "passes" if self.ok else f"fails: {', '.join(self.failures)}"
        rows = ((name, f"{found.verdict:6}  {found.detail}") for name, found in self._findings)
        return table(f"{self._member} {outcome}", rows)


def _run(check: Callable[[Probe], Finding], probe: Probe) -> Finding:
    try:
        with np.errstate(all="ignore"):
            return check(probe)
    except Exception as error:  # Whatever the family's own code raises is a finding.
        first_line = next(iter(str(error).splitlines()), "")
        return Finding(FAILED, f"{type(error).__name__}: {first_line}")


def _findings(
    family: FamilyDefinition, values: Values, seed: int | jax.Array
) -> tuple[tuple[str, Finding], ...]:
    try:
        family.check_member(values)
    except Improper as error:
        return ((error.check, Finding(FAILED, str(error))),)  # No other check would mean anything.
    probe = Probe(family, values, seed)
    return tuple((name, _run(check, probe)) for name, check in _CHECKS.items())


def check_family(
    family: Family | str, params: Mapping[str, Any], *, seed: int | jax.Array = 0
) -> FamilyCheck:
    """Test one member of a family for the faults that would make R or a fit wrong.

    Parameters
    ----------
    family : Family or str
        The family.
    params : dict
        Its own parameters, such as "scale". Try values like those that the data will have. Further
        members of the same family compile nothing.
    seed : int or JAX key
        For the sampler's test, which a sound sampler fails less than once in a million.

    Returns
    -------
    FamilyCheck
        With `ok`, `failures` and `notes`.

    Examples
    --------
    >>> check_family("exponential", {"scale": 2.0}).ok
    True
    """
    definition = as_family(family)
    if not isinstance(params, Mapping):
        raise InputError(f"params must be a dict with the keys {', '.join(definition.parameters)}.")
    with jax.enable_x64(True):
        values = definition.bind((), dict(params))
        if is_traced(values) or any(value.ndim for value in values.values()):
            raise InputError("Each parameter must be one plain number here.")
        findings = _findings(definition, values, seed)
    listed = ", ".join(f"{name}={value:g}" for name, value in values.items())
    return FamilyCheck(_member=f"{definition.name}({listed})", _findings=findings)
