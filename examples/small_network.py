"""A network of your own. A spec names it as small_network.py:net; network_to_paper.py trains it."""

from pathlib import Path

import torch
from torch import nn


class SmallNetwork(nn.Module):
    """A residual network that works at half size, so it needs a picture with even sides."""

    def __init__(self, width=32):
        super().__init__()
        self.body = nn.Sequential(
            nn.PixelUnshuffle(2),
            nn.Conv2d(12, width, 5, padding=2, padding_mode="replicate"),
            nn.LeakyReLU(0.5),
            nn.Conv2d(width, 12, 3, padding=1, padding_mode="replicate"),
            nn.PixelShuffle(2),
        )

    def forward(self, blurred):
        return blurred + self.body(blurred - 0.5)


net = SmallNetwork()
if (weights := Path(__file__).with_name("small_network.pt")).exists():
    net.load_state_dict(torch.load(weights, "cpu", weights_only=True))
