"""One HTML page that holds everything, and so opens offline."""

import base64
import html
import json
import math
from collections import defaultdict
from importlib.resources import files
from string import Template
from typing import Any

from trashrestore.bench.store.folder import Row, Store
from trashrestore.report.figures import drawing
from trashrestore.report.results import Results, axis_value, column_titles, show
from trashrestore.report.tables.formats import html_table
from trashrestore.report.tables.scores import build_table, marks_explained

_MOST_POINTS = 40


def _png(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode()


def _plot(problems: list[list[Row]], titles: dict[int, str]) -> str:
    """Means over the observations that every timed method has finished."""
    solved = [
        {row["column"]: row for row in rows if math.isfinite(row["seconds"] + row["psnr"])}
        for rows in problems
    ]
    timed = sorted({column for rows in solved for column in rows})[:_MOST_POINTS]
    shared = [rows for rows in solved if all(column in rows for column in timed)]
    if not (timed and shared):
        return "<p>No observation has been solved by every method yet.</p>"

    def mean(column: int, metric: str) -> float:
        return float(sum(rows[column][metric] for rows in shared) / len(shared))

    figure = drawing.quality_against_time(
        {titles[c]: (mean(c, "seconds"), mean(c, "psnr")) for c in timed}
    )
    return (
        f'<img class=plot alt="PSNR against time" src="{_png(drawing.render(figure, "png"))}">'
        f"<p class=note>Means over the {len(shared)} observations that these "
        "methods have all solved. "
        f"A tuned method's time is that of one solve; at most {_MOST_POINTS} methods are drawn.</p>"
    )


def _caption(row: Row) -> str:
    if row["status"] != "ok":
        return f"failed: {row['error']}" if row["status"] == "failed" else "not run yet"
    timing = f", {row['seconds']:.2f} s" if math.isfinite(row["seconds"]) else ""
    steps = f", {row['iterations']:.0f} iterations" if row["iterations"] > 0 else ""
    return f"{row['psnr']:.2f} dB / {row['ssim']:.4f}{timing}{steps} ({row['stopped']})"


def _cases(
    store: Store, problems: list[list[Row]], titles: dict[int, str], budget: int
) -> list[dict[str, Any]]:
    """Every case has its figures and parameters. Pictures go to an even spread of them."""
    cases: list[dict[str, Any]] = []
    wanted = []
    for rows in problems:
        first = rows[0]
        before = next((f"{row['input_psnr']:.2f} dB" for row in rows if row["status"] == "ok"), "")
        panels = [["Clean", "", ""], ["Degraded", before, ""]]
        for row in rows:
            params = ", ".join(f"{name}={show(value)}" for name, value in row["params"].items())
            panels.append([titles[row["column"]], _caption(row), params])
        name = f"{axis_value(first, 'image')} · {axis_value(first, 'case')} · seed {first['seed']}"
        cases.append({"name": name, "panels": panels})
        paths = [store.picture(first["problem"], kind) for kind in ("clean", "degraded")]
        wanted.append(paths + [store.picture(row["key"], "restored") for row in rows])
    golden = (math.sqrt(5) - 1) / 2
    for index in sorted(range(len(cases)), key=lambda index: index * golden % 1):
        size = sum(path.stat().st_size for path in wanted[index] if path.exists())
        if 0 < size <= budget:
            budget -= size
            cases[index]["pictures"] = [
                _png(p.read_bytes()) if p.exists() else None for p in wanted[index]
            ]
    return cases


def build_page(store: Store, results: Results, picture_bytes: int) -> str:
    titles, metrics = column_titles(results.frame), tuple(results.spec["metrics"])
    rows: list[Row] = results.frame.to_dict("records")
    grouped: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in rows:
        grouped[row["image"], axis_value(row, "case"), row["problem"]].append(row)
    problems = list(grouped.values())
    tables = [build_table(results, metrics)]
    if len({row["image"] for row in rows}) > 1:
        tables.insert(0, build_table(results, metrics, ("case",)))
    compared = build_table(results, metrics, vs_paper=True)
    if len(compared.headings) > len(tables[-1].headings):
        tables.append(compared)
    manifest = store.manifest()
    cases = json.dumps(_cases(store, problems, titles, picture_bytes), separators=(",", ":"))
    assets = files("trashrestore.report.page")
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        title=html.escape(results.spec["name"]),
        tables="".join(map(html_table, tables)),
        plot=_plot(problems, titles),
        marks=html.escape(" ".join(marks_explained(rows))),
        provenance=html.escape(
            "; ".join(f"{k} {v}" for k, v in (manifest["versions"] | manifest["machine"]).items())
        ),
        cases=cases.replace("<", "\\u003c"),
        script=(assets / "page.js").read_text("utf-8"),
    )
