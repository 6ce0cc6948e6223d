"""How ``restore bench`` scales: with workers, and with the number of cells."""

import tempfile
from pathlib import Path

import numpy as np
from shared import RESTORE, process, show

IDLE = "import trashrestore\n@trashrestore.method\ndef idle(f, kernel, sigma): return f\n"


def seconds(folder, images, method, cells, jobs):
    spec = folder / "spec.yaml"
    spec.write_text(
        f"images: {images}\ncases: {{blur: I, sigma: 3}}\nmethods: {method}\n"
        f"seeds: {list(range(cells))}"
    )
    return process(
        *RESTORE, "bench", spec, "--jobs", str(jobs), "--out", tempfile.mkdtemp(dir=folder)
    )[0]


def main(folder):
    (folder / "idle.py").write_text(IDLE)
    np.save(folder / "tiny.npy", np.random.default_rng(0).uniform(0, 255, (16, 16)))
    rows = [
        [f"{cells:,}", f"{1e3 * seconds(folder, 'tiny.npy', 'idle.py:idle', cells, 1) / cells:.1f}"]
        for cells in (1000, 10_000)
    ]
    show("A method that does nothing: one worker, start-up included", ["cells", "ms a cell"], rows)
    seconds(folder, "tiny.npy", "proposed", 1, 1)  # compiles
    one, two = (seconds(folder, "camera", "proposed", 64, jobs) for jobs in (1, 2))
    rows = [["1", f"{one:.1f}", ""], ["2", f"{two:.1f}", f"{one / two:.2f}"]]
    show("64 solves of proposed at 512x512", ["workers", "seconds", "speed-up"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
