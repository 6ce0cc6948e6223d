"""``run_bench`` and ``load_results``, with methods that exist only in the calling process."""

import functools
import io
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, astronaut, camera, spec, write

import trashrestore
from trashrestore import InputError, InputWarning, load_results, run_bench

BASE = {"images": "a.png", "cases": {"blur": "none", "sigma": 0}}
pytestmark = pytest.mark.usefixtures("here")


def errors(methods, out=None, **more):
    """With no blur or noise, the constant that each method added."""
    frame = run_bench(BASE | {"methods": methods} | more, out)
    return (255 / 10 ** (frame["psnr"] / 20)).round(3).tolist()


class Model:
    def __init__(self, offset):
        self.offset = np.array(offset)

    def __call__(self, blurred, kernel, sigma, gain=1.0):
        return blurred - gain * self.offset


class Network:
    """As ``torch.nn.Module`` is: its ``__call__`` hides the arguments."""

    def __call__(self, *arguments, **named):
        return self.forward(*arguments, **named)

    @trashrestore.method(name="Net", data_range=1)
    def forward(self, blurred, kernel, sigma, offset=1 / 255):
        return blurred - offset


def closing_over(model):
    return lambda blurred, kernel, sigma: model(blurred, kernel, sigma)


def test_the_frame_is_results_csv(restore):
    grid = spec("[wiener, {method: mdal, lam: [1, 2]}]", more="seeds: [1, 2]")
    frame = run_bench(grid, "out", jobs=1)
    pd.testing.assert_frame_equal(frame, load_results("out"))
    written = pd.read_csv("out/results.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(frame.to_csv(index=False))), written)
    assert frame["psnr"].dtype == frame["bsnr"].dtype == float
    assert frame["seed"].tolist() == [1, 1, 1, 2, 2, 2] * 2
    assert "12 reused" in restore("bench", grid, "--out", "out").ok().err


def test_a_dict_gives_the_cells_of_its_yaml_and_leaves_no_folder():
    before = set(Path().iterdir())
    typed = {
        "images": [Path("a.png"), camera(40, 48, top=200).astype(np.uint8)],
        "cases": [{"blur": np.ones((3, 3)), "sigma": np.array([1.5, 2]), "quantise": True}],
        "methods": ({"method": "wiener", "balance": [1e-5, np.float64(0.1)]},),
        "seeds": range(2),
    }
    frame = run_bench(typed)
    assert set(Path().iterdir()) == before
    cases = "{blur: uniform:3, sigma: [1.5, 2], quantise: true}"
    grid = spec("{method: wiener, balance: [1e-5, 0.1]}", cases=cases, more="seeds: [0, 1]")
    assert frame["key"].tolist() == run_bench(grid)["key"].tolist()


def test_any_callable_is_a_method():
    def subtract(blurred, kernel, sigma, model, gain=1):
        return model(blurred, kernel, sigma, gain)

    methods = [
        closing_over(Model(1)),
        closing_over(Model(2)),
        {"method": Model(1), "gain": [3, 4]},
        Model(5).__call__,
        functools.partial(subtract, model=Model(3), gain=2),
        {"method": Network(), "offset": 3 / 255},
    ]
    assert errors(methods, "out") == [1, 2, 3, 4, 5, 6, 3]
    names = load_results("out")["method"].tolist()
    assert names[:4] + names[5:] == ["lambda", "lambda-2", "Model", "Model", "subtract", "Net"]


def test_a_cell_is_reused_until_anything_that_the_method_reaches_changes(capsys):
    model = Model(1)
    method = closing_over(model)
    assert errors([method], "out") == errors([method], "out") == [1]
    assert "1 reused" in capsys.readouterr().err
    model.offset += 1
    assert errors([method], "out") == [2]


@pytest.mark.new_workers
def test_so_it_is_for_cells_of_a_notebook_and_for_imported_code(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    write("notebook_helper.py", "OFFSET = 1\ndef offset(): return OFFSET")
    notebook = {"__name__": "__main__"}
    cells = [
        "import functools, notebook_helper\nfrom notebook_helper import offset\ngain = 1\n"
        "def mine(f, k, s): return f - gain * offset()",
        "gain = 2",
        "notebook_helper.OFFSET = 2",
        "@functools.cache\ndef model(): return [1]\ndef mine(f, k, s): return f - model()[0]",
        "model()[0] = 3",
    ]
    found = []
    for cell in cells:
        exec(cell, notebook)
        found += errors([notebook["mine"]], "out")
    assert found == [1, 2, 4, 1, 3]


def test_what_cannot_be_pickled_runs_but_is_never_reused():
    model = Model(1)
    model.lock = threading.Lock()
    assert errors([model], "out") == [1]
    model.offset += 1
    assert errors([model], "out") == [2]


def test_live_methods_are_tuned_and_measured_beside_ours():
    def brightest(clean, restored):
        return restored.max()

    methods = ["wiener", {"method": Model(8), "tune": True}]
    frame = run_bench(BASE | {"methods": methods, "metrics": ["psnr", brightest]})
    assert frame["tuned"].tolist() == [False, True]
    assert frame["brightest"].tolist() == pytest.approx([camera(40, 48).max()] * 2, abs=0.5)


def test_a_failure_is_a_row_and_a_warning_but_ctrl_c_stops():
    def raising(error):
        def solve(blurred, kernel, sigma):
            raise error

        return solve

    with pytest.warns(InputWarning, match="1 of 2 cells failed.*no weights"):
        frame = run_bench(BASE | {"methods": [raising(OSError("no weights")), Model(1)]}, "out")
    assert frame["status"].tolist() == ["failed", "ok"]
    assert "1 failed" in trashrestore.make_table("out", baseline="Model")
    with pytest.raises(KeyboardInterrupt):
        run_bench(BASE | {"methods": [Model(1), raising(KeyboardInterrupt())]}, "cut")
    assert load_results("cut")["status"].tolist() == ["ok", "pending"]
    with pytest.warns(InputWarning, match="timeout"):
        errors([Model(1)], timeout=5)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"cases": [{"blur": "I", "sigma": 1, "jpeg": 9}]}, r"spec\['cases'\]\[0\]\['jpeg'\]"),
        (
            {"methods": [lambda image, kernel: image]},
            r"spec\['methods'\]\[0\].*blurred, kernel, sigma",
        ),
        ({"methods": [object()]}, "cannot be"),
        ({"images": print}, "cannot be"),
        ({"metods": 1}, "'methods'"),
        ({"seeds": range(10**9)}, "limit"),
    ],
)
def test_a_bad_dict_names_its_place(more, message):
    with pytest.raises(InputError, match=message):
        run_bench(BASE | {"methods": "wiener"} | more, "out")
    assert not Path("out").exists()


@pytest.mark.parametrize("case", [{"sigma": 2, "boundary": "open"}, {"photons": 900}])
def test_iterates_are_counted_and_the_last_scores_as_the_result(case):
    @trashrestore.method(data_range=1)
    def stepping(blurred, kernel, sigma, callback=None):
        for step, gain in enumerate((0.5, 0.8, 1)):
            callback(step, (gain * blurred).ravel())
        return blurred

    grid = {"images": "a.png", "cases": {"blur": "I"} | case, "methods": [stepping, "mdal"]}
    frame = run_bench(grid, "out", keep="full")
    assert frame["iterations"][0] == 3
    for key, psnr, count in frame[["key", "psnr", "iterations"]].values:
        history = pd.read_json(f"out/cells/{key[:2]}/{key}.json", typ="series")["history"]
        assert len(history) == count
        assert history[0] < history[-1] == pytest.approx(psnr, abs=1e-4)


def test_iterates_with_their_channels_first_are_not_scrambled():
    def planar(blurred, kernel, sigma, callback):
        callback(np.moveaxis(blurred, 2, 0)[None])
        return blurred

    with pytest.warns(InputWarning, match="no array of the shape"):
        run_bench(BASE | {"images": astronaut(20).astype(np.uint8), "methods": planar}, keep="full")


@pytest.mark.quality
def test_the_example_goes_from_a_method_to_a_table_and_figures():
    subprocess.run([sys.executable, ROOT / "examples/method_to_paper.py", "out"], check=True)
    assert "Ours & " in Path("out/table.tex").read_text("utf-8")
    assert Path("out/compare.pdf").read_bytes().count(b"/Subtype /Image") == 10
    assert Path("out/iterations.pdf").read_bytes().startswith(b"%PDF")
