"""The column that says how each specimen failed."""

import numpy as np

from ssjax.io.reading.body import chosen_cells
from ssjax.io.reading.codes import WORDS, code_of
from ssjax.io.reading.columns import Reading
from ssjax.io.reading.labels import spellings
from ssjax.io.reading.names import listing
from ssjax.io.reading.options import says_none
from ssjax.samples.labels import says_run_out
from ssjax.sides import STRENGTH
from ssjax.text import quoted


def read_modes(reading: Reading, high: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
    """Each value's mode, and its upper limit, which is infinite where the mode says "run-out"."""
    options, table = reading.options, reading.table
    name = options.text("mode")
    if reading.side is not STRENGTH and (len(options.sides) > 1 or options.are_apart):
        return None, high
    if name is None or says_none(name):
        if name is None:
            _suggest(reading, high)
        return None, high
    index = reading.named(name, "--mode") or 0
    column = reading.column(index)
    ended = {cell for cell in column.distinct if says_run_out(code_of(cell))}
    if (stated := options.text("censored_value")) and "censored" not in table.used.values():
        coded = chosen_cells(reading.seen(index), [stated], None).values()
        if all(coded):
            ended = ended.union(*coded)
            reading.messages.found.add("--censored")
    is_run_out = column.map(ended.__contains__)
    if (is_run_out & (high < np.inf)).any():
        reading.messages.notes.append(
            f"In column {quoted(column.name)}, {listing(sorted(ended))} was taken to mark a unit "
            "that did not fail."
        )
    high, labels = np.where(is_run_out, np.inf, high), spellings(column, table.body.decimal)
    column.refuse(
        column.map(lambda cell: not labels[cell]) & (high < np.inf),
        "leaves a failure with no mode. Fill it in, or write 'censored' if the unit did not fail.",
    )
    return np.where(high < np.inf, column.map(labels.__getitem__, object), ""), high


def _suggest(reading: Reading, high: np.ndarray) -> None:
    for index in reading.table.spare:
        if "mode" in reading.roles(index) and index not in reading.table.body.wanted:
            column = reading.column(index).take(np.flatnonzero(high < np.inf))
            labels = set(spellings(column, None).values()) - {""}
            if len(labels) > 1 and not all(code_of(each) in WORDS for each in labels):
                name = quoted(column.name)
                reading.messages.notes.append(
                    f"Column {name} seems to name failure modes, which were pooled. If they "
                    f"compete, pass --mode {name} to allow for each."
                )
