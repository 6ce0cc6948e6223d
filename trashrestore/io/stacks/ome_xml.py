"""The OME-XML of a stack: what it says of the optics, and a true copy for the result."""

import contextlib
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from trashrestore.io.images import ome
from trashrestore.io.stacks import tags
from trashrestore.io.stacks.stack import SPACE, Channel, Stack

_NOTHING = Element("")


def _channel(element: Element) -> Channel:
    def nanometres(key: str) -> float | None:
        return tags.positive(tags.microns(element.get(key), element.get(f"{key}Unit", "nm")), 1000)

    colour: Any = None
    with contextlib.suppress(ValueError):  # RGBA, as a signed integer
        colour = tuple((int(element.get("Color", "")) % 2**32).to_bytes(4)[:3])
    emission, excitation = nanometres("EmissionWavelength"), nanometres("ExcitationWavelength")
    kind = tags.microscope(element.get("AcquisitionMode"))
    return Channel(element.get("Name", ""), colour, emission, excitation, kind)


def described(stack: Stack, text: str) -> Stack:
    """Return the stack with what the first image of this OME-XML says of it."""
    if (root := ome.parse(text)) is None or (pixels := root.find("Image/Pixels")) is None:
        return stack
    settings = next(root.iterfind("Image/ObjectiveSettings"), _NOTHING)
    objectives = root.findall("Instrument/Objective")
    used = [each for each in objectives if each.get("ID") == settings.get("ID")] or objectives
    objective = used[0] if len(used) == 1 else _NOTHING
    keys = {axis: f"PhysicalSize{axis}" for axis in SPACE}
    sizes = {a: tags.microns(pixels.get(k), pixels.get(f"{k}Unit", "µm")) for a, k in keys.items()}
    medium = objective.get("Immersion") or settings.get("Medium")
    return replace(
        stack,
        voxel={axis: size for axis, size in sizes.items() if size},
        interval=tags.seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        channels=tuple(map(_channel, pixels.findall("Channel"))),
        aperture=tags.positive(objective.get("LensNA")),
        index=tags.immersion_index(settings.get("RefractiveIndex"), medium),
        ome=text,
    )


def _new(stack: Stack, axes: str, dtype: np.dtype[Any]) -> Element:
    """Describe a stack that came with no OME-XML."""
    xml, sizes = tifffile.OmeXml(), {axis: stack.size(axis) for axis in axes}
    planes = stack.size("T") * stack.size("C") * stack.size("Z")
    stored = planes, 1, 1, sizes["Y"], sizes["X"], stack.size("S")
    xml.addimage(dtype, tuple(sizes.values()), stored, axes=axes)
    root = ome.parse(xml.tostring())
    assert root is not None
    for number, element in enumerate(root.iterfind("Image/Pixels/Channel")):
        channel = stack.channel(number) if stack.channel_axis == "C" else Channel()
        rgba = channel.colour and int.from_bytes([*channel.colour, 255], signed=True)
        known = {
            "Name": channel.name or None,
            "Color": rgba,
            "EmissionWavelength": channel.emission,
            "ExcitationWavelength": channel.excitation,
        }
        element.attrib |= {key: str(value) for key, value in known.items() if value is not None}
    if stack.interval:
        root.findall("Image/Pixels")[0].set("TimeIncrement", str(stack.interval))
    return root


def page_order(stack: Stack) -> str:
    """Return the axes in the order of the result's pages: the stack's own, where OME has it."""
    outer = "".join(axis for axis in stack.axes if axis in "TCZ")
    return outer + "YX" + "S" * ("S" in stack.axes)


def for_result(stack: Stack, dtype: np.dtype[Any]) -> str:
    """Return the OME-XML of a result of this type, whose pages are all in its one file."""
    axes = page_order(stack)
    root = ome.parse(stack.ome) if stack.ome else _new(stack, axes, dtype)
    assert root is not None
    root.attrib.pop("UUID", None)  # it names the input file
    pixels, outer = root.findall("Image/Pixels")[0], axes.partition("Y")[0][::-1]
    pixels[:] = [e for e in pixels if e.tag not in ("TiffData", "BinData", "MetadataOnly")]
    planes = str(stack.size("T") * stack.size("C") * stack.size("Z"))
    pixels.insert(len(pixels.findall("Channel")), Element("TiffData", IFD="0", PlaneCount=planes))
    pixels.set("DimensionOrder", "XY" + "".join(dict.fromkeys(outer + "ZCT")))
    stated = described(stack, stack.ome).voxel if stack.ome else {}
    for axis, size in stack.voxel.items() - stated.items():
        pixels.attrib |= {f"PhysicalSize{axis}": str(size), f"PhysicalSize{axis}Unit": "µm"}

    like = np.zeros((1,) * (2 + ("S" in axes)), dtype)
    pixels.attrib.pop("SignificantBits", None)  # the result may use them all
    return ome.with_pixel_type(ome.to_text(root), like, "<")
