"""Pairs as they are distributed: globs, lists, sequences, named sets and sets with no truth."""

import gc
import shutil
import weakref
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from helpers import camera, captures, gopro, pixels, rows, save, table, write
from hypothesis import given
from hypothesis import strategies as st

from trashrestore import InputWarning, kernel, psnr
from trashrestore.bench.run.executors import _stream
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.spec.reading import read_spec
from trashrestore.io import datasets
from trashrestore.io.pairs import partners, places

MINE = """
import numpy as np

def gain(blurred, factor=0.8):
    return factor * blurred

def level(restored):
    return float(restored.mean())
"""


@pytest.fixture(autouse=True)
def mine(here):
    write("mine.py", MINE)


def problems(entries):
    return Plan(read_spec(Path(captures(entries, methods="input")))).problems


def realblur():
    """Writes two scenes of two frames in RealBlur's layout, and returns the lines of its list."""
    lines = []
    for scene, frame in np.ndindex(2, 2):
        names = [f"J ref/scene{scene}/{role}/{role}_{frame}.png" for role in ("gt", "blur")]
        for name, offset in zip(names, (0, 1 + frame + 2 * scene), strict=True):
            save(f"sets/{name}", camera(30, 30, 40 * scene + frame) / 2 + offset)
        lines.append(names)
    return lines


@given(*[st.sets(st.tuples(st.sampled_from("abc"), st.integers(1, 3)), min_size=1)] * 2)
def test_parallel_globs_pair_each_frame_with_its_own_or_with_none(shots, cleans):
    shared = {("z", 1), ("z", 2), ("z", 3)}
    shots, cleans = sorted(shots | shared), sorted(cleans | shared)
    found = partners(
        places("*/blur/*.png", Path(), [f"{s}/blur/blur_{n}.png" for s, n in shots]),
        places("*/gt/*", Path(), [f"{s}/gt/gt_{n}.jpg" for s, n in cleans]),
    )
    assert [[cleans[n] for n in each] for each in found] == [[s] * (s in cleans) for s in shots]


@pytest.mark.parametrize(
    ("blurred", "clean"),
    [
        ("'test/*/blur/*.png'", "'test/*/sharp/*.png'"),
        ("'./**/blur/*'", r"'.\**\sharp\*'"),
        ("[test/A/blur, test/B/blur, test/C/blur]", "[test/A/sharp, test/B/sharp, test/C/sharp]"),
        ("'HERE/test/[A-C]/blur/00000?.png'", "'HERE/test/?/sharp/*.png'"),
    ],
)
def test_ways_to_write_gopro(here, blurred, clean):
    gopro()
    found = problems(f"{{blurred: {blurred}, clean: {clean}}}".replace("HERE", str(here)))
    assert len(found) == 6
    assert all(p.clean.name == p.image.name.replace("blur", "sharp") for p in found)
    assert len({p.capture.sequence for p in found}) == 3


@pytest.mark.parametrize(
    "form",
    [
        lambda lines: "".join(f"{a} {b}\n" for a, b in lines).encode(),
        lambda lines: (
            "\r\n".join(f"{a}\t{b} " for a, b in lines).replace("/", "\\").encode("utf-16")
        ),
        lambda lines: ("gt,blur\n# J\n\n" + "".join(f'"{a}","{b}"\n' for a, b in lines)).encode(),
    ],
)
def test_a_list_as_people_save_it(form):
    lines = realblur()
    Path("sets/J_list.txt").write_bytes(form(lines))
    found = problems("{list: sets/J_list.txt}")
    assert [[p.clean.name, p.image.name] for p in found] == [
        [f"sets/{n}" for n in e] for e in lines
    ]
    assert {p.dataset for p in found} == {"J_list"}


def test_a_bad_list_is_refused(restore):
    clean, blurred = realblur()[0]
    for text, words in [
        (f"{blurred} {clean}", ["blurred file first"]),
        (f"{clean} {blurred}\nsee the README", ["line 2", "README"]),
        ("# nothing", ["no image"]),
        ("x.png y.png", ["y.png does not exist"]),
    ]:
        write("sets/list.txt", text)
        restore("bench", captures("{list: sets/list.txt}"), "-o", "out").refused(*words)


@pytest.mark.filterwarnings("ignore:.*exposure")
def test_a_doubtful_pairing_is_warned_of():
    gopro()
    for blurred, clean, words in [
        ("test/[A]/blur/*", "test/[B]/sharp/*", "by name alone"),
        ("test/*/sharp/*", "test/*/blur/*", "wrong way round"),
        ("test/A/blur/*1.png", "test/A/sharp/*00.png", "truth of every image"),
    ]:
        with pytest.warns(InputWarning, match=words):
            problems(f"{{blurred: '{blurred}', clean: '{clean}'}}")
    for name in ("a", "b"):
        shutil.copy(f"{name}.png", f"{name}_gt.png")
    found = problems("{blurred: '*.png', clean: '*_gt.png'}")
    assert [(p.image.name, p.clean.name) for p in found] == [
        (f"{n}.png", f"{n}_gt.png") for n in "ab"
    ]


def test_a_finished_cell_lets_go_of_its_pictures():
    class Job:
        pass

    def submit(job):
        (future := Future()).set_result(None)
        return future

    gc.disable()
    try:
        seen = [
            weakref.ref(job) for job, _ in _stream((Job() for _ in range(20)), submit, lambda: 2)
        ]
        assert (len(seen), sum(each() is not None for each in seen)) == (20, 0)
    finally:
        gc.enable()


def test_a_bad_pair_is_named_and_stops_nothing_else(restore):
    grid = captures(gopro(), methods="[input, mine.py:gain]")
    Path("test/A/sharp/000000.png").unlink()
    save("test/B/sharp/000001.png", camera(20, 20))
    write("test/C/blur/000001.png", "not a picture")
    done = restore("bench", grid, "-o", "out")
    said = ["A/blur/000000.png has no clean", "B/sharp/000001.png is 20x20", "C/blur/000001.png"]
    assert done.code == 1
    assert all(words in done.err for words in said)
    sound = [row for row in rows("out") if row["status"] == "ok" and row["method"] == "input"]
    mean = float(table(restore, "out", "--by", "dataset")[0]["Input PSNR"])
    assert len(sound) == 3
    assert mean == pytest.approx(np.mean([float(row["psnr"]) for row in sound]))
    assert all(words in restore("table", "out").ok().out for words in ("without 3 pairs", *said))
    assert "Wrote 3 " in restore("export", grid, "-o", "seen").ok().err


def test_listing_pairs_decodes_only_the_first(monkeypatch):
    entry, read, calls = gopro(frames=5), datasets.read_picture, []
    monkeypatch.setattr(datasets, "read_picture", lambda path: calls.append(path) or read(path))
    before = [problem.key for problem in problems(entry)]
    assert (len(before), len(calls)) == (15, 2)
    save("test/C/blur/000004.png", pixels("test/C/blur/000004.png") ^ 1)
    assert [p.key == key for p, key in zip(problems(entry), before, strict=True)].count(False) == 1


def test_frames_of_one_sequence_are_one_sample(restore):
    grid = captures(gopro(frames=3), methods="[input, mine.py:gain]")
    restore("bench", grid, "-o", "out").ok()
    scores = np.array([float(row["psnr"]) for row in rows("out")]).reshape(3, 3, 2).mean(axis=1)
    low = scipy.stats.ttest_rel(scores[:, 1], scores[:, 0]).confidence_interval().low
    (line,) = table(restore, "out", "--baseline", "input")
    assert (line["Images"], line["Pairs"]) == ("3", "9")
    assert float(line["95% from PSNR"]) == pytest.approx(low, abs=1e-5)
    write(grid, Path(grid).read_text().replace("name: GoPro", "sequences: false"))
    assert "18 reused" in restore("bench", grid, "-o", "out").ok().err
    assert table(restore, "out", "--baseline", "input")[0]["Images"] == "9"


def test_a_flattened_copy_keeps_its_sequences():
    for name in ("GOPR0384_11_00-01", "GOPR0384_11_00-02", "GOPR0385_11_01-01", "img_1", "img_2"):
        save(f"input/{name}.png", camera(20, 20))
    sequences = [problem.capture.sequence for problem in problems("{blurred: input}")]
    assert [sequences.index(each) if each else None for each in sequences] == [0, 0, 2, None, None]


def test_each_set_has_its_name_and_its_scoring(restore):
    entry = gopro(frames=1)
    shaved = entry.replace("GoPro", "Shaved, scoring: {shave: 9}")
    grid = captures(f"[{entry}, {shaved}]", "scoring: {shave: 2, round: true}", "input")
    restore("bench", grid, "-o", "out").ok()
    for row, border in ((rows("out")[0], 2), (rows("out")[3], 9)):
        pair = (pixels(f"test/A/{role}/000000.png") for role in ("sharp", "blur"))
        assert float(row["psnr"]) == psnr(*(p[border:-border, border:-border] for p in pair))
        assert row["round"] == "True"
    assert "Scoring of Shaved: rounded" in restore("table", "out", "--by", "dataset").ok().out


def test_a_set_with_no_truth_has_only_no_reference_metrics(restore):
    sets = f"[{gopro(frames=1)}, {{name: Night, blurred: '?.png'}}]"
    methods = "[input, {method: mine.py:gain, tune: true}]"
    restore("bench", captures(sets, "metrics: [psnr, mine.py:level]", methods), "-o", "out").ok()
    known, night, mean = table(restore, "out", "--by", "dataset")
    assert (night["Input PSNR"], mean["Input PSNR"]) == ("", known["Input PSNR"])
    assert float(night["Input level"]) == pytest.approx(np.mean([pixels("a.png"), pixels("b.png")]))
    assert "tuning needs the clean image" in rows("out")[-1]["error"]
    restore("figure", "compare", "a.png", "--from", "out", "-o", "f.png").ok()
    restore("report", "out").ok()


def test_tuning_on_other_pairs(restore):
    entry, others = gopro(), gopro("training/set", "AB")
    method = "{method: mine.py:gain, tune: true}"
    restore("bench", captures(entry, f"tune_on: {others}", method), "-o", "out").ok()
    assert {(row["params"], row["tuned_on"]) for row in rows("out")} == {
        (rows("out")[0]["params"], "other images")
    }
    assert abs(float(rows("out")[0]["params"].split()[1][:-1]) - 1) < 0.1
    shutil.copy("test/B/sharp/000001.png", "training/set/A/sharp/000000.png")
    restore("bench", "spec.yaml").refused("tune_on must hold other images", "B/blur/000001.png")
    one, other = (entry.replace("*.png", f"*{n}.png") for n in (0, 1))
    restore("bench", captures(one, f"tune_on: {other}", method)).refused("same sequence")


def test_koehler_is_aligned_and_says_that_its_truth_is_a_stand_in(restore, data):
    if not (data / "koehler").is_dir():
        pytest.skip("needs Köhler's set: restore data fetch koehler")
    restore("bench", captures("koehler/Blurry1_8", methods="input"), "-o", "out").ok()
    assert float(rows("out")[0]["psnr"]) == pytest.approx(22.31, abs=0.05)
    text = restore("table", "out", "--by", "dataset").ok().out
    assert all(words in text for words in ("koehler§", "cannot be set against", "1 of 48"))
    listed = restore("bench", "koehler", "--dry-run").ok()
    assert len(listed.out.splitlines()) == (48 if "only 24 of the 48" in listed.err else 96)


def test_a_set_that_cannot_be_had_whole_is_used_in_part_with_a_warning(data, here, monkeypatch):
    if not (data / "lai").is_dir():
        pytest.skip("needs Lai's sets: restore data fetch lai lai-real")
    assert [kernel(f"lai:{n}").shape[0] for n in range(1, 5)] == [31, 51, 55, 75]
    assert [problem.clean for problem in problems("lai-real")] == [None] * 43
    Path("few/lai").mkdir(parents=True)
    shutil.copy(data / "lai/text_02.png", "few/lai")
    monkeypatch.setenv("TRASHRESTORE_DATA", "few")
    monkeypatch.setenv("TRASHRESTORE_CACHE", "none")
    with pytest.warns(InputWarning, match="only 1 of the 25 in lai"):
        assert [image.name for image in datasets.find_images("lai")] == ["lai/text_02"]
