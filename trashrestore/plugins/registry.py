"""Every method by name: ours, those of installed packages, and ``file.py:function``."""

import os
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from trashrestore.base.words import choose, fold
from trashrestore.errors import InputError
from trashrestore.methods.registry import BUILT_IN
from trashrestore.plugins import loading
from trashrestore.plugins.own_denoiser import find_denoiser
from trashrestore.solving.method import Bundle, Method

# Packages could give their methods the other names before we did, and those keep them.
_ALWAYS_OURS = [name for name, method in BUILT_IN.items() if not method.network]
ENTRY_POINT_GROUP = "trashrestore.methods"
_ALIASES = {"nltv": "nonlocal-tv", "nl-mdal": "nonlocal-mdal", "rl": "richardson-lucy"}


@cache
def installed() -> dict[str, EntryPoint]:
    """Return the entry points of installed packages' methods, by name."""
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {point.name: point for point in found if point.name not in _ALWAYS_OURS}


def find_method(text: str, base: Path = Path()) -> Method:
    """Return the method for a name or ``file.py:function``, whose path is relative to ``base``."""
    if ".py" in text.lower():
        return loading.from_file(text, base)
    # Scanning the installed packages is slow, so our own names are tried first.
    theirs = {} if fold(text) in map(fold, _ALWAYS_OURS) else installed()
    try:
        name = choose(text, BUILT_IN | theirs, "method", _ALIASES)
    except InputError:
        module, colon, function = text.strip().partition(":")
        file = module.replace(".", "/") + ".py"
        if not (colon or os.path.isfile(base / file)):
            raise
        raise InputError(
            f"unknown method {text[:60]!r}; one of your own is named by its file and its "
            f"function, as in {file[:60]}:{function[:60] or 'my_method'}"
        ) from None
    return loading.from_entry_point(theirs[name]) if name in theirs else BUILT_IN[name]


def revive(origin: str | Bundle) -> Method:
    """Load the method that another process described by its ``origin``."""
    if isinstance(origin, str):
        return find_method(origin)
    loader = find_denoiser if origin.denoises_for else loading.from_file
    found = loading.from_bundle(replace(origin, denoises_for=""), loader)
    return found if isinstance(found, Method) else found.plugged_into(BUILT_IN[origin.denoises_for])
