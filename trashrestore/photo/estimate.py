"""Getting a kernel from a picture: with no help, from a place in it, or from a first guess."""

from dataclasses import dataclass, field

from trashrestore.base.aliases import Array
from trashrestore.blind.candidates import GIVEN, STREAK, Candidate, candidates, size_limit
from trashrestore.blind.decision import Verdict, decide, grounds
from trashrestore.blind.refinement import refined
from trashrestore.blind.roll import RollSearch
from trashrestore.blind.roll_choice import better_field
from trashrestore.blind.scoring import Ranking
from trashrestore.blind.shapes import centred, effective_area, extent, likeness
from trashrestore.blind.streaks import streaks_at
from trashrestore.errors import InputError
from trashrestore.inputs.tags import AUTO
from trashrestore.io.kernel_writing import quantise_kernel
from trashrestore.photo.kernel_check import Cause, find_mismatch
from trashrestore.photo.model import FormationModel
from trashrestore.photo.outliers import gross_defects
from trashrestore.photo.picture import Photo
from trashrestore.photo.scenes import REGION, detailed_views, parts_of, regions_of, views_of
from trashrestore.physics.kernels import NO_BLUR, trim
from trashrestore.physics.sampling import binned

_MIN_SIDE, _MIN_ROLLED = 24, 280  # pixels: the least in which a kernel is looked for, and a field
_SAME_SHAPE = 0.96  # a likeness


@dataclass(frozen=True)
class Estimate:
    """The best kernel or field that was found, and whether to use it."""

    verdict: Verdict
    best_guess: Array = field(default_factory=lambda: NO_BLUR)
    tone: str | None = None  # the likelier one; None if no kernel was looked for
    probability: float = 0.0  # that ``best_guess`` improves the picture
    instead_of: Array | None = None  # the one kernel that would be used, if a field is better

    @property
    def is_blurred(self) -> bool:
        """Whether the kernel is trusted."""
        return self.verdict is Verdict.BLURRED

    @property
    def one_kernel(self) -> Array:
        """The kernel to use where a field cannot be."""
        return self.kernel if self.instead_of is None else self.instead_of

    @property
    def kernel(self) -> Array:
        """The kernel or field to use, which is a single point unless it is trusted."""
        return self.best_guess if self.is_blurred else NO_BLUR


def estimate_kernel(
    photo: Photo,
    size: int | None = None,
    tone: str = AUTO,
    threads: int | None = None,
    candidate: Array | None = None,
    roll: bool = True,
) -> Estimate:
    """Search for a kernel of at most ``size`` pixels, and decide whether it can be trusted.

    A ``candidate`` kernel takes the place of the search. With ``roll``, the search goes on to a
    field of kernels, which is returned where it explains the picture better.
    """
    if min(shape := photo.colour.shape[:2]) < _MIN_SIDE:
        return Estimate(Verdict.SMALL)
    if not (viewed := detailed_views(photo, tone, threads)):
        return Estimate(Verdict.FLAT)
    (views, tone), max_size = viewed, size_limit(shape, size)
    found = candidates(views, max_size, threads) if candidate is None else []
    ranking = Ranking(views, max_size, threads)
    best = (
        ranking.best(found)
        if candidate is None
        else ranking.scored([Candidate(candidate, GIVEN)])[0]
    )
    verdict, probability = decide(grounds(best, found, parts_of(photo, views, threads), threads))
    psf = trim(quantise_kernel(best.candidate.for_solver(max_size)))
    one = Estimate(verdict, psf, tone, probability)
    if not roll or candidate is not None or min(shape) < _MIN_ROLLED:
        return one
    if not (regions := regions_of(photo, views, tone, threads)):
        return one
    if not (
        rolled := better_field(RollSearch(regions, shape, max_size), psf, one.is_blurred, threads)
    ):
        return one
    kernels = trim(quantise_kernel(rolled.field))
    return Estimate(Verdict.BLURRED, kernels, tone, rolled.probability or probability, one.kernel)


def kernel_at(photo: Photo, x: int, y: int, size: int | None, tone: str) -> Array:
    """Return the kernel that the streak or star at this column and row is a picture of."""
    height, width = shape = photo.colour.shape[:2]
    if x >= width or y >= height:
        raise InputError(
            f"at:{x},{y} is outside {photo.name}, which is {width} wide and {height} high"
        )
    max_size, found = size_limit(shape, size), []
    top, left = (max(at - REGION // 2, 0) // 16 * 16 for at in (y, x))
    around = photo[top : top + REGION, left : left + REGION]
    if min(shape) >= _MIN_SIDE and (viewed := views_of(around, tone, None)):
        views = viewed[0]
        found = streaks_at(views.stored, views.radiance, (y - top, x - left), max_size)
    if not found:
        raise InputError(
            f"{photo.name} has no streak or star of up to {max_size} pixels at:{x},{y}; "
            "X counts columns from 0, and Y rows"
        )
    scored = Ranking(views, max_size, None).scored([Candidate(psf, STREAK) for psf in found])
    best = max(scored, key=lambda each: each.score).candidate.psf
    # The score tells a streak from its neighbours, but cannot tell that faint wings belong to it.
    whole = max((psf for psf in found if likeness(psf, best) > _SAME_SHAPE), key=effective_area)
    return trim(quantise_kernel(centred(whole)))


def refine_kernel(
    photo: Photo, kernel: Array, size: int | None, tone: str
) -> tuple[Array, list[str]]:
    """Return a ([channel,] row, column) kernel improved against the picture, and the changes."""
    shape, mean = photo.colour.shape[:2], kernel.mean(axis=0) if kernel.ndim == 3 else kernel
    if min(shape) < _MIN_SIDE or not (viewed := detailed_views(photo, tone, None)):
        return kernel, []
    # The score cannot rank kernels as soft as these, but the picture's spectrum can.
    model = FormationModel.as_stored(photo, mean, None, gross_defects).in_tone(tone)
    mismatch, first = None if model.is_constant else find_mismatch(model.samples, False), []
    if mismatch and mismatch.cause is Cause.OVERSAMPLED and mismatch.width > 2:
        mean, first = binned(mean, mismatch.width), [f"scaled by {1 / mismatch.width:.2g}"]
    max_size = size_limit(shape, size or max(size_limit(shape, None), extent(mean)))
    psf, changes = refined(viewed[0], mean, max_size, None)
    changes = first + changes
    return trim(quantise_kernel(psf)) if changes else kernel, changes
