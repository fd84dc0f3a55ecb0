"""The two sides of a stress-strength problem, and pairs of things that belong to them."""

from collections.abc import Callable
from enum import IntEnum
from typing import Generic, NamedTuple, TypeVar

_T = TypeVar("_T", covariant=True)


class Side(IntEnum):
    """A side prints as its name, and indexes any pair that has the strength first."""

    STRENGTH = 0
    STRESS = 1

    @property
    def other(self) -> "Side":
        return Side(1 - self)

    def __str__(self) -> str:
        return self.name.lower()

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)


STRENGTH, STRESS = Side
SIDES = (str(STRENGTH), str(STRESS))


class Sides(NamedTuple, Generic[_T]):
    """One thing for each side."""

    strength: _T
    stress: _T


def each_side(function: Callable[[Side], _T]) -> Sides[_T]:
    return Sides(function(STRENGTH), function(STRESS))
