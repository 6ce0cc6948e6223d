"""How functions are compiled: once, cached on disk, and free of the GIL."""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from trashrestore.compiled.jit_cache import JitCache, source_digest

# Reordering sums lets loops vectorise. Infinities stay meaningful: they are open bounds.
_FAST = {"contract", "reassoc", "nsz", "arcp"}


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function with Numba at its first call, cache it on disk, and release the GIL."""
    # The name goes into the machine code's symbols and the cache's files, so no two may share it.
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    constants = [str(each) for each in held if not callable(each)]  # they fix any functions held
    function.__qualname__ = "_".join([function.__name__, *constants, source_digest(function)])
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath=_FAST)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable, so compile on every run
        compiled._cache = JitCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its callers, so that their constants unroll its loops."""
    return numba.njit(forceinline=True, error_model="numpy", fastmath=_FAST)(function)


class _Announcer(event.Listener):
    said = False

    def on_start(self, compilation: Any) -> None:
        ours = compilation.data["dispatcher"].py_func.__module__.startswith("trashrestore.")
        if ours and not _Announcer.said:
            _Announcer.said = True
            print("Compiling the solvers for this machine; later runs reuse them.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def announce_first_compilation() -> None:
    """Print a notice, once, if a function has to be compiled because it is not in the cache."""
    event.register("numba:compile", _Announcer())
