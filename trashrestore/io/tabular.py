"""CSV that a spreadsheet shows as it is, and JSON that every parser accepts."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_FINITE = {"NaN": None, "Infinity": "inf", "-Infinity": "-inf"}


def _guard(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula, and blank a NaN."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return "" if isinstance(value, float) and math.isnan(value) else value


def unescape_formula(text: str) -> str:
    """Remove the apostrophe that :func:`csv_text` puts before text that looks like a formula."""
    is_guarded = text[:1] == "'" and text[1:].lstrip(" ").startswith(_FORMULA_STARTS)
    return text[1:] if is_guarded else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table as CSV, with NaN left blank and text that looks like a formula escaped."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows(map(_guard, row) for row in (header, *rows))
    return buffer.getvalue()


def json_text(content: dict[str, Any]) -> str:
    """Return strict JSON, in which NaN becomes null and infinities "inf" and "-inf"."""
    finite = json.loads(json.dumps(content), parse_constant=_NOT_FINITE.get)
    return json.dumps(finite, allow_nan=False)
