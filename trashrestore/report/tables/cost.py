"""What each method costs: its parameters, peak memory and time, once for a whole table."""

import math
from dataclasses import replace

from trashrestore.base.words import counted, first_few
from trashrestore.bench.store.rows import Row
from trashrestore.report.axes import grouped
from trashrestore.report.results import COSTS, METRICS, Metric, Results
from trashrestore.report.tables.grid import Entry, Grid, Line, Number
from trashrestore.report.tables.quoted import Quoted
from trashrestore.report.tables.scores import metric_notes


def _scope(timed: list[Row], shared: set[str]) -> str:
    """Name the pictures that costs are over, and the data sets that have none among them."""
    if not shared:
        return "the pictures that each method solved"
    used = {row["dataset"] for row in timed if row["problem"] in shared}
    unused = list(dict.fromkeys(row["dataset"] for row in timed if row["dataset"] not in used))
    scope = f"the {counted(len(shared), 'picture')} that every timed method solved"
    return scope + f", which leaves out {first_few(unused)}" * bool(unused)


def with_cost(grid: Grid, results: Results, titles: dict[int, str], quoted: Quoted | None) -> Grid:
    """Add a line for each cost that is known, over the pictures that all timed methods solved."""
    timed = [row for row in results.rows if not math.isnan(row["seconds"])]
    by_title = grouped(timed, lambda row: titles[row["column"]])
    solved = [{row["problem"] for row in rows} for rows in by_title.values()]
    shared = set.intersection(*solved) if solved else set()
    lines = []
    for name, label in COSTS.items():
        metric = METRICS[name]
        theirs = quoted.entries(None, (metric,)) if quoted else []
        entries = []
        for heading in grid.headings[: len(grid.headings) - len(theirs)]:
            rows = [
                r for r in by_title.get(heading.title, []) if not shared or r["problem"] in shared
            ]
            value = metric.mean(rows)
            entries.append(Entry([] if math.isnan(value) else [Number(metric, value)]))
        if any(entry.numbers for entry in entries + theirs):
            lines.append(Line([label], entries + theirs, metrics=(Metric("", ""),)))
    shown, notes = [line.labels[0] for line in lines], []
    if {COSTS["seconds"], COSTS["peak_memory"]} & set(shown):
        notes.append(f"Costs are over {_scope(timed, shared)}.")
    if COSTS["seconds"] in shown:
        notes.append("Time is the mean for one picture.")
        if quoted:
            notes.append("A published cost is from its authors' machine.")
    if COSTS["peak_memory"] in shown:
        notes += metric_notes((METRICS["peak_memory"],))
    return replace(grid, lines=grid.lines + lines, notes=list(dict.fromkeys(notes + grid.notes)))
