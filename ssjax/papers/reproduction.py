"""`reproduce`: run the papers' studies, and set the results beside the printed ones."""

import os
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ssjax.arguments import one_of, whole_number
from ssjax.atomic_files import check_writable, replacing
from ssjax.errors import InputError
from ssjax.io.writing.formats import write_csv
from ssjax.numerics.variates import seed_words
from ssjax.papers import barbiero, patowary2012, patowary2015, text_tables
from ssjax.papers.figures import png
from ssjax.papers.judging import DISAGREES, VERDICTS, judge
from ssjax.papers.paper import Results, Run, Table
from ssjax.studies.progress import Progress
from ssjax.text import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PAPERS = {p.name: p for p in (patowary2015.PAPER, patowary2012.PAPER, barbiero.PAPER)}
_STEPS = 1_000
# Interval lengths are too skewed for the ranges to hold with fewer replicates.
_FEWEST, _MOST = 100, 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    """The result of `reproduce`. It displays as a count of verdicts; `text()` has the tables."""

    _tables: Mapping[str, Sequence[Table]]
    _results: Mapping[str, Results]

    @cached_property
    def cells(self) -> "pd.DataFrame":
        """A row for each printed number.

        `paper`, `table`, `row` and `column` say where it stands and `printed` is its text.
        `computed` is ssjax's value, and `low` to `high` is where the paper's may lie before
        rounding. `verdict` is "agrees", "misprint" or "disagrees", the last two with a `reason`.
        Z, DM and DV are computed from their row's print; `simulated` has those of our own study.
        """
        import pandas as pd

        records = []
        for name, results in self._results.items():
            tables = (PAPERS[name].cells(results, table.number) for table in self._tables[name])
            for cell in chain.from_iterable(tables):
                where = name, cell.table, cell.row, cell.column
                simulated = np.nan if cell.simulated is None else cell.simulated
                records.append((*where, cell.printed, *cell.expected, simulated, *judge(cell)))
        names = "paper table row column printed computed low high simulated verdict reason"
        return pd.DataFrame(records, columns=names.split())

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """Matplotlib figures by their number in print: "3.1.1", "3.2.1" and "1"."""
        return {number: figure for (_, number), figure in self._figures.items()}

    @cached_property
    def _figures(self) -> dict[tuple[str, str], "Figure"]:
        return {
            (name, number): figure
            for name, results in self._results.items()
            for number, figure in PAPERS[name].figures(results).items()
        }

    @property
    def counts(self) -> dict[str, int]:
        """How many cells have each verdict."""
        return {verdict: int((self.cells["verdict"] == verdict).sum()) for verdict in VERDICTS}

    @property
    def ok(self) -> bool:
        """Whether every cell agrees or is a known misprint."""
        return not self.counts[DISAGREES]

    def table(self, number: str) -> "pd.DataFrame":
        """The cells of one table, such as "3.1.1" or "II"."""
        one_of("table", number, list(self.cells["table"].unique()))
        return self.cells[self.cells["table"] == number].reset_index(drop=True)

    def text(self, table: str | None = None, *, width: int = 80) -> str:
        """Every table beside its print, with the reasons for misprints; or one `table`."""
        width = whole_number("width", width)
        if table is not None:
            cells = self.table(table)
            (found,) = (t for t in PAPERS[cells["paper"][0]].tables if t.number == table)
            return text_tables.table_text(found, cells, width)
        blocks = [text_tables.wrapped(text_tables.KEY, width)]
        for name, results in self._results.items():
            paper, rule = PAPERS[name], "=" * width
            blocks.append("\n".join([rule, text_tables.wrapped(paper.citation, width), rule]))
            blocks += [self.text(each.number, width=width) for each in self._tables[name]]
            blocks += [text_tables.wrapped(finding, width) for finding in paper.findings(results)]
        return "\n\n".join([*blocks, repr(self)])

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write a CSV file for each table and a PNG for each figure, and return their paths."""
        folder, paths = prepared_folder(folder), []
        for (name, number), cells in self.cells.groupby(["paper", "table"], sort=False):
            paths.append(folder / f"{name}_table_{str(number).replace('.', '_')}.csv")
            write_csv(cells, paths[-1])
        for (name, number), figure in self._figures.items():
            paths.append(folder / f"{name}_figure_{number.replace('.', '_')}.png")
            with replacing(paths[-1]) as temporary:
                temporary.write_bytes(png(figure))
        return paths

    def __repr__(self) -> str:
        return text_tables.summary_text(self.cells)


def prepared_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder if need be, and raise `InputError` unless files can be written in it."""
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {printable(folder)}: {cause}.") from error
    check_writable(folder / "table.csv")
    return folder


def _chosen(which: str | Sequence[str] | None) -> dict[str, list[Table]]:
    """The tables that were asked for, by paper, in the order of print."""
    names: object = list(PAPERS) if which is None else which
    listed = names if isinstance(names, list | tuple) and names else [names]
    choices = [*PAPERS, *(table.number for paper in PAPERS.values() for table in paper.tables)]
    wanted = {one_of("paper or table", name, choices) for name in listed}
    found = {n: [t for t in p.tables if wanted & {n, t.number}] for n, p in PAPERS.items()}
    return {name: tables for name, tables in found.items() if tables}


def _own_seed(words: list[int], name: str) -> int:
    """A seed for one experiment: rows are independent, and do not depend on which others run."""
    return int(np.random.SeedSequence([*words, zlib.crc32(name.encode())]).generate_state(1)[0])


def reproduce(
    paper: str | Sequence[str] | None = None,
    *,
    replicates: int | None = None,
    seed: object = 0,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Recompute the papers' tables and figures, and judge every printed number.

    Parameters
    ----------
    paper : str or list of str, optional
        "patowary2015", "patowary2012", "barbiero", a table's number such as "3.2" or "II", or a
        list of these. Everything, if left out.
    replicates : int, optional
        For each study, from 100 to ten million. By default 100,000, or 1,000 for the gamma tables.
        With few, the ranges widen to allow for our own error.
    seed : int or JAX key
        An integer or a JAX key.
    out : path, optional
        A folder to `save` into. It is made and checked before the studies begin.
    progress : callable, optional
        Called with the work done and its total.

    Returns
    -------
    Reproduction

    Examples
    --------
    >>> result = reproduce("3.1.1", replicates=2_000)
    >>> result.ok, result.counts
    (True, {'agrees': 43, 'misprint': 34, 'disagrees': 0})
    """
    tables, words = _chosen(paper), np.asarray(seed_words(seed)).tolist()
    if replicates is not None:
        replicates = whole_number("replicates", replicates, _FEWEST, _MOST)
    if out is not None:
        prepared_folder(out)
    work = [
        (name, key, experiment)
        for name in tables
        for key, experiment in PAPERS[name].experiments().items()
        if any(key.startswith(table.needs) for table in tables[name])
    ]

    def report(index: int, done: int, total: int) -> None:
        if progress is not None:
            progress(index * _STEPS + done * _STEPS // total, len(work) * _STEPS)

    results: dict[str, dict[str, object]] = {name: {} for name in tables}
    report(0, 0, 1)
    for index, (name, key, experiment) in enumerate(work):
        run = Run(replicates, _own_seed(words, f"{name} {key}"), partial(report, index))
        results[name][key] = experiment(run)
        report(index, 1, 1)
    result = Reproduction(tables, results)
    if out is not None:
        result.save(out)
    return result
