"""What ``decision.py`` learns from: each shot's candidates, their features and their worth.

Each step is kept in a folder, so that a fit can be stopped, or repeated with other features.
"""

import pickle
from dataclasses import replace
from functools import wraps

import numpy as np
from gains import aligned_psnr, merit
from PIL import Image
from shots import take

from trashrestore.blind.candidates import (
    FORMULA,
    GIVEN,
    Candidate,
    candidates,
    polished,
    size_limit,
)
from trashrestore.blind.decision import Verdict, grounds, quarters
from trashrestore.blind.features import Evidence
from trashrestore.blind.scoring import Scored
from trashrestore.inputs.tags import AUTO, NO_TAGS
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo import defaults
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, restore_photo
from trashrestore.photo.scenes import views_of
from trashrestore.physics.tone import LINEAR

BETTER = 0.1  # dB


def kept(step):
    """Keep what a step returns for a seed, in a file that only this script writes and reads."""

    @wraps(step)
    def reading(seed, files, folder, *more):
        path = folder / f"{step.__name__}-{'-'.join(map(str, (seed, *more)))}.pickle"
        if not path.exists():
            path.with_suffix(".part").write_bytes(pickle.dumps(step(seed, files, folder, *more)))
            path.with_suffix(".part").rename(path)
        return pickle.loads(path.read_bytes())

    return reading


@kept
def searched(seed, files, folder):
    """Return a shot, its views and its candidates. One of those, mostly the best, is polished."""
    shot, draws = take(seed, files), np.random.default_rng(seed)
    if not (viewed := views_of(Photo.of(shot.pixels, shot.tags), AUTO, 1)):
        return None
    views, max_size = viewed[0], size_limit(shot.pixels.shape[:2], None)
    found = candidates(views, max_size, 1)
    free = [each for each in found if each.source != FORMULA]
    rough = max(free, key=lambda each: merit(each.psf, shot.kernel) + draws.normal(0, 0.15))
    scene = views.as_solved(rough.for_solver(max_size)).light
    return shot, views, [*found, draws.choice(polished(scene, rough, max_size, 1))]


@kept
def measured(seed, files, folder):
    """Return the features and the merit of each of a shot's candidates."""
    if not (made := searched(seed, files, folder)):
        return []
    shot, views, found = made
    evidence, max_size = Evidence(views, 1), size_limit(views.light.shape, None)
    return [(evidence.of(each), merit(each.for_solver(max_size), shot.kernel)) for each in found]


@kept
def restored(seed, files, folder, index):
    """Return the decision's own features of a candidate, and what came of using it."""
    shot, views, found = searched(seed, files, folder)
    features = grounds(Scored(found[index], {}, 0), found[:-1], quarters(views.stored), 1)
    return features, *outcome(shot, found[index])


@kept
def told(seed, files, folder, on_truth=False):
    """Return the features of a shot's true kernel, with no search, and what came of using it."""
    shot = take(seed, files)
    shot = replace(shot, pixels=shot.truth, tags=NO_TAGS, kind="sharp") if on_truth else shot
    if not (viewed := views_of(Photo.of(shot.pixels, shot.tags), AUTO, 1)):
        return None
    is_formula = np.allclose(shot.kernel, shot.kernel[::-1, ::-1])
    views, given = viewed[0], Candidate(shot.kernel, FORMULA if is_formula else GIVEN)
    scored = Scored(given, Evidence(views, 1).of(given), 0)
    return grounds(scored, [], quarters(views.stored), 1), *outcome(shot, given)


def outcome(shot, candidate):
    """Return the verdict that a candidate deserves, and the decibels that it gains."""
    if shot.kind.startswith("sharp"):
        return Verdict.SHARP, 0.0
    # Grey takes a third of the time.
    pixels, truth = (
        np.asarray(Image.fromarray(each).convert("L")) for each in (shot.pixels, shot.truth)
    )
    psf = candidate.for_solver(size_limit(pixels.shape, None))
    options = Options(
        BUILT_IN[defaults.METHOD], {}, tone=LINEAR if "lab" in shot.kind else AUTO, threads=1
    )
    result = restore_photo(Photo.of(pixels, shot.tags), psf, options).pixels
    gain = aligned_psnr(truth, result) - aligned_psnr(truth, pixels)
    failure = Verdict.VARIES if shot.kind.startswith(("partial", "roll")) else Verdict.UNSURE
    return Verdict.BLURRED if gain > BETTER else failure, gain
