"""Settings that shorten a run of the command line."""

import atexit
import gc
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from ssjax.numerics import executable_cache

# JAX's warning about a damaged entry, which names the function at the start of the file's name.
_DAMAGED = re.compile(r"Error reading persistent compilation cache entry for '([\w.<>-]+)'")
_TRACEBACKS = "jax_traceback_in_locations_limit"


@contextmanager
def _with_remedy() -> Iterator[None]:
    """If the user has turned on JAX's own cache, it warns of a damaged entry on every run."""
    show = warnings.showwarning

    def show_remedy(message: Warning | str, *where: Any) -> None:
        if damaged := _DAMAGED.match(str(message)):
            files = os.path.join(jax.config.values["jax_compilation_cache_dir"], f"{damaged[1]}-*")
            message = (
                "A file in JAX's compilation cache is damaged, which costs only time. "
                f"Delete {files}, and it will be made again."
            )
        show(message, *where)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _DAMAGED.pattern)
        warnings.showwarning = show_remedy  # type: ignore[assignment]
        yield


@contextmanager
def quick_start(cache: bool) -> Iterator[None]:
    """Nothing here starts a JAX backend."""
    before, thresholds = getattr(jax.config, _TRACEBACKS), gc.get_threshold()
    # Tracing makes many small objects, and the collector would walk all of JAX again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # It would do so again as Python ends.
    jax.config.update(_TRACEBACKS, 0)
    try:
        with executable_cache.enabled(cache), _with_remedy():
            yield
    finally:
        gc.set_threshold(*thresholds)
        jax.config.update(_TRACEBACKS, before)
