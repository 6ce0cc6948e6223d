"""Lists as the axes of a grid, whose size is limited."""

import itertools
import math
from typing import Any

from trashrestore.bench.spec.document import Node

MAX_CELLS = 200_000


def check_size(node: Node, cells: int) -> None:
    """Refuse, at this node's line, a grid of more than ``MAX_CELLS`` cells."""
    if cells > MAX_CELLS:
        raise node.error(f"the grid has at least {cells:,} cells, past the limit of {MAX_CELLS:,}")


def grid(node: Node, axes: dict[str, list[Any]], so_far: int) -> list[dict[str, Any]]:
    """Return the Cartesian product of the axes, if it and ``so_far`` others fit the limit."""
    check_size(node, so_far + math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
