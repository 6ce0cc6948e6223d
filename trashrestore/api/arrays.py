"""The library's plain functions on arrays."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.scale import check_sigma, white_of
from trashrestore.errors import InputError, warn
from trashrestore.inputs.psf_repair import is_auto, kernel_for, parse_size, read_psf
from trashrestore.io.images import split_alpha
from trashrestore.photo import defaults, storage
from trashrestore.photo.estimate import Estimate, estimate_kernel
from trashrestore.photo.pipeline import Options, parse_tone, restore_photo
from trashrestore.physics.degrade import Case
from trashrestore.physics.kernels import normalise, parse_blur, single
from trashrestore.physics.noise import parse_seed
from trashrestore.physics.observation import BOUNDARIES
from trashrestore.plugins.own_method import as_method
from trashrestore.plugins.registry import find_method

Psf = Array | str | os.PathLike[str]


def kernel(psf: Psf) -> Array:
    """A unit-sum kernel, centred at ``shape // 2``, from an array, a file or a name.

    >>> kernel("motion:3,45").round(4)[1].tolist()
    [0.0754, 0.3215, 0.0754]
    """
    return parse_blur(os.fspath(psf))[1] if isinstance(psf, str | os.PathLike) else normalise(psf)


def degrade(
    image: Array, psf: Psf, sigma: float, *, seed: int | str = "matlab", boundary: str = "periodic"
) -> Array:
    """f = Au + σn as ``restore run`` makes it: float64, neither rounded nor clipped.

    With ``boundary="open"`` the rim that wrapping would reach is cut off.

    >>> degrade(np.zeros((3, 1)), "none", 1).round(5).ravel().tolist()
    [1.16495, 0.62684, 0.07508]
    """
    clean = split_alpha(np.asarray(image), "the image")[0].astype(np.float64)
    level = words.bounded(sigma, "sigma", 0, 1e300)
    check_sigma(level, white_of(np.asarray(image)))
    borders = words.choose(boundary, BOUNDARIES, "boundary")
    case = Case("", single(read_psf(psf), clean), level, boundary=borders)
    return case.observe(clean, parse_seed(seed))[1].image


def _estimate(image: Array, size: int | None, tone: str, mask: Array | None) -> Estimate:
    found = estimate_kernel(np.asanyarray(image), parse_size(size), tone=tone, mask=mask)
    if not found.is_blurred:
        warn(f"the image {found.verdict.value}")
    return found


def estimate_psf(
    image: Array, size: int | None = None, *, tone: str = defaults.TONE, mask: Array | None = None
) -> Array:
    """The kernel that blurred a picture, with a sum of one and its centroid in the middle.

    Args:
        image: As for :func:`deblur`, as are ``tone`` and ``mask``.
        size: The most that the blur may measure, in pixels; chosen from the picture if None.

    Warns:
        InputWarning: If the picture is sharp, or no kernel can be trusted. The result is ``[[1]]``.

    >>> from skimage import data
    >>> blurred = degrade(data.camera()[64:320, 128:384], "motion:13,0", 1, boundary="open")
    >>> found = estimate_psf(blurred)
    >>> bool(found[len(found) // 2].sum() > 0.6), 13 <= found.shape[1] <= 19
    (True, True)
    """
    return _estimate(image, size, parse_tone(tone), mask).kernel.copy()


def deblur(
    image: Array,
    psf: Psf = defaults.PSF,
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
    **params: Any,
) -> Array:
    """Restore a picture that is already blurred. No argument is changed.

    Args:
        image: (row, column) or (row, column, channel), of any real type and on any scale.
            Alpha, a second or fourth channel, is kept. NaN pixels count as missing.
        psf: The kernel, as for :func:`kernel`. ``"none"`` denoises or inpaints. It may be as
            measured: on a background, centred at the corner, or with a layer for each colour.
            ``"auto"`` estimates it; where :func:`estimate_psf` warns, the image is left as it is.
        psf_size: The most that an estimated blur may measure, in pixels.
        sigma: The noise's standard deviation in the image's units; estimated if None.
        method: A name from ``restore methods``, or a function decorated with :func:`method`.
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
        **params: The method's own parameters, which refer to a picture scaled to 0-255.
            One that is named as one of the last three keywords takes that keyword's value.

    Returns:
        An array of the image's shape and units, and by default its type. Integers are rounded and
        clipped, with a warning if that loses over 1% of the light.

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
    chosen = find_method(method) if isinstance(method, str) else as_method(method)
    # Users' methods could have parameters of these names before deblur did.
    ours = {"dtype": dtype, "psf_oversample": psf_oversample, "psf_tone": psf_tone}
    ours = {key: value for key, value in ours.items() if value is not None}
    params |= {key: ours.pop(key) for key in list(ours) if key in chosen.parameters}
    wanted = ours.pop("dtype", storage.SAME)
    options = Options.checked(chosen, params, sigma, boundary, strength, tile, tone, wanted)
    storage.check_holds(np.asarray(image), options.dtype, "the image")
    if isinstance(psf, str) and is_auto(psf):
        if ours:
            raise InputError(f"{min(ours)} is for a kernel that is given, but psf is estimated")
        found = _estimate(image, psf_size, options.tone, mask)
        if not found.is_blurred:
            return storage.unchanged(np.array(image), options.dtype)
        blur = found.kernel
    elif psf_size is not None:
        raise InputError("psf_size is for a kernel that is estimated, but psf is given")
    else:
        given = read_psf(psf, ours.get("psf_oversample"), ours.get("psf_tone"))
        blur = kernel_for(given, split_alpha(np.asarray(image), "the image")[0])
    restored = restore_photo(np.asanyarray(image), blur, options, mask)
    if restored.loss.matters and options.dtype == storage.SAME:
        lost = restored.loss.describe(restored.pixels.dtype)
        warn(f"the result loses {lost}; dtype='float32' keeps it")
    return restored.pixels
