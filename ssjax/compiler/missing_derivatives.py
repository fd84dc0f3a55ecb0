"""A plain error in place of JAX's own, where a user's formula lacks a derivative that is needed.

Whether it is needed shows only while a fit is traced: none is in a parameter that is fixed.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from ssjax.errors import MissingDerivative

# What JAX says, and what we call the part that has no derivative.
_COMPLAINTS = {
    r"ifferentiation rule for '(\w+)' not implemented": "the operation {}",
    r"(\w+) gradient with respect to .* not supported": "the shapes of {}",
    r"callbacks do not support JVP": "a callback to Python",
    r"forward-mode autodiff \(jvp\) to a custom_vjp": "a function with jax.custom_vjp",
    r"'custom_lin' not (found|implemented)": "a function with jax.custom_vjp",
}


@contextmanager
def naming_missing_derivatives() -> Iterator[None]:
    try:
        yield
    except (NotImplementedError, TypeError, ValueError) as error:
        for pattern, part in _COMPLAINTS.items():
            if found := re.search(pattern, str(error)):
                raise MissingDerivative(
                    f"JAX has no derivative for {part.format(*found.groups())}, which one of your "
                    "formulas uses. A fit needs two derivatives in each free parameter. Write that "
                    "part in another way, give it a rule with jax.custom_jvp, or fix the parameter."
                ) from error
        raise
