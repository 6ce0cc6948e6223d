"""White noise, from NumPy or from MATLAB's legacy ``randn('seed', 0)``; and photon noise."""

import math

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.words import fold, whole
from trashrestore.errors import InputError

Seed = int | str
ROUNDING = 12**-0.5  # the σ that rounding to whole numbers adds
NORMAL_MAD = 0.6745  # the median absolute deviation of normal noise, in σ
_MODULUS, _MULTIPLIER, _START = 2**31 - 1, 16807, 1144108930


def parse_seed(value: object) -> Seed:
    """Return ``matlab`` or a whole number, from a seed as it was typed."""
    if fold(str(value)) == "matlab":
        return "matlab"
    try:
        return whole(value, "seed", 0, 2**32)
    except InputError:
        raise InputError(f"a seed is 'matlab' or a whole number from 0, not {value!r}") from None


def _lehmer_states(count: int) -> Array:
    """Return the generator's first states. Each pass doubles the sequence by jumping ahead."""
    states = np.array([_START * _MULTIPLIER % _MODULUS], np.int64)
    while len(states) < count:
        jump = pow(_MULTIPLIER, len(states), _MODULUS)
        states = np.concatenate([states, states[: count - len(states)] * jump % _MODULUS])
    return states


def matlab_stream(count: int) -> Array:
    """Return MATLAB's first normal numbers: the polar method, with one of each accepted pair."""
    pairs = int(1.3 * count) + 200  # π/4 of the pairs are accepted; the stream is fixed
    a, b = (2 * _lehmer_states(2 * pairs) / _MODULUS - 1).reshape(-1, 2).T
    radius = a**2 + b**2
    a, radius = a[radius < 1][:count], radius[radius < 1][:count]
    return np.asarray(a * np.sqrt(-2 * np.log(radius) / radius))


def standard_noise(shape: tuple[int, ...], seed: Seed) -> Array:
    """Return white noise of unit variance; MATLAB's fills its columns first."""
    if isinstance(seed, str):
        return matlab_stream(math.prod(shape)).reshape(shape, order="F")
    return np.random.default_rng(seed).standard_normal(shape)


def generator(seed: Seed, purpose: int) -> np.random.Generator:
    """Return a NumPy generator that is independent of the white noise and of other purposes."""
    stream = [2 * purpose - 1, seed] if isinstance(seed, int) else [2 * purpose, 0]
    return np.random.default_rng(stream)


def count_photons(light: Array, photons: float, draws: np.random.Generator) -> Array:
    """Return Poisson counts, where a light of 1 brings ``photons`` on average."""
    # Rounded, so that an FFT's last bits, which differ between machines, cannot shift the stream.
    return np.asarray(draws.poisson(np.maximum(light * photons, 0).round(6)))
