"""Metrics that are measured on request: those of torchmetrics and pyiqa, and MATLAB's SSIM."""

import math
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base import words
from trashrestore.base.aliases import Array
from trashrestore.base.axes import is_volume, to_planes
from trashrestore.base.machine import installed_version, lazy
from trashrestore.base.scale import PEAK
from trashrestore.bench.metrics import ssim_3d
from trashrestore.errors import InputError, import_extra, type_and_message, warn
from trashrestore.solving.network import pytorch

PYIQA = "pyiqa:"
_MS_SSIM_SIDE = 176  # its fifth scale must hold an 11x11 window
_BACKBONE_SIDE = 32


def _torchmetrics(module: str, name: str) -> Any:
    return import_extra(f"torchmetrics.{module}", name, "metrics")


def _ms_ssim() -> Any:
    measure = _torchmetrics("functional.image", "ms-ssim")
    return partial(measure.multiscale_structural_similarity_index_measure, data_range=1.0)


def _check_backbone(name: str, weights: str) -> None:
    """Fetch the ImageNet weights that a metric needs, or say which file to save where."""
    url = getattr(import_extra("torchvision.models", name, "metrics"), weights).DEFAULT.url
    target = Path(pytorch().hub.get_dir(), "checkpoints", url.rpartition("/")[2])
    if target.is_file():
        return
    remedy = f"save {url} as {target}"
    if os.environ.get("TRASHRESTORE_OFFLINE"):
        raise InputError(f"{name}'s weights are missing and TRASHRESTORE_OFFLINE is set; {remedy}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        prefix = target.stem.rpartition("-")[2]  # of its SHA-256
        pytorch().hub.download_url_to_file(url, str(target), prefix, sys.stderr.isatty())
    except (OSError, RuntimeError) as error:
        cause = type(error).__name__
        raise InputError(f"cannot download {name}'s weights ({cause}); {remedy}") from error


def _lpips(backbone: str, weights: str) -> Any:
    _check_backbone("lpips", weights)
    metric = _torchmetrics("image.lpip", "lpips").LearnedPerceptualImagePatchSimilarity(backbone)
    return partial(metric.net.to(_device()), normalize=True)


def _dists() -> Any:
    _check_backbone("dists", "VGG16_Weights")
    return _torchmetrics("functional.image.dists", "dists").DISTSNetwork().eval().to(_device())


def _device() -> str:
    return "cuda" if pytorch().cuda.is_available() else "cpu"


@dataclass(frozen=True)
class LibraryMetric:
    """A library's metric as a function of (clean, restored), or of ``restored`` alone."""

    name: str
    build: Callable[[], Any]  # a function of batches on 0-1, the result first
    better: str
    min_side: int
    package: str = "torchmetrics"
    needs_truth: bool = True
    takes_batches: bool = True  # or else the images themselves

    @property
    def version(self) -> str:
        """What its values depend on, apart from the images."""
        return f"{self.name}:{installed_version(self.package)}"

    @lazy
    def measure(self) -> Any:
        """The library's function. Making it may download weights, and may refuse."""
        try:
            with warnings.catch_warnings(action="ignore"), redirect_stdout(sys.stderr):
                return self.build()
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"cannot load {self.name}: {type_and_message(error)}") from error

    def __call__(self, *images: Array) -> float:
        """Score (row, column[, 3]) images on 0-255, the result last. NaN if they are too small."""
        if min(images[0].shape[:2]) < self.min_side:
            warn(f"{self.name} is left empty where a side is under {self.min_side} pixels")
            return math.nan
        if not self.takes_batches:
            return float(self.measure(*images))
        if is_volume(images[0].shape):
            warn(f"{self.name} is for pictures, so it is left empty for a stack")
            return math.nan
        torch, batches = pytorch(), []
        for image in reversed(images):
            planes = np.broadcast_to(to_planes(image), (3, *image.shape[:2])) / PEAK
            batches.append(torch.tensor(planes.clip(0, 1)[None], dtype=torch.float32))
        with torch.no_grad():
            return float(self.measure(*(batch.to(_device()) for batch in batches)))


_TORCHMETRICS: dict[str, tuple[Callable[[], Any], str, int]] = {
    "ms-ssim": (_ms_ssim, "higher", _MS_SSIM_SIDE),
    "lpips": (partial(_lpips, "alex", "AlexNet_Weights"), "lower", _BACKBONE_SIDE),
    "lpips-vgg": (partial(_lpips, "vgg", "VGG16_Weights"), "lower", _BACKBONE_SIDE),
    "dists": (_dists, "lower", _BACKBONE_SIDE),
}
SSIM_3D = "ssim-3d"
NAMES = (*_TORCHMETRICS, SSIM_3D)


def _from_pyiqa(typed: str) -> LibraryMetric:
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(sys.stderr):
            import pyiqa
    except Exception as error:  # it is no extra of ours, since its licence is non-commercial
        cause = f"pyiqa does not import ({type_and_message(error)[:100]})"
        raise InputError(f"{cause}; install it with: pip install pyiqa") from error
    name = words.choose(typed.strip(), pyiqa.list_models(), "metric of pyiqa's")
    build = partial(pyiqa.create_metric, name, device=_device())
    made = LibraryMetric(PYIQA + name, build, "", 1).measure
    better = "lower" if made.lower_better else "higher"
    return LibraryMetric(PYIQA + name, lambda: made, better, 1, "pyiqa", made.metric_mode != "NR")


def find_library_metric(text: str) -> LibraryMetric | None:
    """Return the metric that this text names, or None if it names none of a library's."""
    if text.strip().lower().startswith(PYIQA):
        return _from_pyiqa(text.partition(":")[2])
    name = next((name for name in NAMES if words.fold(name) == words.fold(text)), None)
    if name == SSIM_3D:
        return LibraryMetric(name, lambda: ssim_3d, "higher", 1, "scipy", takes_batches=False)
    return LibraryMetric(name, *_TORCHMETRICS[name]) if name else None
