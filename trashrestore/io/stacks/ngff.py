"""OME-Zarr, in versions 0.4 and 0.5 of the NGFF specification. Only the finest level is used."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError, import_extra, warn
from trashrestore.io.images.reading import decoding
from trashrestore.io.stacks import ome_xml, tags
from trashrestore.io.stacks.lazy import Index
from trashrestore.io.stacks.stack import SPACE, UNKNOWN, Channel, Stack

ORDER = "TCZYX"
_KINDS = {"T": "time", "C": "channel"}
_OPTICS = Path("OME", "METADATA.ome.xml")  # where bioformats2raw leaves them


def library() -> Any:
    """Import zarr, or refuse with the command that installs it."""
    return import_extra("zarr", "OME-Zarr", "zarr")


@dataclass(frozen=True)
class ZarrArray:
    """One level's values. It is opened for each use, so that it can go to another process."""

    path: Path
    shape: Shape
    dtype: np.dtype[Any]

    def __getitem__(self, index: Index) -> Array:
        with decoding(self.path, "stack"):
            return np.asarray(library().open_array(self.path, mode="r")[index])

    def __setitem__(self, index: Index, values: Array) -> None:
        library().open_array(self.path, mode="r+")[index] = values


def _channel(entry: dict[str, Any], known: Channel) -> Channel:
    colour: Any = known.colour
    with contextlib.suppress(ValueError):
        colour = tuple(bytes.fromhex(str(entry.get("color")).lstrip("#"))[:3]) or colour
    return replace(known, name=str(entry.get("label") or known.name), colour=colour)


def _scales(multiscale: dict[str, Any], count: int) -> Array:
    steps = (
        each.get("coordinateTransformations", [])
        for each in (multiscale["datasets"][0], multiscale)
    )
    scales = [step["scale"] for each in steps for step in each if "scale" in step]
    return np.asarray(np.prod([[1.0] * count, *scales], axis=0))


def _described(stack: Stack, metadata: dict[str, Any]) -> Stack:
    multiscale, count = metadata["multiscales"][0], len(stack.axes)
    axes = [a if isinstance(a, dict) else {"name": a} for a in multiscale.get("axes", ())]
    if len(axes) != count:
        return stack
    by_kind = {kind: letter for letter, kind in _KINDS.items()}
    letters = [by_kind.get(axis.get("type", ""), str(axis["name"]).upper()) for axis in axes]
    steps = zip(letters, _scales(multiscale, count), axes, strict=True)
    stated = {letter: (scale, axis.get("unit")) for letter, scale, axis in steps}
    sizes = {axis: tags.microns(*stated[axis]) for axis in SPACE if axis in stated}
    named = "".join(letter if letter in list(ORDER) else UNKNOWN for letter in letters)
    stack = replace(stack, axes=named)
    entries = metadata.get("omero", {}).get("channels", ())[: stack.size("C")]
    return replace(
        stack,
        voxel={axis: size for axis, size in sizes.items() if size},
        interval=tags.seconds(*stated["T"]) if "T" in stated else None,
        channels=tuple(_channel(e, stack.channel(n)) for n, e in enumerate(entries))
        or stack.channels,
        ngff=metadata,
    )


def open_stack(path: Path) -> Stack:
    """Open an OME-Zarr image, or the one image that bioformats2raw has written, or a bare array."""
    node, optics = library().open(path, mode="r"), path / _OPTICS
    metadata = dict(node.attrs.get("ome", node.attrs))
    if "bioformats2raw.layout" in metadata and "plate" not in metadata and "1" not in node:
        node, path = node["0"], path / "0"
        metadata = dict(node.attrs.get("ome", node.attrs))
    if not hasattr(node, "shape"):
        if "multiscales" not in metadata:
            inside = min((name for name, _ in node.members()), default="0")
            raise InputError(
                f"{path} is not one image; name one inside it, such as {path / inside}"
            )
        level = metadata["multiscales"][0]["datasets"][0]["path"]
        if "labels" in node:
            warn(f"the labels in {path} are not copied to the result")
        node, path = node[level], path / level
    values = ZarrArray(path.absolute(), tuple(node.shape), np.dtype(node.dtype))
    stack = Stack(values, "YX".rjust(len(node.shape), UNKNOWN))
    if optics.is_file():
        stack = replace(ome_xml.described(stack, optics.read_text("utf-8")), ome=None)
    return _described(stack, metadata) if "multiscales" in metadata else stack


def _omero(stack: Stack, dtype: np.dtype[Any]) -> dict[str, Any]:
    channels = [stack.channel(number) for number in range(stack.size(stack.channel_axis))]
    if not any(each.name or each.colour for each in channels):
        return {}
    top = int(np.iinfo(dtype if dtype.kind in "ui" else np.uint16).max)
    window = {"min": 0, "max": top, "start": 0, "end": top}
    entries = [
        {
            "label": each.name,
            "color": bytes(each.colour or [255] * 3).hex().upper(),
            "window": window,
        }
        for each in channels
    ]
    return {"omero": {"channels": entries}}


def _metadata(stack: Stack, dtype: np.dtype[Any]) -> dict[str, Any]:
    """Return the metadata of a result, with one level. The input's is kept as far as it is true."""
    if stack.ngff and _described(stack, stack.ngff).voxel == stack.voxel:
        own = stack.ngff["multiscales"][0]
        if "coordinateTransformations" in own["datasets"][0]:  # since version 0.4
            multiscale = {k: v for k, v in own.items() if k not in ("type", "metadata")}
            multiscale["datasets"] = [own["datasets"][0] | {"path": "0"}]
            return stack.ngff | {"multiscales": [multiscale]}
    steps = stack.voxel | ({"T": stack.interval} if stack.interval else {})
    axes = [
        {"name": axis.lower(), "type": _KINDS.get(axis, "space")}
        | ({"unit": "second" if axis == "T" else "micrometer"} if axis in steps else {})
        for axis in stack.axes
    ]
    scale = {"type": "scale", "scale": [steps.get(axis, 1.0) for axis in stack.axes]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    multiscale = {"version": "0.4", "axes": axes, "datasets": [level]}
    shown = {"omero": stack.ngff["omero"]} if "omero" in (stack.ngff or {}) and stack.ngff else {}
    return {"multiscales": [multiscale]} | (shown or _omero(stack, dtype))


def in_own_order(stack: Stack) -> Stack:
    """Return a stack's description with the axes that OME-Zarr has, in the order that it asks."""
    if stack.size("S") > 1 and stack.size("C") > 1:
        raise InputError("OME-Zarr has one axis for channels, but the stack has colours too")
    sizes = {axis: stack.size(stack.channel_axis if axis == "C" else axis) for axis in ORDER}
    axes = "".join(axis for axis in ORDER if axis in stack.axes or sizes[axis] > 1)
    like = np.broadcast_to(np.zeros((), stack.dtype), [sizes[axis] for axis in axes])
    return replace(stack, values=like).renamed(axes)


def create(path: Path, stack: Stack, dtype: np.dtype[Any], chunk: Shape) -> Stack:
    """Make an empty OME-Zarr for a stack's result, with chunks of this (y, x), and return it."""
    stack = in_own_order(stack)
    metadata, shape = _metadata(stack, dtype), stack.values.shape
    is_newer = "version" in metadata  # 0.5 states it there, and is in Zarr's third format
    attributes = {"ome": metadata} if is_newer else metadata
    group = library().create_group(path, zarr_format=2 + is_newer, attributes=attributes)
    options: dict[str, Any] = (
        {"dimension_names": [axis["name"] for axis in metadata["multiscales"][0]["axes"]]}
        if is_newer
        else {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
    )
    chunks = (1,) * (len(shape) - 2) + tuple(chunk)
    group.create_array("0", shape=shape, dtype=dtype, chunks=chunks, fill_value=0, **options)
    return replace(stack, values=ZarrArray(path.absolute() / "0", shape, dtype))
