import numpy as np
import pytest
import twins
from helpers import AWKWARD_SHAPES, astronaut, camera, noise
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from trashrestore.base.axes import to_planes
from trashrestore.methods import hybrid
from trashrestore.physics.blur import Convolution
from trashrestore.priors.colour import ColourSpace
from trashrestore.priors.framelet import MARGIN, Framelet, synthesise_row
from trashrestore.priors.groups import BlockNoiseVariance, Grouping, Groups
from trashrestore.priors.nonlocal_mean import NonlocalMean
from trashrestore.priors.nonlocal_tv import NonlocalTV, similarity_graph
from trashrestore.priors.search import nearest_patches

shapes = pytest.mark.parametrize("shape", AWKWARD_SHAPES)


def synthesise(frame, alpha):
    """Wᵀα, by the kernel that solvers call for each row."""

    def step(level, at):
        plane, dilation, coarser, out, row = level
        height, width = plane.shape
        for y in range(height):
            row[:9, MARGIN : MARGIN + width] = alpha[at][y, :, :width]
            synthesise_row(row, y, dilation, coarser, out)

    return frame.sweep(np.zeros(frame.shape, np.float32), step)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 5))
def test_the_framelet_matches_its_twin_and_is_tight(height, width, levels):
    u = noise(1, height, width)
    frame = Framelet(u.shape, levels)
    alpha = frame.analyse(u)
    assert_allclose(twins.unpack(alpha, width), twins.analyse(u[0], levels), atol=1e-3)
    assert_allclose(synthesise(frame, alpha), u, atol=1e-3)


@shapes
@pytest.mark.parametrize("levels", [1, 3])
def test_synthesis_is_the_adjoint_of_analysis(shape, levels):
    u = noise(1, *shape)
    frame = Framelet(u.shape, levels)
    alpha = frame.zeros()
    alpha[:] = noise(*alpha.shape, seed=1)
    assert np.sum(frame.analyse(u) * alpha) == pytest.approx(
        np.sum(u * synthesise(frame, alpha)), rel=1e-4
    )


@shapes
def test_smooth_framelet_shrinkage_matches_its_twin(shape):
    u = noise(1, *shape)
    alpha = twins.analyse(u[0], 2)
    alpha[:, 1:] *= alpha[:, 1:] ** 4 / (alpha[:, 1:] ** 4 + 20.0**4)
    ours = Framelet(u.shape, 2).sweep(u, lambda level, _: hybrid.shrink_sweep(level, 20.0))
    assert_allclose(ours[0], twins.synthesise(alpha), atol=1e-3)


@shapes
@pytest.mark.parametrize(("patch", "step", "anchor"), [(5, 1, 2), (8, 3, 0), (4, 2, 0), (1, 4, 0)])
def test_the_search_finds_the_nearest_patches(shape, patch, step, anchor):
    u, profile = noise(*shape), np.linspace(1, 2, patch)
    found = nearest_patches(u, profile, 7, 6, step=step, anchor=anchor)
    true = twins.distances(u, profile, found.offsets, anchor)[::step, ::step]
    assert len({tuple(offset) for offset in found.offsets}) == 49
    assert_allclose(found.distance, np.sort(true)[..., :6], rtol=1e-4, atol=1e-6)
    assert_allclose(np.take_along_axis(true, found.choice, 2), found.distance, rtol=1e-4, atol=1e-6)
    assert not found.offsets[found.choice[..., 0]].any()


@pytest.mark.parametrize(("window", "count"), [(1, 3), (3, 9), (9, 40)])
def test_the_search_gives_as_many_as_its_window_holds(window, count):
    u = noise(19, 23)
    found = nearest_patches(u, np.ones(4), window, count, step=2)
    true = twins.distances(u, np.ones(4), found.offsets, 0)[::2, ::2]
    assert_allclose(found.distance, np.sort(true)[..., :count], rtol=1e-4, atol=1e-6)


@shapes
def test_the_nonlocal_mean_matches_its_twin(shape):
    guide, frame = noise(*shape), Framelet((1, *shape), 2)
    alpha, beta = frame.analyse(noise(1, *shape, seed=1)), frame.zeros()
    count = 7 if min(shape) > 5 else 25  # in a tiny image, different offsets tie
    NonlocalMean(guide, 3, 5, count, 9000).average(alpha, beta)
    expected = twins.nonlocal_mean(guide, 3, 5, count, 9000)(twins.unpack(alpha, shape[1]))
    assert_allclose(twins.unpack(beta, shape[1]), expected, atol=0.01)


@shapes
@pytest.mark.parametrize(
    ("rule", "grouping"),
    [
        ("hard", Grouping(4, 8, 1, 7)),
        ("smooth", Grouping(4, 16, 2, 9)),
        ("hard", Grouping(4, 4, 2, 5, limit=7000)),
        ("smooth", Grouping(8, 8, 4, 7, kaiser=2)),
        ("hard", Grouping(8, 16, 3, 11, limit=9000, sine=True)),
        ("wiener", Grouping(8, 16, 2, 5, limit=10000)),
    ],
)
def test_group_filters_match_their_twin(shape, rule, grouping):
    u, pilot, block = noise(*shape), noise(*shape, seed=1), grouping.block
    variance = noise(block, block, seed=2).astype(float) * 30 + 500
    matches = nearest_patches(
        pilot, np.ones(block), grouping.window, grouping.size, step=grouping.step
    )
    corners = []
    for at in np.ndindex(matches.choice.shape[:2]):
        close = int((matches.distance[at] <= (grouping.limit or np.inf)).sum())
        offsets = matches.offsets[matches.choice[at]][: 1 << close.bit_length() - 1]
        corners.append(np.array(at) * grouping.step + offsets)
    groups = Groups(pilot, grouping)
    if rule == "wiener":
        ours, guide, gain = (
            groups.wiener(u, pilot, variance),
            pilot,
            lambda c: c**2 / (c**2 + variance),
        )
    elif rule == "hard":
        ours, guide, gain = groups.threshold(u, variance**0.5), u, lambda c: c**2 > variance
    else:
        ours, guide, gain = (
            groups.shrink(u, variance**0.5),
            u,
            lambda c: c**4 / (c**4 + variance**2),
        )
    expected = twins.filter_groups(
        u,
        guide,
        corners,
        grouping.basis,
        np.kaiser(block, grouping.kaiser),
        gain,
        variance,
        rule != "smooth",
    )
    assert_allclose(ours, expected, atol=0.01)


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("shape", [*AWKWARD_SHAPES, (16, 16), (17, 18), (19, 20)])
def test_each_quarter_of_the_groups_covers_the_plane_and_four_use_them_all(shape, step):
    u = noise(*shape)
    groups, used = Groups(u, Grouping(4, 8, step, 5)), []
    for turn in range(4):
        groups.use_quarter(turn)
        assert_allclose(groups.shrink(u, 1e-3), u, atol=1e-2)
        used.append(groups.weights.copy())
    assert np.sum(used, axis=0).all()
    assert (np.sum(used, axis=0)[:-1, :-1] == 1).all()


@pytest.mark.parametrize("shape", [(17, 20), (8, 9)])
def test_coefficient_variances_follow_their_definition(shape):
    basis = Grouping(4, 8, 1, 7).basis
    kernel = noise(3, 4).astype(float) / 255
    power = abs(twins.transfer(kernel, shape)) ** 2
    expected = [
        [np.mean(power * abs(np.fft.fft2(np.outer(a, b), shape)) ** 2) for b in basis]
        for a in basis
    ]
    assert_allclose(
        BlockNoiseVariance(shape, basis).variances(Convolution(kernel, shape).power),
        expected,
        rtol=1e-4,
    )


@pytest.mark.parametrize("shape", [(2, 3), (7, 11)])
def test_the_prox_of_nonlocal_tv_reaches_the_minimum(shape):
    u = camera(*shape, top=120).astype(np.float32) + noise(*shape) / 8
    graph = similarity_graph(u, 3, 5, 4, 30)
    assert abs(graph - graph.T).max() == 0
    ours = NonlocalTV(graph, 1).prox(u[None], u[None], 5.0, 1500)
    expected = twins.nonlocal_tv_prox(np.sqrt(graph.toarray()), u.ravel(), 5.0)
    assert abs(expected - u.ravel()).max() > 1
    assert_allclose(ours.ravel(), expected, atol=0.05)


def test_the_colour_space_is_orthonormal_and_leads_with_the_edges():
    image = np.ascontiguousarray(to_planes(astronaut(33)), np.float32)
    colours = ColourSpace(image)
    split = colours.split(image)
    assert_allclose(colours.merge(split), image, atol=1e-3)
    assert_allclose((split**2).sum(axis=0), (image**2).sum(axis=0), rtol=1e-4, atol=1e-3)
    assert np.diff(split[0]).var() > 10 * np.diff(split[1:]).var()
