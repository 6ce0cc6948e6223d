"""Tone curves: between light and the values that a file stores, both from 0 to 1."""

from dataclasses import dataclass

import numpy as np

from trashrestore.aliases import Array

LINEAR, SRGB = "linear", "srgb"
# sRGB (IEC 61966-2-1) is a straight toe, then a power.
_TOE_LIGHT, _TOE_STORED, _TOE_SLOPE = 0.0031308, 0.04045, 12.92
_OFFSET, _POWER = 0.055, 2.4


def decode_srgb(stored: Array) -> Array:
    """Light. The toe goes on below black, and the power above white."""
    curved = ((np.maximum(stored, _TOE_STORED) + _OFFSET) / (1 + _OFFSET)) ** _POWER
    return np.where(stored <= _TOE_STORED, stored / _TOE_SLOPE, curved)


def encode_srgb(light: Array) -> Array:
    curved = (1 + _OFFSET) * np.maximum(light, _TOE_LIGHT) ** (1 / _POWER) - _OFFSET
    return np.where(light <= _TOE_LIGHT, light * _TOE_SLOPE, curved)


@dataclass(frozen=True)
class Curve:
    """A file's tone curve. Light is in the file's units, and equals the stored value at white."""

    name: str = LINEAR
    white: float = 1.0

    def decode(self, stored: Array) -> Array:
        return stored if self.name == LINEAR else self.white * decode_srgb(stored / self.white)

    def encode(self, light: Array) -> Array:
        return light if self.name == LINEAR else self.white * encode_srgb(light / self.white)

    def slope(self, light: Array) -> Array:
        """The light that one more stored unit stands for."""
        if self.name == LINEAR:
            return np.ones_like(light)
        curved = _POWER / (1 + _OFFSET) * np.maximum(light / self.white, 0) ** (1 - 1 / _POWER)
        return np.asarray(np.maximum(curved, 1 / _TOE_SLOPE))
