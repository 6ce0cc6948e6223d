"""The one score by which kernels are ranked, with no sight of the sharp picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from trashrestore.base.machine import in_threads
from trashrestore.blind.candidates import FORMULA, Candidate, polished, restarted
from trashrestore.blind.features import Evidence, Features
from trashrestore.blind.network import fitted
from trashrestore.blind.shapes import extent, likeness
from trashrestore.blind.views import Views

PLAINLY = 0.1  # a smaller difference between scores says little
_CLEARLY = 0.05  # of several tries one scores higher by chance, so a later one must lead by this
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

    def as_solved(self, kernel: Scored) -> "Ranking":
        """Return the ranking under the tone curve that a solve with this kernel would take."""
        if kernel.score < PLAINLY:  # a kernel that is of no use cannot tell the curve
            return self
        views = self._views.as_solved(kernel.candidate.for_solver(self._max_size))
        return self if views is self._views else Ranking(views, self._max_size, self._threads)

    def polished(self, rough: Scored) -> Scored:
        """Return it refitted, unless that is plainly worse. The score is blind to finer gains."""
        forms = polished(self._views.light, rough.candidate, self._max_size, self._threads)
        plain, *grown = self.scored(forms)
        fine = next((each for each in grown if each.score > plain.score + _CLEARLY), plain)
        return fine if fine.score > rough.score - PLAINLY else rough

    def with_second_search(self, scored: Sequence[Scored]) -> list[Scored]:
        """Rank the kernels, best first. If none scores well, search again from the best two."""
        ranked = _ranked(scored)
        if ranked[0].score > _DOUBTFUL:
            return ranked
        free = (each.candidate for each in ranked if each.candidate.source != FORMULA)
        rough = [each for each in free if extent(each.psf) > _HAS_SHAPE][:2]
        search = partial(restarted, self._views.light, max_size=self._max_size)
        more = in_threads(search, rough, self._threads)
        better = (each for each in self.scored(more) if each.score > ranked[0].score + _CLEARLY)
        return _ranked([*ranked, *better])

    def improved(self, scored: Sequence[Scored]) -> Scored:
        """Polish the best free-form kernel and any close rival, and return the best of all."""
        scored = self.with_second_search(scored)
        exact = [each for each in scored if each.candidate.source == FORMULA]
        first, *others = (each for each in scored if each.candidate.source != FORMULA)
        rivals = [
            each
            for each in others
            if each.score > first.score - PLAINLY
            and likeness(each.candidate.psf, first.candidate.psf) < _ALIKE
        ]
        fine = in_threads(self.polished, [first, *rivals[:1]], self._threads)
        best = max([*fine, *exact], key=lambda each: each.score)
        # The score is blind to fine differences, and of one shape a formula has the least error.
        twins = (
            each
            for each in exact
            if each.score > best.score - PLAINLY
            and likeness(each.candidate.psf, best.candidate.psf) > _TWINS
        )
        return next(twins, best)

    def best(self, candidates: Sequence[Candidate]) -> Scored:
        """Return the best kernel, chosen and improved under the tone curve of its solve.

        Its measures are those under the likelier curve, on which the decision was fitted.
        """
        scored = self.scored(candidates)
        if (solved := self.as_solved(max(scored, key=lambda each: each.score))) is self:
            return self.improved(scored)
        return self.scored([solved.improved(solved.scored(candidates)).candidate])[0]
