"""One HTML page that holds everything, and so opens offline."""

import base64
import html
import json
import math
from dataclasses import replace
from importlib.resources import files
from string import Template
from typing import Any

from trashrestore.base.words import counted
from trashrestore.bench.store.rows import Row
from trashrestore.report.axes import CASE, Axis, grouped, observation_name, show
from trashrestore.report.figures import plots, sheet
from trashrestore.report.notes import marks_explained
from trashrestore.report.results import METRICS, Metric, Results
from trashrestore.report.tables.formats import html_table
from trashrestore.report.tables.literature import Literature
from trashrestore.report.tables.published import published
from trashrestore.report.tables.scores import build_table

_MAX_POINTS = 40


def _png(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def _plot(problems: list[list[Row]], titles: dict[int, str]) -> str:
    """Plot mean PSNR against time, over the observations that every timed method has finished."""
    solved = [
        {row["column"]: row for row in rows if math.isfinite(row["seconds"] + row["psnr"])}
        for rows in problems
    ]
    timed = sorted({column for rows in solved for column in rows})[:_MAX_POINTS]
    shared = [rows for rows in solved if all(column in rows for column in timed)]
    if not (timed and shared):
        return "<p>No observation has been solved by every method yet.</p>"
    cells = {titles[column]: [rows[column] for rows in shared] for column in timed}
    points = {t: (METRICS["seconds"].mean(c), METRICS["psnr"].mean(c)) for t, c in cells.items()}
    narrow, wide = (
        _png(sheet.render(plots.quality_against_time(points, sheet.Sheet(width)), "png"))
        for width in (2.7, 6)  # inches, at which the type is readable on a phone and on a desk
    )
    return (
        f'<picture><source media="(max-width: 600px)" srcset="{narrow}">'
        f'<img class=plot alt="PSNR against time" src="{wide}"></picture>'
        f"<p class=note>Means over the {counted(len(shared), 'observation')} that these "
        "methods have all solved. "
        f"A tuned method's time is that of one solve; at most {_MAX_POINTS} methods are drawn.</p>"
    )


def _iterations_text(iterations: float, stopped: str) -> str:
    """Say how long a solve ran and why it stopped; nothing if a function reports no iterates."""
    if stopped in ("not iterative", "imported", "left alone"):
        return stopped
    reason = "" if stopped == "returned" else f" ({stopped})"
    return counted(int(iterations), "iteration") + reason if iterations > 0 else ""


def _caption(row: Row, own: list[Metric]) -> str:
    if row["status"] != "ok":
        return f"{row['status']}: {row['error']}" if row["error"] else "not run yet"
    parts = [f"{row['psnr']:.2f} dB / {row['ssim']:.4f}"] * row["has_truth"]
    measured = (each for each in own if not math.isnan(row[each.name]))
    parts += [f"{each.title} {row[each.name]:.{each.digits}f}" for each in measured]
    parts += [f"{row['seconds']:.3g} s"] if math.isfinite(row["seconds"]) else []
    return ", ".join(filter(None, [*parts, _iterations_text(row["iterations"], row["stopped"])]))


def _cases(
    results: Results, problems: list[list[Row]], titles: dict[int, str], budget: int
) -> list[dict[str, Any]]:
    """List each case's scores and parameters, with pictures for an even sample of the cases."""
    cases: list[dict[str, Any]] = []
    wanted, store = [], results.store
    own = [each for each in results.known_metrics.values() if each not in METRICS.values()]
    for rows in problems:
        first = rows[0]
        before = next(
            (f"{row['input_psnr']:.2f} dB" for row in rows if row["input_psnr"] > -math.inf), ""
        )
        panels = [
            ["Clean", "" if first["has_truth"] else "there is none", ""],
            ["Degraded", before, ""],
        ]
        for row in rows:
            params = ", ".join(f"{name}={show(value)}" for name, value in row["params"].items())
            panels.append([titles[row["column"]], _caption(row, own), params])
        cases.append({"name": observation_name(first), "panels": panels})
        paths = [store.picture_of(first, kind) for kind in ("clean", "degraded")]
        wanted.append(paths + [store.picture_of(row, "restored") for row in rows])
    golden = (math.sqrt(5) - 1) / 2
    for index in sorted(range(len(cases)), key=lambda index: index * golden % 1):
        size = sum(path.stat().st_size for path in wanted[index] if path.exists())
        if 0 < size <= budget:
            budget -= size
            pictures = [_png(p.read_bytes()) if p.exists() else None for p in wanted[index]]
            cases[index]["pictures"] = pictures
    return cases


def _tables(results: Results) -> str:
    rows, metrics, grids = results.rows, results.metrics(), {}
    if len({row["dataset"] for row in rows}) > 1:
        grids["By data set"] = build_table(results, metrics, (Axis("dataset"),))
    if len({row["image"] for row in rows}) > 1:
        grids["By case, over all images"] = build_table(results, metrics, (CASE,))
    grids["By image and case"] = build_table(results, metrics)
    only = results.spec["published"]
    known = replace(results, rows=[row for row in rows if published(row, only)])
    if (paper := Literature(known, results)).sources:
        grids["Beside the published figures"] = build_table(known, metrics, paper=paper)
    names = "/".join(metric.title for metric in metrics)
    return "".join(html_table(replace(g, caption=f"{what}: {names}")) for what, g in grids.items())


def build_page(results: Results, picture_bytes: int) -> str:
    """Return the whole report as HTML, with ``picture_bytes`` of the cases' pictures at most."""
    rows, titles, manifest = results.rows, results.titles(), results.store.manifest()
    problems = list(grouped(rows, lambda row: (observation_name(row), row["problem"])).values())
    cases = json.dumps(_cases(results, problems, titles, picture_bytes), separators=(",", ":"))
    system = manifest["versions"] | manifest["machine"]
    assets = files("trashrestore.report.page")
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        title=html.escape(results.spec["name"]),
        tables=_tables(results),
        plot=_plot(problems, titles),
        marks=html.escape(" ".join(marks_explained(rows))),
        provenance=html.escape("; ".join(f"{name} {value}" for name, value in system.items())),
        cases=cases.replace("<", "\\u003c"),
        script=(assets / "page.js").read_text("utf-8"),
    )
