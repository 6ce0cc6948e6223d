"""Tone curves, between a file's values and *light*: linear intensity. Both run from 0 to 1."""

from dataclasses import dataclass, field

import numpy as np

from trashrestore.base.aliases import Array

LINEAR, SRGB, PQ, HLG, BT709 = "linear", "srgb", "pq", "hlg", "bt709"
LUMA = np.array([0.3, 0.59, 0.11], np.float32)  # the mixture that JPEG keeps at full size
GRID = np.linspace(0, 1, 4097)  # the stored values at which other curves than sRGB are tabulated
# A power is flat at black, where the least error in light would be many stored levels.
_MIN_SLOPE, _MIN_PQ_SLOPE = 1 / 128, 1e-6
# sRGB (IEC 61966-2-1) is a straight toe, then a power.
_TOE_LIGHT, _TOE_STORED, _TOE_SLOPE = 0.0031308, 0.04045, 12.92
_OFFSET, _POWER = 0.055, 2.4


def decode_srgb(stored: Array) -> Array:
    """Return the light of sRGB values. The toe goes on below black, and the power above white."""
    curved = ((np.maximum(stored, _TOE_STORED) + _OFFSET) / (1 + _OFFSET)) ** _POWER
    return np.where(stored <= _TOE_STORED, stored / _TOE_SLOPE, curved)


def encode_srgb(light: Array) -> Array:
    """Return the sRGB values of light, unclipped."""
    curved = (1 + _OFFSET) * np.maximum(light, _TOE_LIGHT) ** (1 / _POWER) - _OFFSET
    return np.where(light <= _TOE_LIGHT, light * _TOE_SLOPE, curved)


def add_contrast(stored: Array, contrast: float) -> Array:
    """Return values from 0 to 1 after an S-curve, which at a contrast of 1 is 3v² - 2v³."""
    inside = np.clip(stored, 0, 1)
    return np.asarray(stored + contrast * inside * (1 - inside) * (2 * inside - 1))


def light_with_contrast(contrast: float) -> Array:
    """Return the light at each value of ``GRID``, in an sRGB picture that has this S-curve."""
    return decode_srgb(np.interp(GRID, add_contrast(GRID, contrast), GRID))


def _decode_pq(stored: Array) -> Array:
    """Return the light of SMPTE ST 2084, where 1 is 10,000 cd/m²."""
    m1, m2, c1, c2, c3 = 2610 / 16384, 2523 / 32, 107 / 128, 2413 / 128, 2392 / 128
    root = stored ** (1 / m2)
    return np.asarray((np.maximum(root - c1, 0) / (c2 - c3 * root)) ** (1 / m1))


def _decode_hlg(stored: Array) -> Array:
    """Return the scene's light of ITU-R BT.2100's hybrid log-gamma."""
    a, b, c = 0.17883277, 0.28466892, 0.55991073
    return np.where(stored <= 0.5, stored**2 / 3, (np.exp((stored - c) / a) + b) / 12)


def _decode_bt709(stored: Array) -> Array:
    """Return the scene's light of ITU-R BT.709, with BT.2020's constants, which leave no gap."""
    alpha, beta = 1.099296826809, 0.018053968511
    return np.where(stored < 4.5 * beta, stored / 4.5, ((stored + alpha - 1) / alpha) ** (1 / 0.45))


_DECODERS = {PQ: _decode_pq, HLG: _decode_hlg, BT709: _decode_bt709}
NAMES = (SRGB, LINEAR, *_DECODERS)


def _interpolate(x: Array, known: Array, values: Array) -> Array:
    """Interpolate in a rising table, and go on straight past its ends."""
    low, high = ((values[j] - values[i]) / (known[j] - known[i]) for i, j in ((0, 1), (-2, -1)))
    beyond = low * np.minimum(x - known[0], 0) + high * np.maximum(x - known[-1], 0)
    return np.asarray(np.interp(x, known, values) + beyond, np.result_type(x, np.float32))


@dataclass(frozen=True)
class Curve:
    """A file's tone curve. Light is in the file's units, and equals the stored value at white."""

    name: str = LINEAR
    white: float = 1.0
    black: float = 0.0  # the stored value of no light
    table: Array | None = field(default=None, compare=False)  # light on GRID, unless it is sRGB

    @classmethod
    def tabulated(cls, name: str, light: Array, white: float, black: float = 0) -> "Curve":
        """Return the curve with this light on ``GRID``, steepened where it could not be undone."""
        least = (_MIN_PQ_SLOPE if name == PQ else _MIN_SLOPE) * GRID
        return cls(name, white, black, np.maximum.accumulate(np.maximum(light - least, 0)) + least)

    @classmethod
    def named(cls, name: str, white: float, black: float = 0) -> "Curve":
        """Return the curve that has one of the ``NAMES``."""
        if name in _DECODERS:
            return cls.tabulated(name, _DECODERS[name](GRID), white, black)
        return cls(SRGB, white, black) if name == SRGB else cls()

    @property
    def _span(self) -> float:
        return self.white - self.black

    def decode(self, stored: Array) -> Array:
        """Return the light that these stored values stand for."""
        if self.name == LINEAR:
            return stored
        share = (stored - self.black if self.black else stored) / self._span
        light = decode_srgb(share) if self.table is None else _interpolate(share, GRID, self.table)
        return self.white * light

    def encode(self, light: Array) -> Array:
        """Return the stored values of this light, neither rounded nor clipped."""
        if self.name == LINEAR:
            return light
        light = light / self.white
        share = encode_srgb(light) if self.table is None else _interpolate(light, self.table, GRID)
        return self._span * share + self.black if self.black else self.white * share

    def slope(self, light: Array) -> Array:
        """Return the light that one more stored unit stands for."""
        if self.name == LINEAR:
            return np.ones_like(light)
        if self.table is None:
            curved = _POWER / (1 + _OFFSET) * np.maximum(light / self.white, 0) ** (1 - 1 / _POWER)
            slope = np.maximum(curved, 1 / _TOE_SLOPE)
        else:  # over some steps, since a profile's table is rounded
            slopes = np.gradient(self.table[::16], GRID[::16])
            slope = np.interp(light / self.white, self.table[::16], slopes)
        return np.asarray(slope * (self.white / self._span))
