"""A paper's main table: several runs, costs, quoted rows, tests, and estimators side by side."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from helpers import camera, gopro, save, table, write

from trashrestore import kernel, make_table, method, run_bench
from trashrestore.bench.metrics import kernel_similarity

QUOTED = 'method,dataset,PSNR,ssim,params,source\nA & B,GoPro,99.1,0.961,17.1,"Chen, 2022"\n'


def darken(blurred, by=4):
    return blurred - by


def hungry(blurred):
    time.sleep(0.01)
    return blurred + np.ones(5 * 10**6)[-1]


def pairs(root, name, **more):
    gopro(root)
    return {"name": name, "blurred": f"{root}/*/blur/*", "clean": f"{root}/*/sharp/*"} | more


@pytest.fixture
def runs(here):
    ours = {"method": darken, "label": "Ours"}
    first = run_bench({"captures": pairs("go", "GoPro"), "methods": ["input", ours, hungry]}, "a")
    other = {"captures": pairs("real", "RealBlur"), "methods": [ours | {"by": 2}, "input"]}
    return first, run_bench(other, "b")


def test_runs_are_set_side_by_side(runs, restore):
    lines = {line["Method"]: line for line in table(restore, "a", "b")}
    assert list(lines) == ["Input", "Ours", "hungry"]
    for frame, name in zip(runs, ("GoPro", "RealBlur"), strict=True):
        expected = frame[frame["title"] == "Ours"]["psnr"].mean()
        assert float(lines["Ours"][f"{name} PSNR"]) == pytest.approx(expected)
    assert lines["hungry"]["RealBlur PSNR"] == ""
    assert table(restore, "a", "b", "--by", "dataset")[-1]["hungry PSNR"] == ""  # no partial mean


def test_runs_on_one_set_pair_up_unless_they_were_scored_differently(runs, restore):
    theirs = {"methods": [{"method": darken, "label": "Ours", "by": 9}, "input"]}
    run_bench(theirs | {"captures": pairs("go", "GoPro"), "metrics": ["psnr", "ssim-3d"]}, "c")
    lines = table(restore, "a", "c", "--baseline", "hungry")
    assert [(n["Method"], n["Pairs"]) for n in lines] == [
        (name, "6") for name in ("Input", "Ours", "Ours [c]")
    ]
    run_bench(theirs | {"captures": pairs("go", "GoPro", scoring={"shave": 5})}, "c")
    assert {"GoPro (a) PSNR", "GoPro (c) PSNR"} < set(table(restore, "a", "c")[0])
    restore("table", "a", "c", "--by", "image").refused("add dataset to --by")


def test_the_notes_say_which_data_set_the_costs_leave_out(runs):
    simulated = {"images": "a.png", "cases": {"blur": "uniform:3", "sigma": 2}}
    run_bench(simulated | {"methods": [{"method": darken, "label": "Ours"}, hungry]}, "c")
    assert "leaves out" not in make_table(["a", "c"], cost=True)
    both = make_table(["a", "b", "c"], cost=True)
    assert "the 7 pictures that every timed method solved, which leaves out RealBlur." in both
    assert "Cases: uniform:3 (σ = 2)." in both  # the pairs have no case to name


def test_cost_shows_fast_times_and_memory(runs, restore):
    _, fast, slow = table(restore, "a", "--cost")
    assert 0 < float(fast["Time (s)"]) < 0.01 <= float(slow["Time (s)"])
    if sys.platform == "linux":
        assert float(fast["Memory (MB)"]) < 10 < 35 < float(slow["Memory (MB)"]) < 50
    shown = make_table("b", metric="time", where={"method": "Ours"}).splitlines()[4].split("|")[3]
    assert len(shown.strip().lstrip("0.")) >= 2


@pytest.mark.parametrize("text", [QUOTED, QUOTED.replace(",", ";").replace(".", ",")])
def test_quoted_rows_are_marked_and_keep_their_digits(runs, restore, text):
    Path("q.csv").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    latex = restore("table", "a", "b", "--quote", "q.csv", "--cost", "-f", "latex").ok().out
    line = next(line for line in latex.splitlines() if "(published)" in line)
    assert line.startswith(r"A \& B (published) & \textbf{99.1} & \textbf{0.961} & -- & -- & 17.1")
    assert "not measured here. A \\& B: Chen" in latex


def test_bad_quotes_and_flags_are_refused(runs, restore):
    for text, words in [
        (QUOTED.replace("source", "note"), ["no source"]),
        (QUOTED.replace("99.1", "good"), ["line 2", "psnr"]),
        (QUOTED + QUOTED.splitlines()[1], ["line 3", "twice"]),
        (QUOTED.replace("17.1", '"1,200"'), ["line 2", "1,200"]),
        (QUOTED.replace("ssim", "psnr"), ["two columns"]),
        (QUOTED.replace("GoPro", "HIDE"), ["nothing on GoPro"]),
    ]:
        write("q.csv", text)
        restore("table", "a", "--quote", "q.csv").refused(*words)
    restore("table", "a", "--quote", "q.csv", "-o", "q.csv").refused("is an input")
    restore("table", "a", "--cost", "--by", "image").refused("by dataset")
    restore("table", "a", "--latex-caption", "$x$").refused("--format latex")
    restore("table", "a", "-f", "latex", "--latex-caption", r"\emph{x").refused("braces")
    assert r"\caption{$x$ \cite{a}}" in make_table(
        "a", format="latex", latex_caption=r"$x$ \cite{a}"
    )


def test_every_metric_is_tested_and_holm_corrects_for_all(runs, restore):
    means = runs[0].groupby(["title", "sequence"])[["psnr", "ssim"]].mean()
    raw = np.concatenate(
        [scipy.stats.ttest_rel(means.loc[t], means.loc["Input"]).pvalue for t in ("Ours", "hungry")]
    )
    holm = np.maximum.accumulate(np.sort(raw) * [4, 3, 2, 1]).clip(max=1)[raw.argsort().argsort()]
    lines = table(restore, "a", "--baseline", "input")
    found = [float(line[name]) for line in lines for name in ("p (Holm)", "p (Holm) SSIM")]
    assert found == pytest.approx(holm)
    text = restore("table", "a", "--baseline", "input").ok().out
    assert (text.count("| SSIM"), "4 comparisons" in text) == (2, True)


def near(blurred):
    return kernel("motion:7,10")


def far(blurred):
    return kernel("motion:7,60")


@method
def deaf(blurred, kernel, sigma):
    return blurred + 0 * kernel.sum()


@pytest.fixture
def blind(here):
    save("c.png", camera(40, 48, top=300))
    case = {"blur": "motion:7,0", "sigma": 1, "assumed": [None, near, far]}
    grid = {"images": "?.png", "cases": case, "scoring": {"shave": 4, "align": 2}}
    return run_bench(grid | {"methods": ["wiener", deaf, "input"]}, "out")


def test_estimators_are_compared_as_methods_are(blind, restore):
    wiener = blind[blind["method"] == "wiener"].groupby("assumed")["psnr"].mean()
    flags = "out", "--where", "method=wiener"
    (line,) = table(restore, *flags, "--compare", "estimators", "--by", "dataset")
    assert float(line["far PSNR"]) == pytest.approx(wiener["far"])
    similarity = kernel_similarity(kernel("motion:7,0"), near(None))
    assert float(line["near kernel similarity"]) == pytest.approx(similarity, abs=1e-6)
    for how in (["--compare", "estimators", "--by", "dataset"], ["--by", "assumed"]):
        text = restore("table", *flags, *how, "--metric", "psnr").ok().out
        assert [f"**{wiener[name]:.2f}**" in text for name in ("", "near", "far")] == [0, 1, 0]
    lines = table(restore, "out", "--baseline", "far")
    gain = next(n for n in lines if (n["Method"], n["Estimator"]) == ("Wiener", "near"))
    assert float(gain["Difference PSNR"]) == pytest.approx(wiener["near"] - wiener["far"])
    rated = blind.dropna(subset="error_ratio")
    assert (set(rated["method"]), len(rated)) == ({"wiener"}, 6)


def test_the_main_table_never_averages_over_assumed_kernels(blind, restore):
    wiener = table(restore, "out", "--cost")[0]
    expected = blind[(blind["method"] == "wiener") & (blind["assumed"] == "far")]["psnr"].mean()
    assert float(wiener["?.png, far PSNR"]) == pytest.approx(expected)
    latex = make_table("out", cost=True, format="latex")
    assert latex.count("& error ratio") == 2  # the true kernel has none


def test_figures_of_estimators(blind, restore, monkeypatch):
    drawn = []
    monkeypatch.setattr("trashrestore.report.figures.stored.save", lambda f, _: drawn.append(f))
    for kind in ("kernels", "error-ratio"):
        restore("figure", kind, "--from", "out", "-o", "f.pdf").ok()
    assert len(drawn[0].axes) == 3 * 3
    for curve, name in zip(drawn[1].axes[0].lines, ("near", "far"), strict=True):
        ratios = blind[blind["assumed"] == name]["error_ratio"].dropna()
        assert list(curve.get_ydata()) == pytest.approx(
            [100 * (ratios <= x).mean() for x in curve.get_xdata()]
        )
    restore("figure", "kernels", "a.png", "-o", "f.pdf").refused("--from")


def test_a_comparison_of_several_images(here, restore):
    save("wide.png", camera(30, 70))
    flags = "--blur", "uniform:3", "-m", "wiener", "-o", "f.pdf"
    restore("figure", "compare", "a.png", "wide.png", *flags, "--zoom", "0,0,11;50,9,13").ok()
    pdf = Path("f.pdf").read_bytes()
    assert [pdf.count(b"/Width %d " % width) for width in (48, 11, 70, 13)] == [3] * 4
    restore("figure", "compare", "a.png", *flags, "--zoom", "0,0,9;0,0,9").refused("2 zooms")
