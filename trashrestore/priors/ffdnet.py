"""FFDNet (Zhang, Zuo, Zhang 2018), with its authors' weights. Importing this needs PyTorch."""

from functools import cache
from itertools import pairwise
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn import functional

from trashrestore.io.downloads import FFDNET_FILES, fetch, sources
from trashrestore.io.matconvnet import convolutions

_SHAPES = {1: (15, 64), 3: (12, 96)}  # by channels: the layers, and the features of each
_MIN_SIDE = 16  # with opposite borders any nearer, it is wrong by tens of grey levels


class FFDNet(nn.Module):
    """3x3 convolutions on four half-size planes of each channel and a plane of σ."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        depth, features = _SHAPES[channels]
        widths = [4 * channels + 1, *[features] * (depth - 1), 4 * channels]
        self.layers = nn.ModuleList(nn.Conv2d(a, b, 3, padding=1) for a, b in pairwise(widths))

    def forward(self, x: Tensor, sigma: float) -> Tensor:
        """Denoise a (batch, channel, row, column) tensor. It and ``sigma`` have white at 1."""
        height, width = x.shape[-2:]
        right, below = (max(side % 2, _MIN_SIDE - side) for side in (width, height))
        even = functional.pad(x, (0, right, 0, below), mode="replicate")
        planes = functional.pixel_unshuffle(even.mT, 2).mT  # in MATLAB's order: rows first
        planes = torch.cat([planes, torch.full_like(planes[:, :1], sigma)], dim=1)
        planes = planes.contiguous(memory_format=torch.channels_last)
        *hidden, last = self.layers
        for layer in hidden:
            planes = layer(planes).relu_()
        return functional.pixel_shuffle(last(planes).mT, 2).mT[..., :height, :width]


def read(path: Path, channels: int) -> FFDNet:
    """Build the network from a MatConvNet file of weights for 1 or 3 channels."""
    with torch.random.fork_rng(devices=[]):  # new layers draw numbers, which are not ours to take
        net: FFDNet = FFDNet(channels).float()
    state = {
        f"layers.{index}.{name}": torch.from_numpy(values)
        for index, layer in enumerate(convolutions(path))
        for name, values in zip(("weight", "bias"), layer, strict=True)
    }
    net.load_state_dict(state)
    return net


@cache
def pretrained(channels: int) -> FFDNet:
    """Return the authors' grey or colour network, downloading its weights if need be."""
    return read(fetch(sources()[FFDNET_FILES[channels]]), channels)
