"""``restore table`` and ``report``: the commands that read a results folder."""

from pathlib import Path
from typing import Annotated

from typer import Option

from trashrestore.cli import console, options
from trashrestore.errors import InputError

_BY_SUFFIX = {".md": "markdown", ".tex": "latex", ".csv": "csv", ".txt": "markdown"}


def _listed(texts: list[str] | None) -> list[str]:
    return [part.strip() for text in texts or [] for part in text.split(",")]


def table(
    folder: options.Folder,
    form: Annotated[
        str | None,
        Option(
            "--format",
            "-f",
            metavar="markdown|latex|csv",
            help="The output format.  [default: by the suffix of --out, or markdown]",
        ),
    ] = None,
    vs_paper: Annotated[
        bool,
        Option(
            "--vs-paper", help="Set the published figure and the difference beside each of ours."
        ),
    ] = False,
    metric: Annotated[
        list[str] | None,
        Option(
            "--metric",
            metavar="NAMES",
            help="psnr, ssim, isnr, input_psnr, seconds, iterations, precision or recall.  "
            "[default: the spec's, or psnr,ssim]",
        ),
    ] = None,
    where: options.Where = None,
    by: Annotated[
        list[str] | None,
        Option(
            "--by",
            metavar="AXES",
            help="What the rows are: image, case, blur, sigma, seed, a parameter, … The rest "
            "is averaged.  [default: image,case]",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="M",
            help="Show each method's paired difference from this one, in the first metric.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="Write to a file, in place of stdout."),
    ] = None,
) -> None:
    """Print a run's table, even while it is unfinished.

    \b
    Examples:
      restore table runs/table1 --vs-paper
      restore table runs/table1 -o table1.tex
      restore table runs/set12-levin --by sigma --metric isnr --where blur=levin:1,levin:2
      restore table runs/set12-levin --baseline idd-bm3d
    """
    from trashrestore import words
    from trashrestore.bench.store.folder import FIGURES
    from trashrestore.io.files import check_output, write_file
    from trashrestore.report.results import Results
    from trashrestore.report.tables.formats import FORMATS
    from trashrestore.report.tables.paired import build_paired
    from trashrestore.report.tables.scores import DEFAULT_AXES, build_table

    form = form or _BY_SUFFIX.get(out.suffix.lower() if out else "", "markdown")
    render = FORMATS[words.choose(form, FORMATS, "format", {"md": "markdown", "tex": "latex"})]
    metrics = tuple(
        words.choose(name, FIGURES, "metric", {"time": "seconds"}) for name in _listed(metric)
    )
    if baseline and (by or vs_paper):
        raise InputError("--baseline cannot go with --by or --vs-paper; select cells with --where")
    if out:
        check_output(out, _BY_SUFFIX, [folder / "results.csv", folder / "tuned.csv"])
    everything = Results.load(folder)
    results, metrics = everything.where(where or []), metrics or tuple(everything.spec["metrics"])
    if baseline:
        grid = build_paired(results, baseline, metrics[0])
    else:
        axes = tuple(dict.fromkeys(map(results.axis, _listed(by)))) or DEFAULT_AXES
        grid = build_table(results, metrics, axes, vs_paper, everything)
    if out:
        write_file(out, render(grid))
    else:
        print(render(grid), end="")


def report(
    folder: options.Folder,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE.html", help="The page.  [default: DIR/report.html]"),
    ] = None,
    where: options.Where = None,
    max_megabytes: Annotated[
        float,
        Option(
            min=0,
            max=400,
            metavar="N",
            help="Embed pictures up to this size; further cases show only their figures.",
        ),
    ] = 30,
) -> None:
    """Write one HTML page with a run's tables, plot and pictures. It opens offline.

    \b
    Examples:
      restore report runs/quick
      restore report runs/set12-levin --where image=set12/05 -o butterfly.html
    """
    from trashrestore.bench.store.folder import Store
    from trashrestore.io.files import check_output, write_file
    from trashrestore.report.page.building import build_page
    from trashrestore.report.results import Results

    results, out = Results.load(folder).where(where or []), out or folder / "report.html"
    check_output(out, (".html", ".htm"))
    write_file(out, build_page(Store(folder), results, int(max_megabytes * 2**20)))
    console.say(f"Wrote {out}.")
