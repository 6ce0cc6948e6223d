"""Clean images by name or by path, as floats on the 0-255 scale."""

import os
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import TypeVar

import numpy as np
from PIL import Image

from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume
from trashrestore.base.words import choose, fold
from trashrestore.errors import InputError, warn
from trashrestore.io.downloads import FFDNET_FILES, LAI_KERNELS, fetch, find_local, sources
from trashrestore.io.files import check_link, locate, require_file
from trashrestore.io.images import READ_SUFFIXES, Picture, read_picture
from trashrestore.io.images.picture import TOP_DOWN
from trashrestore.io.images.reading import split_hdu
from trashrestore.io.images.signatures import RAW_SUFFIXES
from trashrestore.io.listing import list_images
from trashrestore.io.ranges import Range, on_byte_scale, warn_of_guessed_ranges
from trashrestore.io.stacks.opening import holds_stack
from trashrestore.io.stacks.volumes import read_volume

# The pictures inside scikit-image's wheel; its others need a download.
SKIMAGE = {
    "camera": "camera.png", "astronaut": "astronaut.png", "brick": "brick.png", "cell": "cell.png",
    "checkerboard": "chessboard_GRAY.png", "chelsea": "chelsea.png", "cat": "chelsea.png",
    "clock": "clock_motion.png", "coffee": "coffee.png", "coins": "coins.png",
    "colorwheel": "color.png", "grass": "grass.png", "gravel": "gravel.png", "horse": "horse.png",
    "hubble_deep_field": "hubble_deep_field.jpg", "immunohistochemistry": "ihc.png",
    "logo": "logo.png", "microaneurysms": "microaneurysms.png", "moon": "moon.png",
    "page": "page.png", "retina": "retina.jpg", "rocket": "rocket.jpg", "text": "text.png",
    "shepp_logan_phantom": "phantom.png",
}  # fmt: skip


def _listed(folder: str) -> dict[str, str]:
    """Return the pictures that sources.csv has in a folder, by name, with 2 before 10."""
    files = [f for f in sources() if f.startswith(f"{folder}/") and f.endswith(READ_SUFFIXES)]
    files = [file for file in files if "/kernel_" not in file]
    names = {file.rpartition(".")[0].removesuffix("_img"): file for file in files}
    in_order = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))
    return {name: names[name] for name in in_order}


_LARGE_SETS = ("bsd68", "cbsd68", "kodak24", "mcmaster", "set5", "set14")
# Specs may mean their own folder by these names, and did before we knew them.
_FOLDERS_FIRST = (*_LARGE_SETS, "gb82", "lai")
LEVIN, KOEHLER, LAI, LAI_REAL, SHAKEN = "levin", "koehler", "lai", "lai-real", "shaken"
SETS = {name: list(_listed(name)) for name in ("set12", "set3c", *_FOLDERS_FIRST)}
FILES = {
    "cameraman": "paper/cameraman.png",
    "boat": "paper/boat.bmp",
    "zebra1": "paper/set14_zebra.bmp",
    "zebra2": "paper/bsd_253027.jpg",
    "house": "set12/02.png",
} | {
    name: file
    for folder in (*SETS, LEVIN, KOEHLER, LAI_REAL)
    for name, file in _listed(folder).items()
}
STAND_INS = ("zebra1", "zebra2", *(name for name in _listed(KOEHLER) if "GroundTruth" in name))
OTHER = "other"  # the data set of an image that was named alone
# What ``restore data fetch`` takes, and the files behind each name.
DOWNLOADS = {name: [file] for name, file in FILES.items() if "/" not in name} | {
    "levin": ["levin/Levin09.mat"],
    "ffdnet": list(FFDNET_FILES.values()),
    "captures": list(_listed("levin").values()),
    **{name: list(_listed(name).values()) for name in (*SETS, "photos", KOEHLER, LAI_REAL)},
    LAI: [*_listed(LAI).values(), *LAI_KERNELS],
    SHAKEN: [file for file in sources() if file.startswith(f"{SHAKEN}/")],
}
# What it takes by default: what the bundled specs use, but for Köhler's, and the tests.
_SETS_ON_REQUEST = (*_LARGE_SETS, KOEHLER, LAI, LAI_REAL, SHAKEN)
_ON_REQUEST = ("levin/im3", "levin/im4", *(f"{name}/" for name in _SETS_ON_REQUEST))
DEFAULT_DOWNLOADS = [file for file in sources() if not file.startswith(_ON_REQUEST)]
_KNOWN = FILES.keys() | SKIMAGE.keys()
Member = TypeVar("Member")


def set_of(name: str) -> str:
    """Return the data set that a known image is in, or else ``OTHER``."""
    return name.partition("/")[0] if "/" in name and name in FILES else OTHER


def _grey(pixels: Array) -> Image.Image:
    return Image.fromarray(pixels).convert("L")


_PREPARATION: dict[str, Callable[[Array], Array]] = {
    "boat": lambda pixels: np.atleast_3d(pixels)[..., 0],
    "zebra1": lambda pixels: np.asarray(_grey(pixels).resize((250, 167), Image.Resampling.BICUBIC)),
    "zebra2": lambda pixels: np.asarray(_grey(pixels)),
}


@dataclass(frozen=True)
class CleanImage:
    """A ground-truth image. Tables show ``name``; ``path`` is None if we know it by name."""

    name: str
    path: Path | None = None
    data_range: float | None = None  # the value of white, if the user gave it
    dataset: str = OTHER
    pixels: Array | None = field(default=None, compare=False)  # if it was given as an array
    row_order: str | None = TOP_DOWN  # for a file that states its own; None keeps that

    @property
    def stand_in(self) -> bool:
        """Whether it is a substitute for the picture that published scores used."""
        return self.name in STAND_INS

    @property
    def title(self) -> str:
        """Its name, marked if it is a stand-in."""
        return f"{self.name} (stand-in)" if self.stand_in else self.name

    def file(self) -> Path:
        """Return the file that it is read from, which is downloaded if need be."""
        if self.path:
            return self.path
        if self.name in SKIMAGE:
            return Path(str(resources.files("skimage"))) / "data" / SKIMAGE[self.name]
        return fetch(sources()[FILES[self.name]])

    def picture(self) -> Picture:
        """Return its pixels before any scaling, with the tags of a user's or skimage's file."""
        if self.pixels is not None:
            return Picture(self.pixels)
        picture = read_picture(self.file()).in_row_order(self.row_order)
        if self.path or self.name in SKIMAGE:
            return picture
        return Picture(_PREPARATION.get(self.name, np.asarray)(picture.pixels))

    def read(self) -> tuple[Array, Range]:
        """Return it as grey, RGB or a z-stack from 0 to 255, and the range it was scaled from."""
        stack = read_volume(self.path) if self.path and holds_stack(self.path) else self.pixels
        if stack is None or not is_volume(stack.shape):
            return on_byte_scale(self.picture(), self.name, self.data_range)
        rows, found = on_byte_scale(Picture(np.vstack(list(stack))), self.name, self.data_range)
        return rows.reshape(stack.shape), found

    def load(self) -> Array:
        """Return the image of :meth:`read` without its range."""
        return self.read()[0]

    def read_and_warn(self) -> tuple[Array, Range]:
        """Return what :meth:`read` does, and warn of a guessed range or an unused given one."""
        image, found = self.read()
        warn_of_guessed_ranges({self.name: found}, self.data_range)
        return image, found


def at_hand(name: str, members: list[Member], files: Callable[[Member], list[str]]) -> list[Member]:
    """Fetch a set, or warn and return the members that can be had; refuse if there are none.

    ``files`` gives the names of the images that a member needs.
    """
    found, failure = [], None
    for member in members:
        needed = [sources()[FILES[image]] for image in files(member)]
        is_here = all(map(find_local, needed))
        if not (is_here or failure):  # after one failure, the rest would each wait to fail
            try:
                is_here = all(map(fetch, needed))
            except InputError as error:
                failure = error
        found += [member] * is_here
    if failure and not found:
        raise failure
    if failure:
        warn(f"only {len(found)} of the {len(members)} in {name} are used, since {failure}")
    return found


def named_file(
    path: Path, base: Path, data_range: float | None, dataset: str = OTHER
) -> CleanImage:
    """Return a user's file as an image, named by its path from ``base``."""
    shown = path.relative_to(base) if path.is_relative_to(base) else path
    name = unicodedata.normalize("NFC", shown.as_posix().encode(errors="backslashreplace").decode())
    return CleanImage(f"./{name}" if name in _KNOWN else name, path, data_range, dataset)


def find_images(
    text: str, base: Path = Path(), data_range: float | None = None
) -> list[CleanImage]:
    """Return the images that a name, a set's name, a file, a folder or a glob stands for."""
    path, names = locate(text, base), [*FILES, *SKIMAGE, *SETS]
    if os.path.isfile(split_hdu(path)[0]):
        return [named_file(path, base, data_range)]
    known = {fold(name): name for name in names}
    name = known.get(fold(text.replace("\\", "/").replace(":", "/")))
    if name and not (name in _FOLDERS_FIRST and _holds_images(path)):
        members = at_hand(LAI, SETS[LAI], lambda n: [n]) if name == LAI else SETS.get(name, [name])
        return [CleanImage(each, None, data_range, set_of(each)) for each in members]
    files, others = list_images(text, base)
    if raw := sum(path.suffix.lower() in RAW_SUFFIXES for path in others):
        warn(f"camera raw is not read, so {raw} of the files in {text} are left out")
    if not files:
        check_link(path, "image")
        if fold(text) in (KOEHLER, fold(LAI_REAL)):
            raise InputError(f"{text} is a set of blurred photographs; list it under captures")
        if not path.suffix:
            choose(text, names, "image")
        require_file(path, "image")
    dataset = unicodedata.normalize("NFC", text.replace("\\", "/").rstrip("/"))
    # The user's own copy of a set is not known to be that set.
    dataset = f"./{dataset}" if name or dataset in (KOEHLER, LAI_REAL) else dataset
    return [named_file(file, base, data_range, dataset) for file in files]


def _holds_images(path: Path) -> bool:
    return os.path.isdir(path) and any(n.lower().endswith(READ_SUFFIXES) for n in os.listdir(path))
