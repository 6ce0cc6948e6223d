"""OME-XML, cut down to the one plane that a TIFF holds and kept true of what is written."""

import contextlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from trashrestore.base.aliases import Array
from trashrestore.io.limits import MAX_TAG_BYTES

_TYPES = {"float32": "float", "float64": "double"}
# These refer to other images of the set, or to planes by their place in it.
_OF_THE_WHOLE_SET = ("Project", "Dataset", "Folder", "Plate", "Screen", "ROI")


def parse(text: str) -> Element | None:
    """Return the tree with OME's own elements under their bare names, or None if it is not OME."""
    if "<!DOCTYPE" in text:  # OME has none, and its entities could fill the memory
        return None
    try:
        root = ElementTree.fromstring(text.lstrip("\ufeff \r\n"))
    except (ElementTree.ParseError, ValueError):
        return None
    prefix = root.tag.removesuffix("OME")
    if prefix == root.tag or prefix[-1:] not in ("", "}"):
        return None
    for element in root.iter():
        element.tag = element.tag.removeprefix(prefix)
    if prefix:
        root.set("xmlns", prefix[1:-1])
    return root


def to_text(root: Element) -> str:
    """Return a tree of :func:`parse` as a TIFF's description."""
    body = ElementTree.tostring(root, "us-ascii").decode()  # a TIFF's description is ASCII
    return f'<?xml version="1.0" encoding="UTF-8"?>{body}'


def _remove(parent: Element, unwanted: list[Element]) -> None:
    gone = set(unwanted)
    parent[:] = [child for child in parent if child not in gone]


def _companion(path: Path) -> Element | None:
    """Read the metadata that a set keeps in one of its files, or in a .companion.ome."""
    with contextlib.suppress(Exception):  # the pixels do not depend on it
        if path.suffix.lower() in (".ome", ".xml"):
            small = path.is_file() and path.stat().st_size < MAX_TAG_BYTES
            return parse(path.read_text("utf-8")) if small else None
        with tifffile.TiffFile(path) as file:
            return parse(file.pages.first.description)
    return None


def _own_plane(root: Element, uuid: str | None, name: str) -> tuple[Element, Element] | None:
    """Return the Image and the TiffData of this file: by its UUID, else by its name."""
    planes = {
        (image, data): data.find("UUID")
        for image in root.findall("Image")
        for data in image.findall("Pixels/TiffData") or [Element("TiffData")]
    }
    named = {plane: file for plane, file in planes.items() if file is not None}
    by_uuid = [plane for plane, file in named.items() if (file.text or "").strip() == uuid]
    by_name = [plane for plane, file in named.items() if file.get("FileName") == name]
    others = [plane for plane in planes if plane not in named or len(planes) == 1]
    return next(iter(by_uuid or by_name or others), None)


def _keep_one_plane(root: Element, image: Element, pixels: Element, data: Element) -> None:
    """Remove the set's other images, channels and planes."""
    place = {axis: data.get(f"First{axis}", "0") for axis in "ZCT"}
    _remove(root, [e for e in root if e.tag in ("Image", *_OF_THE_WHOLE_SET) and e is not image])
    _remove(image, image.findall("ROIRef"))
    channels = enumerate(pixels.findall("Channel"))
    _remove(pixels, [each for number, each in channels if str(number) != place["C"]])
    own = {f"The{axis}": index for axis, index in place.items()}
    _remove(pixels, [e for e in pixels.findall("Plane") if not own.items() <= e.attrib.items()])
    for plane in pixels.findall("Plane"):
        plane.attrib |= dict.fromkeys(own, "0")
    # A modulo annotation divides an axis that now has one place.
    modulo = {e.get("ID") for e in root.iter() if e.get("Namespace", "").endswith("/modulo")}
    for parent in list(root.iter()) if modulo else ():
        _remove(parent, [child for child in parent if child.get("ID") in modulo])


def of_one_plane(description: str, path: Path, samples: int) -> str | None:
    """Return the OME-XML of the file's plane alone, which has this many samples to a pixel.

    It is None if the description is not OME, is damaged, or does not say which plane this is.
    """
    if "OME" not in description[-100:] or (root := parse(description)) is None:
        return None
    uuid = root.get("UUID")
    if (pointer := root.find("BinaryOnly")) is not None:
        root = _companion(path.parent / Path(pointer.get("MetadataFile", "")).name)
    if root is None or not (own := _own_plane(root, uuid, path.name)):
        return None
    image, data = own
    if (pixels := image.find("Pixels")) is None:
        return None
    sizes = [pixels.get(f"Size{axis}", "1") for axis in "ZTC"]
    if sizes != ["1", "1", str(samples)] or len(root.findall("Image")) > 1:
        _keep_one_plane(root, image, pixels, data)
    pixels.attrib |= {"SizeZ": "1", "SizeT": "1", "SizeC": str(samples)}
    _remove(pixels, [e for e in pixels if e.tag in ("TiffData", "BinData", "MetadataOnly")])
    pixels.insert(len(pixels.findall("Channel")), Element("TiffData", IFD="0", PlaneCount="1"))
    root.attrib.pop("UUID", None)  # it names the input file
    return to_text(root)


def channel_names(text: str) -> list[str]:
    """Return the names that the channels have in this OME-XML."""
    root = parse(text)
    channels = [] if root is None else root.findall("Image/Pixels/Channel")
    return [name for channel in channels if (name := channel.get("Name"))]


def with_pixel_type(text: str, samples: Array, byte_order: str) -> str:
    """Return the OME-XML of :func:`of_one_plane` with the type and depth of these samples."""
    root = parse(text)
    assert root is not None
    for pixels in root.findall("Image/Pixels"):
        pixels.set("Type", _TYPES.get(samples.dtype.name, samples.dtype.name))
        pixels.set("BigEndian", str(byte_order == ">").lower())
        pixels.set("Interleaved", str(samples.ndim == 3).lower())
        bits = pixels.get("SignificantBits", "")
        holds = samples.dtype.kind != "f" and bits.isdecimal()
        if not holds or int(samples.max()).bit_length() > int(bits):
            pixels.attrib.pop("SignificantBits", None)
    return to_text(root)
