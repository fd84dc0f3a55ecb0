"""What a paper supplies in order to be reproduced."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ssjax.errors import FitError
from ssjax.models.model import Model, Params
from ssjax.papers.judging import Cell
from ssjax.studies.progress import Progress
from ssjax.studies.simulation import simulate
from ssjax.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPLICATES = 100_000
# Each experiment's result, of a type that only its own paper knows.
Results = Mapping[str, Any]


@dataclass(frozen=True)
class Run:
    """The terms of one experiment. `replicates` is None unless the user chose it."""

    replicates: int | None
    seed: int
    progress: Progress | None = None

    def simulate(
        self, model: Model, params: Params, n: int, default: int = REPLICATES, **options: Any
    ) -> Study:
        count = self.replicates or default
        study = simulate(model, params, n, count, seed=self.seed, progress=self.progress, **options)
        if study.failures:
            raise FitError(
                f"{study.failures:,} of {count:,} replicates of {model} failed at {params}, so "
                "the study cannot be set beside the paper's. Please report this."
            )
        return study


class Table(NamedTuple):
    """A table in print. `needs` is how the names of the experiments behind it begin."""

    number: str
    title: str
    needs: str
    note: str = ""


Experiment = Callable[[Run], object]


@dataclass(frozen=True)
class Paper:
    """`experiments` are the slow steps, by name. The other functions get the results of those run.

    `cells` is also given the number of the table that is wanted.
    """

    name: str
    citation: str
    tables: tuple[Table, ...]
    experiments: Callable[[], Mapping[str, Experiment]]
    cells: Callable[[Results, str], Iterable[Cell]]
    figures: Callable[[Results], dict[str, "Figure"]] = lambda _: {}
    findings: Callable[[Results], list[str]] = lambda _: []
