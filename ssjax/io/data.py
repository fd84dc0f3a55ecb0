"""What was read from a file."""

from dataclasses import dataclass

import numpy as np

from ssjax.models.data import Censored
from ssjax.text import printable, quoted


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The two samples, where they came from, and what was skipped or assumed on the way.

    A side is a float64 array, or `Censored` if any of its values is; it is None, as is its name,
    if it was not asked for. `source` and `sha256` have one entry a file.
    """

    strength: np.ndarray | Censored | None
    stress: np.ndarray | Censored | None
    strength_name: str | None
    stress_name: str | None
    strength_used: int
    stress_used: int
    strength_skipped: int
    stress_skipped: int
    paired: bool
    source: tuple[str, ...]
    sha256: tuple[str, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [f"{'Paired data' if self.paired else 'Data'} from {' and '.join(self.source)}"]
        for side, values, name, used, skipped in (
            (
                "strength",
                self.strength,
                self.strength_name,
                self.strength_used,
                self.strength_skipped,
            ),
            ("stress", self.stress, self.stress_name, self.stress_used, self.stress_skipped),
        ):
            if values is None:
                continue
            censored = ""
            if isinstance(values, Censored):
                censored = (
                    f" ({np.count_nonzero(np.not_equal(values.low, values.high)):,} censored)"
                )
            named = "" if name == side else f" {quoted(name)}"
            lines.append(f"  {side}{named}: {used:,} used{censored}, {skipped:,} skipped")
        return "\n".join(map(printable, [*lines, *(f"  {note}" for note in self.notes)]))
