"""How ssjax calls the compiler: once for each program, with no more optimisation than repays."""

import atexit
import ctypes
import gc
import re
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef

from ssjax.compiler import IS_PLAIN
from ssjax.compiler.devices import in_full_precision, on_host, targets_cpu
from ssjax.compiler.executable_cache import (
    TRACEBACKS,
    ExecutableCache,
    enabled,
    jax_settings,
    program_key,
)
from ssjax.compiler.fences import SAFEGUARDS, fenced, safeguarded
from ssjax.compiler.heartbeat import COMPILING, RUNNING, beat, holding, while_beating
from ssjax.compiler.missing_derivatives import naming_missing_derivatives
from ssjax.compiler.options import UNOPTIMISED, WIDE_VECTORS, Options, supported
from ssjax.compiler.purity import checked_watches, one_trace
from ssjax.pytrees import is_traced

_Tree = TypeVar("_Tree")
Statics = tuple[Hashable, ...]

# With wide vectors jaxlib 0.10.2 gives wrong arctangents, from which it also makes asin and acos.
# Their hyperbolic namesakes are made from logarithms, and are right.
_WRONG_IF_WIDE = re.compile(r"hlo\.(atan|asin|acos)(?!h)")
# With more numbers than this in its arguments, a call repays the time spent optimising it.
_SMALL = 20_000
_SHARE_OF_MAPPINGS = 0.6
# With any of these settings, JAX must run a function in its own way.
_DEBUGGING = ("jax_disable_jit", "jax_debug_nans", "jax_debug_infs", "jax_default_device")


def materialize(value: _Tree) -> _Tree:
    """Compute `value` once. XLA on a CPU would otherwise repeat its whole formula in each use.

    The gain is 3.7 and 4.1 for a Weibull study.
    """
    is_needed = not IS_PLAIN and targets_cpu()
    return jax.lax.optimization_barrier(value) if is_needed else value


def is_top_level(args: object) -> bool:
    """Whether a call on these arguments runs now, and is not part of a larger computation."""
    return not is_traced(args) and not is_traced(jax.device_put(np.zeros(())))


class Executable:
    """`function(*statics, *args)` for arguments of one structure, shape and type.

    It is traced when first needed, and compiled unless the disk cache has that program. One thread
    may do so ahead of the thread that will call it.
    """

    def __init__(
        self, function: Callable[..., Any], statics: Statics, tree: PyTreeDef, options: Options
    ) -> None:
        self._function, self._statics, self._tree, self._options = function, statics, tree, options
        self._code: Compiled | None = None
        self._lock = threading.Lock()

    def __call__(self, *args: object) -> Any:
        leaves = jax.tree.leaves(args)
        return self.code(leaves)(*leaves)

    def code(self, leaves: Sequence[object]) -> Compiled:
        if self._code is None:
            with holding(self._lock):
                self._code = self._code or self._load_or_compile(leaves)
            beat(RUNNING)
        return self._code

    def _load_or_compile(self, leaves: Sequence[object]) -> Compiled:
        make_room()
        lowered, types = self._lower(leaves)
        text = lowered.as_text()
        spoiled = WIDE_VECTORS if _WRONG_IF_WIDE.search(text) else None
        wanted = [option for option in self._options if option != spoiled]
        disk = ExecutableCache.of_user()
        if disk is None:
            return _compile(lowered, supported(*wanted))

        def find(options: dict[str, Any]) -> tuple[str | None, Compiled | None]:
            key = program_key(lowered, text, types, options)
            return key, disk.load(key, lowered.in_tree, lowered.out_tree) if key else None

        # Code is filed under the options that made it. So if there is some for all that are wanted,
        # the compiler takes them all, and need not be started to ask.
        key, code = find(hoped := SAFEGUARDS | dict(wanted))
        if code is None and (options := supported(*wanted)) != hoped:
            key, code = find(options)
        if code is None:
            code = _compile(lowered, options)
            if key is not None:
                disk.save(key, code)
        return code

    def _lower(self, leaves: Sequence[object]) -> tuple[Lowered, object]:
        """The program, and the types of its arguments and results."""

        def flat(*arrays: jax.Array) -> object:
            return self._function(*self._statics, *jax.tree.unflatten(self._tree, arrays))

        flat.__name__ = getattr(self._function, "__name__", "program")
        beat(COMPILING)
        with (
            one_trace(),
            safeguarded(),
            in_full_precision(),
            _collector_paused(),
            naming_missing_derivatives(),
        ):
            # The text is the disk cache's key, so it must show which arguments are used.
            traced = jax.jit(flat, keep_unused=True).trace(*leaves)
            return traced.lower(), (traced.jaxpr.in_avals, traced.jaxpr.out_avals)


def _compile(lowered: Lowered, options: dict[str, Any]) -> Compiled:
    beat(COMPILING)
    code = while_beating(lambda: lowered.compile(options))
    _return_free_memory()
    return code


def planned_memory(code: Compiled) -> int:
    """The bytes that the compiler has set aside on each device; 0 if it does not say."""
    plan = code.memory_analysis()
    if plan is None:
        return 0
    return plan.temp_size_in_bytes + plan.argument_size_in_bytes + plan.output_size_in_bytes


def is_out_of_memory(error: Exception) -> bool:
    """jaxlib reports a failed allocation in several ways."""
    text = str(error).lower()
    says_so = "resource_exhausted" in text or "out of memory" in text
    is_from_jax = isinstance(error, jax.errors.JaxRuntimeError | ValueError)
    return isinstance(error, MemoryError) or (is_from_jax and says_so)


def _return_free_memory() -> None:
    """glibc keeps what each of the compiler's threads has freed, which adds up over a session."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def make_room() -> None:
    """Let go of all compiled code if a long run has gathered too much.

    Each program takes hundreds of Linux's memory mappings, and XLA aborts when none is left.
    """
    try:
        most = int(Path("/proc/sys/vm/max_map_count").read_text())
        used = Path("/proc/self/maps").read_bytes().count(b"\n")
    except (OSError, ValueError):
        return
    if used > _SHARE_OF_MAPPINGS * most:
        _remembered.cache_clear()
        jax.clear_caches()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Tracing makes many small objects, and Python would walk all of JAX again and again.

    The gain is 1.2 for the tracing of `benchmarks/whole_paper.py`, on JAX 0.10.2.
    """
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@contextmanager
def quick_start(disk_cache: bool) -> Iterator[None]:
    """Global settings that shorten a run of the command line. None starts a JAX backend."""
    before, thresholds = getattr(jax.config, TRACEBACKS), gc.get_threshold()
    gc.set_threshold(200_000)  # For the same reason as in `_collector_paused`.
    atexit.register(gc.freeze)
    jax.config.update(TRACEBACKS, 0)
    try:
        with enabled(disk_cache):
            yield
    finally:
        gc.set_threshold(*thresholds)
        jax.config.update(TRACEBACKS, before)


def executable(
    function: Callable[..., Any], statics: Statics, args: object, options: Options = UNOPTIMISED
) -> Executable:
    """The one `Executable` for arguments like these. Users' formulas must not have changed."""
    leaves, tree = jax.tree.flatten(args)
    watches = checked_watches(statics, tree)
    signature = tuple(map(jax.typeof, leaves)), repr(jax_settings()), watches
    with _lookup:
        return _remembered(function, statics, tree, options, signature)


_lookup = threading.Lock()


@lru_cache(maxsize=2048)
def _remembered(
    function: Callable[..., Any],
    statics: Statics,
    tree: PyTreeDef,
    options: Options,
    signature: Hashable,
) -> Executable:
    return Executable(function, statics, tree, options)


def _is_ordinary(leaves: Sequence[object]) -> bool:
    """Whether a call is to run on the first device, with none of JAX's debugging aids."""
    first = {jax.local_devices()[0]}
    placed = (x.devices() for x in leaves if isinstance(x, jax.Array) and x.committed)
    return all(each == first for each in placed) and not any(
        getattr(jax.config, name) for name in _DEBUGGING
    )


def compiled(
    statics: int = 0, heavy: Callable[..., bool] = lambda *_: False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function whose first `statics` arguments are static.

    A direct call on small arrays runs on the CPU, unoptimised unless `heavy` says that it is long.
    Every call first checks that the users' formulas in its arguments have not changed.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def watched(watches: Hashable, *args: Any) -> Any:
            return function(*args)

        watched.__name__ = getattr(function, "__name__", "program")
        numbers = tuple(range(1 + statics))
        nested = jax.jit(watched, static_argnums=numbers)

        # Only the outermost call may have compiler options.
        @cache
        def by_jax(is_for_cpu: bool) -> Callable[..., Any]:
            return jax.jit(watched, static_argnums=numbers, compiler_options=supported())

        @wraps(function)
        def call(*args: Any) -> Any:
            static, dynamic = args[:statics], args[statics:]
            leaves, tree = jax.tree.flatten(dynamic)
            if (is_outermost := is_top_level(leaves)) and not IS_PLAIN and _is_ordinary(leaves):
                is_large = sum(map(np.size, leaves)) >= _SMALL
                options = () if is_large or heavy(*args) else UNOPTIMISED
                with nullcontext() if is_large else on_host(leaves):
                    return executable(function, static, dynamic, options).code(leaves)(*leaves)
            watches = checked_watches(static, tree)
            with fenced(), in_full_precision(), naming_missing_derivatives():
                return (by_jax(targets_cpu()) if is_outermost else nested)(watches, *args)

        return call

    return decorate


def run_once(function: Callable[[_Tree], Any], inputs: _Tree) -> Any:
    """`function(inputs)` under `jit`, for a function whose code is not worth keeping."""
    if not is_top_level(inputs):
        return jax.jit(function)(inputs)
    with on_host(jax.tree.leaves(inputs)):
        return jax.jit(function, compiler_options=supported(*UNOPTIMISED))(inputs)


def optimised(function: Callable[..., Any], statics: int = 0) -> Callable[..., Any]:
    """`compiled`, and always optimised: what to use in place of a bare `jax.jit`."""
    return compiled(statics, heavy=lambda *_: True)(function)
