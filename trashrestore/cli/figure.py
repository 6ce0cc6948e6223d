"""``restore figure``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trashrestore.cli import console, options
from trashrestore.errors import InputError

_METHODS = {
    "decay": [],
    "sweep": ["nonlocal-mdal"],
    "stages": ["proposed"],
    "compare": ["nonlocal-tv", "split-bregman", "mdal", "nonlocal-mdal", "proposed", "oracle"],
    "convergence": ["split-bregman", "mdal", "nonlocal-mdal", "proposed"],
}


def figure(
    kind: Annotated[
        str, Argument(metavar="KIND", help="decay, sweep, stages, compare or convergence.")
    ],
    images: Annotated[
        list[str], Argument(metavar="IMAGE...", help="A clean image; decay takes several.")
    ],
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A .png, .pdf or .svg.")],
    blur: options.Blur = "IV",
    sigma: options.Sigma = "4",
    methods: Annotated[
        list[str] | None,
        Option(
            "--method",
            "-m",
            metavar="M",
            help="Repeatable for compare and convergence.  [default: the paper's]",
        ),
    ] = None,
    assignments: options.Assignments = None,
    seed: options.Seed = "matlab",
    boundary: options.Boundary = "periodic",
    missing: options.Missing = "0",
    data_range: options.DataRange = None,
    traceback: options.Traceback = False,
) -> None:
    """Draw one of the paper's kinds of figure.

    \b
    decay        sorted framelet coefficients
    sweep        PSNR and SSIM over λ and ν
    stages       a method's result after each stage
    compare      methods side by side, with zooms
    convergence  PSNR against iteration

    \b
    Examples:
      restore figure decay camera coins moon -o decay.pdf
      restore figure sweep cameraman --blur I --sigma 3 -o sweep.png
      restore figure compare camera -m proposed -m idd-bm3d -o compare.png
    """
    from trashrestore import words
    from trashrestore.io.files import check_output, locate
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.physics.noise import parse_seed
    from trashrestore.report.figures import drawing, studies
    from trashrestore.solvers.registry import find_method

    kind = words.choose(kind, _METHODS, "kind of figure")
    check_output(out, drawing.SUFFIXES, [*map(locate, images), KernelFile.named_by(blur).path])
    console.announce_compilation()
    if kind == "decay":
        found = [image for text in images for image in options.clean_images(text, data_range)]
        drawing.save(studies.decay(found), out)
        return
    given = options.assignments(assignments)
    chosen = [
        (method, method.parse(given)) for method in map(find_method, methods or _METHODS[kind])
    ]
    if len(images) > 1 or (len(chosen) > 1 and kind in ("sweep", "stages")):
        raise InputError(f"{kind} takes one {'image' if len(images) > 1 else 'method'}")
    case = options.one_case(blur, sigma, None, boundary, missing)
    scene = studies.Scene(options.one_image(images[0], data_range), case, parse_seed(seed))
    if kind == "sweep":
        with console.meter("Solves", studies.SWEEP_POINTS**2) as meter:
            drawn = studies.sweep(scene, *chosen[0], meter.advance)
    elif kind == "stages":
        drawn = studies.stages(scene, *chosen[0])
    elif kind == "compare":
        drawn = studies.side_by_side(
            scene, [(m.title, scene.solve(m, settings).image) for m, settings in chosen]
        )
    else:
        drawn = studies.convergence(scene, chosen)
    drawing.save(drawn, out)
