"""Which value of a clean image is white. Scores depend on it, so a guess is never silent."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.errors import InputError, warn
from trashrestore.io.images import Picture, is_grey, split_alpha, white_level

TYPE, GIVEN, FILE, GUESSED = "type", "given", "file", "guessed"
_HOW_TO_SET = "set it with --data-range, or with data_range in a spec"


@dataclass(frozen=True)
class Range:
    """The value of white in an image, and its source: TYPE, GIVEN, FILE or GUESSED."""

    white: float
    source: str


def without_alpha(picture: Picture, name: str) -> Picture:
    """Return the picture in its file's own units, without alpha, and grey if its RGB is grey."""
    picture = picture.in_own_units()
    colour = split_alpha(picture.pixels, name)[0]
    grey_as_rgb = colour.ndim == 3 and is_grey(colour)
    return replace(picture, pixels=colour[..., 0] if grey_as_rgb else colour)


def range_of(picture: Picture, given: float | None) -> Range:
    """Return white: from an 8-bit type, else as given, else as the file states, else inferred."""
    colour, stated = picture.pixels, picture.white
    if colour.itemsize == 1 and colour.dtype.kind != "i":
        return Range(white_level(colour), TYPE)
    if given or stated:
        return Range(float(given or stated or 0), GIVEN if given else FILE)
    if colour.dtype.kind == "f":
        return Range(1.0 if colour.max() <= 1 + 1e-6 else 255.0, GUESSED)
    white = white_level(colour)
    return Range(white, TYPE if white == np.iinfo(colour.dtype).max else GUESSED)


def on_byte_scale(picture: Picture, name: str, given: float | None) -> tuple[Array, Range]:
    """Return a clean image as float64 from 0 to 255, and its range; refuse values outside that."""
    picture = without_alpha(picture, name)
    colour = picture.pixels
    if not np.isfinite(colour).all():
        raise InputError(f"the clean image {name} holds NaN or infinite values")
    found = range_of(picture, given)
    image = colour.astype(np.float64) * (255 / found.white)
    if image.min() < -0.5 or image.max() > 255.5:
        raise InputError(
            f"the clean image {name} runs from {colour.min():g} to {colour.max():g}, outside its "
            f"range of 0 to {found.white:g}; " + ("clip it" if image.min() < -0.5 else _HOW_TO_SET)
        )
    return image, found


def warn_of_guessed_ranges(ranges: Mapping[str, Range], given: float | None) -> None:
    """Warn of the ranges that were guessed, and of a given one that no image used."""
    guessed = defaultdict(list)
    for name, each in ranges.items():
        if each.source == GUESSED:
            guessed[each.white].append(name)
    for white, names in guessed.items():
        warn(f"guessed a range of 0 to {white:g} for {words.first_few(names)}; {_HOW_TO_SET}")
    if given not in (None, 255) and all(each.source != GIVEN for each in ranges.values()):
        warn(f"the data range {given:g} is not used: 8-bit images always run from 0 to 255")
