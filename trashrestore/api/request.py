"""What a user asks of ``deblur``. It is checked for a picture, or for a z-stack, when one comes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from trashrestore.api.deblurring import GivenPsf, Task
from trashrestore.base import words
from trashrestore.base.machine import lazy, memory
from trashrestore.errors import InputError, warn
from trashrestore.inputs.optics import parse_optics
from trashrestore.io.images import Picture
from trashrestore.io.stacks.opening import parse_axes, parse_voxel
from trashrestore.methods import hybrid_fast
from trashrestore.photo import defaults
from trashrestore.photo.pipeline import Options
from trashrestore.solving.method import Method

_UNITS = {"": 1e9, "g": 1e9, "gb": 1e9, "gib": 2**30, "m": 1e6, "mb": 1e6, "mib": 2**20}


def _stack_default() -> Method:
    from trashrestore.methods import framelet_3d  # each method that is loaded slows the start

    return framelet_3d.METHOD


def _parse_memory(given: object) -> int:
    if given is None:
        return min(int(defaults.MEMORY * 1e9), max(memory() * 3 // 4, 5 * 10**8))
    amount, unit = re.split(r"\s*(?=[a-z]*$)", words.tidy(str(given)).lower(), maxsplit=1)
    if unit not in _UNITS or not amount:
        raise InputError(f"write the memory as in 4GB or 800MB, not {str(given)[:40]!r}")
    size = words.number(amount, "memory") * _UNITS[unit]
    return int(words.bounded(size / 1e9, "memory, in GB,", 0.1, 1e5) * 1e9)


@dataclass(frozen=True)
class StackOptions:
    """What a user says of a stack, and of how it is to be run."""

    axes: str | None = None
    voxel: dict[str, float] = field(default_factory=dict)
    psf_voxel: dict[str, float] = field(default_factory=dict)
    offset: float | None = None
    memory: int = 0  # bytes
    scheduler: str | None = None

    @classmethod
    def checked(
        cls,
        axes: object = None,
        voxel: object = None,
        psf_voxel: object = None,
        offset: object = None,
        memory: object = None,
        scheduler: str | None = None,
    ) -> "StackOptions":
        """Return the options as a user gave them, or refuse one."""
        return cls(
            None if axes is None else parse_axes(axes),
            {} if voxel is None else parse_voxel(voxel),
            {} if psf_voxel is None else parse_voxel(psf_voxel, "PSF's voxel"),
            None if offset is None else words.bounded(offset, "offset", -1e30, 1e30),
            _parse_memory(memory),
            scheduler,
        )


@dataclass(frozen=True)
class Request:
    """The arguments of ``deblur``, as flags or as keywords."""

    psf: GivenPsf
    method: Method | None  # None for the default, which a z-stack has its own of
    params: Mapping[str, object]
    options: Mapping[str, Any]  # the rest of what ``Options.checked`` takes
    about_psf: Mapping[str, Any]  # the keywords of ``Task.checked``
    stack: StackOptions
    as_flags: bool
    mask: Picture | None = None

    def spelt(self, key: str, then: str = "") -> str:
        """Return a keyword as the user would write it; ``then`` is " " if a value is to follow."""
        return f"--{key.replace('_', '-')}{then}" if self.as_flags else key + then.replace(" ", "=")

    @lazy
    def for_pictures(self) -> Task:
        """What is done to a picture, or to each plane of a series."""
        method = self.method or hybrid_fast.METHOD
        method.check_takes(varying_blur=False)
        options = Options.checked(method, self.params, **self.options)
        task = Task.checked(options, self.psf, self.as_flags, **self.about_psf)
        return replace(task, mask=self.mask, voxel=self.stack.voxel)

    @lazy
    def for_volumes(self) -> Options:
        """The options for a z-stack. Those that it cannot take are refused, or warned of."""
        method = self.method or _stack_default()
        method.stack_solver()
        given = [key for key, value in self.about_psf.items() if value]
        if unusable := given + ["mask"] * bool(self.mask):
            raise InputError(f"{self.spelt(unusable[0])} is for pictures, and not for a z-stack")
        options = Options.checked(method, self.params, **self.options)
        unused = {
            "sigma": options.sigma is not None,
            "tone": options.tone not in (defaults.TONE, "linear"),
            "boundary": options.boundary != defaults.BOUNDARY,
        }
        if names := ", ".join(self.spelt(key) for key, is_given in unused.items() if is_given):
            warn(f"{names} has no effect on a z-stack, whose values are photons within open faces")
        return options

    def check(self, has_stacks: bool) -> dict[str, Any]:
        """Refuse what would fail on every file, and return what --json says of them all."""
        if has_stacks:  # whether each has a z is not known yet
            method = self.method or _stack_default()
            options = Options.checked(method, {}, **self.options)
            psf: object = optics.name if (optics := parse_optics(self.psf)) else self.psf
        else:
            task = self.for_pictures
            options, psf = task.options, task.psf_name
        return {
            "psf": psf,
            "method": options.method.name,
            "trained": options.method.is_trained,
            "boundary": options.boundary,
            "strength": options.strength,
        }

    def warn_of_stack_options(self, name: object) -> None:
        """Say which options for stacks have no effect on a lone picture."""
        given = {key: getattr(self.stack, key) for key in ("offset", "psf_voxel", "scheduler")}
        keys = [key for key, value in given.items() if value not in (None, {})]
        if names := ", ".join(map(self.spelt, keys)):
            warn(f"{name} is one picture, so {names} has no effect")
