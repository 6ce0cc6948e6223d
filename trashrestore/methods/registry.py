"""Every method by name: ours, those of installed packages, and ``file.py:function``."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from trashrestore.methods import (
    bm3d_deb,
    classic,
    hybrid,
    hybrid_fast,
    idd_bm3d,
    mdal,
    nonlocal_tv,
    proposed,
    split_bregman,
)
from trashrestore.solving import plugins
from trashrestore.solving.method import Bundle, Method
from trashrestore.words import choose, fold

BUILT_IN = {
    method.name: method
    for method in (
        nonlocal_tv.METHOD,
        split_bregman.METHOD,
        mdal.MDAL,
        mdal.NONLOCAL_MDAL,
        proposed.PROPOSED,
        proposed.ORACLE,
        bm3d_deb.METHOD,
        idd_bm3d.METHOD,
        classic.WIENER,
        classic.RICHARDSON_LUCY,
        hybrid.METHOD,
        hybrid_fast.METHOD,
    )
}
ENTRY_POINT_GROUP = "trashrestore.methods"
_ALIASES = {"nltv": "nonlocal-tv", "nl-mdal": "nonlocal-mdal", "rl": "richardson-lucy"}


@cache
def installed() -> dict[str, EntryPoint]:
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {point.name: point for point in found if point.name not in BUILT_IN}


def find_method(text: str, base: Path = Path()) -> Method:
    if ".py" in text.lower():
        return plugins.from_file(text, base)
    # Scanning the installed packages is slow, so our own names are tried first.
    names = [*BUILT_IN] if fold(text) in map(fold, BUILT_IN) else [*BUILT_IN, *installed()]
    name = choose(text, names, "method", _ALIASES)
    return BUILT_IN.get(name) or plugins.from_entry_point(installed()[name])


def revive(origin: str | Bundle) -> Method:
    """The method that another process described by its ``origin``."""
    return find_method(origin) if isinstance(origin, str) else plugins.from_bundle(origin)
