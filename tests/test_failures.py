"""What is said when a method, a file system or a cluster lets a run down."""

import errno
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import LocalCluster, rows, spec, wait_until, write

from trashrestore.bench.store import lock

pytestmark = pytest.mark.usefixtures("here")
METHODS = """\
import time
import numpy as np
import trashrestore
from steps import solve

@trashrestore.method
@np.errstate(all="ignore")
def broken(f, k, s, size=2):
    return solve(size)

@trashrestore.method
def slow(f, k, s, number=0):
    time.sleep(0.2)
    return f
"""
STEPS = "import numpy as np\ndef solve(size):\n    return np.linalg.inv(np.zeros((size, size)))\n"
CELL = ["a.png", "--blur", "I", "--sigma", 3]


@pytest.fixture(autouse=True)
def mine(here):
    write("mine.py", METHODS)
    write("steps.py", STEPS)


@pytest.mark.parametrize(
    ("command", "cell"),
    [
        (["run", *CELL, "--set", "size=3"], "a.png, blur=I, sigma=3, seed=matlab, size=3"),
        (["figure", "compare", *CELL, "-o", "f.png"], "a.png, blur=I, sigma=3"),
        (["deblur", "a.png", "--psf", "I", "-o", "out.png"], "on a.png"),
    ],
)
def test_a_failing_method_is_reported_at_its_own_line(restore, command, cell):
    done = restore(*command, "-m", "mine.py:broken")
    assert done.code == 1
    (line,) = done.err.splitlines()
    assert "LinAlgError: Singular matrix (steps.py, line 3)" in line
    assert cell in line
    full = restore(*command, "-m", "mine.py:broken", "--traceback")
    assert full.code == 1
    assert 'mine.py", line 9' in full.err
    assert full.err.endswith(done.err)


def test_a_grid_names_its_failed_cells(restore):
    done = restore("bench", spec("{method: 'mine.py:broken', size: 3}"), "--out", "out")
    assert "(steps.py, line 3)" in rows("out")[0]["error"]
    assert "on b.png, blur=uniform:3, sigma=2, seed=matlab, size=3" in done.err
    assert "Traceback" not in done.err
    assert 'mine.py", line 9' in restore("bench", "spec.yaml", "--out", "out", "--traceback").err


def test_a_failing_import_is_reported_at_its_own_line(restore):
    write("steps.py", STEPS + "solve(2)")
    restore("run", *CELL, "-m", "mine.py:broken").refused("steps.py, line 3")


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)


@pytest.mark.usefixtures("no_flock")
def test_a_folder_without_flock_still_takes_one_run_at_a_time(restore):
    Path("out").mkdir()
    with lock.locked(Path("out")):
        restore("bench", spec(), "--out", "out").refused("another run")
    lease = Path("out", lock.LEASE)
    write(lease, "another-host 1")
    restore("bench", spec(), "--out", "out").refused("another run")
    os.utime(lease, (0, 0))
    restore("bench", spec(), "--out", "out").ok()
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        ended.wait()
    write(lease, f"{socket.gethostname()} {ended.pid}")
    assert "2 reused" in restore("bench", spec(), "--out", "out").ok().err
    assert not lease.exists()


def test_losing_the_scheduler_is_one_line_and_loses_no_cell(restore, here):
    pytest.importorskip("distributed")
    path = spec(f"{{method: 'mine.py:slow', number: {list(range(100))}}}")
    with LocalCluster() as cluster:
        cluster.add_workers(1)
        run = cluster.start("bench", path, "--out", "out")
        wait_until(lambda: any(Path("out").glob("cells/*/*.json")))
        cluster.scheduler.kill()
        said = run.communicate(timeout=90)[1].splitlines()
    assert run.returncode == 1
    assert "lost the Dask scheduler" in said[-1]
    assert all(line.startswith(("200 cells", "Cells: ")) for line in said[:-1]), said
    assert {row["status"] for row in rows("out")} == {"ok", "pending"}


def test_a_scheduler_without_the_package_is_named(restore, here):
    pytest.importorskip("distributed")
    write("bare/trashrestore.py", "raise ModuleNotFoundError(\"No module named 'trashrestore'\")")
    with LocalCluster(env=os.environ | {"PYTHONPATH": str(here / "bare")}) as cluster:
        run = cluster.start("bench", spec(), "--out", "out")
        said = run.communicate(timeout=90)[1].splitlines()
    assert run.returncode == 2
    assert f"scheduler at {cluster.address} cannot import trashrestore" in said[-1]
