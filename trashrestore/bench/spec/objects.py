"""A spec in Python, as the same tree that a YAML file gives, so that one reader checks both."""

import inspect
import itertools
import os
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from trashrestore.bench.spec.document import MAX_DEPTH, MAX_NODES, Node


def from_objects(spec: Mapping[str, Any]) -> Node:
    """Convert dicts, lists and scalars to nodes. Functions and arrays stay as ``live`` objects."""
    counter = itertools.count(1)

    def build(value: Any, position: str, depth: int) -> Node:
        def node(content: Any = "", is_mapping: bool = False, live: Any = None) -> Node:
            return Node(content, is_mapping, "", position, live)

        if next(counter) > MAX_NODES or depth > MAX_DEPTH:
            raise node().error(
                f"the spec is past the limit of {MAX_NODES:,} values or {MAX_DEPTH} levels"
            )
        if isinstance(value, np.ndarray | np.generic) and value.ndim < 2:
            value = value.tolist()
        if value is None or isinstance(value, str | int | float | os.PathLike):
            return node("" if value is None else str(value))
        if callable(value) or isinstance(value, np.ndarray) or not isinstance(value, Iterable):
            return node(live=value)
        if isinstance(value, Mapping):
            places = {key: f"{position}[{key!r}]" for key in value}
            pairs = [
                (build(key, place, depth + 1), build(value[key], place, depth + 1))
                for key, place in places.items()
            ]
            return node(pairs, is_mapping=True)
        return node([build(each, f"{position}[{n}]", depth + 1) for n, each in enumerate(value)])

    return build(spec, "spec", 0)


def live_objects(node: Node) -> Iterator[Any]:
    """Yield the functions and arrays under a node."""
    if node.live is not None:
        yield node.live
    for child in node.children:
        yield from live_objects(child)


def source_of(objects: Iterable[Any]) -> str:
    """Return the code of these functions, or of these objects' classes, as far as it is known."""
    found: dict[str, None] = {}
    for value in filter(callable, objects):
        with suppress(OSError, TypeError):
            code = inspect.getsource(value if inspect.isroutine(value) else type(value))
            found[textwrap.dedent(code)] = None
    return "\n\n".join(found)
