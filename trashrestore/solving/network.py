"""Calling a denoiser as ``net(x, sigma)`` on a batch of PyTorch's, which is imported on demand."""

import math
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.calling import calling, checked_image
from trashrestore.errors import InputError, WorkError, import_extra, one_line
from trashrestore.io.downloads import FFDNET_FILES, fetch, sources

DENOISER = "denoiser"  # the parameter that names one
FFDNET, CPU, TRAINED = "ffdnet", "cpu", "trained"
MULTIPLES = (1, 2, 4, 8, 16, 32, 64)  # a network that halves a picture n times needs 2ⁿ
_FAR_PAST_WHITE = 8
# PyTorch has threads of its own, a GPU has room for one tile, and a user's code may keep state.
_one_call = threading.RLock()


def pytorch() -> Any:
    """Import PyTorch, or refuse with the command that installs it."""
    return import_extra("torch", "a network", "torch")


def is_module(value: object) -> bool:
    """Tell whether a value is a ``torch.nn.Module``, without importing PyTorch."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.nn.Module)


def as_module(value: Any) -> Any:
    """Return the module of a program from ``torch.export``, and anything else as it is."""
    return value.module() if type(value).__name__ == "ExportedProgram" else value


def count_parameters(values: Iterable[Any]) -> float:
    """Return the number of weights in the modules among these values; NaN if there is none."""
    modules = list(filter(is_module, values))
    sizes = {id(each): each.numel() for module in modules for each in module.parameters()}
    return sum(sizes.values()) if modules else math.nan


def stop_training(module: Any) -> None:
    """Put a module in ``eval`` mode. One from ``torch.export`` keeps the mode that it had then."""
    try:
        module.eval()
    except NotImplementedError:
        module.training = False
        for child in module.children():
            stop_training(child)


def with_padding(
    call: Callable[[Array], Array], planes: Array, multiples: Iterable[int], mode: Any
) -> tuple[Array, int]:
    """Call a network on planes, padded to the first of these multiples at which it works.

    Padding goes below and to the right, in this mode of ``numpy.pad``. Return the result without
    it, and the multiple. If none works, the first failure is raised.
    """
    _, rows, columns = planes.shape
    failures: dict[tuple[int, int], WorkError] = {}  # by the rows and columns added
    for multiple in multiples:
        below, beside = added = -rows % multiple, -columns % multiple
        if added in failures:
            continue
        try:
            padded = np.pad(planes, ((0, 0), (0, below), (0, beside)), mode)
            return call(padded)[:, :rows, :columns], multiple
        except WorkError as error:
            # Without its frames, which would hold the network's tensors during the next try.
            traceback.clear_frames((error.__cause__ or error).__traceback__)
            failures[added] = error
    raise next(iter(failures.values()))


def find_device(name: str) -> Any:
    """Return the PyTorch device of this name, or refuse one that does not work here."""
    torch = pytorch()
    try:
        device = torch.device(name.strip().lower())
    except RuntimeError:
        raise InputError(f"device must be such as cpu, cuda, cuda:1 or mps, not {name!r}") from None
    try:
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each kind of device has its own
        cause = one_line(error).partition(". ")[0][:200]
        raise InputError(f"PyTorch cannot use the device {name} here: {cause}") from None
    return device


def _sigma_shape(net: Any) -> tuple[int, ...] | None:
    """Return the shape in which a traced or exported network needs σ; None if it takes a float."""
    torch = pytorch()
    if isinstance(net, torch.fx.GraphModule):
        examples = [node.meta.get("val") for node in net.graph.nodes if node.op == "placeholder"]
        return (1,) * examples[-1].ndim if isinstance(examples[-1], torch.Tensor) else None
    if isinstance(net, torch.jit.ScriptModule | torch.jit.ScriptFunction | torch.ScriptMethod):
        schema = getattr(getattr(net, "forward", net), "schema", None)
        given = [each for each in getattr(schema, "arguments", []) if each.name != "self"]
        return (1,) if len(given) > 1 and str(given[1].type) == "Tensor" else None
    return None


@dataclass(frozen=True)
class Network:
    """A denoiser of PyTorch batches: FFDNet, unless it has a user's ``function``."""

    name: str = FFDNET
    function: Callable[..., Any] | None = None
    activate: Callable[[], None] = lambda: None  # makes its file's helper modules importable

    def count_parameters(self, channels: int) -> float:
        """Return the number of weights in the denoiser for pictures of this many channels."""
        return count_parameters([self._net(channels)])

    def check_ready(self, device: str) -> None:
        """Refuse a device that does not work, and fetch FFDNet's weights if they are needed."""
        find_device(device)
        for file in FFDNET_FILES.values() if self.function is None else ():
            fetch(sources()[file])

    def _net(self, channels: int) -> Callable[..., Any]:
        self.activate()
        if self.function is not None:
            return self.function
        from trashrestore.priors import ffdnet

        return ffdnet.pretrained(channels)

    def denoise(self, planes: Array, sigma: float, device: str) -> Array:
        """Return (channel, row, column) planes without their noise. They and σ are on 0-1."""
        called = f"the denoiser {self.name}"
        with _one_call:
            torch, place, net = pytorch(), find_device(device), self._net(len(planes))
            batch = torch.from_numpy(np.array(planes[None], np.float32, order="C")).to(place)
            with calling(net, called):
                if isinstance(net, torch.nn.Module):
                    net.to(place)
                shape = _sigma_shape(net)
                level = sigma if shape is None else batch.new_full(shape, sigma)
                with torch.no_grad():  # not inference_mode: some denoisers are gradients
                    returned = net(batch, level)
            image = checked_image(returned, (1, *planes.shape), called)
            denoised = np.array(image[0], np.float32, order="C")
        if not np.isfinite(denoised).all():
            raise WorkError(f"{called} returned NaN or infinite values")
        if (mean := denoised.mean()) > _FAR_PAST_WHITE:
            raise WorkError(f"{called} returned a mean of {mean:.3g}; it must work on 0-1")
        return denoised
