"""The files that ``restore deblur`` reads and writes. All are checked before any is solved."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from trashrestore.base import words
from trashrestore.errors import InputError
from trashrestore.io.files import ZARR, check_link, is_zarr, locate, resolved
from trashrestore.io.images.formats import COMPRESSED_FITS, SUFFIXES
from trashrestore.io.images.reading import split_hdu
from trashrestore.io.images.writing import holds_floats
from trashrestore.io.kernel_writing import KERNEL_SUFFIXES
from trashrestore.io.listing import list_images
from trashrestore.io.outputs import (
    Inputs,
    check_folder,
    check_not_input,
    check_not_inside,
    check_output,
)

_FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Files:
    """One photo, and the files that are written for it."""

    photo: Path
    result: Path
    psf: Path | None
    figure: Path | None

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.result, self.psf, self.figure) if path]

    def existing(self) -> list[Path]:
        """Return the outputs that are there. We write each whole, so an empty one is not ours."""
        return [p for p in self.outputs if is_zarr(p) or (os.path.isfile(p) and p.stat().st_size)]


@dataclass(frozen=True)
class Batch:
    """The photos of one command, in order."""

    files: list[Files]
    many: bool  # whether the photos were named as several
    left_out: list[Path]  # what else was in their folders, or matched their globs


def _expand(texts: list[str]) -> tuple[list[Path], list[Path]]:
    """Return the photos and the rest. On Windows the shell leaves globs alone."""
    photos, others = [], []
    for text in texts:
        path, hdu = split_hdu(locate(text))
        try:
            check_link(path, "image")
            images, rest = list_images(str(path) if hdu else text)
        except InputError:
            if len(texts) == 1:
                raise
            if os.path.isdir(path):  # it holds no image
                others.append(path)
                continue
            images, rest = [], []  # it fails in its turn, and the rest go on
        photos += [
            each.with_name(f"{each.name}:{hdu}") if hdu else each for each in images or [path]
        ]
        others += rest
    return photos, others


def _stem(photo: Path) -> str:
    path, hdu = split_hdu(photo)
    if not hdu:
        return path.stem
    bare = Path(path.stem) if path.name.lower().endswith(COMPRESSED_FITS) else path
    return f"{bare.stem}.{re.sub(r'[^A-Za-z0-9_]+', '-', hdu)}"


def _result_name(photo: Path, as_floats: bool) -> str:
    if split_hdu(photo)[1]:
        return f"{_stem(photo)}.fits"
    if photo.name.lower().endswith(COMPRESSED_FITS):
        return photo.stem
    if is_zarr(photo):
        return photo.name if photo.suffix.lower() == ZARR else photo.name + ZARR
    if photo.suffix.lower() in SUFFIXES and (holds_floats(photo) or not as_floats):
        return photo.name
    return photo.name + (".tif" if as_floats else ".png")


def plan_files(
    texts: list[str],
    out: str,
    psf: str | None,
    figure: str | None,
    other_inputs: list[Path],
    as_floats: bool = False,
) -> Batch:
    """Name each photo's outputs, and refuse any that would replace an input or one another.

    The time that it takes grows as the number of files.
    """
    real_folder = cache(os.path.realpath)

    def place_of(path: Path) -> tuple[str, str]:
        return real_folder(path.parent), path.name

    named, others = _expand(texts)
    if not named:
        raise InputError(f"there is no image in {words.first_few(texts)}")
    many = list(dict.fromkeys(named)) != [locate(texts[0])]
    by_place: dict[tuple[str, str], Path] = {}
    for photo in named:
        by_place.setdefault(place_of(photo), photo)
    photos = list(by_place.values())
    read = [split_hdu(path)[0] for path in (*photos, *other_inputs)]
    inputs = Inputs(read, filter(is_zarr, read))
    owners: dict[tuple[str, str], Path] = {}

    def targets(
        flag: str, typed: str, suffixes: Iterable[str], name: Callable[[Path], str]
    ) -> list[Path]:
        place = resolved(Path(os.path.expanduser(typed)))
        is_store = place.suffix.lower() == ZARR and (is_zarr(place) or not place.is_dir())
        into_folder = many or (not is_store and (place.is_dir() or typed.endswith(("/", os.sep))))
        if many and (is_store or not place.is_dir()) and place.suffix.lower() in suffixes:
            raise InputError(f"with several photos, {flag} must be a folder, not {typed}")
        found = [place / name(photo) for photo in photos] if into_folder else [place]
        if many:  # what is wrong with one name fails that photo alone
            check_folder(place, found[0])
        else:
            check_output(found[0], suffixes, inputs)
        for photo, target in zip(photos, found, strict=True):
            check_not_input(target, inputs)
            if is_zarr(target):  # it is replaced whole, with all that is in it
                for path in read:
                    check_not_inside(path, target)
            if (key := (real_folder(target.parent), target.name.casefold())) not in owners:
                owners[key] = photo
            elif owners[key] == photo:
                raise InputError(f"two outputs have the same path, {target}")
            else:
                raise InputError(f"{owners[key]} and {photo} would both be written to {target}")
        return found

    none = [None] * len(photos)
    results = targets("-o", out, (*SUFFIXES, ZARR), lambda p: _result_name(p, as_floats))
    psfs = psf and targets("--save-psf", psf, KERNEL_SUFFIXES, lambda p: f"{_stem(p)}.psf.npy")
    figures = figure and targets(
        "--figure", figure, _FIGURE_SUFFIXES, lambda p: f"{_stem(p)}.figure.png"
    )
    used = {folder for folder, _ in (*by_place, *owners)}
    unread = (path for path in dict.fromkeys(others) if place_of(path) not in by_place)
    left_out = [path for path in unread if os.path.realpath(path) not in used]
    return Batch(list(map(Files, photos, results, psfs or none, figures or none)), many, left_out)
