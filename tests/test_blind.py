"""``deblur`` with no kernel."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from helpers import at_night, noise, save, shake, shaken
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw
from skimage import data as samples

from trashrestore import InputError, InputWarning, deblur, estimate_psf, kernel, psnr
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.bench.spec.reading import find_spec, read_spec
from trashrestore.blind import shapes
from trashrestore.blind.candidates import GIVEN, Candidate
from trashrestore.blind.decision import Verdict, verdict_of
from trashrestore.blind.features import Evidence
from trashrestore.inputs.psf import read_blur
from trashrestore.inputs.psf_repair import kernel_for
from trashrestore.inputs.tags import Tags
from trashrestore.io.datasets import CleanImage
from trashrestore.io.kernel_writing import KERNEL_SUFFIXES, quantise_kernel, write_kernel
from trashrestore.photo.estimate import estimate_kernel
from trashrestore.photo.picture import Photo
from trashrestore.photo.scenes import views_of
from trashrestore.physics.camera import photograph
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.kernels import spread, trim
from trashrestore.physics.tone import decode_srgb


@cache
def estimate():
    return estimate_psf(shaken()[1])


def likeness(first, second):
    """The cosine of two centred kernels."""
    first, second = (np.pad(k, [(64 - n // 2,) * 2 for n in k.shape]) for k in (first, second))
    first, second = (scipy.ndimage.gaussian_filter(k, 0.7).ravel() for k in (first, second))
    return first @ second / np.linalg.norm(first) / np.linalg.norm(second)


def share_of_gain(truth, blurred, psf):
    """Scored with no alignment, so that a shift counts against it."""
    before, ours, known = (
        psnr(truth, image) for image in (blurred, deblur(blurred), deblur(blurred, psf))
    )
    return (ours - before) / (known - before)


@pytest.mark.quality
@pytest.mark.parametrize("blur", ["shake", "motion:5,0", "motion:25,70", "disk:2.5", "disk:6"])
def test_each_kind_of_blur_is_undone_in_place(blur):
    psf = shake() if blur == "shake" else kernel(blur)
    assert share_of_gain(*shaken(psf), psf) > 0.7


@pytest.mark.quality
def test_a_blur_of_ninety_pixels_is_found():
    psf = kernel("motion:90,20")
    blurred = Simulation(psf, 1, boundary="open").degrade(samples.camera().astype(float), 0).pixels
    assert likeness(estimate_psf(blurred, 110), psf) > 0.95


@pytest.mark.quality
@pytest.mark.parametrize("radius", [13, 21])
def test_a_wide_defocus_is_found_and_trusted(radius):
    case = Simulation(kernel(f"disk:{radius}"), boundary="open")
    light = case.blurred(decode_srgb(samples.coffee() / 255))
    found = estimate_kernel(Photo.of(photograph(light, 4000, 92, np.random.default_rng(0)).pixels))
    assert found.verdict is Verdict.BLURRED
    assert likeness(found.kernel, case.kernel) > 0.98


@pytest.mark.quality
def test_a_cameras_jpeg_with_clipped_lamps():
    light = decode_srgb(samples.astronaut()[:340, 80:420] / 255)
    for y, x in [(60, 40), (200, 280), (290, 90)]:
        light[y : y + 3, x : x + 3] = 60
    case = Simulation(shake(), boundary="open")
    picture = photograph(case.blurred(light), 2000, 85, np.random.default_rng(0))
    found = estimate_kernel(Photo.of(picture.pixels))
    assert (found.verdict, found.tone) == (Verdict.BLURRED, "srgb")
    assert shapes.likeness(found.kernel, shake()) > 0.95


def test_the_same_picture_gives_the_same_kernel_on_any_number_of_threads():
    assert_array_equal(estimate_kernel(Photo.of(shaken()[1]), threads=1).kernel, estimate())
    assert estimate().sum() == pytest.approx(1)
    assert estimate().min() >= 0
    assert likeness(estimate(), shake()) > 0.95


@pytest.mark.quality
def test_units_and_missing_pixels_do_not_matter():
    assert likeness(estimate_psf(with_holes()), estimate()) > 0.98


@pytest.mark.quality
def test_a_large_picture_is_estimated_from_its_detailed_part():
    picture = np.rint(120 + noise(1500, 2400) / 100).astype(np.uint8)
    blurred = shaken(side=362)[1]
    picture[800:, 1700:] = np.tile(blurred, (3, 3))[:700, :700]
    mask = np.ones(picture.shape, bool)  # the joins are sharp, so they are hidden
    for at in (0, len(blurred), 2 * len(blurred)):
        mask[798 + at : 802 + at] = mask[:, 1698 + at : 1702 + at] = False
    assert likeness(estimate_psf(picture, mask=mask), shake()) > 0.9


@pytest.mark.parametrize(("size", "least_share"), [(3, 0.1), (8, 0.3), (21, 0.9)])
def test_a_size_bounds_the_kernel(size, least_share):
    found = estimate_kernel(Photo.of(shaken()[1]), size).best_guess
    assert max(found.shape) <= size
    assert spread(found) > least_share * spread(shake())  # it uses the room that it has


def two_blurs():
    first, second = (
        shaken(np.pad(k, [((21 - n) // 2,) * 2 for n in k.shape]), side=362)[1]
        for k in (kernel("motion:15,0"), kernel("motion:15,90"))
    )
    return np.where(np.arange(342) < 171, first, second)


def sharp_subject():
    truth, blurred = shaken(kernel("disk:5"), side=362)
    blurred[60:200, 50:190] = truth[60:200, 50:190]
    return blurred


def chart(is_white, blur="none"):
    light = 0.03 + 0.75 * is_white(*np.mgrid[:400, :400])
    light = Simulation(kernel(blur)).blurred(light)[20:-20, 20:-20]
    return photograph(light, 4000, 92, np.random.default_rng(0)).pixels


def bar():
    return chart(lambda y, x: (abs(x - 200) < 30) & (abs(y - 200) < 80))


def checks(blur="disk:4"):
    return chart(lambda y, x: (x // 25 + y // 25) % 2, blur)


def printed(page, lines, columns, **style):
    letters = np.random.default_rng(0).choice(list("etaoin shrdlu cmfwyp  TQ"), (lines, columns))
    ImageDraw.Draw(page).text((8, 6), "\n".join(map("".join, letters)), **style)
    return np.array(page)


def with_holes():
    deep = shaken()[1].astype(np.float32) * 40 - 900
    deep[30:50, 100:140] = np.nan
    deep[100, 100] = 1e9
    return deep


REJECTED = {Verdict.UNSURE, Verdict.VARIES}


@pytest.mark.parametrize(
    ("make", "psf", "verdicts"),
    [
        (lambda: shaken()[1], shake(), {Verdict.BLURRED}),
        (with_holes, shake(), {Verdict.BLURRED}),
        (lambda: shaken(kernel("disk:4"))[1], "disk:4", {Verdict.BLURRED}),
        (lambda: shaken()[1], shake().T, REJECTED),
        (lambda: shaken()[1], "gaussian:0.4", REJECTED),
        (lambda: shaken()[0], "gaussian:0.6", {Verdict.SHARP}),
        (lambda: shaken()[0], shake(), {Verdict.SHARP}),
        (two_blurs, "motion:15,0", {Verdict.VARIES}),
        (sharp_subject, "disk:5", REJECTED),
        (bar, "motion:9,0", {Verdict.SHARP}),
    ],
)
def test_the_decision_on_a_kernel_that_is_supplied(make, psf, verdicts):
    assert estimate_kernel(Photo.of(make()), candidate=kernel(psf)).verdict in verdicts


def test_print_on_pure_white_is_not_measured_as_smooth():
    page = printed(Image.new("RGB", (400, 300), "white"), 16, 60, fill="navy", font_size=13)
    views = views_of(Photo.of(page), "srgb", 1)[0]
    features = Evidence(views, 1).of(Candidate(shake(), GIVEN))
    assert min(value for name, value in features.items() if "sharpness" in name) > 0.3


def whole_estimate(*values):
    return pytest.param(*values, marks=pytest.mark.quality)


@pytest.mark.parametrize(
    ("make", "verdicts"),
    [
        (lambda: np.full((100, 100), 7.0), {Verdict.FLAT}),
        (lambda: noise(200, 200) / 30 + np.linspace(50, 200, 200), {Verdict.FLAT}),
        (lambda: np.tile(np.linspace(0, 1, 120), (90, 1)), {Verdict.FLAT}),
        (lambda: noise(20, 300), {Verdict.SMALL}),
        whole_estimate(lambda: samples.camera()[60:316, 150:406], {Verdict.SHARP}),
        whole_estimate(lambda: samples.astronaut()[:256, 100:356], {Verdict.SHARP}),
        whole_estimate(two_blurs, {Verdict.VARIES}),
        whole_estimate(sharp_subject, {Verdict.VARIES, Verdict.SHARP}),
        whole_estimate(samples.text, {Verdict.SHARP}),
        whole_estimate(samples.checkerboard, {Verdict.SHARP, Verdict.UNSURE}),
        whole_estimate(bar, {Verdict.SHARP}),
    ],
)
def test_no_harm_is_done(make, verdicts):
    image = make()
    with pytest.warns(InputWarning) as caught:
        result = deblur(image)
    assert str(caught[0].message) in {
        f"the image {each.value}{each.advice(as_flags=False)}" for each in verdicts
    }
    assert_array_equal(result, image, strict=True)
    assert result is not image


@pytest.mark.quality
def test_a_chart_out_of_focus_is_improved():
    assert psnr(checks("none"), deblur(checks())) > psnr(checks("none"), checks()) + 2


@pytest.mark.parametrize(
    ("chances", "verdict"),
    [
        ((0.51, 0.49, 0, 0), Verdict.BLURRED),
        ((0.1, 0.5, 0.3, 0.1), Verdict.SHARP),
        ((0.45, 0.05, 0.4, 0.1), Verdict.VARIES),
        ((0.1, 0.4, 0.3, 0.2), Verdict.UNSURE),
        ((0.1, 0.3, 0.4, 0.2), Verdict.VARIES),
        ((0.1, 0.2, 0.3, 0.4), Verdict.UNSURE),
    ],
)
def test_sharp_must_outweigh_the_other_reasons(chances, verdict):
    assert verdict_of(np.array(chances)) is verdict


@pytest.mark.quality
@pytest.mark.parametrize("zoom", [1, 2.5])
def test_a_night_of_streaks_is_not_taken_for_sharp(zoom):
    psf = scipy.ndimage.zoom(shake(), zoom, order=1)
    psf /= psf.sum()
    found = estimate_kernel(Photo.of(at_night(psf, 25 * zoom**2)[1]), tone="srgb")
    assert found.verdict is Verdict.BLURRED
    assert shapes.likeness(found.kernel, psf) > 0.9


@pytest.mark.quality
def test_a_number_plate_gets_an_attempt():
    plate = Image.new("L", (204, 64), 210)
    ImageDraw.Draw(plate).text((14, 12), "KX 47 RWB", fill=30, font_size=34, stroke_width=1)
    case = Simulation(kernel("motion:11,20"), 1, boundary="open")
    truth = case.crop(np.float64(plate))[8:52]
    blurred = case.degrade(np.float64(plate), 0).pixels[8:52]
    assert psnr(truth, deblur(blurred)) > psnr(truth, blurred) + 3


def test_where_no_kernel_is_found_it_says_what_to_try(restore, here):
    save("in.png", two_blurs()[100:260, 70:270])
    finished = restore("deblur", "in.png", "-o", "out.png", "--json")
    assert finished.json()["psf_probability"] < 0.5
    assert "; try " in finished.err


@pytest.mark.quality
def test_print_that_moved_is_not_taken_for_sharp():
    page = printed(Image.new("L", (400, 400), 255), 18, 50, fill=0, font_size=15)
    found = estimate_kernel(Photo.of(chart(lambda *_: page / 255, "motion:15,0")))
    assert likeness(found.kernel, kernel("motion:15,0")) > 0.95


@pytest.mark.quality
@pytest.mark.parametrize("name", ["dog", "house", "night", "sumac"])
def test_soft_or_patterned_photographs_are_not_taken_for_blurred(data, name):
    pixels = CleanImage(f"gb82/{name}").load().astype(np.uint8)
    assert estimate_kernel(Photo.of(pixels)).probability < 0.3


@pytest.mark.quality
def test_a_compact_shake_in_a_soft_scene_is_not_taken_for_defocus(data):
    case = Simulation(kernel("levin:5"), boundary="open")
    light = case.blurred(decode_srgb(samples.chelsea() / 255))
    picture = photograph(light, 1000, 92, np.random.default_rng(12))
    found = estimate_kernel(Photo.of(picture.pixels, Tags(picture.jpeg_steps))).best_guess
    assert found.max() > 0.04  # the disk of its size has 0.015
    assert likeness(found, shapes.centred(case.kernel)) > 0.9


@pytest.mark.quality
def test_a_real_capture(data):
    capture = read_spec(find_spec("captures")).captures[3].capture
    assert BLIND_SCORING.psnr(capture.clean.load(), deblur(capture.blurred.picture().pixels)) > 30


@pytest.mark.parametrize("suffix", KERNEL_SUFFIXES)
def test_a_saved_kernel_is_read_back_with_nothing_mended(tmp_path, suffix):
    ends = np.eye(15) * 0.02  # it dwells in opposite corners, as a wrapped kernel does
    ends[:2, :2] = ends[-2:, -2:] = 1
    for psf in map(quantise_kernel, (ends, trim(shake()), np.ones((1, 5)))):
        write_kernel(tmp_path / f"k{suffix}", psf)
        read = kernel_for(read_blur(str(tmp_path / f"k{suffix}")), np.zeros((9, 9)))
        assert_allclose(read, psf, rtol=1e-12)


def test_the_command_saves_a_kernel_that_gives_the_same_result(restore, here):
    save("in.png", shaken()[1])
    flags = "--save-psf", "k.png", "--figure", "look.png", "--json"
    finished = restore("deblur", "in.png", "-o", "first.png", *flags)
    said = finished.json()
    assert (said["psf"], said["psf_trusted"], said["tone"]) == ("auto", True, "linear")
    assert said["psf_size"] == max(estimate().shape)
    assert 0.8 < said["psf_probability"] <= 1
    assert "(estimated)" in finished.err
    again = restore("deblur", "in.png", "-o", "second.png", "--psf", "k.png", "--json").json()
    assert "psf_trusted" not in again
    assert Path("first.png").read_bytes() == Path("second.png").read_bytes()
    thirds = np.array_split(np.asarray(Image.open("look.png").convert("L"), float), 3, axis=1)
    detail = [np.abs(np.diff(third[100:-150, 50:-50])).mean() for third in thirds]
    assert detail[2] > 1.2 * detail[1]


def test_a_sharp_jpeg_is_copied_and_each_photo_has_its_own_kernel(restore, here):
    save("in/blurred.png", shaken()[1])
    save("in/sharp.jpg", samples.camera()[60:260, 150:350], quality=90)
    finished = restore("deblur", "in", "-o", "out", "--save-psf", "out", "--json")
    assert [each["psf_verdict"] for each in finished.json()["files"]] == ["blurred", "sharp"]
    assert "unchanged, since it is already sharp" in finished.err
    assert Path("out/sharp.jpg").read_bytes() == Path("in/sharp.jpg").read_bytes()
    assert_array_equal(np.load("out/blurred.psf.npy"), np.pad(estimate(), 1))
    assert np.count_nonzero(np.load("out/sharp.psf.npy")) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--psf-size", "2"], ["psf size", "3"]),
        (["--psf-size", "9000"], ["psf size", "255"]),
        (["--psf-size", "9", "--psf", "IV"], ["--psf-size", "estimated"]),
        (["--save-psf", "k.jpg"], ["k.jpg", ".npy"]),
        (["--save-psf", "a.png"], ["never overwritten"]),
        (["--save-psf", "out.png"], ["same path"]),
        (["--figure", "f.gif"], ["f.gif", ".pdf"]),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(restore, here, flags, words):
    restore("deblur", "a.png", "-o", "out.png", *flags).refused(*words)
    assert not Path("out.png").exists()


def test_a_size_goes_only_with_an_estimate():
    with pytest.raises(InputError, match="psf_size"):
        deblur(shaken()[1], "IV", psf_size=9)
