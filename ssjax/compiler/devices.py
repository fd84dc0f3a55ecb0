"""Which device a program is for. Where there is an accelerator, small work stays on the CPU.

A fit of a small sample is thousands of tiny steps, each of which an accelerator would have to
launch. It also takes longer to compile there.
"""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import jax


def target() -> Any:
    """The device on which a program that is traced now will run."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


def targets_cpu() -> bool:
    return bool(target().platform == "cpu")


def in_full_precision() -> AbstractContextManager[object]:
    """Unless told, an accelerator multiplies float32 matrices with three digits or fewer."""
    return nullcontext() if jax.enable_x64.value else jax.default_matmul_precision("highest")


@cache
def _host() -> Any:
    """The CPU beside an accelerator, unless `JAX_PLATFORMS` has left it out."""
    if jax.default_backend() == "cpu":
        return None
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return None


def on_host(arguments: list[Any]) -> AbstractContextManager[object]:
    """Run on the CPU, unless the user has put one of these arguments on a device."""
    is_placed = any(isinstance(each, jax.Array) and each.committed for each in arguments)
    return nullcontext() if is_placed or _host() is None else jax.default_device(_host())
