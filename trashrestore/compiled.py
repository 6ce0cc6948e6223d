"""How kernels are compiled: once, cached on disk, and free of the GIL."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Reordering sums lets loops vectorise. Infinities stay meaningful: they are open bounds.
_FAST = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST,
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so compile on every run
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, pasted into it so that its constants unroll the loops."""
    return numba.njit(forceinline=True, error_model="numpy", fastmath=_FAST)(function)


class _Announcer(event.Listener):
    said = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("trashrestore.")
        if ours and not _Announcer.said:
            _Announcer.said = True
            print("Compiling kernels for this machine; later runs reuse them.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def announce_first_compilation() -> None:
    """Say so, once, if a kernel turns out not to be in the cache."""
    event.register("numba:compile", _Announcer())
