"""Clean images by name or by path, with the synthetic specimens among them."""

import os
from pathlib import Path

from trashrestore.base.scale import PEAK
from trashrestore.base.words import choose, fold
from trashrestore.io.datasets import CleanImage, find_images
from trashrestore.io.files import locate
from trashrestore.physics.specimens import KINDS, specimen

SPECIMENS = "specimens"


def find_clean_images(
    text: str, base: Path = Path(), data_range: float | None = None
) -> list[CleanImage]:
    """Return what a name or a path stands for. A user's own ``specimens`` comes before ours."""
    head, *rest = text.replace("\\", "/").replace(":", "/").rstrip("/").split("/")
    if fold(head) != SPECIMENS or len(rest) > 1 or os.path.lexists(locate(head, base)):
        return find_images(text, base, data_range)
    kinds = [choose(rest[0], KINDS, "specimen")] if rest else KINDS
    return [
        CleanImage(f"{SPECIMENS}/{kind}", None, PEAK, SPECIMENS, specimen(kind)) for kind in kinds
    ]
