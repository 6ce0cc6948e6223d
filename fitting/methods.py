"""Fit the laws that give methods their defaults, and print them for the methods' modules.

    python fitting/methods.py [METHOD...] [--rounds N] [--set NAME=VALUE...] [--only NAME...]

It starts from the laws in the package and raises the mean PSNR over the problems below. A round
moves each parameter up and down on each problem, which gives PSNR's slope and curvature in its
logarithm. A law's logarithm is linear in its constants, so Newton's step is a least-squares fit.
"""

import argparse
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np

from trashrestore import kernel, psnr
from trashrestore.base.axes import from_planes
from trashrestore.base.machine import cores
from trashrestore.bench.tuning import scale_parameter
from trashrestore.io.datasets import CleanImage
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.observation import Observation
from trashrestore.physics.tone import decode_srgb
from trashrestore.solving.features import PowerLaw, ProblemFeatures

# None is in Set12 or Set3C, nor among the six scenes of gb82 that deblur is reported on.
IMAGES = ["camera", "astronaut", "coffee", "zebra2", "brick", "chelsea", "gb82/mies"]
CASES = [
    ("I", 1), ("I", 3.5), ("II", 0.5), ("II", 1.4), ("II", 5), ("III", 0.15), ("III", 0.55),
    ("III", 3), ("IV", 2), ("IV", 4), ("IV", 12), ("levin:1", 2.55), ("levin:2", 7.65),
    ("levin:3", 1), ("levin:4", 2.55), ("levin:6", 2.55), ("levin:7", 7.65), ("levin:8", 5),
    ("disk:4", 2), ("rational:15", 2), ("binomial:5", 7), ("gaussian:0.6", 8), ("none", 20),
]  # fmt: skip
SIDE, CROPS_PER_CASE = 144, 3
COLOUR_IMAGES, COLOUR_SIDE = ["astronaut", "coffee", "gb82/mies", "gb82/path", "gb82/sumac"], 400
POWERS = ["sigma", "resolved", "energy", "mildness", "channels"]
PROBE = 1.25  # the factor by which a parameter is moved
LEAST_CURVATURE = 0.1  # dB; it keeps the step short where PSNR is flat


def problem(clean, blur, sigma, seed):
    blurred = Simulation(kernel(blur), sigma).degrade(clean, seed).pixels
    return clean, Observation.of(blurred, kernel(blur), sigma)


def problems():
    draws, greys = np.random.default_rng(0), []
    for name in IMAGES:
        grey = np.atleast_3d(CleanImage(name).load()).mean(axis=2)
        height, width = (side // 2 for side in grey.shape)
        # Halved too, since the field's test images have detail in every pixel.
        greys += [grey, grey[: 2 * height, : 2 * width].reshape(height, 2, width, 2).mean((1, 3))]
    for (blur, sigma), grey in zip(CASES * CROPS_PER_CASE, itertools.cycle(greys)):
        corners = draws.integers(np.array(grey.shape) - SIDE + 1, size=(4, 2))
        crops = [grey[top : top + SIDE, left : left + SIDE] for top, left in corners]
        crop = max(crops, key=lambda each: abs(np.diff(each)).mean())  # not an empty sky
        yield problem(crop, blur, sigma, int(draws.integers(2**31)))


def colour_problems():
    """In light, and as large as a tile, as deblur meets them."""
    for (blur, sigma), name in zip(CASES[1::2], itertools.cycle(COLOUR_IMAGES)):
        light = 255 * decode_srgb(CleanImage(name).load()[:COLOUR_SIDE, :COLOUR_SIDE] / 255)
        yield problem(light, blur, sigma, 0)


class Fit:
    def __init__(self, method, fixed, problems):
        self.method, self.fixed, self.problems = method, fixed, problems
        self.all_features = [ProblemFeatures.of(seen) for _, seen in self.problems]

    def scores(self, laws, moved=None, factor=1.0):
        def score(problem, features):
            (truth, seen), method = problem, self.method
            settings = {
                name: scale_parameter(
                    method, name, law.at(features), factor if name == moved else 1
                )
                for name, law in laws.items()
            }
            result = from_planes(
                method.restored(seen, method.run(seen, settings | self.fixed, truth))
            )
            return psnr(truth, result.clip(0, 255), data_range=255)

        with ThreadPoolExecutor(cores()) as pool:
            return np.array(list(pool.map(score, self.problems, self.all_features)))

    def newton_step(self, laws, name, here):
        """The change in a law's powers, and in the logarithm of its scale."""
        up, down = (self.scores(laws, name, factor) for factor in (PROBE, 1 / PROBE))
        slope = (up - down) / (2 * np.log(PROBE))
        curvature = np.maximum((2 * here - up - down) / np.log(PROBE) ** 2, LEAST_CURVATURE)
        powers = [key for key in POWERS if getattr(laws[name], key)]
        terms = np.log(
            [[np.e, *(getattr(features, key) for key in powers)] for features in self.all_features]
        )
        step = np.linalg.solve(terms.T @ (curvature[:, None] * terms), terms.T @ slope)
        return dict(zip(["scale", *powers], step, strict=True))

    def round(self, laws, here, only=()):
        for name in only or laws:
            step, law = self.newton_step(laws, name, here), asdict(laws[name])
            for length in (1.3, 0.5):  # overshooting speeds the walk along a ridge
                moved = law | {key: round(law[key] + length * step[key], 3) for key in step}
                moved["scale"] = float(f"{law['scale'] * np.exp(length * step['scale']):.3g}")
                tried = laws | {name: PowerLaw(**moved)}
                if (there := self.scores(tried)).mean() > here.mean():
                    laws, here = tried, there
                    break
        return laws, here


def as_code(law):
    powers = [f"{key}={value:g}" for key, value in asdict(law).items() if value and key != "scale"]
    return f"PowerLaw({', '.join([f'{law.scale:g}', *powers])})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("methods", nargs="*", default=list(BUILT_IN))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--set", nargs="*", default=[], help="parameters to hold fixed")
    parser.add_argument("--only", nargs="*", default=[], help="the laws to fit, in this order")
    given = parser.parse_args()
    for method in map(BUILT_IN.__getitem__, given.methods):
        in_colour = any(law.channels for law in method.laws.values())
        batch = [*problems(), *(colour_problems() if in_colour else ())]
        fit = Fit(method, method.parse(dict(each.split("=") for each in given.set)), batch)
        laws = {name: law for name, law in method.laws.items() if name not in fit.fixed}
        scores = fit.scores(laws)
        print(f"{method.name}: {scores.mean():.3f} dB with the package's laws", flush=True)
        for index in range(given.rounds):
            laws, scores = fit.round(laws, scores, given.only)
            print(f"{method.name}: {scores.mean():.3f} dB after round {index + 1}")
            for name, law in laws.items():
                print(f'    "{name}": {as_code(law)},', flush=True)


if __name__ == "__main__":
    main()
