"""What must be said under a table or a figure: the protocol, and the meaning of marks."""

from collections import defaultdict

from trashrestore.bench.store.rows import PAPERS_SCORING, Row
from trashrestore.io.datasets import OTHER, SETS
from trashrestore.io.ranges import GUESSED
from trashrestore.report.axes import STAND_IN, blur_name, conditions
from trashrestore.report.results import TUNED, TUNED_ELSEWHERE
from trashrestore.words import counted, first_few

_WHOLE_SETS = {name: len(members) for name, members in SETS.items()} | {"gb82": 25, "levin": 32}
_CASES_NAMED = 8
ORACLE = "The oracle is told the clean image's support."


def _either(rows: list[Row], key: str, wording: dict[object, str]) -> str:
    return " or ".join(
        text for value, text in wording.items() if any(r[key] == value for r in rows)
    )


def _observations(rows: list[Row]) -> list[str]:
    told = [row for row in rows if row["sigma"] is not None]
    counted_light = [row for row in rows if row["photons"] and not row["camera"]]
    said = []
    for members, noise in ((told, "white Gaussian noise"), (counted_light, "Poisson noise")):
        if members:
            borders = _either(members, "boundary", {"periodic": "periodic", "open": "open"})
            stored = _either(members, "quantise", {False: "not rounded", True: "rounded to 8 bits"})
            said.append(f"{borders} blur with {noise}, {stored}")
    if any(row["camera"] for row in rows):
        said.append("a simulated camera (blur in light, photon and read noise, demosaicing, sRGB)")
    if any(row["captured"] for row in rows):
        said.append("photographs with real blur")
    kernel = "the kernel"
    if any(row["assumed"] for row in rows):
        kernel = "the kernel (or the wrong one that a case names)"
    front_end = "go through deblur's front end, which estimates σ and keeps the picture's bit depth"
    if len(told) == len(rows):
        given = f"{kernel} and σ"
    else:
        given = (
            f"{kernel} and, with Gaussian noise, σ; otherwise they {front_end}"
            if told
            else f"{kernel} and {front_end}"
        )
    return [f"Observations: {'; '.join(said)}. Methods are given {given}."]


def scoring_in_words(row: Row) -> str:
    parts = ["rounded to 8 bits" if row["round"] else "clipped to 0–255"]
    parts.append(
        "on luma (grey images as they are)" if row["channel"] == "y" else "on all channels"
    )
    parts.append(
        f"without a {row['shave']}-pixel border" if row["shave"] else "with no border left out"
    )
    if row["align"]:
        parts.append(f"at the best shift up to {counted(row['align'], 'pixel')}")
    return ", ".join(parts)


def unusual_scoring(row: Row) -> list[str]:
    usual = all(row[key] == value for key, value in PAPERS_SCORING.items())
    return [] if usual else [f"Scoring: {scoring_in_words(row)}."]


def _scoring(rows: list[Row]) -> list[str]:
    """Only Levin's captures may be scored in another way than the rest."""
    sets = defaultdict(set)
    for row in rows:
        sets[scoring_in_words(row)].add(row["dataset"])
    scopes = {
        how: f" of {first_few(sorted(names))}" * (len(sets) > 1) for how, names in sets.items()
    }
    return [f"Scoring{scope}: {how}." for how, scope in scopes.items()]


def _data_sets(rows: list[Row], images_shown: bool) -> list[str]:
    members: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        members[row["dataset"]][row["image"]] = None
    said = []
    for name, images in members.items():
        whole = _WHOLE_SETS.get(name, 0) if all(i.startswith(f"{name}/") for i in images) else 0
        if len(images) < whole and (name == "gb82" or not images_shown):
            said.append(f"{name} (a subset: {len(images)} of {whole})")
        elif not images_shown:
            said.append(first_few(list(images)) if name == OTHER else f"{name} ({len(images)})")
    return [f"Images: {'; '.join(said)}."] if said else []


def _cases(rows: list[Row]) -> list[str]:
    blurs: dict[str, dict[str, None]] = defaultdict(dict)
    for row in rows:
        blurs[conditions(row)][blur_name(row["blur"])] = None
    rests: dict[str, list[str]] = defaultdict(list)
    for rest, names in blurs.items():
        rests[first_few(list(names), _CASES_NAMED)].append(rest)
    cases = [f"{names} ({' or '.join(rest)})" for names, rest in rests.items()]
    return [f"Cases: {first_few(cases, _CASES_NAMED)}."]


def protocol(rows: list[Row], images_shown: bool, cases_shown: bool) -> list[str]:
    """What the table's own rows do not show is named here."""
    rows = list({(row["problem"], row["image"], row["blur"]): row for row in rows}.values())
    cases = [] if cases_shown else _cases(rows)
    return [*_data_sets(rows, images_shown), *cases, *_observations(rows), *_scoring(rows)]


def scene_title(subject: str, row: Row) -> str:
    """The line under a figure."""
    return ". ".join([subject, *unusual_scoring(row)])


def marks_explained(rows: list[Row]) -> list[str]:
    notes = {
        f"{TUNED} Tuned against the clean image.": any(r["tuned_on"] == "truth" for r in rows),
        f"{TUNED_ELSEWHERE} Tuned on other images.": any(
            r["tuned_on"] == "other images" for r in rows
        ),
        f"{STAND_IN} A stand-in, not the paper's own picture.": any(r["stand_in"] for r in rows),
        ORACLE: any(r["oracle"] for r in rows),
    }
    guessed = {r["image"]: r["data_range"] for r in rows if r["data_range_from"] == GUESSED}
    ranges = first_few([f"{name} (0 to {white:g})" for name, white in guessed.items()])
    notes[f"Scores rest on a guessed range for {ranges}."] = bool(guessed)
    notes["A file that a parameter names changed during the run."] = any(
        r["changed_files"] for r in rows
    )
    return [note for note, applies in notes.items() if applies]
