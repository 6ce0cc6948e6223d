"""Tables for print: their layout, their marks, and that they compile."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT, camera, save, table, write

from trashrestore import make_table, run_bench

SAMPLES = sorted((ROOT / "tests/frozen").glob("format-*"))
ODD = "[50%] a_b & #1 {$x^2$} ~ \\input é “σ”"


def adding(offset):
    return lambda blurred, kernel, sigma: blurred + offset


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two data sets, of two images and one; the methods are third, first and second."""
    folder = tmp_path_factory.mktemp("latex")
    for name, top in (("near/a", 90), ("near/b", 200), ("far_1/c", 300)):
        save(folder / f"{name}.png", camera(24, 24, top) / 2 + 40)
    methods = [{"method": adding(n), "label": name} for n, name in ((9, "C"), (1, "A"), (4, ODD))]
    grid = {
        "images": [folder / "near", folder / "far_1"],
        "cases": {"blur": "none", "sigma": [1, 2]},
        "seeds": [1, 2],
        "methods": methods,
    }
    return folder / "out", run_bench(grid, folder / "out")


def body(latex):
    lines = latex.split("\\midrule\n", 1)[1].split("\\bottomrule")[0].splitlines()
    return [re.split(r"(?<!\\)& ", line.removesuffix(r" \\")) for line in lines if "&" in line]


def marks(cells):
    return [(re.findall(r"\\(textbf|underline)", cell) or [""])[0] for cell in cells]


def test_booktabs_has_a_row_for_each_data_set_and_marks_two(run, restore):
    folder, frame = run
    flags = ["-f", "latex", "--by", "dataset", "--metric", "psnr"]
    latex = (
        restore("table", folder, *flags, "--caption", "Ours & theirs", "--label", "tab:a_1")
        .ok()
        .out
    )
    assert r"\begin{tabular}{lccc}" in latex
    assert r"\caption{Ours \& theirs}\label{tab:a_1}" in latex
    assert r"\hline" not in latex
    lines = body(latex)
    assert [marks(line) for line in lines] == [["", "", "textbf", "underline"]] * 3
    assert [line[0].strip()[-4:] for line in lines] == ["near", r"r\_1", "Mean"]
    near = frame[(frame["title"] == "C") & frame["dataset"].str.endswith("near")]
    means = near.groupby("seed")["psnr"].mean()
    assert re.findall(r"[\d.]+", lines[0][1]) == [f"{means.mean():.2f}", f"{means.std():.2f}"]
    assert r"\pm" not in restore("table", folder, *flags, "--no-spread").ok().out


def test_methods_as_rows_is_the_same_table_turned(run):
    usual, turned = (
        make_table(run[0], format="latex", by="sigma", metric="psnr", methods_as=place)
        for place in ("columns", "rows")
    )
    cells = [np.char.strip(np.array(body(each))[:, 1:]) for each in (usual, turned)]
    assert cells[0].T.tolist() == cells[1].tolist()
    assert "the best in its column" in turned


def test_the_plain_style_stays(run):
    latex = make_table(run[0], format="latex", style="plain", width="single")
    assert latex.startswith("\\begin{table}\n")
    assert r"{|l|l|c|c|c|}" in latex
    assert r"\toprule" not in latex


def test_a_baseline_by_an_axis_is_the_baseline_on_each_part(run, restore):
    whole = table(restore, run[0], "--baseline", "A", "--by", "sigma")
    for place, where in ((0, ["--where=sigma=1"]), (2, ["--where=sigma=2"]), (4, [])):
        part = table(restore, run[0], "--baseline", "A", *where)
        for ours, theirs in zip(whole[place : place + 2], part, strict=True):
            same = [name for name in theirs if "Holm" not in name]  # it depends on the whole table
            assert [ours[name] for name in same] == [theirs[name] for name in same]
    assert whole[0]["Difference PSNR"] != whole[2]["Difference PSNR"]


def test_a_baseline_by_a_parameter_pairs_equal_values(here, restore):
    def twice(blurred, kernel, sigma, offset=0):
        return blurred - 2 * offset

    def once(blurred, kernel, sigma, offset=0):
        return blurred - offset

    methods = [{"method": [once, twice], "offset": [1, 2]}]
    run_bench({"images": "a.png", "cases": {"blur": "none", "sigma": 0}, "methods": methods}, "out")
    lines = table(restore, "out", "--baseline", "once", "--by", "offset")
    assert [float(line["Difference PSNR"]) for line in lines] == pytest.approx([-6.0206] * 2)


def test_options_that_do_not_fit(run, restore):
    restore("table", run[0], "-f", "latex", "--label", "a}b").refused("label")
    restore("table", run[0], "--style", "plain").refused("LaTeX")
    restore("table", run[0], "--methods-as", "diagonal").refused("rows")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("preamble", ["", r"\usepackage{booktabs,graphicx}"])
def test_every_layout_compiles(run, here, preamble):
    if preamble and subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("needs LaTeX's booktabs")
    layouts = [
        {}, {"by": "dataset,sigma", "methods_as": "rows"}, {"by": "method", "methods_as": "rows"},
        {"style": "plain"}, {"style": "plain", "methods_as": "rows"}, {"vs_paper": True},
        {"by": "image,case,seed", "metric": "psnr", "width": 1},
    ]  # fmt: skip
    tables = [
        make_table(folder, format="latex", **layout)
        for folder in (run[0], *SAMPLES)
        for layout in layouts
    ]
    tables += [
        make_table(run[0], format="latex", baseline="A", by=by, methods_as=place, caption=ODD)
        for by in (None, "dataset")
        for place in ("rows", "columns")
    ]
    tables += [make_table(run[0], format="latex", label="tab:x") + r"\ref{tab:x}"]
    tables += [path.read_text() for path in (ROOT / "results").glob("*.tex")]
    text = "\\clearpage\n".join(tables)
    write("t.tex", rf"\documentclass{{article}}{preamble}\begin{{document}}{text}\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, stdin=subprocess.DEVNULL
    )
    assert done.returncode == 0, done.stdout[-1500:]
    assert r"\newlabel{tab:x}" in (here / "t.aux").read_text()
