"""``restore figure``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trashrestore.base import words
from trashrestore.cli import options
from trashrestore.errors import InputError

_METHODS = {
    "decay": [],
    "sweep": ["nonlocal-mdal"],
    "stages": ["proposed"],
    "compare": ["nonlocal-tv", "split-bregman", "mdal", "nonlocal-mdal", "proposed", "oracle"],
    "convergence": ["split-bregman", "mdal", "nonlocal-mdal", "proposed"],
    "kernels": [],
    "error-ratio": [],
}


def figure(
    kind: Annotated[str, Argument(metavar="KIND", help="One of those above.")],
    images: Annotated[
        list[str] | None,
        Argument(
            metavar="[IMAGE]...",
            help="A clean image; decay and compare take several. With --from, one of the run's.",
        ),
    ] = None,
    *,
    out: Annotated[Path, options.out("FILE", "A .png, .pdf or .svg.")],
    folder: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Draw from this run, in place of solving."),
    ] = None,
    where: options.Where = None,
    blur: Annotated[str | None, Option(metavar="B", help=f"{options.BLURS}  [default: IV]")] = None,
    sigma: Annotated[str | None, Option(metavar="S", help="The noise's std.  [default: 4]")] = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--method",
            "-m",
            metavar="M",
            help="Repeatable for compare and convergence.  [default: the paper's, or the run's]",
        ),
    ] = None,
    assignments: options.Assignments = None,
    params: Annotated[
        list[str] | None,
        Option(
            "--param",
            metavar="NAME[=VALUES]",
            help="A parameter to sweep; once or twice.  [default: the method's main ones]",
        ),
    ] = None,
    zoom: Annotated[
        str | None,
        Option(
            metavar="LEFT,TOP,WIDTH[,HEIGHT]",
            help="The zoom's box, in pixels; 'A;B' for two images.  [default: the busiest]",
        ),
    ] = None,
    width: Annotated[
        str,
        Option(
            metavar="single|double|LENGTH", help="One or two journal columns, or such as 8.6cm."
        ),
    ] = "double",
    title: Annotated[
        str | None, Option(metavar="TEXT", help="The line under the figure; '' leaves it out.")
    ] = None,
    seed: Annotated[
        str | None, Option(metavar="N|matlab", help="The noise stream.  [default: matlab]")
    ] = None,
    boundary: options.Boundary = None,
    missing: options.Missing = None,
    data_range: options.DataRange = None,
    traceback: options.Traceback = False,
) -> None:
    """Draw a figure for print, by solving or from a finished run.

    \b
    decay        sorted framelet coefficients
    sweep        PSNR and SSIM over one or two parameters
    stages       a method's result after each stage
    compare      methods side by side, with zooms
    convergence  PSNR against iteration
    kernels      a blind run's estimates beside the true kernels
    error-ratio  a blind run's cumulative error ratio

    \b
    Examples:
      restore figure decay camera coins moon -o decay.pdf
      restore figure sweep cameraman --blur I --sigma 3 -o sweep.png
      restore figure compare camera -m proposed -m idd-bm3d -o compare.png
      restore figure sweep camera -m wiener --param balance=0.003,0.01,0.03 -o balance.pdf
      restore figure compare --from runs/mine --zoom 120,80,64 --width single -o mine.pdf
    """
    from trashrestore.io.files import locate
    from trashrestore.io.kernel_files import KernelFile
    from trashrestore.io.outputs import Inputs, check_not_input, check_output
    from trashrestore.report.figures import panels, sheet, stored
    from trashrestore.report.widths import inches

    kind, images = words.choose(kind, _METHODS, "kind of figure"), images or []
    inputs = Inputs([*map(locate, images), KernelFile.parse(blur or "IV").path])
    check_output(out, sheet.SUFFIXES, inputs)
    if len(images) > 1 and kind not in ("decay", "compare", *stored.OF_ESTIMATORS):
        raise InputError(f"{kind} takes one image")
    if folder:
        if data_range:
            raise InputError("--data-range cannot go with --from: the run has its own")
        # What would describe the experiment selects it instead.
        flags = {"blur": blur, "sigma": sigma, "boundary": boundary, "missing": missing}
        flags |= {"seed": seed}
        conditions = [f"{key}={value}" for key, value in flags.items() if value is not None]
        stored.make_figure(
            kind, folder, out, where=[*conditions, *(assignments or ()), *(where or ())],
            method=methods, param=params, zoom=zoom, width=width, title=title, images=images,
        )  # fmt: skip
        return
    if where:
        raise InputError("--where needs --from")
    if kind in stored.OF_ESTIMATORS:
        raise InputError(f"{kind} is drawn from a run; name it with --from")
    if not images:
        raise InputError("name a clean IMAGE, or a run with --from")
    found = [image for text in images for image in options.clean_images(text, data_range)]
    check_not_input(out, options.inputs_of(found))  # a name or a folder stands for files too
    stored.check_options(kind, zoom, params)
    page, boxes = sheet.Sheet(inches(width), title), panels.parse_boxes(zoom or None, len(images))

    from trashrestore.bench.methods import find_method
    from trashrestore.bench.run.trial import Trial
    from trashrestore.bench.store.pictures import as_picture
    from trashrestore.compiled.jit import announce_first_compilation
    from trashrestore.physics.noise import parse_seed
    from trashrestore.plugins.own_denoiser import configure
    from trashrestore.report.figures import studies

    announce_first_compilation()
    if kind == "decay":
        sheet.save(studies.decay(found, page), out)
        return
    given = options.assignments(assignments)
    chosen = [configure(find_method(name), given) for name in methods or _METHODS[kind]]
    if len(chosen) > 1 and kind in ("sweep", "stages"):
        raise InputError(f"{kind} takes one method")
    case = options.one_case(blur or "IV", sigma=sigma or "4", boundary=boundary, missing=missing)
    stream, scenes = parse_seed(seed or "matlab"), []
    for text, box in zip(images, boxes, strict=True):
        image = options.one_image(text, data_range)
        scenes.append(scene := studies.Scene(image, Trial(image.read_and_warn()[0], case, stream)))
        scene.trial.check(image.name)
        if box:
            box.check_inside(as_picture(scene.trial.degraded).shape)
    if kind == "sweep":
        sheet.save(studies.sweep(scene, *chosen[0], params or [], page), out)
    elif kind == "convergence":
        sheet.save(studies.convergence(scene, chosen, page), out)
    else:
        strips = [
            each.strip(studies.results(each, chosen, by_stage=kind == "stages"), box)
            for each, box in zip(scenes, boxes, strict=True)
        ]
        above = "".join(f"{each.image.title}, " for each in scenes[:-1])
        panels.save_comparison(strips, scene.titled(page, [m for m, _ in chosen], above), out)
