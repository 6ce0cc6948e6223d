"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import unicodedata
import uuid
from pathlib import Path

from trashrestore.base.words import suggestion
from trashrestore.errors import InputError

PARTIAL, ZARR = ".partial", ".zarr"
OS_METADATA_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")  # what file browsers leave behind
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def locate(text: str | Path, base: Path = Path()) -> Path:
    """Return the path that ``text`` means, allowing for ``~``, backslashes and macOS accents."""
    typed = os.path.expanduser(text)
    slashed = typed.replace("\\", "/")
    for form in (typed, slashed, *(unicodedata.normalize(f, slashed) for f in ("NFC", "NFD"))):
        if os.path.exists(base / form):
            return base / form
    return base / slashed


def resolved(path: Path) -> Path:
    """Return the place that writing to ``path`` would reach, with no ``..`` after a missing folder.

    ``absent/../a.png`` does not exist, but becomes ``a.png`` as soon as its folders are made.
    """
    if ".." not in path.parts or os.path.exists(path):
        return path
    last = max(place for place, part in enumerate(path.parts) if part == "..") + 1
    start = Path(*path.parts[:last])
    return path if start.is_dir() else Path(os.path.realpath(start), *path.parts[last:])


def is_zarr(path: Path) -> bool:
    """Tell whether a path is the folder of a Zarr group or array."""
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup", ".zarray"))


def check_link(path: Path, what: str) -> None:
    """Refuse a path that is, or lies under, a symbolic link that leads nowhere."""
    for each in (path, *path.parents):
        if os.path.islink(each) and not os.path.exists(each):
            subject = f"{path} is" if each is path else f"{path} is in {each},"
            raise InputError(f"{what} {subject} a broken link to {os.readlink(each)}")


def require_file(path: Path, what: str) -> None:
    """Refuse a path that is not a regular file with content. ``what`` names it in the message."""
    if os.path.isdir(path):
        raise InputError(f"{what} {path} is a folder, not a file")
    if not os.path.isfile(path):
        check_link(path, what)
        if os.path.exists(path):
            raise InputError(f"{what} {path} is a pipe or a device, not a file")
        names = os.listdir(path.parent)[:5000] if os.path.isdir(path.parent) else []
        hint = suggestion(path.name, names)
        raise InputError(f"{what} {path} does not exist" + (f"; {hint}" if "mean" in hint else ""))
    if path.stat().st_size == 0:
        raise InputError(f"{what} {path} is empty")


def read_text(path: Path, what: str, limit: int) -> str:
    """Read UTF-8, -16, -32 or Windows-1252 with any line ending; refuse over ``limit`` bytes."""
    require_file(path, what)
    if path.stat().st_size > limit:
        raise InputError(f"{what} {path} is larger than the limit of {limit // 2**20} MiB")
    raw = path.read_bytes()
    encodings = [name for name, marks in _BYTE_ORDER_MARKS.items() if raw.startswith(marks)][:1]
    if not encodings and b"\0" in raw:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{what} {path} is not text in UTF-8, UTF-16 or Windows-1252")


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file atomically, making its folders if need be. Text is written as UTF-8."""
    path, data = resolved(path), content.encode() if isinstance(content, str) else content
    if path.is_char_device() or path.is_fifo():  # /dev/stdout is written to, never replaced
        path.write_bytes(data)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        temporary.write_bytes(data)
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def bundled(*parts: str) -> Path:
    """Return a path in ``configs/`` or ``data/``: in the wheel, or at the top of a checkout."""
    package = Path(__file__).parent.parent
    root = package / "bundled"
    return (root if root.is_dir() else package.parent).joinpath(*parts)
