"""A result as it was solved, to the last bit, so that it can be scored again in another way."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array


def _smallest(image: Array) -> Array:
    """Return an image in the smallest type that holds it exactly."""
    smaller = (image.clip(0, 255).astype(np.uint8), image.astype(np.float32))
    return next((each for each in smaller if np.array_equal(each, image)), image)


@dataclass(frozen=True)
class Kept:
    """What a solve gives before any scoring. Images are on the 0-255 scale."""

    record: dict[str, Any]  # its parameters, time and so on
    restored: Array
    with_true_kernel: Array | None = None  # of a blind case

    def encode(self) -> bytes:
        """Return it as an .npz file. Only bytes are compressed, since floats hardly shrink."""
        images = {"restored": self.restored, "with_true_kernel": self.with_true_kernel}
        arrays: dict[str, Any] = {k: _smallest(v) for k, v in images.items() if v is not None}
        save = np.savez_compressed if arrays["restored"].dtype == np.uint8 else np.savez
        save(buffer := io.BytesIO(), record=json.dumps(self.record), **arrays)
        return buffer.getvalue()

    @classmethod
    def read(cls, path: Path) -> "Kept | None":
        """Read such a file; None if it is absent or damaged."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                record = json.loads(str(arrays["record"]))
                return cls(record, arrays["restored"], arrays.get("with_true_kernel"))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
