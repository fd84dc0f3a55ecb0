"""Compiled functions kept on disk, in the user's cache folder.

JAX's own cache is turned on by a global setting, which a library should leave alone. It also saves
only the compiling of a program, and not its tracing.
"""

import hashlib
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable
from jax.stages import Compiled
from jax.tree_util import PyTreeDef
from platformdirs import user_cache_path

from ssjax.atomic_files import replacing

# Past this size, the files that have gone unused the longest are deleted.
MOST_BYTES = 512 * 2**20
# Each file starts with the SHA-256 digest of the rest, by which damage is noticed.
_DIGEST_BYTES = 32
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


class ExecutableCache:
    """A folder of executables. Loading one runs it, so the folder must be the user's alone."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @staticmethod
    def of_user() -> "ExecutableCache | None":
        """None if it is turned off, or cannot be made, or others could put code in it."""
        wanted = os.environ.get("SSJAX_CACHE", "").strip().lower() not in _OFF
        if not (wanted if _chosen is None else _chosen) or jax.process_count() > 1:
            return None
        folder = user_cache_path("ssjax") / "functions"
        try:
            for each in (folder.parent, folder):
                each.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.parent.stat()
        except OSError:
            return None
        exposed = os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022)
        return None if exposed else ExecutableCache(folder)

    def load(self, key: str, inputs: PyTreeDef, outputs: PyTreeDef) -> Compiled | None:
        """The executable of a program, or None if it is missing or damaged in any way."""
        with suppress(Exception):
            return serialize_executable.deserialize_and_load(
                self._read(key), inputs, outputs, execution_devices=jax.local_devices()[:1]
            )
        return None

    def save(self, key: str, executable: Compiled) -> None:
        # An executable that came from JAX's own cache would serialise incompletely.
        if jax.config.values["jax_compilation_cache_dir"] is None:
            with suppress(Exception):
                self._write(key, serialize_executable.serialize(executable)[0])
            self._evict()

    def load_call(self, call: str, inputs: PyTreeDef) -> Compiled | None:
        """The executable that `link` noted for a call."""
        with suppress(Exception):
            key, outputs = self._read(call)
            return self.load(key, inputs, outputs)
        return None

    def link(self, call: str, key: str, outputs: PyTreeDef) -> None:
        """Note which program a call was traced to, so that the next process need not trace it."""
        with suppress(Exception):
            # Results that hold an object, such as a family, would come back holding a copy.
            if pickle.loads(pickle.dumps(outputs)) == outputs:
                self._write(call, (key, outputs))

    def _read(self, key: str) -> Any:
        content = (self.folder / key).read_bytes()
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(key.encode() + body).digest() != digest:
            raise OSError("The file is damaged.")
        with suppress(OSError):
            os.utime(self.folder / key)
        return pickle.loads(body)

    def _write(self, key: str, value: object) -> None:
        body = pickle.dumps(value)
        with replacing(self.folder / key) as temporary:
            temporary.write_bytes(hashlib.sha256(key.encode() + body).digest() + body)

    def _evict(self) -> None:
        """Another process may be deleting the same files."""
        files = []
        with suppress(OSError), os.scandir(self.folder) as entries:
            for entry in entries:
                with suppress(OSError):
                    files.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
        total = 0
        for _, size, path in sorted(files, reverse=True):
            total += size
            if total > MOST_BYTES:
                with suppress(OSError):
                    os.unlink(path)
