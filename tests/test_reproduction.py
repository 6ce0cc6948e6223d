"""The published figures, checked by solving."""

import csv
from functools import cache

import numpy as np
import pytest
from helpers import ROOT, observe, solve

from trashrestore import psnr
from trashrestore.bench.run import cell
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.spec.reading import find_spec, read_spec
from trashrestore.io.datasets import CleanImage
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.observation import Observation
from trashrestore.report.tables.published import published

CASES = [("I", 3), ("I", 4), ("II", 2**0.5), ("III", 0.3**0.5), ("IV", 3), ("IV", 4)]
INPUT_PSNR = {
    "cameraman": [21.55, 21.49, 23.39, 20.77, 20.27, 20.22],
    "boat": [23.21, 23.11, 24.37, 21.71, 21.96, 21.89],
}
# PSNR on a crop of Cameraman, from release 70be80e. A solver that changes on purpose moves its own.
RELEASED = {
    "nonlocal-tv": 23.91, "split-bregman": 23.0, "mdal": 23.94, "nonlocal-mdal": 24.08,
    "proposed": 23.93, "oracle": 31.32, "bm3d-deb": 22.39, "idd-bm3d": 24.42, "wiener": 20.56,
    "richardson-lucy": 20.1, "hybrid": 24.74, "hybrid-fast": 24.62, "pnp": 25.21,
    "hybrid-learned": 25.31,
}  # fmt: skip
pytestmark = pytest.mark.usefixtures("data")


@cache
def solved(name, method, images, case=None):
    """The plan, and each cell's problem and record, as the bundled spec computes them."""
    plan, cells = Plan(read_spec(find_spec(name))), []
    for each in plan.cells:
        problem, column = plan.problems[each.problem], plan.spec.columns[each.column]
        is_wanted = case in (None, (problem.case.blur.name, problem.sigma))
        if column.method.name == method and problem.image.name in images and is_wanted:
            cells.append((problem, plan.job(each).run(column.method).record))
    return plan, cells


def against_published(name, method, images, metrics=("psnr", "ssim"), case=None):
    """Ours minus published, a row for each metric."""
    gaps = []
    for problem, ours in solved(name, method, tuple(images), case)[1]:
        theirs = published(problem.describe(), name)[method][1]
        gaps.append([ours[metric] - theirs[metric] for metric in metrics])
    return np.array(gaps).T


@pytest.mark.parametrize("name", INPUT_PSNR)
def test_input_psnr(name):
    pairs = [observe(CleanImage(name).load(), *case) for case in CASES]
    assert [psnr(truth, seen.image) for truth, seen in pairs] == pytest.approx(
        INPUT_PSNR[name], abs=0.01
    )


@pytest.mark.parametrize("name", ["table1", "table2", "ablation"])
def test_every_tuned_cell_has_stored_parameters(name):
    assert all(each.replayed for each in Plan(read_spec(find_spec(name))).cells)


@pytest.mark.parametrize(
    ("name", "method", "least"),
    [
        *(
            ("table1", method, -0.2)
            for method in ("split-bregman", "mdal", "nonlocal-mdal", "proposed")
        ),
        ("table1", "oracle", -0.3),
        ("table1", "nonlocal-tv", -0.4),
        ("table2", "bm3d-deb", -0.2),
        ("table2", "idd-bm3d", -0.2),
    ],
)
def test_one_published_cell_of_each_method(name, method, least):
    ((gap,),) = against_published(name, method, ["cameraman"], ["psnr"], case=("IV", 4))
    assert gap >= least


@pytest.mark.parametrize("method", BUILT_IN)
def test_one_cell_of_each_method_with_its_defaults_is_as_released(request, method):
    if BUILT_IN[method].network:
        request.getfixturevalue("weights")
    truth, seen = observe(CleanImage("cameraman").load()[32:128, 80:176], "IV", 4)
    score = psnr(truth, solve(BUILT_IN[method], truth, seen))
    assert score == pytest.approx(RELEASED[method], abs=0.05)


@pytest.mark.quality
@pytest.mark.parametrize("method", ["split-bregman", "mdal", "nonlocal-mdal", "proposed"])
def test_table_1_frame_methods(method):
    decibels, similarity = against_published("table1", method, INPUT_PSNR)
    assert len(decibels) == 12
    assert decibels.mean() >= -0.05
    assert decibels.min() >= -0.2
    assert similarity.mean() >= -0.01


@pytest.mark.quality
def test_table_1_oracle():
    assert against_published("table1", "oracle", INPUT_PSNR)[0].min() >= -0.3


@pytest.mark.quality
def test_table_1_nonlocal_tv():
    decibels = against_published("table1", "nonlocal-tv", INPUT_PSNR)[0]
    assert decibels.mean() >= -0.15
    assert decibels.min() >= -0.4


@pytest.mark.quality
@pytest.mark.parametrize("method", ["bm3d-deb", "idd-bm3d"])
def test_table_2(method):
    assert against_published("table2", method, ["cameraman"])[0].min() >= -0.2


@pytest.mark.quality
def test_the_standard_scenarios():
    before, gain = against_published(
        "scenarios", "idd-bm3d", ["cameraman", "house"], ("input_psnr", "isnr")
    )
    assert len(gain) == 12
    assert abs(before).max() <= 0.02
    assert gain.mean() >= -0.15


@pytest.mark.quality
@pytest.mark.parametrize("method", ["split-bregman", "mdal", "nonlocal-mdal", "proposed", "oracle"])
def test_defaults_lose_little_against_tuning(method):
    plan, cells = solved("table1", method, tuple(INPUT_PSNR), None)
    losses = [
        tuned["psnr"] - cell.evaluate(plan.trial(problem), BUILT_IN[method], {}).record["psnr"]
        for problem, tuned in cells
    ]
    assert np.mean(losses) <= 0.2


@pytest.mark.quality
def test_hybrid_reaches_the_published_idd_bm3d_with_its_defaults():
    with open(ROOT / "data/published/table2.csv") as file:
        bars = [
            float(r["psnr"])
            for r in csv.DictReader(file)
            if (r["image"], r["method"]) == ("cameraman", "idd-bm3d")
        ]
    for case, bar in zip([CASES[2], *CASES[4:]], bars, strict=True):
        truth, seen = observe(CleanImage("cameraman").load(), *case)
        assert psnr(truth, solve(BUILT_IN["hybrid"], truth, seen)) >= bar


@pytest.mark.quality
@pytest.mark.parametrize("method", ["proposed", "hybrid"])
def test_colour_beats_channel_by_channel(method):
    gains = []
    for name in ("butterfly", "leaves", "starfish"):
        truth, seen = observe(CleanImage(f"set3c/{name}").load(), "IV", 4)
        alone = [
            solve(BUILT_IN[method], None, Observation.of(seen.image[..., c], seen.kernel, 4))
            for c in range(3)
        ]
        gains.append(
            psnr(truth, solve(BUILT_IN[method], None, seen)) - psnr(truth, np.dstack(alone))
        )
    assert np.mean(gains) >= 0.5


@pytest.mark.quality
def test_hybrid_fast_is_no_worse_than_idd_bm3d():
    gains = []
    for name, case in zip(
        ("set12/02", "set12/04", "set12/05", "set12/07"), CASES[1:], strict=False
    ):
        truth, seen = observe(CleanImage(name).load(), *case)
        ours, theirs = (solve(BUILT_IN[each], None, seen) for each in ("hybrid-fast", "idd-bm3d"))
        gains.append(psnr(truth, ours) - psnr(truth, theirs))
    assert np.mean(gains) >= 0
