"""Figures from experiments that are run for them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure

from trashrestore.base import console
from trashrestore.base.aliases import Array, Settings
from trashrestore.base.axes import is_volume, to_planes
from trashrestore.bench.cases import facts
from trashrestore.bench.run.cell import Outcome, complete, describe, evaluate
from trashrestore.bench.run.trial import Trial
from trashrestore.bench.store.pictures import as_picture
from trashrestore.errors import InputError, working_on
from trashrestore.io.datasets import CleanImage
from trashrestore.priors.framelet import Framelet
from trashrestore.report import notes
from trashrestore.report.axes import case_name
from trashrestore.report.figures import panels, plots
from trashrestore.report.figures.sheet import Sheet
from trashrestore.report.figures.sweep_values import sweep_values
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
        """Return the sheet with a footer that names the trial and qualifies these methods."""
        title = f"{start}{self.image.title}, {case_name(self._facts)}"
        said = [notes.ORACLE] * any(method.oracle for method in methods)
        said += [notes.TRAINING] * any(method.is_trained for method in methods)
        said += ["The picture is a stand-in."] * (self.image.stand_in and sheet.title is not None)
        row = self._facts | vars(self.trial.scoring)
        return sheet.with_footer(notes.figure_caption(title, [row]), *said)

    def solve(self, method: Method, settings: Settings, with_history: bool = False) -> Outcome:
        """Restore and score the trial, and name the cell in any failure."""
        with working_on(describe(self._facts, settings)):
            return evaluate(self.trial, method, settings, with_history=with_history)

    def strip(self, restored: list[tuple[str, Array]], box: panels.Box | None) -> panels.Strip:
        """Return titled results, with their scores, after the clean and the degraded image."""
        trial, shown = self.trial, [("Degraded", self.trial.degraded), *restored]
        assert trial.truth is not None
        scored = [(panels.caption(name, trial.score(image)[0]), image) for name, image in shown]
        every = [("Clean", trial.truth), *scored]
        return panels.Strip([(name, as_picture(image)) for name, image in every], box)


def decay(images: Sequence[CleanImage], sheet: Sheet) -> Figure:
    """Plot the sorted magnitudes of each image's framelet coefficients."""
    series = {}
    for image in images:
        if is_volume((clean := image.read_and_warn()[0]).shape):
            raise InputError(f"decay is drawn for pictures, but {image.name} is a stack")
        planes = np.ascontiguousarray(to_planes(clean), np.float32)
        coefficients = Framelet(planes.shape).analyse(planes)[..., : planes.shape[2]]
        sizes, shares = np.sort(np.abs(coefficients), axis=None)[::-1], np.linspace(0, 0.99, 1000)
        quantiles = sizes[(shares * len(sizes)).astype(int)]
        series[image.title] = 100 * shares, np.maximum(quantiles, 1e-3)
    title = "Sorted framelet coefficients; the first ninth are the low-pass band"
    return plots.decay(series, sheet.with_footer(title))


def sweep(scene: Scene, method: Method, fixed: Settings, params: list[str], sheet: Sheet) -> Figure:
    """Solve over a grid of one or two parameters, named as by ``--param``, and plot the scores."""
    values = sweep_values(method, complete(scene.trial, method, fixed), params)
    shape, records = [len(each) for each in values.values()], []
    with console.meter("Solves", math.prod(shape)) as meter:
        for point in itertools.product(*values.values()):
            settings = fixed | dict(zip(values, point, strict=True))
            records.append(scene.solve(method, settings).record)
            meter.advance()
    scores = {METRICS[n]: np.reshape([r[n] for r in records], shape) for n in ("psnr", "ssim")}
    return plots.sweep(values, scores, scene.titled(sheet, [method], f"{method.heading} on "))


def convergence(scene: Scene, methods: Sequence[Chosen], sheet: Sheet) -> Figure:
    """Solve with each method, and plot its PSNR against the iteration."""
    records = {m.heading: scene.solve(m, fixed, with_history=True).record for m, fixed in methods}
    runs = {title: (record["history"], record["psnr"]) for title, record in records.items()}
    return plots.convergence(runs, scene.titled(sheet, [method for method, _ in methods]))


def results(scene: Scene, methods: Sequence[Chosen], by_stage: bool) -> list[tuple[str, Array]]:
    """Return each method's titled result or, ``by_stage``, the first one's after each stage."""
    if not by_stage:
        return [(m.heading, scene.solve(m, settings).solved.image) for m, settings in methods]
    method, settings = methods[0]
    solved = scene.solve(method, settings).solved
    images = enumerate(solved.stages or [solved.image], 1)
    return [(f"{method.heading}, stage {number}", image) for number, image in images]
