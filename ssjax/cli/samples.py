"""From the flags of `estimate` and `compare` to each side's sample."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ssjax.cli import covariates, inputs
from ssjax.cli.inputs import Flags
from ssjax.cli.sample_flags import FLAGS
from ssjax.errors import InputError, SsjaxError, without_warnings
from ssjax.io.reading.data import Data, Values, usage_of
from ssjax.io.reading.groups import Group
from ssjax.io.reading.options import says_none
from ssjax.io.reading.reader import Reader
from ssjax.samples.constructors import summary
from ssjax.samples.covariates import with_covariates
from ssjax.samples.inputs import as_sample
from ssjax.samples.sample import BadValue, Sample
from ssjax.sides import SIDES, STRENGTH, Side, Sides, each_side
from ssjax.text import printable

# The flags that are keywords of `read` too, and among them those about one side's values.
_KEYWORDS = [name for name in FLAGS if name != "no_header" and not name.endswith("_summary")]
_OF_A_SIDE = each_side(
    lambda side: [n for n in _KEYWORDS if n.partition("_")[0] == str(side) and n != "stress_sheet"]
)


class Given(NamedTuple):
    """What the user gave. A known side has no sample, and without a file there is no `data`."""

    samples: Sides[Values | None]
    data: Data | None


def sides_to_read(flags: Flags) -> list[Side]:
    """Those that are neither known nor summarised."""
    return [side for side in Side if _in_place_of_values(flags, side) is None]


def gather(flags: Flags) -> Given:
    """Read the files, and apply the flags that summarise a side."""
    return _given(flags, _reader(flags), None)


def gather_groups(flags: Flags) -> list[tuple[Group, Callable[[], Given]]]:
    """Each group of `--by`, with a function that gathers its samples and may fail by itself."""
    reader = _reader(flags)
    assert reader is not None
    return [(group, partial(_given, flags, reader, group)) for group in reader.groups()]


def _given(flags: Flags, reader: Reader | None, group: Group | None) -> Given:
    with without_warnings():
        data = reader.data(group) if reader else None

    def sample_of(side: Side) -> Values | None:
        values = _summary(flags, side) or getattr(data, str(side), None)
        columns = data and data.covariates and data.covariates[side]
        return with_covariates(values, columns) if columns else values

    return Given(samples=each_side(sample_of), data=data)


def reason(error: SsjaxError, data: Data | None) -> str:
    """The error's message, which names a bad value by its row in the file."""
    return (data and isinstance(error, BadValue) and _by_row(error, data)) or str(error)


@contextlib.contextmanager
def explained(data: Data | None) -> Iterator[None]:
    """On an error, say first how the file was read, and name a bad value by its row."""
    try:
        yield
    except SsjaxError as error:
        if data is None:
            raise
        _show_reading(data)
        if isinstance(error, BadValue) and (message := _by_row(error, data)):
            raise InputError(message) from error
        raise


def _show_reading(data: Data) -> None:
    usages = usage_of(Sides(strength=data.strength, stress=data.stress), data)
    lines = [
        f"Note: For the {usage.side}, {usage}."
        for usage in usages
        if usage.sample.is_censored or usage.sample.counts is not None
    ]
    lines += [f"Note: {text}" for text in data.notes]
    lines += [f"Warning: {text}" for text in data.warnings]
    for line in lines:
        print(printable(line), file=sys.stderr)


def _by_row(error: BadValue, data: Data) -> str | None:
    if error.role not in SIDES:
        return None
    side = Side(SIDES.index(error.role))
    rows = data.rows[side]
    if rows is None:
        return None
    source = data.source[0] if side is STRENGTH else data.source[-1]
    message = error.located(f"in row {rows[error.position]} of {printable(source)}")
    if as_sample(getattr(data, str(side)), str(side)).high[error.position] == 0:
        message += " A value below a limit of detection may be written with that limit, as <0.1."
    return message


def _in_place_of_values(flags: Flags, side: Side) -> str | None:
    """The flag that stands for a side's values, if one does."""
    known = inputs.known_flag(flags, side)
    if flags[f"{side}_summary"] is None:
        return known
    if known is not None:
        raise InputError(f"Give {known} or --{side}-summary, not both.")
    return f"--{side}-summary"


def _refuse_unread(flags: Flags, side: Side) -> None:
    if (flag := _in_place_of_values(flags, side)) is None:
        return
    reason = f"has no use with {flag}, which reads no {side} values"
    inputs.refuse(flags, [*_OF_A_SIDE[side], "paired", "dependence", "stress_sheet"], reason)
    if flags["stress_file"] is not None:
        raise InputError(f"A second file {reason}.")


def _reader(flags: Flags) -> Reader | None:
    inputs.known_sides(flags)
    for side in Side:
        _refuse_unread(flags, side)
        _summary(flags, side)
    sides = sides_to_read(flags)
    if not sides:
        reason = "has no use when no side's values are read"
        inputs.refuse(flags, [*_KEYWORDS, "no_header", *({"by"} & flags.keys())], reason)
        if flags["file"] is not None:
            raise InputError(f"A file {reason}.")
        return None
    given = {name: flags[name] for name in _KEYWORDS} | {
        "source": flags["file"],
        "stress_source": flags.get("stress_file"),
        "only": str(sides[0]) if len(sides) == 1 else None,
        "paired": inputs.dependence(flags) is not None,
        "covariates": covariates.terms(flags),
        "by": inputs.names_in(flags["by"]) if flags.get("by") else None,
        "header": not flags["no_header"],
        "has_no_system": flags.get("system") is None,
        "no_batches": _what_rules_out_batches(flags),
    }
    return Reader(given)


def _what_rules_out_batches(flags: Flags) -> str | None:
    if (flags.get("model") or "").strip().lower() == "nonparametric":
        return "--model nonparametric"
    if flags.get("model") and flags["mode"] and not says_none(flags["mode"]):
        return "--mode under a named family"
    estimator = flags.get("estimator")
    return None if estimator in (None, "mle", "bayes") else f"--estimator {estimator}"


def _summary(flags: Flags, side: Side) -> Sample | None:
    flag, text = f"--{side}-summary", flags[f"{side}_summary"]
    if text is None:
        return None
    example = "mean=500,sd=30,n=20"
    numbers = inputs.assigned(flag, text.lower().split(","), example)
    if numbers.keys() != {"mean", "sd", "n"} or not numbers["n"].is_integer():
        raise InputError(f"{flag} needs the mean, the sd and a whole number n, as in {example}.")
    try:
        return summary(numbers["mean"], numbers["sd"], int(numbers["n"]))
    except InputError as error:
        raise InputError(f"{flag}: {error}") from error
