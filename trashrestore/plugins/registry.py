"""Every method by name: ours, those of installed packages, and ``file.py:function``."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from trashrestore.base.words import choose, fold
from trashrestore.errors import InputError
from trashrestore.methods.registry import BUILT_IN, FOR_STACKS_ALONE
from trashrestore.plugins import loading
from trashrestore.plugins.checkpoints import NETWORK, SUFFIXES, as_network
from trashrestore.plugins.own_denoiser import find_denoiser, from_checkpoint
from trashrestore.solving.method import Bundle, Checkpoint, Method

# Packages could give their methods the other names before we did, and those keep them.
_ALWAYS_OURS = [name for name, method in BUILT_IN.items() if not method.network]
ENTRY_POINT_GROUP = "trashrestore.methods"
_ALIASES = {"nltv": "nonlocal-tv", "nl-mdal": "nonlocal-mdal", "rl": "richardson-lucy"}


@cache
def installed() -> dict[str, EntryPoint]:
    """Return the entry points of installed packages' methods, by name."""
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {point.name: point for point in found if point.name not in _ALWAYS_OURS}


def find_method(text: str, base: Path = Path(), more: Mapping[str, Method] = {}) -> Method:
    """Return the method for a name or ``file.py:function``, whose path is relative to ``base``.

    ``more`` has further methods by name, which only the caller can run.
    """
    if ".py" in text.lower():
        return loading.from_file(text, base)
    # Scanning the installed packages is slow, so our own names are tried first.
    theirs = {} if fold(text) in map(fold, _ALWAYS_OURS) else installed()
    ours = {**BUILT_IN, **FOR_STACKS_ALONE, NETWORK.name: NETWORK, **more}
    try:
        name = choose(text, ours | theirs, "method", _ALIASES)
    except InputError:
        module, colon, function = text.strip().partition(":")
        file = module.replace(".", "/") + ".py"
        if text.lower().endswith(SUFFIXES):
            raise InputError(
                f"{text[:60]} is a checkpoint: give it to network as weights"
            ) from None
        if not (colon or os.path.isfile(base / file)):
            raise
        raise InputError(
            f"unknown method {text[:60]!r}; one of your own is named by its file and its "
            f"function, as in {file[:60]}:{function[:60] or 'my_method'}"
        ) from None
    return loading.from_entry_point(theirs[name]) if name in theirs else ours[name]


def revive(origin: Bundle | Checkpoint) -> Method:
    """Load the method that another process described by its ``origin``."""
    plain, host = replace(origin, denoises_for=""), BUILT_IN.get(origin.denoises_for)
    if isinstance(plain, Checkpoint):
        found = from_checkpoint(plain, plain.path.name) if host else as_network(plain)
    else:
        found = loading.from_bundle(plain, find_denoiser if host else loading.from_file)
    return found if isinstance(found, Method) else found.plugged_into(BUILT_IN[origin.denoises_for])
