"""Image files, read and written at their own bit depth and with their tags."""

from trashrestore.io.images.formats import READ_SUFFIXES, SUFFIXES
from trashrestore.io.images.picture import Picture, is_grey, split_alpha, white_level
from trashrestore.io.images.reading import read_picture
from trashrestore.io.images.writing import check_format, write_picture

__all__ = [
    "READ_SUFFIXES", "SUFFIXES", "Picture", "check_format", "is_grey", "read_picture",
    "split_alpha", "white_level", "write_picture",
]  # fmt: skip
