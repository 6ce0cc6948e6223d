"""XMP packets. They are carried as text, and never parsed as XML."""

import hashlib
import re
from itertools import islice

_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)(\d)""")
_POINTER = re.compile(rb"""\s+xmpNote:HasExtendedXMP\s*=\s*["']\w*["']""")
_QUOTED = rb"""(?:"[^"]*"|'[^']*')"""
_MAX_PREFIXES = 20
_STUB = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about="" xmlns:xmpNote="http://ns.adobe.com/xmp/note/"'
    b' xmpNote:HasExtendedXMP="%s"/></rdf:RDF></x:xmpmeta>'
)
# Namespaces that describe further pictures or a video in the same file, and the properties that do.
_ATTACHMENTS = (
    ("gain map", rb"ns.adobe.com/hdr-gain-map/|ns.apple.com/HDRGainMap/", rb"[\w.-]+"),
    ("video", rb"ns.google.com/photos/1.0/camera/", rb"(?:MotionPhoto|MicroVideo)\w*"),
    ("video", rb"ns.oplus.com/photos/1.0/camera/", rb"(?:MotionPhoto|OLivePhoto|VideoLength)\w*"),
    ("depth map", rb"ns.google.com/photos/dd/1.0/", rb"[\w.-]+"),
    ("", rb"ns.google.com/photos/1.0/container", rb"[\w.-]+"),  # the list of them all
    ("", rb"ns.adobe.com/xap/1.0/(?=[\"'])", rb"Thumbnails"),  # which show the blurred picture
)


def _without_properties(packet: bytes, name: bytes) -> bytes:
    """Remove each property whose name matches, be it an element or an attribute."""
    opening, parts, start = re.compile(rb"<(%b)(?:\s[^<>]*)?/?>" % name), [], 0
    while found := opening.search(packet, start):
        parts.append(packet[start : found.start()])
        start = found.end()
        if not found[0].endswith(b"/>"):
            if not (end := re.compile(rb"</%b\s*>" % re.escape(found[1])).search(packet, start)):
                break
            start = end.end()
    return re.sub(rb"\s%b\s*=\s*%b" % (name, _QUOTED), b"", b"".join([*parts, packet[start:]]))


def without_attachments(packet: bytes | None) -> tuple[bytes | None, list[str]]:
    """Return the packet without its claims to a gain map, a depth map or a video, and their names.

    Those are stored apart from the picture, match the blurred one only, and are never written.
    """
    if not packet:
        return None, []
    names = []
    for name, namespace, properties in _ATTACHMENTS:
        declared = rb"""\sxmlns:([\w.-]+)\s*=\s*["']http://(?:%b)[^"']*["']""" % namespace
        prefixes = {found[0]: re.escape(found[1]) for found in re.finditer(declared, packet)}
        for declaration, prefix in islice(prefixes.items(), _MAX_PREFIXES):
            rest = _without_properties(packet, prefix + b":" + properties)
            names += [name] * bool(name and rest != packet)
            # Some readers look for the namespace alone.
            in_use = re.search(rb"[<\s]%b:" % prefix, rest)
            packet = rest if in_use else rest.replace(declaration, b"")
    return packet, names


def orientation(packet: bytes | None) -> int:
    """Return the packet's tiff:Orientation, numbered as in EXIF, or 1 if it has none."""
    found = _ORIENTATION.search(packet or b"")
    return int(found[2]) if found else 1


def reset_orientation(packet: bytes | None) -> bytes | None:
    """Return the packet with its tiff:Orientation set to 1, which is upright."""
    return _ORIENTATION.sub(rb"\g<1>1", packet) if packet else None


def merged(packet: bytes | None, extension: bytes | None) -> bytes | None:
    """Merge a JPEG's standard and extended packets into the one that other formats hold."""
    start = re.search(rb"<rdf:RDF[^>]*>", extension or b"")
    if not (packet and extension and start):
        return packet
    body = extension[start.end() : extension.rfind(b"</rdf:RDF>")]
    return _POINTER.sub(b"", packet).replace(b"</rdf:RDF>", body + b"</rdf:RDF>", 1)


def guid(extension: bytes) -> bytes:
    """Return the GUID by which a JPEG refers to its extended XMP: the MD5 digest, in hex."""
    return hashlib.md5(extension, usedforsecurity=False).hexdigest().upper().encode()


def split(packet: bytes, extension: bytes | None, limit: int) -> tuple[bytes, bytes | None]:
    """Return a packet of at most ``limit`` bytes, and the extension that it points to."""
    if len(packet) > limit:  # it may be mostly the padding that editors leave at its end
        body, mark, end = packet.partition(b"<?xpacket end")
        packet = body.rstrip() + mark + end
    if len(packet) <= limit:
        return packet, extension
    whole = re.sub(rb"<\?xpacket[^>]{0,200}>", b"", merged(packet, extension) or b"").strip()
    return _STUB % guid(whole), whole
