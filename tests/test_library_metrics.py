"""Libraries' metrics against their papers' formulas. Random weights stand for ImageNet's."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.ndimage
from helpers import astronaut, captures, rows, save, table

from trashrestore import InputWarning, degrade
from trashrestore.bench.library_metrics import find_library_metric

SHARP = astronaut(192)
SOFT = degrade(SHARP, "motion:7,30", 4).clip(0, 255)


@pytest.fixture
def torch(tmp_path, monkeypatch):
    pytest.importorskip("torchmetrics")
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    return pytest.importorskip("torch")


def similarities(x, y, mean):
    """SSIM's luminance term, and its term for contrast and structure."""
    luminance = (2 * mean(x) * mean(y) + 2.55**2) / (mean(x) ** 2 + mean(y) ** 2 + 2.55**2)
    variances = mean(x * x) - mean(x) ** 2 + mean(y * y) - mean(y) ** 2
    return luminance, (2 * (mean(x * y) - mean(x) * mean(y)) + 7.65**2) / (variances + 7.65**2)


def test_ms_ssim(torch):
    def mean(values):
        return scipy.ndimage.gaussian_filter(values, (1.5, 1.5, 0), radius=5)[5:-5, 5:-5]

    x, y, expected = SHARP, SOFT, 1
    for scale, weight in enumerate((0.0448, 0.2856, 0.3001, 0.2363, 0.1333)):
        luminance, structure = similarities(x, y, mean)
        expected *= np.mean(structure * (luminance if scale == 4 else 1), axis=(0, 1)) ** weight
        x, y = (v.reshape(len(v) // 2, 2, -1, 2, 3).mean(axis=(1, 3)) for v in (x, y))
    metric = find_library_metric("MS_SSIM")
    assert metric(SHARP, SOFT) == pytest.approx(expected.mean(), abs=1e-3)
    with pytest.warns(InputWarning, match="under 176"):
        assert np.isnan(metric(SHARP[:100], SOFT[:100]))


def test_ssim_over_a_volume():
    bell = np.exp(-(np.arange(-5, 6) ** 2) / 4.5)
    window = np.einsum("i,j,k", bell, bell, bell) / bell.sum() ** 3
    x, y = SHARP[:30, :30], SOFT[:30, :30]
    terms = similarities(x, y, lambda v: scipy.ndimage.correlate(v, window, mode="nearest"))
    assert find_library_metric("ssim-3d")(x, y) == pytest.approx(np.prod(terms, axis=0).mean())


def backbone(torch, name, weights):
    """Returns a random network's layers, which are stored where ImageNet's would be."""
    models = pytest.importorskip("torchvision.models")
    with torch.device("meta"):
        net = getattr(models, name)()
    torch.manual_seed(0)
    state = {key: torch.zeros(1).expand(value.shape) for key, value in net.state_dict().items()}
    for key in (key for key in state if key.startswith("features") and key.endswith("weight")):
        state[key] = torch.nn.init.kaiming_normal_(torch.empty(state[key].shape))
    file = Path(torch.hub.get_dir(), "checkpoints", Path(getattr(models, weights).DEFAULT.url).name)
    file.parent.mkdir(parents=True)
    torch.save(state, file)
    net.load_state_dict(state, assign=True)
    return net.features


def batch(torch):
    """Both images on 0-1, and normalised as ImageNet's were."""
    unit = np.stack([SHARP, SOFT])[:, :64, :72] / 255
    both = unit, (unit - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)
    return (torch.tensor(each, dtype=torch.float32).permute(0, 3, 1, 2) for each in both)


def learned(torch, name):
    folder = Path(sys.modules["torchmetrics"].__file__).parent / "functional/image"
    return torch.load(folder / name, "cpu", weights_only=True)


def test_lpips(torch):
    (_, x), expected = batch(torch), 0
    weights = iter(learned(torch, "lpips_models/alex.pth").values())
    for layer in backbone(torch, "alexnet", "AlexNet_Weights").requires_grad_(False):
        x = layer(x)
        if isinstance(layer, torch.nn.ReLU):
            first, second = x / x.norm(dim=1, keepdim=True)
            expected += float((next(weights) * (first - second) ** 2).sum(dim=1).mean())
    found = find_library_metric("lpips")(SHARP[:64, :72], SOFT[:64, :72])
    assert found == pytest.approx(expected, rel=1e-3)


def test_dists(torch):
    (unit, x), hann = batch(torch), torch.tensor([0.25, 0.5, 0.25])
    maps = [unit]
    for layer in backbone(torch, "vgg16", "VGG16_Weights").requires_grad_(False):
        if isinstance(layer, torch.nn.MaxPool2d):  # DISTS pools by the L2 norm instead
            maps.append(x)
            window = hann.outer(hann).expand(x.shape[1], 1, 3, 3)
            x = torch.nn.functional.conv2d(x**2, window, None, 2, 1, groups=x.shape[1]).sqrt()
        else:
            x = layer(x)
    texture, structure = [], []
    for both in (each.flatten(2).double() for each in maps):
        means, centred = both.mean(dim=2), both - both.mean(dim=2, keepdim=True)
        texture.append((2 * means.prod(dim=0) + 1e-6) / (means.square().sum(dim=0) + 1e-6))
        variances = centred.square().sum(dim=0).mean(dim=1)
        structure.append((2 * centred.prod(dim=0).mean(dim=1) + 1e-6) / (variances + 1e-6))
    weights = learned(torch, "dists_models/weights.pt")
    weights = torch.cat([weights["alpha"].flatten(), weights["beta"].flatten()]).detach()
    expected = 1 - float((weights * torch.cat(texture + structure)).sum() / weights.sum())
    found = find_library_metric("dists")(SHARP[:64, :72], SOFT[:64, :72])
    assert found == pytest.approx(expected, rel=1e-3)


def test_weights_that_cannot_be_had_are_refused_before_any_work(torch, here, restore):
    pytest.importorskip("torchvision")
    grid = captures("{blurred: a.png, clean: b.png}", "metrics: lpips", "input")
    restore("bench", grid, "-o", "out").refused("lpips", "save https://", "alexnet")
    assert not Path("out").exists()


def test_pyiqas_metrics_say_their_direction_and_whether_they_need_a_truth(
    torch, here, restore, monkeypatch
):
    class Metric:
        def __init__(self, name, device):
            self.lower_better, self.metric_mode = name == "niqe", "NR" if name == "niqe" else "FR"

        def __call__(self, restored, clean=0):
            return (restored - clean).mean()[None]

    save("bright.png", np.full((20, 20), 204))
    save("dim.png", np.full((20, 20), 178.5))
    sets = "[{blurred: bright.png, clean: dim.png}, {blurred: dim.png}]"
    grid = captures(sets, "metrics: ['pyiqa:NIQE', {metric: 'pyiqa:gap', label: Gap}]", "input")
    monkeypatch.setitem(sys.modules, "pyiqa", None)
    restore("bench", grid).refused("line 3", "pip install pyiqa")
    fake = SimpleNamespace(list_models=lambda: ["niqe", "gap"], create_metric=Metric)
    monkeypatch.setitem(sys.modules, "pyiqa", fake)
    restore("bench", grid, "-o", "out").ok()
    pair, alone = table(restore, "out")[:2]
    assert [float(pair[f"Input {n}"]) for n in ("pyiqa:niqe", "Gap")] == pytest.approx(
        [0.8, 26 / 255], abs=1e-5
    )
    assert (alone["Input Gap"], bool(rows("out")[1]["pyiqa:niqe"])) == ("", True)
    assert "Lower pyiqa:niqe is better" in restore("table", "out").ok().out
