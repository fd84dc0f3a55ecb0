"""The keys of the disk cache: all that a piece of machine code depends on.

Code is filed under the text of its program, so no edit to a formula can meet stale code. That text
is known only after tracing, which takes seconds. A call therefore has a second key, which needs no
tracing, if every static part of it can be described in full.
"""

import hashlib
import os
import platform
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache, cached_property, partial
from importlib import metadata
from pathlib import Path
from types import FunctionType, MethodType, NoneType

import jax
import jaxlib
import numpy as np
from jax.tree_util import PyTreeDef

_IMPORTED_AT = time.time()
# The libraries whose code is known by their version, or for ssjax by a digest of its source.
_KNOWN = ("ssjax", "jax", "jaxlib", "numpy", "builtins", "_operator", "tensorflow_probability")
_FLAGS = ("XLA_FLAGS", "LIBTPU_INIT_ARGS")


class UnknownCodeError(Exception):
    """A part of a call holds code that only tracing would reveal."""


def program_key(text: str, options: object) -> str:
    """The key of the machine code for a lowered program, compiled with these options."""
    return _digest(repr((_compiler(), _settings(), options)), text)


def call_key(*parts: object) -> str | None:
    """A key that differs wherever the traced program could, or None if that is not certain."""
    if _source() is None:
        return None
    try:
        words = list(_describe(parts, {}))
    except UnknownCodeError:
        return None
    return _digest(repr((_source(), _compiler(), _settings())), *words)


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="backslashreplace")).hexdigest()


def _settings() -> tuple[object, ...]:
    return sorted(jax.config.values.items()), *map(os.environ.get, _FLAGS)


@cache
def _compiler() -> tuple[object, ...]:
    """The versions of the compiler, and the processor or accelerator that it compiles for."""
    processor = [platform.node()]
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        wanted = ("flags", "Features", "model", "cpu family", "CPU part")
        processor = sorted({line for line in lines if line.startswith(wanted)}) or processor
    device = jax.local_devices()[0]
    devices = device.device_kind, device.client.platform_version, jax.device_count()
    return jax.__version__, jaxlib.__version__, platform.python_version(), processor, devices


@cache
def _source() -> tuple[str, ...] | None:
    """What decides how a call is traced. None if ssjax has been edited since it was imported."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    if not paths or any(path.stat().st_mtime > _IMPORTED_AT for path in paths):
        return None
    versions = [np.__version__]
    for name in ("tfp-nightly", "tensorflow-probability", "scipy"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(metadata.version(name))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest(), *versions


def _name(code: object) -> str:
    """The full name of a class or a function of a known library."""
    module, name = getattr(code, "__module__", None) or "", getattr(code, "__qualname__", "")
    if module.partition(".")[0] not in _KNOWN or not name:
        raise UnknownCodeError
    # A class that was made at run time holds more than its name says.
    if isinstance(code, type) and getattr(sys.modules.get(module), name, None) is not code:
        raise UnknownCodeError
    return f"{module}.{name}"


def _describe(item: object, seen: dict[int, tuple[int, object]]) -> Iterator[str]:
    """Words that determine `item`. One that was `seen` before is named by its place."""
    if item is None or item is NoneType or type(item) in (bool, int, float, str, bytes):
        yield repr(item)
    elif isinstance(item, Enum):
        yield f"{_name(type(item))}.{item.name}"
    elif isinstance(item, np.dtype | jax.core.ShapedArray):
        yield repr(item)
    elif isinstance(item, np.ndarray | np.generic | jax.Array):
        if isinstance(item, jax.core.Tracer) or item.dtype.kind not in "biuf":
            raise UnknownCodeError
        yield f"{item.dtype}{item.shape}{hashlib.sha256(np.asarray(item).tobytes()).hexdigest()}"
    elif isinstance(item, type):
        yield _name(item)
    elif id(item) in seen:
        yield f"#{seen[id(item)][0]}"
    else:
        if not isinstance(item, tuple):
            seen[id(item)] = len(seen), item
        yield "("
        for part in _parts(item):
            yield from _describe(part, seen)
        yield ")"


def _parts(item: object) -> list[object]:
    if isinstance(item, PyTreeDef):
        return [item.num_leaves, item.node_data(), item.children()]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, FunctionType):
        # A user's wrapper may have taken the name of the function that it wraps.
        if item.__globals__.get("__name__", "").partition(".")[0] not in _KNOWN:
            raise UnknownCodeError
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        place = item.__code__.co_firstlineno, item.__code__.co_code, repr(item.__code__.co_names)
        return [_name(item), place, item.__defaults__, item.__kwdefaults__, cells]
    if type(item).__name__ == "PjitFunction":
        return [item.__wrapped__]  # type: ignore[attr-defined]
    kind = _name(type(item))
    if isinstance(item, list | tuple):
        return [kind, *item]
    if isinstance(item, frozenset):
        return [kind, *sorted(item, key=repr)]
    if isinstance(item, Mapping):
        return [kind, *item.items()]
    if hasattr(item, "cache_key"):
        return [kind, item.cache_key()]
    if not kind.startswith("ssjax.") or not hasattr(item, "__dict__"):
        raise UnknownCodeError
    cached = (cached_property, property)
    own = {k: v for k, v in vars(item).items() if not isinstance(getattr(type(item), k, 0), cached)}
    return [kind, *own.items()]
