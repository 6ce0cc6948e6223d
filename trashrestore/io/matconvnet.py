"""The weights of a MatConvNet network in a v7.3 ``.mat`` file, which holds numbers and no code."""

from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array


def convolutions(path: Path) -> list[tuple[Array, Array]]:
    """Read each convolution layer's filters, as (output, input, row, column), and its biases."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        layers = [file[reference] for reference in file["net/layers"][()].ravel()]
        pairs = [
            [file[reference][()] for reference in layer["weights"][()].ravel()]
            for layer in layers
            if "".join(map(chr, layer["type"][()].ravel())) == "conv"
        ]
    return [(np.ascontiguousarray(filters.mT), biases.ravel()) for filters, biases in pairs]
