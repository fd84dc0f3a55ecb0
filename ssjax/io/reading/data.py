"""What was read from a file."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ssjax.samples.inputs import as_sample
from ssjax.samples.sample import Censored, Sample, censored_units, summary_of
from ssjax.sides import Side, Sides
from ssjax.text import plural, printable, quoted

Values = np.ndarray | Censored | Sample


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The result of `ss.read`: two samples, their source, and what was skipped or assumed.

    Attributes
    ----------
    strength, stress : ndarray, Censored, Sample or None
        `Censored` if any value is, a `Sample` with counts or a scheme, and None if not asked for.
    strength_name, stress_name : str or None
        The column or group that each came from.
    strength_used, stress_used, strength_skipped, stress_skipped : int
        The units that were used, and the rows that were skipped.
    paired : bool
        Whether the values were read in pairs.
    source, sha256 : tuple of str
        Each file's name and digest.
    notes, warnings : tuple of str
        What was assumed, and what may have been read wrongly.
    rows : pair
        For each side, the row of the file that each value came from.
    unit : str
        That of the values, if the file states one.
    covariates : pair or None
        Each side's columns for `ss.with_covariates`, if any were asked for.
    """

    strength: Values | None
    stress: Values | None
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
    warnings: tuple[str, ...]
    rows: Sides[np.ndarray | None]
    covariates: Sides[dict[str, np.ndarray]] | None = field(default=None, kw_only=True)
    unit: str = field(default="", kw_only=True)

    def __repr__(self) -> str:
        usages = usage_of(Sides(strength=self.strength, stress=self.stress), self)
        lines = [f"  {usage.side}: {usage}" for usage in usages]
        lines += [f"  {note}" for note in self.notes]
        lines += [f"  Warning: {text}" for text in self.warnings]
        return "\n".join(map(printable, [title_of(self), *lines]))


def with_sides_exchanged(data: Data) -> Data:
    """For an upper limit of what a file calls strengths, or a lower one of its stresses."""
    endings = "", "_name", "_used", "_skipped"
    fields = {f"{s}{end}": getattr(data, f"{s.other}{end}") for s in Side for end in endings}
    return replace(data, rows=Sides(*data.rows[::-1]), **fields)


def title_of(data: Data) -> str:
    return f"{'Paired data' if data.paired else 'Data'} from {' and '.join(data.source)}"


class Usage(NamedTuple):
    """What went into one side. `name` is the user's, and None if there is no file."""

    side: Side
    name: str | None
    sample: Sample
    skipped: int

    def __str__(self) -> str:
        sample = self.sample
        if sample.is_summary:
            text = "a summary of {n:,} values, with mean {mean:g} and sd {sd:g}"
            return text.format(**summary_of(sample))
        details = [f"{n:,} {way}-censored" for way, n in censored_units(sample).items() if n]
        if sample.counts is not None and sample.has_independent_rows:
            details.insert(0, f"counted in {plural(len(sample.low), 'row')}")
        details += sample.labels
        used = f"{plural(sample.n, 'value')} used" + (f" ({', '.join(details)})" if details else "")
        if self.name is None:
            return used
        named = "" if self.name == str(self.side) else f"{quoted(self.name)}: "
        return f"{named}{used}, {self.skipped:,} skipped"


def usage_of(samples: Sides[Values | None], data: Data | None) -> list[Usage]:
    """An account of each side that has a sample."""
    return [
        Usage(
            side=side,
            name=getattr(data, f"{side}_name", None),
            sample=as_sample(samples[side], str(side)),
            skipped=getattr(data, f"{side}_skipped", 0),
        )
        for side in Side
        if samples[side] is not None
    ]
