"""The columns that were not used: a note of all, and a warning of any that may matter."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ssjax.io.reading.cells import EXACT, Column, is_missing, is_number, whole_numbers
from ssjax.io.reading.codes import (
    NO,
    SIGNED,
    SURVIVAL,
    YES,
    bounds_in,
    codes_in,
    holds_measurements,
    says_below,
)
from ssjax.io.reading.columns import Columns, Reading
from ssjax.io.reading.counts import is_run
from ssjax.io.reading.flags import warn_of_outcomes
from ssjax.io.reading.labels import spellings
from ssjax.io.reading.names import known_unit, listing, split_unit
from ssjax.io.reading.options import NOT_TRUNCATED
from ssjax.io.reading.roles import FLAGS, limit_columns, roles_of
from ssjax.io.reading.table import cells_in
from ssjax.io.reading.values import SideValues
from ssjax.samples.one_way import FEWEST_BATCHES, OneWay
from ssjax.sides import STRENGTH, Side
from ssjax.text import quoted

_FEWEST_TALLIED = 4  # Fewer rows are in rising order by chance too often.
_MOST_NAMED = 50  # More names than this would bury the other notes.
_MOST_TESTED = 5000  # A longer column is judged by about this many of its rows.
# The chance of a warning for a file whose labels mean nothing, shared among its columns.
_FALSE_ALARMS = 0.02


def account_for_unused(
    table: Columns, values: Sequence[SideValues], sides: Mapping[Side, SideValues]
) -> None:
    """`values` has what was read of each series, and `sides` the same with components pooled."""
    header, messages, first_rows = table.header, table.messages, table.layout.first_rows
    mentioned = {*table.used, *table.body.wanted, *table.explained}
    names = [
        quoted(name) if name else f"number {index + 1}"
        for index, name in enumerate(header)
        if index not in mentioned
        if name or "".join(cells_in(first_rows, index)).strip()
    ]
    if len(names) == 1:
        messages.notes.append(f"Column {names[0]} was not used.")
    elif names:
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        messages.notes.append(f"Columns {', '.join(names[:_MOST_NAMED])}{more} were not used.")
    suspects = [index for index in table.spare if index not in table.used]
    suspects = [index for index in suspects if not _repeats_another(table, index)]
    for index in suspects:
        for reading, own in zip(table.readings, values, strict=True):
            if resemblance := _resemblance(reading, index, own):
                shown = quoted(header[index]) if header[index] else f"number {index + 1}"
                messages.warnings.append(
                    f"Column {shown} was not used, but {resemblance} If not, pass "
                    f"--ignore-column {quoted(header[index] or index + 1)}."
                )
                break
    for _, low, high in limit_columns(header):
        # Limits that never vary are a specification's.
        if {low, high} <= {*suspects} and sum(map(is_number, table.seen(low).kinds)) > 1:
            first, second = quoted(header[low]), quoted(header[high])
            messages.warnings.append(
                f"Columns {first} and {second} were not used, but look like the limits of bins. If "
                f"they are, name them in place of the values: --low {first} --high {second}. If "
                f"not, pass --ignore-column {first}."
            )
    for index, is_wanted in table.body.wanted.items():
        if index not in table.used and "mode" in table.readings[0].roles(index):
            left_out = table.body.columns[index].take(np.flatnonzero(~is_wanted))
            warn_of_outcomes(table.readings[0], header[index], left_out.distinct)
    _warn_of_labels(table, sides, sorted(i for i in {*suspects, *table.explained} if header[i]))
    _warn_of_components(table, values)


def _repeats_another(table: Columns, index: int) -> bool:
    """Whether a column only says again what the flags or the groups do."""
    cells = table.seen(index).cells[:_MOST_TESTED]
    if any(own.roles(index) - {"index", "mode", *FLAGS} for own in table.readings):
        return False
    others = [i for i, use in table.used.items() if use == "censored" or i == table.layout.group]
    for other in (table.seen(i).cells for i in others):
        for own in (cells, list(map(says_below, cells))):
            pairs = set(zip(own, other, strict=False))
            if 1 < len(set(own)) == len({code for _, code in pairs}) == len(pairs):
                return True
    return False


def _resemblance(reading: Reading, index: int, values: SideValues) -> str | None:
    """What a column looks like and what to do if it is that, or None if it looks harmless."""
    table, options, side = reading.table, reading.options, reading.side
    name, roles, column = reading.header[index], reading.roles(index), reading.column(index)
    cells = [cell for cell in column.cells[:_MOST_TESTED] if not is_missing(cell)]
    numbers, codes = whole_numbers(cells), codes_in(column)
    if not cells or reading.series not in (table.owners(index) or [reading.series]):
        return None

    def naming(role: str) -> str:
        if not name:
            return f"give it a name, and pass that in --{role}."
        sides = f" (for one side, --strength-{role} or --stress-{role})" * table.layout.is_wide
        return f"pass --{role} {quoted(name)}{sides}."

    is_start = "start" in roles and any(roles_of(other) & {*FLAGS} for other in reading.header)
    is_limit = is_start or roles & {"entry", "exit", "maybe truncation"}
    if is_limit and any(map(is_number, codes - {"0"})):
        ends = f"-inf,{name}" if "exit" in roles else f"{name},inf"
        return (
            "may hold limits of truncation, such as each unit's age at entry. If it does, pass "
            f"--{side}-truncated {quoted(ends)}."
        ) * (options.truncated[side] != NOT_TRUNCATED)
    if "maybe removed" in roles and numbers:
        what = "may count the survivors withdrawn at each failure. If it does, "
        return (what + naming("removed")) * (not options.declines("removed", side))
    if numbers and not options.declines("rank", side):
        # The ranks of a sorted list seldom recur.
        if "rank" in roles and 2 * max(numbers) <= len(numbers):
            return "looks like the ranks of a ranked set sample. If it is, pass --set-size."
        if "set_size" in roles:
            return "may be the size of ranked sets. If it is, name the ranks with --rank."
    if "group_size" in roles and set(numbers) - {1}:
        return "may be the size of groups in a first-failure test. If it is, name the --removed."
    is_serial = is_run(sorted(set(numbers))) or numbers == sorted(set(numbers)) != []
    is_label = is_serial and roles & {"index", "batch"}
    if not options.declines("censored", side) and not is_label:
        if roles & {*FLAGS} and holds_measurements(column):
            if numbers or roles & {"censored", "survived"}:
                return (
                    "is named like censoring flags, though it holds other numbers. If they are "
                    "values or counts of units, give those rows of their own, with a flag."
                )
        elif _may_be_flags(reading, index, codes, values):
            return (
                "looks like censoring flags. If it is, give the code that means censored in "
                f"--censored-value, and {naming('censored')}"
            )
    if options.declines("count", side) or is_label or numbers == [1] * len(column.cells):
        return None
    are_whole, high = len(numbers) == len(cells), values.fields["high"]
    # Beside sorted, distinct values, frequencies rise and fall, and those in the tails are small.
    is_tally = "counts" not in values.fields and len(high) >= _FEWEST_TALLIED
    is_tally &= are_whole and not (roles or known_unit(split_unit(name)[1]))
    is_tally = is_tally and bool((high[1:] > high[:-1]).all()) and numbers != sorted(numbers)
    if (
        (roles & {"count", "frequency"} and any(map(is_number, codes)))
        or (roles & {"n", "maybe count"} and are_whole)
        or (is_tally and 3 * min(numbers) <= max(numbers))
    ):
        return f"looks like counts. If it is, {naming('count')}"
    return None


def _may_be_flags(reading: Reading, index: int, codes: set[str], values: SideValues) -> bool:
    column, bounds = reading.column(index), bounds_in(codes)
    is_named = bool(reading.roles(index) & {*FLAGS})
    if bounds - {EXACT} or any(map(SURVIVAL.search, codes)):
        return True
    if len(codes) + any(map(is_missing, column.kinds)) < 2:
        return is_named and not bounds and index not in reading.table.body.wanted
    if len(column.kinds) == 2 and len(high := values.fields["high"]) == len(column.cells):
        # One code marks just the largest values, all equal, as when a test is stopped.
        is_marked = column.map(column.cells[high.argmax()].__eq__)
        if is_marked.sum() > 1 and np.array_equal(is_marked, high == high.max()):
            return True
    return (
        is_named
        or (codes <= SIGNED.keys() and "2" not in codes)
        or codes <= YES | NO
        or (bool(bounds) and "m" not in codes and (len(codes) <= 3 or "f" not in codes))
        or any(code[0] in "<>≤≥" for code in codes)
    )


def _p_value(values: np.ndarray, labels: np.ndarray) -> float | None:
    """That the labels make no difference, by the F test of the normal scores of the ranks."""
    names, batch = np.unique(labels, return_inverse=True)
    if not 2 <= len(names) <= len(labels) / 2:
        return None
    root = OneWay.of_ranks(values, values, batch).ratio ** (1 / 3)
    # Paulson's normal approximation to F spares importing SciPy, which is slow.
    between, within = 2 / 9 / (len(names) - 1), 2 / 9 / (len(labels) - len(names))
    score = ((1 - within) * root - (1 - between)) / math.sqrt(within * root**2 + between)
    return math.erfc(score / math.sqrt(2)) / 2


def _units(values: SideValues) -> tuple[SideValues, np.ndarray]:
    """The units to test, and their values less what a linear fit to any covariates explains."""
    size = len(values.fields["low"])
    ends = np.cumsum(values.fields.get("counts", np.ones(size, int)))
    chosen = np.random.default_rng(0).choice(ends[-1], min(ends[-1], _MOST_TESTED), replace=False)
    units = values.take(np.searchsorted(ends, np.sort(chosen), "right"))
    low, high = units.fields["low"], units.fields["high"]
    middles = np.where(np.isinf(low), high, np.where(np.isinf(high), low, low / 2 + high / 2))
    if not units.covariates:
        return units, middles
    terms = [np.ones(len(low))]
    for own in units.covariates.values():
        levels = list(dict.fromkeys(own.tolist()))
        if own.dtype == object or len(levels) <= 10:
            terms += [own == level for level in levels[:_MOST_NAMED]]
        else:
            terms.append(np.nan_to_num(own))
    design, ranks = np.column_stack(terms), np.searchsorted(np.sort(middles), middles)
    return units, np.round(ranks - design @ np.linalg.lstsq(design, ranks)[0], 6)


def _tests(
    reading: Reading, values: SideValues, suspects: list[int]
) -> Iterator[tuple[int, int, float]]:
    """For each column of labels: its index, how many labels it has, and its p-value."""
    (units, middles), table = _units(values), reading.table
    for index in suspects:
        column, is_batch = table.body.columns[index], "batch" in reading.roles(index)
        if reading.series not in (table.owners(index) or [reading.series]):
            continue
        if reading.options.declines("batch", reading.side) if is_batch else values.design:
            continue
        cells = [column.cells[at] for at in np.searchsorted(column.rows, units.fields["row"])]
        if 2 * len(set(cells)) > len(cells) + 20:
            continue
        names = spellings(Column("", cells, column.rows), table.body.decimal)
        labels, own = np.array([names[cell] for cell in cells]), middles
        count = len(set(names.values()) - {""})
        is_measured = any(is_number(name) and not whole_numbers([name]) for name in names.values())
        if is_measured and count > max(2, len(cells) / 5):
            continue
        if (batches := units.fields.get("batch")) is not None:
            pairs = len(set(zip(batches, labels, strict=True)))
            if pairs == len(set(labels)):
                continue  # The labels lie within the batches, as panels do in lots.
            if pairs == len(set(batches)):  # The batches lie within them, so each counts once.
                _, first, batch = np.unique(batches, return_index=True, return_inverse=True)
                labels, own = labels[first], np.bincount(batch, own) / np.bincount(batch)
        if (p := _p_value(own[labels != ""], labels[labels != ""])) is not None:
            yield index, count, p


def _warn_of_components(table: Columns, values: Sequence[SideValues]) -> None:
    """Several columns of strengths are taken to be alike, unless the user says what they are."""
    own = values[: [each.side for each in table.readings].count(STRENGTH)]
    if len(own) < 2 or table.options.text("strength_columns") is not None:
        return
    each = [_units(column)[1] for column in own]
    are_sorted = len(set(map(len, each))) == 1 and np.all(np.diff(each, axis=0) >= 0)
    if are_sorted and each[0].max() > each[1].min():
        return  # Papers list each system's strengths in rising order.
    labels = np.repeat(np.arange(len(own)), list(map(len, each)))
    if (p := _p_value(np.concatenate(each), labels)) is not None and p < _FALSE_ALARMS:
        table.messages.too_narrow.append(
            f"The strengths differ between the columns {listing([c.name for c in own])}, which "
            "were pooled, so the interval may be too narrow. Pass "
            + "--strength-columns batches if each is a lot, or " * (len(own) >= FEWEST_BATCHES)
            + "--strength-columns components if they are alike and a system's."
        )


def _warn_of_labels(table: Columns, sides: Mapping[Side, SideValues], suspects: list[int]) -> None:
    """Warn of the columns between whose labels a side's values differ."""
    readings = {own.side: own for own in table.readings} if suspects else {}
    tests = {side: list(_tests(own, sides[side], suspects)) for side, own in readings.items()}
    threshold = _FALSE_ALARMS / max(1, sum(map(len, tests.values())))
    for side, found in tests.items():
        if not (differing := {index: count for index, count, p in found if p < threshold}):
            continue
        # Of nested labels, the coarsest that can serve as batches is the one to allow for.
        usable = [index for index, count in differing.items() if count >= FEWEST_BATCHES]
        usable *= not (table.options.no_batches or sides[side].design)
        names = [quoted(table.header[index]) for index in differing]
        name = quoted(table.header[min(usable, key=differing.__getitem__, default=0)])
        flag = "--batch" if len(table.options.sides) == 1 else f"--{side}-batch"
        table.messages.too_narrow.append(
            f"The {side} values differ between the labels in {' and '.join(names)}, which were not "
            "used, so the interval may be too narrow. "
            + f"If they mark lots, heats or panels, pass {flag} {name}. " * bool(usable)
            + "".join(
                f"If they mark failure modes, pass --mode {quoted(table.header[index])}. "
                for index in differing
                if "mode" in readings[side].roles(index)
            )
            + "If they mark different materials or conditions, choose one with --where. If they do "
            f"not matter, pass {' '.join(f'--ignore-column {each}' for each in names)}."
        )
