"""Settings that make a process of our own quicker. The library's functions never apply them."""

import contextlib
import ctypes
import gc
import importlib.util
import os
import platform
import sys
import threading

from trashrestore.base.machine import cores, memory

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # options of glibc's malloc
_BLOCKS, _BLOCK = 8, 30 * 10**6  # bytes: about what two tiles need, and within both thresholds
_PHOTO_SUFFIXES, _PHOTO_BYTES = (".jpg", ".jpeg", ".png", ".webp", ".heic", ".avif"), 80_000


def _set_malloc(option: int, value: int) -> bool:
    return platform.libc_ver()[0] == "glibc" and bool(ctypes.CDLL(None).mallopt(option, value))


def tune_for_tiles() -> None:
    """Collect garbage less often, and reuse arrays' memory.

    glibc would return each freed array to the system, and fault it in again for the next.
    """
    gc.set_threshold(100_000)
    _set_malloc(_TRIM_THRESHOLD, 2**28)
    _set_malloc(_MMAP_THRESHOLD, 2**25)


def defer_numpy_tools() -> None:
    """Load NumPy's f2py and testing only if they are used. SciPy imports all that NumPy lists."""
    import numpy as np

    for name in ("f2py", "testing"):
        if (full := f"numpy.{name}") in sys.modules:
            continue
        if (spec := importlib.util.find_spec(full)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[full] = vars(np)[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)


def prepare_memory(file: str) -> None:
    """If a file is a photograph of some size, fault in its tiles' memory on an idle core.

    That goes on while modules are imported, and takes a tenth off the time of a megapixel. Formats
    that can hold a stack are left out, since a stack has a budget for its memory.
    """
    import numpy as np

    def touch() -> None:
        with contextlib.suppress(MemoryError):
            [np.ones(_BLOCK, np.uint8) for _ in range(_BLOCKS)]

    is_photo = file.lower().endswith(_PHOTO_SUFFIXES) and os.path.isfile(file)
    is_worth_it = is_photo and os.path.getsize(file) > _PHOTO_BYTES
    # With one arena, what this thread frees serves the others.
    if is_worth_it and cores() > 1 and memory() > 2 * 10**9 and _set_malloc(_ARENA_MAX, 1):
        threading.Thread(target=touch).start()
