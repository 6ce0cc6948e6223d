"""``deblur`` on what cameras and microscopes write: tone curves, uneven noise, margins, stars."""

import numpy as np
import pytest
import skimage.data
from helpers import astronaut, camera, observe, save
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, PngImagePlugin

from trashrestore import InputWarning, deblur, degrade, kernel, psnr
from trashrestore.base.scale import to_bytes
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.io.images import read_picture
from trashrestore.io.images.tone_tags import CAMERA, CURVE, LIGHT, stated_tone
from trashrestore.photo.compression import jpeg_step
from trashrestore.photo.model import FormationModel
from trashrestore.photo.picture import Photo
from trashrestore.physics.camera import compress, photograph
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.tone import decode_srgb, encode_srgb

BLUR = "motion:9,30"
OPEN = Simulation(kernel(BLUR), boundary="open")


def model_of(pixels, psf, tags=NO_TAGS):
    return FormationModel.as_stored(Photo.of(pixels, tags), psf, None).in_tone("auto").with_noise()


def draws():
    return np.random.default_rng(0)


def db(truth, image):
    return psnr(truth, image.astype(float), data_range=255)


def in_srgb(clean, blur=BLUR, sigma=1.0):
    light = degrade(decode_srgb(clean / 255), blur, 0, boundary="open")
    return to_bytes(degrade(255 * encode_srgb(light), "none", sigma))


@pytest.mark.parametrize(
    ("blur", "side"),  # a small picture shows too little under the Gaussian
    [(BLUR, 160), ("disk:3", 160), (BLUR, 256), ("disk:3", 256), ("II", 256)],
)
@pytest.mark.parametrize("colour", [True, False], ids=["rgb", "grey"])
def test_the_picture_tells_its_tone(colour, blur, side):
    grey_side = {160: 200, 256: 300}[side]
    scene = astronaut(side) if colour else camera(grey_side, grey_side, top=60)
    linear = degrade(scene, blur, 1, boundary="open")
    pictures = [in_srgb(scene, blur), to_bytes(linear), linear.clip(0, 255) / 255]
    found = [model_of(each, kernel(blur)).levels.curve.name for each in pictures]
    assert found == ["srgb", "linear", "linear"]


@pytest.mark.parametrize("blur", ["motion:25,100", "motion:31,0"])
def test_a_long_blur_does_not_hide_the_tone(blur):
    scene = camera(200, 200)
    pictures = [in_srgb(scene, blur), to_bytes(degrade(scene, blur, 1, boundary="open"))]
    found = [model_of(each, kernel(blur)).levels.curve.name for each in pictures]
    assert found == ["srgb", "linear"]


@pytest.mark.parametrize("blur", ["motion:21,40", "IV", "disk:4"])
def test_a_blur_that_wrapped_round_does_not_hide_the_tone(blur):
    scene = skimage.data.camera()[200:328, 100:228].astype(float)
    curved = 255 * encode_srgb(degrade(decode_srgb(scene / 255), blur, 0))
    pictures = [to_bytes(degrade(curved, "none", 1)), to_bytes(degrade(scene, blur, 1))]
    found = [model_of(each, kernel(blur)).levels.curve.name for each in pictures]
    assert found == ["srgb", "linear"]


def test_a_trace_of_harmonics_in_a_small_picture_is_no_curve():
    scene = skimage.data.camera()[:160, 100:260].astype(float)
    blurred = to_bytes(degrade(scene, "motion:31,0", 1, boundary="open"))
    assert model_of(blurred, kernel("motion:31,0")).levels.curve.name == "linear"


@pytest.mark.parametrize("blur", ["none", "gaussian:0.6", "rational:15", "I", "III", "IV"])
@pytest.mark.parametrize("sigma", [0, 3, 20])
def test_what_degrade_makes_stays_linear(blur, sigma):
    for scene in (astronaut(128), camera(128, 128)):
        blurred = to_bytes(degrade(scene, blur, sigma))
        assert model_of(blurred, kernel(blur)).levels.curve.name == "linear"


def test_solving_in_light_is_sharper_at_any_depth():
    truth, blurred = OPEN.crop(astronaut(128)), in_srgb(astronaut(128))
    score = db(truth, deblur(blurred, BLUR))
    assert score > db(truth, deblur(blurred, BLUR, tone="linear")) + 3
    for copy, white in ((blurred.astype(np.uint16) * 257, 65535), (blurred / 255, 1)):
        restored = deblur(copy, BLUR, tone="srgb").clip(0, white) * (255 / white)
        assert db(truth, restored) == pytest.approx(score, abs=0.5)


def test_sigma_stays_in_the_files_units(restore, here):
    save("in.png", in_srgb(astronaut(128), sigma=3))
    command = ["deblur", "in.png", "--psf", BLUR, "--json", "-o"]
    found = restore(*command, "found.png").json()
    assert (found["tone"], found["sigma"]) == ("srgb", pytest.approx(3, rel=0.25))
    assert restore(*command, "told.png", "--sigma", 3).json()["sigma"] == 3
    assert db(*(read_picture(here / name).pixels for name in ("found.png", "told.png"))) > 36
    assert restore(*command, "plain.png", "--tone", "linear").json()["tone"] == "linear"
    restore(*command, "no.png", "--tone", "log").refused("tone", "srgb")


def test_what_tags_say_of_the_tone(here):
    def stated(name, **options):
        save(name, astronaut(16), **options)
        return stated_tone(read_picture(here / name))

    def gamma(value):
        chunks = PngImagePlugin.PngInfo()
        chunks.add(b"gAMA", value.to_bytes(4))
        return chunks

    exif = Image.Exif()
    exif[271] = "A maker"
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    assert stated("plain.png") is stated("microscope.png", exif=exif) is None
    assert stated("linear.png", pnginfo=gamma(100_000)) == LIGHT
    assert stated("gamma.png", pnginfo=gamma(45_455)) == CURVE
    assert stated("profile.png", icc_profile=profile) == CURVE
    assert stated("camera.jpg", exif=exif) == CAMERA


def test_tags_decide_when_the_picture_cannot():
    faint = to_bytes(degrade(100 + camera() / 16, BLUR, 2))
    tones = [
        model_of(faint, OPEN.kernel, Tags(tone=tag)).levels.curve.name for tag in (None, CURVE)
    ]
    assert tones == ["linear", "srgb"]
    assert model_of(in_srgb(camera()), OPEN.kernel, Tags(tone=LIGHT)).levels.curve.name == "linear"


@pytest.mark.parametrize("quality", [75, 92, None])
def test_a_cameras_picture_gains_even_as_an_array(quality):
    clean = astronaut(160)
    shot = photograph(OPEN.blurred(decode_srgb(clean / 255)), 4000, quality, draws()).pixels
    truth = OPEN.crop(clean)
    assert db(truth, deblur(shot, BLUR)) > db(truth, shot) + 3


def test_nonlocal_tv_does_not_stop_at_a_sigma_that_allows_for_processing():
    clean = astronaut(96)
    shot = photograph(OPEN.blurred(decode_srgb(clean / 255)), 4000, 92, draws()).pixels
    truth = OPEN.crop(clean)
    assert db(truth, deblur(shot, BLUR, method="nonlocal-tv", tone="srgb")) > db(truth, shot) + 3


def test_compression_is_found_in_the_pixels():
    pixels = skimage.data.astronaut()[:256, 100:356]
    pixels = to_bytes(degrade(pixels, BLUR, 2))
    for quality in (60, 90):
        saved = compress(pixels, quality)
        stated = jpeg_step(saved.pixels, saved.jpeg_steps)
        assert jpeg_step(saved.pixels, None) == pytest.approx(stated, rel=0.15)
    assert jpeg_step(pixels, None) == jpeg_step(skimage.data.checkerboard(), None) == 0


def test_grey_saved_as_rgb_gives_the_grey_result():
    grey = to_bytes(degrade(camera(), BLUR, 3, boundary="open"))
    assert_array_equal(deblur(np.dstack([grey] * 3), BLUR), np.dstack([deblur(grey, BLUR)] * 3))


def test_noise_that_the_channels_share():
    truth, blurred = OPEN.crop(astronaut(128)), OPEN.blurred(astronaut(128))
    noisy = blurred + draws().normal(0, 4, (*blurred.shape[:2], 1))
    noisy += np.random.default_rng(1).normal(0, 1, blurred.shape)
    as_independent = max(db(truth, deblur(noisy, BLUR, sigma=sigma)) for sigma in (4, 7))
    assert db(truth, deblur(noisy, BLUR)) > as_independent


def test_noise_that_grows_with_brightness():
    clean = camera(192, 192, top=60) ** 2 / 255
    truth, counts = OPEN.crop(clean), draws().poisson(OPEN.blurred(clean).clip(0))
    noise = model_of(counts, OPEN.kernel).noise
    assert noise.shot_noise_gain * noise.reference_level > 3 * noise.variance_at_black
    as_even = max(db(truth, deblur(counts, BLUR, sigma=sigma)) for sigma in (8, 12))
    assert db(truth, deblur(counts, BLUR)) > as_even


@pytest.mark.parametrize("fill", [0, 128])
def test_a_blank_margin_is_unobserved_and_stays(fill):
    truth, seen = observe(astronaut(), BLUR, 1.5, boundary="open")
    inside, framed = np.s_[7:, :-9], np.full(truth.shape, fill, np.uint8)
    framed[inside] = to_bytes(seen.image[inside])
    restored = deblur(framed, BLUR)
    cropped = db(truth[inside], deblur(framed[inside], BLUR))
    assert db(truth[inside], restored[inside]) > cropped - 0.5
    restored[inside] = fill
    assert (restored == fill).all()


def test_the_paper_behind_lines_of_print_is_no_margin():
    page = np.full((120, 120), 30.0)
    for top in range(10, 110, 20):
        page[top : top + 13, 15:105] = draws().choice([30, 220], 90)
    blurred = to_bytes(degrade(page, "motion:9,0", 0))  # the lines' tops stay abrupt
    assert model_of(blurred, kernel("motion:9,0")).valid is None


def test_stars_keep_their_flux_and_have_no_rings():
    sky, places = np.full((96, 96), 100.0), [(24, 30), (30, 70), (70, 48)]
    for place, flux in zip(places, (30_000, 12_000, 20_000), strict=True):
        sky[place] += flux
    counts = draws().poisson(degrade(sky, "gaussian:1.5", 0)).astype(np.uint16)
    restored = deblur(counts, "gaussian:1.5")
    assert counts.max() < 4095 < restored.max()
    assert restored[8:-8, 8:-8].min() > 85  # the noise's σ is 10
    for row, column in places:
        around = np.s_[row - 5 : row + 6, column - 5 : column + 6]
        assert_allclose((restored[around] - 100.0).sum(), sky[row, column] - 100, rtol=0.04)


@pytest.mark.parametrize("blur", ["motion:15,30", "disk:4"])
def test_saturated_lamps_have_no_rings(blur):
    scene, case = 40 + camera(128, 128) / 4, Simulation(kernel(blur), boundary="open")
    rows, columns = np.indices(scene.shape)
    distance = np.minimum(np.hypot(rows - 40, columns - 45), np.hypot(rows - 85, columns - 90))
    blurred = to_bytes(degrade(np.where(distance < 3, 6000, scene), blur, 1, boundary="open"))
    with pytest.warns(InputWarning, match="clipping"):  # the lamps are far past white
        restored = deblur(blurred, blur)
    truth, distance = case.crop(scene), case.crop(distance)
    around = (distance > 12) & (distance < 35)
    assert db(truth[around], restored[around]) > db(truth[around], blurred[around]) + 3
    assert restored[distance < 12].min() > 35  # the scene's least is 41, and rings reach 0
    assert (restored[distance < 2] == 255).all()
