"""One observation, with its truth and the way in which results are scored."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.bench.cases import Case
from trashrestore.bench.metrics import psnr, ssim
from trashrestore.bench.scoring import Scoring
from trashrestore.bench.shot import Shot
from trashrestore.bench.store.pictures import Pictures, encode
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import Observation

Record = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """A clean (row, column[, 3]) image on the 0-255 scale, under one case and seed."""

    clean: Array
    case: Case
    seed: Seed = "matlab"
    scoring: Scoring = field(default_factory=Scoring)
    shot: Shot | None = None  # of a capture
    estimate: Array | None = None  # the kernel that a blind case tells
    estimate_seconds: float | None = None

    @property
    def truth(self) -> Array:
        """The part of the clean image that results are scored against."""
        return self.case.truth(self.clean)

    @cached_property
    def observation(self) -> Observation | Shot:
        """What methods are given."""
        kernel = self.case.assumed_kernel if self.estimate is None else self.estimate
        made = self.shot or self.case.observe(self.clean, self.seed)
        if isinstance(made, Shot):
            return replace(made, kernel=kernel)
        return replace(made, kernels=kernel[None])

    @cached_property
    def degraded(self) -> Array:
        """The observation as it is scored and shown, with its missing pixels black."""
        return np.nan_to_num(self.observation.image)

    @cached_property
    def input_psnr(self) -> float:
        """The score of the observation itself."""
        return self.psnr(self.degraded)

    def pictures(self, restored: Array, with_inputs: bool, full: bool) -> Pictures:
        """Encode a result for the store, and ``with_inputs`` the truth and the observation."""
        inputs = {"clean": self.truth, "degraded": self.degraded} if with_inputs else {}
        return encode({"restored": restored} | inputs, full)

    def psnr(self, image: Array) -> float:
        """Return an image's PSNR under this trial's scoring."""
        return self.scoring.psnr(self.truth, image)

    def score(self, image: Array) -> tuple[Record, tuple[Array, Array]]:
        """Return an image's figures, and the pair of arrays that they were taken from."""
        pair, before = self.scoring.pair(self.truth, image), self.input_psnr
        after, similarity = psnr(*pair, data_range=PEAK), ssim(*pair, data_range=PEAK)
        return {
            "psnr": after,
            "ssim": similarity,
            "input_psnr": before,
            "isnr": after - before,
        }, pair
