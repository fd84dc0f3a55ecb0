"""Small matters of text: users' own made safe to show, plurals, and what counts as a number."""

import re
from collections.abc import Sequence

PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_CONTROL = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2060-\u206f\ufeff\ud800-\udfff]"
)


def number_in(text: str) -> float | None:
    """The number that `text` spells in decimal, or None. Unlike `float`, it refuses "1_2"."""
    text = text.strip()
    return float(text) if PLAIN_NUMBER.fullmatch(text) else None


def printable(text: object) -> str:
    """`text` on one line, with control, escape and bidirectional characters spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def quoted(text: object) -> str:
    """A user's text as messages show it: printable, shortened and in quotes."""
    text = str(text)
    return f'"{printable(text if len(text) <= 60 else text[:57] + "...")}"'


def plural(number: int, noun: str) -> str:
    """Such as "1 value" or "1,200 values"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
