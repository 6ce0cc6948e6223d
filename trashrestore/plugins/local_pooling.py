"""The test-time local converter of Chu et al. (2022), with which NAFNet's results were published.

Channel attention pools over the whole picture, but learned on small crops. TLC pools over a window
about each pixel instead.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from trashrestore.errors import Skip
from trashrestore.solving.network import pytorch


def _window_means(x: Any, side: int) -> Any:
    """Average a batch over each window that fits in it, and repeat the results out to its edges."""
    functional, margins = pytorch().nn.functional, list[int]()
    for axis in (3, 2):
        window, length = min(side, x.shape[axis]), x.shape[axis]
        sums = functional.pad(x.cumsum(axis), (1, 0) if axis == 3 else (0, 0, 1, 0))
        count = length - window + 1
        x = (sums.narrow(axis, window, count) - sums.narrow(axis, 0, count)) / window
        margins += [(window - 1) // 2, window // 2]
    return functional.pad(x, margins, mode="replicate")


@contextmanager
def pooling_locally(module: Any, side: int) -> Iterator[None]:
    """Make a module's global pooling local for a block. ``side`` is in the picture's pixels."""
    pools = [m for m in module.modules() if isinstance(m, pytorch().nn.AdaptiveAvgPool2d)]
    pools = [pool for pool in pools if side and pool.output_size in (1, (1, 1))]
    if side and not pools:
        raise Skip("local is set, but the network has no global pooling")
    lengths: list[int] = []  # of what the module is given

    def pool_locally(pool: Any, given: tuple[Any, ...], pooled: Any) -> Any:
        halvings = max(round(math.log2(lengths[-1] / max(given[0].shape[2:]))), 0)
        window = max(side >> halvings, 1)
        return pooled if window >= max(given[0].shape[2:]) else _window_means(given[0], window)

    with ExitStack() as hooks:
        note_size = module.register_forward_pre_hook
        hooks.enter_context(note_size(lambda _, given: lengths.append(max(given[0].shape[2:]))))
        for pool in pools:
            hooks.enter_context(pool.register_forward_hook(pool_locally))
        yield
