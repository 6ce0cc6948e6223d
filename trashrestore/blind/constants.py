"""What the estimate of a kernel depends on. ``fitting/blind.py`` searches for these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fit:
    """How a kernel is fitted to a picture of edges."""

    edge_cost: float  # λ, at full size
    whitening: float  # 1 fits gradients, and 0 values
    ridge: float  # a share of the edges' energy, as is the next
    sparsity: float
    faint: float  # entries under this share of the typical one are dropped
    below_typical: float  # the share of a kernel's weight that lies under its typical entry


SEARCH = Fit(
    edge_cost=3.6e-4, whitening=0.72, ridge=0.1, sparsity=0.02, faint=0.09, below_typical=0.3
)
POLISH = Fit(
    edge_cost=1.55e-4, whitening=0.9, ridge=0.05, sparsity=0.015, faint=0.04, below_typical=0.45
)
