"""The files listed in ``data/sources.csv``: found locally, or downloaded, verified and cached."""

import csv
import hashlib
import logging
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from trashrestore.errors import InputError, one_line
from trashrestore.io.files import bundled


@dataclass(frozen=True)
class Source:
    file: str
    sha256: str
    url: str
    credit: str

    def matches(self, path: Path) -> bool:
        return hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


@cache
def sources() -> dict[str, Source]:
    with bundled("data", "sources.csv").open(encoding="utf-8", newline="") as file:
        return {row["file"]: Source(**row) for row in csv.DictReader(file)}


def cache_folder() -> Path:
    import platformdirs

    return Path(os.environ.get("TRASHRESTORE_CACHE") or platformdirs.user_cache_dir("trashrestore"))


def find_local(source: Source) -> Path | None:
    """The verified copy in ``TRASHRESTORE_DATA`` or in the cache, if there is one."""
    folder = os.environ.get("TRASHRESTORE_DATA")
    if folder and (given := Path(folder).expanduser() / source.file).is_file():
        if not source.matches(given):
            raise InputError(
                f"{given} is not the expected file: its SHA-256 should be {source.sha256}"
            )
        return given
    cached = cache_folder() / source.file
    return cached if cached.is_file() and source.matches(cached) else None


def fetch(source: Source) -> Path:
    if local := find_local(source):
        return local
    target = cache_folder() / source.file
    remedy = f"save {source.url} as {target}, or as {source.file} in the folder TRASHRESTORE_DATA"
    if os.environ.get("TRASHRESTORE_OFFLINE"):
        raise InputError(f"{source.file} is missing and TRASHRESTORE_OFFLINE is set; {remedy}")
    import pooch

    pooch.get_logger().setLevel(logging.ERROR)
    try:
        pooch.retrieve(
            source.url,
            f"sha256:{source.sha256}",
            target.name,
            target.parent,
            downloader=pooch.HTTPDownloader(timeout=15),
        )
    except ValueError as error:
        raise InputError(
            f"the download of {source.file} has the wrong SHA-256; {remedy}"
        ) from error
    except OSError as error:
        cause = error.strerror or (
            one_line(error) if len(str(error)) < 40 else type(error).__name__
        )
        raise InputError(f"cannot download {source.file} ({cause}); {remedy}") from error
    return target
