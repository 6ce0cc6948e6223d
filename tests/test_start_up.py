"""What ``restore deblur`` loads, in a process of its own."""

import subprocess
import sys

import numpy as np
from helpers import noise, save

from trashrestore.api.request import Request, StackOptions
from trashrestore.photo import defaults

CHECK = """
import sys
from trashrestore.cli.main import main
try:
    main()
except SystemExit as stop:
    assert not stop.code
print(*sys.modules)
import numpy as np
np.testing.assert_equal(1, 1)
"""
UNUSED = [
    "numpy.f2py.f2py2e", "numpy.testing._private", "pandas", "tifffile",
    "trashrestore.blind.edges", "trashrestore.io.datasets", "trashrestore.methods.registry",
]  # fmt: skip


def test_a_photograph_with_its_kernel_loads_nothing_that_it_does_not_use(here):
    save("in.png", noise(200, 200, 3).astype(np.uint8))  # enough bytes to prepare memory for
    command = [sys.executable, "-c", CHECK, "deblur", "in.png", "--psf", "I", "-o", "out.png"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "trashrestore.methods.hybrid" in loaded
    assert [name for name in UNUSED if name in loaded] == []


def test_the_default_methods_that_are_imported_directly_are_those_that_are_named():
    chosen = {"sigma": None, "boundary": "open", "strength": 1, "tile": 0, "tone": "auto"}
    request = Request("none", None, {}, chosen, {}, StackOptions(), as_flags=False)
    assert request.for_pictures.options.method.name == defaults.METHOD
    assert request.for_volumes.method.name == defaults.STACK_METHOD
