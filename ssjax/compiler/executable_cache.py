"""Compiled functions kept on disk, in the user's cache folder.

JAX's own cache is turned on by a global setting, which a library should leave alone.

The key is a digest of all that the compiler is given. Nothing here looks at Python code: a call is
always traced, so a formula that computes something else has another key, however it was changed.
"""

import hashlib
import os
import platform
import re
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.extend.backend import get_compile_options
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef
from platformdirs import user_cache_path

from ssjax.compiler import IS_PLAIN
from ssjax.compiler.devices import target

# Raise this when a key or a file changes its meaning, and no older file will be found.
_FORMAT = 2
_FLAGS = ("XLA_FLAGS", "LIBTPU_INIT_ARGS")
TRACEBACKS = "jax_traceback_in_locations_limit"
# Past this size, the files that have gone unused the longest are deleted.
MOST_BYTES = 512 * 2**20
# Each file starts with the SHA-256 digest of its name and the rest, by which damage is noticed.
_DIGEST_BYTES = 32
# A key, and a suffix while the file is being written. No other file is ever deleted.
_OUR_NAMES = re.compile(r"[0-9a-f]{64}(\.\w+)?")
_OFF = ("0", "false", "f", "no", "n", "off")
# The command line's choice, which overrides the environment's.
_chosen: bool | None = None


@contextmanager
def enabled(wanted: bool) -> Iterator[None]:
    global _chosen
    before, _chosen = _chosen, wanted
    try:
        yield
    finally:
        _chosen = before


def jax_settings() -> dict[str, Any]:
    """Those that could change compiled code. The command line sets one that cannot."""
    return jax.config.values | {TRACEBACKS: None}


def program_key(
    lowered: Lowered, text: str, types: object, options: Mapping[str, Any]
) -> str | None:
    """The key of `lowered.compile(options)`, or None if its code depends on more than is known.

    `text` is the program's, which has every digit of the constants in it. `types` are those of the
    arguments and results, of which JAX keeps more than the text shows.
    """
    # A callback is a Python object, and a sharded program is tied to its devices.
    if "callback" in text or "mhlo.num_partitions = 1 " not in text:
        return None
    constants = _hoisted_constants(lowered) if "jax.const" in text else []
    if constants is None:
        return None
    # XLA reads its flags once, so the environment need not show those that are in force.
    in_force = get_compile_options(1, 1).SerializeAsString()
    settings = sorted(jax_settings().items()), *map(os.environ.get, _FLAGS)
    about = _FORMAT, _compiler(target()), settings, sorted(options.items()), types
    parts = [repr(about).encode(), in_force, text.encode(), *constants]
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _hoisted_constants(lowered: Lowered) -> list[bytes] | None:
    """Newer JAX leaves large arrays out of the text, and stores them beside the machine code.

    It has no public way to them. If this one fails, such programs are compiled each time.
    """
    with suppress(AttributeError, TypeError):
        return [np.asarray(each).tobytes() for each in lowered._lowering.const_args] or None
    return None


@cache
def _compiler(device: Any) -> tuple[object, ...]:
    """The versions of the compiler, and the processor or accelerator that it compiles for."""
    processor = [platform.node()]
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        wanted = ("flags", "Features", "model", "cpu family", "CPU part")
        processor = sorted({line for line in lines if line.startswith(wanted)}) or processor
    devices = device.device_kind, device.client.platform_version, jax.device_count()
    return jax.__version__, jaxlib.__version__, platform.python_version(), processor, devices


class ExecutableCache:
    """A folder of executables. Loading one runs it, so the folder must be the user's alone."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @staticmethod
    def of_user() -> "ExecutableCache | None":
        """None if it is turned off, or cannot be made, or others could put code in it."""
        wanted = os.environ.get("SSJAX_CACHE", "").strip().lower() not in _OFF
        if IS_PLAIN or not (wanted if _chosen is None else _chosen) or jax.process_count() > 1:
            return None
        folder = user_cache_path("ssjax") / "functions"
        try:
            for each in (folder.parent, folder):
                each.mkdir(mode=0o700, parents=True, exist_ok=True)
                # If it is a link, both the link and the folder that it leads to.
                if not (_is_private(each.lstat()) and _is_private(each.stat())):
                    return None
        except OSError:
            return None
        return ExecutableCache(folder)

    def load(self, key: str, inputs: PyTreeDef, outputs: PyTreeDef) -> Compiled | None:
        """The executable of a program, or None if it is missing or damaged in any way."""
        with suppress(Exception):
            return serialize_executable.deserialize_and_load(
                self._read(key), inputs, outputs, target().client, execution_devices=[target()]
            )
        return None

    def save(self, key: str, executable: Compiled) -> None:
        # An executable that came from JAX's own cache would serialise incompletely.
        if jax.config.values["jax_compilation_cache_dir"] is None:
            with suppress(Exception):
                self._write(key, serialize_executable.serialize(executable)[0])
            self._evict()

    def _read(self, key: str) -> bytes:
        path = self.folder / key
        with path.open("rb") as file:
            # The open file is asked, so no swap of a folder above it can bring in another's code.
            if not _is_private(os.fstat(file.fileno())):
                raise PermissionError("Others could have written the file.")
            digest, body = file.read(_DIGEST_BYTES), file.read()
        if _digest(key, body) != digest:
            raise OSError("The file is damaged.")
        with suppress(OSError):
            os.utime(path)
        return body

    def _write(self, key: str, body: bytes) -> None:
        """The file is private whatever the umask, and takes the place of any file or link."""
        descriptor, temporary = tempfile.mkstemp(prefix=f"{key}.", dir=self.folder)
        try:
            with open(descriptor, "wb") as file:
                file.write(_digest(key, body) + body)
            os.replace(temporary, self.folder / key)
        finally:
            Path(temporary).unlink(missing_ok=True)

    def _evict(self) -> None:
        """Another process may be deleting the same files."""
        files = []
        with suppress(OSError), os.scandir(self.folder) as entries:
            for entry in entries:
                with suppress(OSError):
                    if _OUR_NAMES.fullmatch(entry.name):
                        files.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            total += size
            if total > MOST_BYTES:
                with suppress(OSError):
                    os.unlink(path)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user can change it. The permissions of a link itself mean nothing."""
    if os.name != "posix":
        return True
    is_open = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not stat.S_ISLNK(status.st_mode)
    return status.st_uid == os.getuid() and not is_open


def _digest(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
