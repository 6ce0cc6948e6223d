"""Each method against a baseline, paired by observation."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from trashrestore.base.words import counted
from trashrestore.bench.store.rows import Row
from trashrestore.errors import InputError
from trashrestore.report.axes import Axis, grouped
from trashrestore.report.notes import incomplete, left_out, marks_explained, protocol
from trashrestore.report.results import Metric, Results
from trashrestore.report.tables.grid import P_VALUE, Entry, Grid, Heading, Line, Number
from trashrestore.report.tables.scores import group_rows, metric_notes

_COUNT = Metric("", "", digits=0)


@dataclass
class _Comparison:
    """One method against the baseline in one metric, by Student's t over samples."""

    metric: Metric
    means: list[float]  # each sample's mean difference
    pairs: int
    adjusted_p: float = math.nan

    @property
    def _error(self) -> float:
        count = len(self.means)
        return float(np.std(self.means, ddof=1)) / math.sqrt(count) if count > 1 else math.nan

    @property
    def p(self) -> float:
        """The two-sided p-value of no difference; NaN if the samples have no spread."""
        if math.isnan(error := self._error):
            return math.nan
        mean = abs(float(np.mean(self.means)))
        if not error:  # two equal differences are no proof, as an infinite t would say
            return math.nan if mean else 1.0
        return float(2 * scipy.special.stdtr(len(self.means) - 1, -mean / error))

    def entries(self) -> list[Entry]:
        """Return the mean difference, its 95% interval, the three counts and the adjusted p."""
        metric, count = self.metric, len(self.means)
        mean = float(np.mean(self.means)) if count else math.nan
        margin = float(scipy.special.stdtrit(count - 1, 0.975)) * self._error
        numbers = [Number(metric, v, signed=True) for v in (mean, mean - margin, mean + margin)]
        wins = sum(metric.sign * each > 0 for each in self.means)
        numbers += [Number(_COUNT, each) for each in (wins, count, self.pairs)]
        return [Entry([number]) for number in (*numbers, Number(P_VALUE, self.adjusted_p))]


def _holm(comparisons: list[_Comparison]) -> int:
    """Adjust the p-values by Holm's (1979) step-down method, and return how many there are."""
    tested = sorted((each for each in comparisons if not math.isnan(each.p)), key=lambda c: c.p)
    so_far = 0.0
    for place, each in enumerate(tested):
        each.adjusted_p = so_far = max(so_far, min((len(tested) - place) * each.p, 1))
    return len(tested)


def _compare(pairs: list[tuple[Row, Row]], metric: Metric) -> _Comparison:
    samples = defaultdict(list)
    for row, base in pairs:
        if math.isfinite(difference := metric.of(row) - metric.of(base)):
            samples[row["sample_key"]].append(difference)
    means = [float(np.mean(values)) for values in samples.values()]
    return _Comparison(metric, means, sum(map(len, samples.values())))


def _headings(metric: Metric, sample: str, is_first: bool = True) -> list[Heading]:
    others = (_COUNT if is_first else replace(_COUNT, title=metric.title),)
    headings = [Heading((name,), (metric,)) for name in ("Difference", "95% from", "95% to")]
    return headings + [Heading((name,), others) for name in ("Wins", sample, "Pairs", "p (Holm)")]


def build_paired(
    results: Results,
    baseline: str,
    metrics: tuple[Metric, ...],
    axes: tuple[Axis, ...],
    wide: bool,
    with_means: bool,
) -> Grid:
    """Tabulate each method's mean differences from the baseline, with intervals, wins and tests.

    The image is the independent unit: its cases and seeds are averaged first. One picture under two
    names counts once, and so do the captures of one scene and the frames of one sequence. Each
    metric has lines of its own; or, if ``wide``, columns.
    """
    rows, titles = results.rows, results.titles(axes)
    chosen, *also = results.columns_named(baseline, titles, "baseline")
    if also:
        candidates = "; ".join(sorted([chosen, *also]))
        raise InputError(f"the baseline {baseline!r} could be any of: {candidates}")
    bases = grouped((r for r in rows if titles[r["column"]] == chosen), lambda r: r["problem"])

    def paired(row: Row) -> list[tuple[Row, Row]]:
        """Find the baseline that agrees on the rows' parameters, as far as it has them."""
        for base in bases.get(row["problem"], []):
            if all(a.value(base) in ("", a.value(row)) for a in axes if a.is_parameter):
                return [(row, base)] * (row["status"] == base["status"] == "ok")
        return []

    found, others = [], [row for row in rows if titles[row["column"]] != chosen]
    for labels, members, is_mean in group_rows(others, axes):
        if is_mean and not with_means:
            continue
        members = sorted(members, key=lambda row: row["column"])
        for title, cells in grouped(members, lambda row: titles[row["column"]]).items():
            pairs = [pair for row in cells for pair in paired(row)]
            found.append(([*labels, title], [_compare(pairs, m) for m in metrics], is_mean))
    tests = _holm([each for _, comparisons, _ in found for each in comparisons])

    has_sequences = any(row["sequence"] for row in rows)
    sample = "Samples" if has_sequences and not wide else "Images"
    corner = [*(axis.heading for axis in axes), "Estimator" if "solved_by" in rows[0] else "Method"]
    if wide or len(metrics) == 1:
        headings = [h for m in metrics for h in _headings(m, sample, m is metrics[0])]
        lines = [Line(n, [e for c in each for e in c.entries()], mean) for n, each, mean in found]
    else:
        headings, corner = _headings(_COUNT, sample), [*corner, "Metric"]
        lines = [
            Line([*labels, each.metric.title], each.entries(), is_mean)
            for labels, comparisons, is_mean in found
            for each in [c for c in comparisons if c.pairs] or comparisons[:1]
        ]
    stated, unusual = protocol(rows, axes)
    notes = [
        "Differences are paired by observation and averaged within each image. The interval "
        "(Student's t) and the wins count images, so more seeds or cases do "
        "not count as more images.",
        *["The frames of one sequence are averaged too, and are one sample."] * has_sequences,
        f"p is corrected by Holm's method for the table's {counted(tests, 'comparison')}; "
        "each interval stands alone.",
        *metric_notes(metrics),
        *marks_explained(rows),
        *incomplete(rows, "; their pairs are left out, so rows may cover different images."),
        *left_out(results),
        *stated,
    ]
    caption = f"{'/'.join(metric.title for metric in metrics)} minus that of {chosen}"
    return Grid(caption, corner, headings, lines, notes, unusual)
