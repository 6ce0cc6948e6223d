"""How wide a table or a figure is in print."""

import re

from trashrestore.base import words
from trashrestore.errors import InputError

WIDTHS = {"single": 3.5, "double": 7.16}  # inches: one and two columns of an IEEE journal
WIDTH_NAMES = {"1": "single", "one": "single", "2": "double", "two": "double"}
_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}


def inches(typed: object) -> float:
    """Convert a width, named or with a unit, to inches.

    >>> inches("single"), inches(2), inches("12.7 cm")
    (3.5, 7.16, 5.0)
    """
    if length := re.fullmatch(r"([\d.,]+)\s*(in|cm|mm|pt)", words.tidy(str(typed)).lower()):
        size = words.number(length[1], "the width") / _PER_INCH[length[2]]
        return words.bounded(size, "the width in inches", 2, 30)
    if (name := words.fold(str(typed))) not in (*WIDTHS, *WIDTH_NAMES):
        raise InputError(
            f"a width is single, double, or a length with its unit, such as 8.6cm; not {typed!r}"
        )
    return WIDTHS[WIDTH_NAMES.get(name, name)]
