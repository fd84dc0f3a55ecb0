"""`Limit`: a tolerance limit, and how it is put in words."""

from dataclasses import dataclass

from ssjax.display import DOWN, UP, format_value, percent
from ssjax.fits.handbook import Handbook
from ssjax.models.systems import System
from ssjax.sides import STRENGTH, STRESS, Side

_BASES = {(0.99, 0.95): "A-basis", (0.9, 0.95): "B-basis"}


@dataclass(frozen=True)
class Limit:
    """The `value` that the share `reliability` of a `side` stays clear of, at this `level`.

    `spread` is the sample's, which says how many digits of the value matter. With a `system` the
    population is one of such systems. If the value is the `handbook`'s, `beside` is the default
    method's, unless that has none.
    """

    value: float
    reliability: float
    level: float
    side: Side
    spread: float
    system: System | None = None
    unit: str = ""
    condition: str = ""
    handbook: Handbook | None = None
    beside: float | None = None

    @property
    def printed(self) -> str:
        """The value, rounded to the safe side."""
        return f"{self.digits_of(self.value)} {self.unit}".rstrip()

    def digits_of(self, value: float) -> str:
        return format_value(value, self.spread, DOWN if self.side is STRENGTH else UP)

    @property
    def title(self) -> str:
        basis = _BASES.get((self.reliability, self.level))
        if self.side is STRESS:
            return "Upper tolerance limit"
        return "Lower tolerance limit" + f" ({basis})" * bool(basis)

    @property
    def short_title(self) -> str:
        basis = _BASES.get((self.reliability, self.level))
        return basis if basis and self.side is STRENGTH else "limit"

    @property
    def meaning(self) -> str:
        return self.meaning_with(self.printed)

    def meaning_with(self, value: str) -> str:
        relation = "exceeds" if self.side is STRENGTH else "stays below"
        whose = "" if self.system is None else f", for {self.system.in_words}"
        whose += f", at {self.condition}" * bool(self.condition)
        return (
            f"With {percent(self.level)} confidence, at least {percent(self.reliability)} of the "
            f"population {relation} {value}{whose}."
        )
