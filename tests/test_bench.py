import errno
import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import ROOT, LocalCluster, camera, figures, rows, save, spec, start, wait_until, write

from trashrestore.bench.store import folder as store

METHODS = """
import os, signal, time
import numpy as np
import trashrestore
from helper import OFFSET

@trashrestore.method
def shift(blurred, kernel, sigma, by=4.0, wait=0):
    print("a method may print")
    time.sleep(wait)
    blurred += by + OFFSET
    return blurred

@trashrestore.method
def bad(blurred, kernel, sigma, how=""):
    if os.path.exists("mended"):
        return blurred
    if how == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(600 * (how == "hang"))
    return {"nan": blurred * np.nan, "shape": blurred[1:], "none": None}[how]
"""
SLOW = "{method: 'mine.py:shift', wait: 0.1, by: [1, 2, 3, 4, 5, 6, 7, 8]}"


@pytest.fixture(autouse=True)
def mine(here):
    write("mine.py", METHODS)
    write("helper.py", "OFFSET = 0\n")


def stored(folder="out"):
    return len(list(Path(folder).glob("cells/*/*.json")))


def test_a_run_writes_its_rows_and_provenance(restore):
    restore("bench", spec("[mdal, {method: wiener, tune: true}]"), "--out", "out").ok()
    assert [(r["image"], r["method"], r["tuned"], r["sigma"]) for r in rows("out")] == [
        (image, *method, "2.0")
        for image in ("a.png", "b.png")
        for method in (("mdal", "False"), ("wiener", "True"))
    ]
    alone = restore(
        "run", "a.png", "--blur", "uniform:3", "--sigma", 2, "-m", "mdal", "--json"
    ).json()
    assert float(rows("out")[0]["psnr"]) == alone["psnr"]
    assert rows("out")[0]["input_psnr"] == rows("out")[1]["input_psnr"]
    manifest = json.loads(Path("out/provenance.json").read_text())
    assert manifest["format_version"] == 3
    assert set(manifest["image_sha256"]) == {"a.png", "b.png"}
    assert manifest["versions"]["numpy"] == np.__version__


@pytest.mark.new_workers
def test_figures_do_not_depend_on_workers_or_order(restore):
    restore("bench", spec("[proposed, hybrid, 'mine.py:shift']"), "--out", "one", "--jobs", 1).ok()
    restore(
        "bench",
        spec("['mine.py:shift', hybrid, proposed]", "[b.png, a.png]"),
        "--out",
        "two",
        "--jobs",
        2,
    ).ok()
    assert sorted(figures("one")) == sorted(figures("two"))


@pytest.mark.new_workers
def test_only_changed_cells_run_again(restore):
    def would_run(**changes):
        path = spec(
            **{"methods": "[wiener, 'mine.py:shift']", "cases": "{blur: k.txt, sigma: 2}"} | changes
        )
        return len(restore("bench", path, "--out", "out", "--dry-run").ok().out.splitlines())

    write("k.txt", "1 2 1")
    assert would_run() == 4
    assert not Path("out").exists()
    restore("bench", "spec.yaml", "--out", "out").ok()
    assert would_run() == 0
    assert would_run(more="seeds: [matlab, 1]") == 4
    assert would_run(cases="{blur: k.txt, sigma: 3}") == 4
    assert would_run(methods="[wiener, {method: 'mine.py:shift', by: 2}]") == 2
    for name, text, cells in [
        ("helper.py", "OFFSET = 1\n", 2),
        ("mine.py", METHODS + "x = 1", 2),
        ("k.txt", "1 1 1", 4),
    ]:
        before = Path(name).read_text()
        write(name, text)
        assert would_run() == cells
        write(name, before)
    next(Path("out").glob("cells/*/*.json")).write_text('{"status": "o')
    assert would_run() == 1
    save("a.png", camera(40, 48, top=0))
    save("b.png", camera(40, 48, top=1))
    assert would_run() == 4


@pytest.mark.new_workers
def test_failed_cells_are_recorded_and_tried_again(restore):
    path = spec(
        "[{method: 'mine.py:bad', how: [raise, nan, shape, none, kill, hang]}, wiener]",
        "a.png",
        more="timeout: 2",
    )
    assert restore("bench", path, "--out", "out").code == 1
    for row, cause in zip(
        rows("out"), ["KeyError", "NaN", "shape", "NoneType", "SIGKILL", "time limit"], strict=False
    ):
        assert row["status"] == "failed"
        assert cause in row["error"]
    assert rows("out")[-1]["status"] == "ok"
    assert "6 failed" in restore("table", "out").ok().out
    write("mended", "")
    assert "1 reused" in restore("bench", path, "--out", "out").ok().err


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_resumes_with_the_same_figures(restore, stop, code):
    with start("bench", spec(SLOW), "--out", "out", "--jobs", "1") as first:
        wait_until(lambda: stored() >= 1)
        first.send_signal(signal.SIGSTOP)
        restore("bench", "spec.yaml", "--out", "out").refused("another run")
        first.send_signal(stop)
        first.send_signal(signal.SIGCONT)
        assert "Traceback" not in first.communicate(timeout=30)[1]  # its workers have ended too
    assert first.returncode == code
    done = stored()
    assert f"{16 - done} are missing" in restore("table", "out").ok().out
    assert f"{done} reused" in restore("bench", "spec.yaml", "--out", "out").ok().err
    restore("bench", "spec.yaml", "--out", "whole").ok()
    assert figures("out") == figures("whole")


@pytest.mark.new_workers
def test_a_full_disk_loses_nothing(restore, monkeypatch):
    real = Path.write_bytes

    def filling(path, content):
        if stored() < 2:
            return real(path, content)
        real(path, content[:10])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", filling)
        stopped = restore("bench", spec("[wiener, mdal]"), "--out", "out", "--jobs", 1)
    assert stopped.code == 1
    assert "No space left" in stopped.err
    assert not list(Path("out").rglob("*.partial"))
    assert "2 reused" in restore("bench", "spec.yaml", "--out", "out", "--jobs", 1).ok().err


def test_other_folders_and_newer_formats_are_left_alone(restore):
    write("out/results.csv", "mine")
    restore("bench", spec(), "--out", "out").refused("other files")
    restore("export", spec(), "--out", "out").refused("other files")
    assert os.listdir("out") == ["results.csv"]
    write("new/provenance.json", json.dumps({"format": store.FORMAT, "format_version": 99}))
    restore("bench", spec(), "--out", "new").refused("version 99")


def test_stored_parameters_replay_the_search(restore):
    path = spec("{method: mdal, tune: true}")
    restore("bench", path, "--out", "searched").ok()
    restore(
        "bench",
        spec("{method: mdal, tune: true}", more="tuned: searched/tuned.csv"),
        "--out",
        "replayed",
    ).ok()
    assert [row[1:] for row in figures("replayed")] == [row[1:] for row in figures("searched")]
    assert {row["solves"] for row in store.Store(Path("replayed")).rows()} == {1}
    assert "tune=lam" in restore("bench", path, "--tune", "--dry-run").ok().out


def test_tuning_on_other_images(restore):
    save("c.png", camera(40, 48, top=300))
    restore(
        "bench", spec("{method: wiener, tune: true}", more="tune_on: c.png"), "--out", "out"
    ).ok()
    found = restore(
        "run", "c.png", "--blur", "uniform:3", "--sigma", 2, "-m", "wiener", "--tune", "--json"
    ).json()
    assert [json.loads(row["params"]) for row in rows("out")] == [found["params"]] * 2
    assert "Wiener‡" in restore("table", "out").ok().out
    save("c.png", camera(40, 48))
    restore("bench", "spec.yaml").refused("other images", "a.png")


def test_a_search_on_other_images_is_replayed_and_keeps_its_mark(restore):
    save("c.png", camera(40, 48, top=300))
    save("d.png", camera(40, 48, top=400))
    tuned, stored = "{method: wiener, tune: true}", "tuned: searched/tuned.csv"
    restore("bench", spec(tuned, more="tune_on: c.png"), "--out", "searched").ok()
    for more in (f"{stored}\ntune_on: c.png", stored):
        assert "replay=" in restore("bench", spec(tuned, more=more), "--dry-run").ok().out
        restore("bench", "spec.yaml", "--out", "replayed").ok()
        assert [row[1:] for row in figures("replayed")] == [row[1:] for row in figures("searched")]
        assert "Wiener‡" in restore("table", "replayed").ok().out
        assert Path("replayed/tuned.csv").read_text() == Path("searched/tuned.csv").read_text()
    other = spec(tuned, more=f"{stored}\ntune_on: d.png")
    assert "replay=" not in restore("bench", other, "--dry-run").ok().out
    # It was tuned on c.png, which must not be reported as if it were unseen.
    restore("bench", spec(tuned, "[a.png, c.png]", more=stored), "--out", "truth").ok()
    assert {row["tuned_on"] for row in rows("truth")} == {"truth"}
    leaking = spec(tuned, "a.png", more="tuned: truth/tuned.csv\ntune_on: c.png")
    assert "replay=" not in restore("bench", leaking, "--dry-run").ok().out


def test_the_worked_example(restore):
    restore("bench", ROOT / "examples/own-method.yaml", "--out", "out").ok()
    low, high, tuned, _ = (float(row["psnr"]) for row in rows("out")[:4])
    assert tuned > max(low, high) > float(rows("out")[0]["input_psnr"])


@pytest.mark.new_workers
def test_a_packages_entry_point(here):
    write(
        "site/theirs.py", "import trashrestore\n@trashrestore.method\ndef same(f, k, s): return f\n"
    )
    write("site/theirs-1.0.dist-info/METADATA", "Name: theirs\nVersion: 1.0\n")
    write(
        "site/theirs-1.0.dist-info/entry_points.txt", "[trashrestore.methods]\nidle = theirs:same\n"
    )
    with start(
        "bench", spec("idle"), "--out", "out", env=os.environ | {"PYTHONPATH": str(here / "site")}
    ) as run:
        assert run.wait(60) == 0, run.stderr.read()
    assert [float(row["isnr"]) for row in rows("out")] == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mine.py:shfit", ["'shift'"]),
        ("mine.py", ["function"]),
        ("gone.py:f", ["does not exist"]),
        ("broken.py:f", ["SyntaxError"]),
        ("plain.py:f", ["decorator"]),
    ],
)
def test_bad_user_methods(restore, name, words):
    write("broken.py", "def f(:")
    write("plain.py", "def f(a, b, c): return a")
    restore("bench", spec(f"'{name}'")).refused("line 3", *words)


def test_results_made_elsewhere_join_the_table(restore):
    restore("bench", spec(), "--out", "out").ok()
    restore("export", "spec.yaml", "--out", "given").ok()
    first, second = sorted(Path("given").glob("*.mat"))
    assert np.array_equal(scipy.io.loadmat(first)["blurred"], np.load(first.with_suffix(".npy")))
    assert np.load(first.with_suffix(".kernel.npy")).shape == (3, 3)
    Path("back").mkdir()
    np.save(f"back/{first.stem}.npy", camera(40, 48) + 2.55)
    scipy.io.savemat(f"back/{second.name}", {"u": np.zeros((3, 3))})
    restore("score", "spec.yaml", "back", "--name", "Theirs", "--out", "out").refused("shape")
    scipy.io.savemat(f"back/{second.name}", {"u": camera(40, 48, top=200) + 25.5})
    restore("score", "spec.yaml", "back", "--name", "Theirs", "--out", "out").ok()
    restore("bench", "spec.yaml", "--out", "out").ok()
    assert [float(r["psnr"]) for r in rows("out") if r["method"] == "Theirs"] == pytest.approx(
        [40, 20]
    )


def test_a_cluster_with_no_shared_files_survives_losing_a_worker(restore, here):
    pytest.importorskip("distributed")
    Path("elsewhere").mkdir()
    restore("bench", spec(f"[{SLOW}, mdal]"), "--out", "local").ok()
    with LocalCluster(cwd="elsewhere") as cluster:
        run = cluster.start("bench", "spec.yaml", "--out", "out")
        wait_until(Path("out/provenance.json").exists)
        for name in ("a.png", "b.png", "mine.py", "helper.py"):  # the workers cannot read these
            os.remove(name)
        cluster.add_workers(2, cwd="elsewhere")
        wait_until(lambda: stored() >= 4)
        cluster.workers[-1].kill()
        assert stored() < 18
        assert run.wait(120) == 0, run.stderr.read()
        assert "lost the Dask worker" in run.stderr.read()
    assert figures("out") == figures("local")


@pytest.mark.new_workers
def test_helpers_of_one_name_stay_apart_and_distant_code_is_watched(restore):
    for folder, offset in (("x", 2.55), ("y", 25.5)):
        write(f"{folder}/late.py", f"OFFSET = {offset}")
        write(
            f"{folder}/m.py",
            "import os, sys, trashrestore\nsys.path.append(os.path.abspath('lib'))\n"
            f"import distant\n@trashrestore.method\ndef {folder}(f, k, s):\n"
            "    import late\n    return f + late.OFFSET",
        )
    write("lib/distant.py", "")
    path = spec("['x/m.py:x', 'y/m.py:y']", cases="{blur: none, sigma: 0}")
    restore("bench", path, "--out", "out", "--jobs", 1).ok()
    assert [float(row["psnr"]) for row in rows("out")] == pytest.approx([40, 20, 40, 20])
    write("lib/distant.py", "edited = True")
    assert "4 of 4" in restore("bench", path, "--out", "out", "--dry-run").ok().err
