"""Compiled functions on disk. An entry's name fixes all that its code depends on.

Numba's own cache numbers its entries and finds them through an index. After a failed write, or
two at once, the index can point at another signature's code, which then runs without complaint.
"""

import ast
import contextlib
import hashlib
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.runtime import rtsys

from trashrestore.io.files import write_file

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^(?:from|import) trashrestore\b[^(\n]*(?:\([^)]*\))?", re.MULTILINE)
_SETTINGS = (
    "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML",
    "DEBUGINFO_DEFAULT",
)  # fmt: skip


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _imported(source: bytes) -> Iterator[str]:
    """Yield the files of this package that a module imports at its top."""
    statements = b"\n".join(_IMPORT.findall(source))  # parsing all of it would slow each start
    for node in ast.parse(statements).body:
        assert isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names:
            parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")[1:]
            for count in range(1, len(parts) + 1):
                yield from _files_of(_PACKAGE, *parts[:count])


@cache
def _files_of(package: Path, *parts: str) -> list[str]:
    place = os.path.join(package, *parts)
    return list(filter(os.path.isfile, (f"{place}.py", os.path.join(place, "__init__.py"))))


@cache
def _module(path: str) -> tuple[str, list[str]]:
    """Return a file's hash and imports, read once: a later edit is not what this process runs."""
    source = Path(path).read_bytes()
    return hashlib.sha256(source).hexdigest(), list(dict.fromkeys(_imported(source)))


def source_digest(function: Callable[..., Any]) -> str:
    """Hash a function's file and all that it imports, whose helpers and constants compile in."""
    waiting, hashes = [inspect.getfile(function)], dict[str, str]()
    for path in waiting:  # the list grows
        if path not in hashes:
            hashes[path], imported = _module(path)
            waiting += imported
    return _digest(*hashes.values())[:16]


class JitCache(caching.FunctionCache):
    """A disk cache with a file for each entry, and no index. Names end in the source's digest."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._prefix = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"

    def _entry(self, signature: object, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [str(getattr(config, name, None)) for name in _SETTINGS]
        key = _digest(str(signature), codegen.magic_tuple(), versions, settings)
        return Path(self.cache_path) / f"{self._prefix}-{key[:32]}.nbc"

    @staticmethod
    def _checksum(entry: Path, payload: bytes) -> bytes:
        """Hash the payload with the entry's name, so that one copied over another is rejected."""
        return hashlib.sha256(entry.name.encode() + payload).digest()

    def load_overload(self, signature: object, context: Any) -> Any:
        rtsys.initialize(context)  # Numba would import its whole compiler here
        entry = self._entry(signature, context.codegen())
        try:
            content = entry.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:32], content[32:]
        if checksum != self._checksum(entry, payload):
            return None
        return self._impl.rebuild(context, pickle.loads(payload))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        entry = self._entry(signature, compiled.codegen)
        payload = serialize.dumps(self._impl.reduce(compiled))
        with contextlib.suppress(OSError):  # a full disk costs only the next run's time
            for old in entry.parent.glob(f"{self._prefix[:-16]}{'?' * 16}-*.nbc"):
                if not old.name.startswith(self._prefix):
                    old.unlink(missing_ok=True)
            write_file(entry, self._checksum(entry, payload) + payload)
