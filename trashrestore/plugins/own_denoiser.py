"""Putting a user's denoiser, from ``file.py:net`` or as an object, into a trained method."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from trashrestore.base.aliases import Settings
from trashrestore.base.words import fold
from trashrestore.errors import InputError
from trashrestore.plugins import live, loading
from trashrestore.plugins.own_method import name_of, takes
from trashrestore.plugins.weights import weights_digest
from trashrestore.solving.method import Bundle, Method
from trashrestore.solving.network import DENOISER, FFDNET, Network, pytorch


@dataclass(frozen=True)
class OwnDenoiser:
    """A denoiser for a trained method: the user's, or the built-in one if it has no version."""

    network: Network
    version: str = ""
    bundle: Bundle | None = None

    def plugged_into(self, method: Method) -> Method:
        """Return a trained method with this denoiser as its network."""
        if not self.version:
            return method
        origin = self.bundle and replace(self.bundle, denoises_for=method.name)
        return replace(
            method, network=self.network, version=self.version, origin=origin, live=not origin
        )


def _stop_training(module: Any) -> None:
    """Put a module in ``eval`` mode. One from ``torch.export`` keeps the mode that it had then."""
    try:
        module.eval()
    except NotImplementedError:
        module.training = False
        for child in module.children():
            _stop_training(child)


def _prepared(net: Any, name: str) -> Any:
    net = net.module() if isinstance(net, pytorch().export.ExportedProgram) else net
    if inspect.isclass(net):
        raise InputError(f"{name} is a class; name an instance of it, with its weights loaded")
    if not callable(net) or not takes(getattr(net, "forward", net), 2):
        raise InputError(f"{name} must be a function or a torch.nn.Module of (x, sigma)")
    if isinstance(net, pytorch().nn.Module):
        _stop_training(net)
    return net


def find_denoiser(given: object, base: Path = Path(), name: str = "") -> OwnDenoiser:
    """Load the built-in denoiser or ``file.py:net``, or wrap a callable, as ``name`` if given."""
    if callable(given):
        name = name or name_of(given)
        return OwnDenoiser(Network(name, _prepared(given, name)), live.version_of(given, name))
    text = str(given).strip()
    if fold(text) == FFDNET:
        return OwnDenoiser(Network())
    if ".py" not in text.lower():
        raise InputError(
            f"denoiser must be {FFDNET} or FILE.py:NET, not {text!r}; a checkpoint needs a .py "
            "file that builds its network"
        )
    pytorch()
    file, name = loading.load(text, base, "denoiser", callable)
    net = _prepared(getattr(file.module, name), name)
    bundle, version = loading.make_bundle(file, name)
    network = Network(text, net, file.activate, weights_digest(file.module))
    return OwnDenoiser(network, version, bundle)


def configure(method: Method, given: Mapping[str, object]) -> tuple[Method, Settings]:
    """Parse a method's settings, plug in its denoiser, and refuse what cannot run here."""
    settings = method.parse(given)
    if method.network:
        for value in (value for key, value in given.items() if method.key(key) == DENOISER):
            denoiser = find_denoiser(value)
            method, settings[DENOISER] = denoiser.plugged_into(method), denoiser.network.name
    method.check_ready(settings)
    return method, settings
