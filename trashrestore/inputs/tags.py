"""What a file's tags, or its user, say of how its values were made."""

from dataclasses import dataclass, field

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import guess_white
from trashrestore.errors import InputError
from trashrestore.io.images import Picture, split_alpha
from trashrestore.io.images.tone_tags import CAMERA, CURVE, stated_tone, tagged_curve
from trashrestore.physics import tone
from trashrestore.physics.tone import Curve

AUTO = "auto"  # in place of a kernel or a curve: estimate it
_OWN = "tagged"  # the name of a curve that a file gives as a table or a gamma
_AS_SRGB = 1e-3  # profiles store sRGB in many ways, all this close to it
# The curves of ITU-T H.273. Any other number is taken as sRGB.
_NAMED = {16: tone.PQ, 18: tone.HLG} | dict.fromkeys((1, 6, 7, 11, 12, 14, 15), tone.BT709)
_GAMMAS = {4: 2.2, 5: 2.8, 17: 2.6}


def parse_tone(text: str, what: str = "tone") -> str:
    """Return ``auto`` or a curve's name. A near name is another curve, so none is suggested."""
    names = (AUTO, *tone.NAMES)
    try:
        return words.choose(text, names, what)
    except InputError:
        listed = ", ".join(names)
        raise InputError(f"unknown {what} {str(text)[:60]!r}; choose from {listed}") from None


def own_curve(picture: Picture) -> Curve | None:
    """Return the curve that the tags state, unless that is none, or sRGB over the whole range."""
    if picture.pixels.dtype.kind != "u" or stated_tone(picture) not in (CURVE, CAMERA):
        return None
    (black, white), stated = picture.black_and_white, tagged_curve(picture, tone.GRID)
    if isinstance(stated, int):
        if stated in _NAMED:
            return Curve.named(_NAMED[stated], white, black)
        stated = tone.GRID ** _GAMMAS[stated] if stated in _GAMMAS else None
    if stated is not None and np.abs(stated - tone.decode_srgb(tone.GRID)).max() > _AS_SRGB:
        return Curve.tabulated(_OWN, stated, white, black)
    return Curve(tone.SRGB, white, black) if black else None


def in_light(values: Array, picture: Picture, name: str | None) -> tuple[Array, str]:
    """Return a kernel's values as light, weighted by any alpha, and the name of the curve undone.

    That is the curve of this name, or without one the curve that the tags state.
    """
    is_curved = values.dtype.kind == "u" and stated_tone(picture) in (CURVE, CAMERA)
    if name == tone.LINEAR or not (name or is_curved):
        return values, tone.LINEAR
    white = picture.black_and_white[1] if values.dtype.kind == "u" else guess_white(values)
    curve = (None if name else own_curve(picture)) or Curve.named(name or tone.SRGB, white)
    colour, alpha = split_alpha(values, "the kernel")
    light = np.maximum(curve.decode(colour.astype(np.float64)), 0)
    return light if alpha is None or not alpha.any() else (light.T * alpha.T).T, curve.name


@dataclass(frozen=True)
class Tags:
    """What restoring needs of a file's tags. Its ``repr`` is part of a capture's stored key."""

    jpeg_steps: tuple[int, ...] | None = None
    tone: str | None = None  # as ``stated_tone`` gives it
    curve: Curve | None = field(default=None, repr=False)  # as ``own_curve`` gives it
    no_data: float | None = field(default=None, repr=False)
    unobserved: Array | None = field(default=None, repr=False, compare=False)  # (row, column)

    @classmethod
    def of(cls, picture: Picture) -> "Tags":
        """Return those of a picture that was read."""
        stated, curve = stated_tone(picture), own_curve(picture)
        return cls(picture.jpeg_steps, stated, curve, picture.no_data, picture.unobserved)

    def without_data(self, colour: Array) -> Array | None:
        """Return which samples have the no-data value, or None if the file has no such value."""
        if self.no_data is None:
            return None
        return np.asarray(np.isnan(colour) if np.isnan(self.no_data) else colour == self.no_data)


NO_TAGS = Tags()
