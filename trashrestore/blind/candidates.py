"""The kernels that a picture may have: from its edges, from its streaks, and from formulas."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import in_threads
from trashrestore.blind.edges import STARTS, from_edges, polish
from trashrestore.blind.parametric import defocus, straight_motion
from trashrestore.blind.shapes import centred, resize_support, thinned
from trashrestore.blind.spectrum import LogSpectrum
from trashrestore.blind.streaks import recurring_streaks
from trashrestore.blind.views import Views
from trashrestore.physics.kernels import trim

STREAK, FORMULA, GIVEN = "streak", "formula", "given"
_WIDEST, _WIDEST_SHARE = 200, 0.24  # unless told: in pixels, and of the square root of the area
_STREAKS, _SPECTRUM_SIDE = 3, 640


@dataclass(frozen=True)
class Candidate:
    """A kernel, and where it came from: the name of a start, or one of the three above."""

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
    sources: dict[str, Callable[[], list[Array]]] = {
        **{name: partial(from_edges, views, start, max_size) for name, start in STARTS.items()},
        STREAK: partial(recurring_streaks, views.stored, views.radiance, max_size, _STREAKS),
        FORMULA: partial(formulas, views, max_size),
    }
    found = in_threads(lambda find: find(), sources.values(), threads)
    return [Candidate(k, name) for name, some in zip(sources, found, strict=True) for k in some]


def polished(views: Views, rough: Candidate, max_size: int) -> Candidate:
    """Return a candidate refitted under the tone curve that it would be used with."""
    scene = views.as_solved(rough.for_solver(max_size))
    return Candidate(polish(scene, rough.psf, max_size, rough.source), rough.source)
