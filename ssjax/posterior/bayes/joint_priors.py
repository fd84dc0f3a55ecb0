"""Priors on all the free parameters at once: Jeffreys's, and one that a user wrote."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ssjax.compiler.programs import inputs_read
from ssjax.compiler.purity import PurityWatch
from ssjax.distributions.families.definition import Values
from ssjax.errors import InputError
from ssjax.estimation.asymptotics.information import complete_information
from ssjax.models.covariates.family import RegressionFamily
from ssjax.models.joint import JointModel
from ssjax.models.structure import Structure, Term
from ssjax.numerics.linalg import invert
from ssjax.own_code import called, name_of
from ssjax.sides import Side

JEFFREYS_NAME = "jeffreys"


class JointPrior:
    """Attributes:

    name: How an estimator's name shows it.
    title: How a message speaks of it.
    is_like_the_default: It is a product over sides that share nothing, and is proper for the same
        samples as the default prior is.
    """

    name: str
    title: str
    is_like_the_default = False

    def check(self, structure: Structure) -> None:
        """Raise an error unless it can serve this model."""

    def log_density(
        self, joint: JointModel, params: Values, terms: tuple[Term, ...], sizes: Array
    ) -> Array:
        """Of the parameters of these `terms`, up to a constant."""
        raise NotImplementedError


class _Jeffreys(JointPrior):
    """The root of the determinant of the information in complete samples of these sizes."""

    name, title, is_like_the_default = JEFFREYS_NAME, "Jeffreys's prior", True

    def check(self, structure: Structure) -> None:
        if any(isinstance(structure.families[side], RegressionFamily) for side in structure.needed):
            raise InputError(
                "Jeffreys's prior is not available with covariates. The default prior is flat on "
                "their coefficients, as Jeffreys's is on those of a location."
            )
        for side in structure.needed:
            if moving := sorted(_in_the_ends(structure, side) & set(structure.free)):
                raise InputError(
                    f"Jeffreys's prior needs a finite information, but the {side}'s support ends "
                    f"where {', '.join(moving)} say. Fix those, or give another prior."
                )

    def log_density(
        self, joint: JointModel, params: Values, terms: tuple[Term, ...], sizes: Array
    ) -> Array:
        inverse = invert(complete_information(joint, params, terms, sizes))
        return jnp.where(inverse.definite, inverse.log_determinant / 2, jnp.nan)

    def __reduce__(self) -> str:
        return "JEFFREYS"


JEFFREYS = _Jeffreys()


def _in_the_ends(structure: Structure, side: Side) -> set[str]:
    """The parameters on which the ends of the side's support depend."""
    example: Any = dict.fromkeys(structure.constraints, np.float64(0.5))
    return inputs_read(lambda values: JointModel(structure, values).law({}, side).ends(), example)


class FunctionPrior(JointPrior):
    """Nothing is known of it, so whether the posterior is proper is found out numerically."""

    def __init__(self, function: Callable[[Values], Array]) -> None:
        self.name, self._function = f"prior {name_of(function)}", function
        self.title = f"The {self.name}"
        self._watches: dict[tuple[str, ...], PurityWatch] = {}

    def at(self, values: Values) -> Array:
        role = f"{self.title}(params), for the names {', '.join(values)},"
        value = called(role, lambda: jnp.asarray(self._function(dict(values)), float))
        if value.shape != ():
            raise InputError(f"{role} must return one log-density, not shape {value.shape}.")
        return value

    def check(self, structure: Structure) -> None:
        example = dict.fromkeys(structure.constraints, np.float64(0.5))
        jax.eval_shape(self.at, example)
        watch = PurityWatch(f"the {self.name}", self.at, example)
        self._watches.setdefault(tuple(example), watch).check()

    def log_density(
        self, joint: JointModel, params: Values, terms: tuple[Term, ...], sizes: Array
    ) -> Array:
        return self.at({**joint.fixed, **params})


# One object for each function, so that its posteriors share their compiled code.
_prior_of_function = lru_cache(maxsize=256)(FunctionPrior)


def as_joint_prior(prior: object) -> JointPrior | None:
    """None for a dict of priors, and for anything else that is no joint prior."""
    if isinstance(prior, str) and prior.lower() == JEFFREYS_NAME:
        return JEFFREYS
    return _prior_of_function(prior) if callable(prior) else None
