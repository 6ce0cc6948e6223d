"""``restore methods``, ``data`` and ``schema``: what there is to choose from."""

import json
from typing import Annotated

from typer import Argument

from trashrestore.base import console, words
from trashrestore.errors import InputError


def methods(
    name: Annotated[
        str | None, Argument(metavar="[METHOD]", help="Describe this one's parameters.")
    ] = None,
) -> None:
    """List the methods, or one method's parameters.

    \b
    Examples:
      restore methods
      restore methods proposed
    """
    import numpy as np
    from tabulate import tabulate

    from trashrestore.bench.methods import ALL_METHODS, find_method
    from trashrestore.inputs.psf import parse_blur
    from trashrestore.physics.observation import Observation
    from trashrestore.plugins.registry import installed
    from trashrestore.solving.stack_features import USUAL

    if name is None:
        for each in ALL_METHODS | installed():
            try:
                method = find_method(each)
            except InputError as error:
                console.say(f"restore: {error}")
                continue
            parameters = ", ".join(method.parameters) or "none"
            print(f"{each:<16} {method.about}\n{'':<16} Parameters: {parameters}")
        return
    method = find_method(name)
    if method.needs_stack:
        example, where = method.complete_for_stack(USUAL, {}), f"{USUAL.photons:g} photons"
    else:
        seen = Observation.of(np.zeros((256, 256)), parse_blur("IV")[1], 3.0)
        example, where = method.complete(seen, {}), "IV, σ = 3"
    rows = [
        [key, str(example[key]), "yes" if key in (*method.tunes, *method.options) else "",
         rule.about + (f" ({', '.join(map(str, rule.choices))})" if rule.choices else "")]
        for key, rule in method.parameters.items()
    ]  # fmt: skip
    print(f"{method.name}: {method.about}\n")
    header = ["parameter", f"default at {where}", "tuned", "meaning"]
    print(tabulate(rows, header, disable_numparse=True))


def data_list() -> None:
    """List the images and kernels that have names, with their state and credit.

    \b
    Example:
      restore data list
    """
    from tabulate import tabulate

    from trashrestore.inputs.clean_images import SPECIMENS
    from trashrestore.io.datasets import DOWNLOADS, KOEHLER, SKIMAGE, STAND_INS
    from trashrestore.io.downloads import cache_folder, find_local, sources
    from trashrestore.physics.specimens import KINDS

    rows = []
    for name, files in DOWNLOADS.items():
        here = sum(find_local(sources()[file]) is not None for file in files)
        state = "here" if here == len(files) else f"{len(files) - here} to fetch"
        mark = " (stand-in)" if name in STAND_INS else " (stand-in truth)" * (name == KOEHLER)
        rows.append([name + mark, state, sources()[files[0]].credit])
    print(tabulate(rows, ["name", "state", "credit"]))
    print(f"\nFrom scikit-image, with no download: {', '.join(SKIMAGE)}.")
    print(f"Synthetic z-stacks, as {SPECIMENS}/NAME: {', '.join(KINDS)}.")
    print(f"The cache is {cache_folder()}.")


def data_fetch(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME]...",
            help="From 'restore data list'.  [default: what the bundled specs use]",
        ),
    ] = None,
) -> None:
    """Download data into the cache, and verify it.

    \b
    Example:
      restore data fetch cameraman boat set12
    """
    from trashrestore.io.datasets import DEFAULT_DOWNLOADS, DOWNLOADS
    from trashrestore.io.downloads import fetch, sources

    chosen = [words.choose(name.partition(":")[0], DOWNLOADS, "data set") for name in names or ()]
    files = list(dict.fromkeys(f for name in chosen for f in DOWNLOADS[name])) or DEFAULT_DOWNLOADS
    console.release_warnings()
    with console.meter("Files", len(files)) as meter:
        for file in files:
            print(fetch(sources()[file]))
            meter.advance()


def schema() -> None:
    """Print the JSON Schema of a spec, for editors.

    \b
    Example:
      restore schema > spec.schema.json
    """
    from trashrestore.bench.spec.schema import spec_schema

    print(json.dumps(spec_schema(), indent=1))
