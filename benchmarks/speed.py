"""Each solver's cost at 256x256 on one thread, in FFT pairs, and the command's start-up."""

import itertools
import os
import statistics
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

from shared import RESTORE, fft_pair, process, show, shown, timed

from trashrestore import degrade, kernel
from trashrestore.base.scale import to_bytes
from trashrestore.io.datasets import CleanImage
from trashrestore.io.images import Picture, write_picture
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.observation import Observation

CASES = [("I", 3), ("I", 4), ("II", 2**0.5), ("III", 0.3**0.5), ("IV", 3), ("IV", 4)]
BUDGETS = {  # the most that a method should cost, in FFT pairs
    "mdal": "2.5 an iteration",
    "proposed": "1,000",
    "idd-bm3d": "40,000",
    "hybrid": "5,300",
    "hybrid-fast": "280",
}
CLEAN = CleanImage("camera").load().reshape(256, 2, 256, 2).mean(axis=(1, 3))


def solvers():
    seconds, counts, pairs = defaultdict(list), defaultdict(list), []
    for (blur, sigma), method in itertools.product(CASES, BUILT_IN.values()):
        seen = Observation.of(degrade(CLEAN, blur, sigma), kernel(blur), sigma)
        solve, name = partial(method.run, seen, {}, CLEAN), shown(method.name)
        counts[name].append(solve().iterations)
        runs = [(timed(solve)[0], fft_pair()) for _ in range(2)]
        seconds[name].append(statistics.mean(took for took, _ in runs))
        pairs += [pair for _, pair in runs]
    rows, pair = [], statistics.mean(pairs)
    for name, times in seconds.items():
        mean, steps = statistics.mean(times), statistics.mean(counts[name])
        each = f"{mean / pair / steps:,.1f}" if steps > 2 else ""
        costs = [f"{mean / pair:,.0f}", f"{max(times) / pair:,.0f}"]
        rows.append([name, f"{mean:.3g}", *costs, f"{steps:.0f}", each, BUDGETS.get(name, "")])
    header = ["method", "seconds", "FFT pairs", "worst case", "iterations", "pairs each", "budget"]
    show(f"The paper's six cases; an FFT pair takes {1e3 * pair:.3f} ms", header, rows)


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
