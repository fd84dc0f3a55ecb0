"""What can go wrong: exceptions for ordinary calls, status codes for compiled ones."""

import inspect
import warnings
from contextlib import AbstractContextManager
from enum import IntEnum


class SsjaxError(ValueError):
    """The base of every error that ssjax raises on purpose."""


class InputError(SsjaxError):
    """An argument, a sample or a file cannot be used as given."""


class MissingDerivative(InputError):
    """A user's formula calls something that JAX cannot differentiate."""


class FitError(SsjaxError):
    """The likelihood has no sound maximum, or an interval could not be found from it."""


class AccuracyError(SsjaxError):
    """An integral did not reach its stated accuracy."""


class CheckpointError(SsjaxError):
    """A checkpoint is damaged or belongs to another study."""


class SsjaxWarning(UserWarning):
    """A result was returned, but should not be used before reading this."""


def warn(*texts: str) -> None:
    """Raise each as an `SsjaxWarning`, at the line that called the public function."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("ssjax."):
        frame, depth = frame.f_back, depth + 1
    for text in texts:
        warnings.warn(text, SsjaxWarning, stacklevel=depth)


def without_warnings() -> AbstractContextManager[None]:
    """For trial steps, and for those whose warnings are kept in their results."""
    return warnings.catch_warnings(action="ignore", category=SsjaxWarning)


class Status(IntEnum):
    """The outcome of a fit. Compiled code returns it where an ordinary call would raise."""

    OK = 0
    INVALID_DATA = 1
    NO_MAXIMUM = 2
    BOUNDARY = 3
    NOT_CONVERGED = 4
    INACCURATE = 5
    LIMIT = 6
    NO_VALUE = 7
