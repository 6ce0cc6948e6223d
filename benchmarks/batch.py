"""Batches of ``restore deblur``: small photos side by side, and how the planning scales."""

import sys
import tempfile
from pathlib import Path

from shared import RESTORE, process, show, timed  # isort: skip

from large import BLUR, photographed
from PIL import Image

from trashrestore.api.file_plan import plan_files

IN_TURN = """
from trashrestore.cli.main import main
from trashrestore.api import batch
batch._SMALL = 0
main()
"""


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


def side_by_side(folder):
    """A batch, against the same command with its photos solved one at a time."""
    rows, pixels = [], photographed(3000, 4000, 0.8)[1]
    for side, count in ((256, 24), (576, 16), (1000, 8)):
        (photos := folder / f"of {side}").mkdir()
        for number in range(count):
            part = pixels[64 * number :, 96 * number :][:side, :side]
            Image.fromarray(part).save(photos / f"{number}.jpg", quality=92)
        arguments = "deblur", photos, "--psf", BLUR, "-o", folder / f"out {side}"
        commands = [[sys.executable, "-c", IN_TURN, *arguments], [*RESTORE, *arguments]]
        runs = [[process(*command)[0] for command in commands] for _ in range(2)]
        in_turn, together = map(min, zip(*runs, strict=True))
        rows.append([f"{side}x{side}", count, f"{together:.1f}", f"{together / in_turn:.2f}"])
    show("Small photos", ["size", "photos", "seconds", "over one at a time"], rows)


def main(folder):
    side_by_side(folder)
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
