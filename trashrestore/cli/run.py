"""``restore run``."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from trashrestore.cli import console, options
from trashrestore.errors import InputError, working_on

if TYPE_CHECKING:
    from trashrestore.aliases import Array
    from trashrestore.io.images import Picture


def _as_saved(path: Path, image: "Array") -> "Picture":
    from trashrestore.io.images import Picture, to_bytes
    from trashrestore.io.images.formats import BY_SUFFIX, FITS, NPY

    exact = BY_SUFFIX[path.suffix.lower()] in (NPY, FITS)
    return Picture(image.astype(float) if exact else to_bytes(image))


def run(
    image: options.Image,
    blur: options.Blur,
    sigma: options.Sigma = None,
    method: options.MethodName = "proposed",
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
    seed: options.Seed = "matlab",
    bsnr: options.Bsnr = None,
    boundary: options.Boundary = "periodic",
    missing: options.Missing = "0",
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "-o",
            metavar="FILE",
            help="Save the result; .npy and FITS hold the floats that were scored.",
        ),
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
    """
    from trashrestore.bench import tuning
    from trashrestore.bench.run import cell
    from trashrestore.io.files import check_output, locate
    from trashrestore.io.images import SUFFIXES, check_format, write_picture
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.io.tabular import json_text
    from trashrestore.physics.noise import parse_seed
    from trashrestore.solvers.registry import find_method

    chosen = find_method(method)
    settings = chosen.parse(options.assignments(assignments, lam=lam, nu=nu, rho=rho))
    search = tuning.require_some(chosen, tuning.searched(chosen, settings)) if tune else ()
    case, stream = options.one_case(blur, sigma, bsnr, boundary, missing), parse_seed(seed)
    source = options.one_image(image, data_range)
    outputs = [path for path in (out, save_degraded, figure) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("two outputs have the same path")
    for path in outputs:
        suffixes = (".png", ".pdf", ".svg") if path is figure else SUFFIXES
        check_output(path, suffixes, [locate(image), KernelFile.named_by(blur).path])
    clean, scale = source.read_aloud()
    for path in filter(None, (out, save_degraded)):
        check_format(path, _as_saved(path, clean))

    console.announce_compilation()
    with (
        working_on(cell.describe(vars(case) | {"image": source.name, "seed": stream}, settings)),
        redirect_stdout(sys.stderr),
        console.meter("Solves tried") if tune else nullcontext() as meter,
    ):
        outcome = cell.evaluate(
            clean, case, stream, chosen, settings, search, meter.advance if meter else None
        )
    for saved, pixels in ((out, outcome.image), (save_degraded, outcome.observation.image)):
        if saved:
            write_picture(saved, _as_saved(saved, pixels))
    title = chosen.title + (", tuned on the clean image" if tune else "")
    if figure:
        from trashrestore.report.figures import drawing, studies

        drawing.save(
            studies.side_by_side(studies.Scene(source, case, stream), [(title, outcome.image)]),
            figure,
        )

    record = outcome.record
    if as_json:
        about = {
            "image": source.name, "stand_in": source.stand_in, "blur": case.blur,
            "sigma": outcome.observation.sigma, "boundary": case.boundary, "missing": case.missing,
            "method": chosen.name, "seed": stream, "tuned": tune,
            "data_range": scale.white, "data_range_from": scale.source,
        }  # fmt: skip
        print(json_text(about | record))
        return
    print(f"{source.title}, blur {case.blur}, σ = {outcome.observation.sigma:.4g}: {title}")
    print(
        f"PSNR {record['psnr']:.2f} dB (input {record['input_psnr']:.2f}, "
        f"ISNR {record['isnr']:.2f}), "
        f"SSIM {record['ssim']:.4f}"
    )
    print(
        f"{record['iterations']} iterations in {record['seconds']:.2f} s; "
        f"stopped: {record['stopped']}"
    )
    print(" ".join(f"{name}={value}" for name, value in record["params"].items()))
