"""Compiling the later programs of a sweep on a spare core, while the earlier ones are at work."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import jax

from ssjax.numerics.precision import is_double
from ssjax.studies import hardware
from ssjax.studies.job import Job
from ssjax.studies.measures import delta_sds
from ssjax.studies.setting import MANY_SETTINGS

# Tracing holds Python's lock, so more threads than this would only wait, and take memory.
_MOST_THREADS = 3


@contextmanager
def compiling_ahead(jobs: Sequence[Job]) -> Iterator[None]:
    """Whatever fails here fails again when it is needed, and is reported then."""
    if hardware.available().threads == 1 or jax.process_count() > 1:
        yield
        return
    few = [job for job in jobs if len(job) < MANY_SETTINGS]
    pool = ThreadPoolExecutor(min(hardware.available().threads, _MOST_THREADS), "ssjax-compile")
    try:
        for job in few:
            if job is not jobs[0] and job.done == 0:
                pool.submit(hardware.in_precision, is_double(), job.compile)
        for job in few:
            pool.submit(hardware.in_precision, is_double(), delta_sds, job)
        yield
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
