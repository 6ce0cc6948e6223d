"""The items of an AVIF file (ISO/IEC 23008-12).

Pillow reads and writes their tags, but only at 8 bits; imagecodecs has every depth, but no tags.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

_ESSENTIAL = (b"av1C", b"clap", b"irot", b"imir")
Box = tuple[bytes, bytes]  # its kind and its content


@dataclass
class Item:
    """One item of the file: a coded image, a grid of them, or a block of metadata."""

    kind: bytes
    about: bytes = b"\0"  # its name, and for a "mime" item its type
    data: bytes = b""
    properties: list[Box] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)  # to other items


@dataclass
class Container:
    """A file's ``ftyp`` content, the ID of its primary item, and its items by ID."""

    brands: bytes
    primary: int
    items: dict[int, Item]


class _FullBox(io.BytesIO):
    """A reader of a FullBox: a box that begins with a version and flags."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self.version, self.flags = self.take(1), self.take(3)

    def take(self, length: int) -> int:
        if len(content := self.read(length)) < length:
            raise ValueError("a box ends too soon")
        return int.from_bytes(content)

    def take_id(self, wide_from: int) -> int:
        return self.take(4 if self.version >= wide_from else 2)


def boxes(data: bytes) -> Iterator[Box]:
    """Yield the type and content of each box in ``data``, without descending into any."""
    start = 0
    while start + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        head = 16 if length == 1 else 8
        if length < 2:
            length = int.from_bytes(data[start + 8 : start + 16]) if length else len(data)
        yield kind, data[start + head : start + length]
        start += max(length, head)


def _read_data(items: dict[int, Item], places: _FullBox, file: bytes, inline: bytes) -> None:
    offset_size, length_size = divmod(places.take(1), 16)
    base_size, index_size = divmod(places.take(1), 16)
    for _ in range(places.take_id(2)):
        item = items.get(places.take_id(2), Item(b""))
        source = inline if places.version and places.take(2) % 16 else file
        places.take(2)
        base = places.take(base_size)
        for _ in range(places.take(2)):
            places.take(index_size if places.version else 0)
            start, length = base + places.take(offset_size), places.take(length_size)
            item.data += source[start : start + length if length else None]
            if len(item.data) > len(file) or not length:
                break


def _read_properties(items: dict[int, Item], content: bytes) -> None:
    properties = list(boxes(dict(boxes(content))[b"ipco"]))
    for ipma in (_FullBox(each) for kind, each in boxes(content) if kind == b"ipma"):
        size = 2 if ipma.flags % 2 else 1
        for _ in range(ipma.take(4)):
            item = items.get(ipma.take_id(1), Item(b""))
            places = [ipma.take(size) % 2 ** (8 * size - 1) for _ in range(ipma.take(1))]
            item.properties += [properties[place - 1] for place in places if place]


def parse(file: bytes) -> Container:
    """Read a file's items, each with its data, properties and references."""
    top = dict(boxes(file))
    meta = dict(boxes(top.get(b"meta", b"")[4:]))
    if not {b"iinf", b"iloc", b"iprp", b"pitm"} <= set(meta):
        raise ValueError("its list of items is missing")
    items = {}
    listing = _FullBox(meta[b"iinf"])
    listing.take_id(1)
    for entry in (_FullBox(content) for _, content in boxes(listing.read())):
        number, _ = entry.take_id(3), entry.take(2)
        items[number] = Item(entry.read(4), entry.read())
    _read_data(items, _FullBox(meta[b"iloc"]), file, meta.get(b"idat", b""))
    _read_properties(items, meta[b"iprp"])
    links = meta.get(b"iref", bytes(4))
    for kind, content in boxes(links[4:]):
        link = _FullBox(links[:4] + content)
        item = items.get(link.take_id(1), Item(b""))
        item.references[kind] = [link.take_id(1) for _ in range(link.take(2))]
    return Container(top[b"ftyp"], _FullBox(meta[b"pitm"]).take_id(1), items)


def _box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _meta(container: Container, data_start: int) -> bytes:
    no_flags, count = bytes(4), len(container.items)
    places, listing, links, associations, properties = [], [], [], [], []
    for number, item in container.items.items():
        places.append(struct.pack(">HHHII", number, 0, 1, data_start, len(item.data)))
        data_start += len(item.data)
        listing.append(_box(b"infe", struct.pack(">B3xH2x", 2, number), item.kind, item.about))
        for kind, others in item.references.items():
            link = struct.pack(f">HH{len(others)}H", number, len(others), *others)
            links.append(_box(kind, link))
        owned = []
        for kind, content in item.properties:
            properties.append(_box(kind, content))
            owned.append(len(properties) + 128 * (kind in _ESSENTIAL))
        if owned:
            associations.append(number.to_bytes(2) + bytes([len(owned), *owned]))
    ipma = _box(b"ipma", no_flags, len(associations).to_bytes(4), *associations)
    return _box(
        b"meta",
        no_flags,
        _box(b"hdlr", bytes(8), b"pict", bytes(13)),
        _box(b"pitm", no_flags, container.primary.to_bytes(2)),
        _box(b"iloc", no_flags, b"\x44\0", count.to_bytes(2), *places),  # 4-byte offsets, lengths
        _box(b"iinf", no_flags, count.to_bytes(2), *listing),
        _box(b"iref", no_flags, *links) if links else b"",
        _box(b"iprp", _box(b"ipco", *properties), ipma),
    )


def assemble(container: Container) -> bytes:
    """Return the bytes of a file. Its short indices suit the few items that an encoder writes."""
    brands = _box(b"ftyp", container.brands)
    data_start = len(brands) + len(_meta(container, 0)) + 8
    data = _box(b"mdat", *(item.data for item in container.items.values()))
    return brands + _meta(container, data_start) + data
