"""The scripts that fit the defaults still run on the package."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, camera, observe, shake
from PIL import Image
from skimage import data as samples

from trashrestore.blind.decision import OUTCOMES
from trashrestore.blind.network import Network, fitted
from trashrestore.methods.registry import BUILT_IN
from trashrestore.solving.features import PowerLaw


def test_a_round_of_fitting_mends_a_wrong_law():
    script = runpy.run_path(ROOT / "fitting/methods.py")
    problems = [observe(camera(48, 48), sigma=sigma) for sigma in (1, 3, 9)]
    fit, laws = (
        script["Fit"](BUILT_IN["wiener"], {}, problems),
        {"balance": PowerLaw(4e-4, sigma=2)},
    )
    before = fit.scores(laws)
    laws, after = fit.round(laws, before)
    assert after.mean() > before.mean() + 0.3
    assert laws["balance"].scale > 4e-4


@pytest.mark.quality
def test_each_kind_of_file_is_made_and_restored(data):
    script = runpy.run_path(ROOT / "fitting/photos.py")
    batch = list(script["problems"](["mies"], crops=1))
    before, after, _ = script["outcomes"](batch, fitting=True).T
    assert [problem.kind for problem in batch] == list(script["KINDS"])
    assert (after > before).all()


@pytest.mark.quality
def test_the_search_for_blind_constants_tells_bad_ones_from_ours(data):
    script = runpy.run_path(ROOT / "fitting/blind.py")
    made, ours = script["problem"](np.random.default_rng(0)), script["in_use"]()
    no_edges = ours + np.log(1e4) * (np.array(script["NAMES"] * 2) == "l0_weight")
    assert script["score"](ours, *made) > script["score"](no_edges, *made) + 1
    assert (script["in_use"]() == ours).all()


@pytest.fixture
def decision(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "fitting")
    return runpy.run_path(ROOT / "fitting/decision.py")


def test_a_fitted_network_survives_its_file_and_learns_what_no_line_can(decision, tmp_path):
    points = np.random.default_rng(0).normal(size=(400, 2))
    rows, labels = [{"a": a, "b": b} for a, b in points], (points.prod(axis=1) > 0).astype(int)
    network = decision["fit_decision"](rows[:300], [OUTCOMES[i] for i in labels[:300]], decay=1e-3)
    decision["save"](network, tmp_path / "net.json")
    assert (
        np.mean(Network.read(tmp_path / "net.json")(rows[300:]).argmax(axis=1) == labels[300:])
        > 0.9
    )


def test_merit_orders_the_true_kernel_no_blur_and_a_wrong_one(decision):
    merit = runpy.run_path(ROOT / "fitting/gains.py")["merit"]
    assert merit(np.pad(shake(), ((0, 6), (4, 0))), shake()) == pytest.approx(1, abs=1e-3)
    assert merit(np.ones((1, 1)), shake()) == pytest.approx(0, abs=0.05)
    assert merit(shake().T, shake()) < -0.2


@pytest.mark.quality
def test_a_shot_gives_the_features_that_the_shipped_networks_weigh(decision, tmp_path):
    Image.fromarray(samples.astronaut()).save(file := tmp_path / "scene.png")
    shot = decision["measured"](11, [file], tmp_path)
    scores = decision["scores_of"](fitted("score"), shot)
    row, outcome, gain = decision["examples"](11, shot, scores, [file], tmp_path)[0]
    assert (list(shot[0][0]), list(row)) == (fitted("score").names, fitted("decision").names)
    assert outcome is OUTCOMES[0]
    assert gain > 1
