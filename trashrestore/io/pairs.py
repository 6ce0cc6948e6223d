"""Pairing blurred files with their sharp ones: by parallel globs, by name, or from a list."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from trashrestore.errors import InputError
from trashrestore.io.files import locate, read_text
from trashrestore.io.images import READ_SUFFIXES

BLURRED_WORDS = frozenset({"blur", "blurred", "blurry", "input", "inputs", "lq"})
CLEAN_WORDS = frozenset({"sharp", "clean", "gt", "truth", "target", "targets", "hq"})
_WILDCARD = re.compile(r"(\*\*/|\*+|\?|\[!?\]?[^\]/]*\])")
_SUFFIX = "|".join(map(re.escape, sorted(READ_SUFFIXES, key=len, reverse=True)))
_LINE = re.compile(
    rf"""["']?(.+?(?:{_SUFFIX}))["']?(?:[\s,;]+["']?([^\s,;].*?)["']?)?[\s,;]*""", re.IGNORECASE
)
_MAX_LIST_BYTES = 64 * 2**20


def words_in(name: str) -> list[str]:
    """Split a name at slashes, dashes, underscores, dots and spaces, without its letter case."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).casefold())


@dataclass(frozen=True)
class Place:
    """Where a file stands in the glob or the folder that found it."""

    stem: str
    folders: tuple[str, ...] = ()  # what the wildcards matched above the file
    varying: tuple[str, ...] = ()  # what they matched in its stem

    @property
    def subject(self) -> tuple[str, ...]:
        """Its stem without the words for its role, so that blur_7 and gt_7 are the same."""
        return tuple(w for w in words_in(self.stem) if w not in BLURRED_WORDS | CLEAN_WORDS)


def _as_regex(pattern: str) -> re.Pattern[str]:
    groups = {"**/": "((?:[^/]+/)*)", "?": "([^/])"}
    parts = [
        groups.get(part, "([^/]*)" if part[0] == "*" else "([^/])") if odd % 2 else re.escape(part)
        for odd, part in enumerate(_WILDCARD.split(pattern))
    ]
    return re.compile("".join(parts), re.IGNORECASE if os.name == "nt" else 0)


def places(text: str, base: Path, names: Sequence[str]) -> list[Place]:
    """Return the places of the files that a glob, a folder or a path found, given their names."""
    typed = PurePosixPath(Path(os.path.expanduser(text.replace("\\", "/"))).as_posix())
    typed = typed / "*" if typed.name == "**" else typed
    typed = PurePosixPath(unicodedata.normalize("NFC", typed.as_posix()))
    if typed.is_relative_to(base.as_posix()) and typed.is_absolute():
        typed = typed.relative_to(base.as_posix())
    above, own = _as_regex(f"{typed.parent}/".removeprefix("./")), _as_regex(typed.stem)
    found = []
    for name in names:
        folder, slash, file = name.rpartition("/")
        stem = PurePosixPath(file).stem
        matches = above.fullmatch(folder + slash), own.fullmatch(stem)
        found.append(Place(stem, *(match.groups() if match else () for match in matches)))
    return found


# Ways to tell that two files belong together, the strictest first.
_KEYS: tuple[Callable[[Place], Hashable], ...] = (
    lambda place: (place.folders, place.stem),
    lambda place: (place.folders, place.varying or place.stem),
    lambda place: (place.folders, place.subject),
    lambda place: place.stem,
    lambda place: place.subject,
)


def partners(blurred: Sequence[Place], clean: Sequence[Place]) -> list[list[int]]:
    """Return, for each blurred file, the indices of the clean files that match it.

    One rule serves a whole set: the one that gives most clean files a partner. So a frame whose
    own is missing does not take its namesake from another sequence.
    """

    def by(key: Callable[[Place], Hashable]) -> list[list[int]]:
        index = defaultdict(list)
        for number, place in enumerate(clean):
            index[key(place)].append(number)
        return [index.get(key(place), []) for place in blurred]

    return max(map(by, _KEYS), key=lambda found: len({f[0] for f in found if len(f) == 1}))


def read_list(path: Path) -> list[tuple[Path | None, Path]]:
    """Read lines of a clean file and then a blurred one, or of a blurred one alone.

    Paths are relative to the list. A first line that names no file is a heading.
    """
    lines = read_text(path, "the list", _MAX_LIST_BYTES).replace("\xa0", " ").split("\n")
    filled = [(n, s) for n, line in enumerate(lines, 1) if (s := line.strip()).strip(",;")]
    names: list[tuple[str | None, str]] = []
    for place, (number, line) in enumerate(each for each in filled if each[1][0] != "#"):
        if parts := _LINE.fullmatch(line):
            names.append((parts[1], parts[2]) if parts[2] else (None, parts[1]))
        elif place or "." in line:
            wanted = "a clean image and then a blurred one"
            raise InputError(f"{path}, line {number}: write {wanted}, not {line[:60]!r}")
    if not names:
        raise InputError(f"the list {path} names no image")
    if is_reversed(*names[0]):
        raise InputError(
            f"{path} looks to have the blurred file first ({names[0][0]}); "
            "a line is the clean file and then the blurred one"
        )
    return [
        (locate(clean, path.parent) if clean else None, locate(blurred, path.parent))
        for clean, blurred in names
    ]


def is_reversed(clean: str | None, blurred: str) -> bool:
    """Tell whether two paths' own words say that each has the other's role."""
    first, second = set(words_in(clean or "")), set(words_in(blurred))
    return bool((first - second) & BLURRED_WORDS and (second - first) & CLEAN_WORDS)
