"""The experiments behind each kind of figure in the paper."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from trashrestore.aliases import Array, Settings
from trashrestore.bench.run.cell import Outcome, clipped, degraded, describe, evaluate, score
from trashrestore.errors import InputError, working_on
from trashrestore.io.datasets import CleanImage
from trashrestore.metrics import psnr
from trashrestore.physics.blur import to_planes
from trashrestore.physics.degrade import Case
from trashrestore.physics.noise import Seed
from trashrestore.physics.observation import Observation
from trashrestore.priors.framelet import Framelet
from trashrestore.report.figures import drawing
from trashrestore.report.results import axis_value
from trashrestore.scale import PEAK
from trashrestore.solvers.method import Method

SWEEP_POINTS = 9


@dataclass(frozen=True)
class Scene:
    """One image, degraded in one way."""

    image: CleanImage
    case: Case
    seed: Seed

    @cached_property
    def clean(self) -> Array:
        return self.image.read_aloud()[0]

    @cached_property
    def observed(self) -> tuple[Array, Observation]:
        return self.case.observe(self.clean, self.seed)

    @property
    def title(self) -> str:
        return f"{self.image.title}, {axis_value(vars(self.case), 'case')}"

    def cell(self, settings: Settings) -> str:
        return describe(vars(self.case) | {"image": self.image.name, "seed": self.seed}, settings)

    def solve(self, method: Method, settings: Settings) -> Outcome:
        with working_on(self.cell(settings)):
            return evaluate(self.clean, self.case, self.seed, method, settings)


def side_by_side(scene: Scene, restored: Sequence[tuple[str, Array]]) -> Figure:
    truth, observation = scene.observed
    panels = [
        (name + "\n{psnr:.2f} dB / {ssim:.4f}".format(**score(truth, observation, image)), image)
        for name, image in [("Degraded", degraded(observation)), *restored]
    ]
    return drawing.comparison([("Clean", truth), *panels], scene.title)


def decay(images: Sequence[CleanImage]) -> Figure:
    series = {}
    for image in images:
        planes = np.ascontiguousarray(to_planes(image.read_aloud()[0]), np.float32)
        sizes = np.sort(
            np.abs(Framelet(planes.shape).analyse(planes)[..., : planes.shape[2]]), axis=None
        )[::-1]
        shares = np.linspace(0, 0.99, 1000)
        series[image.title] = (
            100 * shares,
            np.maximum(sizes[(shares * len(sizes)).astype(int)], 1e-3),
        )
    title = "Sorted framelet coefficients; the first ninth are the low-pass band"
    return drawing.curves(series, "rank (%)", "magnitude", title, log_y=True)


def sweep(scene: Scene, method: Method, settings: Settings, advance: Callable[[], None]) -> Figure:
    if not {"lam", "nu"} <= set(method.parameters):
        raise InputError(f"{method.name} has no λ and ν to sweep; try nonlocal-mdal")
    centre = method.complete(scene.observed[1], settings)
    lams, nus = (
        [
            float(centre[name] or 0) * factor
            for factor in np.geomspace(1 / reach, reach, SWEEP_POINTS).tolist()
        ]
        for name, reach in (("lam", 4), ("nu", 8))
    )
    scores = {name: np.empty((SWEEP_POINTS, SWEEP_POINTS)) for name in ("PSNR", "SSIM")}
    for row, column in np.ndindex(SWEEP_POINTS, SWEEP_POINTS):
        record = scene.solve(method, settings | {"lam": lams[column], "nu": nus[row]}).record
        for name, values in scores.items():
            values[row, column] = record[name.lower()]
        advance()
    return drawing.heat_maps(
        lams, nus, scores, f"{method.title} on {scene.title}; the stars are tuned on the truth"
    )


def stages(scene: Scene, method: Method, settings: Settings) -> Figure:
    outcome = scene.solve(method, settings)
    images = map(outcome.observation.to_image, outcome.result.stages or [outcome.result.planes])
    return side_by_side(
        scene, [(f"{method.title}, stage {n}", clipped(image)) for n, image in enumerate(images, 1)]
    )


def convergence(scene: Scene, methods: Sequence[tuple[Method, Settings]]) -> Figure:
    truth, observation = scene.observed

    def history(method: Method, settings: Settings) -> tuple[Array, Array]:
        scores: list[float] = []

        def watch(planes: Array) -> None:
            scores.append(psnr(truth, clipped(observation.to_image(planes)), data_range=PEAK))

        with working_on(scene.cell(settings)):
            result = method.run(observation, settings, truth, watch)
            method.image(observation, result)  # fails where a cell would
        if not scores:
            watch(result.planes)
        return np.arange(1, len(scores) + 1), np.array(scores)

    series = {method.title: history(method, settings) for method, settings in methods}
    figure = drawing.curves(series, "iteration", "PSNR (dB)", scene.title)
    worst = min(scores[-1] for _, scores in series.values())
    if np.isfinite(worst):
        figure.axes[0].set_ylim(bottom=worst - 3)  # the first iterates would flatten the rest
    return figure
