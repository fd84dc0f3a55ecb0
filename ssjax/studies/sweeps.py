"""`sweep`: the same study at many settings, as a table."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING

import jax
import numpy as np

from ssjax.intervals.bootstrap import RESAMPLES
from ssjax.models.model import Model, Params
from ssjax.registry import EstimatorArgument
from ssjax.samples.designs.censoring import Censoring, SchemeArgument
from ssjax.studies.checkpoints import Checkpoint
from ssjax.studies.grid import Grid, Part, checked_parts, parts_of
from ssjax.studies.hardware import compiling_ahead
from ssjax.studies.job import Job
from ssjax.studies.measures import delta_sds, reported_columns
from ssjax.studies.program import Fitted, IntervalArgument, Options, Seed
from ssjax.studies.progress import Progress, reporting
from ssjax.studies.provenance import environment, seed_number
from ssjax.studies.setting import MANY_SETTINGS
from ssjax.studies.termination import orderly_stop

if TYPE_CHECKING:
    import pandas as pd

RESULTS_VERSION = 1


def sweep(
    model: Model,
    params: Params,
    grid: Grid,
    replicates: int = 10_000,
    *,
    seed: Seed,
    n: int | tuple[int, int] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    intervals: Sequence[IntervalArgument] = (),
    level: float = 0.95,
    side: str = "two-sided",
    sampling: str = "auto",
    sampler: str = "ssjax",
    estimator: EstimatorArgument = "mle",
    censoring: Censoring | None = None,
    scheme: SchemeArgument = None,
    allow_limit: bool = False,
    fitted: Fitted = None,
    parameters: bool = False,
    resamples: int = RESAMPLES,
    dtype: str | None = None,
    generator: str | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Run `ss.simulate` at each setting, and return a row for each.

    Each row equals `simulate` at that setting with the same seed, so rows share their random
    numbers. An interval that does not apply at a setting is NaN there, and one that applies at
    none is an error. The arguments that are not listed here are those of `simulate`.

    Parameters
    ----------
    model : Model
        The model.
    params : dict
        The free parameters that the grid does not give.
    grid : dict of lists, or list of dicts
        Every combination of the lists is run, or each dict. The keys are parameters (free or
        fixed), "n", "n_strength", "n_stress", "n_systems", "system", "estimator" and "scheme".
    replicates : int
        The number of experiments at each setting.
    seed : int or JAX key
        Seeds the simulation.
    n : int or pair of int, optional
        The sample size, if the grid does not give it.
    checkpoint : path, optional
        Progress is saved to this file, and a repeated call resumes from it.

    Returns
    -------
    DataFrame
        A row for each setting, with the measures of a `Study` as its columns.

    Examples
    --------
    >>> params = {"strength.scale": 3, "stress.scale": 2}
    >>> table = sweep(Model("exponential"), params, {"n": [10, 40]}, seed=0)
    >>> table[["n", "sd"]].round(2).values.tolist()
    [[10.0, 0.1], [40.0, 0.05]]
    """
    options = Options.among(locals())
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    if saved is not None and saved.begun_in == 1:
        options = replace(options, as_version_1=True)
    # With nothing to save and no other process to tell, SIGTERM may as well act at once.
    with orderly_stop() if saved is not None or jax.process_count() > 1 else nullcontext():
        checked = checked_parts(model, params, grid, n, censoring, scheme, seed, options)
        parts = parts_of(checked, seed)
        table = _run(parts, options.interval_names, saved, progress)

    table.attrs = {"format_version": RESULTS_VERSION, "model": repr(model)} | environment()
    table.attrs["seed"] = seed_number(seed)
    for name in ("level", "side", "estimator", "resamples", "dtype", "generator", "sampler"):
        table.attrs[name] = getattr(options, name)
    table.attrs["estimator"] = ", ".join(dict.fromkeys(p.job.options.estimator.name for p in parts))
    table.attrs |= {"fitted": repr(options.fitted or fitted)} if fitted else {}
    table.attrs |= {"scheme": repr(scheme)} if scheme else {}
    table.attrs |= {"allow_limit": True} if allow_limit else {}
    table.attrs |= {"censoring": repr(censoring)} if censoring else {}
    return table


def _run(
    parts: list[Part],
    intervals: Sequence[str],
    checkpoint: Checkpoint | None,
    progress: Progress | None,
) -> "pd.DataFrame":
    if checkpoint is not None:
        checkpoint.resume(parts)
        checkpoint.save()
    jobs = [part.job for part in parts]
    for job in jobs:
        job.check_schemes()
    done = sum(job.done for job in jobs)
    total = sum(len(job) * job.options.replicates for job in jobs)
    # The later programs, and then those of the table, compile while the earlier ones are at work.
    small = [job for job in jobs if len(job) < MANY_SETTINGS]
    later = [job.compile for job in small if job is not jobs[0] and job.done == 0]
    for_table = [partial(delta_sds, job) for job in small]
    with reporting(progress, done, total) as tell, compiling_ahead([*later, *for_table]):
        try:
            tell(done)
            for job in jobs:
                for spans, _ in job.advance():
                    done += int(spans.counts.sum())
                    if checkpoint is not None:
                        checkpoint.save()
                    tell(done)
        finally:
            if checkpoint is not None:
                checkpoint.save(now=True)
        return _table(parts, intervals)


def _table(parts: list[Part], intervals: Sequence[str]) -> "pd.DataFrame":
    """A row for each setting, in the order of the grid."""
    import pandas as pd

    unequal = any(np.ptp(part.job.settings.sizes, axis=1).any() for part in parts)
    frames = [
        pd.DataFrame(part.design | _columns(part.job, intervals, unequal), index=part.places)
        for part in parts
    ]
    table = pd.concat(frames).sort_index() if len(frames) > 1 else frames[0]
    table.index = pd.RangeIndex(len(table))
    return table


def _columns(job: Job, intervals: Sequence[str], unequal: bool) -> dict[str, object]:
    """Each setting, its measures, and how they were found. `unequal` adds each side's n."""
    strength, stress = job.settings.sizes.astype(int).T
    same = strength == stress
    columns: dict[str, object] = {"n": strength if same.all() else np.where(same, stress, np.nan)}
    if unequal:
        columns |= {"n_strength": strength, "n_stress": stress}
    values = job.settings.params | job.settings.joint.fixed
    columns |= {name: values[name] for name in job.settings.joint.structure.constraints}
    columns |= reported_columns(job, delta_sds(job), intervals)
    if intervals:
        columns |= {"level": job.options.level, "side": job.options.side}
    return columns | {"seed": seed_number(job.seed), "sampling": job.program.sampling}
