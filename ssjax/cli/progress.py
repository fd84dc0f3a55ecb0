"""A progress bar on standard error, shown only in a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ssjax.compiler.heartbeat import COMPILING, listening

# The label of the bar that is on the screen. A task within another has no bar of its own.
_SHOWN: list[str] = []


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function to call with the work done and its total."""
    if sys.stderr is None or not sys.stderr.isatty() or _SHOWN:
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)

        def show(stage: str) -> None:
            bar.update(task, description=f"{label} (compiling)" if stage == COMPILING else label)

        _SHOWN.append(label)
        try:
            with listening(show):
                yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            _SHOWN.pop()
