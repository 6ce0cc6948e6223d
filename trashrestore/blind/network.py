"""The small networks that weigh features. ``fitting/decision.py`` writes their files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array

FOLDER = Path(__file__).with_name("weights")
_MOST = 4  # standard deviations; a feature counts no further, so that no odd one can decide


@dataclass(frozen=True)
class Network:
    """A linear map plus one layer of tanh units, on standardised features."""

    names: list[str]
    mean: Array
    std: Array
    hidden: Array  # (feature + 1, unit); the last row is the bias
    output: Array  # (feature + 1 + unit, output)

    @classmethod
    def read(cls, path: Path) -> "Network":
        """Return the network in a JSON file that has these fields."""
        stored = json.loads(path.read_bytes())
        return cls(stored.pop("names"), **{key: np.array(value) for key, value in stored.items()})

    def standardised(self, rows: Sequence[Mapping[str, float]]) -> Array:
        """Return (row, feature + 1) inputs, the last of which is 1."""
        values = (
            np.array([[row[name] for name in self.names] for row in rows]) - self.mean
        ) / self.std
        return np.pad(np.clip(values, -_MOST, _MOST), ((0, 0), (0, 1)), constant_values=1)

    def __call__(self, rows: Sequence[Mapping[str, float]]) -> Array:
        inputs = self.standardised(rows)
        return np.asarray(np.hstack([inputs, np.tanh(inputs @ self.hidden)]) @ self.output)


@cache
def fitted(name: str, folder: Path = FOLDER) -> Network:
    """Return the network of this name that ships with the package."""
    return Network.read(folder / f"{name}.json")
