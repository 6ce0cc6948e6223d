"""Every blur operator, and what is built on one, in two dimensions and in three."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.ndimage
import scipy.sparse.linalg
import twins
from helpers import ASYMMETRIC, AWKWARD_SHAPES, camera, noise, solve
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import InputError, psnr
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.blur import Blur, Convolution, Tikhonov
from trashrestore.physics.canvas import Canvas
from trashrestore.physics.field import KernelField, VaryingBlur
from trashrestore.physics.fill import interpolate
from trashrestore.physics.observation import Observation
from trashrestore.solving.data_step import data_step
from trashrestore.solving.tiles import solve_in_tiles


def random_kernel(*shape, channels=()):
    values = noise(*channels, *shape, seed=7).astype(float)
    return values / values.sum(axis=tuple(range(-len(shape), 0)), keepdims=True)


class TwoKernels(Blur):
    """A blur that varies: the kernel is mirrored in the last quarter of the last axis."""

    def __init__(self, kernel, shape, dtype=np.float32):
        self.shape, self.start = shape, 3 * shape[-1] // 4
        self.parts = [Convolution(k, shape, dtype) for k in (kernel, kernel[..., ::-1])]
        self.windows = [np.arange(shape[-1]) < self.start, np.arange(shape[-1]) >= self.start]

    def forward(self, u):
        return sum(w * part.forward(u) for w, part in zip(self.windows, self.parts, strict=True))

    def adjoint(self, f):
        return sum(part.adjoint(w * f) for w, part in zip(self.windows, self.parts, strict=True))

    def solve(self, f, weight, target=None):
        def normal(u):
            return self.adjoint(self.forward(u.reshape(f.shape))).ravel() + weight * u

        start = np.zeros_like(f) if target is None else target
        matrix = scipy.sparse.linalg.LinearOperator((f.size, f.size), normal, dtype=f.dtype)
        right = self.adjoint(f) + weight * start
        exact = {"rtol": 1e-12} if f.dtype == float else {"maxiter": 12}
        u = scipy.sparse.linalg.cg(matrix, right.ravel(), start.ravel(), **exact)[0]
        return u.reshape(f.shape).astype(f.dtype)

    def kernel_at(self, place):
        return self.parts[place[-1] >= self.start].kernel


def of_field(field, shape, dtype):
    return VaryingBlur(KernelField.over(field, shape), dtype)


LOCALLY_EVEN = [
    *((Convolution, ASYMMETRIC, shape) for shape in AWKWARD_SHAPES),
    (Convolution, random_kernel(3, 4, channels=[2]), (9, 12)),
    (Convolution, random_kernel(4, 3, 5), (7, 8, 11)),
    (Convolution, random_kernel(3, 2, 3, channels=[2]), (6, 5, 9)),
    (TwoKernels, random_kernel(3, 5), (9, 20)),
    (TwoKernels, random_kernel(3, 3, 3), (5, 6, 16)),
]
FIELDS = [
    (random_kernel(3, 6, channels=[3, 4]), (17, 19)),
    (random_kernel(4, 1, channels=[1, 2]), (5, 2)),
    (random_kernel(9, 11, channels=[2, 1]) * (noise(2, 1, 9, 11) > 220), (13, 37)),
    (random_kernel(18, 19, channels=[2, 3]), (23, 30)),  # enough taps for FFTs
]
every_operator = pytest.mark.parametrize(
    ("kind", "kernel", "shape"), [*LOCALLY_EVEN, *((of_field, *each) for each in FIELDS)]
)


def pair(shape):
    return (noise(2, *shape, seed=seed).astype(float) for seed in (0, 1))


@every_operator
def test_the_adjoint(kind, kernel, shape):
    blur, (u, v) = kind(kernel, shape, np.float64), pair(shape)
    assert np.sum(blur.forward(u) * v) == pytest.approx(np.sum(u * blur.adjoint(v)))


@every_operator
def test_the_regularised_solve_has_no_gradient_left(kind, kernel, shape):
    blur, (f, target) = kind(kernel, shape, np.float64), pair(shape)
    for given, towards in ((target, target), (None, 0)):
        u = blur.solve(f, 0.25, given)
        assert_allclose(blur.adjoint(blur.forward(u) - f) + 0.25 * (u - towards), 0, atol=1e-6)


@pytest.mark.parametrize(("field", "shape"), FIELDS)
def test_a_field_is_the_sum_of_its_kernels_blurs_under_bilinear_windows(field, shape):
    u, _ = pair(shape)
    expected = twins.blur_by_field(u, field)
    assert_allclose(of_field(field, shape, np.float64).forward(u), expected, atol=1e-9)
    assert_allclose(of_field(field, shape, np.float32).forward(u), expected, atol=1e-3)


@pytest.mark.parametrize(("kind", "kernel", "shape"), LOCALLY_EVEN)
def test_a_point_becomes_the_kernel_at_its_place(kind, kernel, shape):
    blur, place = kind(kernel, shape, np.float64), tuple(side // 3 for side in shape)
    point = np.zeros((2, *shape))
    point[:, *place] = 1
    local = np.broadcast_to(blur.kernel_at(place), (2, *kernel.shape[-len(shape) :]))
    expected = np.zeros_like(point)
    for channel, *at in np.ndindex(local.shape):
        moved = np.add(place, at) - np.array(local.shape[1:]) // 2
        expected[channel, *moved % shape] += local[channel, *at]
    assert_allclose(blur.forward(point), expected, atol=1e-12)


def test_tikhonovs_responses_agree_with_one_another():
    blur = Convolution(random_kernel(3, 4, 3), (6, 9, 8))
    tikhonov = Tikhonov(blur, 0.01)
    assert_allclose(tikhonov.inverse * blur.transfer, tikhonov.filter_factors, atol=1e-6)
    assert_allclose(tikhonov.filter_factors + tikhonov.residual_factors, 1, atol=1e-6)
    f = noise(1, *blur.shape)
    u = blur.filter(f, tikhonov.inverse)
    laplacian = scipy.ndimage.laplace(u[0], mode="wrap")
    assert_allclose(blur.adjoint(blur.forward(u) - f)[0], 0.01 * laplacian, atol=1e-3)


@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize("shape", [(13, 37), (5, 13, 21)])
def test_a_canvas_has_room_for_the_kernel_and_gives_the_image_back(shape, centred):
    canvas, image = Canvas(shape, [6] * len(shape), centred), noise(2, *shape)
    padded = canvas.pad(image, np.nan)
    assert padded.shape == (2, *canvas.shape)
    assert np.greater(canvas.shape, np.add(shape, 6)).all()
    assert np.isfinite(padded).sum() == image.size
    assert_array_equal(canvas.crop(padded), image)


def smooth_volume():
    blobs = scipy.ndimage.gaussian_filter(noise(2, 20, 30, 34), (0, 2, 2, 2))
    return 128 + 40 * (blobs - blobs.mean()) / blobs.std()


def test_a_volume_with_open_borders_and_holes_is_filled_and_restored():
    truth, psf = smooth_volume(), random_kernel(5, 5, 5)
    inside = np.s_[:, 3:-3, 3:-3, 3:-3]
    blurred = Convolution(psf, truth.shape[1:]).forward(truth)[inside]
    holes = noise(*blurred.shape, seed=3) < 50
    observation = Observation(np.where(holes, np.nan, blurred), psf[None], 0.5, "open")

    def error(planes, expected, where=...):
        return np.abs(planes - expected)[where].mean()

    filled = observation.canvas.crop(observation.planes)
    assert_array_equal(filled[~holes], blurred[~holes])
    first_guess = error(interpolate(blurred, ~holes), blurred, holes)
    assert error(filled, blurred, holes) < 0.3 * first_guess < 0.15 * blurred.std()
    step, u = data_step(observation), observation.planes
    for _ in range(5):
        u = step.solve(u, 0.1)
    assert error(observation.canvas.crop(u), truth[inside]) < 0.6 * error(blurred, truth[inside])


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("shape", [(3, 130, 70), (2, 70, 9, 131)])
def test_tiles_add_up_to_the_whole(shape, boundary):
    image, sizes = noise(*shape), []

    def copy(index, _):
        sizes.append(image[:, *index].size)
        return image[:, *index]

    blended = solve_in_tiles(shape, (3,) * (len(shape) - 1), 64, boundary, copy)
    assert_allclose(blended, image, rtol=1e-5)
    assert len(sizes) == 6
    assert max(sizes) < 0.7 * math.prod(shape)


@pytest.mark.parametrize("name", [name for name, m in BUILT_IN.items() if not m.network])
def test_a_method_takes_a_blur_that_varies_or_says_that_it_cannot(name):
    method, truth = BUILT_IN[name], camera(32, 48, top=110)
    psf = np.array([[0, 0, 0, 0, 0.2], [0, 0, 0.3, 0.2, 0], [0.1, 0, 0, 0, 0.2]])
    blurred = TwoKernels(psf, truth.shape).forward(truth) + noise(*truth.shape) / 100 - 1.27
    blurred[10, 20] = np.nan
    as_one = Observation.of(blurred, psf, 1.0)
    as_it_is = replace(as_one, operator=TwoKernels)
    if method.needs_transfer_function:
        with pytest.raises(InputError, match="one kernel for the whole picture"):
            solve(method, truth, as_it_is)
        return
    brief = {"max_iter": 20} if "max_iter" in method.parameters else {}
    right, wrong = (psnr(truth, solve(method, truth, each, **brief)) for each in (as_it_is, as_one))
    assert right > wrong + 3
