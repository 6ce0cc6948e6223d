"""Whether a field of kernels explains a picture better than one kernel does.

The score and the decision that judge one kernel are asked in windows all over the picture, each
with the kernel that the field has there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.machine import in_threads
from trashrestore.blind.candidates import GIVEN, Candidate
from trashrestore.blind.decision import decide, grounds
from trashrestore.blind.patches import Region
from trashrestore.blind.roll import STARTS, RollSearch
from trashrestore.blind.scoring import Ranking, Scored
from trashrestore.blind.shapes import likeness
from trashrestore.blind.sharpness import is_flat
from trashrestore.physics.field import KernelField
from trashrestore.physics.kernels import central, trim

_WINDOWS, _SIDE = 9, 240
_SAME = 0.97  # a likeness
LOG = {}


class Judge:
    """Scores kernels and fields across one picture."""

    def __init__(
        self, regions: Sequence[Region], shape: Shape, max_size: int, threads: int | None
    ) -> None:
        parts = (part for each in regions for part in each.cut(max(_WINDOWS // len(regions), 1)))
        best = (part[part.views.light.best_window(_SIDE)] for part in parts)
        self._windows = [each for each in best if not is_flat(each.views.light)]
        self._shape, self._threads = shape, threads
        self._rankings = in_threads(lambda w: Ranking(w.views, max_size, 1), self._windows, threads)

    def __len__(self) -> int:
        return len(self._windows)

    def scored(self, kernel: Array) -> list[Scored]:
        """Return how a kernel or a field scores in each window."""
        field = KernelField.over(kernel, self._shape)

        def in_window(index: int) -> Scored:
            psf = trim(field.kernel_at(self._windows[index].middle))
            return self._rankings[index].scored([Candidate(psf, GIVEN)])[0]

        return in_threads(in_window, range(len(self)), self._threads)

    def probabilities(self, scored: Sequence[Scored]) -> list[float]:
        def in_window(index: int) -> float:
            return decide(grounds(scored[index], [], [self._windows[index].views.stored], 1))[1]

        return in_threads(in_window, range(len(self)), self._threads)


def variation(field: Array) -> float:
    rows, columns = ([n // 6, n - 1 - n // 6] for n in field.shape[:2])
    return float(np.mean([likeness(field[r, c], central(field)) for r in rows for c in columns]))
