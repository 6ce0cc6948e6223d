"""A stack with named axes, which is read a part at a time."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape

Box = tuple[slice, ...]  # along z, y and x
Place = tuple[int, ...]  # along each of the other axes, in their order
SPACE, UNKNOWN = "ZYX", "Q"
Colour = tuple[int, int, int]


@dataclass(frozen=True)
class Channel:
    """What a file says of one channel. Wavelengths are in nm."""

    name: str = ""
    colour: Colour | None = None
    emission: float | None = None
    excitation: float | None = None
    microscope: str | None = None  # widefield or confocal
    pinhole: float | None = None  # Airy units


@dataclass(frozen=True)
class Stack:
    """Values along axes such as TZCYX, where S is a colour's samples, with what their file said."""

    values: Any  # has a shape and a dtype, and is indexed by a tuple of numbers and slices
    axes: str
    voxel: dict[str, float] = field(default_factory=dict)  # µm, along those of ZYX that are known
    interval: float | None = None  # seconds between time points
    channels: tuple[Channel, ...] = ()
    aperture: float | None = None
    index: float | None = None  # of the immersion
    # What a result in the same format takes over whole:
    imagej: dict[str, Any] | None = None
    ome: str | None = None
    ngff: dict[str, Any] | None = None
    tiff: dict[str, Any] = field(default_factory=dict)  # as tifffile's writer names them

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its values, in this machine's byte order."""
        stored: np.dtype[Any] = self.values.dtype
        return stored.newbyteorder("=")

    def size(self, axis: str) -> int:
        """Return the length of an axis, which is 1 if there is no such axis."""
        return int(self.values.shape[self.axes.index(axis)]) if axis in self.axes else 1

    @property
    def space(self) -> Shape:
        """The shape of one channel at one time, as (z, y, x)."""
        return tuple(map(self.size, SPACE))

    @property
    def other_axes(self) -> str:
        """The axes that a place is counted along."""
        return "".join(axis for axis in self.axes if axis not in SPACE)

    @property
    def places(self) -> list[Place]:
        """Every channel at every time point."""
        return list(itertools.product(*(range(self.size(axis)) for axis in self.other_axes)))

    @property
    def channel_axis(self) -> str:
        """C, unless the only channels are a colour's samples."""
        return "S" if self.size("S") > self.size("C") == 1 else "C"

    def channel_at(self, place: Place) -> int:
        """Return the number of a place's channel."""
        return dict(zip(self.other_axes, place, strict=True)).get(self.channel_axis, 0)

    def channel(self, number: int) -> Channel:
        """Return what is known of a channel, which may be nothing."""
        is_known = len(self.channels) == self.size(self.channel_axis)
        return self.channels[number] if is_known else Channel()

    def place_in(self, other: "Stack", place: Place) -> Place:
        """Return one of its places in the same stack with its axes in another order."""
        at = dict(zip(self.other_axes, place, strict=True))
        at |= {} if "S" in other.axes else {"C": self.channel_at(place)}
        return tuple(at[axis] for axis in other.other_axes)

    def index_of(self, place: Place, box: Box) -> tuple[int | slice, ...]:
        """Return the index of a part of ``values``."""
        parts: dict[str, int | slice] = dict(zip(self.other_axes, place, strict=True))
        parts |= zip(SPACE, box, strict=True)
        return tuple(parts[axis] for axis in self.axes)

    def read(self, place: Place, box: Box = (slice(None),) * 3) -> Array:
        """Return a part as (z, y, x)."""
        own = [axis for axis in self.axes if axis in SPACE]
        part = np.asarray(self.values[self.index_of(place, box)], self.dtype)
        part = part.transpose([own.index(axis) for axis in SPACE if axis in own])
        return part if "Z" in own else part[None]

    def as_stored(self, part: Array) -> Array:
        """Return a (z, y, x) part with its axes as they are in ``values``."""
        own = [SPACE.index(axis) for axis in self.axes if axis in SPACE]
        return part.transpose(own) if 0 in own else part[0].transpose([n - 1 for n in own])

    def renamed(self, axes: str) -> "Stack":
        """Return it with other names for its axes, and without the tags that rest on the old."""
        if axes == self.axes:
            return self
        stale = ("images", "channels", "slices", "frames", "hyperstack", "mode")
        imagej = self.imagej and {k: v for k, v in self.imagej.items() if k not in stale}
        if imagej and axes.find("C") != self.axes.find("C"):
            imagej = {k: v for k, v in imagej.items() if k not in ("LUTs", "Ranges")}
        return replace(self, axes=axes, imagej=imagej, ome=None, ngff=None)
