"""Photographs with real blur, each with a sharp picture of the same scene."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.words import choose
from trashrestore.bench.shot import Shot
from trashrestore.errors import InputError, warn
from trashrestore.inputs.psf import NamedKernel
from trashrestore.inputs.tags import Tags
from trashrestore.io.datasets import FILES, CleanImage
from trashrestore.io.downloads import fetch, sources
from trashrestore.io.ranges import GUESSED, Range, range_of, without_alpha

LEVIN = "levin"
_SCENES, _SHAKES = range(1, 5), range(1, 9)


@dataclass(frozen=True)
class Capture:
    """A blurred photograph, its sharp counterpart and its measured blur."""

    blurred: CleanImage
    clean: CleanImage
    blur: NamedKernel

    @property
    def is_levins(self) -> bool:
        """Whether it is one of the 32 captures of Levin et al. (2009)."""
        return self.blurred.path is None and self.blurred.dataset == LEVIN

    def fetch(self) -> None:
        """Download one of Levin's, or refuse: a mean over fewer would pass for the whole set's."""
        try:
            for image in (self.clean, self.blurred) if self.is_levins else ():
                fetch(sources()[FILES[image.name]])
        except InputError as error:
            hint = f"or name the scenes that you have, as in {LEVIN}/im1"
            raise InputError(f"{error}; {hint}") from error

    def shot(self, clean_range: Range) -> tuple[Shot, Range]:
        """Read the blurred picture as methods are given it, and return it with its range."""
        picture = without_alpha(self.blurred.picture(), self.blurred.name)
        found = range_of(picture, self.blurred.data_range)
        if found.source == GUESSED and picture.pixels.dtype == self.clean.picture().pixels.dtype:
            found = replace(clean_range, source=GUESSED)  # blur lowers the peaks that a guess uses
        return Shot(picture.pixels, self.blur.kernel, "open", found.white, Tags.of(picture)), found

    def check(self, shot: Shot, clean: Array) -> None:
        """Refuse a picture that cannot be scored against the clean one, and warn of exposure."""
        names = self.blurred.name, self.clean.name
        if shot.pixels.shape != clean.shape:
            sizes = ["x".join(map(str, each.shape)) for each in (shot.pixels, clean)]
            raise InputError(f"{names[0]} is {sizes[0]}, but {names[1]} is {sizes[1]}")
        if shot.pixels.dtype == bool or np.isinf(shot.pixels).any() or np.isnan(shot.pixels).all():
            raise InputError(f"{names[0]} has only two levels, infinite values, or nothing but NaN")
        means = float(np.nanmean(shot.image)), float(clean.mean())
        if max(means) > 1.25 * min(means) + 1:
            warn(
                f"{names[0]} has a mean of {means[0]:.3g} and {names[1]} {means[1]:.3g}, on 0-255; "
                "scores do not allow for exposure"
            )


def levin_members(text: str) -> list[tuple[CleanImage, CleanImage, int]]:
    """List (blurred, clean, kernel's number) for all of Levin's captures, one scene's, or one."""
    members: dict[str, list[tuple[CleanImage, CleanImage, int]]] = {}
    for scene, shake in itertools.product(_SCENES, _SHAKES):
        clean, shot = f"{LEVIN}/im{scene}", f"{LEVIN}/im{scene}_kernel{shake}"
        member = CleanImage(shot, dataset=LEVIN), CleanImage(clean), shake
        for name in (LEVIN, clean, shot):
            members.setdefault(name, []).append(member)
    return members[choose(text.replace("\\", "/"), members, "set of captures")]
