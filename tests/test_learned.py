"""FFDNet, and the two methods that it is the default denoiser of."""

from itertools import pairwise

import h5py
import numpy as np
import pytest
import scipy.ndimage
import twins
from helpers import ASYMMETRIC, astronaut, camera, observe, solve
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import deblur, degrade, psnr
from trashrestore.io.datasets import CleanImage
from trashrestore.methods.registry import BUILT_IN
from trashrestore.plugins.own_denoiser import configure
from trashrestore.solving.network import Network

torch = pytest.importorskip("torch")
PNP, LEARNED, HYBRID = (BUILT_IN[name] for name in ("pnp", "hybrid-learned", "hybrid"))


def save_as_matconvnet(path, layers):
    """MATLAB's arrays are (row, column, input, output), and h5py sees their axes reversed."""
    with h5py.File(path, "w") as file:
        references = []
        for index, (filters, biases) in enumerate(layers):
            for kind in ("conv", "relu"):
                layer = file.create_group(f"refs/{kind}{index}")
                layer["type"] = np.array([[ord(letter)] for letter in kind], np.uint16)
                references.append([layer.ref])
            held = file[f"refs/conv{index}"]
            held["f"], held["b"] = filters.T, biases[None]
            held["weights"] = np.array([[held["f"].ref], [held["b"].ref]], h5py.ref_dtype)
        file["net/layers"] = np.array(references, h5py.ref_dtype)


def ffdnet_twin(x, sigma, layers):
    even = np.pad(x, [(0, 0), (0, x.shape[1] % 2), (0, x.shape[2] % 2)], mode="edge")
    places = [np.s_[c, i::2, j::2] for c in range(len(x)) for j in (0, 1) for i in (0, 1)]
    planes = np.array([*(even[place] for place in places), np.full(even[places[0]].shape, sigma)])
    for index, (filters, biases) in enumerate(layers):
        padded = np.pad(planes.clip(0) if index else planes, [(0, 0), (1, 1), (1, 1)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))
        planes = np.einsum("cyxij,ijco->oyx", windows, filters) + biases[:, None, None]
    for place, plane in zip(places, planes, strict=True):
        even[place] = plane
    return even[:, : x.shape[1], : x.shape[2]]


@pytest.mark.parametrize(
    ("shape", "depth", "features"), [((1, 19, 16), 15, 64), ((3, 16, 17), 12, 96)]
)
def test_ffdnet_matches_its_twin(tmp_path, shape, depth, features):
    from trashrestore.priors import ffdnet

    draws = np.random.default_rng(0)
    widths = [4 * shape[0] + 1, *[features] * (depth - 1), 4 * shape[0]]
    layers = [
        (draws.normal(0, (2 * a) ** -0.5, (3, 3, a, b)), draws.normal(0, 0.01, b))
        for a, b in pairwise(widths)
    ]
    save_as_matconvnet(tmp_path / "net.mat", layers)
    x, before = draws.random(shape), torch.random.get_rng_state()
    ours = Network("", ffdnet.read(tmp_path / "net.mat", shape[0])).denoise(x, 0.3, "cpu")
    assert_allclose(ours, ffdnet_twin(x, 0.3, layers), rtol=1e-3, atol=1e-4 * abs(ours).max())
    assert torch.equal(before, torch.random.get_rng_state())


@pytest.mark.usefixtures("data", "weights")
@pytest.mark.parametrize(("name", "least"), [("cameraman", 30.0), ("set3c/butterfly", 30.9)])
def test_ffdnet_denoises(name, least):
    clean = np.atleast_3d(CleanImage(name).load())
    noisy = np.atleast_3d(degrade(clean, "none", 25)).transpose(2, 0, 1)
    denoised = 255 * Network().denoise(noisy / 255, 25 / 255, "cpu").transpose(1, 2, 0)
    assert psnr(clean, denoised.clip(0, 255)) >= least


@pytest.mark.quality
@pytest.mark.usefixtures("data", "weights")
def test_cameraman_under_camera_shake():
    truth, seen = observe(CleanImage("cameraman").load(), "levin:2", 2.55)
    pnp, learned, hybrid = (psnr(truth, solve(m, None, seen)) for m in (PNP, LEARNED, HYBRID))
    assert pnp >= 31.5
    assert learned >= hybrid + 0.25


def lopsided(x, sigma):
    """It differs in each of the eight poses."""
    weights = np.array([[[[0, 1, 0], [0, 0, 3], [0, 0, 0]]]]) * sigma
    weights[0, 0, 1, 1] = 1 - weights.sum()
    return scipy.ndimage.correlate(np.asarray(x), weights, mode="wrap")


def test_pnp_matches_its_twin():
    truth, seen = observe(camera(13, 17, top=110), ASYMMETRIC, 3.0, 0)
    chosen = {"denoiser": lopsided, "lam": 0.4, "level": 5, "level_start": 49, "iterations": 10}
    h, z = twins.transfer(ASYMMETRIC, truth.shape), seen.image
    for k, level in enumerate(np.geomspace(49, 5, 10)):
        w, flip = 0.4 * 3**2 / level**2, np.flipud if k % 8 > 3 else np.asarray
        spectrum = (h.conj() * np.fft.fft2(seen.image) + w * np.fft.fft2(z)) / (abs(h) ** 2 + w)
        u = np.fft.ifft2(spectrum).real.clip(0, 255)
        z = np.rot90(flip(lopsided(flip(np.rot90(u, k))[None, None], level / 255)[0, 0]), -k)
    method, settings = configure(PNP, chosen)
    assert_allclose(solve(method, None, seen, **settings), z.clip(0, 255), atol=0.01)


def test_hybrid_learned_is_hybrid_with_one_more_estimate():
    (_, seen), levels = observe(camera(40, 48)), []
    method = configure(LEARNED, {"denoiser": lambda x, sigma: levels.append(sigma) or x / 2})[0]
    shared = {k: v for k, v in method.complete(seen, {}).items() if k in HYBRID.parameters}
    plain = solve(HYBRID, None, seen, **shared)
    assert_array_equal(solve(method, None, seen, net_share=0.0), plain)
    levels.clear()
    last = solve(method, None, seen, net_share=0.5, net_calls=1, net_margin=0.0, net_tau=2.0)
    assert levels == pytest.approx([2 * shared["tau"] / 255], rel=0.05)
    assert last.mean() == pytest.approx(0.75 * plain.mean(), rel=0.01)


@pytest.mark.parametrize("method", ["pnp", "hybrid-learned"])
def test_a_denoiser_sees_0_to_1_however_bright_the_stars(method):
    sky, given = np.full((64, 64), 100.0), []
    sky[20, 30] = sky[45, 12] = 6e4
    blurred = np.random.default_rng(0).poisson(degrade(sky, "gaussian:1.5", 0)).astype(np.uint16)
    deblur(blurred, "gaussian:1.5", method=method, denoiser=lambda x, s: given.append(x) or x)
    assert {(x.dtype, x.shape[:2]) for x in given} == {(torch.float32, (1, 1))}
    assert 0 <= min(x.min() for x in given) < max(x.max() for x in given) <= 1


@pytest.mark.usefixtures("weights")
@pytest.mark.parametrize(
    "method", ["pnp", pytest.param("hybrid-learned", marks=pytest.mark.quality)]
)
def test_tiles_of_a_masked_colour_photo_join(method):
    clean = astronaut(140)[:72]
    blurred, truth = degrade(clean, "uniform:5", 2, boundary="open"), clean[2:-2, 2:-2]
    mask = np.random.default_rng(0).random(truth.shape[:2]) > 0.1
    holed = blurred * mask[..., None]
    whole, tiled = (
        psnr(truth, deblur(holed, "uniform:5", mask=mask, method=method, tile=t)) for t in (0, 68)
    )
    assert whole > psnr(truth, blurred) + 4
    assert tiled == pytest.approx(whole, abs=0.2)
