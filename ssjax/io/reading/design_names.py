"""The headers of the columns that give a sample's design: removals, ranks, limits and so on."""

from typing import Literal

from ssjax.io.reading.names import known_unit, split_unit, words

DesignColumn = Literal["removed", "rank", "group_size", "set_size"]

_REMOVED = {"removed", "removal", "removals", "withdrawn", "withdrawals"}
_OF_REMOVALS = {"n", "no", "num", "number", "of", "count", "units", "items", "groups", "r", "i"}
_FAILED = {"failed", "failures", "failure", "fails", "broken", "events", "event", "deaths"}
# "Survivors" is left out, since it more often counts the units that are still on test.
_SUSPENDED = {"suspended", "suspensions", "suspension", "censored", "censor", "runouts", "runout"}
_NUMBER = {"number", "num", "no", "nr", "n", "count", "qty", "quantity", "units"}
_TRUNCATED = {"truncation", "truncated", "trunc"}
_ENTRY = {"entry", "enter", "entered", "tl", "ltrunc", "lefttrunc", "entrytime", "entryage"}
_OF_AN_AGE = {"age", "time", "at", "on", "of", "delayed", "limit", "point", "hours", "cycles"}
_START = {"start", "starting", "tstart", "t0", "time0", "begin", "initial", "enrolment"}


def design_column(name: str, about: str = "strength stress") -> DesignColumn | None:
    """What a header says that its column holds. The words of `about` are disregarded."""
    # A second column of one name is often numbered, as in "removed.1".
    named = {word for word in words(name) if not word.isdigit()} - set(words(about))
    if named & _REMOVED and named <= _REMOVED | _OF_REMOVALS:
        return "removed"
    if named in ({"rank"}, {"ranks"}, {"rank", "in", "set"}):
        return "rank"
    if named in ({"set", "size"}, {"setsize"}):
        return "set_size"
    return "group_size" if named in ({"group", "size"}, {"groupsize"}) else None


def may_be_removals(name: str) -> bool:
    """Whether a header hints at removals. Papers call them R."""
    named = set(words(name)) - {"strength", "stress"}
    return bool(named & _REMOVED) or named in ({"r"}, {"ri"}, {"r", "i"})


def truncation_end(name: str, about: str = "strength stress") -> Literal["low", "high"] | None:
    """Which limit of truncation a header plainly names. The words of `about` are disregarded."""
    named = set(words(split_unit(name)[0])) - _OF_AN_AGE - set(words(about)) - {"1"}
    end = named - _TRUNCATED
    if (len(named) == 1 and named <= _ENTRY) or (end != named and end in ({"left"}, {"lower"})):
        return "low"
    return "high" if named == {"tr"} or (end != named and end in ({"right"}, {"upper"})) else None


def may_be_truncation(name: str, has_flags: bool) -> bool:
    """Whether a header hints at limits of truncation. A start does so beside censoring flags."""
    named = set(words(name))
    rest = set(words(split_unit(name)[0])) - _OF_AN_AGE - {"strength", "stress"}
    is_start = has_flags and len(rest) == 1 and rest <= _START
    return is_start or bool(named & {*_TRUNCATED, *_ENTRY, "tr"}) or {"proof", "load"} <= named


def outcome_counted(name: str, about: str = "") -> Literal["failed", "suspended"] | None:
    """Which units a life table's column counts, if it is named as such a column is."""
    stem, unit = split_unit(name)
    named = {word for word in words(stem) if not word.isdigit()}
    named -= {"of", "right", *_NUMBER, *words(about)}
    if len(named) != 1 or known_unit(unit):
        return None
    return "failed" if named <= _FAILED else "suspended" if named <= _SUSPENDED else None


def says_number(name: str) -> bool:
    return "#" in name or bool(_NUMBER & set(words(name)))
