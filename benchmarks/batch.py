"""How the planning of a batch of ``restore deblur`` scales, once all of its results exist."""

import tempfile
from pathlib import Path

from shared import RESTORE, process, show, timed

from trashrestore.api.file_plan import plan_files


def seconds(folder, count):
    """Of the planning alone, and of a whole command that finds nothing left to do."""
    photos, results = (folder / str(count) / name for name in ("in", "out"))
    for each in (photos, results):
        each.mkdir(parents=True)
        for number in range(count):
            (each / f"{number}.png").write_bytes(b"never read")
    plans = [timed(lambda: plan_files([str(photos)], str(results), None, None, [])) for _ in "123"]
    whole = process(*RESTORE, "deblur", photos, "--psf", "I", "-o", results, "--skip-existing")
    return min(time for time, _ in plans), whole[0]


def main(folder):
    times = {count: seconds(folder, count) for count in (1000, 10_000)}
    rows = [
        [f"{count:,}", f"{plan:.2f}", f"{plan / times[1000][0]:.1f}", f"{whole:.1f}"]
        for count, (plan, whole) in times.items()
    ]
    show(
        "A batch whose results exist", ["photos", "planning, s", "ratio", "whole command, s"], rows
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
