"""The memory that a block of work takes at its peak."""

import ctypes
import math
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_PROCESS = Path("/proc/self")


def _resident(field: str) -> int:
    found = re.search(rf"{field}:\s*(\d+) kB", (_PROCESS / "status").read_text())
    if not found:
        raise OSError(f"the system does not report {field}")
    return 1024 * int(found[1])


def _on_host() -> Callable[[], float]:
    try:
        if platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).malloc_trim(0)  # freed memory would be used again unseen
        (_PROCESS / "clear_refs").write_text("5")  # Linux resets its high-water mark
        before = _resident("VmHWM")
    except OSError:
        return lambda: math.nan
    return lambda: max(_resident("VmHWM") - before, 0)


def _on_gpus(cuda: Any) -> Callable[[], float]:
    devices = [index for index in range(cuda.device_count()) if cuda.memory_allocated(index)]
    for index in devices:
        cuda.reset_peak_memory_stats(index)
    before = sum(map(cuda.memory_allocated, devices))
    return lambda: sum(map(cuda.max_memory_allocated, devices)) - before


def watch_peak() -> Callable[[], float]:
    """Start watching, and return a function that gives the most bytes in use since, less those now.

    That is PyTorch's count if it has since used a GPU. Otherwise it is this process's resident
    memory, which is NaN except on Linux.
    """
    cuda, host = getattr(sys.modules.get("torch"), "cuda", None), _on_host()
    gpus = _on_gpus(cuda) if cuda and cuda.is_initialized() else lambda: 0.0
    return lambda: gpus() or host()
