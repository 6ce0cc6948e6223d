"""One observation, with its truth and the way in which results are scored."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.bench.cases import Case, CaseKeyError
from trashrestore.bench.metrics import psnr, ssim
from trashrestore.bench.scoring import Scoring
from trashrestore.bench.shot import Shot
from trashrestore.bench.store.pictures import Pictures, encode
from trashrestore.errors import InputError
from trashrestore.inputs.psf import NamedKernel
from trashrestore.physics.kernels import check_fits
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
    estimate: Array | None = None  # the kernel that a blind case's methods are given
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

    def check(self, name: str) -> None:
        """Refuse kernels or scoring that do not fit the image, which errors call ``name``."""
        case, shape, observed = self.case, self.truth.shape, f"{name} as it is observed"
        kernels = [("blur", case.blur.kernel, self.clean.shape, name)]
        if isinstance(case.assumed, NamedKernel):
            kernels.append(("assumed", case.assumed.kernel, shape, observed))
        elif not case.sigma_is_known:
            kernels.append(("blur", case.blur.kernel, shape, observed))
        for key, kernel, room, what in kernels:
            try:
                check_fits(kernel.shape, room, what)
            except InputError as error:
                raise CaseKeyError(key, str(error)) from None
        for key in ("shave", "align"):
            if 2 * (pixels := getattr(self.scoring, key)) >= min(shape[:2]):
                limit = f"half of each side of {observed} ({shape[0]}x{shape[1]})"
                raise CaseKeyError(key, f"{key} is {pixels}, but must be under {limit}")

    def estimate_kernel(self) -> Record:
        """Run a blind case's estimator, and return a record of the kernel and the time it took."""
        assert self.case.estimator
        blurred, start = self.observation, time.perf_counter()
        kernel = self.case.estimator.kernel(blurred)
        return {"status": "ok", "kernel": kernel.tolist(), "seconds": time.perf_counter() - start}

    def with_estimate(self, record: Record) -> "Trial":
        """Return the trial with the kernel of a record from :meth:`estimate_kernel`."""
        kernel = np.array(record["kernel"], np.float64)
        return replace(self, estimate=kernel, estimate_seconds=record["seconds"])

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
        record = {"psnr": after, "ssim": similarity, "input_psnr": before, "isnr": after - before}
        return record, pair
