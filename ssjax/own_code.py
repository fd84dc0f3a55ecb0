"""Calling a function that a user wrote, with an error that names it if it cannot be called."""

from collections.abc import Callable
from typing import TypeVar

import jax

from ssjax.errors import InputError, SsjaxError

_Result = TypeVar("_Result")


def name_of(function: object) -> str:
    """What results call it: its `__name__`, or that of the function inside a `partial`."""
    inner = getattr(function, "func", function)
    return str(getattr(function, "__name__", getattr(inner, "__name__", type(inner).__name__)))


def called(role: str, call: Callable[[], _Result]) -> _Result:
    """`role` begins a sentence, as in "The estimator ratio(strength, stress)"."""
    try:
        return call()
    except SsjaxError:
        raise
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"{role} must be written in jax.numpy, with jnp.where for any branch or selection: "
            f"{str(error).splitlines()[0]}"
        ) from error
    except Exception as error:
        first_line = next(iter(str(error).splitlines()), "")
        raise InputError(f"{role} failed: {type(error).__name__}: {first_line}") from error
