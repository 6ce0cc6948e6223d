"""Modules and published architectures as methods. The architectures have random weights."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
from helpers import ROOT, astronaut, camera, captures, gopro, pixels, rows, save, table, write

from trashrestore import InputError, deblur, load_results, psnr, run_bench
from trashrestore.plugins.local_pooling import pooling_locally

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit:FutureWarning")
MINE = """
import torch
from pathlib import Path

net = torch.nn.Sequential(torch.nn.Conv2d(3, 3, 1, bias=False), torch.nn.Dropout(0.5))
gain = float(Path(__file__).with_name("gain").read_text())
net[0].weight.data = gain * torch.eye(3)[..., None, None]
"""


class Halving(torch.nn.Module):
    """Needs colour, and sides that are multiples of 8."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.args = object()  # as training scripts leave on their networks
        self.down, self.up = torch.nn.Conv2d(3, 4, 8, 8), torch.nn.ConvTranspose2d(4, 3, 8, 8)

    def forward(self, x, amount=0.2):
        return x + amount * self.up(self.down(x))


def directly(net, image, multiple=1):
    """Calls a network as papers' test scripts do."""
    height, width = image.shape[:2]
    batch = torch.tensor(image / 255, dtype=torch.float32).permute(2, 0, 1)[None]
    batch = torch.nn.functional.pad(batch, (0, -width % multiple, 0, -height % multiple), "reflect")
    with torch.no_grad():
        result = net(batch)
    result = result[0] if isinstance(result, tuple) else result
    return 255 * result[0, :, :height, :width].permute(1, 2, 0).clamp(0, 1).double().numpy()


def scores_of(method, net, multiple):
    """Returns our score on one pair of odd size, and that of calling the network directly."""
    sharp = astronaut(45)[:37].astype(np.uint8)
    save("sharp.png", sharp)
    save("soft.png", scipy.ndimage.gaussian_filter(sharp, (1, 1, 0)))
    pair = {"blurred": "soft.png", "clean": "sharp.png"}
    (row,) = run_bench({"captures": pair, "methods": [method]}, jobs=1).to_dict("records")
    return row, psnr(sharp, directly(net, pixels("soft.png"), multiple))


@pytest.mark.parametrize("wrap", [lambda net: net, torch.nn.DataParallel, torch.jit.script])
def test_a_module_is_padded_as_it_needs_and_scores_as_when_called_directly(here, wrap):
    net = Halving() if wrap is not torch.jit.script else torch.nn.Sequential(Halving().down)
    net = net if wrap is not torch.jit.script else net.append(Halving().up)
    row, expected = scores_of(wrap(net), net, 8)
    assert row["psnr"] == pytest.approx(expected, abs=1e-4)
    assert (row["parameters"], row["trained"]) == (2 * 768 + 7, True)


def test_a_module_in_a_file_runs_in_eval_mode_and_again_when_its_weights_change(here, restore):
    write("mine.py", MINE)
    grid = captures(gopro(sequences="A", frames=1), methods="mine.py:net")
    for gain, reused in (("1", 0), ("0.5", 0), ("1", 1)):
        write("gain", gain)
        assert f"{reused} reused" in restore("bench", grid, "-o", "out").ok().err
        assert (abs(float(rows("out")[0]["isnr"])) < 1e-3) == (gain == "1")
    assert "net (trained) PSNR" in table(restore, "out")[0]
    flags = "-m", "mine.py:net", "-o", "u.png"
    restore("deblur", "a.png", *flags).ok()  # grey, for a network that takes colour
    assert np.array_equal(pixels("u.png"), pixels("a.png"))
    restore("deblur", "a.png", *flags, "--set", "device=abacus").refused("device")


def test_tiles_have_the_size_that_was_asked_for_and_leave_no_seams():
    net, sides = torch.nn.Conv2d(3, 3, 5, padding=2).double(), []
    net.register_forward_pre_hook(lambda _, given: sides.append(tuple(given[0].shape)))
    image = astronaut(150)[:101]
    whole = deblur(image, method=net)
    assert np.allclose(deblur(image, method=net, tile=48, overlap=16), whole, atol=1e-3)
    assert (sides[0], set(sides[1:])) == ((1, 3, 101, 150), {(1, 3, 48, 48)})


def test_a_module_that_returns_its_stages_is_told_so():
    class Stages(torch.nn.Module):
        def forward(self, x):
            return [x, x]

    with pytest.raises(RuntimeError, match="returned a list; return the image alone"):
        deblur(camera(20, 20), method=Stages())


def architecture(name):
    module = "spandrel" if name in ("NAFNet", "DRUNet") else "spandrel_extra_arches"
    small = {
        "NAFNet": {"width": 4, "enc_blk_nums": [1, 1], "dec_blk_nums": [1, 1]},
        "Restormer": {"dim": 8, "num_blocks": [1] * 4, "num_refinement_blocks": 1},
        "MPRNet": {"n_feat": 8, "scale_unetfeats": 4, "scale_orsnetfeats": 4, "num_cab": 1},
        "DRUNet": {"in_nc": 2, "out_nc": 1, "nc": [4, 8, 8, 8], "nb": 2},
    }
    torch.manual_seed(0)
    net = getattr(pytest.importorskip(f"{module}.architectures.{name}"), name)(**small[name])
    for weight in net.parameters():  # NAFNet's blocks start as the identity
        weight.data += 0.05 * (weight.data == 0)
    return net.eval()


@pytest.mark.parametrize(
    ("name", "multiple", "wrapped"),
    [
        ("NAFNet", 1, lambda state: {"params": state}),
        ("Restormer", 8, lambda state: {f"model.{key}": state[key] for key in state}),
        (
            "MPRNet",
            8,
            lambda s: {"best": np.float64(3), "state_dict": {f"module.{k}": s[k] for k in s}},
        ),
    ],
)
def test_a_checkpoint_scores_as_its_architecture_does(here, name, multiple, wrapped):
    net = architecture(name)
    torch.save(wrapped(net.state_dict()), f"{name}-GoPro.pth")
    row, expected = scores_of({"method": "network", "weights": f"{name}-GoPro.pth"}, net, multiple)
    assert row["psnr"] == pytest.approx(expected, abs=1e-3)
    assert row["parameters"] == sum(weight.numel() for weight in net.parameters())
    assert (row["title"], row["trained"]) == (f"{name}-GoPro", True)


def test_safetensors_in_deblur(here, restore):
    net = architecture("NAFNet")
    pytest.importorskip("safetensors.torch").save_file(net.state_dict(), "n.safetensors")
    save("c.png", astronaut(40))
    flags = "-m", "network", "--set", "weights=n.safetensors", "-o", "u.png"
    assert "n (trained)" in restore("deblur", "c.png", *flags).ok().err
    assert np.abs(pixels("u.png") - directly(net, pixels("c.png"))).max() < 0.51
    restore("deblur", "c.png", *flags[:2], "-o", "u.png").refused("weights=")


def test_a_checkpoint_is_never_run_and_a_bad_one_is_named(here, restore):
    class Code:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    torch.save({"params": Code()}, "code.pth")
    torch.save({"w": torch.ones(3)}, "unknown.pth")
    torch.save(architecture("DRUNet").state_dict(), "drunet.pth")
    Path("cut.pth").write_bytes(Path("drunet.pth").read_bytes()[:999])
    said = {"code": "not loaded", "unknown": "no architecture", "drunet": "pnp", "cut": "truncated"}
    for name, words in said.items():
        grid = captures("{blurred: a.png}", methods=f"{{method: network, weights: {name}.pth}}")
        restore("bench", grid).refused("line 2", f"{name}.pth", words)
    assert not Path("ran").exists()


def test_a_drunet_checkpoint_is_told_the_noise_level(here):
    net = architecture("DRUNet")
    torch.save(net.state_dict(), "drunet_gray.pth")

    def by_hand(x, sigma):
        return net(torch.cat([x, torch.full_like(x, sigma)], dim=1))

    method = {"method": "pnp", "denoiser": ["drunet_gray.pth", by_hand], "iterations": 2}
    grid = {"images": "a.png", "cases": {"blur": "I", "sigma": 3}, "methods": method}
    loaded, written = run_bench(grid, jobs=1)["psnr"]
    assert loaded == pytest.approx(written, abs=1e-4)
    torch.save(architecture("NAFNet").state_dict(), "drunet_gray.pth")
    with pytest.raises(InputError, match="must be a DRUNet"):
        run_bench(grid)


def test_local_pooling_is_a_moving_mean_at_each_scale():
    net = torch.nn.Sequential(torch.nn.AvgPool2d(2), torch.nn.AdaptiveAvgPool2d(1))
    x = torch.rand(1, 1, 20, 30)
    with pooling_locally(net, 12):
        local = net(x)[0, 0].numpy()
    means = np.lib.stride_tricks.sliding_window_view(net[0](x)[0, 0], (6, 6)).mean(axis=(2, 3))
    assert np.allclose(local, np.pad(means, (2, 3), "edge"), atol=1e-6)
    assert net(x).shape == (1, 1, 1, 1)


def test_the_example_goes_from_a_network_to_a_paper(tmp_path):
    pytest.importorskip("cv2")
    command = [sys.executable, ROOT / "examples/network_to_paper.py", tmp_path]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    for name in ("gopro", "realblur"):
        gains = load_results(tmp_path / "runs" / name).groupby("title")["isnr"]
        assert gains.count().tolist() == [9] * 3
        assert gains.mean()["Ours"] > 0.5
    latex = (tmp_path / "table.tex").read_text("utf-8")
    assert all(words in latex for words in ("RealBlur-like", "Ours (trained)", "Parameters"))
    assert (tmp_path / "compare.pdf").read_bytes().count(b"/Width 181") == 8
    assert (tmp_path / "paper.pdf").exists() == bool(shutil.which("pdflatex"))
