"""How much a file may hold."""

import math

from trashrestore.errors import InputError

MAX_PIXELS = 100_000_000
MAX_PLACES = 1_000_000  # a stack's channels times its time points
MAX_TAG_BYTES = 128 * 2**20  # of one compressed tag, unpacked
MAX_COPIED_BYTES = 4 * 2**30  # of the HDUs that a FITS result takes over from its input


def check_pixels(path: object, shape: tuple[int, ...]) -> None:
    """Refuse a shape with too many pixels. Call it with a header's, before anything is decoded."""
    if math.prod(sorted(shape)[-2:]) > MAX_PIXELS or math.prod(shape) > 4 * MAX_PIXELS:
        size = "x".join(map(str, shape))
        raise InputError(f"{path} is {size}, past the limit of {MAX_PIXELS // 10**6} megapixels")
