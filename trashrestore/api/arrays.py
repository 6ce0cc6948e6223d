"""The library's plain functions on arrays."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from trashrestore.api.deblurring import GivenPsf, Task, deblur_picture, parse_grid, parse_size
from trashrestore.api.request import Request, StackOptions
from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume, name_axes
from trashrestore.base.scale import check_sigma, guess_white
from trashrestore.errors import InputError, warn
from trashrestore.inputs.optics import parse_optics
from trashrestore.inputs.psf import normalise, one_kernel, parse_blur
from trashrestore.inputs.psf_repair import read_psf
from trashrestore.inputs.stack_psf import stack_blur
from trashrestore.inputs.tags import parse_tone
from trashrestore.io.images import Picture, split_alpha
from trashrestore.io.stacks.opening import with_axes
from trashrestore.io.stacks.stack import UNKNOWN, Stack
from trashrestore.photo import defaults, storage
from trashrestore.photo.picture import Photo
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.noise import Seed, parse_seed
from trashrestore.physics.observation import BOUNDARIES
from trashrestore.plugins.own_method import as_method
from trashrestore.solving.network import as_module

_NAME = "the image"


def kernel(psf: GivenPsf, shape: tuple[int, ...] | None = None) -> Array:
    """Return a unit-sum kernel, centred at ``shape // 2``, from an array, a file or a name.

    A blur that varies is a field of such kernels, as (rows, columns, height, width). That of a
    shake with roll depends on the picture's ``shape``. Optics with their voxel give a (z, y, x)
    PSF, as in ``"widefield:1.4,520,1.515,voxel=0.2x0.08x0.08"``.

    >>> kernel("motion:3,45").round(4)[1].tolist()
    [0.0754, 0.3215, 0.0754]
    """
    if not isinstance(psf, str | os.PathLike):
        return normalise(psf)
    blur = stack_blur(psf) if parse_optics(psf) else None
    if (blur := blur or parse_blur(os.fspath(psf))).poses and blur.varies:
        if shape is None:
            raise InputError(f"the kernels of {blur.name} depend on the picture; give its shape")
        if np.ndim(shape) != 1 or len(shape) < 2:
            raise InputError(f"shape must be (rows, columns), not {shape!r}")
        return blur.over(tuple(words.whole(n, "each side of shape", 1, 10**5) for n in shape[:2]))
    return blur.kernel


def degrade(
    image: Array, psf: GivenPsf, sigma: float, *, seed: Seed = "matlab", boundary: str = "periodic"
) -> Array:
    """Return f = Au + σn as ``restore run`` makes it: float64, neither rounded nor clipped.

    With ``boundary="open"`` the rim that wrapping would reach is cut off. A (z, y, x) stack
    takes a PSF of three dimensions.

    >>> degrade(np.zeros((3, 1)), "none", 1).round(5).ravel().tolist()
    [1.16495, 0.62684, 0.07508]
    """
    in_3d = stack_blur(psf) if is_volume(np.shape(image)) else None
    in_3d = in_3d if in_3d and in_3d.kernel.ndim == 3 else None
    clean = np.array(image if in_3d else split_alpha(np.asarray(image), _NAME)[0], np.float64)
    level = words.bounded(sigma, "sigma", 0, 1e300)
    check_sigma(level, guess_white(np.asarray(image)))
    borders = words.choose(boundary, BOUNDARIES, "boundary")
    if in_3d:
        simulation = Simulation(in_3d.kernel, level, boundary=borders)
    else:
        blur = read_psf(psf)
        simulation = Simulation(one_kernel(blur, clean), level, boundary=borders, poses=blur.poses)
    return simulation.degrade(clean, parse_seed(seed)).pixels


def estimate_psf(
    image: Array,
    size: int | None = None,
    *,
    tone: str = defaults.TONE,
    mask: Array | None = None,
    field: bool = False,
) -> Array:
    """Return the kernel that blurred a picture, with a sum of one and its centroid in the middle.

    Args:
        image: As for :func:`deblur`, as are ``tone`` and ``mask``.
        size: The most that the blur may measure, in pixels; chosen from the picture if None.
        field: Look for roll too, as :func:`deblur` does. Where a field of kernels explains the
            picture better than one, the result is that, as (rows, columns, height, width).

    Warns:
        InputWarning: If the picture is sharp, or no kernel can be trusted. The result is ``[[1]]``.

    >>> from skimage import data
    >>> blurred = degrade(data.camera()[64:320, 128:384], "motion:13,0", 1, boundary="open")
    >>> found = estimate_psf(blurred)
    >>> bool(found[len(found) // 2].sum() > 0.6), 13 <= found.shape[1] <= 19
    (True, True)
    """
    from trashrestore.photo.estimate import estimate_kernel

    photo = Photo.of(np.asanyarray(image), mask=mask)
    roll = words.boolean(field, "field")
    found = estimate_kernel(photo, parse_size(size), parse_tone(tone), roll=roll)
    if not found.is_blurred:
        warn(f"{_NAME} {found.verdict.value}{found.verdict.advice(as_flags=False)}")
    return found.kernel.copy()


def measure_psf(
    image: Array,
    size: int | None = None,
    *,
    grid: int | None = None,
    tone: str = defaults.TONE,
    mask: Array | None = None,
) -> Array:
    """Return the kernel, or the field of kernels, that a picture's stars or beads show.

    Args:
        image: As for :func:`deblur`, as are ``tone`` and ``mask``.
        size: The most that a point may measure, in pixels; chosen from the picture if None.
        grid: The number of kernels along each side of a field; 1 gives one kernel. If None, the
            result is a field of 9 by 9 only where the points differ across the picture.

    >>> stars = np.zeros((120, 120))
    >>> stars[30::30, 30::30] = 5000
    >>> found = measure_psf(degrade(stars + 20, "gaussian:1.5", 1))
    >>> found.ndim, round(float(found.max()), 2)
    (2, 0.07)
    """
    from trashrestore.photo.measure import measure_kernel

    photo = Photo.of(np.asanyarray(image), mask=mask)
    return measure_kernel(photo, parse_grid(grid), parse_size(size), parse_tone(tone)).kernel


def deblur(
    image: Array,
    psf: GivenPsf = defaults.PSF,
    *,
    psf_size: int | None = None,
    sigma: float | None = None,
    method: str | Callable[..., Any] = defaults.METHOD,
    boundary: str = defaults.BOUNDARY,
    mask: Array | None = None,
    strength: float = 1.0,
    tile: int = defaults.TILE,
    tone: str = defaults.TONE,
    dtype: Any = None,
    psf_oversample: float | None = None,
    psf_tone: str | None = None,
    refine_psf: bool | None = None,
    trust_pixels: bool | None = None,
    axes: str | None = None,
    voxel: Sequence[float] | str | None = None,
    psf_voxel: Sequence[float] | str | None = None,
    offset: float | None = None,
    memory: float | str | None = None,
    **params: Any,
) -> Array:
    """Restore a picture that is already blurred. No argument is changed.

    Args:
        image: (row, column) or (row, column, channel), of any real type and on any scale.
            Alpha, a second or fourth channel, is kept. NaN pixels count as missing.
            With ``axes``, it may be a stack.
        psf: The kernel or field, as for :func:`kernel`. ``"none"`` denoises or inpaints. It may be
            as measured: on a background, centred at the corner, or with a layer for each colour.
            ``"auto"`` estimates it; where :func:`estimate_psf` warns, the image is left as it is.
            ``"at:X,Y"`` takes it from the streak or star at column X and row Y.
            For a z-stack it is a (z, y, x) PSF or bead, one for each channel as (channel, z, y, x),
            or optics such as ``"widefield:1.4,520,1.515"``.
        psf_size: The most that an estimated blur may measure, in pixels.
        sigma: The noise's standard deviation in the image's units; estimated if None.
        method: A name from ``restore methods``, or a function decorated with :func:`method`.
            A function of the picture alone, or a ``torch.nn.Module``, is given no kernel.
            The default for a z-stack is ``"framelet-3d"``.
        boundary: ``"open"``, or ``"periodic"`` if the blur wrapped around.
        mask: True or white where a pixel was observed.
        strength: Above 1 is sharper, below 1 smoother. It divides σ.
        tile: The largest side of a tile, less its overlap; 0 solves in one piece.
        tone: How values relate to light: ``"srgb"``, ``"linear"``, ``"pq"``, ``"hlg"``,
            ``"bt709"``, or ``"auto"`` to choose between the first two.
        dtype: ``"float32"``; ``"auto"`` for that where the image's type would lose over 1% of the
            light; or ``"same"``, as by default.
        psf_oversample: How many times as finely as the image the kernel is sampled.
        psf_tone: The kernel's tone curve, in place of what its file's tags say.
        refine_psf: Whether to take the kernel as a first guess, and improve it against the image.
        trust_pixels: Whether to take every pixel as a measurement, and set none aside.
        axes: A stack's axes, such as ``"ZYX"`` or ``"TZCYX"``. Each channel and time point is
            solved by itself; with no Z, as a picture.
        voxel: Its (z, y, x) size in µm, which optics need.
        psf_voxel: That of a bead, which is then resampled to ``voxel``.
        offset: The value of a stack's voxel that no light reaches; estimated if None.
        memory: The GB that a stack's tiles may take, beside the arrays themselves; 2 if None.
        **params: The method's own parameters, which refer to a picture scaled to 0-255.
            One that is named as one of the last ten keywords takes that keyword's value.

    Returns:
        An array of the image's shape and units, and by default its type. Integers are rounded and
        clipped, with a warning if that loses over 1% of the light.

    Warns:
        InputWarning: If the kernel does not fit the image, or the image is interlaced.

    Raises:
        InputError: A ValueError whose message names the cause.

    >>> from skimage import data
    >>> from trashrestore import psnr
    >>> clean = data.camera()[100:228, 200:328]
    >>> blurred = degrade(clean, "motion:9,30", sigma=2)
    >>> sharp = deblur(blurred, "motion:9,30", boundary="periodic")
    >>> psnr(clean, sharp) > psnr(clean, blurred) + 6
    True
    """
    from trashrestore.plugins.registry import find_method

    chosen = find_method(method) if isinstance(method, str) else as_method(as_module(method))
    # Users' methods could have parameters of these names before deblur did.
    ours: dict[str, Any] = {"dtype": dtype, "psf_oversample": psf_oversample, "psf_tone": psf_tone}
    ours |= {"refine_psf": refine_psf, "trust_pixels": trust_pixels}
    of_stacks = {"axes": axes, "voxel": voxel, "psf_voxel": psf_voxel, "offset": offset}
    ours |= (of_stacks := of_stacks | {"memory": memory})
    taken = [key for key in ours if key in chosen.parameters and ours[key] is not None]
    params |= {key: ours.pop(key) for key in taken}
    wanted = ours.pop("dtype", None)
    wanted = storage.SAME if wanted is None else wanted
    trusts = ours.pop("trust_pixels", None) or False
    said = StackOptions.checked(**{key: ours.pop(key, None) for key in of_stacks})
    options = {"sigma": sigma, "boundary": boundary, "strength": strength, "tile": tile}
    options |= {"tone": tone, "dtype": wanted, "trust_pixels": trusts}
    named = None if method is defaults.METHOD else chosen
    masked = None if mask is None else Picture(np.asarray(mask))
    request = Request(
        psf, named, params, options, {"psf_size": psf_size} | ours, said, False, masked
    )
    if said.axes and said.axes != Picture(np.asarray(image)).axes:
        from trashrestore.api.stack_work import deblur_stack

        stack = with_axes(Stack(np.asarray(image), ""), _NAME, said.axes, said.voxel)
        return deblur_stack(stack, request, _NAME)
    if not said.axes and UNKNOWN in name_axes(np.shape(image)):
        raise InputError(
            f"{_NAME} is a stack of shape {np.shape(image)}; name its axes, as in axes='ZYX', "
            "or give one picture, with its channels last"
        )
    request.warn_of_stack_options(_NAME)
    return _deblur_picture(image, request.for_pictures)


def _deblur_picture(image: Array, task: Task) -> Array:
    result = deblur_picture(Picture(np.asanyarray(image)), task, _NAME)
    if result.estimate and not result.restored:
        verdict = result.estimate.verdict
        warn(f"{_NAME} {verdict.value}{verdict.advice(as_flags=False)}")
        return np.array(result.pixels)
    for doubt in result.warnings(_NAME, task, as_flags=False):
        warn(doubt)
    if result.restored and result.restored.loss.matters and task.options.dtype == storage.SAME:
        lost = result.restored.loss.describe(result.pixels.dtype)
        warn(f"the result loses {lost}; dtype='float32' keeps it")
    return result.pixels
