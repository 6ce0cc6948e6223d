"""``restore deblur`` on many files."""

import json
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import camera, observe, save, shaken, write
from numpy.testing import assert_allclose

from trashrestore.api import batch as batch_module
from trashrestore.api import files as one_file
from trashrestore.api.file_plan import plan_files

QUICK = ("--psf", "uniform:3", "-m", "wiener")
BATCH = ("deblur", "in", *QUICK, "-o", "out")


@pytest.fixture(autouse=True)
def photos(here):
    for name in "abc":
        save(f"in/{name}.png", camera(24, 28))


def test_any_failure_leaves_the_others_to_run(restore, monkeypatch):
    def read(path, real=one_file.read_picture):
        return 1 / 0 if path.name == "a.png" else real(path)

    monkeypatch.setattr(one_file, "read_picture", read)
    write("in/b.png", "no picture")
    Path("in/bb.png").symlink_to("gone.png")
    Path("out/bc.png").mkdir(parents=True)
    save("in/bc.png", camera(24, 28))
    finished = restore(*BATCH, "--json")
    errors = [file.get("error", "") for file in json.loads(finished.out)["files"]]
    assert finished.code == 1
    for error, cause in zip(errors, ("ZeroDiv", "corrupt", "broken link", "bc.png"), strict=False):
        assert cause in error
    assert errors[4:] == [""]
    assert Path("out/c.png").is_file()
    assert "Traceback" not in finished.err
    assert "4 of 5 photos failed" in finished.err


def test_small_photos_are_solved_side_by_side_and_come_out_as_they_do_alone(restore, monkeypatch):
    save("in/b.png", camera(30, 26))
    for name in "ab":
        restore("deblur", f"in/{name}.png", *QUICK, "-o", f"{name}.png").ok()
    meeting = threading.Barrier(2)

    def solve(picture, task, name, progress, real=one_file.deblur_picture):
        if name != "in/c.png":
            meeting.wait(timeout=60)  # broken unless a and b are both under way
        return real(picture, task, name, progress)

    monkeypatch.setattr(batch_module, "cores", lambda: 2)
    monkeypatch.setattr(batch_module, "memory", lambda: 8 * 10**9)
    monkeypatch.setattr(one_file, "deblur_picture", solve)
    lines = restore(*BATCH).ok().err.splitlines()
    assert [line.split()[1] for line in lines] == ["in/a.png", "in/b.png", "in/c.png"]
    for name in "ab":
        assert Path(f"out/{name}.png").read_bytes() == Path(f"{name}.png").read_bytes()


def test_large_photos_and_users_methods_stay_on_the_main_thread(restore, monkeypatch):
    def solve(picture, task, name, progress, real=one_file.deblur_picture):
        on_main[name] = threading.current_thread() is threading.main_thread()
        return real(picture, task, name, progress)

    on_main = {}
    save("in/b.png", camera(40, 40))
    write("mine.py", "import trashrestore\n@trashrestore.method\ndef same(blurred): return blurred")
    monkeypatch.setattr(batch_module, "cores", lambda: 2)
    monkeypatch.setattr(batch_module, "memory", lambda: 8 * 10**9)
    monkeypatch.setattr(batch_module, "_SMALL", 1000)
    monkeypatch.setattr(one_file, "deblur_picture", solve)
    restore(*BATCH).ok()
    assert on_main == {"in/a.png": False, "in/b.png": True, "in/c.png": False}
    restore("deblur", "in", "--psf", "uniform:3", "-m", "mine.py:same", "-o", "out").ok()
    assert all(on_main.values())


def test_a_name_that_is_not_unicode_gets_its_figure(restore):
    name = os.fsdecode(b"caf\xe9")
    try:
        os.rename("in/a.png", f"in/{name}.png")
    except OSError:
        pytest.skip("this file system takes Unicode names only")
    report = restore("deblur", "in/caf*", *QUICK, "-o", "out", "--figure", "out", "--json").json()
    assert sorted(os.listdir("out")) == [f"{name}.figure.png", f"{name}.png"]
    assert len(report["files"]) == 1


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_the_scale_of_the_values_does_not_matter(restore, scale):
    blurred = observe(camera(40, 40), "uniform:3", 2)[1].image
    np.save("plain.npy", blurred * 1000)
    np.save("scaled.npy", blurred * 1000 * scale)
    files = ("plain.npy", "scaled.npy")
    restore("deblur", *files, "--psf", "uniform:3", "--tone", "linear", "-o", "out").ok()
    assert_allclose(np.load("out/scaled.npy") / scale, np.load("out/plain.npy"), atol=300)


def test_the_last_line_names_the_photos_that_are_unchanged(restore):
    save("in/b.png", shaken()[1])
    said = restore("deblur", "in", "-o", "out").ok().err.splitlines()[-1]
    assert said == f"2 of 3 are copied unchanged: {Path('in/a.png')}, {Path('in/c.png')}"
    assert "unchanged" not in restore(*BATCH).ok().err


def test_an_interrupted_batch_goes_on(restore):
    restore("deblur", "in/a.png", *QUICK, "-o", "out/").ok()
    Path("out/b.png").touch()  # as a copy that was cut off leaves it
    first = Path("out/a.png").stat()
    finished = restore(*BATCH, "--skip-existing", "--json")
    assert [file.get("skipped", False) for file in finished.json()["files"]] == [True, False, False]
    assert "Skipping 1 photo" in finished.err
    assert Path("out/a.png").stat().st_ino == first.st_ino
    assert Path("out/b.png").read_bytes() == Path("out/a.png").read_bytes()
    assert "Skipping 3 photos" in restore(*BATCH, "--skip-existing").ok().err


def test_a_photo_is_skipped_only_with_all_its_outputs(restore):
    lone = ("deblur", "in/a.png", *QUICK, "-o", "out.png", "--skip-existing", "--json")
    assert "skipped" not in restore(*lone).json()
    assert restore(*lone).json()["skipped"]
    assert "skipped" not in restore(*lone, "--figure", "look.png").json()


def test_it_says_what_it_replaces_and_leaves_out(restore):
    save("in/more/d.png", camera(24, 28))
    write("in/notes.txt", "text")
    write("in/.DS_Store", "litter")
    Path("empty").mkdir()
    assert "1 subfolder: empty" in restore("deblur", "empty", "a.png", *QUICK, "-o", "o").ok().err
    first = restore(*BATCH, "--json")
    assert first.json()["left_out"] == ["in/more", "in/notes.txt"]
    assert "Leaving out 1 subfolder: in/more" in first.err
    assert "Leaving out 1 other file: in/notes.txt" in first.err
    assert "Replacing" not in first.err
    os.remove("out/c.png")
    second = restore(*BATCH, "--json")
    assert second.json()["replaced"] == 2
    assert "Replacing 2 existing files" in second.err


def test_planning_looks_at_each_file_a_fixed_number_of_times(monkeypatch):
    def looks(count):
        for folder in ("in", "out"):
            for number in range(count):
                write(f"{count}/{folder}/{number}.png", "picture")
        calls = []
        with monkeypatch.context() as patch:
            patch.setattr(
                os, "stat", lambda *a, real=os.stat, **k: calls.append(a) or real(*a, **k)
            )
            batch = plan_files([f"{count}/in"], f"{count}/out", None, None, [])
        assert len(batch.files) == count
        return len(calls)

    assert 20 <= looks(200) / 10 <= looks(20)


def test_an_array_that_is_a_stack_is_refused_under_its_name(restore):
    np.save("planes.npy", np.zeros((3, 20, 20), np.uint8))
    restore("deblur", "planes.npy", "--psf", "I", "-o", "out.png").refused("planes.npy is a stack")
