"""Columns of flags that say which values are censored: how to know one, and what it says."""

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.body import chosen_cells
from ssjax.io.reading.cells import EXACT, LEFT, RIGHT, is_number
from ssjax.io.reading.codes import (
    BETWEEN,
    MARKED,
    NO,
    SHORT,
    SIGNED,
    SURVIVAL,
    WORDS,
    YES,
    are_flags,
    bounds_in,
    code_of,
    codes_in,
    holds_measurements,
    says_below,
)
from ssjax.io.reading.columns import Reading
from ssjax.io.reading.names import find, fold, listing
from ssjax.io.reading.roles import FLAGS
from ssjax.text import quoted

_UNKNOWN = 4  # Of a code that says nothing.
# With fewer, censored values are the smallest of their sample by chance too often.
_FEWEST_CENSORED, _FEWEST_EXACT = 2, 3


def _meaning(reading: Reading, index: int) -> str | None:
    """Which of the `FLAGS` a header is; or SurPyval's `c` beside `x`, or lifelines' `E`."""
    names = fold(reading.header[index]), fold(reading.header[reading.series.value])
    if names in (("c", "x"), ("c", "xr"), ("e", "t")):
        codes = codes_in(reading.table.seen(index))
        if codes <= SIGNED.keys() | {"true", "false"}:
            return "signed" if names[0] == "c" else "failed"
    return next((role for role in FLAGS if role in reading.roles(index)), None)


def _is_left(reading: Reading, index: int) -> bool:
    name = fold(reading.header[index])
    return _meaning(reading, index) in ("undetected", "detected") or name.startswith("left")


def _search(reading: Reading) -> list[int]:
    """A series' column of flags, or its two if one is for each direction."""
    table, stated = reading.table, reading.options.text("censored_value")

    def by_name(index: int) -> bool:
        if (meaning := _meaning(reading, index)) is None:
            return False
        if meaning == "status" and index in table.body.wanted:
            codes = codes_in(reading.column(index))
            if len(codes) == 1 and not (codes <= YES | NO | SHORT.keys() or is_number(*codes)):
                return False  # As in --where status=valid.
        has_code = stated is not None and code_of(stated) in codes_in(table.seen(index))
        return has_code or not holds_measurements(table.seen(index))

    def by_cells(index: int) -> bool:
        columns = table.seen(index), reading.column(index)
        return "unit" not in reading.roles(index) and any(map(are_flags, columns))

    named, worded = (
        reading.candidates("censored", by_name),
        reading.candidates("censored", by_cells),
    )
    clear = [index for index in named if _meaning(reading, index) != "status"]
    found = reading.belonging(named if len(clear) == len(named) or table.layout.is_wide else clear)
    found = found or reading.belonging(worded)[:1] or reading.belonging(named)
    if not found and worded and table.layout.is_wide:
        # The side without censored values has a column of failures only.
        failures = reading.candidates("censored", lambda i: bounds_in(codes_in(table.seen(i))))
        found = reading.belonging(sorted({*named, *worded, *failures}))[:1]
    if not found and not any(reading.options.given[f"{s}_censored"] for s in table.options.sides):
        unplaced = [i for i in named if "cens" in fold(reading.header[i])]
        unplaced += [i for i in named if _meaning(reading, i) == "survived"]
        reading.refuse_unplaced(unplaced, "censored")
    plainest = [i for i in found if _meaning(reading, i) in ("censored", "survived", "undetected")]
    found = plainest or found
    if len(found) > len({_is_left(reading, index) for index in found}):
        raise InputError(
            f"the columns {listing([reading.header[i] for i in found])} may all mark censored "
            f"values. Name one with {reading.flag_for('censored')}."
        )
    return found


def _key(reading: Reading, index: int) -> dict[str, int]:
    """What each code in a column means."""
    seen, meaning = reading.table.seen(index), _meaning(reading, index)
    name, codes = quoted(seen.name), set(map(code_of, seen.distinct)) - {""}
    words = {code: WORDS[code] for code in codes & WORDS.keys()}
    others, said = codes - words.keys(), None
    # Alone under "failed", F may be "false", which is the opposite of a failure.
    are_words = not others & (YES | NO) and (codes != {"f"} or meaning in ("status", None))
    if (stated := reading.options.text("censored_value")) is not None:
        marked = set(map(code_of, chosen_cells(seen, [stated], None)))
        if not marked <= codes | {""} and len(codes) > 1:
            raise InputError(
                f"--censored-value {quoted(stated)} is not in column {name}, which holds "
                f"{listing(sorted(codes))}."
            )
        key = dict.fromkeys(others, EXACT) | words
        key |= {code: LEFT if words.get(code) == LEFT else MARKED for code in marked}
        said = f"all but {listing(sorted(marked))} were taken to be failures"
    elif words and set(words.values()) <= {RIGHT, MARKED} and others - SHORT.keys() - YES - NO:
        # With no word for a failure, the others name the ways in which units failed.
        modes = [code for code in sorted(others - SHORT.keys()) if not SURVIVAL.search(code)]
        key = words | dict.fromkeys([*modes, ""], EXACT)
        said = f"{listing(modes)} were taken to be failures"
    elif are_words and (words or others & SHORT.keys() or not codes):
        key = words | {code: SHORT[code] for code in others & SHORT.keys()}
    elif meaning == "signed" or ({"-1", "0"} <= codes <= SIGNED.keys() and meaning != "failed"):
        key = dict(SIGNED)
        said = "0 was taken to mean exact, 1 right-censored, -1 left-censored and 2 an interval"
    elif meaning == "status" or (meaning is None and words.keys() - {"f"}):
        raise InputError(
            f"column {name} holds {listing(sorted(codes))}, and its name does not say which means "
            "censored. Pass that code in --censored-value, or --censored none to ignore the column."
        )
    elif meaning in ("failed", "observed", "detected"):
        key = dict.fromkeys(YES, EXACT) | dict.fromkeys(NO - {"f" * ("t" not in codes)}, MARKED)
        said = "0 or no was taken to mean censored"
    else:
        key = words | dict.fromkeys(YES, MARKED) | dict.fromkeys(NO, EXACT)
        said = None if meaning else "1 or yes was taken to mean censored"
    if said:
        reading.messages.notes.append(f"In column {name}, {said}; --censored-value changes that.")
    if EXACT not in map(key.get, codes) and not (codes and meaning in ("failed", "detected")):
        key.setdefault("", EXACT)  # Only the censored values are marked.
    return key


def _direction(reading: Reading, index: int, key: dict[str, int]) -> int | None:
    """That of the marked values: as given, as the header says, or as the rest of the row shows."""
    if direction := reading.options.direction(reading.side):
        return direction
    if _is_left(reading, index):
        return LEFT
    if _meaning(reading, index) in ("survived", "failed"):
        return RIGHT
    marked = reading.seen(index).map(lambda cell: key.get(code_of(cell)) == MARKED)
    name = quoted(reading.header[index])
    for other in map(reading.seen, set(reading.table.spare) - {index}) if marked.any() else ():
        if not any(map(says_below, other.kinds)):
            continue
        if (below := other.map(says_below))[marked].any():
            if not np.array_equal(below, marked):
                other.refuse(
                    below & marked,
                    f"suggests that column {name} marks values below a limit, but not all rows "
                    "agree. Pass --censored-direction left or --censored-direction right.",
                )
            reading.messages.notes.append(
                f"Column {name} was taken to mark left-censored values, since column "
                f"{quoted(other.name)} says {quoted(other.cells[below.argmax()])} or the like in "
                "the same rows; --censored-direction changes that."
            )
            return LEFT
    return None


def _bounds(reading: Reading, index: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """What one column says of each value: EXACT, LEFT, RIGHT or BETWEEN."""
    column, key, messages = reading.column(index), _key(reading, index), reading.messages
    bound = column.map(lambda cell: key.get(code_of(cell), _UNKNOWN), np.int8)
    known = ",".join(cell.strip() for cell in column.distinct if code_of(cell) in key)
    drop = f", --where {quoted(f'{column.name}={known}')} to leave such rows out" * (
        0 < len(known) < 50 - len(column.name)
    )
    column.refuse(
        bound == _UNKNOWN,
        f"does not say whether the value is censored. Pass the codes that mean censored in "
        f"--censored-value{drop}, or --censored none to ignore the column.",
    )
    name, marked = quoted(column.name), bound == MARKED
    if _meaning(reading, index) is None and (bound != EXACT).any():
        messages.notes.append(
            f"Column {name} was taken to mark censored values; --censored none ignores it."
        )
    direction = _direction(reading, index, key)
    if direction is None and (doubtful := marked & (low == high)).any():
        exact = low[(bound == EXACT) & (low == high)]
        are_enough = doubtful.sum() >= _FEWEST_CENSORED and len(exact) >= _FEWEST_EXACT
        if (
            (are_enough and low[doubtful].max() <= exact.min())
            or (low[marked] == -np.inf).any()
            or any("detection limit" in reading.roles(other) for other in reading.table.spare)
        ):
            messages.warnings.append(
                f"The values that column {name} marks were read as right-censored (the true value "
                "is larger), but they look like non-detects. Pass --censored-direction left if "
                "the true value is smaller, or --censored-direction right to confirm."
            )
    if (is_wanted := reading.table.body.wanted.get(index)) is not None:
        left_out = reading.table.body.columns[index].take(
            np.flatnonzero(reading.is_seen & ~is_wanted)
        )
        warn_of_outcomes(reading, column.name, [c for c in left_out.distinct if code_of(c) in key])
    return np.where(marked, direction or RIGHT, bound)


def warn_of_outcomes(reading: Reading, name: str, lost: list[str]) -> None:
    """Units that `--where` leaves out for how their test ended still belong to the sample."""
    if not lost:
        return
    codes = ",".join(map(str.strip, lost))
    flag = "--by" if any(find(each, [name]) for each in reading.options.by) else "--where"
    reading.messages.too_narrow.append(
        f"{flag} left out the units with {listing(lost)} in column {quoted(name)}, which says "
        "how each test ended, so the rest are not a random sample. To count those units as "
        f"censored, leave out {flag} and pass --censored {quoted(name)} --censored-value "
        f"{quoted(codes)}."
    )


def with_flags(
    reading: Reading, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The limits of each value, opened where a column of flags says that it is censored."""
    bound = np.full(len(low), EXACT)
    indices = reading.pick("censored", lambda: _search(reading))
    for index in indices:
        column, own = reading.column(index), _bounds(reading, index, low, high)
        twice = (own != EXACT) & (bound != EXACT) & (own != bound)
        column.refuse(twice, "makes the value both left-censored and right-censored. Correct one.")
        bound = np.where(own != EXACT, own, bound)
    if not indices:
        return low, high
    reading.messages.found.add("--censored")
    clash = "contradicts the {}. Correct one, or pass --censored none to ignore the column."
    if (lower := reading.series.low) is None:
        column.refuse(bound == BETWEEN, "marks an interval. Name its limits with --low and --high.")
        written = np.select([low == -np.inf, high == np.inf], [LEFT, RIGHT], EXACT)
        differs = (written != EXACT) & (bound != written) & (bound != RIGHT)
        column.refuse(differs, clash.format("+, > or < on the value"))
    else:
        column.refuse((high == np.inf) & (bound == EXACT), clash.format("open upper limit"))
        wide = np.isfinite(low) & np.isfinite(high) & (low < high)
        survived = wide & (bound == RIGHT)
        if "last inspection" in reading.roles(lower):
            low = np.where(survived, high, low)
        elif not np.array_equal(survived, wide):  # Else the column marks whatever is not exact.
            column.refuse(
                survived,
                "marks a unit as censored within a bin. Give the last value that it reached as "
                "the lower limit, and no upper one.",
            )
    return opened(low, high, np.where(low == high, bound, EXACT))


def opened(low: np.ndarray, high: np.ndarray, bound: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With no lower limit where `bound` is LEFT, and no upper one where it is RIGHT."""
    if not bound.any():
        return low, high
    return np.where(bound == LEFT, -np.inf, low), np.where(bound == RIGHT, np.inf, high)
