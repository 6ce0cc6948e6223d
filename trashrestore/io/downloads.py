"""The files listed in ``data/sources.csv``: found locally, or downloaded, verified and cached."""

import csv
import hashlib
import math
import os
import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path

from trashrestore.errors import InputError, one_line, warn
from trashrestore.io.files import bundled, write_file

_BUSY = (429, 503)
_TRIES = 5
_LONGEST_WAIT = 60  # seconds

LAI_KERNELS = [f"lai/kernel_{number:02}.png" for number in range(1, 5)]
FFDNET_FILES = {1: "ffdnet/FFDNet_gray.mat", 3: "ffdnet/FFDNet_color.mat"}  # by channels


@dataclass(frozen=True)
class Source:
    file: str
    sha256: str
    url: str
    credit: str

    def matches(self, content: bytes) -> bool:
        """Tell whether these bytes have the expected SHA-256."""
        return hashlib.sha256(content).hexdigest() == self.sha256


@cache
def sources() -> dict[str, Source]:
    """Return the rows of ``sources.csv``, by each file's path within the cache."""
    with bundled("data", "sources.csv").open(encoding="utf-8", newline="") as file:
        return {row["file"]: Source(**row) for row in csv.DictReader(file)}


def cache_folder() -> Path:
    """Return the folder for downloads: ``TRASHRESTORE_CACHE``, or else the user's cache."""
    import platformdirs

    folder = os.environ.get("TRASHRESTORE_CACHE") or platformdirs.user_cache_dir("trashrestore")
    return Path(os.path.expanduser(folder))


def find_local(source: Source) -> Path | None:
    """Return the verified copy in ``TRASHRESTORE_DATA`` or in the cache, if there is one."""
    folder = os.environ.get("TRASHRESTORE_DATA")
    if folder and (given := Path(folder).expanduser() / source.file).is_file():
        if not source.matches(given.read_bytes()):
            raise InputError(
                f"{given} is not the expected file: its SHA-256 should be {source.sha256}"
            )
        return given
    cached = cache_folder() / source.file
    return cached if cached.is_file() and source.matches(cached.read_bytes()) else None


def _retry_delay(retry_after: str, otherwise: float) -> float:
    """Return the seconds to wait for a Retry-After header, which holds seconds or a date."""
    try:
        if retry_after.strip().isdecimal():
            return int(retry_after)
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    except ValueError:
        return otherwise


def _download(url: str) -> bytes:
    import requests

    for tried in range(1, _TRIES + 1):
        response = requests.get(url, timeout=15)
        wait = _retry_delay(response.headers.get("Retry-After", ""), 2 ** (tried - 1))
        if response.status_code not in _BUSY or tried == _TRIES or wait > _LONGEST_WAIT:
            break
        warn(f"the server of {url} is busy (HTTP {response.status_code}); waiting to try again")
        time.sleep(wait)
    if not response.ok:
        advice = f", so try again in {math.ceil(wait)} s or more" * (response.status_code in _BUSY)
        raise OSError(None, f"HTTP {response.status_code} {response.reason}{advice}")
    return response.content


def fetch(source: Source) -> Path:
    """Return a verified local copy of the file, downloading it into the cache if there is none."""
    if local := find_local(source):
        return local
    target = cache_folder() / source.file
    remedy = f"save {source.url} as {target}, or as {source.file} in the folder TRASHRESTORE_DATA"
    if os.environ.get("TRASHRESTORE_OFFLINE"):
        raise InputError(f"{source.file} is missing and TRASHRESTORE_OFFLINE is set; {remedy}")
    try:
        content = _download(source.url)
    except OSError as error:
        brief = one_line(error) if len(str(error)) < 40 else type(error).__name__
        cause = error.strerror or brief
        raise InputError(f"cannot download {source.file} ({cause}); {remedy}") from error
    if not source.matches(content):
        raise InputError(f"the download of {source.file} has the wrong SHA-256; {remedy}")
    write_file(target, content)
    return target
