"""The PSF of each of a stack's channels: computed from the optics, or measured on a bead."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array, Shape
from trashrestore.errors import InputError, warn
from trashrestore.inputs.optics import TypedOptics, parse_optics
from trashrestore.inputs.psf import NamedKernel, normalise, parse_blur, read_blur
from trashrestore.inputs.psf_repair import is_auto
from trashrestore.io.files import locate
from trashrestore.io.stacks.opening import holds_stack, open_stack
from trashrestore.io.stacks.stack import SPACE, Stack
from trashrestore.io.stacks.volumes import MAX_VOXELS
from trashrestore.physics.optics import Optics, computed_psf, core_widths

_SAME_SIZE = 0.01  # voxels that differ by less are not resampled
_LEAST_CORE = 1.5  # voxels across half of a well-sampled PSF's height
_LARGEST_VOXEL = 25  # µm; past it, a file's resolution is that of paper


class ChannelPsf(NamedTuple):
    """A centred (z, y, x) PSF with a sum of one, and a phrase on where it came from."""

    values: Array
    origin: str


@dataclass(frozen=True)
class Beads:
    """A measured or ready-made PSF as it was given: one for all channels, or one for each."""

    name: str
    stack: Stack

    @property
    def is_one_psf(self) -> bool:
        """Whether it can only be one 3-D PSF, and neither a kernel's colours nor a field."""
        return self.stack.size("C") == 1 and self.stack.size("X") > 4


StackPsf = TypedOptics | Beads


def read_beads(given: Any, voxel: dict[str, float], base: Path = Path()) -> Beads | None:
    """Return the 3-D PSF in a file or an array, or None if that is not what it holds."""
    if not isinstance(given, str | os.PathLike):
        return _as_beads("the PSF", Stack(np.asarray(given), ""), voxel)
    name, path = os.fspath(given), locate(os.fspath(given), base)
    return _as_beads(name, open_stack(path, "PSF"), voxel) if holds_stack(path) else None


def _as_beads(name: str, stack: Stack, voxel: dict[str, float]) -> Beads | None:
    shape = stack.values.shape
    if sum(side > 1 for side in shape) < 3 or (
        "C" in stack.axes and len(shape) == 3 and shape[0] < 5
    ):
        return None
    if stack.dtype.kind not in "buif":
        raise InputError(f"{name} holds {stack.dtype} values, not real numbers")
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(f"{name} has over {MAX_VOXELS} voxels; crop it to the bead")
    if not stack.axes or "Z" not in stack.axes or "Q" in stack.axes:  # a PSF can have no others
        if len(shape) > 4:
            raise InputError(f"{name} has the shape {shape}, but a PSF is ZYX or CZYX")
        stack = stack.renamed("CZYX"[-len(shape) :])
    if len(stack.places) != stack.size("C"):
        raise InputError(f"{name} has the axes {stack.axes}, but a PSF is ZYX or CZYX")
    return Beads(name, Stack(stack.values, stack.axes, stack.voxel | voxel))


def holds_3d_psf(given: Any) -> bool:
    """Tell whether a file or an array holds a 3-D PSF, and neither colours nor a field."""
    beads = read_beads(given, {})
    return bool(beads and beads.is_one_psf)


def read_stack_psf(given: Any, voxel: dict[str, float], name: object) -> StackPsf:
    """Return what is to give a z-stack its PSF, or refuse a kernel of two dimensions."""
    if isinstance(given, str) and is_auto(given):
        return TypedOptics()
    if found := parse_optics(given) or read_beads(given, voxel):
        return found
    if isinstance(given, str | os.PathLike) and not holds_stack(path := locate(os.fspath(given))):
        # An array that is only three or four wide would be colours, beside a picture.
        is_array = path.suffix.lower() == ".npy" and path.is_file()
        if is_array and (beads := _as_beads(os.fspath(given), open_stack(path, "PSF"), voxel)):
            return beads
        read_blur(os.fspath(given))  # it says what is wrong with a name or a file
    raise InputError(
        f"{name} is a z-stack, so its PSF needs three dimensions: a bead's stack, or optics "
        "such as widefield:1.4,520,1.515; to restore each plane by itself, name its Z axis T"
    )


def _voxel(stack: Stack, axes: str, name: object, flag: str) -> list[float]:
    if any(stack.voxel.get(axis, math.inf) > _LARGEST_VOXEL for axis in axes):
        example = ",".join(("0.2", "0.08", "0.08")[-len(axes) :])
        raise InputError(
            f"a PSF from the optics needs the size of the voxels, which {name} does not state; "
            f"give it in µm, as in {flag}{example}"
        )
    return [stack.voxel[axis] for axis in axes]


def _describe(optics: Optics) -> str:
    parts = [f"{optics.aperture:g}", f"{optics.wavelength * 1000:.4g}", f"{optics.index:g}"]
    if optics.sample_index != optics.index:
        parts += [f"sample={optics.sample_index:g}", f"depth={optics.depth:.3g}"]
    if optics.excitation and optics.excitation != optics.wavelength:
        parts.append(f"excitation={optics.excitation * 1000:.4g}")
    parts += [f"pinhole={optics.pinhole:.3g}"] * bool(optics.pinhole)
    return f"{optics.microscope}:{','.join(parts)}"


def _sizes(sizes: Any) -> str:
    return "×".join(f"{size:.2g}" for size in sizes)


def from_optics(typed: TypedOptics, stack: Stack, name: object, flag: str) -> list[ChannelPsf]:
    """Compute each channel's PSF, with a warning if the voxels are too large for it.

    For a stack of one plane, it is the focal plane alone. ``flag`` is how a voxel is given.
    """
    stack = replace(stack, voxel=stack.voxel | typed.voxel)
    channels, is_flat = typed.for_channels(stack, name), stack.size("Z") == 1
    voxel = _voxel(stack, SPACE[is_flat:], name, flag)
    finest = np.min([each.nyquist for each in channels], axis=0)[is_flat:]
    if (np.array(voxel) > 1.05 * finest).any():
        warn(
            f"{name} is undersampled: its voxels are {_sizes(voxel)} µm, and its optics resolve "
            f"detail that needs {_sizes(finest)}; that detail cannot be restored"
        )
    z, y, x = [1.0] * is_flat + voxel
    made = {each: computed_psf(each, (z, y, x), is_flat) for each in set(channels)}
    return [ChannelPsf(made[each], _describe(each)) for each in channels]


def from_beads(beads: Beads, stack: Stack, name: object) -> list[ChannelPsf]:
    """Prepare each channel's PSF, on the stack's voxels where both sizes are known."""
    from trashrestore.inputs.beads import from_bead

    own, count = beads.stack, stack.size(stack.channel_axis)
    if own.size("C") not in (1, count):
        channels = words.counted(count, "channel")
        raise InputError(f"{beads.name} has {own.size('C')} channels, but {name} has {channels}")
    steps = np.array([stack.voxel.get(a, math.nan) / own.voxel.get(a, math.nan) for a in SPACE])
    steps[~(np.abs(steps - 1) > _SAME_SIZE)] = 1
    if steps.max() > 20 or steps.min() < 0.1:
        raise InputError(
            f"the voxels of {name} are {_sizes(steps)} times those of {beads.name}; "
            "check both sizes"
        )
    made = []
    for place in own.places:
        psf, done = from_bead(own.read(place), steps, beads.name)
        made.append(ChannelPsf(psf, beads.name + f" ({', '.join(done)})" * bool(done)))
        if (core := core_widths(psf)).min() < _LEAST_CORE:
            warn(
                f"{name} is undersampled: its PSF is {_sizes(core)} voxels wide at half its "
                "height, and should be 2; finer detail cannot be restored"
            )
    return made * (count // len(made))


def lone_psf(typed: TypedOptics, voxel: dict[str, float], flag: str) -> ChannelPsf:
    """Compute the PSF of optics that have no stack to complete them. Two sizes give one plane."""
    voxel = voxel | typed.voxel
    if not voxel:
        raise InputError(f"{typed.name} needs the size of the voxels in µm, as in {flag}")
    like = Stack(np.empty((1 + ("Z" in voxel), 1, 1)), SPACE, voxel)
    return from_optics(typed, like, "the blur", flag)[0]


def stack_blur(given: Any, base: Path = Path()) -> NamedKernel | None:
    """Return the blur that optics name, or a file's or an array's 3-D PSF just as it is."""
    if typed := parse_optics(given):
        psf = lone_psf(typed, {}, f"{typed.name},voxel=0.2x0.08x0.08").values
        return NamedKernel(typed.name, psf if len(psf) > 1 else psf[0])
    if not ((beads := read_beads(given, {}, base)) and beads.is_one_psf):
        return None
    values = beads.stack.read(beads.stack.places[0])
    psf = normalise(values.reshape(len(values), -1), beads.name).reshape(values.shape)
    return NamedKernel(beads.name.replace("\\", "/"), psf)


def parse_any_blur(text: str) -> NamedKernel:
    """Return a picture's blur or a z-stack's, as it was typed."""
    return stack_blur(text) or parse_blur(text)


def check_fits(psf: Array, shape: Shape, name: object) -> None:
    """Refuse a PSF whose core is larger than the stack. Its faint parts may reach beyond."""
    if ((core := core_widths(psf)) > shape).any():
        raise InputError(
            f"the PSF does not fit {name}: it is {'×'.join(f'{n:.0f}' for n in core)} voxels at "
            f"half its height, and the stack is {'×'.join(map(str, shape))}; "
            "check the voxels' sizes"
        )
