"""Compiled code is reused only for the source, signature and CPU that it was made from."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, write

from trashrestore.bench.run import cell
from trashrestore.compiled import jit_cache

KERNELS = """
from trashrestore.compiled.jit import jit

@jit
def total(values):
    return values[0] + values[1] + {}
"""
CALLER = """
import json, os, sys
import numpy as np
if "full" in sys.argv:
    def replace(*_):
        raise OSError(28, "No space left on device")
    os.replace = replace
from kernels import total
sums = [float(total(np.array([1, 2], kind))) for kind in sys.argv[1].split()]
print(json.dumps([sums, sum(total.stats.cache_misses.values())]))
"""


@pytest.fixture(autouse=True)
def kernels(here):
    write("kernels.py", KERNELS.format(10))
    write("caller.py", CALLER)


def begin(*arguments, **variables):
    env = os.environ | {"NUMBA_CACHE_DIR": "cache"} | variables
    command = [sys.executable, "-B", "caller.py", *arguments]
    return subprocess.Popen(command, env=env, stdout=subprocess.PIPE)


def call(*arguments, **variables):
    """The sums, and how many signatures were compiled."""
    return json.loads(begin(*arguments, **variables).communicate()[0])


def entries():
    return sorted(path for path in Path("cache").rglob("*") if path.is_file())


def test_an_edit_and_a_full_disk_leave_no_old_code_in_use():
    assert call("f4 i8") == [[13, 13], 2]
    write("kernels.py", KERNELS.format(20))
    assert call("i8 f4", "full") == [[23, 23], 2]
    assert call("i8 f4") == [[23, 23], 2]
    assert call("f4 i8") == [[23, 23], 0]
    assert len(entries()) == 2


def test_workers_that_compile_at_once_keep_their_entries_apart():
    for process in [begin("f4 i8"), begin("f8 i2")]:
        process.communicate()
    assert call("i2 i8 f8 f4") == [[13] * 4, 0]


def test_damaged_and_misplaced_entries_are_rebuilt():
    call("f4 f8 i2 i4 i8")
    empty, cut, flipped, copied, sound = entries()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:500])
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    shutil.copy(sound, copied)
    assert call("f4 f8 i2 i4 i8") == [[13] * 5, 4]
    assert call("f4 f8 i2 i4 i8") == [[13] * 5, 0]


def test_another_cpu_or_numba_has_its_own_entry():
    call("f4")
    assert call("f4", NUMBA_CPU_NAME="generic")[1] == 1
    write("caller.py", "import numba\nnumba.__version__ += '.post1'\n" + CALLER)
    assert call("f4")[1] == 1
    assert len(entries()) == 3


def test_code_from_another_file_counts_as_source(monkeypatch):
    shutil.copytree(ROOT / "trashrestore", "trashrestore", ignore=shutil.ignore_patterns("*.nbc"))
    monkeypatch.setattr(jit_cache, "_PACKAGE", Path("trashrestore").absolute())
    monkeypatch.setattr("inspect.getfile", lambda _: "trashrestore/solving/mdal_iteration.py")

    def after_editing(name):
        with open(f"trashrestore/{name}", "a") as file:
            file.write("\n")
        jit_cache._module.cache_clear()
        return jit_cache.source_digest(None)

    before = after_editing("cli/main.py")
    assert after_editing("report/results.py") == before
    used = ["compiled/simd.py", "priors/search.py", "priors/framelet.py", "compiled/jit.py"]
    assert len({before, *map(after_editing, used)}) == 5
    jit_cache._module.cache_clear()


def test_a_file_that_ends_too_soon_is_not_ctrl_c(restore, monkeypatch):
    def cut_short(*_, **__):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(cell, "evaluate", cut_short)
    done = restore("run", "a.png", "--blur", "I", "--sigma", 3)
    assert done.code == 1
    assert "Ran out of input" in done.err


@pytest.mark.quality
def test_fresh_and_cached_solvers_give_the_same_bits():
    write(
        "caller.py",
        "import numpy as np, trashrestore\n"
        "blurred = np.random.default_rng(0).uniform(0, 255, (40, 48))\n"
        "print([\n"
        "    trashrestore.deblur(blurred, 'uniform:3', sigma=2, method=method).tolist()\n"
        "    for method in ('proposed', 'hybrid')\n"
        "])\n",
    )
    fresh = call()
    assert entries()
    assert np.array_equal(call(), fresh)
