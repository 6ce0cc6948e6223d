"""``restore run``."""

import math
import os
import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from trashrestore.base import console, words
from trashrestore.cli import options
from trashrestore.errors import InputError, working_on

if TYPE_CHECKING:
    from trashrestore.base.aliases import Array
    from trashrestore.io.images import Picture

_METHOD = "proposed"


def _as_saved(path: Path, image: "Array") -> "Picture":
    from trashrestore.base.scale import to_bytes
    from trashrestore.io.images import Picture
    from trashrestore.io.images.formats import BY_SUFFIX, FITS, NPY

    exact = BY_SUFFIX[path.suffix.lower()] in (NPY, FITS)
    return Picture(image.astype(float) if exact else to_bytes(image))


def _print(image: str, method: str, row: dict[str, Any], own: dict[str, float]) -> None:
    from trashrestore.bench.cases import extras_as_typed
    from trashrestore.report import notes
    from trashrestore.solving.stopping import DIRECT

    noise = f"{row['photons']:g} photons" if row["photons"] else f"σ = {row['sigma']:.4g}"
    extras = extras_as_typed(row)
    extras += [f"σ estimated as {row['estimated_sigma']:.3g}"] if "estimated_sigma" in row else []
    print(f"{', '.join([image, 'blur ' + row['blur'], noise, *extras])}: {method}")
    print(
        f"PSNR {row['psnr']:.2f} dB (input {row['input_psnr']:.2f}, ISNR {row['isnr']:.2f}), "
        f"SSIM {row['ssim']:.4f}" + "".join(f", {name} {value:.6g}" for name, value in own.items())
    )
    if "error_ratio" in row:
        print(
            f"Error ratio {row['error_ratio']:.2f}: "
            f"{row['true_kernel_psnr']:.2f} dB with the true kernel"
        )
    if row["iterations"] and row["stopped"] != DIRECT:
        steps = words.counted(row["iterations"], "iteration")
        print(f"{steps} in {row['seconds']:.2f} s; stopped: {row['stopped']}")
    elif not math.isnan(row["seconds"]):
        print(f"Solved in {row['seconds']:.3g} s")
    print(" ".join(f"{name}={value}" for name, value in row["params"].items()))
    for note in notes.unusual_scoring([row]):
        print(note)


def run(
    image: Annotated[
        str,
        Argument(
            metavar="IMAGE", help="A clean image: a file, or a name from 'restore data list'."
        ),
    ],
    blur: Annotated[str, Option(metavar="B", help=options.BLURS)],
    sigma: Annotated[
        str | None,
        Option(
            metavar="S",
            help="The noise's std on the 0-255 scale, such as 3, 'sqrt(2)', 1% or 2.55/255.",
        ),
    ] = None,
    method: Annotated[str | None, options.method(_METHOD)] = None,
    lam: Annotated[str | None, Option("--lam", "--lambda", metavar="L", help="Set λ.")] = None,
    nu: Annotated[str | None, Option("--nu", metavar="N", help="Set ν.")] = None,
    rho: Annotated[str | None, Option("--rho", metavar="R", help="Set ρ.")] = None,
    assignments: options.Assignments = None,
    tune: Annotated[
        bool,
        Option(
            "--tune",
            help="Search the parameters that are not set, for the best PSNR "
            "against the clean image.",
        ),
    ] = False,
    seed: Annotated[str, Option(metavar="N|matlab", help="The noise stream.")] = "matlab",
    bsnr: Annotated[
        str | None, Option(metavar="DB", help="The noise as a BSNR, in place of --sigma.")
    ] = None,
    boundary: options.Boundary = None,
    missing: options.Missing = None,
    quantise: Annotated[
        bool, Option("--quantise", "--quantize", help="Round and clip the observation to 8 bits.")
    ] = False,
    photons: Annotated[
        str | None,
        Option(metavar="N", help="Poisson noise with N photons at white, in place of --sigma."),
    ] = None,
    camera: Annotated[
        bool,
        Option(
            "--camera", help="With --photons: blur in light, then a Bayer sensor and 8-bit sRGB."
        ),
    ] = False,
    jpeg: Annotated[str | None, Option(metavar="QUALITY", help="The camera saves a JPEG.")] = None,
    contrast: Annotated[
        str | None, Option(metavar="X", help="The camera's S-curve, from 0 to 1.")
    ] = None,
    grain: Annotated[
        str | None, Option(metavar="S", help="The std of its noise that is wider than a pixel.")
    ] = None,
    banding: Annotated[
        str | None, Option(metavar="S", help="The std of an offset in each of its rows.")
    ] = None,
    sharpening: Annotated[
        str | None, Option(metavar="X", help="The amount of its unsharp mask.")
    ] = None,
    outliers: Annotated[
        str | None, Option(metavar="SHARE", help="Its pixels that are stuck at black or white.")
    ] = None,
    assumed: Annotated[
        str | None,
        Option(
            metavar="B",
            help="Tell the method this blur, in place of the true one; auto or FILE.py:F "
            "estimates it from the picture.",
        ),
    ] = None,
    channel: Annotated[str, Option(metavar="rgb|y", help="y scores luma alone.")] = "rgb",
    shave: Annotated[
        str | None,
        Option(metavar="PIXELS", help="Score without this border.  [default: 0; if blind, 20]"),
    ] = None,
    rounded: Annotated[
        bool, Option("--round", help="Round the result to 8 bits to score it.")
    ] = False,
    align: Annotated[
        str | None,
        Option(
            metavar="PIXELS|homography",
            help="Score at the best shift up to this, or as RealBlur does.  "
            "[default: 0; if blind, 10]",
        ),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        Option(
            "--metric",
            metavar="NAME",
            help="Also score with ms-ssim, lpips, lpips-vgg, dists, ssim-3d, pyiqa:NAME or "
            "FILE.py:F. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None, options.out("FILE", "Save the result; .npy and FITS hold its floats.")
    ] = None,
    save_degraded: Annotated[
        Path | None, Option(metavar="FILE", help="Save the observation.")
    ] = None,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the comparison, as PNG, PDF or SVG.")
    ] = None,
    data_range: options.DataRange = None,
    as_json: options.Json = False,
    traceback: options.Traceback = False,
) -> None:
    """Degrade a clean image, restore it and score it.

    \b
    Examples:
      restore run camera --blur IV --sigma 3 -o restored.png
      restore run cameraman --blur II --sigma 'sqrt(2)' --method mdal --tune
      restore run photo.png --blur gaussian:2 --sigma 1 --set stages=2 --figure compare.pdf
      restore run astronaut --blur disk:4 --sigma 1% --channel y --shave 4 --round
      restore run astronaut --blur IV --photons 4000 --camera --jpeg 92
      restore run camera --blur levin:2 --sigma 1% --assumed auto --method hybrid-fast
    """
    from trashrestore.bench import cases, tuning
    from trashrestore.bench.estimators import Estimator, names_estimator
    from trashrestore.bench.methods import find_method
    from trashrestore.bench.own_metric import OwnMetric, measure_all
    from trashrestore.bench.run import cell
    from trashrestore.bench.run.trial import Trial
    from trashrestore.bench.scoring import BLIND_SCORING, SCORING_KEYS, Scoring
    from trashrestore.compiled.jit import announce_first_compilation
    from trashrestore.inputs.stack_psf import parse_any_blur
    from trashrestore.io.images import SUFFIXES, check_format, write_picture
    from trashrestore.io.outputs import check_output
    from trashrestore.io.stacks.volumes import VOLUME_SUFFIXES, write_volume
    from trashrestore.io.tabular import json_text
    from trashrestore.photo.defaults import STACK_METHOD
    from trashrestore.physics.noise import parse_seed
    from trashrestore.plugins.own_denoiser import configure

    estimator = Estimator.of(assumed) if assumed and names_estimator(assumed) else None
    given = estimator or (None if assumed is None else parse_any_blur(assumed))
    case = options.one_case(
        blur, given, sigma=sigma, bsnr=bsnr, photons=photons, boundary=boundary, missing=missing,
        quantise="true" if quantise else None, camera="true" if camera else None, jpeg=jpeg,
        contrast=contrast, grain=grain, banding=banding, sharpening=sharpening, outliers=outliers,
    )  # fmt: skip
    usual = STACK_METHOD if case.is_for_stacks else _METHOD
    chosen, settings = configure(
        find_method(usual if method is None else method),
        options.assignments(assignments, lam=lam, nu=nu, rho=rho),
    )
    search = tuning.require_some(chosen, tuning.searched(chosen, settings)) if tune else ()
    cases.check_method(chosen, case)
    typed = {"channel": channel, "shave": shave, "round": str(rounded), "align": align}
    keys = {key: SCORING_KEYS[key](text) for key, text in typed.items() if text is not None}
    scoring = (BLIND_SCORING if estimator else Scoring()).with_keys(keys)
    stream, own = parse_seed(seed), [OwnMetric.of(text) for text in metrics or ()]
    for metric in own:
        metric.check_ready()
    source = options.one_image(image, data_range)
    outputs = [path for path in (out, save_degraded, figure) if path]
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise InputError("two outputs have the same path")
    for path in outputs:
        formats = VOLUME_SUFFIXES if case.is_for_stacks else SUFFIXES
        suffixes = (".png", ".pdf", ".svg") if path is figure else formats
        check_output(path, suffixes, options.inputs_of([source], blur, assumed))
    clean, scale = source.read_and_warn()
    trial = Trial(clean, case, stream, scoring)
    trial.check(source.name)
    for path in filter(None, () if case.is_for_stacks else (out, save_degraded)):
        check_format(path, _as_saved(path, clean))
    about = cases.facts(case) | vars(scoring) | {
        "image": source.name, "stand_in": source.stand_in, "dataset": source.dataset,
        "method": chosen.name, "seed": stream, "tuned": tune, "trained": chosen.is_trained,
        "data_range": scale.white, "data_range_from": scale.source,
    }  # fmt: skip

    announce_first_compilation()
    with (
        working_on(cell.describe(about, settings)),
        redirect_stdout(sys.stderr),
        console.meter("Solves tried") if tune else nullcontext() as meter,
    ):
        if estimator and not chosen.kernel_free:
            trial = trial.with_estimate(trial.estimate_kernel(), chosen)
        outcome = cell.evaluate(trial, chosen, settings, search, meter.advance if meter else None)
        measured = measure_all(own, outcome.pair).get("metrics", {})
    for saved, pixels in ((out, outcome.solved.image), (save_degraded, trial.observation.image)):
        if saved and case.is_for_stacks:
            write_volume(saved, pixels)
        elif saved:
            write_picture(saved, _as_saved(saved, pixels))
    title = chosen.heading + (", tuned on the clean image" if tune else "")
    if figure:
        from trashrestore.report.figures import panels, sheet, studies

        scene = studies.Scene(source, trial)
        page = scene.titled(sheet.Sheet(), [chosen])
        panels.save_comparison([scene.strip([(title, outcome.solved.image)], None)], page, figure)

    if case.simulation and bsnr is not None:
        about["sigma"] = case.simulation.sigma_of(clean)
    if as_json:
        print(json_text(about | outcome.record | measured))
    else:
        _print(source.title, title, about | outcome.record, measured)
