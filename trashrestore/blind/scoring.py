"""The one score by which kernels are ranked, with no sight of the sharp picture."""

from collections.abc import Sequence
from dataclasses import dataclass

from trashrestore.base.machine import in_threads
from trashrestore.blind.candidates import FORMULA, Candidate, polished, restarted
from trashrestore.blind.features import Evidence, Features
from trashrestore.blind.network import fitted
from trashrestore.blind.shapes import extent, likeness
from trashrestore.blind.views import Views

_PLAINLY = 0.1  # a smaller difference between scores says little
_DOUBTFUL = 0.6  # past this score, a second search seldom finds more
_HAS_SHAPE = 15  # pixels; a smaller kernel leaves too little to start from at half size
_ALIKE, _TWINS = 0.8, 0.99  # likenesses


@dataclass(frozen=True)
class Scored:
    """A candidate, with what was measured of it."""

    candidate: Candidate
    features: Features
    score: float  # about 1 for the true kernel, and 0 or less for one that is of no use


def _ranked(scored: Sequence[Scored]) -> list[Scored]:
    return sorted(scored, key=lambda each: -each.score)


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

    def polished(self, rough: Scored) -> Scored:
        """Return it refitted, unless that is plainly worse. The score is blind to finer gains."""
        forms = polished(self._views, rough.candidate, self._max_size, self._threads)
        fine = _ranked(self.scored(forms))[0]
        return fine if fine.score > rough.score - _PLAINLY else rough

    def with_second_search(self, scored: Sequence[Scored]) -> list[Scored]:
        """Return them from best to worst. If none convinces, two are starts for more."""
        ranked = _ranked(scored)
        if ranked[0].score > _DOUBTFUL:
            return ranked
        free = (each.candidate for each in ranked if each.candidate.source != FORMULA)
        rough = [each for each in free if extent(each.psf) > _HAS_SHAPE][:2]
        more = in_threads(lambda k: restarted(self._views, k, self._max_size), rough, self._threads)
        # Among more tries some score higher by chance, so a new kernel must lead clearly.
        better = (each for each in self.scored(more) if each.score > ranked[0].score + _PLAINLY / 2)
        return _ranked([*ranked, *better])

    def best(self, candidates: Sequence[Candidate]) -> Scored:
        """Polish the best free-form kernel and any close rival, and return the best of all."""
        scored = self.with_second_search(self.scored(candidates))
        exact = [each for each in scored if each.candidate.source == FORMULA]
        first, *others = (each for each in scored if each.candidate.source != FORMULA)
        rivals = [
            each
            for each in others
            if each.score > first.score - _PLAINLY
            and likeness(each.candidate.psf, first.candidate.psf) < _ALIKE
        ]
        fine = in_threads(self.polished, [first, *rivals[:1]], self._threads)
        best = max([*fine, *exact], key=lambda each: each.score)
        # The score is blind to fine differences, and of one shape a formula has the least error.
        twins = (
            each
            for each in exact
            if each.score > best.score - _PLAINLY
            and likeness(each.candidate.psf, best.candidate.psf) > _TWINS
        )
        return next(twins, best)
