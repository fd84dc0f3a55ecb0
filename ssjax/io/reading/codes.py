"""The codes by which cells say whether a value is censored."""

import re
from collections.abc import Collection

from ssjax.io.reading.cells import EXACT, LEFT, RIGHT, Column, is_missing, is_number, label_of
from ssjax.samples.labels import CENSORED, SURVIVED, run_together

BETWEEN = 2  # A row with a lower and an upper limit.
MARKED = 3  # Censored, in a direction that the code does not give.

YES = {"1", "true", "yes", "y", "t", "x", "+", "*", "✓", "wahr", "ja", "vrai", "oui"}
NO = {"0", "false", "no", "n", "f", "falsch", "nein", "faux", "non"}
SIGNED = {"-1": LEFT, "0": EXACT, "1": RIGHT, "2": BETWEEN}  # SurPyval's codes.
# Words, run together, that mean the same under any header.
WORDS = {
    word: bound
    for bound, words in {
        RIGHT: SURVIVED,
        MARKED: CENSORED,
        LEFT: "< <lod <loq <dl <mdl leftcensored nd bdl bql blq nondetect notdetected undetected",
        EXACT: "= f fail failed failure failures event observed exact uncensored notcensored broke "
        "broken fracture fractured dead died death detect detected bruch ausfall défaillance falla",
        BETWEEN: "intervalcensored",
    }.items()
    for word in words.split()
}
# These mean other things too, such as rear and left, so alone they do not show flags.
SHORT = dict.fromkeys(["s", "r", "rc", "ro", "right", "nf", "running", "intact"], RIGHT)
SHORT |= {"c": MARKED, "cens": MARKED, "l": LEFT, "lc": LEFT, "left": LEFT}
SHORT |= {"i": BETWEEN, "interval": BETWEEN}
SURVIVAL = re.compile(
    r"suspen[ds]|censor|run.?out|surviv|(?:not?|n't|un) ?(?:fail|br[eo]a?k|detect)|non.?detect"
    r"|below (?:the )?(?:detect|lo[dq]|limit)|still (?:running|working|alive)"
)


def code_of(cell: str) -> str:
    """A cell in the one spelling that the tables above use; empty if it is missing."""
    if is_missing(cell):
        return ""
    if not isinstance(label := label_of(cell), str):
        return f"{float(label):.15g}"
    joined = run_together(label)
    return joined if joined in WORDS or joined in SHORT else label


def codes_in(column: Column) -> set[str]:
    return set(map(code_of, column.kinds)) - {""}


def bounds_in(codes: Collection[str]) -> set[int]:
    """What the words among these codes say."""
    return {WORDS[code] for code in codes if code in WORDS}


def says_below(cell: str) -> bool:
    """Whether a cell is a non-detect, as "<1" and "ND" are."""
    return cell.lstrip().startswith(("<", "≤")) or WORDS.get(code_of(cell)) == LEFT


def holds_measurements(column: Column) -> bool:
    """Whether most cells are numbers that no one uses as codes."""
    codes = [code for code in map(code_of, column.cells[:1000]) if code]
    return 2 * sum(code not in SIGNED and is_number(code) for code in codes) > len(codes)


def are_flags(column: Column) -> bool:
    """Whether the cells can only be flags, whatever their header."""
    codes = codes_in(column)
    bounds, others = bounds_in(codes), codes - WORDS.keys() - SHORT.keys()
    if bounds & {RIGHT, MARKED}:
        return not holds_measurements(column)
    if LEFT in bounds:
        return not others
    letters = codes & SHORT.keys()
    are_clear = letters <= {"s", "c", "i"} or "f" not in codes
    return bool(bounds and letters) and are_clear and all(len(code) > 2 for code in others)
