"""The images in a folder, or that a glob matches."""

import glob
import os
import unicodedata
from pathlib import Path

from trashrestore.errors import InputError
from trashrestore.io.files import OS_METADATA_FILES, PARTIAL, ZARR, is_zarr, locate
from trashrestore.io.images import READ_SUFFIXES
from trashrestore.io.images.signatures import RAW_SUFFIXES, camera_raw_error


def _is_litter(name: str) -> bool:
    return name in OS_METADATA_FILES or name.startswith("._") or name.endswith(PARTIAL)


def list_images(text: str, base: Path = Path()) -> tuple[list[Path], list[Path]]:
    """Return the images in a folder or matched by a glob, and the other files and subfolders.

    Both are empty if ``text`` is neither a folder nor a glob.
    """
    path = locate(text, base)
    if is_zarr(path):
        return [path], []
    if os.path.isdir(path):
        matches = list(path.iterdir())
    elif any(sign in text for sign in "*?[") and not os.path.isfile(path):
        pattern = os.path.expanduser(text.replace("\\", "/"))
        forms = {unicodedata.normalize(form, pattern) for form in ("NFC", "NFD")}
        found = (glob.glob(form, root_dir=base, recursive=True) for form in forms)
        matches = [base / name for names in found for name in names]
    else:
        return [], []
    entries = {match for match in matches if not _is_litter(match.name)}
    named = (e for e in entries if e.name[:1] != "." and e.name.lower().endswith(READ_SUFFIXES))
    stores = (e for e in entries if e.suffix.lower() == ZARR and is_zarr(e))
    images = sorted([*(entry for entry in named if not os.path.isdir(entry)), *stores])
    others = sorted(entries.difference(images))
    if images:
        return images, others
    if raw := [path for path in others if path.suffix.lower() in RAW_SUFFIXES]:
        raise camera_raw_error(raw[0])
    has_subfolders = os.path.isdir(path) and any(map(os.path.isdir, others))
    hint = f"; subfolders are searched only by a glob, as in '{path}/**/*'" * has_subfolders
    raise InputError(f"no image matches {text!r} in {base.absolute()}{hint}")
