"""What a header says that its column holds. These are all the names that the reader knows."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ssjax.io.reading.names import fold, known_unit, split_unit, words

_NUMBER = "number|num|no|nr|n"
_THINGS = "units?|items?|parts|pieces|specimens|samples|obs(ervations)?|cases|events|failures"
_OF_COUNTS = f"{_NUMBER}|count|qty|quantity|units|of|right"
_OF_FLAGS = "is|was|right|flag|indicator|code|type"
_OF_AN_AGE = "age|time|at|on|of|delayed|limit|point|hours|cycles"
_REMOVED = "removed|removals?|withdrawn|withdrawals"
_TRUNCATED = "trunc(at(ion|ed))?"


def _named(name: str, fillers: str = "") -> str:
    """The pattern of a name, with any of these words before or after it."""
    return f"(({fillers}) )*({name})( ({fillers}))*" if fillers else name


# Each role's headers, in words with a space between. A "maybe" is warned of, and never used.
_ROLES = {
    "index": "((id|index|no|nr|number|row|specimen|unnamed|pair|subject|subset|test) ?)*",
    "unit": "units?",
    "batch": _named("batch|lot|heat", f"{_NUMBER}|id|code|name"),
    "mode": ".*(mode|cause|mechanism)s?|flaw( type)?|fracture origin",
    # Flags: a 1 marks a censored value, or an exact one, in a direction that the name may give.
    "censored": _named("censored", _OF_FLAGS),
    "survived": _named("right censored|suspen(ded|sion)|run ?out|survived|unbroken", _OF_FLAGS),
    "undetected": _named(
        "left censored|(non|not|un) ?detect(s|ed)?|less than|nd|bdl|bql|blo?q"
        "|below (detection( limit)?|lo[dq]|m?dl|limit)",
        _OF_FLAGS,
    ),
    "failed": _named("fail(ed|ure)?|event|broken?|dead|died|death", _OF_FLAGS),
    "observed": _named("observed|uncensored|exact", _OF_FLAGS),
    "detected": _named("detect(ed)?", _OF_FLAGS),
    # In survival data a "cens" of 1 is as often an event as a censored value.
    "status": _named("status|state|(left )?cens|delta|outcome|.*censor.*", _OF_FLAGS),
    "count": _named("counts?|qty|quantit(y|ies)|tally|anzahl", f"{_THINGS}|of|observed")
    + f"|({_NUMBER}) (of |in )?({_THINGS}|state|group|bin|class|interval)",
    "frequency": _named("frequency|frequencies|freq", f"{_THINGS}|of|observed"),
    "n": "n",
    "maybe count": rf"({_NUMBER})\b.*|.*\b(counts?|qty|freq\w*|weights?|wt|w|rep(eat|licate)?s|pcs"
    rf"|total|amount|times|deaths|suspensions|survivors|f|{_THINGS})\b.*",
    # A life table's two counts. "Survivors" more often counts the units that are still on test.
    "failures": _named("fail(ed|s|ures?)|broken|events?|deaths", _OF_COUNTS),
    "suspensions": _named("suspen(ded|sions?)|censor(ed)?|runouts?", _OF_COUNTS),
    "says number": rf".*\b({_NUMBER}|count|qty|quantity|units)\b.*",
    "removed": _named(_REMOVED, f"{_OF_COUNTS}|items|groups|r|i"),
    "maybe removed": rf".*\b({_REMOVED})\b.*|r ?i?",
    "rank": "ranks?|rank in set",
    "set_size": "set ?size",
    "group_size": "group ?size",
}
# These hold measurements, so their names may have a unit.
_MEASURED = {
    "entry": _named(
        f"entry|enter(ed)?|tl|l(eft)?trunc|entry(time|age)|(left|lower) {_TRUNCATED}", _OF_AN_AGE
    ),
    "exit": _named(f"tr|(right|upper) {_TRUNCATED}", _OF_AN_AGE),
    "start": _named("t?start(ing)?|t0|time0|begin|initial|enrolment", _OF_AN_AGE),
    "maybe truncation": rf".*\b({_TRUNCATED}|entry|enter(ed)?|t[lr]|proof load)\b.*",
    "last inspection": r".*\blast inspect(ed|ion)\b(?! date| by).*",  # Weibull++'s.
    "detection limit": r".*\b(l?lo[dq]|m?dl|detection)\b.*",
}
FLAGS = ("undetected", "survived", "censored", "detected", "failed", "observed", "status")

_PARTNERS = {"low": "high", "lower": "upper", "lo": "hi", "from": "to", "left": "right"}
_PARTNERS |= {"min": "max", "minimum": "maximum", "start": "end", "xl": "xr", "l": "r"}
_PARTNERS |= {"lb": "ub", "von": "bis"}
_OF_LIMITS = {"limit", "bound", "boundary", "edge", "bin", "class", "interval"}


@lru_cache(maxsize=1024)
def _fitting(key: str, has_unit: bool) -> set[str]:
    patterns = _MEASURED if has_unit else _ROLES | _MEASURED
    return {role for role, form in patterns.items() if key and re.fullmatch(form, key)}


def roles_of(name: str, about: str = "") -> frozenset[str]:
    """The roles that a header fits, with or without the words of `about`, such as a side's name."""
    stem, unit = split_unit(name)
    # A second column of one name is often numbered, as in "removed.1".
    named = words(stem.replace("#", " number ").replace("<", " below ")) or words(unit)
    named = [word for word in named if not word.isdigit()]
    has_unit, known = bool(known_unit(unit)) and unit != "n", words(about)
    rest = [word for word in named if word not in known]
    found = _fitting(" ".join(named), has_unit) | _fitting(" ".join(rest), has_unit)
    if found.intersection(FLAGS) and any(map(str.isdigit, unit)):
        found = found - {*FLAGS} | {"status"}  # A key such as "(0 = yes)" may say either.
    return frozenset(found if named else {"index"})


class LimitColumns(NamedTuple):
    """`stem` is what the two headers share, such as "strength"."""

    stem: str
    low: int
    high: int


def limit_columns(header: Sequence[str]) -> list[LimitColumns]:
    """The pairs of headers that differ only as "low" does from "high"."""
    named = {_limit_words(name): i for i, name in enumerate(header) if name[:1] > "9"}
    found = []
    for spelled, low in named.items():
        for at, word in enumerate(spelled):
            before, after = spelled[:at], spelled[at + 1 :]
            high = named.get((*before, _PARTNERS.get(word, ""), *after))
            # Beside flags, a start is more often the age at which a unit came under watch.
            others = header if word == "start" else [header[low]]
            if high is not None and not any(roles_of(name) & {*FLAGS} for name in others):
                found.append(LimitColumns(stem=" ".join(before + after), low=low, high=high))
    return found


def _limit_words(name: str) -> tuple[str, ...]:
    stem, unit = split_unit(name)
    # "min" and "lb" are units as well, and "(low)" is in brackets as a unit is.
    ends = {*_PARTNERS, *_PARTNERS.values()}
    if fold(unit) in ends and not ends & set(words(stem)):
        stem = name
    return tuple(word for word in words(stem) if word not in _OF_LIMITS)
