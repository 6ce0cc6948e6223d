"""A spec's ``captures``: named sets, and users' files paired by globs or by a list."""

import itertools
import re
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from trashrestore.base import words
from trashrestore.bench.captures import Capture, named_captures
from trashrestore.bench.cases import Case, facts
from trashrestore.bench.homography import opencv
from trashrestore.bench.spec.document import Node
from trashrestore.bench.spec.observations import Entry, Reader, read_scoring
from trashrestore.errors import InputError, warn
from trashrestore.inputs.psf import NamedKernel
from trashrestore.io.datasets import KOEHLER, OTHER, CleanImage, named_file
from trashrestore.io.files import locate
from trashrestore.io.images.formats import FITS
from trashrestore.io.images.picture import BOTTOM_UP, are_opposite
from trashrestore.io.images.reading import format_of, split_hdu
from trashrestore.io.pairs import Place, is_reversed, partners, places, read_list
from trashrestore.physics.sampling import upside_down

_SHARED_KEYS = ("assumed", "name", "scoring")
CAPTURE_KEYS = ("blurred", "clean", "list", "psf", "set", "sequences", *_SHARED_KEYS)
CAPTURE_NAMES = {"blur": "psf", "kernel": "psf", "sharp": "clean", "truth": "clean"}
# How copies of GoPro and RealBlur name their frames when they put them all in one folder.
_FLATTENED = re.compile(r"(GOPR\d+_\d+_\d+|scene\d+)[-_]")


def _placed(reader: Reader, node: Node) -> dict[str, tuple[CleanImage, Place]]:
    """Find a node's images by name. Each glob or folder of a list is parallel to the other's."""
    found: dict[str, tuple[CleanImage, Place]] = {}
    items = node.items("an image")
    for number, item in enumerate(items):
        images = reader.item_images(item)
        text = "" if item.live is not None else item.text("an image")
        spots = places(text or "*", reader.base, [image.name for image in images])
        for image, place in zip(images, spots, strict=True):
            if len(items) > 1 and image.dataset != OTHER:
                place = replace(place, folders=(str(number), *place.folders))
            found.setdefault(image.name, (image, place))
    return found


def _by_globs(reader: Reader, given: dict[str, Node]) -> tuple[list[Capture], bool]:
    """Return the pairs, and whether a wildcard stands for their folders."""
    blurred = _placed(reader, given["blurred"])
    sharp = _placed(reader, given["clean"]) if "clean" in given else {}
    # *.png also finds *_gt.png.
    blurred = {name: found for name, found in blurred.items() if name not in sharp} or blurred
    shots, shot_places = zip(*blurred.values(), strict=True)
    in_folders = any("".join(place.folders) for place in shot_places)
    if not sharp:
        return [Capture(shot, None) for shot in shots], in_folders
    cleans, clean_places = zip(*sharp.values(), strict=True)
    found, place = partners(shot_places, clean_places), given["clean"].place
    is_named_alone = len(cleans) == 1 and (cleans[0].dataset == OTHER or not cleans[0].path)
    if is_named_alone or (len(cleans) == 1 and not any(found)):
        found = [[0]] * len(shots)  # one scene under several blurs
        if not is_named_alone:
            warn(f"{place}: no name matches, so {cleans[0].name} is the truth of every image")
    matches = [(shot, mates[0]) for shot, mates in enumerate(found) if len(mates) == 1]
    if not matches:
        raise given["clean"].error(
            f"clean images are matched by their names and folders, and {len(found[0])} are named "
            f"{shot_places[0].stem}, as {shots[0].name} is"
        )
    for shot, clean in matches:
        folders = shot_places[shot].folders, clean_places[clean].folders
        if all(folders) and folders[0] != folders[1]:
            warn(f"{place}: {shots[shot].name} is paired with {cleans[clean].name}, by name alone")
            break
    if is_reversed(cleans[matches[0][1]].name, shots[matches[0][0]].name):
        warn(f"{place}: by their names, blurred and clean look to be the wrong way round")
    used = set(itertools.chain.from_iterable(found))
    if spare := [clean.name for number, clean in enumerate(cleans) if number not in used]:
        warn(f"{place}: no blurred image goes with {words.first_few(spare)}")

    def capture(shot: CleanImage, mates: list[int]) -> Capture:
        if len(mates) == 1:
            return Capture(shot, cleans[mates[0]])
        several = f"several clean images: {words.first_few([cleans[m].name for m in mates[:2]])}"
        return Capture(
            shot, None, fault=f"{shot.name} has {several if mates else 'no clean image'}"
        )

    return list(map(capture, shots, found)), in_folders


def _by_list(reader: Reader, node: Node) -> list[Capture]:
    path = locate(node.text("list"), reader.base)
    image = partial(named_file, base=reader.base, data_range=reader.data_range, dataset=path.stem)
    with node.locate_errors():
        lines = read_list(path)
    captures = [
        Capture(image(blurred), image(clean) if clean else None) for clean, blurred in lines
    ]
    if not any(each.clean for each in captures):
        return captures
    return [
        each if each.clean else replace(each, fault=f"{each.blurred.name} has no clean image")
        for each in captures
    ]


def _in_sequences(captures: list[Capture], by_folder: bool | None) -> list[Capture]:
    """Name each capture's sequence: its folder, if asked or if there are several; or its prefix."""
    names = [PurePosixPath(each.blurred.name) for each in captures]
    if by_folder is False:
        return captures
    by_folder = by_folder or len({name.parent for name in names}) > 1

    def sequence(name: PurePosixPath) -> str:
        prefix = _FLATTENED.match(name.name)
        return f"{name.parent}/{prefix[1]}" if prefix else str(name.parent) * by_folder

    return [replace(each, sequence=sequence(n)) for each, n in zip(captures, names, strict=True)]


def _with_blur(capture: Capture, blur: NamedKernel, psf_order: str | None) -> Capture:
    """Give a capture its kernel, mirrored if its rows run against the blurred picture's."""
    shot = replace(capture.blurred, row_order=None)
    try:  # only FITS can be bottom-up, so nothing else need be decoded
        is_fits = shot.path and format_of(split_hdu(shot.path)[0], "image") is FITS
        may_differ = is_fits or psf_order == BOTTOM_UP
        if may_differ and are_opposite(psf_order, shot.picture().row_order):
            blur = NamedKernel(blur.name, upside_down(blur.over(shot.picture().pixels.shape)))
    except InputError as error:
        return replace(capture, blur=blur, fault=capture.fault or str(error))
    return replace(capture, blur=blur)


def _own(reader: Reader, item: Node, given: dict[str, Node]) -> list[Capture]:
    by_folder: bool | None = None
    if "list" in given:
        if others := sorted(given.keys() & {"blurred", "clean"}):
            raise given[others[0]].error(f"a list names its own {others[0]} images")
        captures = _by_list(reader, given["list"])
    elif "blurred" in given:
        captures, in_folders = _by_globs(reader, given)
        by_folder = in_folders or None
    else:
        raise item.error("a capture needs blurred, list or set")
    if "sequences" in given:
        by_folder = given["sequences"].read("sequences", partial(words.boolean, what="sequences"))
    captures = _in_sequences(captures, by_folder)
    if not (psf := given.get("psf")):
        return captures
    blur = reader.blur(psf, "psf")
    order = reader.read_blur(psf.text("psf")).row_order if psf.live is None else None
    return [_with_blur(each, blur, order) for each in captures]


def _named(given: dict[str, Node]) -> list[Capture]:
    if others := sorted(given.keys() - {"set", *_SHARED_KEYS}):
        raise given[others[0]].error(f"a set of captures has its own {others[0]}")
    names = given["set"].items("set")
    return [each for name in names for each in name.read("a capture", named_captures)]


def read_captures(reader: Reader, items: list[Node]) -> list[Entry]:
    """Read the members of ``captures``, with an entry for each capture and assumed blur."""
    entries: dict[tuple[str, ...], Entry] = {}
    for item in items:
        given = item.fields("capture", CAPTURE_KEYS, CAPTURE_NAMES) if item.is_mapping else {}
        given = given or {"set": item}
        assumed = reader.axis(given["assumed"], "assumed") if "assumed" in given else [None]
        scoring, nodes = read_scoring(given["scoring"]) if "scoring" in given else ({}, {})
        nodes |= {"blur": item, "assumed": given.get("assumed", item)}
        name = given["name"].text("name") if "name" in given else ""
        captures = _named(given) if "set" in given else _own(reader, item, given)
        if captures[0].named_set == KOEHLER and "align" not in scoring:
            with item.locate_errors():
                opencv()
        for each, blur in itertools.product(captures, assumed):
            case, own = Case(each.blur, None).assuming(blur), each.blurred.dataset
            dataset = name or ("captures" if own == OTHER else own)
            clean = each.clean.name if each.clean else ""
            key = each.blurred.name, clean, repr(facts(case)), name, repr(scoring)
            entries[key] = Entry(case, nodes, each, scoring, dataset)
    return list(entries.values())
