"""The columns that were not used: a note of all, and a warning of any that may matter."""

from collections.abc import Mapping, Sequence

import numpy as np

from ssjax.io.reading import bins, censoring, counts
from ssjax.io.reading.apply_flags import Limits
from ssjax.io.reading.cells import is_missing, is_number
from ssjax.io.reading.companions import Companions
from ssjax.io.reading.design_names import design_column, may_be_removals, may_be_truncation
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import known_unit, split_unit, words
from ssjax.io.reading.options import NOT_TRUNCATED, Options, says_none
from ssjax.sides import Side
from ssjax.text import quoted

_LABELS = {"id", "index", "no", "nr", "number", "row", "specimen", "sample", "serial", "pair"}
_LABELS |= {"subject", "lot", "batch", "run", "order", "rig", "machine", "operator", "unnamed"}
_FEWEST_TALLIED = 4  # Fewer rows are in rising order by chance too often.
_MOST_NAMED = 50  # More names than this would bury the other notes.


def note_unused(layout: Layout, unused: Sequence[int], notes: list[str]) -> None:
    names = [quoted(layout.header[i]) if layout.header[i] else f"number {i + 1}" for i in unused]
    if len(names) == 1:
        notes.append(f"Column {names[0]} was not used.")
    elif names:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        notes.append(f"Columns {', '.join(names[:_MOST_NAMED])}{more} were not used.")


def may_matter(name: str, cells: Sequence[str]) -> bool:
    """A quick test, which spares a long file's labels and remarks the closer look."""
    distinct = list(set(cells))
    return (
        len(set(distinct) - {""}) in (1, 2)
        or censoring.meaning_of(name, "strength stress") is not None
        or counts.naming_of(name, "strength stress") is not None
        or any(map(is_number, distinct))
        or censoring.may_be_flags(distinct)
        or censoring.are_flags(distinct)
        or censoring.only_failures(distinct)
        or any(map(censoring.says_below, distinct))
        or all(map(is_missing, distinct))
    )


def _suspects(companions: Companions, used: set[int], flags: set[int]) -> dict[int, list[str]]:
    """The cells of the unused columns, less those that only repeat the flags or the groups."""
    layout, found = companions.layout, {}
    for index in companions.spare:
        if index in used:
            continue
        cells = companions.all_cells(index)
        known = [companions.all_cells(other) for other in flags]
        if layout.group is not None:
            known.append(companions.all_cells(layout.group))
        below = set(filter(censoring.says_below, set(cells)))
        marks = [cell in below for cell in cells]
        forms: list[Sequence[object]] = [cells, marks] if any(marks) else [cells]
        name = layout.header[index]
        is_counts = counts.naming_of(name, "strength stress") is not None
        is_design = design_column(name) or _may_be_limits(layout, name)
        if is_counts or is_design or not any(_same_partition(a, b) for a in forms for b in known):
            found[index] = cells
    return found


def _may_be_limits(layout: Layout, name: str) -> bool:
    return may_be_truncation(name, has_flags=any(map(censoring.meaning_of, layout.header)))


def _same_partition(first: Sequence[object], second: Sequence[object]) -> bool:
    return 1 < len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


def warn_of_unused(
    companions: Companions, limits: Mapping[Side, Limits], flags: set[int], tallies: set[int]
) -> None:
    """Warn of each column that looks like flags, counts or limits, and was not used as such."""
    layout, options, messages = companions.layout, companions.options, companions.messages
    suspects = _suspects(companions, flags | tallies, flags)
    tallied = not tallies and all(_is_tally(own.high) for own in limits.values())
    for index, cells in suspects.items():
        name = layout.header[index]
        shown = quoted(name) if name else f"number {index + 1}"
        at_the_end = any(
            _marks_the_end(companions.cells(side, index).cells, own.high)
            for side, own in limits.items()
        )
        if resemblance := _resemblance(layout, options, name, cells, tallied, at_the_end):
            ignore = f"If not, pass --ignore-column {quoted(name or index + 1)}."
            messages.warnings.append(f"Column {shown} was not used, but {resemblance} {ignore}")
    for pair in bins.limit_columns(layout.header):
        # Limits that never vary are a specification's.
        if pair.high in suspects and len(set(suspects.get(pair.low, ()))) > 1:
            low, high = quoted(layout.header[pair.low]), quoted(layout.header[pair.high])
            if any(map(is_number, suspects[pair.low])):
                messages.warnings.append(
                    f"Columns {low} and {high} were not used, but look like the limits of bins. "
                    f"If they are, pass --low {low} --high {high}. If not, pass --ignore-column "
                    f"{low}."
                )


def _marks_the_end(cells: Sequence[str], values: np.ndarray) -> bool:
    """Whether one of two codes marks just the largest values, all equal, as when a test stops."""
    largest = np.flatnonzero(values == values.max()).tolist()
    if len(largest) < 2 or len(set(cells)) != 2:
        return False
    marks = {cells[at] for at in largest}
    return len(marks) == 1 and cells.count(marks.pop()) == len(largest)


def _is_tally(values: np.ndarray) -> bool:
    """Whether the values are distinct and in order, as in a table of frequencies."""
    return len(values) >= _FEWEST_TALLIED and bool((values[1:] > values[:-1]).all())


def _resemblance(
    layout: Layout,
    options: Options,
    name: str,
    cells: Sequence[str],
    tallied: bool,
    at_the_end: bool,
) -> str | None:
    """What a column looks like and what to do if it is that, or None if it looks harmless."""
    if all(map(is_missing, set(cells))):
        return None
    if _may_be_limits(layout, name) and any(map(is_number, censoring.codes_in(cells) - {"0"})):
        sides = [side for side in layout.values if options.sides[side].truncated != NOT_TRUNCATED]
        if not sides:
            return None
        flags = " or ".join(f"--{side}-truncated" for side in sides)
        return (
            "may hold limits of truncation, such as each unit's age at entry. If it does, name it "
            f"in {flags} LOW,HIGH, as in {quoted(f'{name},inf')}."
        )
    if design_column(name) == "removed" and any(map(says_none, _removal_options(options))):
        return None
    if resemblance := _resemblance_to_design(layout, options, name, cells):
        return resemblance
    flags_wanted, counts_wanted = not says_none(options.censored), not says_none(options.count)
    if flags_wanted and _is_misnamed(name, cells):
        return (
            "is named like censoring flags, though it holds other numbers. If they are values or "
            "counts of units, give those rows of their own, with a flag and a count (--censored, "
            "--count)."
        )
    if flags_wanted and (at_the_end or _looks_like_flags(name, cells)):
        return (
            f"looks like censoring flags. If it is, pass {_naming_it(layout, 'censored', name)}, "
            "with the code that means censored in --censored-value."
        )
    if counts_wanted and _looks_like_counts(name, cells, tallied):
        return f"looks like counts. If it is, pass {_naming_it(layout, 'count', name)}."
    return None


def _removal_options(options: Options) -> list[str | None]:
    return [options.removed, *(own.removed for own in options.sides.values())]


def _resemblance_to_design(
    layout: Layout, options: Options, name: str, cells: Sequence[str]
) -> str | None:
    numbers, kind = counts.whole_numbers(cells), design_column(name)
    if not numbers:
        return None
    if may_be_removals(name) and not says_none(options.removed):
        return (
            "may count the survivors withdrawn at each failure. If it does, pass "
            f"{_naming_it(layout, 'removed', name)}."
        )
    # The ranks of a sorted list seldom recur.
    if kind == "rank" and 2 * max(numbers) <= len(numbers) and not says_none(options.rank):
        return "looks like the ranks of a ranked set sample. If it is, pass --set-size."
    if kind == "set_size" and not says_none(options.rank):
        return "may be the size of ranked sets. If it is, name the ranks with --rank."
    if kind == "group_size" and set(numbers) != {1}:
        return (
            "may be the size of groups that were tested until their first failure. If it is, name "
            "the removals with --removed, and give the size in --group-size."
        )
    return None


def _naming_it(layout: Layout, option: str, name: str) -> str:
    if not name:
        return f"--{option} after giving it a name"
    if layout.is_wide:
        own = " or ".join(f"--{side}-{option}" for side in Side)
        return f"--{option} {quoted(name)} (for one side, {own})"
    return f"--{option} {quoted(name)}"


def _is_misnamed(name: str, cells: Sequence[str]) -> bool:
    """Whether a column such as "suspended" may hold the lives or the numbers of such units."""
    meaning = censoring.meaning_of(name)
    if meaning is None or known_unit(split_unit(name)[1]):
        return False
    may_be_units = meaning.yes == "censored" or bool(counts.whole_numbers(cells))
    return may_be_units and censoring.holds_measurements(cells)


def _looks_like_flags(name: str, cells: Sequence[str]) -> bool:
    if censoring.only_failures(cells) and not any(map(is_missing, set(cells))):
        return False
    if censoring.meaning_of(name, "strength stress") and not censoring.holds_measurements(cells):
        return True
    numbers = counts.whole_numbers(cells)
    if set(words(name)) <= _LABELS and len(numbers) == len(cells) and counts.is_run(numbers):
        return False
    return censoring.may_be_flags(cells)


def _looks_like_counts(name: str, cells: Sequence[str], tallied: bool) -> bool:
    naming, numbers = counts.naming_of(name, "strength stress"), counts.whole_numbers(cells)
    if set(numbers) == {1} and len(numbers) == len(cells):
        return False
    if naming in ("clear", "quantity", "usual"):
        return any(map(is_number, cells))
    missing = set(filter(is_missing, set(cells)))
    if not numbers or len(numbers) < sum(cell not in missing for cell in cells):
        return False
    if naming == "n":
        return True
    if counts.is_run(sorted(set(numbers))) and set(words(name)) <= _LABELS:
        return False
    if naming == "possible":
        return True
    is_label = _LABELS & set(words(name)) or known_unit(split_unit(name)[1])
    # Frequencies rise and fall, and those in the tails are small.
    return (
        tallied and not is_label and numbers != sorted(numbers) and 3 * min(numbers) <= max(numbers)
    )
