"""What the estimate of a kernel depends on. ``fitting/blind.py`` searches for these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UpdateParams:
    """The weights of one alternation between the latent image and the kernel."""

    l0_weight: float  # λ of ``latent``, at full size
    whitening: float  # the exponent of the whitening filter: 1 fits gradients, and 0 values
    ridge: float  # the weight of ‖k‖², as a share of the latent image's gradient energy
    sparsity: float  # the weight of the reweighted L1 term, as a share of the same
    prune_below: float  # entries under this share of a reference entry are dropped
    reference_quantile: float  # that entry is this weighted quantile of the kernel's values
    steps: int = 7  # of the splitting in ``latent``


@dataclass(frozen=True)
class Posterior:
    """The weights of ``variational``."""

    rho: float  # the penalty of ADMM, over ‖k‖²
    variance_share: float  # of ΣC in the kernel's step; a diagonal covariance overstates it


@dataclass(frozen=True)
class PoseParams:
    """The weights of ``pose_update``. ``fitting/roll.py`` measures what they do."""

    l0_weights: tuple[float, float]  # λ at the first round and at the last
    whitening: float  # as above, and so are the next two
    ridge: float
    sparsity: float = 0.08
    rounds: int = 9  # at each level
    steps: int = 7  # of the splitting in ``latent``
    pixels: int = 170_000  # the most in all the patches of a level
    rate: float = 0.7  # of a step, over the curvature of moving a trail sideways
    thinning: float = 0.45  # the share of its way to the trail's ridge that a pose goes in a round
    lone: float = 0.1  # a pose with less than this of the median density is drawn again


SEARCH = UpdateParams(3.6e-4, 0.72, 0.1, 0.02, prune_below=0.09, reference_quantile=0.3)
POLISH = UpdateParams(
    1.55e-4, 0.9, 0.05, 0.015, prune_below=0.04, reference_quantile=0.45, steps=13
)
