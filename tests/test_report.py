import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from helpers import ROOT, camera, rows, save, spec, table, write

from trashrestore import load_results
from trashrestore.bench.store.folder import FORMAT_VERSION, Store

SAMPLE = ROOT / "tests/frozen/format-1"
ODD_NAMES = ["a_b&c%", "x|y", "<b>", "=1+1", "[$x^2#{}~\\]", "é日本", "<!--<script>"]


@pytest.fixture
def grid(here, restore):
    save("c.png", camera(40, 48, top=300))
    methods = "[{method: wiener, balance: [0.003, 0.3]}, mdal, oracle]"
    cases = "{blur: ['motion:5,30', 'uniform:3'], sigma: 2}"
    restore("bench", spec(methods, "'*.png'", cases, "seeds: [1, 2, 3]"), "--out", "out").ok()
    return np.array([float(row["psnr"]) for row in rows("out")]).reshape(3, 2, 3, 4)


def test_means_spreads_bold_and_grouping(grid, restore):
    lines = table(restore, "out")
    assert float(lines[0]["MDAL PSNR"]) == pytest.approx(grid[0, 0, :, 2].mean())
    assert float(lines[0]["MDAL PSNR sd"]) == pytest.approx(grid[0, 0, :, 2].std(ddof=1), abs=1e-6)
    assert float(lines[-1]["Wiener (balance=0.3) PSNR"]) == pytest.approx(grid[..., 1].mean())
    cells = restore("table", "out", "--metric", "psnr").out.splitlines()[4].split("|")[3:7]
    assert grid[0, 0].mean(axis=0).argmax() == 3
    assert ["**" in cell for cell in cells] == [False, False, True, False]

    lines = table(
        restore, "out", "--by", "blur", "--where", "image=a.png,c.png", "--where", "seed=2"
    )
    assert float(lines[1]["MDAL PSNR"]) == pytest.approx(grid[::2, 1, 1, 2].mean())
    lines = table(
        restore, "out", "--by", "balance", "--where", "method=Wiener", "--where", "blur=motion:5,30"
    )
    assert [float(line["Wiener PSNR"]) for line in lines] == pytest.approx(
        grid[:, 0, :, :2].mean(axis=(0, 1))
    )
    restore("table", "out", "--by", "blurr").refused("'blur'")
    restore("table", "out", "--where", "method=wienr").refused("did you mean", "iener")


def test_paired_differences_count_images_not_seeds(grid, restore):
    line = table(restore, "out", "--baseline", "mdal")[0]
    gaps = (grid[..., 0] - grid[..., 2]).mean(axis=(1, 2))
    expected = scipy.stats.ttest_1samp(gaps, 0).confidence_interval()
    assert [float(line["95% from PSNR"]), float(line["95% to PSNR"])] == pytest.approx(
        expected, abs=1e-5
    )
    assert (line["Wins"], line["Images"], line["Pairs"]) == (str((gaps > 0).sum()), "3", "18")
    assert (
        table(restore, "out", "--baseline", "mdal", "--where", "image=a.png")[0]["95% to PSNR"]
        == ""
    )
    restore("table", "out", "--baseline", "wiener").refused("could be any of")


@pytest.fixture
def odd(here, restore):
    methods = [
        {"method": "wiener", "label": name, "tune": index == 0}
        for index, name in enumerate(ODD_NAMES)
    ]
    shutil.copy("a.png", "=a_b&c%.png")
    write(
        "odd.yaml",
        json.dumps(
            {
                "name": "<i>&%",
                "images": "=*.png",
                "cases": {"blur": "I", "sigma": "sqrt(2)"},
                "methods": methods,
            }
        ),
    )
    restore("bench", "odd.yaml", "--out", "out").ok()


def test_names_stay_text(odd, restore):
    header, rule = restore("table", "out").ok().out.splitlines()[2:4]
    assert len(re.findall(r"(?<!\\)\|", header)) == rule.count("|")
    assert "a\\_b&amp;c%†" in header
    assert "<" not in header
    assert "'=1+1 PSNR" in table(restore, "out")[0]
    assert rows("out")[0]["image"] == "'=a_b&c%.png"
    restore("report", "out", "-o", "page.html").ok()
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<th>&lt;b&gt;</th>" in page
    assert "<i>" not in page
    assert "<!--" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_the_page_has_distinct_headings_and_counts_no_iterations_of_a_filter(grid, restore):
    restore("report", "out").ok()
    page = Path("out/report.html").read_text("utf-8")
    headings = re.findall(r"<h\d[^>]*>(.*?)</h\d>", page)
    assert len(set(headings)) == len(headings) == 6
    assert page.count("Scoring: ") == page.count("<table>") == 2
    assert "not iterative" in page
    assert " 1 iteration" not in page


def test_the_page_keeps_to_its_budget_but_lists_every_case(grid, restore):
    restore("report", "out", "--max-megabytes", 0.03).ok()
    cases = json.loads(
        re.search(r'json">(.*?)</script>', Path("out/report.html").read_text("utf-8"))[1]
    )
    assert len(cases) == 18
    assert 0 < sum("pictures" in case for case in cases) < 18
    assert "balance=0.003" in cases[0]["panels"][2][2]


def test_vs_paper_compares_gains_on_stand_ins(here, data, restore):
    restore(
        "bench",
        spec("[split-bregman, mdal]", "[cameraman, zebra1]", "{blur: I, sigma: 3}"),
        "--out",
        "out",
    ).ok()
    ours = [float(row["psnr"]) for row in rows("out")]
    original, stand_in = table(restore, "out", "--vs-paper")
    assert original["MDAL, published PSNR"] == "28.38"
    assert float(original["MDAL, difference PSNR"]) == pytest.approx(ours[1] - 28.38, abs=1e-5)
    assert (stand_in["Image"], stand_in["compared"]) == ("zebra1§", "gain over split Bregman")
    assert float(stand_in["MDAL, difference PSNR"]) == pytest.approx(
        ours[3] - ours[2] - (25.85 - 24.53), abs=1e-5
    )


def test_vs_paper_lists_the_scenarios_methods(here, data, restore):
    restore("bench", spec("wiener", "house", "{blur: 'uniform:9', bsnr: 40}"), "--out", "out").ok()
    assert (
        table(restore, "out", "--vs-paper", "--metric", "isnr")[0]["GSR, published ISNR"] == "13.44"
    )


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_frozen_sample_of_each_format_opens_whole(restore, tmp_path, version):
    sample = ROOT / f"tests/frozen/format-{version}"
    assert Store(sample).manifest()["format_version"] == version
    frozen = pd.read_csv(sample / "results.csv")
    assert set(frozen["status"]) >= {"ok", "failed"}
    opened = pd.read_csv(io.StringIO(load_results(sample).to_csv(index=False)))
    pd.testing.assert_frame_equal(opened[frozen.columns], frozen)
    text = restore("table", sample).ok().out
    assert "Elsewhere" in text
    assert ("did not clip the results of Elsewhere" in text) == (version == 1)
    restore("report", sample, "-o", tmp_path / "page.html").ok()
    assert (tmp_path / "page.html").read_text("utf-8").count("data:image/png") > 8
    for kind in ("compare", "convergence")[:version]:
        restore("figure", kind, "--from", sample, "-o", tmp_path / "figure.png").ok()


def test_the_papers_cases_keep_the_keys_that_format_1_gave_them(here, restore):
    """Exported files are named after them, and a folder's imported columns hang on them."""
    shutil.copytree(SAMPLE, "out")
    shutil.copy(next(SAMPLE.glob("pictures/be/*-clean.png")), "camera-crop.png")
    grid = spec(images="camera-crop.png", cases="{blur: I, sigma: sqrt(2)}")
    restore("bench", grid, "--out", "out").ok()
    before = next(row for row in rows(SAMPLE) if row["method"] == "Elsewhere")
    assert (rows("out")[1]["method"], rows("out")[1]["psnr"]) == ("Elsewhere", before["psnr"])


def test_the_results_that_format_3_kept_still_open():
    store = Store(ROOT / "tests/frozen/format-3")
    row = next(row for row in store.rows() if row["method"] == "mdal")
    kept = store.kept(row["result_key"])
    assert kept.record["params"] == row["params"]
    assert kept.restored.shape == kept.with_true_kernel.shape == tuple(row["shape"])
