"""What the benchmarks share. Importing this first keeps numerical libraries on one thread."""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

import compileall  # noqa: E402
import re  # noqa: E402
import statistics  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402
import scipy.fft  # noqa: E402
from tabulate import tabulate  # noqa: E402

RESTORE = [sys.executable, "-m", "trashrestore"]
# pip leaves the peers' bytecode ready, but not that of an editable install.
compileall.compile_dir(Path(__file__).parents[1] / "trashrestore", quiet=2)


def timed(work):
    """Seconds, and what ``work`` returned."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fft_pair(side=256):
    """The unit of cost: seconds for one float32 rfft2 and irfft2.

    A shared core flips between two speeds. A solve averages over them, so this is a mean too.
    """
    image = np.random.default_rng(0).random((side, side), np.float32)
    repeats = max(3, 100 * 256**2 // side**2)
    times = [
        timed(lambda: scipy.fft.irfft2(scipy.fft.rfft2(image), image.shape))[0]
        for _ in range(1 + repeats)
    ]
    return statistics.mean(times[1:])  # the first makes the plan


def _peak_so_far(process_id):
    """Linux's own high-water mark in kB. ``ru_maxrss`` would include the parent's."""
    try:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())
    except OSError:
        return 0
    return int(found[1]) if found else 0


def process(*command, **options):
    """A whole process's seconds, its peak megabytes (NaN except on Linux), and its short output."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **options
    ) as child:
        while child.poll() is None:
            peak = max(peak, _peak_so_far(child.pid))
            time.sleep(0.01)
        if child.returncode:
            raise SystemExit(f"failed: {' '.join(map(str, command))}")
        return time.perf_counter() - start, peak / 1e3 or np.nan, child.stdout.read()


def show(title, header, rows):
    print(
        f"\n**{title}**\n\n{tabulate(rows, header, tablefmt='github', disable_numparse=True)}",
        flush=True,
    )


def shown(name):
    """A method's name, marked if it is one of our trained ones."""
    from trashrestore.methods.registry import BUILT_IN

    return f"{name} (trained)" if name in BUILT_IN and BUILT_IN[name].network else name
