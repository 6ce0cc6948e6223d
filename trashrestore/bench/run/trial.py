"""One observation, with its truth and the way in which results are scored."""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from trashrestore.base.aliases import Array, Shape
from trashrestore.base.axes import is_volume
from trashrestore.bench.cases import Case, CaseKeyError
from trashrestore.bench.metrics import kernel_similarity
from trashrestore.bench.scoring import Pair, Scoring
from trashrestore.bench.shot import Shot
from trashrestore.bench.store.pictures import Pictures, encode
from trashrestore.errors import InputError
from trashrestore.inputs.optics import parse_optics
from trashrestore.inputs.psf import NamedKernel
from trashrestore.physics.kernels import NO_BLUR, central, check_fits
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import Observation
from trashrestore.solving.method import Method

Record = dict[str, Any]
_LEAST_STACK = 5  # voxels a side; a narrower one would pass for colour


@dataclass(frozen=True)
class Trial:
    """A clean (row, column[, 3]) image or z-stack on the 0-255 scale, under one case and seed."""

    clean: Array | None  # a capture may have none
    case: Case
    seed: Seed = "matlab"
    scoring: Scoring = field(default_factory=Scoring)
    shot: Shot | None = None  # of a capture
    estimate: Array | None = None  # the kernel that a blind case's methods are given
    estimate_seconds: float | None = None

    @property
    def truth(self) -> Array | None:
        """The part of the clean image that results are scored against."""
        return None if self.clean is None else self.case.truth(self.clean)

    @property
    def shape(self) -> Shape:
        """The shape of the observation."""
        return tuple((self.observation.image if self.truth is None else self.truth).shape)

    @cached_property
    def observation(self) -> Observation | Shot:
        """What methods are given."""
        if self.shot:
            return replace(self.shot, kernel=self.kernel)
        assert self.clean is not None
        return self.case.observe(self.clean, self.seed, self.kernel)

    @cached_property
    def kernel(self) -> Array:
        """The kernel or the field that methods are given."""
        if self.estimate is not None:
            return self.estimate
        return self.case.assumed_kernel(self.shot.pixels.shape if self.shot else self.shape)

    @property
    def stored(self) -> Shot:
        """What a method with no kernel is given: the observation as a file would hold it."""
        if isinstance(seen := self.observation, Shot):
            return seen.without_kernel()
        simulation, image = self.case.simulation, seen.image
        in_bytes = simulation and simulation.quantise and not simulation.missing
        return Shot(image.astype(np.uint8) if in_bytes else image, NO_BLUR, "open")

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
        self._check_dimensions(name)
        case, shape, observed = self.case, self.shape, f"{name} as it is observed"
        whole = shape if self.clean is None else self.clean.shape
        blurs = [("blur", case.blur, whole, name)]
        if isinstance(case.assumed, NamedKernel):
            # A 3-D PSF's faint rim may reach past what is observed.
            within = (whole, name) if case.is_for_stacks else (shape, observed)
            blurs.append(("assumed", case.assumed, *within))
        elif case.blur.varies or not (case.sigma_is_known or case.is_for_stacks):
            blurs.append(("blur", case.blur, shape, observed))
        for key, blur, room, what in blurs:
            try:
                check_fits(blur.poses.size(room) if blur.poses else blur.kernel.shape, room, what)
            except InputError as error:
                raise CaseKeyError(key, str(error)) from None
        sides = shape[: 2 + case.is_for_stacks]
        size = "x".join(map(str, sides))
        if case.is_for_stacks and min(sides) - 2 * self.scoring.shave < _LEAST_STACK:
            key = "shave" if min(sides) >= _LEAST_STACK else "blur"
            least = f"{_LEAST_STACK} voxels a side to be scored"
            raise CaseKeyError(key, f"{observed} is {size}, but the {key} must leave {least}")
        for key in ("shave", "align"):
            if isinstance(pixels := getattr(self.scoring, key), int) and 2 * pixels >= min(sides):
                limit = f"half of each side of {observed} ({size})"
                raise CaseKeyError(key, f"{key} is {pixels}, but must be under {limit}")

    def _check_dimensions(self, name: str) -> None:
        blur, is_stack = self.case.blur, self.clean is not None and is_volume(self.clean.shape)
        if is_stack and not self.case.is_for_stacks:
            raise CaseKeyError("blur", f"{name} is a stack, so its blur needs three dimensions")
        if self.case.is_for_stacks and not is_stack:
            cause = f"{blur.name} has three dimensions, but {name} is not a z-stack"
            is_file = not parse_optics(blur.name)
            raise CaseKeyError("blur", cause + f"; {blur.name}:1 is its first plane" * is_file)
        if is_stack and self.scoring.align:
            raise CaseKeyError("align", f"align is for pictures, but {name} is a stack")

    def estimate_kernel(self) -> Record:
        """Run a blind case's estimator, and return a record of the kernel and the time it took."""
        assert self.case.estimator
        blurred, start = self.observation, time.perf_counter()
        kernel, field = self.case.estimator.estimate(blurred)
        record = {"status": "ok", "kernel": kernel.tolist(), "seconds": time.perf_counter() - start}
        true = central(self.case.blur.kernel).tolist() if self.case.has_true_kernel else None
        return record | {"true_kernel": true} | ({} if field is None else {"field": field.tolist()})

    def with_estimate(self, record: Record, method: Method | None = None) -> "Trial":
        """Return the trial with what :meth:`estimate_kernel` found, as far as a method takes it."""
        takes_field = "field" in record and not (method and method.needs_transfer_function)
        kernel = np.array(record["field" if takes_field else "kernel"], np.float64)
        return replace(self, estimate=kernel, estimate_seconds=record["seconds"])

    def pictures(self, restored: Array, with_inputs: bool, full: bool) -> Pictures:
        """Encode a result for the store, and ``with_inputs`` the truth and the observation."""
        images: dict[str, Array | None] = {"restored": restored}
        images |= {"clean": self.truth, "degraded": self.degraded} if with_inputs else {}
        return encode({name: each for name, each in images.items() if each is not None}, full)

    def psnr(self, image: Array) -> float:
        """Return an image's PSNR under this trial's scoring; NaN if there is no truth."""
        return self.scoring.psnr(self.truth, image)

    def score(self, image: Array, with_true_kernel: Array | None = None) -> tuple[Record, Pair]:
        """Return an image's figures, and the pair of arrays that they were taken from.

        With the same method's result under the true kernel, they include the error ratio of Levin
        et al. (2009): the squared error, over that result's.
        """
        before, pair = self.input_psnr, self.scoring.pair(self.truth, image)
        after = pair.psnr()
        record = {"psnr": after, "ssim": pair.ssim(), "input_psnr": before, "isnr": after - before}
        if not pair.is_aligned:
            record["is_unaligned"] = True
        if with_true_kernel is not None:
            known = self.psnr(with_true_kernel)
            ratio = 1.0 if known == after else 10 ** ((known - after) / 10)
            record |= {"true_kernel_psnr": known, "error_ratio": ratio}
            record["ratio_under_2"] = float(ratio < 2)
        return record, pair

    def estimate_record(self) -> Record:
        """Return what a cell records of the estimate that its method was given, if there is one."""
        if self.estimate is None:
            return {}
        record = {"estimate_seconds": self.estimate_seconds}
        if self.case.has_true_kernel:
            kernels = map(central, (self.case.blur.kernel, self.estimate))
            record["kernel_similarity"] = kernel_similarity(*kernels)
        return record
