"""Finding each input's result in a folder that someone else laid out.

A file's *layout* is its path with the input's name, and perhaps its sequence's, taken out:
``RealBlur_J/{sequence}-{name}_out``. All of a data set's results must have one layout, so a
missing file is never replaced by a namesake from elsewhere.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from trashrestore.base.words import first_few
from trashrestore.bench.run.named_files import files_under
from trashrestore.bench.run.problems import Problem
from trashrestore.bench.run.result_files import RESULT_SUFFIXES
from trashrestore.errors import InputError, Skip
from trashrestore.io.pairs import BLURRED_WORDS, CLEAN_WORDS, words_in

Words = tuple[str, ...]
PictureKey = tuple[str, str]  # an image's name, and the observation of it if that was simulated
_Index = dict[Words, dict[Words, list[PictureKey]]]  # by the words of a name, then of its folders
_Files = dict[PictureKey, list[Path]]
_NAME, _SEQUENCE = "{name}", "{sequence}"
_MARKS = (_NAME, _SEQUENCE)


class _Layout(NamedTuple):
    folders: tuple[Words, ...]
    stem: Words

    @property
    def words(self) -> set[str]:
        return set(sum(self.folders, self.stem))

    @property
    def further_folders(self) -> list[Words]:
        return [folder for folder in self.folders if not set(folder) & set(_MARKS)]


class _Merit(NamedTuple):
    """What speaks for a layout, the weightiest first."""

    names_the_set: bool
    is_no_truth: bool
    is_no_input: bool
    names_the_sequence: bool
    has_a_bare_name: bool
    has_no_further_folders: bool


def _picture(problem: Problem) -> PictureKey:
    """Identify what was restored. Problems may share it, and differ in their kernel or scoring."""
    return problem.image.name, "" if problem.capture else problem.observation_key


def _parts(path: PurePosixPath) -> list[Words]:
    return [tuple(words_in(part)) for part in (*path.parts[:-1], path.stem)]


def _without_role(part: Words) -> Words:
    return tuple(word for word in part if word not in BLURRED_WORDS)


def _index(pictures: set[PictureKey]) -> _Index:
    """List pictures by their name's words, then by those of as few folders as tell them apart."""
    paths = {p: _parts(PurePosixPath(p[0].replace(":", "_"))) for p in sorted(pictures)}
    for depth in range(1, max(map(len, paths.values())) + 1):
        index: _Index = defaultdict(lambda: defaultdict(list))
        for picture, (*folders, stem) in paths.items():
            above = [folder for folder in folders if _without_role(folder)][-depth:]
            index[_without_role(stem) or stem][sum(above, ())].append(picture)
        if all(len(each) == 1 for by_folder in index.values() for each in by_folder.values()):
            break
    return index


def _readings(parts: list[Words], index: _Index) -> Iterator[tuple[_Layout, PictureKey]]:
    """Yield each way in which a file's path can be read as the name of one picture."""
    words = sum(parts, ())
    homes = [number for number, part in enumerate(parts) for _ in part]

    def layout(marks: dict[str, range]) -> _Layout:
        marked = {place: mark for mark, places in marks.items() for place in places}
        found: list[list[str]] = [[] for _ in parts]
        for place, word in enumerate(words):
            if place not in marked or place == marks[marked[place]][-1]:
                found[homes[place]].append(marked.get(place, word))
        return _Layout(tuple(map(tuple, filter(None, found[:-1]))), tuple(found[-1]))

    for stop in range(len(words) - len(parts[-1]) + 1, len(words) + 1):
        for start in (start for start in range(stop) if words[start:stop] in index):
            by_folder, name = index[words[start:stop]], {_NAME: range(start, stop)}
            runs = [range(a, b) for b in range(1, start + 1) for a in range(b)]
            runs = [run for run in runs if words[run.start : run.stop] in by_folder]
            if runs:
                run = runs[-1]
                marks, pictures = name | {_SEQUENCE: run}, by_folder[words[run.start : run.stop]]
            elif len(by_folder) == 1:
                marks, pictures = name, next(iter(by_folder.values()))
            else:
                continue
            if len(pictures) == 1:
                yield layout(marks), pictures[0]


def _are_siblings(first: Words, second: Words) -> bool:
    """Tell whether two names differ only near their ends, as RealBlur_J and RealBlur_R do."""
    names = ["".join(first), "".join(second)]
    shared = len(list(takewhile(lambda pair: pair[0] == pair[1], zip(*names, strict=False))))
    return 0.7 * max(map(len, names)) <= shared < min(map(len, names))


def _own_names(problems: Sequence[Problem]) -> set[Words]:
    """Return the words of a data set's name, and of each folder that holds its inputs."""
    folders = {PurePosixPath(problem.image.name).parent for problem in problems}
    names = {problems[0].dataset, *(part for folder in folders for part in folder.parts)}
    return {tuple(words_in(name)) for name in names}


def _merit(layout: _Layout, dataset: str) -> _Merit:
    """Rank a layout. A release may hold other sets, and copies of the inputs and the truth."""
    words = layout.words
    return _Merit(
        "".join(words_in(dataset)) in map("".join, layout.folders),
        words.isdisjoint(CLEAN_WORDS),
        words.isdisjoint(BLURRED_WORDS),
        _SEQUENCE in words,
        set(layout.stem) <= set(_MARKS),
        not layout.further_folders,
    )


class ResultFiles:
    """A folder of results, matched to problems by relative path, by name, or by exported id."""

    def __init__(self, folder: Path, problems: Sequence[Problem]) -> None:
        self.folder = folder
        files = sorted(f for f in files_under(folder) if f.name.lower().endswith(RESULT_SUFFIXES))
        self._parts = {f: _parts(PurePosixPath(f.relative_to(folder).as_posix())) for f in files}
        by_stem, sets = defaultdict(list), defaultdict(list)
        for file in files:
            by_stem[file.stem].append(file)
        for problem in problems:
            sets[problem.dataset].append(problem)
        self._names = {name: _own_names(members) for name, members in sets.items()}
        self._found: dict[str, _Files] = {}
        merits = {}
        for name, members in sets.items():
            exported = {_picture(each): by_stem[each.id] for each in members if each.id in by_stem}
            merits[name], self._found[name] = ((), exported) if exported else self._match(members)
        self._settle(merits)
        if not any(self._found.values()):
            example = f"; it has {files[0].relative_to(folder)}" if files else ""
            raise InputError(
                f"no file in {folder} is named like an input and like no other, such as "
                f"{problems[0].image.name}{example}"
            )

    def _is_anothers(self, layout: _Layout, dataset: str, sequences: set[Words]) -> bool:
        """Tell whether a layout names another data set or sequence than its pictures' own."""
        own = self._names[dataset]
        other_sets = {tuple(words_in(name)) for name in self._names} - own
        parts = [*layout.further_folders, tuple(w for w in layout.stem if w not in _MARKS)]
        return any(
            part in other_sets
            or (part in sequences and _SEQUENCE not in layout.words)
            or (part not in own and any(_are_siblings(part, name) for name in own))
            for part in filter(None, parts)
        )

    def _match(self, problems: list[Problem]) -> tuple[tuple[bool, ...], _Files]:
        """Choose a data set's layout, and return its merit and its files."""
        dataset, index = problems[0].dataset, _index(set(map(_picture, problems)))
        sequences = {words for by_folder in index.values() for words in by_folder}
        layouts: dict[_Layout, _Files] = defaultdict(lambda: defaultdict(list))
        for file, parts in self._parts.items():
            for layout, picture in _readings(parts, index):
                layouts[layout][picture].append(file)
        possible = [each for each in layouts if not self._is_anothers(each, dataset, sequences)]
        most = max((len(layouts[each]) for each in possible), default=0)
        merits = {each: _merit(each, dataset) for each in possible}
        likely = [e for e in possible if 2 * len(layouts[e]) >= most or merits[e].names_the_set]
        if not likely:
            return (), {}
        merit = max(merits[each] for each in likely)
        best = [layouts[each] for each in likely if merits[each] == merit]
        if len(best) > 1:
            examples = first_few([str(next(iter(each.values()))[0]) for each in best], 2)
            raise InputError(
                f"{self.folder} has results for {dataset} in several layouts, as {examples}; give "
                "the subfolder that is meant, or name the set as its folder is named"
            )
        return merit, best[0]

    def _settle(self, merits: dict[str, tuple[bool, ...]]) -> None:
        """Give a file that fits pictures of two data sets to the one that it fits better."""
        claims = defaultdict(list)
        for dataset, found in self._found.items():
            for picture, files in found.items():
                claims[files[0]].append((dataset, picture))
        for rivals in claims.values():
            for dataset, picture in rivals:
                if any(
                    other != picture and merits[name] >= merits[dataset] for name, other in rivals
                ):
                    del self._found[dataset][picture]

    def examples(self) -> list[str]:
        """Return one match in each data set, in words, for the user to check."""
        firsts = (next(iter(found.items())) for found in self._found.values() if found)
        return [f"{files[0]} is the result for {picture[0]}" for picture, files in firsts]

    def file(self, problem: Problem) -> Path:
        """Return a problem's result. Raise :class:`Skip` if its whole data set has none."""
        if not self._found[problem.dataset]:
            raise Skip("its folder has no results for that set")
        found = self._found[problem.dataset].get(_picture(problem), [])
        if len(found) > 1:
            listed = first_few(list(map(str, found)), 2)
            raise InputError(
                f"several files could be the result for {problem.image.name}: {listed}"
            )
        if not found:
            raise InputError(f"{self.folder} has no result for {problem.image.name}")
        return found[0]
