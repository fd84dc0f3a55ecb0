"""What the header alone says of the columns that do not hold values."""

import string
from dataclasses import dataclass

from ssjax.io.reading import bins, censoring, counts, size_limits
from ssjax.io.reading.covariate_columns import covariate_indices
from ssjax.io.reading.design_names import design_column, may_be_removals, may_be_truncation
from ssjax.io.reading.labels import batch_indices, where_indices
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import column_named, find, fold, split_unit, words
from ssjax.io.reading.options import Messages, Options
from ssjax.io.reading.table import cells_in
from ssjax.sides import STRENGTH, Side

_PAIR_NAMES = ("pair", "pair id", "id", "specimen", "subject")
_MOST_CODES = 30  # In the first rows of a long file. A column with more holds measurements.


@dataclass(frozen=True, kw_only=True)
class OtherColumns:
    """`unclaimed` lists all that are not values, groups, pairs or units.

    `spare` lists those of them that may turn out to be flags or counts, and `without_summaries`
    the columns in which a word such as "Max" does not label a summary.
    """

    pair: int | None
    units: dict[Side, int | None]
    unclaimed: list[int]
    spare: list[int]
    without_summaries: list[int]


def other_columns(layout: Layout, options: Options, messages: Messages) -> OtherColumns:
    header = layout.header
    pair = _pair_column(layout, options)
    units = {side: _unit_column(layout, side) for side in layout.values}
    finders = covariate_indices, where_indices, batch_indices
    named = [index for finder in finders for index in finder(layout, options).values()]
    components = _of_other_components(layout, options)
    claimed = {*layout.value_indices, layout.group, pair, *units.values(), *named, *components}
    filled = {i for _, row in layout.first_rows for i, cell in enumerate(row) if cell.strip()}
    unclaimed = [i for i, name in enumerate(header) if i not in claimed and (name or i in filled)]
    stated = {index for name in options.companion_names for index in find(name, header)}
    excluded = _ignored(layout, options, messages) | _of_the_absent_side(layout)
    spare = [i for i in unclaimed if i not in excluded and _is_worth_reading(layout, i)]
    flags = [index for index in spare if censoring.meaning_of(header[index])]
    wanted = {pair, *units.values(), *stated, *flags, *named}
    return OtherColumns(
        pair=pair,
        units=units,
        unclaimed=unclaimed,
        spare=spare,
        without_summaries=[index for index in wanted if index is not None],
    )


def _of_other_components(layout: Layout, options: Options) -> set[int]:
    """The strengths' other columns, and those that describe only them.

    While "x1" is read, such a column is "x2 censored", or "c2" in a table that has "c1" too.
    """
    header = layout.header
    others = {index for name in options.components for index in find(name, header)}
    others -= layout.value_indices
    if not others or STRENGTH not in layout.values:
        return others
    own = _numbered(header[layout.values[STRENGTH].value])[1]
    theirs = {_numbered(header[index])[1] for index in others} - {own}
    series = {stem for stem, number in map(_numbered, header) if number == own}

    def shared_words(name: str, columns: set[int]) -> int:
        """The length of the longest of these columns' names that is part of `name`."""
        stems = (set(words(split_unit(header[index])[0])) for index in columns)
        return max((len(stem) for stem in stems if stem <= set(words(name))), default=0)

    def is_theirs(name: str) -> bool:
        stem, number = _numbered(name)
        is_named = shared_words(name, others) > shared_words(name, layout.value_indices)
        return is_named or (bool(own and number) and stem in series and number in theirs)

    return others | {index for index, name in enumerate(header) if is_theirs(name)}


def _numbered(name: str) -> tuple[str, str]:
    """A name without its unit, split before the digits that end it."""
    name = fold(split_unit(name)[0])
    stem = name.rstrip(string.digits)
    return stem, name.removeprefix(stem)


def _unit_column(layout: Layout, side: Side) -> int | None:
    names = [set(words(name)) - {str(side), "1"} for name in layout.header]
    found = [index for index, name in enumerate(names) if name in ({"unit"}, {"units"})]
    found = [index for index in found if index not in (*layout.value_indices, layout.group)]
    # A column of numbers under "units" tells how many there were, or which.
    found = [i for i in found if not counts.whole_numbers(cells_in(layout.first_rows, i))]
    following = layout.values[side].value + 1
    return following if following in found else found[0] if found else None


def _pair_column(layout: Layout, options: Options) -> int | None:
    if options.pair is not None:
        return column_named(options.pair, layout.header, "--pair")
    if options.paired and (layout.group is not None or len(layout.values) == 1):
        found = (index for name in _PAIR_NAMES for index in find(name, layout.header))
        return next((i for i in found if i not in (*layout.value_indices, layout.group)), None)
    return None


def _ignored(layout: Layout, options: Options, messages: Messages) -> set[int]:
    """The columns in `--ignore-column`. One without a name goes by its number."""
    names = [name or str(index + 1) for index, name in enumerate(layout.header)]
    messages.found.update(name for name in options.ignored if find(name, names))
    return {index for name in options.ignored for index in find(name, names)}


def _of_the_absent_side(layout: Layout) -> set[int]:
    """The columns that are named after a side which is not being read."""
    absent = {str(side) for side in Side if side not in layout.values}
    if layout.group is not None:
        return set()
    return {index for index, name in enumerate(layout.header) if absent & set(words(name))}


def _is_worth_reading(layout: Layout, index: int) -> bool:
    """In a long file, the columns that plainly hold other measurements are not kept in memory."""
    name, cells = layout.header[index], set(cells_in(layout.first_rows, index))
    return (
        len(layout.table.head) < size_limits.HEADER_ROWS
        or len(cells) <= _MOST_CODES
        or counts.naming_of(name, "strength stress") is not None
        or censoring.meaning_of(name, "strength stress") is not None
        or design_column(name) is not None
        or may_be_removals(name)
        or may_be_truncation(name, has_flags=True)
        or any(map(censoring.says_below, cells))
        or any(index in (pair.low, pair.high) for pair in bins.limit_columns(layout.header))
    )
