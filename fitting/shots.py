"""Simulated photographs as people take them, for fitting the estimate of a kernel.

A shot may have dim light, lamps far past white, a long trail that lingers, roll, a subject that
stays sharp, a contrast curve, sharpening, resizing and JPEG. Some are sharp, and some are print.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import scipy.signal
from PIL import Image, ImageDraw, ImageOps

from trashrestore import kernel
from trashrestore.base.scale import to_bytes
from trashrestore.blind.scene import resized
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.physics.camera import compress, demosaic, expose, mosaic
from trashrestore.physics.kernels import NO_BLUR, trim
from trashrestore.physics.tone import decode_srgb, encode_srgb

STEPS, POSES = 1500, 30  # instants of an exposure, for a kernel and for a whole picture
KINDS = ["shake", "roll", "line", "disk", "soft", "sharp"]


@dataclass(frozen=True)
class Mix:
    """The shares of shots that have each of ``KINDS`` of blur, that are print, and with two."""

    kinds: tuple[float, ...]
    printed: float
    partial: float


COMMON = Mix((0.56, 0.06, 0.05, 0.07, 0.02, 0.24), 0.12, 0.17)
HARD = Mix((0.36, 0.03, 0.16, 0.17, 0.02, 0.26), 0.18, 0.36)  # more of what is rare and misleading
UNEVEN = Mix((0.5, 0, 0.25, 0.25, 0, 0), 0.1, 0.55)
FIRST_HARD, FIRST_UNEVEN = 520, 10_000  # shots' numbers


@dataclass(frozen=True)
class Shot:
    """A file's pixels and tags, the same picture with no blur or noise, and what blurred it."""

    pixels: np.ndarray
    tags: Tags
    truth: np.ndarray
    kernel: np.ndarray  # at the centre
    kind: str


def log_uniform(draws, least, most):
    return float(np.exp(draws.uniform(np.log(least), np.log(most))))


def smooth_noise(draws, rows, scale):
    wander = scipy.ndimage.gaussian_filter1d(draws.normal(size=(rows, 3 * STEPS)), scale * STEPS)
    return wander[:, STEPS:-STEPS] / wander.std()


def camera_path(draws, size):
    """Return (down, across) and roll at each instant. The velocity wanders, and may linger."""
    drift = draws.normal(0, draws.choice([0.6, 0.6, 0.6, 4]), (3, 1))  # the last is near to a line
    velocity = smooth_noise(draws, 3, log_uniform(draws, 0.03, 0.25)) + drift
    velocity += draws.choice([0, 0, 0.6]) * smooth_noise(draws, 3, 0.012)
    velocity *= np.exp(draws.uniform(0, 1) * smooth_noise(draws, 1, 0.1))
    path = np.cumsum(velocity, axis=1)
    path -= path.mean(axis=1, keepdims=True)
    return path[:2] * size / np.ptp(path[:2], axis=1).max(), path[2] / np.ptp(path[2])


def trail(path, weights=1.0, width=0.45):
    """Return the kernel of a (2, instant) path."""
    reach = int(np.abs(path).max()) + 3
    places = np.arange(-reach, reach + 1)[:, None]
    down, across = (np.exp(-((places - axis) ** 2) / (2 * width**2)) for axis in path)
    psf = (down * weights) @ across.T
    psf[psf < 1e-3 * psf.max()] = 0
    return trim(psf / psf.sum())


def rolled(draws, light):
    """Return the light of a camera that turned about a point in the picture, which stays sharp."""
    shape, total = np.array(light.shape[:2]), np.zeros_like(light)
    pivot, roll = shape * draws.normal(0.5, 0.15, 2), camera_path(draws, 1)[1][:: STEPS // POSES]
    for angle in roll * draws.uniform(10, 30) / np.hypot(*shape / 2):  # pixels, at a corner
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        for channel in range(light.shape[2]):
            total[..., channel] += scipy.ndimage.affine_transform(
                light[..., channel], turn, pivot - turn @ pivot, order=1, mode="reflect"
            )
    return total / POSES


def shake(draws, shape):
    """Return one kernel, or a grid of them if the camera also rolled a little."""
    longest = min(200, min(shape) / 3.5)
    size = log_uniform(draws, 3, 12) if draws.random() < 0.22 else log_uniform(draws, 9, longest)
    path, roll = camera_path(draws, size)
    flicker = 1 + (draws.random() < 0.08) * np.sin(np.linspace(0, draws.uniform(30, 90), STEPS))
    if draws.random() < 0.45:
        return [trail(path, flicker)]
    roll *= min(size * draws.uniform(0.05, 0.5), draws.uniform(3, 8))  # pixels, at a corner
    places = (np.array(list(np.ndindex(3, 3))) - 1) * shape / np.hypot(*shape)
    return [trail(path + np.outer([x, -y], roll), flicker) for y, x in places]


def blur_kernels(draws, shape, mix):
    kind = draws.choice(KINDS, p=mix.kinds)
    if kind == "roll":  # this is the blur at its pivot
        return kind, [trail(camera_path(draws, log_uniform(draws, 1, 8))[0])]
    if kind == "shake":
        return kind, shake(draws, shape)
    blurs = {
        "line": f"motion:{log_uniform(draws, 4, min(shape) / 4.5)},{draws.integers(180)}",
        "disk": f"disk:{log_uniform(draws, 1.5, min(shape) / 18)}",
        "soft": f"gaussian:{draws.uniform(1.3, 3)}",
        "sharp": "none",
    }
    return kind, [kernel(blurs[kind])]


def blurred(light, kernels):
    """Return (row, column, channel) light under one kernel, or under a 3x3 grid of them."""

    def convolved(psf):
        wide = np.pad(light, [(n // 2, n // 2) for n in psf.shape] + [(0, 0)], "reflect")
        return scipy.signal.fftconvolve(wide, np.float32(psf[..., None]), "valid", axes=(0, 1))

    if len(kernels) == 1:
        return np.maximum(convolved(kernels[0]), 0)
    places = (np.linspace(0, 2, n, dtype=np.float32) for n in light.shape[:2])
    down, across = ([np.maximum(1 - abs(axis - node), 0) for node in range(3)] for axis in places)
    windows = [np.outer(a, b)[..., None] for a in down for b in across]
    return np.maximum(sum(w * convolved(k) for w, k in zip(windows, kernels, strict=True)), 0)


def page(draws, shape):
    """Return print and drawn lines on paper, as an image."""
    paper, ink = (tuple(draws.integers(*span, 3)) for span in ((170, 256), (0, 90)))
    paper, ink = (ink, paper) if draws.random() < 0.15 else (paper, ink)
    sheet = Image.new("RGB", (2 * shape[1], 2 * shape[0]), paper)
    pen, size = ImageDraw.Draw(sheet), log_uniform(draws, 22, 130)
    is_chart = draws.random() < 0.3
    for top in np.arange(0, sheet.height * (not is_chart), size * draws.uniform(1.2, 2.5)):
        letters = draws.choice(list("etaoinshrdlucmfwypgbk    ETANSR0123"), draws.integers(5, 90))
        bold = int(draws.choice([0, size / 30]))
        pen.text(
            (draws.uniform(0, 200), top), "".join(letters), ink, font_size=size, stroke_width=bold
        )
    if is_chart and draws.random() < 0.4:
        y, x = np.indices(sheet.size[::-1]) // size
        sheet.paste(ink, mask=Image.fromarray((x + y * draws.integers(2)) % 2 > 0))
    for _ in range(draws.choice([int(is_chart), 3, 12])):
        box = np.sort(draws.uniform(0, 1, (2, 2)), axis=0) * sheet.size
        outline = [pen.rectangle, pen.ellipse][draws.integers(2)]
        outline(
            box.ravel().tolist(), ink if is_chart else None, ink, width=int(draws.integers(2, 9))
        )
    return sheet.rotate(
        draws.choice([0, draws.normal(0, 6)]), Image.BICUBIC, fillcolor=paper
    ).reduce(2)


def view_of(draws, file, shape):
    """Return a crop of a photograph, no larger than it was taken, as an image of this shape."""
    image = Image.open(file).convert("RGB")
    image = ImageOps.mirror(image) if draws.random() < 0.5 else image
    if (image.width < image.height) != (shape[1] < shape[0]):
        image = image.transpose(Image.Transpose.ROTATE_90)
    most = min(image.width / shape[1], image.height / shape[0])
    size = np.array(shape[::-1]) * draws.uniform(min(most, 1), most) * 0.9999
    corner = draws.uniform(0, 1, 2) * (image.size - size)
    return image.resize(shape[::-1], Image.LANCZOS, (*corner, *(corner + size)))


def detailed_view(draws, files, shape):
    """Return the most detailed of up to three crops: stock photographs have many plain parts."""
    crops = [view_of(draws, file, shape) for file in draws.choice(files, draws.integers(1, 4))]
    return max(
        crops, key=lambda crop: np.abs(np.gradient(np.float32(crop.reduce(4)), axis=0)).mean()
    )


def at_night(draws, light):
    """Return the scene in dim, uneven light, with its highlights past white, and with lamps."""
    shape = light.shape[:2]
    pools = np.exp(draws.uniform(0.3, 1.2) * resized(draws.normal(size=(4, 4)), shape))[..., None]
    light = light ** draws.uniform(1, 1.7) * pools * np.float32([1, *draws.uniform(0.4, 1, 2)])
    light *= log_uniform(draws, 0.03, 0.2) / light.mean()
    light *= 1 + log_uniform(draws, 0.3, 10) * np.clip(light - 0.5, 0, 1)
    lamps, glow = np.zeros_like(light), log_uniform(draws, 10, 300)
    for _ in range(draws.integers(1, 8)):
        centre, reach = draws.uniform(0, shape), draws.uniform(5, 150, 2)
        colour = draws.uniform(draws.choice([0.05, 0.6]), 1, 3)
        for y, x in np.abs(draws.normal(centre, reach, (draws.integers(1, 14), 2))).astype(int):
            bulb = kernel(f"disk:{draws.choice([0.5, 0.5, 1, 1.5, 2.5, 4.5])}")[..., None]
            place = lamps[y : y + len(bulb), x : x + len(bulb)]
            bulb = bulb[: place.shape[0], : place.shape[1]] * len(bulb)
            place += colour * glow * draws.lognormal(0, 1) * bulb
    return light + lamps + 0.02 * scipy.ndimage.gaussian_filter(lamps, (4, 4, 0))


def development(draws):
    """Return a camera's processing, from linear light to stored values between 0 and 255."""
    contrast, black = draws.uniform(0, 0.8), draws.choice([0, draws.uniform(0, 0.04)])
    amount, radius = draws.choice([0, draws.uniform(0.2, 1.2)]), draws.uniform(0.7, 1.5)

    def develop(light):
        v = encode_srgb(np.clip(light, 0, 1).astype(np.float32))
        v = (v + contrast * (v * v * (3 - 2 * v) - v) - black) / (1 - black)
        return 255 * (v + amount * (v - scipy.ndimage.gaussian_filter(v, (radius, radius, 0))))

    return develop


def halftone(draws, stored):
    """Return a scan of the picture as printed through a screen of dots."""
    y, x = np.indices(stored.shape[:2]) * 2 * np.pi / draws.uniform(3.5, 9)
    cos, sin = np.cos(angle := draws.choice([0, 15, 45, 45, 75]) * np.pi / 180), np.sin(angle)
    screen = 128 + 62 * (np.cos(x * cos + y * sin) + np.cos(y * cos - x * sin))[..., None]
    ink = np.clip((stored - screen) / 30 + 0.5, 0, 1)
    return 20 + 215 * scipy.ndimage.gaussian_filter(ink, (*[draws.uniform(0.5, 1.2)] * 2, 0))


def as_file(draws, stored, quality):
    pixels = to_bytes(stored).squeeze()
    if quality and draws.random() < 0.15:  # it has lost its tags, as a screenshot has
        return compress(pixels, quality).pixels, NO_TAGS
    saved = compress(pixels, quality) if quality else None
    return (saved.pixels, Tags(saved.jpeg_steps)) if saved else (pixels, NO_TAGS)


def take(seed, files):
    """Return the shot of this number, from one of the sharp photographs in ``files``."""
    draws = np.random.default_rng(seed)
    mix = COMMON if seed < FIRST_HARD else HARD if seed < FIRST_UNEVEN else UNEVEN
    in_lab = draws.random() < 0.2  # grey and linear, with white noise
    side = log_uniform(draws, 230, 450) if in_lab else log_uniform(draws, 340, 680)
    shape = (int(side) // 2 * 2, int(side * draws.uniform(1, 1.5)) // 2 * 2)
    shape = shape[::-1] if draws.random() < 0.25 else shape
    is_print = draws.random() < mix.printed
    scene = page(draws, shape) if is_print else detailed_view(draws, files, shape)
    kind, kernels = blur_kernels(draws, shape, mix)
    stored = np.atleast_3d(np.asarray(scene.convert("L") if in_lab else scene, np.float32))
    light = stored / 255 if in_lab else decode_srgb(stored / 255).astype(np.float32)
    if is_night := not in_lab and not is_print and draws.random() < 0.45:
        light = at_night(draws, light)
    elif not in_lab:
        light *= log_uniform(draws, 0.35, 0.8 if is_print else 1.5)
    lens = draws.uniform(0.2, 0.9 if kind == "sharp" else 1)
    light = scipy.ndimage.gaussian_filter(light, (lens, lens, 0))
    seen = blurred(rolled(draws, light) if kind == "roll" else light, kernels)
    if kind != "sharp" and draws.random() < mix.partial:  # a part is sharp, or has another blur
        other = [NO_BLUR] if draws.random() < 0.5 else blur_kernels(draws, shape, mix)[1]
        field = resized(draws.normal(size=(3, 3)), shape)
        part = np.clip(20 * (field - np.quantile(field, draws.uniform(0.3, 0.85))), 0, 1)
        seen, kind = seen + part[..., None] * (blurred(light, other) - seen), "partial"
    if in_lab:
        truth, quality = 255 * light, None
        stored = 255 * seen + draws.normal(0, log_uniform(draws, 0.5, 5), seen.shape)
    else:
        develop, photons = development(draws), log_uniform(draws, 1000, 40_000)
        sensed = demosaic(expose(mosaic(np.minimum(seen, 2)), photons, draws))
        if draws.random() < 0.4:  # reduced from a larger picture, so the mosaic leaves no trace
            sensed = expose(np.minimum(seen, 2), 4 * photons, draws)
        truth, stored = develop(light), develop(sensed)
        quality = int(draws.choice([0, 70, 75, 75, 85, 92, 96]))
    if kind == "sharp" and draws.random() < 0.4:  # as its photographer left it, but for the lens
        stored = np.atleast_3d(np.float32(scene.convert("L") if in_lab else scene))
        stored = truth = scipy.ndimage.gaussian_filter(stored, (lens, lens, 0))
        quality, is_night = quality and int(draws.choice([0, 0, 90])), False
    if kind == "sharp" and draws.random() < 0.08:
        stored = truth = halftone(draws, stored)
    crop = np.s_[:, :]
    if draws.random() < 0.05 and max(kernels[0].shape) < 30:  # such as a number plate
        height, width = draws.integers(32, 110), draws.integers(100, 220)
        top, left = (shape[0] - height) // 2, (shape[1] - width) // 2
        crop = np.s_[top : top + height, left : left + width]
    kind = f"{kind}{', print' * is_print}{', night' * is_night}{', lab' * in_lab}"
    truth, central = to_bytes(truth[crop]).squeeze(), kernels[len(kernels) // 2]
    return Shot(*as_file(draws, stored[crop], quality), truth, central, kind)
