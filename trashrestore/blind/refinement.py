"""Improving a kernel that is roughly right, by trying the usual mistakes and refitting the best."""

import numpy as np
import scipy.ndimage

from trashrestore.base.aliases import Array
from trashrestore.blind.candidates import FORMULA, GIVEN, Candidate, formulas
from trashrestore.blind.scoring import PLAINLY, Ranking, Scored
from trashrestore.blind.shapes import enlarged, extent, pruned
from trashrestore.blind.views import Views
from trashrestore.physics.kernels import trim
from trashrestore.physics.sampling import binned
from trashrestore.physics.tone import decode_srgb

_SCALES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 0.8, 0.9, 1.1, 1.25, 1.5, 2)


def _orientations(psf: Array) -> dict[str, Array]:
    return {
        "turned by 180°": psf[::-1, ::-1],
        "mirrored top to bottom": psf[::-1],
        "mirrored left to right": psf[:, ::-1],
        "transposed": psf.T,
        "transposed and turned": psf.T[::-1, ::-1],
        "turned left": np.rot90(psf),
        "turned right": np.rot90(psf, -1),
    }


def _sizes_and_tones(psf: Array) -> dict[str, Array]:
    scaled = {
        f"scaled by {scale:.2g}": enlarged(psf, scale) if scale > 1 else binned(psf, 1 / scale)
        for scale in _SCALES
    }
    return scaled | {"decoded from srgb": pruned(decode_srgb(psf / psf.max()), 0)}


def _given(kernels: dict[str, Array]) -> dict[str, Candidate]:
    return {name: Candidate(trim(psf), GIVEN) for name, psf in kernels.items()}


def _moved_to(centred: Array, psf: Array) -> Array:
    """Return a centred kernel with its centroid where another's is, to keep the result still."""
    offset = np.array(scipy.ndimage.center_of_mass(psf)) - np.array(psf.shape) // 2
    whole = np.rint(offset).astype(int)
    return trim(np.roll(np.pad(centred, np.abs(whole).max()), tuple(whole), (0, 1)))


def refined(
    views: Views, given: Array, max_size: int, threads: int | None
) -> tuple[Array, list[str]]:
    """Return the best form of a kernel, and what was done to it. If nothing, it is ``given``."""
    ranking, changes = Ranking(views, max_size, threads), []
    odd = np.pad(given, [(0, 1 - side % 2) for side in given.shape])  # so that it turns in place
    best = ranking.scored([Candidate(trim(pruned(odd, 0.01)), GIVEN)])[0]

    def better_of(options: dict[str, Candidate]) -> Scored:
        options = {k: each for k, each in options.items() if extent(each.psf) <= max_size}
        scored = dict(zip(options, ranking.scored(list(options.values())), strict=True))
        name = max(scored, key=lambda each: scored[each].score, default=None)
        if name is None or scored[name].score < best.score + PLAINLY:
            return best
        changes.append(name)
        return scored[name]

    # Both kinds are tried at once, since a kernel of the wrong size is as bad any way round.
    turns, sizes = _orientations(best.candidate.psf), _sizes_and_tones(best.candidate.psf)
    best = better_of(_given(turns | sizes))
    if changes:
        remaining = _sizes_and_tones if changes[0] in turns else _orientations
        best = better_of(_given(remaining(best.candidate.psf)))
    rough = best.candidate
    if (solved := ranking.as_solved(best)) is not ranking:
        ranking, best = solved, solved.scored([rough])[0]
    disk, line = (Candidate(psf, FORMULA) for psf in formulas(views, max_size))
    fits = {"replaced by a disk": disk, "replaced by a line": line}
    if extent(rough.psf) <= max_size:
        fits["refitted"] = ranking.polished(best).candidate
    best = better_of(fits)
    if best.candidate is rough:
        return (rough.psf if changes else given), changes
    return _moved_to(best.candidate.for_solver(max_size), rough.psf), changes
