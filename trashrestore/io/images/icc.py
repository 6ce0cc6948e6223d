"""The tone curve of an ICC profile (ICC.1:2022, sections 10.3, 10.6 and 10.18)."""

import struct

import numpy as np

from trashrestore.base.aliases import Array

_PARAMETER_COUNTS = (1, 3, 4, 5, 7)  # for each type of parametric curve


def _tag(profile: bytes, *names: bytes) -> bytes:
    """Return the profile from the start of the first of these tags that it has."""
    (count,) = struct.unpack_from(">I", profile, 128)
    starts = dict(struct.unpack_from(">4sI", profile, 132 + 12 * i) for i in range(count))
    return next((profile[starts[name] :] for name in names if name in starts), b"")


def _parametric(tag: bytes, x: Array) -> Array:
    (kind,) = struct.unpack_from(">H", tag, 8)
    given = [each / 65536 for each in struct.unpack_from(f">{_PARAMETER_COUNTS[kind]}i", tag, 12)]
    g, a, b, c, d, e, f = given + [1, 1, 0, 0, 0, 0, 0][len(given) :]
    power = np.maximum(a * x + b, 0) ** g
    return np.asarray(power + c if kind < 3 else np.where(x >= d, power + e, c * x + f))


def _sampled(tag: bytes, x: Array) -> Array:
    (count,) = struct.unpack_from(">I", tag, 8)
    entries = np.frombuffer(tag, ">u2", count, 12)
    if count < 2:  # a gamma, or no curve at all
        return np.asarray(x ** (entries[0] / 256 if count else 1))
    return np.asarray(np.interp(x, np.linspace(0, 1, count), entries / 65535))


def linearise(profile: bytes, stored: Array) -> Array | None:
    """Return the linear light that the green or grey curve gives to rising values from 0 to 1.

    It is None if the profile has no such curve, or a damaged one.
    """
    try:
        tag = _tag(profile, b"gTRC", b"kTRC")
        with np.errstate(all="ignore"):
            light = {b"para": _parametric, b"curv": _sampled}[tag[:4]](tag, stored)
    except (struct.error, LookupError, ValueError):
        return None
    if not np.isfinite(light).all() or light[-1] <= light[0]:
        return None
    return np.asarray((light - light[0]) / (light[-1] - light[0]))


def transfer_code(profile: bytes) -> int | None:
    """Return the curve's number in ITU-T H.273, by which an HDR profile names PQ or HLG."""
    try:
        tag = _tag(profile, b"cicp")
    except struct.error:
        return None
    return tag[9] if tag[:4] == b"cicp" and len(tag) >= 12 else None
