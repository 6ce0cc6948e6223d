import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["TRASHRESTORE_OFFLINE"] = "1"  # no test reaches past this machine
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
if "TRASHRESTORE_DATA" in os.environ:  # tests change folder
    os.environ["TRASHRESTORE_DATA"] = os.path.abspath(os.environ["TRASHRESTORE_DATA"])
gc.set_threshold(100_000)  # importing and compiling make many objects, and little garbage
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def kept_workers():
    """Makes workers whose processes outlive their run, and serve the next."""
    from trashrestore.bench.run.worker import Worker

    idle = []

    class Kept(Worker):
        def close(self):
            idle.append(self)

    yield lambda: idle.pop(0) if idle else Kept()
    for worker in idle:
        Worker.close(worker)


@pytest.fixture(autouse=True)
def share_workers(request, monkeypatch, kept_workers):
    """Starting a worker takes longer than most tests' grids do."""
    if not request.node.get_closest_marker("new_workers"):
        monkeypatch.setattr("trashrestore.bench.run.executors.Worker", kept_workers)


@pytest.fixture
def data():
    folder = Path(os.environ.get("TRASHRESTORE_DATA", "unset"))
    if not (folder / "paper" / "cameraman.png").is_file():
        pytest.skip("needs the test images: set TRASHRESTORE_DATA (see docs/data.md)")
    return folder


@pytest.fixture
def weights():
    pytest.importorskip("torch")
    if not Path(os.environ.get("TRASHRESTORE_DATA", "unset"), "ffdnet").is_dir():
        pytest.skip("needs FFDNet's weights: set TRASHRESTORE_DATA (see docs/data.md)")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder with two small clean images, a.png and b.png."""
    from helpers import camera, save

    monkeypatch.chdir(tmp_path)
    save("a.png", camera(40, 48))
    save("b.png", camera(40, 48, top=200))
    return tmp_path


@pytest.fixture
def restore(capfd, monkeypatch):
    """Runs the command in this process."""
    from helpers import Finished

    from trashrestore.cli.main import main

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr("sys.argv", ["restore", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code, *capfd.readouterr())

    return run
