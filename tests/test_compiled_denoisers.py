"""Denoisers that are not plain modules: TorchScript, exported, opaque, or fussy about sides."""

from pathlib import Path

import numpy as np
import pytest
from helpers import camera, spec, write
from numpy.testing import assert_allclose

from trashrestore import InputWarning, deblur
from trashrestore.bench.run.plan import Plan
from trashrestore.bench.spec.reading import read_spec
from trashrestore.plugins.own_denoiser import find_denoiser

torch = pytest.importorskip("torch")
pytestmark = [
    pytest.mark.usefixtures("here"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning"),
]
MODEL = """
import numpy, torch

class Smooth(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.taps = torch.nn.Parameter(torch.load("taps.pt", weights_only=True))

    def forward(self, x, sigma):
        return x + sigma * (torch.nn.functional.conv2d(x, self.taps, padding=1) - x)

def saved(script):
    script.save("net.pt")
    return torch.jit.load("net.pt")

def beside(held):
    return lambda x, sigma, held=held: x

def exported():
    free = torch.export.Dim.DYNAMIC
    return torch.export.export(Smooth(), example(), dynamic_shapes=({2: free, 3: free}, None))

def example(): return torch.zeros(1, 1, 8, 9), torch.tensor(0.1)
def taps(): return Smooth().taps.detach()[0, 0]
"""
NETWORKS = {
    "scripted": "saved(torch.jit.script(Smooth()))",
    "traced": "torch.jit.trace(Smooth(), example())",
    "frozen": "saved(torch.jit.freeze(torch.jit.trace(Smooth().eval(), example())))",
    "a script's method": "torch.jit.trace(Smooth(), example()).forward",
    "exported": "exported()",
    "an export's module": "exported().module()",
}
HOLDERS = {
    "sparse": "beside(taps().to_sparse())",
    "quantised": "beside(torch.quantize_per_tensor(taps(), 0.01, 0, torch.qint8))",
    "a plain number": "beside(m := torch.nn.ReLU()); m.gain = taps()[0, 0].item()",
    "a set": "beside({taps(), 2 * taps()})",
    "an array of objects": "beside(numpy.array([{'taps': taps()}]))",
}


def train(tap):
    torch.save(torch.full((1, 1, 3, 3), tap), "taps.pt")


def key():
    grid = spec("{method: pnp, denoiser: 'mine.py:net'}", "a.png")
    return Plan(read_spec(Path(grid))).cells[0].key


@pytest.mark.filterwarnings("ignore:.*quantize")
@pytest.mark.parametrize("kind", NETWORKS | HOLDERS)
def test_new_weights_make_new_cells(kind):
    write("mine.py", f"{MODEL}\nnet = {(NETWORKS | HOLDERS)[kind]}")
    train(0.1)
    before = key()
    assert key() == before
    train(0.11)
    assert key() != before


def test_what_cannot_be_read_is_never_reused():
    train(0.1)
    # One that has not run prints when it is collected, into the output of a later test.
    opaque = "check = torch._C.FileCheck()\ncheck.check('a').run('a')"
    write("mine.py", f"{MODEL}\n{opaque}\nnet = beside(check)")
    with pytest.warns(InputWarning, match=r"cannot be read \(FileCheck\)"):
        assert key() != key()


def test_a_librarys_compiled_functions_hide_nothing():
    train(0.1)
    imports = "from torch._C import _get_tracing_state\nfrom scipy.special import erf\nimport numba"
    write("mine.py", f"{MODEL}\n{imports}\nnet = beside([numba.njit(taps), torch.device('cpu')])")
    assert key() == key()


@pytest.mark.parametrize("kind", NETWORKS)
def test_each_denoises_as_its_module_does(kind):
    train(0.1)
    write("mine.py", f"{MODEL}\nnet, plain = {NETWORKS[kind]}, Smooth()")
    x = np.random.default_rng(0).random((1, 11, 14))
    ours, plain = (find_denoiser(f"mine.py:{name}").network for name in ("net", "plain"))
    assert_allclose(ours.denoise(x, 0.3, "cpu"), plain.denoise(x, 0.3, "cpu"), atol=1e-6)


@pytest.mark.parametrize("crops", [False, True])
@pytest.mark.parametrize("multiple", [2, 16])
def test_sides_are_padded_to_what_the_network_takes(multiple, crops):
    def plain(x, sigma):
        return 0.99 * x

    def fussy(x, sigma):
        rows, columns = (side // multiple * multiple for side in x.shape[2:])
        assert crops or (rows, columns) == x.shape[2:]
        return plain(x[..., :rows, :columns], sigma)

    options = {"method": "pnp", "boundary": "periodic", "sigma": 2, "tone": "linear"}
    found, expected = (deblur(camera(37, 45), "I", denoiser=f, **options) for f in (fussy, plain))
    assert_allclose(found, expected)
