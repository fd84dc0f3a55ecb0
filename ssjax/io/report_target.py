"""Where a report or a table may be written."""

import os
import stat
from collections.abc import Iterable

from ssjax.errors import InputError
from ssjax.files import check_writable
from ssjax.text import printable


def check_target(path: str | os.PathLike[str], inputs: Iterable[str]) -> None:
    """Refuse a path that cannot be written, or that is one of the `inputs` by any name."""
    for name in inputs:
        try:
            source = os.fstat(0) if name in ("-", "standard input") else _stat(name)
            same = stat.S_ISREG(source.st_mode) and os.path.samestat(source, os.stat(path))
        except (OSError, ValueError):
            continue
        if same:
            raise InputError(f"{printable(path)} is the input file. Choose another name.")
    check_writable(path)


def _stat(name: str) -> os.stat_result:
    return os.stat(os.path.expanduser(name))
