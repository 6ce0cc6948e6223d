"""Published checkpoints, as networks. spandrel knows their architectures by their weights."""

import argparse
import hashlib
import re
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from trashrestore.base.machine import installed_version
from trashrestore.errors import InputError, Skip, import_extra, one_line
from trashrestore.io.files import locate, require_file
from trashrestore.plugins.local_pooling import pooling_locally
from trashrestore.solving import end_to_end
from trashrestore.solving.method import (
    Callback,
    Checkpoint,
    Method,
    Parameter,
    Result,
    Source,
    Stored,
)
from trashrestore.solving.network import count_parameters, pytorch

SUFFIXES = (".pth", ".pt", ".ckpt", ".safetensors", ".pth.tar", ".bin", ".pkl")
# Training scripts save their best score and their options beside the weights.
_PLAIN_DATA = [
    argparse.Namespace,
    np.dtype,
    *(type(np.dtype(kind)) for kind in ("f4", "f8", "i4", "i8")),
    *((np.float64().__reduce__()[0], f"numpy.{c}.multiarray.scalar") for c in ("core", "_core")),
]
_import = partial(import_extra, what="a checkpoint", extra="networks")


def find(text: str, base: Path) -> Checkpoint:
    """Return the checkpoint at a typed path, with the digest of its content."""
    require_file(path := locate(text.strip(), base), "the checkpoint")
    with path.open("rb") as file:
        return Checkpoint(path.absolute(), hashlib.file_digest(file, "sha256").hexdigest())


def version(checkpoint: Checkpoint) -> str:
    """Return what identifies a checkpoint's network: its content, and the code that builds it."""
    libraries = map(installed_version, ("spandrel", "spandrel_extra_arches"))
    return ":".join([checkpoint.sha256, *libraries])


def _read_tensors(path: Path) -> Any:
    """Read a file's tensors and plain containers. Nothing in it is ever run."""
    with path.open("rb") as file:
        is_safetensors = file.read(9)[8:] == b"{"
    read_safetensors = _import("safetensors.torch").load_file
    try:
        with warnings.catch_warnings(action="ignore"):
            if is_safetensors:
                return read_safetensors(path)
            with pytorch().serialization.safe_globals(_PLAIN_DATA):
                return pytorch().load(path, "cpu", weights_only=True)
    except Exception as error:  # each format has its own
        found = re.search(r"GLOBAL (\S+)|TorchScript", one_line(error))
        if not found:
            raise InputError(f"{path} is not a checkpoint, or is truncated or corrupt") from error
        raise InputError(
            f"{path} holds code ({found[1] or found[0]}) and not weights alone, so it is not "
            "loaded; save its state_dict"
        ) from error


@cache
def _load(path: Path, sha256: str) -> Any:
    """Return spandrel's description of the network in a file, which must have this digest."""
    spandrel = _import("spandrel")
    _import("spandrel_extra_arches").install(ignore_duplicates=True)
    if find(str(path), Path()).sha256 != sha256:
        raise InputError(f"{path} changed during the run, or differs on a worker")
    tensors = _read_tensors(path)
    try:
        state = spandrel.canonicalize_state_dict(tensors)
        while len({key.partition(".")[0] for key in state}) == 1 and all("." in k for k in state):
            state = {key.partition(".")[2]: state[key] for key in state}  # a wrapper's, as "model."
        return spandrel.ModelLoader().load_from_state_dict(state).eval()
    except Exception as error:
        raise InputError(
            f"{path} is of no architecture that spandrel knows; build the network in a .py file, "
            "and name it as FILE.py:NET"
        ) from error


def drunet(checkpoint: Checkpoint) -> Any:
    """Return a DRUNet's checkpoint as a module of (x, sigma)."""
    found, torch = _load(checkpoint.path, checkpoint.sha256), pytorch()
    if found.architecture.id != "DRUNet":
        raise InputError(
            f"{checkpoint.path} is a {found.architecture.name}, which takes no noise level; "
            "a denoiser's checkpoint must be a DRUNet"
        )

    class WithLevelMap(torch.nn.Module):  # type: ignore[misc, name-defined]
        def __init__(self) -> None:
            super().__init__()
            self.net = found.model

        def forward(self, x: Any, sigma: float) -> Any:
            if x.shape[1] < found.input_channels:
                raise Skip(f"{checkpoint.path.name} is for colour pictures")
            batch = x.reshape(-1, found.input_channels, *x.shape[2:])  # grey takes each colour
            level = torch.full_like(batch[:, :1], sigma)
            return self.net(torch.cat([batch, level], dim=1)).reshape(x.shape)

    return WithLevelMap().eval()


def as_network(checkpoint: Checkpoint) -> Method:
    """Return the method ``network`` with this checkpoint's architecture and weights."""
    path, found = checkpoint.path, _load(checkpoint.path, checkpoint.sha256)
    kind, channels = found.architecture.name, (found.input_channels, found.output_channels)
    if found.architecture.id == "DRUNet":
        raise InputError(f"{path} is a DRUNet, which denoises; give it to pnp as its denoiser")
    if found.scale != 1 or found.purpose == "Inpainting" or channels not in ((1, 1), (3, 3)):
        raise InputError(f"{path} is a {kind} that does not turn one picture into one of its size")
    restore = end_to_end.EndToEnd(path.name, found.model, found, found.input_channels)

    def solve(picture: Stored, params: dict[str, Any], callback: Callback) -> Result:
        del params["weights"]
        with pooling_locally(found.model, params.pop("local")):
            return restore(picture, params, callback)

    return replace(
        NETWORK,
        title=path.stem,
        solve=solve,
        parameter_count=count_parameters([found.model]),
        origin=checkpoint,
        version=version(checkpoint),
    )


def _unloaded(*_: object) -> Result:
    raise InputError("network needs its weights")


NETWORK = Method(
    "network",
    "Network",
    "A published checkpoint, such as NAFNet's or Restormer's (trained; takes no kernel).",
    _unloaded,
    dict,
    kernel_free=True,
    trained=True,
    is_module=True,
    source=Source("weights", lambda text, base: as_network(find(text, base))),
    arguments={
        "weights": Parameter("the checkpoint: .pth, .pt, .ckpt or .safetensors", str),
        **end_to_end.PARAMETERS,
        "local": Parameter("pool over windows of this side, as TLC; 0 is global", int, 0, 10**6),
    },
    argument_defaults={"weights": "", **end_to_end.DEFAULTS, "local": 0},
)
