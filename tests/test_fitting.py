"""The scripts that fit the defaults still run on the package."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, camera, observe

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
