"""What must be said under a table or a figure: the protocol, and the meaning of marks."""

from collections import defaultdict
from collections.abc import Iterable

from trashrestore.base.words import counted, first_few, sentence
from trashrestore.bench.cases import UNKNOWN
from trashrestore.bench.scoring import SHIFT_AND_HOMOGRAPHY, WARPS
from trashrestore.bench.store.rows import PAPERS_SCORING, Row, departures
from trashrestore.io.datasets import KOEHLER, LAI, LAI_REAL, LEVIN, OTHER, SETS
from trashrestore.io.ranges import GUESSED
from trashrestore.report.axes import (
    CASE,
    IMAGE,
    STAND_IN,
    Axis,
    blur_name,
    conditions,
    first_dataset,
    grouped,
)
from trashrestore.report.results import TUNED, TUNED_ELSEWHERE, Results

_OFTEN_PARTIAL = {"gb82": 25, KOEHLER: 48, LAI: 25, LAI_REAL: 100}  # said even if images are shown
_WHOLE_SETS = {name: len(members) for name, members in SETS.items()} | {LEVIN: 32} | _OFTEN_PARTIAL
_CASES_NAMED = 8
ERROR_RATIO = (
    "The error ratio is the squared error over that of the same method with the true kernel "
    "(Levin et al. 2009)."
)
ORACLE = "The oracle is told the clean image's support."
TRAINING = "A trained method, or its denoiser, learned from other images."
_KOEHLER = (
    f"{STAND_IN} The truth is a stand-in: one JPEG frame of each scene, where Köhler et al. (2012) "
    "have about 200 lossless ones. These scores cannot be set against published ones."
)


def _observations(rows: list[Row]) -> str:
    gaussian = [row for row in rows if row["sigma"] is not None]
    poisson = [row for row in rows if row["photons"] and not row["camera"]]
    parts = []
    for members, noise in ((gaussian, "white Gaussian noise"), (poisson, "Poisson noise")):
        if members:
            borders = " or ".join(sorted({row["boundary"] for row in members}, reverse=True))
            stored = "rounded to 8 bits" if any(r["quantise"] for r in members) else "not rounded"
            if len({row["quantise"] for row in members}) > 1:
                stored += " where a case says so"
            parts.append(f"{borders} blur with {noise}, {stored}")
    if any(row["camera"] for row in rows):
        parts.append("a simulated camera (blur in light, photon and read noise, demosaicing, sRGB)")
    for row in (row for row in rows if row["captured"]):
        is_known = row["named_set"] or row["blur"] != UNKNOWN  # GoPro's are means of video frames
        parts.append("photographs with real blur" if is_known else "blurred pictures from files")
    return f"Observations: {'; '.join(dict.fromkeys(parts))}."


def _given(rows: list[Row]) -> list[str]:
    """Say what the methods are given: those with no kernel, and then the rest."""
    ran = [row for row in rows if row["status"] != "skipped"]
    alone = _titles(row for row in ran if row["kernel_free"] and not row["is_elsewhere"])
    notes = [f"Given the stored picture and no kernel: {alone}."] * bool(alone)
    rows = [row for row in ran if not row["kernel_free"]]
    if not rows:
        return notes
    gaussian = [row for row in rows if row["sigma"] is not None]
    others = {
        "the wrong one that a case names": any(r["assumed"] and not r["blind"] for r in rows),
        "in a blind case an estimate of it": any(row["blind"] for row in rows),
    }
    instead = ", or ".join(text for text, applies in others.items() if applies)
    kernel = f"the kernel (or {instead})" if instead else "the kernel"
    if all(row["blind"] for row in rows):
        kernel = "one estimate of the kernel"
    pipeline = "go through deblur's front end, which estimates σ and keeps the picture's bit depth"
    if len(gaussian) == len(rows):
        given = f"{kernel} and σ"
    elif gaussian:
        given = f"{kernel} and, with Gaussian noise, σ; otherwise they {pipeline}"
    else:
        given = f"{kernel} and {pipeline}"
    return [*notes, f"{'Other methods' if alone else 'Methods'} are given {given}."]


def _scoring_in_words(row: Row) -> str:
    shave = row["shave"]
    parts = [
        "rounded to 8 bits" if row["round"] else "clipped to 0–255",
        "on luma (grey images as they are)" if row["channel"] == "y" else "on all channels",
        f"without a border of {counted(shave, 'pixel')}" if shave else "with no border left out",
    ]
    if row["align"] in WARPS:
        start = ", from the best shift" * (row["align"] == SHIFT_AND_HOMOGRAPHY)
        parts.append(
            f"after the best gain and homography (ECC{start}), on the pixels that it covers"
        )
    elif row["align"]:
        parts.append(f"at the best shift up to {counted(row['align'], 'pixel')}")
    return ", ".join(parts)


def _scoring(rows: list[Row]) -> list[str]:
    """Describe each scoring in use. Where there are several, say what each is of."""

    def kind(row: Row) -> int:
        return 0 if row["blind"] else 1 if row["captured"] and row["dataset"] == "levin" else 2

    rows = [row for row in rows if row.get("has_truth", True)] or rows
    ways = grouped(sorted(rows, key=kind), _scoring_in_words)
    if len(ways) == 1:
        return [f"Scoring: {how}." for how in ways]
    kinds = ("blind cases", "Levin's captures", "the rest")
    by_kind = all(len(set(map(_scoring_in_words, r))) == 1 for r in grouped(rows, kind).values())

    def scope(members: list[Row]) -> str:
        if by_kind:
            return " and ".join(dict.fromkeys(kinds[kind(row)] for row in members))
        sets = (row["dataset"] + " (blind)" * row["blind"] for row in members)
        return ", ".join(dict.fromkeys(sets))

    return [f"Scoring of {scope(members)}: {how}." for how, members in ways.items()]


def unusual_scoring(rows: list[Row]) -> list[str]:
    """Return the notes on how results were scored, or none if the scoring is the paper's."""
    usual = all(row[key] == value for row in rows for key, value in PAPERS_SCORING.items())
    return [] if usual else _scoring(rows)


def _titles(rows: Iterable[Row]) -> str:
    return first_few(list(dict.fromkeys(row["title"] for row in rows)))


def _place(row: Row) -> str:
    return str(row["image"] if row["dataset"] == OTHER else row["dataset"])


def left_out(results: Results) -> list[str]:
    """Return a note for each data set with pairs that no method could use."""
    shown, notes = set(map(first_dataset, results.rows)), []
    for name, rows in grouped(results.left_out, lambda row: row["dataset"]).items():
        faults = list(dict.fromkeys(row["error"] for row in rows))
        if name in shown:
            count = counted(len(faults), "pair")
            notes.append(f"{name} is without {count}, since {first_few(faults, 3, '; ')}.")
    return notes


def incomplete(rows: list[Row], consequence: str) -> list[str]:
    """Return notes on cells without a score; ``consequence`` ends the count of those lost."""
    notes = []
    failed, pending = (sum(row["status"] == s for row in rows) for s in ("failed", "pending"))
    if failed or pending:
        counts = f"of {len(rows)} cells, {failed} failed and {pending} are missing"
        notes.append(f"Partial results: {counts}{consequence}")
    skipped = grouped((r for r in rows if r["status"] == "skipped"), lambda r: r["error"])
    for reason, members in list(skipped.items())[:_CASES_NAMED]:
        sets = first_few(list(dict.fromkeys(_place(row) for row in members)))
        notes.append(f"A dash for {_titles(members)} on {sets}: {sentence(reason)}")
    scored = {row["column"] for row in rows if row["status"] == "ok"}
    if lost := _titles(r for r in rows if r["version"] == "imported" and r["column"] not in scored):
        notes.append(f"{lost} has no scores by these cases and metrics; run restore score again.")
    return notes


def _data_sets(rows: list[Row], images_shown: bool) -> list[str]:
    parts = []
    for name, members in grouped(rows, lambda row: row["dataset"]).items():
        images = list(dict.fromkeys(row["image"] for row in members))
        known = members[0]["named_set"] or first_dataset(members[0])
        whole = _WHOLE_SETS.get(known, 0) if all(i.startswith(f"{known}/") for i in images) else 0
        sequences = len({row["sequence"] for row in members} - {""})
        count = f"{len(images)}" + f" in {counted(sequences, 'sequence')}" * bool(sequences)
        if len(images) < whole and (known in _OFTEN_PARTIAL or not images_shown):
            parts.append(f"{name} (a subset: {len(images)} of {whole})")
        elif not images_shown:
            parts.append(first_few(images) if name == OTHER else f"{name} ({count})")
    return [f"Images: {'; '.join(parts)}."] if parts else []


def _cases(rows: list[Row]) -> list[str]:
    rests: dict[str, list[str]] = defaultdict(list)
    for rest, members in grouped(rows, conditions).items():
        blurs = dict.fromkeys(blur_name(row["blur"]) for row in members)
        rests[first_few(list(blurs), _CASES_NAMED)].append(rest)
    cases = [f"{names} ({' or '.join(rest)})" for names, rest in rests.items()]
    return [f"Cases: {first_few(cases, _CASES_NAMED, '; ')}."]


def protocol(rows: list[Row], axes: tuple[Axis, ...]) -> tuple[list[str], str]:
    """Return notes on the observations and scoring, and on images and cases that are not shown.

    With them comes the same as one text, which is empty if the protocol is the paper's.
    """
    seen = list({(r["problem"], r["image"], r["blur"], r["dataset"]): r for r in rows}.values())
    known = [row for row in seen if row["blur"] != UNKNOWN or row["assumed"]]
    notes = _data_sets(seen, IMAGE in axes) + (_cases(known) if known and CASE not in axes else [])
    notes.append(" ".join([_observations(seen), *_given(rows)]))
    if folders := _titles(r for r in rows if r["is_elsewhere"] and r["version"] != "imported"):
        notes.append(f"Made elsewhere, and scored here: {folders}.")
    if untrue := dict.fromkeys(row["dataset"] for row in seen if not row["has_truth"]):
        notes.append(f"With no truth, so only no-reference metrics apply: {', '.join(untrue)}.")
    if imported := _titles(r for r in rows if r["version"] == "imported" and r["sigma"] is None):
        notes.append(f"Made elsewhere, without it: {imported}.")
    notes += _scoring(seen)
    return notes, " ".join(notes) if any(map(departures, rows)) else ""


def figure_caption(subject: str, rows: list[Row]) -> str:
    """Return the line under a figure: its subject, and its scoring if that is not the paper's."""
    return " ".join([f"{subject}.", *unusual_scoring(rows)])


def marks_explained(rows: list[Row]) -> list[str]:
    """Return the notes that explain the marks in use, and any caveats on these rows' scores."""
    tuned_on = {row["tuned_on"] for row in rows}
    stand_ins = {row["named_set"] for row in rows if row["stand_in"]}
    legend = {
        f"{TUNED} Tuned against the clean image.": "truth" in tuned_on,
        f"{TUNED_ELSEWHERE} Tuned on other images.": "other images" in tuned_on,
        f"{STAND_IN} A stand-in, not the paper's own picture.": bool(stand_ins - {KOEHLER}),
        _KOEHLER: KOEHLER in stand_ins,
        ORACLE: any(r["oracle"] for r in rows),
        TRAINING: any(r["is_trained"] for r in rows),
    }
    notes = [note for note, applies in legend.items() if applies]
    if guessed := {r["image"]: r["data_range"] for r in rows if r["data_range_from"] == GUESSED}:
        ranges = first_few([f"{name} (0 to {white:g})" for name, white in guessed.items()])
        notes.append(f"Scores rest on a guessed range for {ranges}.")
    if unaligned := [f"{r['title']} on {r['image']}" for r in rows if r["is_unaligned"]]:
        notes.append(f"No homography was found for {first_few(unaligned)}, so none was applied.")
    if any(row["changed_files"] for row in rows):
        notes.append("A file that a parameter names changed during the run.")
    if old := _titles(row for row in rows if row["status"] == "ok" and not row["clipped"]):
        notes.append(f"The first release did not clip the results of {old}; make them again.")
    return notes
