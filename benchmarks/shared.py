"""What the benchmarks share. Importing this first keeps numerical libraries on one thread."""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

import statistics  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402

import numpy as np  # noqa: E402
import scipy.fft  # noqa: E402
from tabulate import tabulate  # noqa: E402

RESTORE = [sys.executable, "-m", "trashrestore"]


def timed(work):
    """Seconds, and what ``work`` returned."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fft_pair(side=256):
    """The unit of cost: seconds for one float32 rfft2 and irfft2."""
    image = np.random.default_rng(0).random((side, side), np.float32)
    repeats = max(3, 100 * 256**2 // side**2)
    return statistics.median(
        timed(lambda: scipy.fft.irfft2(scipy.fft.rfft2(image), image.shape))[0]
        for _ in range(repeats)
    )


def process(*command, **options):
    """A whole process's seconds and peak megabytes, and its output."""
    start = time.perf_counter()
    child = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options
    )
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return (
        time.perf_counter() - start,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        output,
    )


def show(title, header, rows):
    print(
        f"\n**{title}**\n\n{tabulate(rows, header, tablefmt='github', disable_numparse=True)}",
        flush=True,
    )
