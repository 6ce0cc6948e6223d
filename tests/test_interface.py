"""A program written against any release keeps working."""

import json

import interface
import pytest
from helpers import ROOT

from trashrestore.plugins.registry import find_method

RELEASES = sorted((ROOT / "tests/frozen").glob("interface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def is_new_method(function, argument):
    """deblur promises a good result, not the method that gives it."""
    return function.endswith("deblur") and argument in ("method", "--method", "-m")


def test_every_release_is_held():
    assert {"interface-b81884d", "interface-70be80e"} <= {path.stem for path in RELEASES}


def test_functions_take_what_they_took(released):
    today = interface.functions()
    for name, arguments in released["functions"].items():
        now = {argument[0]: argument for argument in today[name]}
        for place, (argument, kind, default) in enumerate(arguments):
            _, new_kind, new_default = now.pop(argument)
            assert new_kind == kind, (name, argument)
            assert default in (None, new_default) or is_new_method(name, argument), (name, argument)
            assert "POSITIONAL" not in kind or today[name][place][0] == argument
        assert all(default for *_, default in now.values()), f"{name} needs a new argument"


def test_classes_keep_their_bases(released):
    for name, bases in released["classes"].items():
        assert set(bases) <= set(interface.classes()[name])


def test_commands_keep_their_flags(released):
    today = interface.commands()
    for command, flags in released["commands"].items():
        for flag, then in flags.items():
            now = today[command][flag]
            assert (now["takes"], now["repeats"]) == (then["takes"], then["repeats"]), flag
            # None leaves the choice to the command, as for table's --format.
            kept = now["default"] in (then["default"], None) or is_new_method(command, flag)
            assert then["required"] or kept, (command, flag)
        needed = {flag for flag, now in today[command].items() if now["required"]}
        assert needed <= {flag for flag, then in flags.items() if then["required"]}


def test_specs_keep_their_keys(released):
    for part, keys in released["spec_keys"].items():
        assert set(keys) <= set(interface.spec_keys()[part])


def test_methods_accept_the_values_that_they_did(released):
    for name, parameters in released["methods"].items():
        for key, values in parameters.items():
            for value in values:
                assert find_method(name).parse({key: value}) == {key: value}
