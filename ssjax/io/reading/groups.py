"""`--by`: the groups of a table's rows that are each analysed by themselves."""

import numpy as np

from ssjax.errors import InputError
from ssjax.io.reading.body import Body
from ssjax.io.reading.cells import label_of
from ssjax.io.reading.labels import spellings
from ssjax.io.reading.layout import Layout
from ssjax.io.reading.names import clean, column_named, find
from ssjax.io.reading.options import Options
from ssjax.text import quoted

MOST_GROUPS = 500
# For each column of `--by`, one label.
Group = dict[str, str]


class Grouping:
    """A table's columns of `--by`. With a file a side, one file may lack some of them."""

    def __init__(self, layout: Layout, body: Body, options: Options) -> None:
        self.body, self.indices, self.labels = body, {}, {}
        has_value = np.any([~np.isnan(own.values) | own.bad for own in body.numbers.values()], 0)
        self.is_used = np.all([has_value, *body.wanted.values()], axis=0)
        for name in options.by:
            if options.are_apart and not find(name, layout.header):
                continue
            if (index := column_named(name, layout.header, "--by")) in body.numbers:
                raise InputError(f"--by {quoted(name)} is the column of the values.")
            if index == layout.group:
                raise InputError(
                    f"--by {quoted(name)} is the column that says which side a row is."
                )
            column = body.columns[index]
            column.refuse(
                column.map(lambda cell: not clean(cell)) & self.is_used,
                "leaves the value with no group. If a label is written only in the first of its "
                "rows, fill it in below.",
            )
            # A label such as "NA" or "none" is a group like any other.
            names = {c: own or clean(c) for c, own in spellings(column, body.decimal).items()}
            self.indices[name], self.labels[name] = index, column.map(names.__getitem__, object)

    def groups(self) -> list[Group]:
        """In the order in which they first appear."""
        rows = zip(*(own[self.is_used] for own in self.labels.values()), strict=True)
        found = dict.fromkeys(rows)
        if len(found) > MOST_GROUPS:
            raise InputError(
                f"--by makes {len(found):,} groups, and at most {MOST_GROUPS} can be analysed. "
                "Name columns of labels, not of measurements."
            )
        return [dict(zip(self.labels, each, strict=True)) for each in found]

    def wanted(self, group: Group) -> dict[int, np.ndarray]:
        """The body's `wanted`, narrowed to one group."""
        found = dict(self.body.wanted)
        for name, index in self.indices.items():
            own, label = self.labels[name], label_of(group[name], self.body.decimal)
            alike = [each for each in set(own) if label_of(each, self.body.decimal) == label]
            found[index] = np.isin(own, np.array(alike, object)) & found.get(index, True)
        return found


def group_in_words(group: Group) -> str:
    return ", ".join(f"{name} = {label}" for name, label in group.items())
