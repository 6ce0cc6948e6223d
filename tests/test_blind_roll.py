"""Estimating roll along with shake."""

import numpy as np
import pytest
from helpers import pixels, rows, save, spec
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from trashrestore import degrade, estimate_psf, kernel
from trashrestore.bench.scoring import BLIND_SCORING
from trashrestore.blind.constants import PoseParams
from trashrestore.blind.patches import Region
from trashrestore.blind.pose_update import as_a_path
from trashrestore.blind.roll import STARTS, RollSearch
from trashrestore.blind.shapes import likeness
from trashrestore.photo.picture import Photo
from trashrestore.photo.scenes import regions_of, views_of
from trashrestore.physics.field import KernelField
from trashrestore.physics.kernels import central

ROLLED, INSIDE = "shake:14,1.2,7", np.s_[24:-24, 24:-24]


def scene():
    return data.coffee().mean(axis=2)


def shot(blur):
    return np.uint8(np.rint(degrade(scene(), blur, 1.5)[INSIDE].clip(0, 255)))


def test_the_search_finds_the_kernels_of_the_corners():
    seen = shot(ROLLED)
    true = kernel(ROLLED, seen.shape)
    views = views_of(Photo.of(seen), "linear", 1)[0]
    search = RollSearch([Region(views, (0, 0))], seen.shape, 61)
    found = search.field(search.finished(search.rough(STARTS[1], central(true))))
    for place in [(70, 90), (70, 460), (280, 90), (280, 460)]:
        ours, wanted = (KernelField.over(k, seen.shape).kernel_at(place) for k in (found, true))
        assert likeness(ours, wanted) > max(0.85, likeness(central(true), wanted))


def test_stray_poses_rejoin_the_path_which_keeps_its_length():
    path = np.outer([1, 0.5, 0.2], np.linspace(-6, 6, 128))
    poses = path + np.random.default_rng(0).normal(0, 0.3, path.shape)
    poses[:, 64] = 0, 30, 0
    thinned = as_a_path(poses, PoseParams((1, 1), 1, 1), np.random.default_rng(0))
    assert np.std(thinned[1] - thinned[0] / 2) < 0.25
    assert np.ptp(thinned[0]) == pytest.approx(np.ptp(poses[0]), rel=0.03)


def test_a_large_picture_is_searched_in_regions_all_over_it():
    photo = Photo.of(np.tile(data.camera(), (3, 4)))
    regions = regions_of(photo, views_of(photo[:200, :200], "linear", 1)[0], "linear", 1)
    middles = np.reshape([each.middle for each in regions], (3, 3, 2))
    assert_allclose(middles[:, 0, 0], [256, 768, 1280], atol=64)
    assert_allclose(middles[0, :, 1], [341, 1024, 1707], atol=64)


@pytest.mark.quality
def test_a_field_is_used_where_the_camera_rolled_and_reads_back(restore, here):
    save("in.png", shot(ROLLED))
    report = restore("deblur", "in.png", "-o", "1.png", "--save-psf", "k.png", "--json").json()
    assert len(report["psf_grid"]) == 2
    restore("deblur", "in.png", "--psf", "k.png", "-o", "2.png").ok()
    assert_array_equal(pixels("1.png"), pixels("2.png"))
    restore("deblur", "in.png", "--psf", "shake:14,0,7", "-o", "3.png").ok()
    ours, *others = (
        BLIND_SCORING.psnr(scene()[INSIDE], pixels(f"{name}.png")) for name in (1, 3, "in")
    )
    assert ours > max(others) + 1


@pytest.mark.quality
@pytest.mark.parametrize("blur", ["shake:14,0,7", "motion:13,50"])
def test_one_blur_gets_one_kernel(blur):
    assert estimate_psf(shot(blur), field=True).ndim == 2


@pytest.mark.quality
def test_a_blind_case_gives_its_field_only_to_the_methods_that_take_one(restore, here):
    save("c.png", scene())
    case = f"{{blur: '{ROLLED}', sigma: 1.5, boundary: open, assumed: auto}}"
    restore("bench", spec("[wiener, mdal]", "c.png", case), "-o", "out").ok()
    wiener, mdal = rows("out")
    assert (wiener["status"], mdal["status"]) == ("ok", "ok")
    assert float(mdal["isnr"]) > 4
