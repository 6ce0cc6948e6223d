"""What a results folder keeps of its run's own inputs: the spec, the user's code and versions."""

from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from trashrestore.io.files import write_file
from trashrestore.plugins.imports import digest
from trashrestore.plugins.sources import Sources, relative_path

INPUTS = "inputs"
SPEC, REQUIREMENTS, OBJECTS = "spec.yaml", "requirements.txt", "objects.py"


@cache
def _requirements() -> str:
    found = (each.metadata for each in metadata.distributions())
    return "".join(
        sorted({f"{each['Name']}=={each['Version']}\n" for each in found}, key=str.lower)
    )


@dataclass(frozen=True)
class Snapshot:
    """A spec as it was written, with the code that it names."""

    text: bytes
    sources: Sources
    objects: str | None  # the code of a dict's live objects; None if it has none
    folder: Path  # that its paths start from
    tune: bool  # whether --tune was given

    def save(self, results: Path) -> dict[str, Any]:
        """Write it into a results folder, and return what the manifest records of it."""
        inputs, stored = results / INPUTS, {}
        for named, files in self.sources.items():
            stored[named] = f"{Path(named).stem}-{digest(files.items())[:12]}"
            for name, content in files.items():
                write_file(inputs / stored[named] / name, content)
        write_file(inputs / SPEC, self.text)
        write_file(inputs / REQUIREMENTS, _requirements())
        if self.objects:
            write_file(inputs / OBJECTS, self.objects)
        else:
            (inputs / OBJECTS).unlink(missing_ok=True)
        return {
            "folders": [relative_path(self.folder.resolve(), results.resolve()), str(self.folder)],
            "sources": stored,
            "has_objects": self.objects is not None,
            "tune": self.tune,
        }
