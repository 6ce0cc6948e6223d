"""Noticing a new checkpoint, wherever a user's file read it from."""

import gc
import hashlib
import io
import logging
import re
import sys
import zipfile
from collections.abc import Iterator
from types import BuiltinFunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from trashrestore.plugins.live import users_modules
from trashrestore.solving.network import pytorch

UNREADABLE = "unreadable "  # then the name of the object's type
_HEAP_TYPE = 1 << 9  # the flag of a class that is made as the program runs
_SCRIPT_NUMBERS = re.compile(rb"\.?___torch_mangle_\d+")  # they count what the process has compiled


def _is_native(kind: type) -> bool:
    """Return whether a library's compiled code holds the object's state, out of Python's sight."""
    return any(
        not base.__flags__ & _HEAP_TYPE or type(vars(base).get("__new__")) is BuiltinFunctionType
        for base in kind.__mro__
        if str(base.__module__).partition(".")[0] not in sys.stdlib_module_names
    )


def _tensor_state(tensor: Any) -> Iterator[Any]:
    """Yield the bytes of a tensor of any layout, type and device."""
    torch = pytorch()
    if torch.nn.parameter.is_lazy(tensor) or tensor.is_meta or hasattr(tensor, "fake_mode"):
        return  # it has no values yet
    tensor = tensor.detach()
    if tensor.is_quantized:
        parts = [tensor.dequantize()]
    elif "sparse" in str(tensor.layout):
        entries = tensor.to_sparse_coo().coalesce()
        parts = [entries.indices(), entries.values()]
    else:
        parts = [tensor.to_dense()]
    for part in parts:
        flat = part.cpu().resolve_conj().resolve_neg().reshape(-1)
        yield flat.clone(memory_format=torch.contiguous_format).view(torch.uint8).numpy()


def _script_state(script: Any) -> Iterator[bytes]:
    """Yield the code and the weights of TorchScript, which once frozen has no ``state_dict``."""
    saved = getattr(script, "_c", script).save_to_buffer()
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        for name in archive.namelist():
            if name.endswith((".py", ".pkl")):
                text = archive.read(name)
                if b"ConstantMKLDNNTensor" in text:
                    raise ValueError("optimize_for_inference makes weights that are not saved")
                yield _SCRIPT_NUMBERS.sub(b"", text)
            elif name.rpartition("/")[2].isdigit():  # a tensor
                yield archive.read(name)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def persistent_id(self, value: Any) -> Any:
        """Stand a tensor's bytes in for it, since its own pickle holds its address."""
        if isinstance(value, pytorch().Tensor):
            return b"".join(_tensor_state(value))
        return None


def _state(value: Any) -> Iterator[Any]:
    """Yield buffers with all that an array, a graph or a compiled object holds, or raise."""
    torch = pytorch()
    if isinstance(value, torch.Tensor):
        yield from _tensor_state(value)
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, torch.fx.Graph):
        yield str(value).encode()
    elif isinstance(value, torch.jit.ScriptModule | torch.jit.ScriptFunction):
        yield from _script_state(value)
    elif isinstance(value, torch.ScriptMethod):
        yield from _script_state(value.owner)
    else:
        _Pickler(pickled := io.BytesIO()).dump(value)  # it is only hashed, never loaded
        yield pickled.getvalue()


def _numbers(attributes: dict[str, Any]) -> list[str]:
    """Return a module's public numbers. PyTorch keeps addresses among the private ones."""

    def is_numeric(value: Any) -> bool:
        is_list = type(value) in (list, tuple)
        return all(map(is_numeric, value)) if is_list else type(value) in (bool, int, float)

    public = {name: value for name, value in attributes.items() if name[:1] != "_"}
    return [f"{name}={value}" for name, value in public.items() if is_numeric(value)]


class _Walk:
    """A search for the arrays, graphs and compiled objects that a user's objects refer to.

    It does not go through a library's modules, classes or compiled functions.
    """

    def __init__(self) -> None:
        self.theirs = {each.__name__ for each in users_modules()}
        modules = [each for name, each in list(sys.modules.items()) if name not in self.theirs]
        spaces = [getattr(each, "__dict__", {}) for each in modules]
        members = [each for space in spaces for each in list(space.values())]
        functions = [each for each in members if type(each) is BuiltinFunctionType]
        self.seen = set(map(id, (*modules, *spaces, *functions)))
        self.sets: list[Any] = []  # met but not entered, since their order varies

    def holders(self, waiting: list[Any]) -> Iterator[Any]:
        whole = pytorch().jit.ScriptModule | pytorch().fx.Graph
        while waiting:
            value = waiting.pop()
            kind = type(value)  # a lazy object may load something to answer isinstance
            if id(value) in self.seen or issubclass(kind, logging.Logger):  # one leads to them all
                continue
            self.seen.add(id(value))
            if issubclass(kind, type):
                waiting += gc.get_referents(value) if value.__module__ in self.theirs else []
            elif issubclass(kind, set | frozenset):
                self.sets.append(value)
            elif issubclass(kind, np.ndarray) and value.dtype == object:
                waiting += value.flat
            elif (native := _is_native(kind)) and "__wrapped__" in getattr(value, "__dict__", ()):
                waiting.append(value.__wrapped__)  # a function that Numba or the like compiles
            elif native or issubclass(kind, whole):
                yield value
            else:
                waiting += gc.get_referents(value)
                if issubclass(kind, pytorch().nn.Module):  # it may hold weights as plain numbers
                    yield _numbers(vars(value))


def _digest(holder: Any) -> str:
    summed = hashlib.sha256()
    try:
        for part in _state(holder):
            summed.update(part)
    except Exception:  # each library has its own way to refuse
        return UNREADABLE + type(holder).__name__
    return summed.hexdigest()


def weights_digest(module: ModuleType) -> str:
    """Return a digest of the weights that a module holds, or ``UNREADABLE`` and what hides them."""
    walk, unordered = _Walk(), list[str]()
    digests = list(map(_digest, walk.holders([vars(module)])))
    while walk.sets:
        unordered += map(_digest, walk.holders(list(walk.sets.pop())))
    digests += sorted(unordered)
    hidden = [each for each in digests if each.startswith(UNREADABLE)]
    return min(hidden) if hidden else hashlib.sha256("".join(digests).encode()).hexdigest()
