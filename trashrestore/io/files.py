"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from trashrestore.errors import InputError
from trashrestore.words import suggestion

PARTIAL = ".partial"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def locate(text: str | Path, base: Path = Path()) -> Path:
    """The path that ``text`` means, allowing for ``~``, Windows separators and macOS accents."""
    typed = os.path.expanduser(text)
    slashed = typed.replace("\\", "/")
    for form in (typed, slashed, *(unicodedata.normalize(f, slashed) for f in ("NFC", "NFD"))):
        if os.path.exists(base / form):
            return base / form
    return base / slashed


def require_file(path: Path, what: str) -> None:
    if os.path.isdir(path):
        raise InputError(f"{what} {path} is a folder, not a file")
    if not os.path.isfile(path):
        names = os.listdir(path.parent)[:5000] if os.path.isdir(path.parent) else []
        hint = suggestion(path.name, names)
        raise InputError(f"{what} {path} does not exist" + (f"; {hint}" if "mean" in hint else ""))
    if path.stat().st_size == 0:
        raise InputError(f"{what} {path} is empty")


def read_text(path: Path, what: str, limit: int) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending."""
    require_file(path, what)
    if path.stat().st_size > limit:
        raise InputError(f"{what} {path} is larger than the limit of {limit // 2**20} MiB")
    raw = path.read_bytes()
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{what} {path} is not text in UTF-8, UTF-16 or Windows-1252")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path that replaces ``path`` if the block succeeds, and vanishes if not."""
    if path.is_char_device() or path.is_fifo():  # /dev/stdout is written to, never replaced
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    with atomic(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def check_output(path: Path, suffixes: Iterable[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    allowed = list(suffixes)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if allowed and path.suffix.lower() not in allowed:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(allowed)}")
    if path.exists() and any(os.path.exists(each) and path.samefile(each) for each in inputs):
        raise InputError(f"cannot write {path}: it is an input, and inputs are never overwritten")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder} is not a folder")
    if not (path.is_char_device() or os.access(folder, os.W_OK)):
        raise InputError(f"cannot write {path}: {folder} is read-only")


def bundled(*parts: str) -> Path:
    """A file of ``configs/`` or ``data/``: inside the wheel, or at the top of a checkout."""
    package = Path(__file__).parent.parent
    root = package / "bundled"
    return (root if root.is_dir() else package.parent).joinpath(*parts)
