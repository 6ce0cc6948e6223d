"""The one score by which kernels are ranked, with no sight of the sharp picture."""

from collections.abc import Sequence
from dataclasses import dataclass

from trashrestore.base.machine import in_threads
from trashrestore.blind.candidates import FORMULA, Candidate, polished
from trashrestore.blind.features import Evidence, Features
from trashrestore.blind.network import fitted
from trashrestore.blind.views import Views


@dataclass(frozen=True)
class Scored:
    """A candidate, with what was measured of it."""

    candidate: Candidate
    features: Features
    score: float  # about 1 for the true kernel, and 0 or less for one that is of no use


class Ranking:
    """Scores kernels for one picture."""

    def __init__(self, views: Views, max_size: int, threads: int | None) -> None:
        self._views, self._evidence = views, Evidence(views, threads)
        self._max_size, self._threads = max_size, threads

    def scored(self, candidates: Sequence[Candidate]) -> list[Scored]:
        """Return each candidate with its score, in the same order."""
        rows = in_threads(self._evidence.of, candidates, self._threads)
        scores = fitted("score")(rows)[:, 0].tolist() if rows else []
        return list(map(Scored, candidates, rows, scores))

    def best(self, candidates: Sequence[Candidate]) -> Scored:
        """Polish the best candidate that is no formula, and return the best of them all."""
        scored = sorted(self.scored(candidates), key=lambda each: -each.score)
        rough = next(each.candidate for each in scored if each.candidate.source != FORMULA)
        fine = self.scored(polished(self._views, rough, self._max_size, self._threads))
        return max([scored[0], *fine], key=lambda each: each.score)
