"""The limits on memory and CPU that Linux control groups set for a container or a batch job."""

import math
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """In bytes; infinity if there is none."""
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    limits = (_numbers(group / name) for group in _groups("memory") for name in names)
    return min((limit[0] for limit in limits if limit), default=math.inf)


def cpu_limit() -> float:
    """In cores, as the quota of CPU time over its period; infinity if there is none."""
    pairs = (
        _numbers(group / "cpu.max")
        or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups("cpu")
    )
    return min((pair[0] / pair[1] for pair in pairs if len(pair) == 2), default=math.inf)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, whose limits all bind it.

    Version 1 has a tree for each controller, and version 2 one for all. In a container the top
    folder may be the process's own group, and those below it then do not exist.
    """
    for line in _text(_MEMBERSHIP).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            top, own = _MOUNT / (controllers and controller), Path(path.lstrip("/"))
            yield from (top / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """Those in a file, or none if it is missing or says "max" or -1 for no limit."""
    words = _text(path).split()
    return list(map(int, words)) if all(word.isdecimal() for word in words) else []


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
