"""A matrix from a text file, however it was typed or exported."""

import re
from pathlib import Path

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.words import number, tidy
from trashrestore.errors import InputError
from trashrestore.io.files import read_text

MAX_TEXT_BYTES = 16 * 2**20


def read_text_matrix(path: Path) -> Array:
    """Read rows split by spaces, tabs, commas or semicolons, or a MATLAB or NumPy literal."""
    text = read_text(path, "kernel file", MAX_TEXT_BYTES)
    text = re.sub(r"(?m)#(?!N/A|[A-Z/0]+[!?]).*|^\s*%.*|\Asep=.", "", text)
    text = re.sub(r'"(-?\d+),(\d+)"', r"\1.\2", text)
    literal = "[" in text
    if literal:
        text = re.sub(r"\]\s*,?\s*\[", "];[", text)
        text = text.replace("\n", " ") if "];[" in text else text
        text = re.sub(r"[\[\]]", " ", text[text.index("[") : text.rfind("]")]).replace(";", "\n")
    lines = [tidy(line.replace("\t", ";")) for line in text.split("\n")]
    # A comma is a decimal sign only where something else separates the numbers.
    decimal_commas = not literal and any(
        re.search(r"\d,\d+(e.?\d+)?[; ]+-?\d|\d[; ]+-?\d+,\d", line, re.I) for line in lines
    )
    table = []
    for index, line in enumerate(lines, 1):
        if decimal_commas:
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        line = re.sub(r"[\"']", "", line).strip(" |")
        if line.strip(" ,;"):
            table.append((f"{path}, line {index}", re.split(r"\s*[,;|]\s*|\s+", line)))
    while table and _is_heading(table[0][1], len(table[-1][1])):
        where, cells = table.pop(0)
        if table and not cells[0] and all(row[0] for _, row in table):
            raise InputError(f"{where} heads an index column; save the kernel with no index")
    for side in (0, -1):  # columns that are blank all the way down are a margin
        while table and not any(cells[side] for _, cells in table):
            table = [(where, cells[1:] if side == 0 else cells[:-1]) for where, cells in table]
    if not table:
        raise InputError(f"kernel file {path} holds no numbers")
    rows, width = [], len(table[0][1])
    for where, cells in table:
        if len(cells) == width + 1 and not cells[-1]:
            cells.pop()  # a separator at the end of the line
        rows.append([number(cell, f"{where}: each entry") for cell in cells])
        if len(cells) != width:
            raise InputError(f"{where}: {len(cells)} numbers, but the first row has {width}")
    if width > 2 and len(rows) in (2, width + 1) and rows[0] == list(range(width)):
        raise InputError(f"{table[0][0]} looks like column numbers; save the kernel with no header")
    return np.array(rows)


def _is_heading(cells: list[str], width: int) -> bool:
    """Tell a title or a header from a row of numbers with one damaged entry."""
    numbers = sum(bool(re.match(r"[-+]?\.?\d", cell)) for cell in cells)
    first = next(cell for cell in cells if cell)
    is_word = first[0].isalpha() and first.lower() not in ("nan", "inf")
    return is_word and (numbers == 0 or numbers < width - 1)
