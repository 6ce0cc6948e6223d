"""``deblur`` on pixels that break its model: defects, blanks, sharp overlays and interlace."""

from dataclasses import replace

import numpy as np
import pytest
import skimage.data
import twins
from helpers import save
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw

from trashrestore import InputWarning, deblur, degrade, kernel, psnr
from trashrestore.base.scale import to_bytes
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo.model import FormationModel
from trashrestore.photo.outliers import SetAside
from trashrestore.photo.picture import Photo
from trashrestore.photo.points import could_be_points
from trashrestore.physics.camera import photograph
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.field import KernelField
from trashrestore.physics.observation import NoiseModel, Observation
from trashrestore.physics.tone import decode_srgb, encode_srgb
from trashrestore.solving.data_step import data_step
from trashrestore.solving.weights import PixelWeights

SOFT, LINE = "gaussian:1.6", "motion:11,30"


def shot(blur, sigma=2, side=160):
    scene = 30 + 0.7 * skimage.data.camera()[70 : 70 + side, 150 : 150 + side]
    truth = Simulation(kernel(blur), boundary="open").crop(scene)
    return truth, degrade(scene, blur, sigma, boundary="open")


def db(truth, image):
    return psnr(truth, image.astype(float), data_range=255)


def set_aside(pixels, blur):
    return FormationModel.as_stored(Photo.of(pixels), kernel(blur), None).set_aside


def text(shape, place, size):
    sheet = Image.new("L", shape[::-1])
    ImageDraw.Draw(sheet).text(place, "12 04 98", 255, font_size=size)
    return np.asarray(sheet) / 255


@pytest.mark.parametrize("blur", [SOFT, LINE, "disk:3"])
@pytest.mark.parametrize(
    ("place", "value", "count"),
    [
        (np.s_[40:42, 90:92], 60_000, 4),
        (np.s_[20, 20:22], 0, 2),
        (np.s_[:, 50:52], 0, None),
        (np.s_[30], 900, None),
    ],
    ids=["hot cluster", "dead pair", "dead columns", "bright row"],
)
def test_defects_are_filled_in(blur, place, value, count):
    truth, blurred = shot(blur)
    spoilt = blurred.copy()
    spoilt[place] = value
    assert set_aside(spoilt, blur) == SetAside(defects=count or spoilt[place].size)
    assert db(truth, deblur(spoilt, blur)) > db(truth, deblur(blurred, blur)) - 0.4


def test_many_stuck_pixels():
    truth, blurred = shot(SOFT)
    luck = np.random.default_rng(0).random(truth.shape)
    spoilt = np.where(luck < 0.02, 255 * (luck < 0.01), blurred)
    assert set_aside(spoilt, SOFT).defects == pytest.approx(np.sum(luck < 0.02), rel=0.02)
    assert db(truth, deblur(spoilt, SOFT)) > db(truth, blurred) + 1


@pytest.mark.parametrize("value", [-9999, 0, 9999])
def test_a_block_of_no_data_stays_and_does_no_harm(value):
    truth, blurred = shot(SOFT)
    spoilt, rest = blurred.astype(np.float32), np.s_[:, 60:]
    spoilt[50:80, 20:45] = value
    restored = deblur(spoilt, SOFT)
    assert (restored[50:80, 20:45] == value).all()
    assert db(truth[rest], restored[rest]) > db(truth[rest], deblur(blurred, SOFT)[rest]) - 0.2


@pytest.mark.parametrize("paper", [(236, 238, 241), (255, 255, 255)])
def test_a_window_round_a_picture_stays_with_its_caption(paper):
    truth, blurred = shot(LINE, side=200)
    window = np.full((truth.shape[0] + 50, truth.shape[1] + 40, 3), paper, float)
    window *= 1 - text(window.shape[:2], (10, 8), 14)[..., None]
    inside, frame = np.s_[35:-15, 20:-20], np.ones(window.shape, bool)
    window[inside], frame[inside] = blurred[..., None], False
    restored = deblur(window := to_bytes(window), LINE)
    assert_array_equal(restored[frame], window[frame])
    assert db(truth, restored[inside].mean(axis=2)) > db(truth, blurred) + 3


@pytest.mark.parametrize("blur", [SOFT, LINE])
def test_a_date_stamp_stays_sharp_and_sends_out_no_ripples(blur):
    truth, blurred = shot(blur, side=200)
    cover = text(truth.shape, (20, 140), 24)
    truth, stamped = (each + cover * (240 - each) for each in (truth, blurred))
    restored = deblur(stamped, blur)
    assert_allclose(restored[cover > 0.9], 240, atol=25)
    assert db(truth, restored) > db(truth, stamped) + 2.5
    assert db(truth, restored) > db(truth, deblur(stamped, blur, trust_pixels=True)) + 2


def test_a_subject_in_focus_stays():
    truth, blurred = shot(LINE, side=200)
    subject = np.s_[100:150, 30:80]
    truth, mixed = truth.copy(), blurred.copy()
    truth[subject] = mixed[subject] = skimage.data.grass()[:50, :50]
    restored = deblur(mixed, LINE)
    assert np.mean(restored[subject] == mixed[subject]) > 0.9
    assert db(truth, restored) > db(truth, mixed) + 2.5


@pytest.mark.parametrize("blur", ["gaussian:0.7", SOFT, LINE, "disk:3"])
def test_stars_are_no_defects_but_a_hot_pixel_among_them_is(blur):
    draws, sky = np.random.default_rng(1), np.full((128, 128), 100.0)
    sky[*draws.integers(12, 100, (2, 20))] += np.geomspace(500, 500_000, 20)
    counts = draws.poisson(degrade(sky, blur, 0))
    assert set_aside(counts, blur) == SetAside()
    counts[118, 118] += 5000
    assert set_aside(counts, blur) == SetAside(defects=1)


def test_lone_photons_are_no_defects():
    counts = np.random.default_rng(0).poisson(0.01, (100, 100))
    assert set_aside(counts, SOFT) == set_aside(counts / 200, SOFT) == SetAside()


def test_a_point_is_told_by_the_kernels_shape():
    psf, plane = kernel(LINE), np.zeros((60, 60), np.float32)
    plane[10 : 10 + psf.shape[0], 10 : 10 + psf.shape[1]] = 1000 * psf
    plane[40, 30:45], plane[0, 0] = 90, 500
    peak = np.unravel_index(plane[1:30].argmax(), (29, 60))
    places = np.array([[peak[0] + 1, 40], [peak[1], 37]])
    assert could_be_points(plane, places, np.zeros(2), psf).tolist() == [True, False]


@pytest.mark.parametrize("blur", [LINE, "disk:2"])
def test_the_search_for_a_point_agrees_with_its_twin(blur):
    draws, psf = np.random.default_rng(2), kernel(blur)
    plane = np.float32(degrade(draws.pareto(1, (24, 24)), blur, 0) + draws.pareto(2, (24, 24)))
    places, ground = np.indices(plane.shape).reshape(2, -1), np.full(plane.size, np.median(plane))
    psf = psf * (psf >= np.sort(psf, axis=None)[-20])  # few enough for all to be checked
    expected = [twins.could_be_point(plane, at, ground[0], psf, 0.35) for at in places.T]
    assert 0 < sum(expected) < len(expected)
    assert could_be_points(plane, places, ground, psf).tolist() == expected


def robust(observation):
    return replace(observation, noise=NoiseModel(has_outliers=True))


@pytest.mark.parametrize("method", ["split-bregman", "nonlocal-tv", "mdal", "hybrid-fast"])
def test_a_lamp_does_not_let_the_weights_wear_detail_away(method):
    light = decode_srgb(skimage.data.astronaut()[20:148, 150:278] / 255)
    light[20:23, 20:23] = 100
    case = Simulation(kernel("motion:9,30"), boundary="open")
    shot = photograph(case.blurred(light), 4000, 92, np.random.default_rng(0)).pixels
    truth = 255 * encode_srgb(case.crop(light).clip(0, 1))
    weighed, trusted = (
        psnr(
            truth,
            deblur(shot, case.kernel, method=method, tone="srgb", trust_pixels=each),
            data_range=255,
        )
        for each in (False, True)
    )
    assert weighed > trusted - 0.05


def test_weights_follow_their_formula():
    seen = Observation.of(np.full((24, 24), 100.0), kernel(SOFT), 2)
    weigher, residual = PixelWeights(seen), np.zeros((1, 24, 24), np.float32)
    assert weigher.at(seen.planes, residual + 2) is None
    residual[0, 10, 10] = 18  # over 3x3 pixels, four times the tolerance of (1.5σ)²
    expected = np.ones((24, 24))
    expected[9:12, 9:12] = 1 / 16
    assert_allclose(weigher.at(seen.planes, residual), expected, rtol=1e-5)


@pytest.mark.parametrize("varies", [False, True])
def test_the_data_step_lets_go_of_an_outlier(varies):
    flat = np.full((1, 32, 32), 100, np.float32)
    spoilt = flat[0].copy()
    spoilt[16, 16] = 200
    seen, errors = Observation.of(spoilt, kernel(SOFT), 1), []
    seen = seen.under(KernelField.over(np.array([[seen.kernel] * 2]), (32, 32))) if varies else seen
    for step in (data_step(seen), data_step(robust(seen))):
        errors.append([np.abs(step.solve(flat, 0.01) - flat).max() for _ in range(20)][-1])
    assert errors[1] < errors[0] / 10


@pytest.mark.parametrize(
    "method", ["split-bregman", "mdal", "proposed", "idd-bm3d", "nonlocal-tv", "hybrid-fast"]
)
def test_iterative_methods_weigh_their_pixels(method):
    truth, blurred = shot(SOFT, 1, side=72)
    blurred[np.random.default_rng(0).random(truth.shape) < 0.01] += 40
    seen, solver = Observation.of(blurred, kernel(SOFT), 1, "open"), BUILT_IN[method]
    plain, weighed = (
        solver.restored(each, solver.run(each, {}))[0] for each in (seen, robust(seen))
    )
    assert db(truth, weighed) > db(truth, plain) + 1


@pytest.mark.parametrize("colour", [(0, 1, 0), (1, 0, 1)])
def test_one_stain_gives_the_grey_result(colour):
    grey, colour = to_bytes(shot(SOFT, side=96)[1]), np.array(colour, np.uint8)
    assert_array_equal(
        deblur(grey[..., None] * colour, SOFT), deblur(grey, SOFT)[..., None] * colour
    )


def test_an_empty_channel_does_not_dilute_the_noise():
    blurred = shot(SOFT, sigma=0)[1][..., None]
    pixels = (blurred + np.random.default_rng(0).normal(0, 4, (*blurred.shape[:2], 3))) * (1, 1, 0)
    model = FormationModel.as_stored(Photo.of(pixels), kernel(SOFT), None).with_noise()
    assert model.stored_sigma == pytest.approx(4, rel=0.1)


def test_interlaced_fields_are_moved_together():
    truth, blurred = shot("motion:7,0")
    combed, inside = blurred.copy(), np.s_[:, 8:-8]
    combed[::2], combed[1::2] = np.roll(blurred[::2], -3, 1), np.roll(blurred[1::2], 3, 1)
    with pytest.warns(InputWarning, match="interlaced.*6 pixels apart.*trust_pixels=True"):
        restored = deblur(combed[inside], "motion:7,0")
    assert (
        db(truth[inside], restored) > db(truth[inside], deblur(blurred, "motion:7,0")[inside]) - 0.5
    )


def test_a_field_that_no_shift_explains_is_set_aside():
    truth, combed = shot(SOFT)
    combed[1::2] = np.roll(combed[1::2], 6, 0)
    with pytest.warns(InputWarning, match="interlaced.*odd rows"):
        assert db(truth, deblur(combed, SOFT)) > db(truth, combed) + 4


def test_the_command_counts_what_it_set_aside(restore, here):
    pixels = to_bytes(shot(SOFT)[1])
    save("clean.png", pixels)
    pixels[:, 70] = 255
    save("in.png", pixels)
    command = ["--psf", SOFT, "--json", "-o", "out.png"]
    done = restore("deblur", "in.png", *command)
    assert done.json()["set_aside"] == {"defects": len(pixels), "sharp": 0, "blank": 0}
    assert f"{len(pixels)} pixels set aside" in done.err
    assert restore("deblur", "in.png", "--trust-pixels", *command).json()["pixels_set_aside"] == 0
    clean = restore("deblur", "clean.png", *command).json()
    assert (clean["pixels_set_aside"], clean["psf_fits"], clean["warnings"]) == (0, True, [])


def test_a_large_sharp_part_gets_a_warning():
    mixed = shot(LINE, side=200)[1]
    mixed[40:140, 30:130] = skimage.data.grass()[:100, :100]
    with pytest.warns(InputWarning, match="% of the image is sharper than the kernel allows"):
        deblur(mixed, LINE)


def test_stars_that_are_sharper_than_their_kernel_are_no_defects():
    draws, sky = np.random.default_rng(1), np.full((128, 128), 100.0)
    sky[*draws.integers(12, 116, (2, 20))] += np.geomspace(500, 500_000, 20)
    assert set_aside(draws.poisson(degrade(sky, "gaussian:1.2", 0)), SOFT) == SetAside()


def test_sparse_counts_keep_their_flux():
    draws, sky = np.random.default_rng(3), np.full((128, 128), 0.05)
    sky[*draws.integers(20, 108, (2, 4))] += (300, 1000, 3000, 6000)
    counts = draws.poisson(degrade(sky, "gaussian:1.3", 0)).astype(float)
    assert_array_equal(deblur(counts, SOFT), deblur(counts, SOFT, trust_pixels=True))
