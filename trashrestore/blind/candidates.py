"""The kernels that a picture may have: from its edges, from its streaks, and from formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import in_threads
from trashrestore.blind.edges import STARTS, from_edges, from_line, from_rough, grown, polish
from trashrestore.blind.parametric import defocus, straight_motion
from trashrestore.blind.scene import Scene
from trashrestore.blind.shapes import centred, extent, resize_support, thinned
from trashrestore.blind.spectrum import LogSpectrum
from trashrestore.blind.streaks import recurring_streaks
from trashrestore.blind.views import Views
from trashrestore.physics.kernels import trim

STREAK, FORMULA, BENT, GIVEN = "streak", "formula", "bent line", "given"
_WIDEST, _WIDEST_SHARE = 200, 0.24  # unless told: in pixels, and of the square root of the area
_LONG = 35  # pixels
_STREAKS, _SPECTRUM_SIDE = 3, 640


@dataclass(frozen=True)
class Candidate:
    """A kernel, and where it came from: the name of one of ``STARTS``, or of another source."""

    psf: Array
    source: str

    def for_solver(self, max_size: int) -> Array:
        """Return the kernel as it is used: thin, centred and within its size."""
        if self.source == FORMULA:
            return self.psf
        psf = resize_support(thinned(centred(self.psf)), (max_size - 1) // 2)
        return trim(psf.astype(float))


def size_limit(shape: Shape, size: int | None) -> int:
    """Return ``max_size`` for a picture of this shape, and any size that its user gave."""
    usual = min(_WIDEST, int(_WIDEST_SHARE * (shape[0] * shape[1]) ** 0.5))
    return min(size or usual, min(shape) // 2)


def formulas(views: Views, max_size: int) -> list[Array]:
    """Return the best disk and the best straight line."""
    spectrum = LogSpectrum(views.light[views.light.best_window(_SPECTRUM_SIDE)])
    return [defocus(spectrum, max_size), straight_motion(spectrum, max_size)]


def candidates(views: Views, max_size: int, threads: int | None) -> list[Candidate]:
    """Return what every source finds."""

    def by_edges(name: str) -> list[Candidate]:
        return [Candidate(psf, name) for psf in from_edges(views, STARTS[name], max_size)]

    def by_streaks() -> list[Candidate]:
        streaks = recurring_streaks(views.stored, views.radiance, max_size, _STREAKS)
        return [Candidate(psf, STREAK) for psf in streaks]

    def by_formulas() -> list[Candidate]:
        disk, line = formulas(views, max_size)
        bent = from_line(views.light, line, max_size)
        return [Candidate(disk, FORMULA), Candidate(line, FORMULA), Candidate(bent, BENT)]

    by_starts = (partial(by_edges, name) for name in STARTS)
    sources: list[Callable[[], list[Candidate]]] = [by_formulas, *by_starts, by_streaks]
    return [each for some in in_threads(lambda find: find(), sources, threads) for each in some]


def restarted(scene: Scene, rough: Candidate, max_size: int) -> Candidate:
    """Return what a second search finds from a candidate's shape."""
    return Candidate(from_rough(scene, rough.psf, max_size), rough.source)


def polished(scene: Scene, rough: Candidate, max_size: int, threads: int | None) -> list[Candidate]:
    """Return a candidate refitted; and, if it is long, also refitted after it has grown.

    A streak does not grow, since it was seen whole.
    """

    def refitted(grow: bool) -> Candidate:
        psf = grown(scene, rough.psf, max_size) if grow else rough.psf
        return Candidate(polish(scene, psf, max_size, rough.source), rough.source)

    could_grow = extent(rough.psf) > _LONG and rough.source != STREAK
    return in_threads(refitted, [False, True] if could_grow else [False], threads)
