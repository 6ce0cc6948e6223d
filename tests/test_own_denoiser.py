"""A user's denoiser in ``pnp``: loading it, reusing its cells, and the mark that it carries."""

import json
import shutil
import subprocess
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from helpers import figures, rows, spec, table, write

from trashrestore import load_results, make_table, run_bench
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.spec.reading import read_spec
from trashrestore.plugins import registry
from trashrestore.report.results import Results

torch = pytest.importorskip("torch")
pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.new_workers]

MINE = """
import os
from pathlib import Path
import torch, trashrestore

with open("loads.log", "a") as log:
    print(os.getpid(), file=log)

class Smooth(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.dropout = torch.nn.Dropout()
        self.gain = torch.nn.Parameter(torch.tensor(0.0))

    @trashrestore.method(files="weights.pt")
    def forward(self, x, sigma):
        mean = torch.nn.functional.avg_pool2d(x, 3, 1, 1, count_include_pad=False)
        return self.dropout(x + self.gain * min(20 * sigma, 1) * (mean - x))

net = Smooth()
net.load_state_dict(torch.load(Path(__file__).with_name("weights.pt"), weights_only=True))

def wrapped(x, sigma): return net(x, sigma)
def lone(x): return x
def raises(x, sigma): return 1 / 0
def cropped(x, sigma): return x[0]
def undefined(x, sigma): return x * torch.nan
def on_bytes(x, sigma): return 255 * x
def half(x, sigma): return wrapped(x, sigma).bfloat16()

net.eval()
training = Smooth()
training.load_state_dict(net.state_dict())
"""
CASE = "{blur: 'uniform:7', sigma: 2}"
RUN = ("run", "a.png", "--blur", "uniform:7", "--sigma", 2, "-m", "pnp", "--set")


@pytest.fixture(autouse=True)
def mine(here):
    write("nets/mine.py", MINE)
    torch.save({"gain": torch.tensor(0.5)}, "nets/weights.pt")


def with_denoiser(name, more=""):
    return f"{{method: pnp, denoiser: 'nets/mine.py:{name}'{more}}}"


def test_a_worker_loads_it_once_and_gives_what_run_does(restore, here, monkeypatch):
    spec(with_denoiser("net", ", lam: [0.2, 0.4]"), cases=CASE)
    (here / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    restore("bench", "../spec.yaml", "--out", "../out", "--jobs", 1).ok()
    loads = Path("loads.log").read_text().split()
    assert len(loads) == len(set(loads)) == 2  # the spec's reader, and the worker
    monkeypatch.chdir(here)
    for name in ("net", "wrapped", "training", "half"):
        alone = restore(*RUN, f"denoiser=nets/mine.py:{name}", "--lam", 0.2, "--json").json()
        close = pytest.approx(alone["psnr"], abs=0.1 if name == "half" else 1e-6)
        assert float(rows("out")[0]["psnr"]) == close
        assert alone["isnr"] > 0.3
        assert alone["trained"]


HOLDERS = {
    "a module": "from mine import net",
    "a helper's global": "import mine\ndef net(x, s): return mine.net(x, s)",
    "an attribute": "class A:\n def f(_, x, s): return x\nnet = A().f; net.__self__.w = load()",
    "a class": "class A:\n w = load()\n def __call__(self, x, s): return x\nnet = A()",
    "a default": "def net(x, s, *, w=load()): return x",
    "no parameter": "net = torch.nn.MSELoss(); net.held = {1: [load()]}",
    "a closure": "def make(w):\n return lambda x, s: (w, no)[0]\n no = 0\nnet = make(load())",
}


def plan_of(file="mine.py", name="wrapped"):
    return Plan(read_spec(Path(spec(f"{{method: pnp, denoiser: 'nets/{file}:{name}'}}"))))


@pytest.mark.parametrize("holder", HOLDERS)
def test_new_weights_make_new_cells_even_if_undeclared(holder):
    load = "import torch\ndef load(): return torch.load('nets/weights.pt', weights_only=True)\n"
    write("nets/holder.py", load + HOLDERS[holder])
    write("nets/mine.py", MINE.replace("@trashrestore", "# "))
    before = plan_of("holder.py", "net").cells[0].key
    assert plan_of("holder.py", "net").cells[0].key == before
    torch.save({"gain": torch.tensor(0.6)}, "nets/weights.pt")
    assert plan_of("holder.py", "net").cells[0].key != before


def test_a_worker_that_loads_newer_weights_is_not_trusted():
    plan = plan_of()
    job = plan.job(plan.cells[0])
    torch.save({"gain": torch.tensor(0.6)}, "nets/weights.pt")
    assert job.run(job.prepare()).record["changed_files"] == ["denoiser"]


def test_several_stay_apart(restore):
    nets = [lambda x, sigma, gain=gain: x * gain for gain in (1, 0.9)]
    grid = {"images": "a.png", "cases": {"blur": "I", "sigma": 2}}
    run_bench(grid | {"methods": {"method": "pnp", "denoiser": nets}}, "out")
    lines = table(restore, "out", "--by", "denoiser", "--where", "method=PnP (trained)")
    scores = {line["denoiser"]: float(line["PnP (trained) PSNR"]) for line in lines}
    assert abs(scores["lambda"] - scores["lambda-2"]) > 1
    sweep = ("figure", "sweep", "a.png", "-m", "pnp", "--set", "denoiser=nets/mine.py:net")
    restore(*sweep, "--param", "denoiser=ffdnet,x.py:y", "-o", "s.png").refused("denoiser")


def test_it_travels_with_its_files():
    plan = Plan(read_spec(Path(spec(with_denoiser("net"), cases=CASE))))
    job = plan.job(plan.cells[0])
    shutil.rmtree("nets")
    assert job.run(job.prepare()).record["isnr"] > 0.3


def test_a_live_one_is_tuned_and_reused():
    def smooth(x, sigma):
        return (torch.nn.functional.avg_pool2d(x, 3, 1, 1, count_include_pad=False) + x) / 2

    grid = {"images": "a.png", "cases": {"blur": "uniform:7", "sigma": 2}}
    grid["methods"] = {"method": "pnp", "denoiser": smooth}, {
        "method": "pnp", "denoiser": smooth, "tune": "lam",
    }  # fmt: skip
    frame, first = run_bench(grid, "out"), figures("out")
    assert frame["psnr"][1] > frame["psnr"][0]
    assert run_bench(grid, "out")["seconds"].tolist() == frame["seconds"].tolist()
    assert figures("out") == first
    assert "PnP (trained, denoiser=smooth)†" in make_table("out")


@pytest.mark.usefixtures("weights")
def test_it_is_marked_wherever_it_is_shown(restore):
    methods = f"[wiener, pnp, {with_denoiser('net', ', label: Mine')}]"
    restore("bench", spec(methods, "a.png"), "--out", "out", "--jobs", 1, "--keep", "full").ok()
    assert load_results("out")["trained"].tolist() == [False, True, True]
    assert not any(row["changed_files"] for row in Results.load(Path("out")).rows)
    assert "torch" in json.loads(Path("out/provenance.json").read_text())["versions"]
    restore("report", "out").ok()
    restore("figure", "compare", "--from", "out", "-m", "pnp", "-o", "stored.svg").ok()
    shown = [make_table("out", format=kind) for kind in ("markdown", "latex", "csv")]
    for text in (*shown, Path("out/report.html").read_text(), Path("stored.svg").read_text()):
        assert "PnP (trained)" in text
        assert "Mine (trained)" in text
        assert "Wiener (trained)" not in text
    assert len(table(restore, "out", "--baseline", "Mine")) == 2
    restore("figure", "convergence", "a.png", "--blur", "I", "-m", "pnp", "-o", "solved.svg").ok()
    assert "PnP (trained)" in Path("solved.svg").read_text()
    assert "PnP (trained)" in restore(*RUN, "iterations=1").ok().out
    photo = restore("deblur", "a.png", "--psf", "I", "-m", "pnp", "-o", "c.png", "--json")
    assert photo.json()["trained"]
    assert "PnP (trained)" in photo.err


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("denoiser=nets/weights.txt", ["FILE.py:NET", "checkpoint"]),
        ("denoiser=nets/mine.py", ["name the function"]),
        ("denoiser=nets/mine.py:nett", ["nett", "net"]),
        ("denoiser=nets/mine.py:Smooth", ["is a class"]),
        ("denoiser=nets/mine.py:lone", ["(x, sigma)"]),
        ("denoiser=gone.py:net", ["gone.py"]),
        ("device=gpu", ["cuda", "'gpu'"]),
        ("device=cuda:99", ["cannot use the device cuda:99"]),
        ("device=meta", ["cannot use the device meta"]),
    ],
)
def test_bad_settings_are_refused_before_any_work(restore, setting, words):
    restore(*RUN, setting).refused(*words)
    key, value = setting.split("=")
    grid = spec(f"{{method: pnp, {key}: '{value}'}}")
    restore("bench", grid, "--out", "out").refused("line 3", *words)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("raises", "by zero (mine.py, line 25)"),
        ("cropped", "the shape"),
        ("undefined", "NaN"),
        ("on_bytes", "on 0-1"),
    ],
)
def test_a_failing_denoiser_is_named(restore, name, words):
    failed = restore(*RUN, f"denoiser=nets/mine.py:{name}")
    assert failed.code == 1
    assert f"the denoiser nets/mine.py:{name}" in failed.err
    assert words in failed.err


def test_without_the_weights_it_says_where_to_put_them(restore, here, monkeypatch):
    monkeypatch.delenv("TRASHRESTORE_DATA", raising=False)
    monkeypatch.setenv("TRASHRESTORE_CACHE", str(here))
    restore(*RUN, "lam=1").refused("FFDNet_gray.mat", "save https://")
    monkeypatch.setenv("TRASHRESTORE_DATA", str(here))
    write("ffdnet/FFDNet_gray.mat", "another file")
    restore(*RUN, "lam=1").refused("SHA-256")


def test_without_pytorch_it_says_how_to_install_it(restore, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    restore(*RUN, "lam=1").refused("trashrestore[torch]")
    restore("bench", spec("[wiener, hybrid-learned]")).refused("trashrestore[torch]")
    assert "trashrestore[torch]" in restore("bench", "spec.yaml", "--dry-run").ok().err
    assert "denoiser" in restore("methods", "pnp").ok().out


def test_nothing_else_imports_pytorch():
    program = (
        "import sys, numpy, trashrestore as t\n"
        "t.deblur(numpy.random.default_rng(0).random((40, 40)), 'I', method='wiener')\n"
        f"t.run_bench({spec()!r}, 'out', 1), t.make_table('out'), t.make_figure\n"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_packages_own_pnp_keeps_its_name(here, monkeypatch):
    write("theirs.py", "import trashrestore\n@trashrestore.method\ndef f(f, k, s): return f")
    monkeypatch.syspath_prepend(here)
    points = [EntryPoint(name, "theirs:f", registry.ENTRY_POINT_GROUP) for name in ("pnp", "mdal")]
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    monkeypatch.setattr(registry, "installed", registry.installed.__wrapped__)
    assert registry.find_method("pnp").version.startswith("theirs:f")
    assert registry.find_method("mdal") is registry.BUILT_IN["mdal"]
