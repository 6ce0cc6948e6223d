"""The package's layers, as docs/development.md lists them."""

import ast
import re

import pytest
from helpers import ROOT

PACKAGE = ROOT / "trashrestore"
MODULES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_bytes())
    for path in sorted(PACKAGE.rglob("*.py"))
}
FACE = {"__init__.py", "__main__.py"}
MANUAL = (ROOT / "docs/development.md").read_text("utf-8")
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", MANUAL, re.MULTILINE)


def layer(module):
    return module.partition("/")[0].removesuffix(".py")


def imports(tree):
    """Each dotted name, those inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this test"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layers_used(module):
    ours = (name.split(".") for name in imports(MODULES[module]))
    return {parts[1] for parts in ours if parts[0] == "trashrestore"} - {"__version__"}


def test_every_module_is_in_a_listed_layer():
    assert {layer(module) for module in MODULES.keys() - FACE} == set(LAYERS)


@pytest.mark.parametrize("name", LAYERS)
def test_imports_point_down(name):
    for module in (module for module in MODULES if layer(module) == name):
        assert layers_used(module) <= set(LAYERS[LAYERS.index(name) :]), module


def test_physics_reads_no_files():
    for module in (module for module in MODULES if layer(module) == "physics"):
        assert "io" not in layers_used(module), module
        assert not {"os", "pathlib"} & {name.partition(".")[0] for name in imports(MODULES[module])}


def test_only_these_reach_into_a_convolutions_fourier_arrays():
    reaching = {
        module
        for module, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in ("transfer", "power")
    }
    assert reaching == {
        "physics/blur.py", "solving/data_step.py", "methods/bm3d_deb.py", "photo/noise_floor.py",
        "blind/latent.py", "blind/kernel_update.py", "blind/spectrum.py", "blind/variational.py",
        "photo/grain.py",
    }  # fmt: skip


def test_what_other_modules_import_has_a_docstring():
    imported = {name for tree in MODULES.values() for name in imports(tree)}
    bare = []
    for module, tree in MODULES.items():
        dotted = "trashrestore." + module.removesuffix(".py").replace("/", ".")
        kinds = ast.FunctionDef | ast.ClassDef
        last = {node.name: node for node in tree.body if isinstance(node, kinds)}  # past overloads
        for name, node in last.items():
            if f"{dotted}.{name}" in imported and not ast.get_docstring(node):
                bare.append(f"{dotted}.{name}")
    assert not bare
