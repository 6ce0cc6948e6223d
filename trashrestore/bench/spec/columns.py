"""The methods of a spec, as the columns of its table."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path

from trashrestore.base import words
from trashrestore.base.aliases import Settings
from trashrestore.bench import tuning
from trashrestore.bench.methods import find_method
from trashrestore.bench.spec.axes import grid
from trashrestore.bench.spec.document import Node
from trashrestore.plugins.live import from_callable
from trashrestore.plugins.own_denoiser import OwnDenoiser, find_denoiser
from trashrestore.plugins.signatures import name_of
from trashrestore.solving.method import Method
from trashrestore.solving.network import DENOISER

METHOD_KEYS = ("method", "label", "tune")
TRAINED_KEY = "trained"  # unless the method has a parameter of this name


@dataclass(frozen=True)
class Column:
    """A method with one setting of its parameters."""

    method: Method
    settings: Settings
    tune: tuple[str, ...]  # the parameters to search
    label: str
    node: Node
    is_trained: bool


class _Methods:
    """A spec's methods and denoisers, each loaded once however often it is named."""

    def __init__(self, base: Path) -> None:
        self.base = base
        self._named = cache(partial(find_method, base=base))
        self._denoiser = cache(partial(find_denoiser, base=base))
        self._live: dict[int, Method] = {}
        self._live_denoisers: dict[int, OwnDenoiser] = {}
        self._names: Counter[str] = Counter()

    def _unique(self, name: str) -> str:
        """Number a repeated name: closures of one factory share one, as do a class's networks."""
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name}-{self._names[name]}"

    def read(self, node: Node) -> Method:
        if not callable(node.live):
            return node.read("a method", self._named)
        if id(node.live) not in self._live:
            with node.locate_errors():
                method = from_callable(node.live)
            name = self._unique(method.name)
            self._live[id(node.live)] = replace(method, name=name, title=name)
        return self._live[id(node.live)]

    def denoiser(self, node: Node) -> OwnDenoiser:
        if not callable(node.live):
            return node.read(DENOISER, self._denoiser)
        if id(node.live) not in self._live_denoisers:
            with node.locate_errors():
                found = find_denoiser(node.live, name=self._unique(name_of(node.live)))
            self._live_denoisers[id(node.live)] = found
        return self._live_denoisers[id(node.live)]


def _tune(node: Node | None, method: Method, fixed: Settings, by_default: bool) -> tuple[str, ...]:
    if node is None:
        return tuning.searched(method, fixed) if by_default else ()
    asked = node.read_each("tune", str)
    with node.locate_errors():
        if len(asked) == 1 and words.fold(asked[0]) in words.TRUTH:
            if not words.boolean(asked[0], "tune"):
                return ()
            return tuning.require_some(method, tuning.searched(method, fixed))
        return tuning.searched(method, fixed, asked)


def _columns(
    method: Method, given: dict[str, Node], item: Node, found: _Methods, tune_all: bool, before: int
) -> Iterator[Column]:
    label = given["label"].text("label") if "label" in given else ""
    variants: list[tuple[Method, Settings]] = [(method, {})]
    if method.network and DENOISER in given:
        denoisers = map(found.denoiser, given.pop(DENOISER).items(DENOISER))
        variants = [(d.plugged_into(method), {DENOISER: d.network.name}) for d in denoisers]
    if source := method.source:
        if source.parameter not in given:
            raise item.error(f"write it as {{method: {method.name}, {source.parameter}: PATH}}")
        variants = given.pop(source.parameter).read_each(
            source.parameter, lambda text: (source.load(text, found.base), {source.parameter: text})
        )
    trained = None
    if TRAINED_KEY in given and TRAINED_KEY not in method.parameters:
        trained = given[TRAINED_KEY].read(TRAINED_KEY, partial(words.boolean, what=TRAINED_KEY))
    axes = {
        name: given[name].read_each(name, partial(rule.parse, name))
        for name, rule in method.parameters.items()
        if name in given and name not in METHOD_KEYS
    }
    for (variant, named), values in product(variants, grid(item, axes, before)):
        tune = _tune(given.get("tune"), variant, named | values, tune_all)
        is_trained = variant.is_trained if trained is None else trained or bool(variant.network)
        yield Column(variant, named | values, tune, label, item, is_trained)


def read_columns(node: Node, base: Path, tune_all: bool) -> list[Column]:
    """Read ``methods`` as a column for each distinct method and setting of its parameters."""
    columns: dict[str, Column] = {}
    methods = _Methods(base)
    for item in node.items("methods"):
        pairs = item.pairs("a method") if item.is_mapping else []
        names = [value for key, value in pairs if words.fold(key.text("a key")) == "method"]
        if pairs and not names:
            near = [k for k, _ in pairs if "mean" in words.suggestion(k.text("a key"), ["method"])]
            hint = f"; {near[0].value!r} may be misspelt" if near else ""
            raise item.error(f"write a method as {{method: NAME, parameter: value}}{hint}")
        for method in map(methods.read, (names[0] if names else item).items("a method")):
            keys = [*method.parameters, *METHOD_KEYS, TRAINED_KEY]
            given = item.fields(method.name, keys) if pairs else {}
            for column in _columns(method, given, item, methods, tune_all, len(columns)):
                own = column.method.name, column.method.version
                columns[repr((own, column.settings, column.tune, column.label))] = column
    return list(columns.values())
