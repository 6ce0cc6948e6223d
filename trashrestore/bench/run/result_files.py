"""Results that were made elsewhere: finding each observation's file, and reading it."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK, other_scale
from trashrestore.base.words import first_few
from trashrestore.bench.run import cell
from trashrestore.bench.run.named_files import files_under
from trashrestore.bench.run.problems import Problem
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.store.kept import Kept
from trashrestore.errors import InputError, Skip, warn
from trashrestore.io import matlab
from trashrestore.io.images import READ_SUFFIXES, Picture, is_grey, read_picture, split_alpha
from trashrestore.io.pairs import BLURRED_WORDS, words_in
from trashrestore.physics.observation import Observation

EXPORTED = ("blurred", "kernel", "sigma")
RESULT_SUFFIXES = (*READ_SUFFIXES, ".mat")
Words = tuple[str, ...]


def _tails(path: PurePosixPath, loosely: bool) -> list[Words]:
    """Return the words of a path without its suffix; then without its first folder, and so on.

    Loosely, words such as "blur" do not count, so ``a/blur/blur_1`` has the tail of ``a-1``.
    """
    parts = [words_in(part) for part in path.with_suffix("").parts]
    parts = [[w for w in part if not (loosely and w in BLURRED_WORDS)] for part in parts]
    tails = (tuple(w for part in parts[start:] for w in part) for start in range(len(parts)))
    return list(filter(None, dict.fromkeys(tails)))


def _names(problem: Problem, loosely: bool) -> list[Words]:
    """Return what a problem's result may be called, the most particular first."""
    tails = _tails(PurePosixPath(problem.image.name.replace(":", "_")), loosely)
    in_its_set = [(*words_in(problem.dataset), *tail) for tail in tails]
    return [tuple(words_in(problem.id)), *in_its_set, *tails]


def _picture_of(problem: Problem) -> Hashable:
    """Identify what was restored. Problems may share it, and differ in their kernel or scoring."""
    return problem.image.name, "" if problem.capture else problem.observation_key


class ResultFiles:
    """A folder of results, matched to problems by relative path, by name, or by exported id.

    A name counts only if it belongs to one picture, so a frame never gets its namesake's result.
    """

    def __init__(self, folder: Path, problems: Sequence[Problem]) -> None:
        self.folder, self._found = folder, dict[Hashable, list[Path]]()
        files = sorted(f for f in files_under(folder) if f.name.lower().endswith(RESULT_SUFFIXES))
        sequences = {self._sequence(problem) for problem in problems} - {()}
        homes = {f: sequences.intersection(self._folders(f)) for f in files}
        for loosely in (False, True):
            self._match(problems, homes, loosely)
        self._datasets = {p.dataset for p in problems if _picture_of(p) in self._found}
        if not self._found:
            raise InputError(
                f"no file in {folder} is named like an input, such as {problems[0].image.name}"
            )

    def _folders(self, file: Path) -> Iterable[Words]:
        return (tuple(words_in(part)) for part in file.relative_to(self.folder).parts[:-1])

    @staticmethod
    def _sequence(problem: Problem) -> Words:
        """Return the name of its sequence's own folder, if it has one."""
        parts = PurePosixPath(problem.capture.sequence if problem.capture else "").parts
        named = (tuple(words_in(part)) for part in reversed(parts))
        return next((words for words in named if BLURRED_WORDS.isdisjoint(words)), ())

    def _match(
        self, problems: Sequence[Problem], homes: dict[Path, set[Words]], loosely: bool
    ) -> None:
        files, owners = defaultdict(list), defaultdict(set)
        for file in homes:
            for tail in _tails(PurePosixPath(file.relative_to(self.folder).as_posix()), loosely):
                files[tail].append(file)
        names = [_names(problem, loosely) for problem in problems]
        for problem, its_names in zip(problems, names, strict=True):
            for name in its_names[1:]:
                owners[name].add(_picture_of(problem))
        taken = {paths[0] for paths in self._found.values() if len(paths) == 1}
        for problem, its_names in zip(problems, names, strict=True):
            sequence = self._sequence(problem)
            for name in (name for name in its_names if len(owners[name]) < 2):
                found = [f for f in files.get(name, ()) if not homes[f] or sequence in homes[f]]
                if found := [file for file in found if file not in taken]:
                    self._found.setdefault(_picture_of(problem), found)
                    break

    def file(self, problem: Problem) -> Path:
        """Return a problem's result. Raise :class:`Skip` if its whole data set has none."""
        found = self._found.get(_picture_of(problem), [])
        if problem.dataset not in self._datasets:
            raise Skip("its folder has no results for that set")
        if len(found) > 1:
            listed = first_few(list(map(str, found)), 2)
            raise InputError(
                f"several files could be the result for {problem.image.name}: {listed}"
            )
        if not found:
            raise InputError(f"{self.folder} has no result for {problem.image.name}")
        return found[0]


@dataclass(frozen=True)
class Reading:
    """What the user says of the restored files."""

    variable: str | None = None
    data_range: float | None = None
    range_option: str = "--data-range"  # how the user would give that


def _from_matlab(path: Path, blurred: Array, variable: str | None) -> Array:
    """Return the matrix named ``restored``, or else the only one that could be the result."""
    everything = matlab.variables(path)
    found = matlab.matrices(path, everything, variable)
    named = [values for name, values in found.items() if name.lower() == "restored"]
    theirs = [
        values
        for name, values in found.items()
        if name.rpartition(".")[2] not in EXPORTED or name == variable
    ]
    fitting = [values for values in theirs if values.shape[:2] == blurred.shape[:2]]
    in_place = list(found) == ["blurred"] and not np.array_equal(found["blurred"], blurred, True)
    for candidates in (named, fitting, theirs, [found["blurred"]] if in_place else []):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{path} holds {matlab.listing(everything)}; name the result 'restored', or give --variable"
    )


def read_result(path: Path, trial: Trial, reading: Reading) -> Kept:
    """Read a trial's result on the 0-255 scale, and refuse one of another shape or scale."""
    blurred, seen = trial.observation.image, trial.observation
    shape, sigma = blurred.shape, seen.sigma if isinstance(seen, Observation) else 0
    if path.suffix.lower() == ".mat":
        picture = Picture(_from_matlab(path, blurred, reading.variable))
    else:
        picture = read_picture(path).in_own_units()
    pixels = split_alpha(picture.pixels, path)[0]
    if pixels.ndim > len(shape) and is_grey(pixels):
        pixels = pixels[..., 0]
    if pixels.shape not in (shape, trial.stored.pixels.shape):
        raise InputError(f"{path} has the shape {pixels.shape}, but its observation has {shape}")
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} holds NaN or infinite values")
    white = reading.data_range or picture.white or (65535 if pixels.dtype == np.uint16 else PEAK)
    image = pixels.astype(np.float64) * PEAK / white
    if scale := other_scale(image, blurred, sigma):
        raise InputError(
            f"{path} runs from {pixels.min():.3g} to {pixels.max():.3g}, which is on {scale} than "
            f"0-{white:g}; give its white with {reading.range_option}, such as 1 for the 0-1 scale"
        )
    means = float(image.mean()), float(np.nanmean(blurred))
    if max(means) > max(2 * min(means), sigma):
        both = f"a mean of {means[0]:.3g} and its observation {means[1]:.3g}"
        warn(f"{path} has {both}; check {reading.range_option}")
    return Kept({"stopped": "imported"}, cell.clipped(image))
