"""The one decision: how likely a kernel is to improve a picture, and if it is not, why."""

import itertools
from collections.abc import Sequence
from enum import Enum

import scipy.special

from trashrestore.base.aliases import Array
from trashrestore.base.machine import in_threads
from trashrestore.blind.candidates import Candidate
from trashrestore.blind.features import Features, across_parts, agreement, in_part
from trashrestore.blind.network import fitted
from trashrestore.blind.scene import Scene
from trashrestore.blind.scoring import Scored
from trashrestore.blind.sharpness import is_flat

_DIVISIBLE = 160  # pixels


class Verdict(Enum):
    """Each value follows the picture's name in a sentence."""

    BLURRED = "is blurred"
    SHARP = "is already sharp, at least in part"
    FLAT = "has too little detail for any kernel to be trusted"
    SMALL = "is too small for any kernel to be trusted"
    VARIES = "has blur that varies across it, so no one kernel can be trusted"
    UNSURE = "shows no kernel that can be trusted"

    def advice(self, as_flags: bool) -> str:
        """Return any clause on what to try, in the terms of the command or of Python."""
        at, size = ("--psf at:X,Y", "--psf-size") if as_flags else ('psf="at:X,Y"', "psf_size")
        advice = {
            Verdict.VARIES: "; try a crop of the part that matters",
            Verdict.UNSURE: f"; try {at} on a light's streak, or a {size} just above the blur's",
        }
        return advice.get(self, "")


OUTCOMES = (Verdict.BLURRED, Verdict.SHARP, Verdict.VARIES, Verdict.UNSURE)  # the network's outputs


def quarters(scene: Scene) -> list[Scene]:
    """Return the parts of a picture in which its kernel is checked. A small one is one part."""
    halves = [
        (slice(0, n // 2), slice(n // 2, n)) if n >= _DIVISIBLE else (slice(n),)
        for n in scene.shape
    ]
    return [scene[rows, columns] for rows, columns in itertools.product(*halves)]


def grounds(
    best: Scored, found: Sequence[Candidate], parts: Sequence[Scene], threads: int | None
) -> Features:
    """Return what the decision rests on. ``parts`` span the picture, as it is stored."""
    parts = [part for part in parts if not is_flat(part)] or parts
    measured = in_threads(lambda part: in_part(part, best.candidate.psf), parts, threads)
    others = agreement(best.candidate, found)
    return best.features | others | across_parts(measured) | {"score": best.score}


def verdict_of(chances: Array) -> Verdict:
    """Return the verdict for the probabilities of ``OUTCOMES``.

    A kernel is used if it is more likely than not to help. Otherwise the likeliest reason is given;
    but "sharp", which leaves the user nothing to try, must outweigh the other two together.
    """
    if chances[0] > 0.5:
        return Verdict.BLURRED
    _, sharp, varies, unsure = chances
    if sharp > varies + unsure:
        return Verdict.SHARP
    return Verdict.VARIES if varies > max(sharp, unsure) else Verdict.UNSURE


def decide(features: Features) -> tuple[Verdict, float]:
    """Return the verdict, and the probability that the kernel improves the picture."""
    chances = scipy.special.softmax(fitted("decision")([features])[0])
    return verdict_of(chances), float(chances[0])
