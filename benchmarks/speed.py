"""Each solver's cost at 256x256 on one thread, in FFT pairs, and the command's start-up."""

import os
import statistics
import tempfile
from functools import partial
from pathlib import Path

from shared import RESTORE, fft_pair, process, show, timed

from trashrestore.io.datasets import CleanImage
from trashrestore.io.images import Picture, to_bytes, write_picture
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.degrade import Case
from trashrestore.physics.kernels import parse_blur

CASES = [("I", 3), ("I", 4), ("II", 2**0.5), ("III", 0.3**0.5), ("IV", 3), ("IV", 4)]
LIMITS = {
    "mdal": "2.5 an iteration",
    "proposed": "1,000",
    "idd-bm3d": "40,000",
    "hybrid": "5,300",
    "hybrid-fast": "a tenth of idd-bm3d",
}
CLEAN = CleanImage("camera").load().reshape(256, 2, 256, 2).mean(axis=(1, 3))


def solvers():
    rows = []
    for name, method in BUILT_IN.items():
        costs, counts = [], []
        for blur, sigma in CASES:
            truth, seen = Case(*parse_blur(blur), sigma).observe(CLEAN, "matlab")
            solve = partial(method.run, seen, {}, truth)
            counts.append(solve().iterations)
            costs.append(statistics.median(timed(solve)[0] / fft_pair() for _ in range(3)))
        each = f"{sum(costs) / sum(counts):.2f}" if min(counts) > 2 else ""
        mean = statistics.mean
        rows.append(
            [
                name,
                f"{mean(costs):,.0f}",
                f"{max(costs):,.0f}",
                f"{mean(counts):.0f}",
                each,
                LIMITS.get(name, ""),
            ]
        )
    header = ["method", "mean", "worst case", "iterations", "an iteration", "limit"]
    show(f"FFT pairs ({1e3 * fft_pair():.2f} ms each), the paper's six cases", header, rows)


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clean.png"
        write_picture(path, Picture(to_bytes(CLEAN)))
        commands = {
            "restore run": [*RESTORE, "run", path, "--blur", "IV", "--sigma", "3"],
            "restore deblur": [*RESTORE, "deblur", path, "--psf", "IV", "-o", f"{folder}/out.png"],
        }
        rows = [
            ["restore --help", "", f"{min(process(*RESTORE, '--help')[0] for _ in range(5)):.2f}"]
        ]
        for name, command in commands.items():
            cold = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{name}"}
            first, *later = (process(*command, env=cold)[0] for _ in range(4))
            rows.append([name, f"{first:.1f}", f"{min(later):.2f}"])
    show("Seconds as a whole process, 256x256", ["command", "first, compiling", "later"], rows)


if __name__ == "__main__":
    solvers()
    start_up()
