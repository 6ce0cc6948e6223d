from dataclasses import fields

import numpy as np
import pytest
import twins
from helpers import ASYMMETRIC, astronaut, camera, case_of, noise, observe, solve
from numpy.testing import assert_allclose, assert_array_equal

from trashrestore import InputError, psnr
from trashrestore.bench import tuning
from trashrestore.bench.run import cell
from trashrestore.bench.run.trial import Trial
from trashrestore.methods.registry import BUILT_IN
from trashrestore.methods.split_bregman import shrink_sweep
from trashrestore.physics.observation import Observation
from trashrestore.priors.framelet import Framelet
from trashrestore.solving.mdal_iteration import threshold_sweep

every_method = pytest.mark.parametrize("method", BUILT_IN, indirect=True)
SPLIT, MDAL, NONLOCAL, PROPOSED, ORACLE = (
    BUILT_IN[name] for name in ("split-bregman", "mdal", "nonlocal-mdal", "proposed", "oracle")
)


@pytest.fixture
def method(request):
    if BUILT_IN[request.param].network:
        request.getfixturevalue("weights")
    return BUILT_IN[request.param]


def small(shape):
    return observe(camera(*shape, top=110), ASYMMETRIC, 3.0, 0)


@pytest.mark.parametrize("shape", [(4, 5), (17, 19), (13, 37)])
@pytest.mark.parametrize(("isotropic", "levels"), [(True, 1), (False, 1), (True, 2)])
def test_split_bregman_matches_its_twin(shape, isotropic, levels):
    truth, seen = small(shape)
    ours = solve(
        SPLIT, truth, seen, lam=0.4, mu=0.05, isotropic=isotropic, levels=levels, tol=0, max_iter=15
    )
    assert_allclose(
        ours,
        twins.split_bregman(seen.image, ASYMMETRIC, 0.4, 0.05, isotropic, levels, 15)[0],
        atol=0.01,
    )


@pytest.mark.parametrize("isotropic", [True, False])
def test_split_bregman_meets_the_optimality_conditions(isotropic):
    """Aᵀ(Au - f) + Wᵀp = 0 for some p in λ∂‖Wu‖₁. The twin's multiplier is only the witness."""
    (truth, seen), lam, mu = small((11, 13)), 0.5, 0.3
    u = solve(SPLIT, truth, seen, lam=lam, mu=mu, isotropic=isotropic, tol=0, max_iter=1500)
    p = mu * twins.split_bregman(seen.image, ASYMMETRIC, lam, mu, isotropic, 1, 600)[2]
    h = twins.transfer(ASYMMETRIC, u.shape)
    gradient = np.fft.ifft2(h.conj() * (h * np.fft.fft2(u) - np.fft.fft2(seen.image))).real
    assert abs(gradient + twins.synthesise(p)).max() < 0.01 * abs(gradient).max()

    def size(c):
        return np.linalg.norm(c[0, 1:], axis=0) if isotropic else abs(c[0, 1:])

    assert size(p).max() <= lam * 1.0001
    assert np.sum(p * twins.analyse(u)) == pytest.approx(
        lam * size(twins.analyse(u)).sum(), rel=1e-3
    )


@pytest.mark.parametrize("shape", [(17, 19), (13, 37)])
@pytest.mark.parametrize(
    ("method", "levels"),
    [(MDAL, 1), (PROPOSED, 1), (PROPOSED, 2), (ORACLE, 1)],
    ids=lambda x: getattr(x, "name", x),
)
def test_the_mdal_family_matches_its_twin(shape, method, levels):
    truth, seen = small(shape)
    chosen = {"levels": levels, "tol": 0, "max_iter": 5} | (
        {"rho": 6.0} if method is PROPOSED else {}
    )
    params = ORACLE.complete(seen, {"nu": 0}) | method.complete(seen, chosen)
    expected = twins.proposed(seen.image, ASYMMETRIC, params, truth if method.oracle else None)
    assert psnr(solve(method, truth, seen, **chosen), expected) > 70  # rounding can tip a threshold


def test_the_hard_threshold_is_the_brute_force_minimum():
    u, frame = noise(1, 3, 5) / 4, Framelet((1, 3, 5))
    alpha, b, beta = (frame.analyse(noise(1, 3, 5, seed=seed) / 4) for seed in (1, 2, 3))
    support = noise(*alpha.shape, seed=4) > 200
    lam, nu, mu, gamma = 0.6, 0.02, 0.01, 0.003
    weight, trial = nu + mu + gamma, np.arange(-10000, 10001) / 100
    pulls = [twins.unpack(each, 5)[..., None] for each in (beta, frame.analyse(u) + b, alpha)]
    price = (twins.per_band(lam, 1) * ~twins.unpack(support, 5))[..., None]
    cost = price * (trial != 0) + sum(
        w / 2 * (trial - x) ** 2 for w, x in zip((nu, mu, gamma), pulls, strict=True)
    )
    shares, limit = (nu / weight, mu / weight, gamma / weight), (2 * lam / weight) ** 0.5
    frame.sweep(
        u,
        lambda level, at: threshold_sweep(
            level, alpha[at], b[at], beta[at], support[at], shares, limit
        ),
    )
    assert 0.2 < np.mean(twins.unpack(alpha, 5) == 0) < 0.8
    assert_allclose(twins.unpack(alpha, 5), trial[cost.argmin(axis=-1)], atol=0.011)


@pytest.mark.parametrize("isotropic", [True, False])
def test_the_soft_threshold_beats_every_trial_point(isotropic):
    u, frame, limit = noise(1, 3, 5) / 4, Framelet((1, 3, 5)), 12.0 if isotropic else 4.0
    b = frame.zeros()
    frame.sweep(u, lambda level, at: shrink_sweep(level, b[at], limit, isotropic))
    v = twins.analyse(u[0])[0, 1:]
    alpha = v - twins.unpack(b, 5)[0, 1:]

    def cost(a):
        return (
            limit * np.linalg.norm(a, 2 if isotropic else 1, axis=-3)
            + ((a - v) ** 2).sum(axis=-3) / 2
        )

    steps = (
        np.random.default_rng(0).normal(size=(3000, *v.shape))
        * np.geomspace(0.01, 5, 3000)[:, None, None, None]
    )
    assert (cost(alpha) <= cost(alpha + steps).min(axis=0) + 1e-3).all()
    assert (
        cost(alpha) <= cost(v * np.linspace(0, 1, 500)[:, None, None, None]).min(axis=0) + 1e-3
    ).all()


def test_the_methods_nest():
    truth, seen = observe(camera(48, 48))
    one_stage = solve(PROPOSED, truth, seen, stages=1, lam=1, nu=0.01)
    assert_array_equal(one_stage, solve(NONLOCAL, truth, seen, lam=1, nu=0.01))
    assert_array_equal(
        solve(PROPOSED, truth, seen, stages=1, lam=1, nu=0), solve(MDAL, truth, seen, lam=1)
    )
    assert psnr(one_stage, solve(MDAL, truth, seen, lam=1)) < 50


def test_the_papers_constants_are_the_defaults_in_its_cases():
    paper = {
        "mu": 0.01,
        "gamma": 0.003,
        "rho": 3,
        "patch": 5,
        "window": 11,
        "neighbours": 15,
        "levels": 1,
        "tol": 5e-4,
    }
    for blur, sigma in [("I", 3), ("I", 4), ("II", 2**0.5), ("III", 0.3**0.5), ("IV", 4)]:
        seen = observe(camera(), blur, sigma)[1]
        assert PROPOSED.complete(seen, {}).items() >= paper.items()
        assert SPLIT.complete(seen, {})["mu"] == 0.05


@every_method
@pytest.mark.parametrize("sigma", [0, 0.5, 25])
def test_defaults_are_sane_at_any_noise_level(method, sigma):
    truth, seen = observe(camera(61, 67), sigma=sigma)
    least_gain = 1 if method.name == "richardson-lucy" else 3
    assert psnr(truth, solve(method, truth, seen)) > psnr(truth, seen.image) + least_gain - (
        sigma == 25
    )


@every_method
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 17), (7, 2, 3)])
@pytest.mark.parametrize("level", [0, 100])
def test_tiny_constant_images_stay_constant(method, shape, level):
    truth, seen = observe(np.full(shape, float(level)), "none", 0)
    assert_allclose(solve(method, truth, seen), truth, atol=3 if method.network else 1.5)


@every_method
def test_colour_with_open_borders_and_missing_pixels(method):
    truth, seen = observe(astronaut(64), sigma=2, boundary="open", missing=0.1)
    before = seen.image.copy()
    whole = observe(astronaut(64), sigma=2, boundary="open")[1].image
    assert psnr(truth, solve(method, truth, seen)) > psnr(truth, whole) + 1.5
    assert_array_equal(seen.image, before)


@every_method
def test_an_asymmetric_even_kernel_shifts_nothing(method):
    truth, seen = observe(camera(48, 50), ASYMMETRIC, 1.0, 0)
    image = solve(method, truth, seen)
    assert psnr(truth, image) > psnr(truth, seen.image) + 4
    assert all(
        psnr(truth, image) > psnr(truth, np.roll(image, by, axis)) + 2
        for by in (1, -1)
        for axis in (0, 1)
    )


def test_results_say_why_they_stopped():
    seen = observe(camera(48, 48))[1]
    assert MDAL.run(seen, {}).stopped == "converged"
    assert MDAL.run(seen, {"max_iter": 3}).stopped == "iteration cap"
    assert MDAL.run(observe(camera(48, 48), sigma=0)[1], {}).stopped == "small residual"


@every_method
def test_only_the_oracle_is_handed_the_truth(method):
    assert "truth" not in {field.name for field in fields(Observation)}
    truth, seen = observe(camera(32, 32))
    same = np.array_equal(solve(method, truth, seen), solve(method, truth.T, seen))
    assert same == (method is not ORACLE)
    with pytest.raises(InputError, match="clean image"):
        ORACLE.run(seen, {})


def test_support_accuracy():
    case = case_of(ASYMMETRIC, 3.0)
    oracle, detected = (
        cell.evaluate(Trial(camera(), case, 0), m, {}).record for m in (ORACLE, PROPOSED)
    )
    assert oracle["precision"] == oracle["recall"] == 1
    assert detected["recall"] < 0.5 < 0.9 < detected["precision"]


def test_the_search_climbs_a_ridge_in_a_few_dozen_solves():
    def score(s):
        x, y = np.log(s["lam"] / 5), np.log(s["nu"] / 0.002)
        return -3 * (x + y) ** 2 - (x - y) ** 2 - (s["stages"] == 3)

    found = tuning.search(PROPOSED, {"lam": 1.0, "nu": 0.01, "stages": 3}, score)
    assert found.solves <= 42
    assert found.settings == {
        "lam": pytest.approx(5, rel=0.2),
        "nu": pytest.approx(0.002, rel=0.2),
        "stages": 2,
    }


@pytest.mark.parametrize(
    "given", [{}, {"iterations": 1}, {"rounds": 3}, {"rounds": 50}, {"step": 4}, {"warm_up": 0.9}]
)
def test_the_schedule_for_large_colour_pictures_takes_any_settings(given):
    schedule = {"iterations": 11, "rounds": 1, "warm_up": 0.37, "subsets": 4, "refill_steps": 1}
    truth = astronaut(64)
    seen = observe(truth, "motion:7,30", 2)[1]
    gain = psnr(truth, solve(BUILT_IN["hybrid-fast"], truth, seen, **schedule | given))
    assert gain - psnr(truth, seen.image) > (0 if "iterations" in given else 5)
