"""A YAML file as a tree of text that remembers its lines.

Scalars stay text, for :mod:`trashrestore.base.words` to read, so YAML's own guesses (``1e-3`` is
text, ``no`` is false, ``01`` is octal) never apply, and no tag ever builds an object.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import yaml

from trashrestore.base.words import choose, decimal_comma, fold
from trashrestore.errors import InputError
from trashrestore.io.files import read_text

MAX_BYTES = 2**20
MAX_NODES = 200_000  # with aliases expanded
MAX_DEPTH = 20
Parsed = TypeVar("Parsed")
_TWO_PART_BLUR = re.compile(r"[a-z]{2,}:\s*[\d.]+", re.IGNORECASE)


class LocatedError(InputError):
    """An error that already names its line."""


@dataclass(frozen=True)
class Node:
    """A scalar, list or mapping of a spec, with its position for error messages."""

    value: "str | list[Node] | list[tuple[Node, Node]]"
    is_mapping: bool
    source: str  # the file; empty for a spec in Python
    position: str  # such as "line 3"
    live: Any = None  # a function or an array, in a spec in Python

    @property
    def place(self) -> str:
        """The file, if there is one, and the position in it."""
        return f"{self.source}, {self.position}" if self.source else self.position

    def plain(self) -> Any:
        """Return it as text, lists and dicts. A live object is shown by its name or its type."""
        if self.live is not None:
            return f"<{getattr(self.live, '__name__', type(self.live).__name__)}>"
        if self.is_mapping:
            return {str(key.plain()): value.plain() for key, value in self.pairs("a mapping")}
        return self.value if isinstance(self.value, str) else [n.plain() for n in self.children]

    @property
    def children(self) -> "list[Node]":
        """A list's members, or a mapping's values."""
        members = [] if isinstance(self.value, str) else self.value
        return [each if isinstance(each, Node) else each[1] for each in members]

    def error(self, message: str) -> LocatedError:
        """Return an error, for the caller to raise, whose message starts with this node's place."""
        return LocatedError(f"{self.place}: {message}")

    @contextmanager
    def locate_errors(self) -> Iterator[None]:
        """Prefix this node's place to the input errors raised inside, unless they have one."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(str(error)) from error

    def text(self, what: str) -> str:
        """Return a scalar's stripped text, refusing anything else. Errors call it ``what``."""
        if self.live is not None:
            raise self.error(f"{what} cannot be a {type(self.live).__name__}")
        if not isinstance(self.value, str):
            kind = "mapping" if self.is_mapping else "list"
            raise self.error(f"{what} must be one value, not a {kind}")
        if not self.value.strip():
            raise self.error(f"{what} has no value")
        return self.value.strip()

    def read(self, what: str, parse: Callable[[str], Parsed]) -> Parsed:
        """Parse a scalar's text, and give any error this node's place."""
        with self.locate_errors():
            return parse(self.text(what))

    def items(self, what: str) -> "list[Node]":
        """Return a list's members, refusing none at all. Anything else stands for a list of one."""
        if self.value in ("", []) and self.live is None:
            raise self.error(f"{what} is empty")
        if isinstance(self.value, str) or self.is_mapping:
            return [self]
        return [item for item in self.value if isinstance(item, Node)]

    def read_each(self, what: str, parse: Callable[[str], Parsed]) -> list[Parsed]:
        """Parse each member of a list of scalars, or a lone scalar."""
        return [item.read(what, parse) for item in self.items(what)]

    def pairs(self, what: str) -> "list[tuple[Node, Node]]":
        """Return a mapping's (key, value) nodes in order, and refuse anything else."""
        if not self.is_mapping:
            raise self.error(f"{what} must be written as 'key: value' pairs")
        return [pair for pair in self.value if isinstance(pair, tuple)]

    def fields(
        self, what: str, valid: Iterable[str], aliases: Mapping[str, str] | None = None
    ) -> "dict[str, Node]":
        """Return a mapping's values by their standard keys, refusing unknown or repeated keys."""
        found: dict[str, Node] = {}
        names = list(valid)
        for key, value in self.pairs(what):
            with key.locate_errors():
                name = choose(key.text("a key"), names, f"{what} key", aliases)
            if name in found:
                first = found[name].position
                raise key.error(f"the key {name!r} is repeated; it is first on {first}")
            found[name] = value
        return found


def _literal_backslashes(text: str) -> str:
    r"""Keep ``"photos\new.png"`` a Windows path, although YAML would read ``\n`` as an escape."""
    lone = re.compile(r'(\\\\|\\"|\\u[\da-fA-F]{4}|\\x[\dA-F]{2}|\\U[\dA-F]{8})|\\')

    def escape(quoted: re.Match[str]) -> str:
        return quoted[0] if quoted[0][0] == "'" else lone.sub(lambda m: m[1] or "\\\\", quoted[0])

    return re.sub(r"""(?<![^\s\[{,])(?:'[^'\n]*'|"(?:[^"\\\n]|\\.)*")""", escape, text)


def _adjacent(first: Any, second: Any) -> bool:
    """Tell whether two plain scalars have only a comma between them."""
    plain = all(isinstance(n, yaml.ScalarNode) and not n.style for n in (first, second))
    return plain and bool(second.start_mark.index == first.end_mark.index + 1)


def _continues_blur(first: Any, second: Any) -> bool:
    """Tell whether two scalars are one blur: in brackets, YAML splits ``motion:15,30`` in two."""
    if not all(isinstance(n, yaml.ScalarNode) for n in (first, second)):
        return False
    if not (_TWO_PART_BLUR.fullmatch(first.value) and re.fullmatch(r"-?[\d.]+", second.value)):
        return False
    return _adjacent(first, second) or first.value.lower().startswith("motion")


def _looks_decimal(typed: str, length: int, spaced: bool) -> bool:
    """Detect a decimal comma, as in [0,5], [2,55], [1,05] or [0,5, 1,5]; not [3,4] or [5,10]."""
    parts = re.fullmatch(r"([0-9]{1,9}),([0-9]{1,9})( ?%|/[0-9]+)?", typed)
    if not parts:
        return False
    whole, fraction, unit = parts.groups()
    if unit:  # a list would give each member its unit
        return True
    lopsided = whole == "0" or (len(fraction) > 1 and int(fraction) > 5 * int(whole))
    zero_padded = len(fraction) > 1 and fraction[0] == "0"
    return spaced or zero_padded or (length == 2 and lopsided and fraction[-1] != "0")


class _Builder:
    def __init__(self, file: str) -> None:
        self.file, self.count = file, 0

    def at(self, source: Any, value: Any = "", is_mapping: bool = False) -> Node:
        return Node(value, is_mapping, self.file, f"line {source.start_mark.line + 1}")

    def build(self, source: Any, depth: int = 0, key: str = "") -> Node:
        self.count += 1
        if self.count > MAX_NODES or depth > MAX_DEPTH:
            raise self.at(source).error(
                f"with its aliases expanded, the spec is past the limit of {MAX_NODES:,} values "
                f"or {MAX_DEPTH} levels"
            )
        if "python/" in source.tag or source.tag.startswith("!"):
            raise self.at(source).error(f"YAML tags such as {source.tag} are not allowed")
        if isinstance(source, yaml.ScalarNode):
            return self.at(source, "" if source.tag.endswith(":null") else source.value)
        if isinstance(source, yaml.SequenceNode):
            return self.at(source, self._sequence(source.value, depth + 1, key))
        return self.at(source, self._mapping(source.value, depth + 1), is_mapping=True)

    def _sequence(self, members: list[Any], depth: int, key: str) -> list[Node]:
        nodes = [self.build(member, depth) for member in members[:1]]
        spaced = not all(_adjacent(*pair) for pair in pairwise(members))
        for before, member in pairwise(members):
            if _continues_blur(before, member):
                nodes[-1] = self.at(before, f"{before.value},{member.value}")
                continue
            typed = f"{before.value},{member.value}" if _adjacent(before, member) else ""
            if not fold(key).startswith("seed") and _looks_decimal(typed, len(members), spaced):
                raise self.at(member).error(str(decimal_comma("a list", typed)))
            nodes.append(self.build(member, depth))
        return nodes

    def _mapping(self, members: list[Any], depth: int) -> list[tuple[Node, Node]]:
        pairs: list[tuple[Node, Node]] = []
        merged: list[tuple[Node, Node]] = []
        before = None
        for key, value in members:
            if key.tag.endswith(":merge"):
                for parent in self.build(value, depth).items("<<"):
                    merged += parent.pairs("what << merges")
            elif value.value == "" and _continues_blur(before, key):
                pairs[-1] = (pairs[-1][0], self.at(key, f"{pairs[-1][1].value},{key.value}"))
            elif value.value == "" and pairs and _adjacent(before, key) and key.value[:1].isdigit():
                typed = f"{pairs[-1][1].value},{key.value}"
                raise self.at(key).error(str(decimal_comma(str(pairs[-1][0].value), typed)))
            else:
                pairs.append((self.build(key, depth), self.build(value, depth, str(key.value))))
            before = value
        taken = {fold(key.text("a key")) for key, _ in pairs} if merged else set()
        for key, value in merged:
            if fold(key.text("a key")) not in taken:
                taken.add(fold(key.text("a key")))
                pairs.append((key, value))
        return pairs


def read_document(path: Path, what: str) -> Node:
    """Parse a YAML file into nodes, within limits on size and depth. Errors call it ``what``."""
    text = read_text(path, what, MAX_BYTES)
    # No-break spaces come with pasted text; between two letters they may belong to a file's name.
    text = re.sub(r"(?<!\w)[\xa0\u202f]|[\xa0\u202f](?!\w)", " ", text)
    text = _literal_backslashes(re.sub("[“”]", '"', text))
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        depth = 0
        for event in yaml.parse(text, loader):  # composing recurses, so depth is checked first
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"{what} {path} is nested past the limit of {MAX_DEPTH} levels")
        root = yaml.compose(text, loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        typed = [*text.split("\n"), ""][line]
        hint = "; indent with spaces, not tabs" if "\t" in typed else ""
        hint = hint or (f"; the limit is {MAX_DEPTH}" if "depth" in str(error.problem) else "")
        hint = hint or ("; put a glob in quotes" if "*" in typed else "")
        raise InputError(
            f"{path}, line {line + 1}: not valid YAML: {error.problem}{hint}"
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{what} {path} is not text: it holds control characters") from error
    if root is None or root.value == "":
        raise InputError(f"{what} {path} is empty")
    return _Builder(str(path)).build(root)
