"""Measure the search for roll on the simulated shots that its constants were chosen on.

python fitting/roll.py PHOTOGRAPHS

Run it before and after a change to ``blind/roll.py``, ``pose_update.py`` or ``roll_choice.py``.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from shots import camera_path, detailed_view, log_uniform

from trashrestore import deblur
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.base.machine import cores
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.inputs.tags import Tags
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.physics.camera import photograph
from trashrestore.physics.kernels import is_field
from trashrestore.physics.shake import Poses
from trashrestore.physics.tone import decode_srgb

WITH_ROLL, WITHOUT = 24, 10  # shots
MARGIN = 40


def take(number, files):
    """Return the truth and the JPEG of one shot. Its path is smooth, or wanders and lingers."""
    draws, shape = np.random.default_rng(1000 + number), (528, 528) if number % 4 else (600, 800)
    wide = tuple(side + 2 * MARGIN for side in shape)
    scene = np.float32(detailed_view(draws, [files[number % len(files)]], wide))
    travel = log_uniform(draws, 7, 26)
    roll = draws.uniform(0.35, 1.7) * 528 / np.sqrt(np.prod(shape)) if number < WITH_ROLL else 0
    if number % 2:
        poses = Poses.of_shake(travel, roll, number)
    else:
        path, turns = (each[..., ::20] for each in camera_path(draws, travel))
        poses = Poses(path, turns * np.radians(roll), np.full(len(turns), 1 / len(turns)))
    inside = (slice(MARGIN, -MARGIN),) * 2
    light = from_planes(poses.blurred(to_planes(decode_srgb(scene / 255))))[inside]
    return scene[inside], photograph(light, (2000, 4000, 10_000)[number % 3], 92, draws)


def gain(files, number):
    """Return the dB by which the estimate beats that of one kernel."""
    truth, picture = take(number, files)
    found = estimate_kernel(Photo.of(picture.pixels, Tags(picture.jpeg_steps)), threads=1)
    if not is_field(found.kernel):
        return 0.0
    one, field = (
        deblur(picture.pixels, psf, tone="srgb") if psf.size > 1 else picture.pixels
        for psf in (found.one_kernel, found.kernel)
    )
    return BLIND_SCORING.psnr(truth, field) - BLIND_SCORING.psnr(truth, one)


if __name__ == "__main__":
    photographs = sorted(map(str, Path(sys.argv[1]).iterdir()))
    with ProcessPoolExecutor(cores()) as pool:
        gains = np.array(list(pool.map(partial(gain, photographs), range(WITH_ROLL + WITHOUT))))
    for title, some in (("with roll", gains[:WITH_ROLL]), ("without", gains[WITH_ROLL:])):
        used = f"{np.count_nonzero(some)} of {len(some)} get a field"
        print(f"{title}: {used}; mean {some.mean():+.2f} dB, least {some.min():+.2f}")
