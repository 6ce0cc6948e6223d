"""Putting a user's denoiser, from ``file.py:net`` or as an object, into a trained method."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from trashrestore.base.aliases import Settings
from trashrestore.base.words import fold
from trashrestore.errors import InputError
from trashrestore.plugins import checkpoints, live, loading
from trashrestore.plugins.signatures import name_of, takes
from trashrestore.plugins.weights import weights_digest
from trashrestore.solving.method import Bundle, Checkpoint, Method
from trashrestore.solving.network import (
    DENOISER,
    FFDNET,
    Network,
    as_module,
    pytorch,
    stop_training,
)


@dataclass(frozen=True)
class OwnDenoiser:
    """A denoiser for a trained method: the user's, or the built-in one if it has no version."""

    network: Network
    version: str = ""
    origin: Bundle | Checkpoint | None = None
    weights: str = ""  # a digest of the tensors that its file holds

    def plugged_into(self, method: Method) -> Method:
        """Return a trained method with this denoiser as its network."""
        if not self.version:
            return method
        origin = self.origin and replace(self.origin, denoises_for=method.name)
        method = replace(method, network=self.network, weights=self.weights)
        return replace(method, version=self.version, origin=origin, live=not origin)


def _prepared(net: Any, name: str) -> Any:
    net = as_module(net)
    if inspect.isclass(net):
        raise InputError(f"{name} is a class; name an instance of it, with its weights loaded")
    if not callable(net) or not takes(getattr(net, "forward", net), 2):
        raise InputError(f"{name} must be a function or a torch.nn.Module of (x, sigma)")
    if isinstance(net, pytorch().nn.Module):
        stop_training(net)
    return net


def from_checkpoint(checkpoint: Checkpoint, name: str) -> OwnDenoiser:
    """Load a DRUNet's weights as the denoiser of this name."""
    network = Network(name, checkpoints.drunet(checkpoint))
    return OwnDenoiser(network, checkpoints.version(checkpoint), checkpoint)


def find_denoiser(given: object, base: Path = Path(), name: str = "") -> OwnDenoiser:
    """Load FFDNet, a checkpoint or ``file.py:net``, or wrap a callable, as ``name`` if given."""
    if callable(given):
        name = name or name_of(given)
        return OwnDenoiser(Network(name, _prepared(given, name)), live.version_of(given, name))
    text = str(given).strip()
    if fold(text) == FFDNET:
        return OwnDenoiser(Network())
    if text.lower().endswith(checkpoints.SUFFIXES):
        return from_checkpoint(checkpoints.find(text, base), text)
    if ".py" not in text.lower():
        raise InputError(
            f"denoiser must be {FFDNET}, a DRUNet checkpoint or FILE.py:NET, not {text!r}"
        )
    pytorch()
    file, name = loading.load(text, base, "denoiser", callable)
    net = _prepared(getattr(file.module, name), name)
    bundle, version = loading.make_bundle(file, name)
    network = Network(text, net, file.activate)
    return OwnDenoiser(network, version, bundle, weights_digest(file.module))


def configure(method: Method, given: Mapping[str, object]) -> tuple[Method, Settings]:
    """Parse a method's settings, load its weights or denoiser, and refuse what cannot run here."""
    settings = method.parse(given)
    if source := method.source:
        if source.parameter not in settings:
            raise InputError(f"{method.name} needs --set {source.parameter}=PATH")
        method = source.load(str(settings[source.parameter]), Path())
    if method.network:
        for value in (value for key, value in given.items() if method.key(key) == DENOISER):
            denoiser = find_denoiser(value)
            method, settings[DENOISER] = denoiser.plugged_into(method), denoiser.network.name
    method.check_ready(settings)
    return method, settings
