"""Running a network that takes the blurred picture alone: as a batch, padded, and in tiles."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Settings, Shape
from trashrestore.base.axes import to_planes
from trashrestore.base.calling import calling, checked_image
from trashrestore.base.cost import measuring
from trashrestore.base.scale import PEAK, other_scale
from trashrestore.errors import Skip, WorkError
from trashrestore.solving.method import Callback, Parameter, Result, Stored
from trashrestore.solving.network import MULTIPLES, find_device, pytorch, with_padding
from trashrestore.solving.tiles import Index, blend_tiles, equal_spans

PARAMETERS = {
    "device": Parameter("where it runs: cpu, cuda, cuda:1, mps; by default, where it is", str),
    "tile": Parameter("the side of the tiles that it is given; 0 is the whole", int, 0, 10**6),
    "overlap": Parameter("the pixels that tiles share; half a tile at most", int, 0, 10**6),
    "multiple": Parameter("pad the sides to a multiple of this; 0 finds it", int, 0, 4096),
}
DEFAULTS: Settings = {"device": "", "tile": 0, "overlap": 64, "multiple": 0}
_MULTIPLES = (*MULTIPLES, 128, 256)  # attention in windows of 16, four levels down


@cache
def _warm_up(device: Any) -> None:
    """Run the usual layers once, so that loading PyTorch's own code is no part of a cost."""
    torch = pytorch()
    functional, x = torch.nn.functional, torch.ones(1, 16, 64, 64, device=device)
    for side, groups, stride in ((3, 1, 1), (1, 1, 1), (3, 16, 1), (2, 1, 2)):
        weight = x.new_ones(16, 16 // groups, side, side)
        for layer in (functional.conv2d, functional.conv_transpose2d):
            functional.gelu(layer(x, weight, x.new_ones(16), stride, groups=groups))
    (x @ x).softmax(-1).pow(2).mean(1).sqrt().cpu()


@dataclass
class EndToEnd:
    """A module from a batch on 0-1 to the restored batch, as the solver of a method."""

    name: str
    module: Any
    call: Callable[..., Any]  # the module, or a library's wrapper of it
    channels: int | None = None  # that it takes, if that is known
    _seconds: float = 0.0
    _multiples: dict[Shape, int] = field(default_factory=dict)  # that worked, by the planes' shape

    def _like(self) -> Any:
        """Return a tensor with the device and the type of the module's own."""
        tensors = itertools.chain(self.module.parameters(), self.module.buffers())
        return next((each for each in tensors if each.is_floating_point()), pytorch().zeros(0))

    def _infer(self, further: Settings, planes: Array) -> Array:
        """Call it once. Only calls that work are timed, since the rest are our own search."""
        torch, start = pytorch(), time.perf_counter()
        like = self._like()
        batch = torch.from_numpy(np.array(planes[None], order="C")).to(like.device, like.dtype)
        with calling(self.module, self.name), torch.no_grad():
            returned = self.call(batch, **further)
        restored = np.array(checked_image(returned, (1, *planes.shape), self.name)[0], np.float32)
        self._seconds += time.perf_counter() - start
        return restored

    def _padded(self, planes: Array, multiple: int, further: Settings) -> Array:
        known = multiple or self._multiples.get(planes.shape)
        infer, multiples = partial(self._infer, further), [known] if known else _MULTIPLES
        restored, found = with_padding(infer, planes, multiples, "reflect")
        if not multiple:
            self._multiples[planes.shape] = found
        return restored

    def _in_its_channels(self, planes: Array, restore: Callable[[Array], Array]) -> Array:
        """Give a network for grey each colour, and one for colour three copies of grey."""

        def as_colour() -> Array:
            return np.asarray(restore(planes.repeat(3, axis=0)).mean(axis=0, keepdims=True))

        if self.channels == 1:
            return np.concatenate([restore(plane[None]) for plane in planes])
        if len(planes) == 1 and self.channels == 3:
            return as_colour()
        try:
            return restore(planes)
        except WorkError as error:
            if len(planes) == 3:
                raise
            try:
                return as_colour()
            except WorkError:
                raise error from error.__cause__

    def __call__(self, picture: Stored, params: dict[str, Any], callback: Callback) -> Result:
        """Restore a picture. Parameters beyond ``PARAMETERS`` are the module's own."""
        blurred = to_planes(picture.image)
        if np.isnan(blurred).any():
            raise Skip("it cannot take missing pixels")
        device, tile, overlap, multiple = (params[name] for name in PARAMETERS)
        further = {name: value for name, value in params.items() if name not in PARAMETERS}
        if device:
            self.module.to(find_device(device))
        _warm_up(self._like().device)
        padded = partial(self._padded, multiple=multiple, further=further)
        planes, self._seconds = (blurred / PEAK).astype(np.float32), 0.0
        axes = [equal_spans(side, tile, overlap) for side in planes.shape[1:]]

        def solve_tile(index: Index) -> Array:
            return self._in_its_channels(np.stack([plane[index] for plane in planes]), padded)

        with measuring() as cost:
            restored = PEAK * blend_tiles(planes.shape, axes, solve_tile, max_threads=1)
        if other_scale(restored, blurred, 0) == "a larger scale":
            mean = restored.mean() / PEAK
            raise WorkError(f"{self.name} returned a mean of {mean:.3g}; it must work on 0-1")
        return Result(restored, 0, "returned", cost=replace(cost, seconds=self._seconds))
