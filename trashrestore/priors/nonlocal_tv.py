"""NLTV(u) = Σᵢ √(Σⱼ wᵢⱼ (uⱼ - uᵢ)²) on a symmetric graph of similar patches, and its prox."""

import numpy as np
import scipy.ndimage
import scipy.sparse

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import jit
from trashrestore.priors.search import nearest_patches

_ADJACENT = ((0, 1), (1, 0))  # the other two come from symmetry
_PATCH_STD = 2.0
_MIN_ADJACENT_WEIGHT = 1e-4  # no pixel is cut off altogether
Graph = tuple[Array, Array, Array]  # √w in compressed rows


def similarity_graph(
    guide: Array, patch: int, window: int, neighbours: int, h: float
) -> scipy.sparse.csr_array:
    """Link pixels to their best matches and four neighbours, symmetrically, with w = exp(-d/h²)."""
    height, width = guide.shape
    profile = np.exp(-((np.arange(patch) - patch // 2) ** 2) / (2 * _PATCH_STD**2))
    profile /= profile.sum()
    matches = nearest_patches(guide, profile, window, neighbours + 1, anchor=patch // 2)
    rows, columns = np.indices(guide.shape, np.int32)[..., None]

    def edges(offsets: Array, distance: Array, minimum: float) -> scipy.sparse.csr_array:
        ends = (rows + offsets[..., 0]) % height * width + (columns + offsets[..., 1]) % width
        weights = np.maximum(np.exp(-np.minimum(distance / h**2, 40)), minimum).astype(np.float32)
        starts = np.arange(guide.size + 1) * ends.shape[2]
        graph = scipy.sparse.csr_array((weights.ravel(), ends.ravel(), starts), (guide.size,) * 2)
        graph.sum_duplicates()
        return graph

    distance = np.dstack([(guide - np.roll(guide, (-y, -x), (0, 1))) ** 2 for y, x in _ADJACENT])
    for axis in (0, 1):
        distance = scipy.ndimage.correlate1d(distance, profile, axis, mode="wrap")
    similar = edges(matches.offsets[matches.choice[..., 1:]], matches.distance[..., 1:], 0)
    graph = similar.maximum(edges(np.array(_ADJACENT), distance, _MIN_ADJACENT_WEIGHT))
    return graph.maximum(graph.T)


@jit
def _split_bregman(
    graph: Graph, target: Array, weight: float, penalty: float, steps: int, u: Array, b: Array
) -> None:
    """Move ``u`` towards argmin weight·NLTV(u) + ½‖u - target‖², with d = ∇u split off.

    Each step shrinks d, updates b, and makes one Gauss-Seidel pass over
    (1 + penalty·∇ᵀ∇) u = target + penalty·∇ᵀ(d - b).
    """
    starts, ends, roots = graph
    inflow = np.empty_like(u)  # ∇ᵀ(d - b)
    for _ in range(steps):
        inflow[:] = 0
        for i in range(len(u)):
            energy = np.float32(1e-30)
            for edge in range(starts[i], starts[i + 1]):
                b[edge] += roots[edge] * (u[ends[edge]] - u[i])
                energy += b[edge] * b[edge]
            removed_share = np.float32(min(weight / penalty / np.sqrt(energy), 1))
            outflow = np.float32(0)
            for edge in range(starts[i], starts[i + 1]):
                flow = roots[edge] * b[edge] * (np.float32(1) - removed_share - removed_share)
                b[edge] *= removed_share
                inflow[ends[edge]] += flow
                outflow += flow
            inflow[i] -= outflow
        for i in range(len(u)):
            degree = adjacent = np.float32(0)
            for edge in range(starts[i], starts[i + 1]):
                degree += roots[edge] * roots[edge]
                adjacent += roots[edge] * roots[edge] * u[ends[edge]]
            u[i] = (target[i] + penalty * (inflow[i] + 2 * adjacent)) / (1 + 2 * penalty * degree)


class NonlocalTV:
    """The prox of NLTV for each channel. A call starts from the multipliers of the last."""

    def __init__(self, graph: scipy.sparse.csr_array, channels: int) -> None:
        roots = np.sqrt(graph.data, dtype=np.float32)
        self._graph = (graph.indptr.astype(np.uint64), graph.indices.astype(np.uint32), roots)
        self._b = np.zeros((channels, len(roots)), np.float32)

    def prox(self, target: Array, start: Array, weight: float, steps: int) -> Array:
        """Approximate argmin weight·NLTV(u) + ½‖u - target‖² in ``steps`` steps from ``start``."""
        if weight == 0:
            return target
        u, penalty = start.copy(), weight / 10  # so that gradients are shrunk by 10 grey levels
        for plane, goal, b in zip(u, target, self._b, strict=True):
            _split_bregman(self._graph, goal.ravel(), weight, penalty, steps, plane.ravel(), b)
        return u
