"""The files that ``restore deblur`` reads and writes. All are checked before any is solved."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from trashrestore.errors import InputError
from trashrestore.io.datasets import image_files
from trashrestore.io.files import check_output, locate
from trashrestore.io.images.formats import PACKED_FITS, SUFFIXES
from trashrestore.io.kernel_writing import KERNEL_SUFFIXES

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Files:
    photo: Path
    result: Path
    psf: Path | None
    figure: Path | None


def _expand(texts: list[str]) -> list[Path]:
    """Folders and globs become files; on Windows the shell leaves globs alone."""
    paths = []
    for text in texts:
        try:
            paths += image_files(text) or [locate(text)]
        except InputError:
            if len(texts) == 1:
                raise
            paths.append(locate(text))  # it fails in its turn, and the rest go on
    return list(dict.fromkeys(paths))


def _result_name(photo: Path) -> str:
    if photo.name.lower().endswith(PACKED_FITS):
        return photo.stem
    return photo.name if photo.suffix.lower() in SUFFIXES else f"{photo.name}.png"


def plan_files(
    texts: list[str], out: str, psf: str | None, figure: str | None, other_inputs: list[Path]
) -> tuple[list[Files], bool]:
    """For each photo; and whether they were named as several."""
    photos = _expand(texts)
    many = photos != [locate(texts[0])]
    owners: dict[str, Path] = {}

    def targets(
        flag: str, typed: str, suffixes: Iterable[str], name: Callable[[Path], str]
    ) -> list[Path]:
        place = Path(typed).expanduser()
        into_folder = many or place.is_dir() or typed.endswith(("/", os.sep))
        if many and not place.is_dir() and place.suffix.lower() in suffixes:
            raise InputError(f"with several photos, {flag} must be a folder, not {typed}")
        found = [place / name(photo) for photo in photos] if into_folder else [place]
        for photo, target in zip(photos, found, strict=True):
            check_output(target, suffixes, [*photos, *other_inputs])
            if (key := str(target.parent.resolve() / target.name.casefold())) not in owners:
                owners[key] = photo
            elif owners[key] == photo:
                raise InputError(f"two outputs have the same path, {target}")
            else:
                raise InputError(f"{owners[key]} and {photo} would both be written to {target}")
        return found

    results, none = targets("-o", out, SUFFIXES, _result_name), [None] * len(photos)
    psfs = psf and targets("--save-psf", psf, KERNEL_SUFFIXES, lambda p: f"{p.stem}.psf.npy")
    figures = figure and targets(
        "--figure", figure, _FIGURE_SUFFIXES, lambda p: f"{p.stem}.figure.png"
    )
    return list(map(Files, photos, results, psfs or none, figures or none)), many
