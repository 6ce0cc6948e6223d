"""A grid as a LaTeX float that needs no package. With graphicx, a wide one is scaled to fit."""

import itertools
import re
import unicodedata

from trashrestore.base.words import sentence
from trashrestore.errors import InputError
from trashrestore.report.tables.formats import cells
from trashrestore.report.tables.grid import BEST, SECOND, Entry, Grid, Line, Number

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''", "`": r"\`{}",
    "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "±": r"$\pm$", "√": r"$\surd$",
    "†": r"$^\dagger$", "‡": r"$^\ddagger$", "§": r"$^\S$", "σ": r"$\sigma$", "λ": r"$\lambda$",
    "ν": r"$\nu$", "ρ": r"$\rho$", "μ": r"$\mu$", "γ": r"$\gamma$", "τ": r"$\tau$",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "œ": r"\oe{}",
    "—": "---", "’": "'", "‘": "{`}", "“": "``", "”": "''", "×": r"$\times$", "−": "$-$",
    "°": r"$^\circ$", "↑": r"$\uparrow$", "↓": r"$\downarrow$", "\xa0": "~",
    "ł": r"\l{}", "Ł": r"\L{}",
} | {sign: f"\\{sign}" for sign in "&%$#_{}"}  # fmt: skip
_COMBINING_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING_MARKS, "`'^~=u.\"rHvc", strict=True))
_MAX_ROWS = 40  # a float cannot break across pages, so a longer table is set in parts
_FALLBACK_RULES = (
    r"\ifdefined\toprule\else % without \usepackage{booktabs}",
    r"\def\toprule{\noalign{\hrule\vskip2pt}}\let\midrule\toprule\let\bottomrule\toprule",
    r"\def\cmidrule(#1){\cline}\def\addlinespace{\noalign{\vskip4pt}}\fi",
)
_FIT = (
    r"\leavevmode\ifdim\wd0>\linewidth\ifdefined\resizebox"
    r"\resizebox{\linewidth}{!}{\box0}\fi\fi\box0"
)


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii():
        return character if character.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdflatex has no glyph for it


def _escape(text: str) -> str:
    separated = re.sub("-(?=-)", "-\ue000", unicodedata.normalize("NFC", text))
    escaped = "".join(map(_latex_character, separated))
    return escaped.replace("{[}U+E000{]}", "{}")  # "--" would be set as a dash


def _row(parts: list[str]) -> str:
    return " & ".join(parts) + r" \\"


def _boxed(layout: str, body: list[str]) -> list[str]:
    return [r"\setbox0=\hbox{%", rf"\begin{{tabular}}{{{layout}}}", *body, r"\end{tabular}}", _FIT]


def _plain(grid: Grid, part: slice, caption: str, label: str) -> list[str]:
    """Set part of a grid in the paper's style: ruled, with the metrics of a method in one cell."""
    header, body = cells(grid, _escape, r"\textbf{{{}}}")
    out, previous = [r"\hline", _row(header)], None
    for texts in body[part]:
        repeated = len(grid.axes) > 1 and texts[0] == previous
        out += [] if repeated or (previous and len(grid.axes) < 2) else [r"\hline"]
        out.append(_row(["" if repeated else texts[0], *texts[1:]]))
        previous = texts[0]
    layout = "|" + "l|" * len(grid.axes) + "c|" * len(grid.headings)
    caption = " ".join([sentence(caption), *map(_escape, grid.all_notes())])
    return [*_boxed(layout, [*out, r"\hline"]), rf"\caption{{{caption}}}{label}"]


def _header(grid: Grid) -> list[str]:
    """Return a line for each level of the headings, and one for the metrics if they are several."""
    several = _names_metrics(grid)
    paths = []
    for heading in grid.headings:
        for metric in heading.metrics:
            arrow = ("↑" if metric.sign > 0 else "↓") if metric.ranked else ""
            path = (
                (*heading.levels, metric.title + arrow) if metric.title else ("", *heading.levels)
            )
            paths.append(path if several else heading.levels)
    out = []
    for level in range(1, len(paths[0])):
        spans, rules, start = [""] * len(grid.axes), "", len(grid.axes) + 1
        for path, members in itertools.groupby(path[:level] for path in paths):
            count = len(list(members))
            spans.append(rf"\multicolumn{{{count}}}{{c}}{{{_escape(path[-1])}}}")
            rules += rf"\cmidrule(lr){{{start}-{start + count - 1}}}" * bool(path[-1])
            start += count
        out += [_row(spans), rules]
    return [*out, _row([_escape(text) for text in (*grid.axes, *(p[-1] for p in paths))])]


def _number(number: Number) -> str:
    value, plus_minus, std = str(number).replace("-", "−").partition(" ± ")
    marked = {BEST: r"\textbf{{{}}}", SECOND: r"\underline{{{}}}"}.get(number.rank, "{}")
    deviation = rf"{{\scriptsize\,$\pm$\,{std}}}" if plus_minus else ""
    return marked.format(_escape(value)) + deviation


def _numbers(entry: Entry, count: int) -> list[str]:
    texts = [entry.prefix + _number(number) for number in entry.numbers]
    return texts or [_escape(entry.placeholder)] * count


def _body(grid: Grid, lines: list[Line]) -> list[str]:
    out, firsts = [], [line.labels[:1] for line in lines]
    grouped = len(grid.axes) > 1 and any(a == b for a, b in itertools.pairwise(firsts))
    for before, line in zip([None, *lines], lines, strict=False):
        labels = list(map(_escape, line.labels))
        if before and line.is_mean and not before.is_mean:
            out.append(r"\midrule")
        elif before and grouped and line.labels[0] == before.labels[0]:
            labels[0] = ""
        elif before and grouped:
            out.append(r"\addlinespace")
        pairs = zip(line.entries, grid.headings, strict=True)
        out.append(_row([*labels, *(t for e, h in pairs for t in _numbers(e, len(h.metrics)))]))
    return out


def _booktabs(grid: Grid, part: slice, caption: str, label: str) -> list[str]:
    layout = "l" * len(grid.axes) + "c" * sum(len(heading.metrics) for heading in grid.headings)
    rows = _body(grid, grid.lines[part])
    body = [r"\toprule", *_header(grid), r"\midrule", *rows, r"\bottomrule"]
    notes = _escape(" ".join(grid.all_notes(with_second=True)))
    return [
        *_FALLBACK_RULES,
        rf"\caption{{{caption}}}{label}",
        r"\smallskip",
        *_boxed(layout, body),
        rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {notes}}}",
    ]


STYLES = {"booktabs": _booktabs, "plain": _plain}


def check_raw(text: str) -> None:
    """Refuse a user's LaTeX that would swallow the rest of the table."""
    depth = 0
    for sign in re.findall(r"[{}%]", re.sub(r"\\.", "", text)):
        depth += {"{": 1, "}": -1}.get(sign, 0)
        if sign == "%":
            raise InputError("in --latex-caption, % starts a comment; write \\%")
        if depth < 0:
            break
    if depth or re.sub(r"\\.", "", text).endswith("\\"):
        raise InputError("the braces of --latex-caption do not match")


def _names_metrics(grid: Grid) -> bool:
    """Tell whether a heading has several metrics, so that the table's head names them."""
    return any(len(heading.metrics) > 1 for heading in grid.headings)


def latex(grid: Grid, style: str, label: str, spans_columns: bool) -> str:
    """Format a grid as ``table`` floats, or as ``table*`` if it spans both columns."""
    if not re.fullmatch(r"[A-Za-z0-9:._/+-]*", label):
        raise InputError(f"a label may hold letters, digits and : . _ / + - only, not {label!r}")
    out, kind = [], "table*" if spans_columns else "table"
    if style == "booktabs" and _names_metrics(grid):
        narrower = grid.without_empty_metrics()
        grid = narrower if _names_metrics(narrower) else grid
    for start in range(0, max(len(grid.lines), 1), _MAX_ROWS):
        caption = _escape(grid.caption) if grid.latex_caption is None else grid.latex_caption
        caption = caption.rstrip(".") + ", continued" if start else caption
        mark = rf"\label{{{label}}}" if label and not start else ""
        out += [r"\clearpage"] if start and start % (8 * _MAX_ROWS) == 0 else []
        table = STYLES[style](grid, slice(start, start + _MAX_ROWS), caption, mark)
        out += [rf"\begin{{{kind}}}", r"\centering\small", *table, rf"\end{{{kind}}}"]
    return "\n".join(out) + "\n"
