"""One observation, with its truth and the way in which results are scored."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.bench.metrics import psnr, ssim
from trashrestore.bench.scoring import Scoring
from trashrestore.bench.store.pictures import Pictures, encode
from trashrestore.photo.pipeline import estimate_sigma
from trashrestore.physics.degrade import Case
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import Observation, Shot

Record = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    clean: Array
    case: Case
    seed: Seed = "matlab"
    scoring: Scoring = field(default_factory=Scoring)
    shot: Shot | None = None  # of a capture
    estimate: Array | None = None  # the kernel that a blind case tells
    estimate_seconds: float | None = None

    @property
    def truth(self) -> Array:
        return self.case.in_view(self.clean)

    @cached_property
    def blurred(self) -> Observation | Shot:
        if self.shot:
            return replace(self.shot, kernel=self.case.told)
        return self.case.observe(self.clean, self.seed)[1]

    @cached_property
    def seen(self) -> Observation | Shot:
        blurred = self.blurred
        return blurred if self.estimate is None else replace(blurred, kernel=self.estimate)

    @cached_property
    def degraded(self) -> Array:
        """The observation as it is scored and shown, with its missing pixels black."""
        return np.nan_to_num(self.seen.image)

    @cached_property
    def sigma(self) -> float:
        """The true σ, or else our estimate, in grey levels."""
        seen = self.seen
        return estimate_sigma(seen) * PEAK / seen.white if isinstance(seen, Shot) else seen.sigma

    @cached_property
    def input_psnr(self) -> float:
        return self.psnr(self.degraded)

    def pictures(self, restored: Array, with_inputs: bool, full: bool) -> Pictures:
        inputs = {"clean": self.truth, "degraded": self.degraded} if with_inputs else {}
        return encode({"restored": restored} | inputs, full)

    def psnr(self, image: Array) -> float:
        return self.scoring.psnr(self.truth, image)

    def score(self, image: Array) -> tuple[Record, tuple[Array, Array]]:
        """The figures, and the pair of arrays that they are of."""
        pair, before = self.scoring.pair(self.truth, image), self.input_psnr
        after, similarity = psnr(*pair, data_range=PEAK), ssim(*pair, data_range=PEAK)
        return {
            "psnr": after,
            "ssim": similarity,
            "input_psnr": before,
            "isnr": after - before,
        }, pair
