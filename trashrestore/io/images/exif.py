"""EXIF, which is a tree of TIFF directories (IFDs).

Fields are carried as they were stored. Pillow would retype some, move the MakerNote from under
its own offsets, and give up on all for one damaged field; tifffile cannot write the tree.
"""

import io
import struct
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.io.images.resolution import CENTIMETRE, IN_EXIF, INCH, NO_UNIT, Resolution

PREFIX = b"Exif\0\0"
ORIENTATION, EXIF_IFD, GPS_IFD, MAKER_NOTE = 274, 34665, 34853, 37500
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 282, 283, 296
UNITS = {1: NO_UNIT, 2: INCH, 3: CENTIMETRE}
_WIDTH, _HEIGHT, _PIXELS_ACROSS, _PIXELS_DOWN = 256, 257, 40962, 40963
_ALL_TAGS = range(2**16)
_SUB_IFDS: dict[int, Any] = {EXIF_IFD: {40965: {}}, GPS_IFD: {}}
BYTE, ASCII, SHORT, LONG, RATIONAL = 1, 2, 3, 4, 5  # TIFF's field types
# Each TIFF type as NumPy's, and how many of those make one value.
_TYPES = {
    1: ("u1", 1), 2: ("u1", 1), 3: ("u2", 1), 4: ("u4", 1), 5: ("u4", 2), 6: ("i1", 1),
    7: ("u1", 1), 8: ("i2", 1), 9: ("i4", 1), 10: ("i4", 2), 11: ("f4", 1), 12: ("f8", 1),
    13: ("u4", 1), 16: ("u8", 1), 18: ("u8", 1), 129: ("u1", 1),
}  # fmt: skip


@dataclass(frozen=True)
class Field:
    """The value of one tag: its TIFF type, and its numbers or bytes."""

    kind: int
    values: Array
    offset: int = 0  # where its values were

    def encoded(self, order: str) -> bytes:
        """Return the values as bytes, in the byte order ``<`` or ``>``."""
        return self.values.astype(order + _TYPES[self.kind][0]).tobytes()


Directory = dict[int, "Field | Directory"]


def number(fields: Directory, tag: int, default: float = 0) -> float:
    """Return a field's first value, or ``default`` if it is missing or not finite."""
    field = fields.get(tag)
    if not isinstance(field, Field) or not np.isfinite(field.values).all():
        return default
    if _TYPES[field.kind][1] == 1:
        return float(field.values[0])
    return float(field.values[0] / field.values[1]) if field.values[1] else default


def content(fields: Directory, tag: int) -> bytes:
    """Return the bytes of a field of text or of bytes; none if it is not there."""
    field = fields.get(tag)
    return field.values.tobytes() if isinstance(field, Field) else b""


def rational(value: float) -> tuple[int, int]:
    """Approximate a value by a TIFF RATIONAL: a 32-bit numerator and denominator."""
    fraction = Fraction(value).limit_denominator(max(int((2**32 - 1) / max(value + 1, 1)), 1))
    return min(fraction.numerator, 2**32 - 1), fraction.denominator


class Reader:
    """A reader of TIFF directories that skips damaged fields."""

    def __init__(self, file: BinaryIO, order: str, big: bool = False) -> None:
        self.file, self.order = file, order
        self.count, self.word = ("Q", "Q") if big else ("H", "I")
        self.size = self.budget = file.seek(0, io.SEEK_END)  # fields that overlap could exceed it

    def _bytes(self, offset: int, length: int) -> bytes:
        if offset + length > self.size or length > self.budget:
            return b""
        self.budget -= length
        self.file.seek(offset)
        return self.file.read(length)

    def directory(
        self, offset: int, wanted: Collection[int] = _ALL_TAGS, sub_ifds: dict[int, Any] = _SUB_IFDS
    ) -> Directory:
        """Read the wanted tags of the directory at ``offset``, and its subdirectories."""
        head = struct.Struct(self.order + self.count)
        entry = struct.Struct(f"{self.order}HH{self.word}{struct.calcsize(self.word)}s")
        if offset < 8 or not (counted := self._bytes(offset, head.size)):
            return {}
        count = min(head.unpack(counted)[0], (self.size - offset - head.size) // entry.size)
        fields: Directory = {}
        for tag, *rest in entry.iter_unpack(self._bytes(offset + head.size, count * entry.size)):
            if tag not in wanted or tag in fields or not (field := self._field(*rest)):
                continue
            if tag not in sub_ifds:
                fields[tag] = field
            elif field.values.dtype.kind == "u":
                fields[tag] = self.directory(int(field.values[0]), sub_ifds=sub_ifds[tag])
        return {tag: field for tag, field in fields.items() if field}

    def _field(self, kind: int, count: int, inline: bytes) -> Field | None:
        if kind not in _TYPES:
            return None
        dtype = np.dtype(self.order + _TYPES[kind][0])
        length, offset = count * _TYPES[kind][1] * dtype.itemsize, 0
        if length > len(inline):
            (offset,) = struct.unpack(self.order + self.word, inline)
            inline = self._bytes(offset, length)
        values = np.frombuffer(inline[:length], dtype)
        return Field(kind, values, offset) if count and inline else None


def encode_directory(fields: Directory, order: str, start: int) -> bytes:
    """Encode a directory and all that it points to, to be stored at the even offset ``start``."""
    out = bytearray()
    exif_ifd = fields.get(EXIF_IFD)
    note = exif_ifd.get(MAKER_NOTE) if isinstance(exif_ifd, dict) else None
    # Many MakerNotes hold offsets from the start of the block, so they must not move.
    unused = range(start + 6 + 12 * len(fields), 2**16)
    fixed = note if isinstance(note, Field) and note.offset in unused else None
    reserved = range(fixed.offset, fixed.offset + len(fixed.encoded(order))) if fixed else range(0)
    free = start

    def put(offset: int, encoded: bytes) -> int:
        out.extend(bytes(max(offset - start + len(encoded) - len(out), 0)))
        out[offset - start : offset - start + len(encoded)] = encoded
        return offset

    def allocate(length: int) -> int:
        nonlocal free
        if free < reserved.stop and free + length > reserved.start:
            free = reserved.stop + reserved.stop % 2
        free += length + length % 2
        return free - length - length % 2

    def entry(tag: int, field: "Field | Directory") -> bytes:
        if isinstance(field, dict):
            return struct.pack(order + "HHII", tag, LONG, 1, directory(field))
        encoded = field.encoded(order)
        if len(encoded) > 4:
            offset = put(field.offset if field is fixed else allocate(len(encoded)), encoded)
            encoded = struct.pack(order + "I", offset)
        count = field.values.size // _TYPES[field.kind][1]
        return struct.pack(order + "HHI4s", tag, field.kind, count, encoded)

    def directory(members: Directory) -> int:
        offset = allocate(6 + 12 * len(members))
        entries = b"".join(entry(tag, members[tag]) for tag in sorted(members))
        return put(offset, struct.pack(order + "H", len(members)) + entries + bytes(4))

    directory(fields)
    return bytes(out)


def resolution_in(fields: Directory) -> Resolution | None:
    """Return the resolution that a directory states, if it states one."""
    across = number(fields, X_RESOLUTION)
    unit = UNITS.get(int(number(fields, RESOLUTION_UNIT, 2)), NO_UNIT)
    return Resolution.stated(across, number(fields, Y_RESOLUTION, across), unit)


def _swapped(fields: Directory, first: int, second: int) -> Directory:
    return {{first: second, second: first}.get(tag, tag): field for tag, field in fields.items()}


@dataclass(frozen=True)
class Exif:
    """The main picture's fields. The thumbnail is left behind: it shows the blurred picture."""

    fields: Directory
    order: str = "<"

    @classmethod
    def parse(cls, block: bytes | None) -> "Exif | None":
        """Parse an EXIF block, with or without its prefix; return None if no field is valid."""
        block = (block or b"").removeprefix(PREFIX).removeprefix(PREFIX)  # some write it twice
        order = {b"II*\0": "<", b"MM\0*": ">"}.get(block[:4])
        if not order or len(block) < 8:
            return None
        (first,) = struct.unpack_from(order + "I", block, 4)
        fields = Reader(io.BytesIO(block), order).directory(first)
        return cls(fields, order) if fields else None

    def encoded(self) -> bytes:
        """Return the block as a TIFF header and directories, without the ``Exif`` prefix."""
        header = b"II*\0\x08\0\0\0" if self.order == "<" else b"MM\0*\0\0\0\x08"
        return header + encode_directory(self.fields, self.order, len(header))

    def without_orientation(self, transposed: bool) -> "Exif | None":
        """Return the fields for upright pixels: no orientation, and axes swapped if need be."""
        fields = {tag: field for tag, field in self.fields.items() if tag != ORIENTATION}
        if transposed:
            fields = _swapped(_swapped(fields, X_RESOLUTION, Y_RESOLUTION), _WIDTH, _HEIGHT)
            if isinstance(exif_ifd := fields.get(EXIF_IFD), dict):
                fields[EXIF_IFD] = _swapped(exif_ifd, _PIXELS_ACROSS, _PIXELS_DOWN)
        return replace(self, fields=fields) if fields else None

    def without_maker_note(self) -> "Exif":
        """Return the fields without the MakerNote, which may be too long for a JPEG."""
        if not isinstance(exif_ifd := self.fields.get(EXIF_IFD), dict):
            return self
        kept = {tag: field for tag, field in exif_ifd.items() if tag != MAKER_NOTE}
        return replace(self, fields=self.fields | {EXIF_IFD: kept})


def with_resolution(exif: Exif | None, resolution: Resolution | None) -> Exif | None:
    """Return the EXIF with the resolution added, for a format that has no other place for it."""
    dpi = resolution.dpi(*IN_EXIF) if resolution else None
    if not dpi or (exif and resolution_in(exif.fields) == resolution):
        return exif
    stated: Directory = {
        X_RESOLUTION: Field(RATIONAL, np.array(rational(dpi[0]))),
        Y_RESOLUTION: Field(RATIONAL, np.array(rational(dpi[1]))),
        RESOLUTION_UNIT: Field(SHORT, np.array([2])),
    }
    return replace(exif, fields=exif.fields | stated) if exif else Exif(stated)
