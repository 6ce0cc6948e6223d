"""ImageJ's metadata: calibration, colour tables, and what Bio-Formats leaves in Info."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.stacks import ome_xml, tags
from trashrestore.io.stacks.stack import Channel, Colour, Stack

ORDER = "TZCYXS"
TYPES = ("uint8", "uint16", "int16", "float32")
_COUNTS = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_INFO_LINE = re.compile(r"^Information\|(?:Image|Instrument)\|(.+?) = (.*)$", re.MULTILINE)


def _with_info(stack: Stack, text: str) -> Stack:
    """Take the optics from OME-XML in Info, or from the lines that a Zeiss file leaves there."""
    if (start := text.find("<OME")) >= 0:
        known = ome_xml.described(stack, text[start : text.rfind("OME>") + 4])
        return replace(known, ome=None, voxel=stack.voxel, interval=stack.interval)
    info = dict(_INFO_LINE.findall(text.replace("\r", "")))

    def channel(number: int) -> Channel:
        def own(key: str) -> str | None:
            return info.get(f"Channel|{key} #{number + 1}", info.get(f"Channel|{key}"))

        return Channel(
            own("Name") or "",
            emission=tags.positive(own("EmissionWavelength")),
            excitation=tags.positive(own("ExcitationWavelength")),
            microscope=tags.microscope(own("AcquisitionMode")),
            pinhole=tags.positive(own("PinholeSizeAiry")),
        )

    # Once channels have been split off, the lines are no longer theirs.
    is_whole = info.get("SizeC", str(stack.size("C"))) == str(stack.size("C"))
    return replace(
        stack,
        channels=tuple(map(channel, range(stack.size("C")))) if is_whole else (),
        aperture=tags.positive(info.get("Objective|LensNA")),
        index=tags.immersion_index(info.get("RefractiveIndex"), info.get("Objective|Immersion")),
    )


def _names(stack: Stack, labels: Any) -> list[str]:
    """Return the channels' names, if each of a channel's planes has the same label."""
    count = stack.size("C")
    labels = [labels] if isinstance(labels, str) else list(labels)
    own = [set(labels[number::count]) for number in range(count)]
    return [each.pop() if len(each) == 1 else "" for each in own]


def described(stack: Stack, metadata: dict[str, Any], colour_map: Array | None) -> Stack:
    """Return the stack with what tifffile's ``imagej_metadata`` says of it."""
    unit, resolution = metadata.get("unit"), stack.tiff.get("resolution", ())
    sizes = {
        axis: tags.microns(length / (count or np.nan), metadata.get(f"{axis.lower()}unit", unit))
        for axis, (count, length) in zip("XY", resolution, strict=False)
    }
    sizes["Z"] = tags.microns(metadata.get("spacing"), metadata.get("zunit", unit))
    stack = replace(
        stack,
        voxel={axis: size for axis, size in sizes.items() if size},
        interval=tags.seconds(metadata.get("finterval"), metadata.get("tunit", "s")),
        imagej=metadata,
    )
    stack = _with_info(stack, str(metadata.get("Info", "")))
    tables = metadata.get("LUTs", [] if colour_map is None else [colour_map >> 8])
    ends = np.reshape(tables, (-1, 3, 256))[..., -1].tolist()
    channels = []
    for number, name in enumerate(_names(stack, metadata.get("Labels", ()))):
        known, colour = stack.channel(number), tuple(ends[number]) if ends[number:] else None
        channels.append(replace(known, name=known.name or name, colour=colour or known.colour))
    return replace(stack, channels=tuple(channels))


def _table(colour: Colour | None) -> Array:
    ramp = np.outer(colour or (255, 255, 255), np.linspace(0, 1, 256))
    return np.asarray(ramp.round(), np.uint8)


def writer_options(stack: Stack, axes: str) -> dict[str, Any]:
    """Return the arguments with which tifffile writes the stack as a hyperstack of these axes."""
    metadata = {k: v for k, v in (stack.imagej or {}).items() if k not in _COUNTS}
    options, voxel = dict(stack.tiff), stack.voxel
    channels = [stack.channel(number) for number in range(stack.size("C"))]
    if stack.imagej is None:
        if any(each.colour for each in channels):
            metadata |= {"LUTs": [_table(each.colour) for each in channels], "mode": "composite"}
        if any(each.name for each in channels):
            metadata["Labels"] = (
                [each.name for each in channels] * stack.size("T") * stack.size("Z")
            )
        if stack.interval:
            metadata["finterval"] = stack.interval
    if voxel != (described(stack, stack.imagej, None).voxel if stack.imagej else {}):
        metadata = {k: v for k, v in metadata.items() if k not in ("xunit", "yunit", "zunit")}
        metadata |= {"unit": "um"} | ({"spacing": voxel["Z"]} if "Z" in voxel else {})
        options["resolution"] = 1 / voxel.get("X", 1), 1 / voxel.get("Y", 1)
    options.pop("resolutionunit", None)
    return options | {"imagej": True, "metadata": metadata | {"axes": axes}}
