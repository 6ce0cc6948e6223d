"""``restore table`` and ``report``: the commands that read a results folder."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from trashrestore.base import console
from trashrestore.cli import options

_BY_SUFFIX = {".md": "markdown", ".tex": "latex", ".csv": "csv", ".txt": "markdown"}


def table(
    folder: options.Folder,
    more: Annotated[
        list[Path] | None,
        Argument(metavar="DIR", help="Further runs; their data sets are set side by side."),
    ] = None,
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
            metavar="NAMES",
            help="psnr, ssim, isnr, input_psnr, seconds, iterations, precision, recall, "
            "estimated_sigma, error_ratio, ratio_under_2, true_kernel_psnr, estimate_seconds, "
            "kernel_similarity, parameters, peak_memory, or one that the spec added.  "
            "[default: the spec's, or psnr,ssim]",
        ),
    ] = None,
    where: options.Where = None,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="AXES",
            help="What the rows are: dataset, image, case, blur, sigma, seed, a parameter, … The "
            "rest is averaged.  [default: image,case]",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="M",
            help="Show each method's paired difference from this one, or each estimator's.",
        ),
    ] = None,
    out: Annotated[Path | None, options.out("FILE", "Write to a file, in place of stdout.")] = None,
    methods_as: Annotated[
        str | None,
        Option(
            metavar="rows|columns",
            help="Where methods go.  [default: columns; with --baseline, rows]",
        ),
    ] = None,
    spread: Annotated[bool, Option(help="Show ± the standard deviation over seeds.")] = True,
    caption: Annotated[
        str | None, Option(metavar="TEXT", help="The caption, as plain text.")
    ] = None,
    label: Annotated[
        str | None, Option(metavar="KEY", help="The LaTeX label, such as tab:main.")
    ] = None,
    style: Annotated[
        str | None, Option(metavar="booktabs|plain", help="The LaTeX style.  [default: booktabs]")
    ] = None,
    width: Annotated[
        str | None,
        Option(
            metavar="single|double", help="The columns that a LaTeX table spans.  [default: double]"
        ),
    ] = None,
    latex_caption: Annotated[
        str | None, Option(metavar="LATEX", help="The caption as raw LaTeX, which is not escaped.")
    ] = None,
    compare: Annotated[
        str | None,
        Option(metavar="methods|estimators", help="What the columns are.  [default: methods]"),
    ] = None,
    cost: Annotated[
        bool, Option("--cost", help="Add each method's parameters, peak memory and time.")
    ] = False,
    quote: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Add published figures: method, dataset, source, metrics."),
    ] = None,
) -> None:
    """Print a run's table, even while it is unfinished.

    \b
    Examples:
      restore table runs/table1 --vs-paper
      restore table runs/table1 -o table1.tex --caption 'Our results' --label tab:main
      restore table runs/mine --by dataset --methods-as rows --no-spread
      restore table runs/set12-levin --by sigma --metric isnr --where blur=levin:1,levin:2
      restore table runs/set12-levin --baseline idd-bm3d --by sigma
      restore table runs/gopro runs/realblur --cost --quote others.csv -o main.tex
      restore table runs/blind --compare estimators --by dataset
    """
    from trashrestore.bench.store.folder import Store
    from trashrestore.io.files import write_file
    from trashrestore.io.outputs import Inputs, check_not_input, check_output
    from trashrestore.report.tables.making import make_table

    folders = [folder, *(each.expanduser() for each in more or ())]
    if out:
        check_output(out, _BY_SUFFIX, Inputs([quote] if quote else []))
        for each in folders:
            check_not_input(out, Store(each).protected_files())
    text = make_table(
        folders, format=form or _BY_SUFFIX.get(out.suffix.lower() if out else "", "markdown"),
        metric=metric, where=where, by=by, baseline=baseline, vs_paper=vs_paper,
        methods_as=methods_as, spread=spread, caption=caption, label=label, style=style,
        width=width, compare=compare, cost=cost, quote=quote, latex_caption=latex_caption,
    )  # fmt: skip
    if out:
        write_file(out, text)
    else:
        print(text, end="")


def report(
    folder: options.Folder,
    out: Annotated[
        Path | None, options.out("FILE.html", "The page.  [default: DIR/report.html]")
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
    from trashrestore.io.files import write_file
    from trashrestore.io.outputs import check_output
    from trashrestore.report.page.building import build_page
    from trashrestore.report.results import Results

    results, out = Results.load(folder).where(where or []), out or folder / "report.html"
    check_output(out, (".html", ".htm"), results.store.protected_files())
    write_file(out, build_page(results, int(max_megabytes * 2**20)))
    console.say(f"Wrote {out}.")
