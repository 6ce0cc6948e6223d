"""What a block of work costs: its time, and the memory that it takes at its peak."""

import ctypes
import math
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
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


@dataclass
class Cost:
    """Seconds, and the most bytes in use beyond those at the start. NaN is not known."""

    seconds: float = math.nan
    peak_memory: float = math.nan


@contextmanager
def measuring() -> Iterator[Cost]:
    """Provide a cost that is filled in when the block ends.

    Memory is PyTorch's count if the block used a GPU. Otherwise it is this process's resident
    memory, which is known only on Linux.
    """
    cuda, host = getattr(sys.modules.get("torch"), "cuda", None), _on_host()
    gpus = _on_gpus(cuda) if cuda and cuda.is_initialized() else lambda: 0.0
    cost, start = Cost(), time.perf_counter()
    yield cost
    cost.seconds = time.perf_counter() - start
    cost.peak_memory = gpus() or host()
