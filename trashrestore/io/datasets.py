"""Clean images by name or by path, as floats on the 0-255 scale."""

import glob
import os
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import numpy as np
from PIL import Image

from trashrestore.aliases import Array
from trashrestore.errors import InputError
from trashrestore.io.downloads import fetch, sources
from trashrestore.io.files import locate, require_file
from trashrestore.io.images import SUFFIXES, read_picture, split_alpha, white_level
from trashrestore.words import choose, fold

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
SETS = {
    "set12": [f"set12/{index:02}" for index in range(1, 13)],
    "set3c": [f"set3c/{name}" for name in ("butterfly", "leaves", "starfish")],
}
FILES = {
    "cameraman": "paper/cameraman.png",
    "boat": "paper/boat.bmp",
    "zebra1": "paper/set14_zebra.bmp",
    "zebra2": "paper/bsd_253027.jpg",
    "house": "set12/02.png",
} | {name: f"{name}.png" for members in SETS.values() for name in members}
STAND_INS = ("zebra1", "zebra2")
# What ``restore data fetch`` takes, and the files behind each name.
DOWNLOADS = {name: [file] for name, file in FILES.items() if "/" not in name} | {
    "levin": ["levin/Levin09.mat"],
    "captures": [file for file in sources() if file.startswith("levin/im")],
    **{name: [f for f in sources() if f.startswith(f"{name}/")] for name in (*SETS, "photos")},
}


def _grey(pixels: Array) -> Image.Image:
    return Image.fromarray(pixels).convert("L")


_PREPARATION: dict[str, Callable[[Array], Array]] = {
    "boat": lambda pixels: np.atleast_3d(pixels)[..., 0],
    "zebra1": lambda pixels: np.asarray(_grey(pixels).resize((250, 167), Image.Resampling.BICUBIC)),
    "zebra2": lambda pixels: np.asarray(_grey(pixels)),
}


@dataclass(frozen=True)
class CleanImage:
    """``name`` is what tables show; ``path`` is None for the images that we know by name."""

    name: str
    path: Path | None = None

    @property
    def stand_in(self) -> bool:
        return self.name in STAND_INS

    @property
    def title(self) -> str:
        return f"{self.name} (stand-in)" if self.stand_in else self.name

    def load(self) -> Array:
        if self.path:
            pixels = read_picture(self.path).pixels
        elif self.name in SKIMAGE:
            pixels = read_picture(
                Path(str(resources.files("skimage"))) / "data" / SKIMAGE[self.name]
            ).pixels
        else:
            pixels = read_picture(fetch(sources()[FILES[self.name]])).pixels
            pixels = _PREPARATION.get(self.name, np.asarray)(pixels)
        return on_byte_scale(pixels, self.name)


def on_byte_scale(pixels: Array, name: str) -> Array:
    """Integers scale from their white level, floats within [0, 1] by 255. Alpha is dropped."""
    pixels = split_alpha(pixels, name)[0]
    if pixels.ndim == 3 and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0]  # grey, saved as RGB
    if not np.isfinite(pixels).all():
        raise InputError(f"the clean image {name} holds NaN or infinite values")
    if pixels.dtype.kind == "f":
        white = 1.0 if pixels.max() <= 1 + 1e-6 else 255.0
    else:
        white = white_level(pixels)
    image = pixels.astype(np.float64) * (255 / white)
    if image.min() < -0.5 or image.max() > 255.5:
        span = f"{pixels.min():g} to {pixels.max():g}"
        raise InputError(f"the clean image {name} runs from {span}; scale it to 0-255 or 0-1")
    return image


def _named(path: Path, base: Path) -> CleanImage:
    shown = path.relative_to(base) if path.is_relative_to(base) else path
    name = unicodedata.normalize("NFC", shown.as_posix().encode(errors="backslashreplace").decode())
    return CleanImage(f"./{name}" if name in FILES | SKIMAGE else name, path)


def find_images(text: str, base: Path = Path()) -> list[CleanImage]:
    """The images that a name, a set's name, a file, a folder or a glob stands for."""
    path, names = locate(text, base), [*FILES, *SKIMAGE, *SETS]
    if os.path.isfile(path):
        return [_named(path, base)]
    known = {fold(name): name for name in names}
    name = known.get(fold(text.replace("\\", "/").replace(":", "/")))
    if name:
        return [CleanImage(member) for member in SETS.get(name, [name])]
    files = image_files(text, base)
    if not files:
        if not path.suffix:
            choose(text, names, "image")
        require_file(path, "image")
    return [_named(file, base) for file in files]


def image_files(text: str, base: Path = Path()) -> list[Path]:
    """The images in a folder or matched by a glob; none if ``text`` is neither."""
    path = locate(text, base)
    if os.path.isdir(path):
        matches = list(path.iterdir())
    elif any(sign in text for sign in "*?[") and not os.path.isfile(path):
        pattern = os.path.expanduser(text.replace("\\", "/"))
        forms = {unicodedata.normalize(form, pattern) for form in ("NFC", "NFD")}
        matches = [
            base / m for form in forms for m in glob.glob(form, root_dir=base, recursive=True)
        ]
    else:
        return []
    files = sorted({m for m in matches if m.suffix.lower() in SUFFIXES and m.name[0] != "."})
    if not files:
        raise InputError(f"no image matches {text!r} in {base.absolute()}")
    return files
