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

_WINDOWS, _SIDE = 9, 220  # their number, and their side in pixels
_FEWEST = 4  # windows with detail; fewer cannot show that a kernel varies
_SAME = 0.97  # a likeness; a field whose kernels are as alike as this has no roll to speak of
_PROMISING, _BETTER, _FAR_BETTER, _FROM_ROLL = 0.05, 0.09, 0.25, 0.04  # leads in the score


class Rolled(NamedTuple):
    """A field that is trusted."""

    field: Array
    probability: float | None  # that it improves the picture; None if even one kernel does


class _Judge:
    """Scores kernels and fields in windows across one picture."""

    def __init__(
        self, regions: Sequence[Region], shape: Shape, max_size: int, threads: int | None
    ) -> None:
        parts = (part for each in regions for part in each.cut(max(_WINDOWS // len(regions), 1)))
        best = (part[part.views.light.best_window(_SIDE)] for part in parts)
        self.windows = [each for each in best if not is_flat(each.views.light)]
        self._shape, self._threads = shape, threads
        self._rankings = in_threads(lambda w: Ranking(w.views, max_size, 1), self.windows, threads)

    def scored(self, kernel: Array) -> list[Scored]:
        """Return how a kernel or a field does in each window."""
        field = KernelField.over(kernel, self._shape)

        def in_window(index: int) -> Scored:
            psf = trim(field.kernel_at(self.windows[index].middle))
            return self._rankings[index].scored([Candidate(psf, GIVEN)])[0]

        return in_threads(in_window, range(len(self.windows)), self._threads)

    def score(self, kernel: Array) -> float:
        return float(np.mean([each.score for each in self.scored(kernel)]))

    def probability(self, scored: Sequence[Scored]) -> float:
        """Return the mean probability that a window's kernel improves it."""

        def in_window(index: int) -> float:
            return decide(grounds(scored[index], [], [self.windows[index].views.stored], 1))[1]

        return float(np.mean(in_threads(in_window, range(len(scored)), self._threads)))


def _varies(field: Array) -> bool:
    rows, columns = ([n // 6, n - 1 - n // 6] for n in field.shape[:2])
    middle = central(field)
    return bool(np.mean([likeness(field[r, c], middle) for r in rows for c in columns]) < _SAME)


def better_field(
    search: RollSearch, psf: Array, is_trusted: bool, threads: int | None
) -> Rolled | None:
    """Return the field of a shake with roll, if it is plainly better than the best one kernel.

    Unless its lead is wide, that must come from the roll: it must beat its own middle kernel too.
    """
    found = in_threads(lambda s: search.rough(s, psf if is_trusted else None), STARTS, threads)
    made = enumerate(in_threads(search.field, found, threads))
    if not (fields := {index: each for index, each in made if _varies(each)}):
        return None
    judge = _Judge(search.regions, search.shape, search.max_size, threads)
    if len(judge.windows) < _FEWEST:
        return None
    # A kernel that is not trusted is not used, and no kernel at all scores about 0.
    rival = judge.score(psf) if is_trusted else max(judge.score(psf), 0)
    score, best = max((judge.score(each), index) for index, each in fields.items())
    if score < rival + _PROMISING:
        return None
    field = search.field(search.finished(found[best]))
    scored = judge.scored(field)
    score = float(np.mean([each.score for each in scored]))
    if score < rival + _BETTER:
        return None
    if score < rival + _FAR_BETTER and score < judge.score(central(field)) + _FROM_ROLL:
        return None
    if is_trusted:
        return Rolled(field, None)
    return Rolled(field, chance) if (chance := judge.probability(scored)) > 0.5 else None
