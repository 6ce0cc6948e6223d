"""A microscope's optics as they are typed, completed from a stack's tags.

    widefield:1.4,520,1.515    confocal:1.2,461/520,1.33,pinhole=1    widefield:,520    confocal

A slash parts the values of the channels, and a blank is taken from the file.
"""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from trashrestore.base import words
from trashrestore.errors import InputError, warn
from trashrestore.io.stacks.opening import parse_voxel
from trashrestore.io.stacks.stack import Stack
from trashrestore.physics.optics import CONFOCAL, MICROSCOPES, Optics

_PLAIN = ("aperture", "emission", "index")
_NAMED = ("sample", "depth", "excitation", "pinhole", "voxel")
_LIMITS = {
    "aperture": ("the numerical aperture", 0.02, 1.8),
    "emission": ("the emission wavelength, in nm,", 200, 2000),
    "index": ("the immersion's refractive index", 1, 2),
    "sample": ("the sample's refractive index", 1, 2),
    "depth": ("the depth, in µm,", 0, 500),
    "excitation": ("the excitation wavelength, in nm,", 200, 2000),
    "pinhole": ("the pinhole, in Airy units,", 0, 20),
}
_READERS: dict[str, Callable[[Any], float]] = {
    key: partial(words.bounded, what=what, low=low, high=high)
    for key, (what, low, high) in _LIMITS.items()
}
_FORM = "widefield:NA,NM,INDEX or confocal:NA,NM,INDEX, such as widefield:1.4,520,1.515"


@dataclass(frozen=True)
class TypedOptics:
    """What was typed: for each key, one value or one for each channel."""

    name: str = "auto"
    values: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    voxel: dict[str, float] = field(default_factory=dict)

    def _known(self, stack: Stack, number: int) -> dict[str, Any]:
        tags, count = stack.channel(number), stack.size(stack.channel_axis)
        known = {"aperture": stack.aperture, "index": stack.index} | vars(tags)
        for key, values in self.values.items():
            if len(values) not in (1, count):
                channels = words.counted(count, "channel")
                raise InputError(f"{self.name} has {len(values)} values for {channels}")
            known[key] = values[number % len(values)]
        return known

    def missing(self, stack: Stack) -> list[str]:
        """Return what neither the text nor the stack's tags give, for some channel."""
        channels = [self._known(stack, n) for n in range(stack.size(stack.channel_axis))]
        names = {"microscope": "kind of microscope", "emission": "wavelength"}
        lacking = (key for key in ("microscope", *_PLAIN) if any(not c[key] for c in channels))
        return [names.get(key, key) for key in lacking]

    def for_channels(self, stack: Stack, name: object) -> list[Optics]:
        """Return each channel's optics; refuse if they are not all known, or are impossible."""
        if missing := self.missing(stack):
            raise InputError(
                f"{name} does not state its {', '.join(missing)}; give the PSF as {_FORM}"
            )
        stated = {each.emission for each in stack.channels}
        if len(self.values.get("emission", ())) == 1 and len(stated - {None}) > 1:
            warn(
                f"the channels of {name} differ in wavelength, but {self.name} gives one for all; "
                "leave it blank to take theirs"
            )
        # Unless told, take the stack to start at the coverslip.
        middle = stack.voxel.get("Z", 0) * (stack.size("Z") - 1) / 2
        count = stack.size(stack.channel_axis)
        return [_checked({"depth": min(middle, 500)} | self._known(stack, n)) for n in range(count)]


def _checked(known: dict[str, Any]) -> Optics:
    values = {key: read(known[key]) for key, read in _READERS.items() if known.get(key) is not None}
    aperture, index = values["aperture"], values["index"]
    if aperture >= index:
        raise InputError(
            f"an aperture of {aperture:g} is impossible in an index of {index:g}: it must be less"
        )
    confocal = {}
    if known["microscope"] == CONFOCAL:
        confocal["excitation"] = values.get("excitation", values["emission"]) / 1000
        confocal["pinhole"] = values.get("pinhole", 0)
    sample = values.get("sample", index)
    depth = values["depth"] if sample != index else 0
    emission = values["emission"] / 1000
    return Optics(known["microscope"], aperture, emission, index, sample, depth, **confocal)


def parse_optics(given: object) -> TypedOptics | None:
    """Return the optics that a text names, or None if it names another kind of blur."""
    if not isinstance(given, str) or os.path.isfile(given):
        return None
    head, _, tail = words.tidy(given).partition(":")
    kinds = tuple(map(words.fold, head.split("/")))
    if not set(kinds) <= set(MICROSCOPES):
        return None
    parts = [part.strip() for part in tail.split(",")] if tail.strip() else []
    plain = [part for part in parts if "=" not in part]
    if len(plain) > len(_PLAIN) or parts[: len(plain)] != plain:
        raise InputError(f"write the optics as {_FORM}")
    texts = dict(zip(_PLAIN, plain, strict=False))
    for part in parts[len(plain) :]:
        key, _, text = part.partition("=")
        if (key := words.choose(key.strip(), _NAMED, "key of the optics")) in texts:
            raise InputError(f"{key} is given twice")
        if key in ("excitation", "pinhole") and CONFOCAL not in kinds:
            raise InputError(f"{key} is for a confocal microscope")
        texts[key] = text
    voxel = parse_voxel(texts.pop("voxel")) if "voxel" in texts else {}
    values = {
        key: tuple(_READERS[key](re.sub(r"\s*nm\s*$", "", each)) for each in text.split("/"))
        for key, text in texts.items()
        if text
    }
    for aperture, index in zip(values.get("aperture", ()), values.get("index", ()), strict=False):
        _checked({"microscope": "", "aperture": aperture, "index": index, "emission": 500})
    name = "/".join(kinds) + (":" + ",".join(parts).replace(" ", "") if parts else "")
    return TypedOptics(name, {"microscope": kinds} | values, voxel)
