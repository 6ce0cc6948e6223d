"""Photographs with real blur, most with a sharp picture of the same scene; and the named sets."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.words import choose
from trashrestore.bench.cases import UNKNOWN
from trashrestore.bench.shot import Shot
from trashrestore.errors import InputError, warn
from trashrestore.inputs.psf import NamedKernel, parse_blur
from trashrestore.inputs.tags import Tags
from trashrestore.io.datasets import FILES, KOEHLER, LAI_REAL, LEVIN, OTHER, CleanImage, at_hand
from trashrestore.io.downloads import fetch, sources
from trashrestore.io.images import split_alpha
from trashrestore.io.ranges import GUESSED, Range, on_byte_scale, range_of, without_alpha
from trashrestore.physics.kernels import NO_BLUR

_UNKNOWN_BLUR = NamedKernel(UNKNOWN, NO_BLUR)


@dataclass(frozen=True)
class Loaded:
    """A capture's pictures, with the range of each."""

    shot: Shot
    clean: Array | None
    ranges: dict[str, Range]  # by name, the blurred one's last

    @property
    def range(self) -> Range:
        """The range that scores rest on: the clean picture's, unless the other is a guess."""
        ranges = list(self.ranges.values())
        return ranges[-1] if ranges[-1].source == GUESSED else ranges[0]


@dataclass(frozen=True)
class Capture:
    """A blurred photograph, with its sharp counterpart and its measured blur if it has them."""

    blurred: CleanImage
    clean: CleanImage | None
    blur: NamedKernel = _UNKNOWN_BLUR
    sequence: str = ""  # what it shares with the other frames of its scene
    fault: str = ""  # why it cannot be scored, if its names alone show that

    @property
    def named_set(self) -> str:
        """The set that we know it from; empty for a user's files."""
        return "" if self.blurred.path or self.blurred.dataset == OTHER else self.blurred.dataset

    def load(self, checks_exposure: bool = True) -> Loaded:
        """Read its pictures in the blurred one's row order, and refuse two that do not match."""
        if self.fault:
            raise InputError(self.fault)
        name, stored = self.blurred.name, replace(self.blurred, row_order=None).picture()
        picture = without_alpha(stored, name)
        pixels, found = picture.pixels, range_of(picture, self.blurred.data_range)
        as_rgb = pixels.ndim < split_alpha(stored.pixels, name)[0].ndim
        if pixels.dtype == bool or np.isinf(pixels).any() or np.isnan(pixels).all():
            raise InputError(f"{name} has only two levels, infinite values, or nothing but NaN")
        clean, ranges = None, {}
        if self.clean:
            sharp = replace(self.clean, row_order=stored.row_order).picture()
            clean, scale = on_byte_scale(sharp, self.clean.name, self.clean.data_range)
            if found.source == GUESSED and pixels.dtype == sharp.pixels.dtype:
                found = replace(scale, source=GUESSED)  # blur lowers the peaks that a guess uses
            if as_rgb and clean.ndim == 3:
                pixels, as_rgb = np.dstack([pixels] * 3), False
            ranges[self.clean.name] = scale
        shot = Shot(
            pixels, self.blur.over(pixels.shape), "open", found.white, Tags.of(picture), as_rgb
        )
        if self.clean and clean is not None:
            _check_pair(shot, clean, (name, self.clean.name), checks_exposure)
        return Loaded(shot, clean, ranges | {name: found})


def _check_pair(shot: Shot, clean: Array, names: tuple[str, str], checks_exposure: bool) -> None:
    if shot.pixels.shape != clean.shape:
        sizes = ["x".join(map(str, each.shape)) for each in (shot.pixels, clean)]
        raise InputError(f"{names[0]} is {sizes[0]}, but {names[1]} is {sizes[1]}")
    means = float(np.nanmean(shot.image)), float(clean.mean())
    if checks_exposure and max(means) > 1.25 * min(means) + 1:
        warn(
            f"{names[0]} has a mean of {means[0]:.3g} and {names[1]} {means[1]:.3g}, on 0-255; "
            "scores do not allow for exposure"
        )


def _members() -> dict[str, list[tuple[str, str | None]]]:
    """List the (blurred, clean) names in each set, in each of its scenes, and of each capture."""
    members: dict[str, list[tuple[str, str | None]]] = {}

    def add(blurred: str, clean: str | None, *groups: str) -> None:
        for name in (*groups, blurred):
            members.setdefault(name, []).append((blurred, clean))

    for scene, shake in itertools.product(range(1, 5), range(1, 9)):
        add(f"{LEVIN}/im{scene}_kernel{shake}", clean := f"{LEVIN}/im{scene}", LEVIN, clean)
    for scene, shake in itertools.product(range(1, 5), range(1, 13)):
        names = f"{KOEHLER}/Blurry{scene}_{shake}", f"{KOEHLER}/GroundTruth{scene}"
        add(*names, KOEHLER, f"{KOEHLER}/{scene}")
    for name in (name for name in FILES if name.startswith(f"{LAI_REAL}/")):
        add(name, None, LAI_REAL)
    return members


def _with_levins_kernel(capture: Capture) -> Capture:
    """Download one of Levin's, or refuse; and give it its kernel, which is published turned."""
    try:
        for image in filter(None, (capture.clean, capture.blurred)):
            fetch(sources()[FILES[image.name]])
    except InputError as error:
        raise InputError(f"{error}; or name the scenes that you have, as in {LEVIN}/im1") from error
    name, published = parse_blur(f"{LEVIN}:{capture.blurred.name[-1]}")[:2]
    return replace(capture, blur=NamedKernel(name, published[::-1, ::-1].copy()))


def named_captures(text: str) -> list[Capture]:
    """Return the captures of a named set, of one of its scenes, or one of them."""
    members, spellings = _members(), {"köhler": KOEHLER, "kohler": KOEHLER}
    name = choose(text.replace("\\", "/").replace(":", "/"), members, "set of captures", spellings)
    dataset, pairs = name.partition("/")[0], members[name]
    if dataset != LEVIN:
        pairs = at_hand(name, pairs, lambda pair: list(filter(None, pair)))
    captures = [
        Capture(CleanImage(blurred, dataset=dataset), CleanImage(clean) if clean else None)
        for blurred, clean in pairs
    ]
    return list(map(_with_levins_kernel, captures)) if dataset == LEVIN else captures
