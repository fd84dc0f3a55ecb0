"""A sweep's table on disk, with what is needed to repeat it."""

import json
import math
import os
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from ssjax.errors import InputError
from ssjax.files import check_writable, replacing
from ssjax.io.output import write_csv
from ssjax.text import printable

FORMAT = "ssjax-sweep"
_RECORDED = ("estimator", "censoring", "resamples", "dtype", "generator")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_destinations(study: Path, written: Mapping[str, Path | None]) -> None:
    """Refuse now any file that could not be written later, or that would replace another."""
    paths = {role: path for role, path in written.items() if path is not None}
    for (role, path), (other, same) in combinations([("study file", study), *paths.items()], 2):
        if _same_file(path, same):
            raise InputError(
                f"The {other} would overwrite the {role}, {printable(path)}. Choose another name."
            )
    for path in paths.values():
        check_writable(path)


def write_results(table: Any, path: Path, arguments: Mapping[str, Any]) -> None:
    """Write JSON if the suffix says so, and otherwise CSV with the record repeated in each row.

    The record is `table.attrs`, and those of the sweep's `arguments` that no column shows.
    """
    given = {name: arguments[name] for name in _RECORDED if name in arguments}
    record = {"format": FORMAT} | table.attrs | given
    if "censoring" in record:
        record["censoring"] = repr(record["censoring"])
    if path.suffix.lower() != ".json":
        record |= {f"version_{name}": number for name, number in record.pop("versions").items()}
        write_csv(table.assign(**{k: v for k, v in record.items() if k not in table}), path)
        return
    rows = [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in table.to_dict("records")
    ]
    with replacing(path) as temporary:
        text = json.dumps(record | {"rows": rows}, indent=2, allow_nan=False)
        temporary.write_text(text + "\n", encoding="utf-8")
