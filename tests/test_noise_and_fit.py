"""Noise that is not white, a camera's own processing, and kernels that do not fit."""

import numpy as np
import pytest
import scipy.ndimage
import skimage.data
from helpers import ASYMMETRIC, astronaut, observe, save
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import InputWarning, deblur, degrade, kernel, psnr
from trashrestore.base.scale import to_bytes
from trashrestore.photo.model import FormationModel
from trashrestore.photo.picture import Photo
from trashrestore.photo.processing import Processing, unsharpened
from trashrestore.physics.camera import Flaws, sharpen
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.observation import NoiseModel, Observation
from trashrestore.physics.spectra import NoiseSpectrum
from trashrestore.physics.tone import encode_srgb
from trashrestore.solving.data_step import data_step

SOFT = "gaussian:1.8"
SCENE = 30 + 0.7 * skimage.data.camera()[30:286, 120:376]
TRUTH = Simulation(kernel(SOFT), boundary="open").crop(SCENE)


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def db(truth, image):
    return psnr(truth, image.astype(float), data_range=255)


def model_of(pixels, psf):
    return FormationModel.as_stored(Photo.of(pixels), kernel(psf), None).in_tone("auto")


def hook():
    psf = np.zeros((15, 15))
    psf[3, 2:13], psf[3:12, 12], psf[3, 2] = 1, 1, 5
    psf = scipy.ndimage.gaussian_filter(psf, 0.6)
    return psf / psf.sum()


DWELLING = np.pad(np.diag([1.0, 1, 9, 1, 1, 1, 1, 1, 1, 1, 1, 6, 1]), 2)


def test_the_data_step_is_generalised_least_squares():
    spectrum, shape = NoiseSpectrum(0.5, 6, 1.2, rows=0.3), (12, 10)
    f, target = (noise(2, *shape) * 20 + 100).astype(np.float32)
    seen = Observation(f[None], ASYMMETRIC[None], 1, noise=NoiseModel(spectrum=spectrum))
    u = data_step(seen).solve(target[None], 0.2)
    weighted = seen.blur.filter(seen.blur.forward(u) - f, 1 / spectrum.on(shape))
    assert_allclose(seen.blur.adjoint(weighted) + 0.2 * (u - target), 0, atol=1e-3)


@pytest.mark.parametrize("name", ["rows", "columns"])
def test_bands_are_measured_and_removed(name):
    plain = degrade(SCENE, SOFT, 1, boundary="open")
    banded = plain + 2 * (noise(len(plain), 1) if name == "rows" else noise(len(plain)))
    model = model_of(banded, SOFT).with_noise()
    assert model.stored_sigma == pytest.approx(1.1, rel=0.2)
    powers = vars(model.noise.spectrum)
    assert powers[name] == pytest.approx(3.3, rel=0.4)
    assert powers["rows"] * powers["columns"] == powers["grain"] == 0
    assert db(TRUTH, deblur(banded, SOFT)) > db(TRUTH, deblur(plain, SOFT)) - 0.6


def test_a_barcode_is_no_banding():
    bars = np.tile(np.random.default_rng(0).choice([30, 220], 100).repeat(2), (200, 1))
    blurred = degrade(bars, "motion:9,0", 1, boundary="open")
    assert model_of(blurred, "motion:9,0").with_noise().noise.spectrum is None


@pytest.mark.parametrize("width", [1, 1.8])
def test_grain_is_measured_and_not_sharpened(width):
    grain = scipy.ndimage.gaussian_filter(noise(*TRUTH.shape), width)
    grainy = degrade(SCENE, SOFT, 0, boundary="open") + 3 * grain / grain.std()
    assert model_of(grainy, SOFT).with_noise().noise.spectrum.grain_width == pytest.approx(
        width, rel=0.25
    )
    assert db(TRUTH, deblur(grainy, SOFT)) > db(TRUTH, grainy) + 1.5


@pytest.mark.parametrize("scene", ["grass", "gravel", "brick", "camera"])
def test_a_texture_is_no_grain(scene):
    blurred = degrade(getattr(skimage.data, scene)()[:256, :256], SOFT, 2, boundary="open")
    assert model_of(blurred, SOFT).with_noise().noise.spectrum is None


def test_sharpening_is_undone_exactly():
    planes = noise(40, 50)[None]
    assert_allclose(unsharpened(sharpen(planes[0], 1.2)[None], 1.2), planes, atol=0.01)


@pytest.mark.parametrize(("flaw", "amount"), [(None, 0), ("sharpening", 1.5), ("contrast", 0.8)])
def test_a_cameras_processing_is_found_and_undone(flaw, amount):
    scene, flaws = skimage.data.astronaut()[:300, 100:400], {flaw: amount} if flaw else {}
    truth, shot = observe(
        scene,
        "motion:11,30",
        0,
        0,
        boundary="open",
        photons=4000,
        camera=True,
        flaws=Flaws(**flaws),
    )
    found = model_of(shot.pixels, shot.kernel).with_processing().processing
    assert {name for name in vars(Processing()) if getattr(found, name)} == set(flaws)
    if flaw:
        as_plain = db(truth, deblur(shot.pixels, shot.kernel, tone="srgb"))
        assert db(truth, deblur(shot.pixels, shot.kernel)) > as_plain + 0.3


def test_a_crisp_scene_loses_nothing_by_passing_for_a_sharpened_one():
    crisp = sharpen(skimage.data.astronaut()[:300, 100:400].astype(float), 0.6).clip(0, 255)
    truth, shot = observe(crisp, "motion:11,30", 0, 0, boundary="open", photons=4000, camera=True)
    as_plain = db(truth, deblur(shot.pixels, shot.kernel, tone="srgb"))
    assert db(truth, deblur(shot.pixels, shot.kernel)) > as_plain - 0.05


@pytest.mark.parametrize(
    ("true", "given", "words"),
    [
        (hook(), hook()[::-1, ::-1], "turned or mirrored; try refine_psf=True"),
        (hook(), hook()[:, ::-1], "turned or mirrored"),
        (DWELLING, encode_srgb(DWELLING / DWELLING.max()), "tone curve; try psf_tone='srgb'"),
        ("disk:5", "disk:5.8", "too wide, by a factor of about 1.15"),
        ("gaussian:1.5", "gaussian:6", "oversampled.*try psf_oversample=[34]"),
    ],
    ids=["turned", "mirrored", "from a streak", "too wide", "oversampled"],
)
def test_a_wrong_kernel_is_named_with_its_remedy(true, given, words):
    blurred = degrade(SCENE, true, 1, boundary="open")
    assert deblur(blurred, true).shape == blurred.shape  # a warning would be an error
    with pytest.warns(InputWarning, match=words):
        deblur(blurred, given)


def test_the_command_reports_a_wrong_kernel(restore, here):
    save("in.png", to_bytes(degrade(SCENE, "gaussian:1.5", 1, boundary="open")))
    done = restore("deblur", "in.png", "--psf", "gaussian:6", "--json", "-o", "out.png")
    report = done.json()
    assert (report["psf_fits"], report["psf_mismatch"]) == (False, "oversampled")
    assert report["warnings"][0] in done.err
    assert "--psf-oversample" in report["warnings"][0]


def shot_with(**flaws):
    options = {"boundary": "open", "photons": 1e7, "camera": True, "flaws": Flaws(**flaws)}
    return observe(np.full((130, 130), 100.0), "uniform:3", 0, 0, **options)


def test_the_simulated_flaws_have_the_stated_size():
    grain, bands, stuck = (
        shot_with(**flaw)[1].pixels.astype(float)
        for flaw in ({"grain": 4}, {"banding": 3}, {"outliers": 0.1})
    )
    assert grain.std() == pytest.approx(4, rel=0.03)
    assert np.corrcoef(grain[1:].ravel(), grain[:-1].ravel())[0, 1] == pytest.approx(0.78, abs=0.03)
    assert (bands.std(), bands.std(axis=1).max()) == pytest.approx((3, 0), abs=0.6)
    assert (np.mean(stuck == 0), np.mean(stuck == 255)) == pytest.approx((0.05, 0.05), abs=0.01)
    truth, toned = shot_with(contrast=1)
    assert_allclose(truth, 255 * (3 * (100 / 255) ** 2 - 2 * (100 / 255) ** 3))
    assert_array_equal(toned.pixels, np.rint(truth))


def test_flaws_are_keys_of_a_case(restore, here):
    save("scene.png", astronaut(48))
    case = "{blur: 'disk:2', photons: 900, camera: true, outliers: [0, 0.01], sharpening: 1}"
    (here / "spec.yaml").write_text(f"images: scene.png\ncases: {case}\nmethods: wiener\n")
    restore("bench", "spec.yaml", "--out", "out", "--jobs", 1).ok()
    assert "sharpening 1 / outliers 0.01" in restore("table", "out", "--by", "case").ok().out
    assert "| 0.01 " in restore("table", "out", "--by", "outliers").ok().out
    header = (here / "out/results.csv").read_text().splitlines()[0]
    assert header.endswith("camera_sharpening,camera_outliers")
    restore("run", "scene.png", "--blur", "I", "--sigma", 2, "--grain", 3).refused(
        "grain", "camera"
    )


@pytest.mark.parametrize("hole", [np.s_[30:150, 120:240], np.s_[5::23, 5::19]])
def test_holes_do_not_hide_a_jpegs_noise(hole):
    options = {"boundary": "open", "photons": 4000, "camera": True, "jpeg": 92}
    shot = observe(skimage.data.chelsea()[:, 50:350], SOFT, 0, 0, **options)[1]
    mask = np.ones(shot.pixels.shape[:2], bool)
    mask[hole] = False
    whole, holed = (
        FormationModel.as_stored(Photo.of(shot.pixels, shot.tags, each), shot.kernel, None)
        .in_tone("srgb")
        .with_noise()
        for each in (None, mask)
    )
    assert holed.stored_sigma == pytest.approx(whole.stored_sigma, rel=0.2)
