"""How kernels are compiled: once, cached on disk, and free of the GIL."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Reordering sums lets loops vectorise. Infinities stay meaningful: they are open bounds.
_FAST = {"contract", "reassoc", "nsz", "arcp"}


@cache
def _shared_code() -> str:
    """A digest of the files whose code is compiled into other files' kernels."""
    here = Path(__file__)
    paths = (here, here.parent / "priors/simd.py", here.parent / "priors/framelet.py")
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in paths)):08x}"


def kernel(function: Callable[..., Any]) -> Any:
    # Numba names a cache file after the function, and only notices edits to that function's own
    # file. A file for each closure also keeps parallel workers from numbering entries alike.
    constants = [str(cell.cell_contents) for cell in function.__closure__ or ()]
    function.__qualname__ = "_".join([function.__name__, *constants, _shared_code()])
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
