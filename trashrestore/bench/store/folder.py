"""A results folder. Every file in it is written atomically; docs/results-format.md describes it."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trashrestore.bench.store.kept import Kept
from trashrestore.bench.store.lock import LEASE, LOCK, locked
from trashrestore.bench.store.pictures import Pictures
from trashrestore.bench.store.replay import tuned_text, with_stored
from trashrestore.bench.store.rows import Row, csv_rows, join
from trashrestore.bench.store.snapshot import INPUTS
from trashrestore.errors import InputError
from trashrestore.io.files import OS_METADATA_FILES, PARTIAL, check_link, resolved, write_file
from trashrestore.io.outputs import Inputs
from trashrestore.io.tabular import csv_text, json_text

FORMAT, FORMAT_VERSION = "trashrestore-results", 3
MANIFEST = "provenance.json"
_IGNORED = {LOCK, LEASE, *OS_METADATA_FILES}


def _read_json(path: Path) -> dict[str, Any] | None:
    """Read a JSON object; None if the file is missing or damaged, as after a power cut."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def is_results_folder(folder: Path) -> bool:
    """Tell whether a folder has the lock file and the manifest that a benchmark leaves."""
    return os.path.exists(folder / LOCK) and os.path.exists(folder / MANIFEST)


def own_metrics(manifest: dict[str, Any]) -> dict[str, str]:
    """Return each metric of the user's own, with the direction that is better."""
    return {name: each["better"] for name, each in manifest["spec"].get("own_metrics", {}).items()}


class Store:
    """A results folder: its manifest, its cells' records and pictures, and their summaries."""

    def __init__(self, folder: Path) -> None:
        self.folder = resolved(folder)
        check_link(self.folder, "the results folder")

    def protected_files(self) -> Inputs:
        """Return what no table, page or figure may replace: all that a run stores here.

        Its images and kernels count too, as far as their names lead to them from here.
        """
        problems = (_read_json(self.folder / MANIFEST) or {}).get("problems")
        named = {
            str(each.get(key))
            for each in (problems if isinstance(problems, list) else [])
            for key in ("image", "blur", "assumed")
            if isinstance(each, dict)
        }
        stored = [self.folder / name for name in (MANIFEST, "results.csv", "tuned.csv")]
        return Inputs(
            stored + [Path(name) for name in named if os.path.isfile(name)],
            (self.folder / name for name in ("cells", "imports", "pictures", "full", INPUTS)),
        )

    def _path(self, kind: str, key: str, suffix: str) -> Path:
        if not re.fullmatch(r"[\w-]+", key):
            raise InputError(f"{self.folder / MANIFEST} is damaged: {key!r} is not a key")
        return self.folder / kind / key[:2] / f"{key}{suffix}"

    def record(self, key: str) -> Row | None:
        """Read a cell's record, whatever its status; None if it is absent or damaged."""
        record = _read_json(self._path("cells", key, ".json"))
        return record if record and record.get("status") in ("ok", "failed", "skipped") else None

    def finished(self, key: str, full: bool = False) -> bool:
        """Tell whether a cell can be reused; with ``full``, by a run that keeps whole results."""
        record = self.record(key) or {}
        whole = not full or self.picture(key, "restored", full).exists()
        is_sound = record.get("status") == "ok" and not record.get("changed_files")
        return (is_sound and whole) or record.get("status") == "skipped"

    def has_kept(self, result: str) -> bool:
        """Tell whether a result was kept exactly, so that it can be scored again."""
        return self._path("full", result, ".npz").exists()

    def kept(self, result: str) -> Kept | None:
        """Read a result that was kept exactly; None if it is absent or damaged."""
        return Kept.read(self._path("full", result, ".npz"))

    def keep(self, result: str, kept: Kept) -> None:
        """Write a result exactly."""
        write_file(self._path("full", result, ".npz"), kept.encode())

    def save_record(self, key: str, record: Row) -> None:
        """Write a cell's record alone, and leave its pictures as they are."""
        write_file(self._path("cells", key, ".json"), json_text(record))

    def picture(self, key: str, name: str, full: bool = False) -> Path:
        """Return the path of a cell's ``restored``, or an observation's other pictures."""
        return self._path("full" if full else "pictures", key, f"-{name}.png")

    def picture_of(self, row: Row, name: str, full: bool = False) -> Path:
        """Return the path of a row's ``restored``, ``clean`` or ``degraded`` picture."""
        key = row["key"] if name == "restored" else row["observation_key"]
        return self.picture(key, name, full)

    def has_observation(self, observation: str, full: bool) -> bool:
        """Tell whether an observation is stored as a preview and, with ``full``, whole."""
        return all(self.picture(observation, "degraded", size).exists() for size in {False, full})

    def save_cell(self, key: str, observation: str, record: Row, pictures: Pictures) -> None:
        """Write a cell's pictures, any of its observation's, and then its record."""
        row = {"key": key, "observation_key": observation}
        for (name, full), content in pictures.items():
            write_file(self.picture_of(row, name, full), content)
        self.save_record(key, record)  # last: a record says that the cell is whole

    def manifest(self) -> dict[str, Any]:
        """Read the manifest. Refuse a folder that has none, or whose format is too new."""
        content = _read_json(self.folder / MANIFEST)
        if not content or content.get("format") != FORMAT:
            if not self.folder.exists():
                raise InputError(f"{self.folder} does not exist")
            raise InputError(f"{self.folder} holds no readable results of restore bench")
        if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{self.folder} has format version {content.get('format_version')}, and this "
                f"release reads up to version {FORMAT_VERSION}; upgrade trashrestore"
            )
        return content

    def save_manifest(self, content: dict[str, Any]) -> None:
        """Write the manifest, stamped with the format and its version."""
        stamped = {"format": FORMAT, "format_version": FORMAT_VERSION} | content
        write_file(self.folder / MANIFEST, json_text(stamped))

    def keeps_full(self) -> bool:
        """Tell whether the folder's latest run kept its results whole."""
        inputs = (_read_json(self.folder / MANIFEST) or {}).get("inputs")
        return isinstance(inputs, dict) and bool(inputs.get("full"))

    def check_usable(self) -> None:
        """Refuse a path that is a file, or a folder that holds files but no readable results."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file, not a folder for results")
        names = os.listdir(self.folder) if self.folder.exists() else []
        if MANIFEST in names:
            self.manifest()
        elif any(name not in _IGNORED and not name.endswith(PARTIAL) for name in names):
            raise InputError(
                f"{self.folder} holds other files and is left alone; choose another --out"
            )

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Check, create and lock the folder for a block, and remove half-written files first."""
        self.check_usable()
        self.folder.mkdir(parents=True, exist_ok=True)
        with locked(self.folder):
            for leftover in self.folder.rglob(f".*{PARTIAL}"):
                leftover.unlink(missing_ok=True)
            yield

    def save_import(self, key: str, imported: Row) -> None:
        """Write a column of results made elsewhere, with its ``cells`` and kept ``results``."""
        write_file(self.folder / "imports" / f"{key}.json", json_text(imported))

    def imports(self) -> dict[str, Row]:
        """Read the columns of results made elsewhere, by their keys. A damaged one is empty."""
        return {p.stem: _read_json(p) or {} for p in sorted(self.folder.glob("imports/*.json"))}

    def rows(self) -> list[Row]:
        """Return a row for each cell of the latest spec, then the imported; finished or not."""
        manifest = self.manifest()
        try:
            columns, problems = list(manifest["columns"]), manifest["problems"]
            cells = [(problems[p], c, key) for p, c, key in manifest["cells"]]
            for imported in self.imports().values():
                known = imported["cells"]
                cells += [(p, len(columns), known.get(p["key"], "none")) for p in problems]
                columns.append(imported["column"])
            own = list(own_metrics(manifest))
            return [
                join(problem, columns[c], self.record(key) or {"status": "pending"}, own)
                | {"key": key, "column": c}
                for problem, c, key in cells
            ]
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise InputError(f"the results in {self.folder} are damaged ({error!r})") from error

    def summarise(self, replayed: Path | None = None) -> list[Row]:
        """Write results.csv and tuned.csv from the cells.

        If that tuned.csv is the ``replayed`` one, which the spec reads, it loses no entry.
        """
        rows, path = self.rows(), self.folder / "tuned.csv"
        lines = csv_rows(rows, list(own_metrics(self.manifest())))
        write_file(self.folder / "results.csv", csv_text(*lines))
        tuned = [row for row in rows if row["tune"] and row["status"] == "ok"]
        if replayed and path in Inputs([replayed]):
            tuned = with_stored(tuned, path)
        if tuned:
            write_file(path, tuned_text(tuned))
        else:
            path.unlink(missing_ok=True)
        return rows
