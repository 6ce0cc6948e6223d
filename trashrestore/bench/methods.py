"""The methods that only a benchmark has: ``input``, ``deblur`` and ``folder``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.axes import to_planes
from trashrestore.base.cost import Cost
from trashrestore.bench.shot import Shot
from trashrestore.errors import InputError
from trashrestore.io.files import check_link, locate
from trashrestore.methods.registry import BUILT_IN, FOR_STACKS_ALONE
from trashrestore.photo import defaults
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.pipeline import Options, restore_photo
from trashrestore.plugins import registry
from trashrestore.plugins.checkpoints import NETWORK
from trashrestore.solving.method import Callback, Method, Parameter, Result, Source
from trashrestore.solving.stopping import DIRECT

LEFT_ALONE = "left alone"


def _unchanged(shot: Shot, params: Any, callback: Callback) -> Result:
    return Result(to_planes(np.nan_to_num(shot.image)), 0, DIRECT, cost=Cost())


def _deblur(shot: Shot, params: Any, callback: Callback) -> Result:
    """Do what ``restore deblur`` does with no options, on one thread like every cell."""
    found = estimate_kernel(shot.photo, threads=1)
    if not found.is_blurred:
        return replace(_unchanged(shot, params, callback), stopped=LEFT_ALONE, cost=None)
    options = Options(BUILT_IN[defaults.METHOD], {}, threads=1, checks_kernel=False)
    restored = restore_photo(shot.photo, found.kernel, options)
    return Result(to_planes(shot.on_byte_scale(restored.pixels)), 0, "returned")


def _unsolvable(*_: object) -> Result:
    raise InputError("folder scores results that were made elsewhere; it works only in bench")


def _in_folder(text: str, base: Path) -> Method:
    check_link(path := locate(text.strip(), base), "the folder")
    if not path.is_dir():
        raise InputError(f"{path} is not a folder")
    return replace(FOLDER, title=path.resolve().name, results_folder=path)


INPUT = Method(
    "input", "Input", "The observation itself.", _unchanged, dict, kernel_free=True, arguments={}
)
DEBLUR = Method(
    "deblur",
    "restore deblur",
    "What restore deblur gives with no options: it estimates its own kernel.",
    _deblur,
    dict,
    kernel_free=True,
    arguments={},
)
FOLDER = Method(
    "folder",
    "Folder",
    "Results that were made elsewhere, and are named like the inputs.",
    _unsolvable,
    dict,
    kernel_free=True,
    source=Source("path", _in_folder),
    arguments={
        "path": Parameter("the folder, which is searched with its subfolders", str),
        "data_range": Parameter("white in its files; 0 is 255, or 65535 at 16 bits", high=1e30),
        "variable": Parameter("the result's name in .mat files", str),
        "tuned": Parameter("whether they were tuned against the clean images", bool),
    },
    argument_defaults={"path": "", "data_range": 0.0, "variable": "", "tuned": False},
)
_OWN = {method.name: method for method in (INPUT, DEBLUR, FOLDER)}
ALL_METHODS = BUILT_IN | FOR_STACKS_ALONE | {NETWORK.name: NETWORK} | _OWN


def find_method(text: str, base: Path = Path()) -> Method:
    """Return the method for a name or ``file.py:function``, these three included."""
    return registry.find_method(text, base, _OWN)
