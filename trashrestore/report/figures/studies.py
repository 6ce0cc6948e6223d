"""Figures from experiments that are run for them."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from trashrestore.base.aliases import Array, Settings, Value
from trashrestore.base.axes import to_planes
from trashrestore.bench.cases import facts
from trashrestore.bench.run.cell import Outcome, describe, evaluate
from trashrestore.bench.run.trial import Trial
from trashrestore.errors import working_on
from trashrestore.io.datasets import CleanImage
from trashrestore.priors.framelet import Framelet
from trashrestore.report import notes
from trashrestore.report.axes import case_name
from trashrestore.report.figures import panels, plots
from trashrestore.report.figures.sheet import Sheet
from trashrestore.report.results import METRICS
from trashrestore.solving.method import Method

Chosen = tuple[Method, Settings]


@dataclass(frozen=True)
class Scene:
    """A trial, with the image that it is of."""

    image: CleanImage
    trial: Trial

    @cached_property
    def _facts(self) -> dict[str, object]:
        return facts(self.trial.case) | {"image": self.image.name, "seed": self.trial.seed}

    def titled(self, sheet: Sheet, methods: Sequence[Method], start: str = "") -> Sheet:
        title = f"{start}{self.image.title}, {case_name(self._facts)}"
        said = [notes.ORACLE] * any(method.oracle for method in methods)
        said += [notes.TRAINING] * any(method.network for method in methods)
        said += ["The picture is a stand-in."] * (self.image.stand_in and sheet.title is not None)
        return sheet.with_footer(
            notes.figure_caption(title, [self._facts | vars(self.trial.scoring)]), *said
        )

    def cell(self, settings: Settings) -> str:
        return describe(self._facts, settings)

    def solve(self, method: Method, settings: Settings, with_history: bool = False) -> Outcome:
        with working_on(self.cell(settings)):
            return evaluate(self.trial, method, settings, with_history=with_history)

    def beside(self, restored: Sequence[tuple[str, Array]]) -> list[tuple[str, Array]]:
        """The panels of a comparison."""
        trial, shown = self.trial, [("Degraded", self.trial.degraded), *restored]
        scored = [(panels.caption(name, trial.score(image)[0]), image) for name, image in shown]
        return [("Clean", trial.truth), *scored]


def decay(images: Sequence[CleanImage], sheet: Sheet) -> Figure:
    series = {}
    for image in images:
        planes = np.ascontiguousarray(to_planes(image.read_and_warn()[0]), np.float32)
        sizes = np.sort(
            np.abs(Framelet(planes.shape).analyse(planes)[..., : planes.shape[2]]), axis=None
        )[::-1]
        shares = np.linspace(0, 0.99, 1000)
        series[image.title] = (
            100 * shares,
            np.maximum(sizes[(shares * len(sizes)).astype(int)], 1e-3),
        )
    title = "Sorted framelet coefficients; the first ninth are the low-pass band"
    return plots.decay(series, sheet.with_footer(title))


def sweep(
    scene: Scene,
    chosen: Chosen,
    values: Mapping[str, list[Value]],
    sheet: Sheet,
    advance: Callable[[], None],
) -> Figure:
    method, settings = chosen
    records = []
    for point in itertools.product(*values.values()):
        records.append(scene.solve(method, settings | dict(zip(values, point, strict=True))).record)
        advance()
    shape = [len(each) for each in values.values()]
    scores = {METRICS[n]: np.reshape([r[n] for r in records], shape) for n in ("psnr", "ssim")}
    return plots.sweep(values, scores, scene.titled(sheet, [method], f"{method.heading} on "))


def stages(scene: Scene, method: Method, settings: Settings) -> list[tuple[str, Array]]:
    solved = scene.solve(method, settings).solved
    images = enumerate(solved.stages or [solved.image], 1)
    return [(f"{method.heading}, stage {number}", image) for number, image in images]


def convergence(scene: Scene, methods: Sequence[Chosen], sheet: Sheet) -> Figure:
    records = {
        m.heading: scene.solve(m, settings, with_history=True).record for m, settings in methods
    }
    runs = {title: (record["history"], record["psnr"]) for title, record in records.items()}
    return plots.convergence(runs, scene.titled(sheet, [method for method, _ in methods]))
