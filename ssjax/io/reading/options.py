"""What the user said about a file, and what the reader has to say back."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.cells import LEFT, RIGHT
from ssjax.io.reading.names import fold
from ssjax.models.covariates.terms import as_covariate
from ssjax.sides import SIDES, STRENGTH, STRESS, Side
from ssjax.text import number_in, quoted

_MARKS = {"comma": ",", "point": ".", "dot": ".", "semicolon": ";", "space": " ", "pipe": "|"}
_MARKS |= {"tab": "\t", "\\t": "\t"}
# The options that name a column, for both sides or for one.
ROLES = ("censored", "count", "removed", "rank", "batch")
# The options with one value for both sides or one for each: what fits, and how to say so.
_FOR_EACH_SIDE = {
    "censored_direction": ("left|right", "left, right, or one for each side as in right,left"),
    "group_size": (r"\d{1,9}|none", "a whole number, or two as in 3,4"),
    "set_size": (r"\d{1,9}|none", "a whole number, or two as in 3,4"),
    "records": ("upper|lower|none", "upper, lower, or one for each side as in none,upper"),
}
# The lower and the upper limit of truncation, each a number or the name of a column.
Truncated = tuple[float | str, float | str]
NOT_TRUNCATED: Truncated = (-math.inf, math.inf)


class Options:
    """The keywords of `read`, checked, as they bear on a file that holds these `sides`.

    With a `stress_source` or `stress_sheet`, a column named for both sides may be in one only.
    `no_batches` is what the sample is wanted for, if that cannot use batches.
    """

    def __init__(self, given: Mapping[str, Any], sides: list[Side]) -> None:
        self.given, self.sides = given, sides
        self.are_apart = any(given.get(k) is not None for k in ("stress_source", "stress_sheet"))
        self.paired, self.header = bool(given["paired"]), bool(given["header"])
        self.no_batches = "pairs" if self.paired else given.get("no_batches")
        self.where = _conditions(given["where"])
        self.by = _names(given["by"])
        self.choosing = [*self.where, *self.by]
        self.resolution = {side: _resolution(side, given["resolution"]) for side in Side}
        self.ignored = _texts(given["ignore_column"])
        terms = [as_covariate(text) for text in _texts(given["covariates"])]
        self.covariates = list(dict.fromkeys(each.column for each in terms))
        self.categories = [each.column for each in terms if each.is_category]
        self.truncated = {side: _truncation(side, given[f"{side}_truncated"]) for side in Side}
        self.skip_rows, self.keep_rows = self._rows("skip_rows"), self._rows("keep_rows")
        self.decimal = self._mark("decimal", "[.,]", '"point" or "comma"')
        self.delimiter = self._mark(
            "delimiter",
            r'[^\w".+\-\r\n\0]',
            "comma, semicolon, tab, space, pipe or one punctuation mark",
        )
        for name in _FOR_EACH_SIDE:
            self.for_side(name, STRENGTH)
        self._check()

    def text(self, name: str) -> str | None:
        return None if self.given[name] is None else str(self.given[name])

    def name(self, side: Side) -> str | None:
        """The name of a side's column or group; of the first, if there is a list."""
        return next(iter(_texts(self.given[str(side)])), None)

    def column(self, role: str, side: Side) -> tuple[str | None, str]:
        """The column that is named for one of the `ROLES`, and the flag that names it."""
        own = self.text(f"{side}_{role}")
        return (self.text(role), f"--{role}") if own is None else (own, f"--{side}-{role}")

    def declines(self, role: str, side: Side) -> bool:
        return says_none(self.column(role, side)[0])

    def limits(self, side: Side | None = None) -> tuple[str, str] | None:
        """The columns of lower and upper limits, which are named together or not at all."""
        prefix = "" if side is None else f"{side}_"
        low, high = self.text(f"{prefix}low"), self.text(f"{prefix}high")
        if (low is None) != (high is None):
            flag = f"--{prefix}".replace("_", "-")
            raise InputError(f"{flag}low and {flag}high go together. Name both columns.")
        return None if low is None or high is None else (low, high)

    def for_side(self, name: str, side: Side) -> str | None:
        """One word for both sides, or two with a comma between. "none" leaves a side out."""
        if (given := self.given[name]) is None:
            return None
        parts = [fold(part) for part in ",".join(_texts(given)).split(",")]
        pattern, allowed = _FOR_EACH_SIDE[name]
        if len(parts) > 2 or not all(re.fullmatch(pattern, part) for part in parts):
            raise InputError(f"--{name.replace('_', '-')} is {allowed}; not {quoted(given)}.")
        word = parts[0 if side is STRENGTH else -1]
        return None if says_none(word) else word

    def direction(self, side: Side) -> int | None:
        return {"left": LEFT, "right": RIGHT}.get(self.for_side("censored_direction", side) or "")

    @property
    def entries(self) -> list[str]:
        """The columns that are named as limits of truncation."""
        return [e for ends in self.truncated.values() for e in ends or () if isinstance(e, str)]

    @property
    def claimed(self) -> list[str]:
        """The columns that are named for any use but as values or to choose rows by."""
        names = [self.column(role, side)[0] for role in ROLES for side in self.sides]
        names += [self.text("pair"), self.text("mode"), *self.entries, *self.covariates]
        return [name for name in names if name and not says_none(name)]

    def _mark(self, name: str, pattern: str, allowed: str) -> str | None:
        text = self.text(name)
        mark = text and _MARKS.get(text.lower(), text)
        if mark is not None and not re.fullmatch(pattern, mark):
            raise InputError(f"--{name} is {allowed}, not {quoted(text)}.")
        return mark

    def _rows(self, name: str) -> list[range]:
        """Rows as in "7,10-12". Those of the stresses' own file or sheet follow "stress:"."""
        found, is_second = [], self.are_apart and self.sides == [STRESS]
        for text in _texts(self.given[name]):
            rows = text.replace(" ", "").removeprefix("stress:" * self.are_apart)
            if not re.fullmatch(r"(\d{1,9}(-\d{1,9})?(,|$))+", rows):
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"Cannot read {flag} {quoted(text)}. Write it as in 7,10-12.")
            if text.lstrip().startswith("stress:") == is_second:
                ends = re.findall(r"(\d+)-?(\d*)", rows)
                found += [range(int(first), int(last or first) + 1) for first, last in ends]
        return found

    def _check(self) -> None:
        only = self.given["only"]
        if only not in (None, *SIDES):
            raise InputError(f'only is "strength" or "stress", not {quoted(only)}.')
        if only and (self.are_apart or self.paired):
            raise InputError(f"With only the {only}, there is no second file and no --paired.")
        if self.given["pair"] is not None and not self.paired:
            raise InputError("--pair names the column that identifies pairs, so it needs --paired.")
        if only and "," in ",".join(_texts(self.given["resolution"])):
            raise InputError("One side is read, so --resolution is one step, with a decimal point.")
        if self.limits() and self.given["value"] is not None:
            raise InputError("--low and --high take the place of --value. Leave one out.")
        if (kind := self.text("strength_columns")) not in (None, "components", "batches", "pooled"):
            raise InputError(
                f"--strength-columns is components, batches or pooled, not {quoted(kind)}."
            )


@dataclass
class Messages:
    """`notes` say what was skipped or assumed; `warnings`, what may have been read wrongly.

    `too_narrow` are further warnings, which keep a requirement from being shown. `found` collects
    the names in the options that turned out to be columns.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    too_narrow: list[str] = field(default_factory=list)
    found: set[str] = field(default_factory=set)


def says_none(name: str | None) -> bool:
    """Whether an option asks for no such column, as `--count none` does."""
    return name is not None and fold(name) == "none"


def _texts(option: object) -> list[str]:
    if option is None:
        return []
    many = list(option) if isinstance(option, set | frozenset) else option
    return list(map(str, np.atleast_1d(np.array(many, object)).tolist()))


def _names(option: object) -> list[str]:
    """A list of columns, or one text with commas between them."""
    texts = option.split(",") if isinstance(option, str) else _texts(option)
    return list(dict.fromkeys(text.strip() for text in texts))


def _resolution(side: Side, given: object) -> float | None:
    """What `--resolution` says: one step for both sides, or one for each as in "0.5,none"."""
    if given is None:
        return None
    parts = ",".join(_texts(given)).split(",")
    steps = [None if says_none(part) else number_in(part.strip()) or math.nan for part in parts]
    if len(parts) > 2 or not all(step is None or 0 < step < math.inf for step in steps):
        raise InputError(
            f"--resolution is a positive step such as 0.5, with a decimal point, or one for each "
            f"side as in 0.5,none; not {quoted(given)}."
        )
    return steps[0 if side is STRENGTH else -1]


def _truncation(side: Side, given: object) -> Truncated | None:
    """What `--strength-truncated` says: LOW,HIGH, or only the column of lower limits, or none."""
    if given is None:
        return None
    if says_none(str(given)):
        return NOT_TRUNCATED
    parts = list(given) if isinstance(given, tuple | list) else str(given).split(",")
    ends = [_truncation_end(part, end) for part, end in zip(parts, NOT_TRUNCATED, strict=False)]
    if len(parts) == 1 and isinstance(ends[0], str):
        return ends[0], math.inf
    if len(parts) == 2 and (ends[0], ends[1]) != NOT_TRUNCATED:
        low, high = ends
        if isinstance(low, str) or isinstance(high, str) or low < high:
            return low, high
    raise InputError(
        f"Cannot read --{side}-truncated {quoted(given)}. Give the lowest and the highest value "
        "that could be recorded, each a number or a column, as in 22,80 or -inf,80 or entry,inf."
    )


def _truncation_end(given: object, open_end: float | str) -> float | str:
    """A column whose name is a number, as in a file without a header, is written "column 3"."""
    text = "" if given is None else str(given).strip()
    if re.fullmatch(r"[+-]?inf(inity)?", text, re.IGNORECASE):
        return float(text)
    if (number := number_in(text)) is not None:
        return number
    return re.sub(r"^column (?=[\d.]+$)", "", text) or open_end


def _conditions(given: object) -> dict[str, list[str]]:
    """What `--where` says: for each column, the labels of the rows to keep."""
    if isinstance(given, Mapping):
        return {str(name): _texts(labels) for name, labels in given.items()}
    found: dict[str, list[str]] = {}
    for text in _texts(given):
        name, sign, label = (part.strip() for part in text.partition("="))
        if not (name and sign):
            raise InputError(f"Cannot read --where {quoted(text)}. Write it as in form=towpreg.")
        found.setdefault(name, []).append(label)
    return found
