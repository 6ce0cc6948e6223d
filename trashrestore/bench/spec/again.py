"""Reading the spec that a results folder holds, to run it again with the code that it had."""

import os
import platform
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from trashrestore.base.machine import installed_version
from trashrestore.bench.spec.reading import Spec, bundled_specs, find_spec, read_spec
from trashrestore.bench.store.folder import MANIFEST, Store
from trashrestore.bench.store.snapshot import INPUTS, REQUIREMENTS, SPEC
from trashrestore.errors import InputError, warn
from trashrestore.io.files import locate
from trashrestore.plugins.sources import holds, is_inside, unpacked


def _link_the_rest(original: Path, copy: Path) -> None:
    """Make a copy of some code see the weights and other files that lie beside the original."""
    for name in os.listdir(original) if original.is_dir() else ():
        if (copy / name).is_dir():
            _link_the_rest(original / name, copy / name)
        elif not (copy / name).exists() and name != "__pycache__":
            with suppress(OSError):  # Windows may not allow it
                (copy / name).symlink_to((original / name).absolute())


def _stand_ins(results: Path, stored: dict[str, str], base: Path) -> dict[str, Path]:
    """Return a copy of the stored code for each file that has since changed or gone."""
    copies = {}
    for named, place in stored.items():
        kept, home = results / INPUTS / place, Path(os.path.normpath(base / named)).parent
        paths = [path for path in kept.rglob("*") if path.is_file()] if is_inside(place) else []
        files = [(path.relative_to(kept).as_posix(), path.read_bytes()) for path in paths]
        if not holds(home, files):
            _link_the_rest(home, copy := unpacked(files))
            copies[named] = copy / Path(named).name
    return copies


def _warn_of_versions(results: Path, recorded: dict[str, str]) -> None:
    today = {name: installed_version(name) for name in recorded}
    today["python"] = platform.python_version()
    if changed := [f"{name} {then}" for name, then in recorded.items() if today[name] != then]:
        listed = results / INPUTS / REQUIREMENTS
        warn(f"{results} was made with other versions: {', '.join(changed)}; see {listed}")


def read_named_spec(text: str, tune: bool = False) -> tuple[Spec, Path | None]:
    """Read the spec of a file, a bundled name or a results folder; return it and any such folder.

    A folder's data is looked for where it was relative to the results, then at its old place, then
    in the working folder.
    """
    if not (folder := locate(text)).joinpath(MANIFEST).is_file() or text in bundled_specs():
        return read_spec(find_spec(text), tune=tune), None
    manifest = Store(folder).manifest()
    if "inputs" not in manifest:
        raise InputError(f"{folder} was made before folders held their spec; name the spec")
    try:
        return _read(folder, manifest, tune), folder
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({error!r})") from error


def _read(results: Path, manifest: dict[str, Any], tune: bool) -> Spec:
    inputs, then, failures = manifest["inputs"], manifest["spec"], {}
    if inputs["has_objects"]:
        raise InputError(f"{results} was made from Python's objects; run that script again")
    places = [*(results.resolve() / each for each in inputs["folders"]), Path.cwd()]
    for base in dict.fromkeys(Path(os.path.normpath(p)) for p in places if p.is_dir()):
        stand_ins = _stand_ins(results, inputs["sources"], base)
        try:
            spec = read_spec(
                results / INPUTS / SPEC,
                tune=tune or inputs["tune"],
                folder=base,
                stand_ins=stand_ins,
            )
        except InputError as error:
            failures[str(base)] = error
            continue
        for named in stand_ins:
            warn(f"{named} has changed or gone, so the copy in {results / INPUTS} is run")
        _warn_of_versions(results, manifest["versions"])
        return replace(spec, name=then["name"], timeout=then["timeout"])
    raise failures.get(inputs["folders"][-1], next(iter(failures.values())))
