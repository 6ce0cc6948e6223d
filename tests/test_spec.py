import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import ROOT, camera, save, spec, write

from trashrestore.bench.run.plan import Plan
from trashrestore.bench.spec.reading import bundled_specs, read_spec
from trashrestore.bench.spec.schema import spec_schema

CLEAN = """\
name: café
images: ["été 2/a.png"]
cases:
  - {blur: II, sigma: [1.4142135623730951]}
  - {blur: "motion:5,30", sigma: [3]}
methods:
  - {method: nonlocal-mdal, lam: [0.001], nu: 0.01}
  - {method: proposed, rho: 3, tune: false}
seeds: [matlab]
"""


def keys(content):
    Path("spec.yaml").write_bytes(content)
    plan = Plan(read_spec(Path("spec.yaml")))
    return (
        plan.spec.name,
        [image.name for image in plan.spec.images],
        [cell.key for cell in plan.cells],
    )


@pytest.fixture
def clean(here):
    save("été 2/a.png", camera(40, 48))
    return keys(CLEAN.encode())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(clean, encoding):
    assert keys(CLEAN.replace("\n", "\r\n").encode(encoding)) == clean


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        ("0.001", "1e-3"), ("0.001", "1E−3"), ("[0.001]", "0.001"), ("[matlab]", "MATLAB"),
        ("[1.4142135623730951]", "sqrt(2)"), ("[1.4142135623730951]", "√2"),
        ("lam:", "λ:"), ("lam:", "Lambda:"), ("nu:", "ν:"), ("rho:", "ρ:"), ("sigma:", "σ:"),
        ("II", "Type II"), ("II", "ii"), ("II", "2"), ("nonlocal-mdal", "Non-local MDAL"),
        ("images", "IMAGES"), ("false", "No"), ("rho: 3", "rho: 3.0"), ("rho: 3", "<<: {rho: 3}"),
        ('"motion:5,30"', "motion:5,30"), ('"motion:5,30"', "[Motion:5,30]"),
        ('["été 2/a.png"]', "été 2\\a.png"), ("été 2/a.png", "été 2\\a.png"),
        ("été 2/a.png", "été 2\\\\*.png"), ("été 2/a.png", "e\u0301te\u0301 2/a.png"),
    ],
)  # fmt: skip
def test_spellings(clean, plain, typed):
    assert keys(CLEAN.replace(plain, typed).encode()) == clean


@pytest.mark.parametrize(
    ("plain", "typed", "words"),
    [
        ("seeds", "seads", ["line 9", "'seeds'"]),
        ("lam:", "lamda:", ["line 7", "'lam'"]),
        ("nu: 0.01", "λ: 2", ["line 7", "repeated"]),
        ("seeds: [matlab]", "name: again", ["line 9", "repeated"]),
        ("sigma: [3]", "sigma: 2,55", ["line 5", "decimal comma"]),
        ("[3]", "[2,55]", ["line 5", "decimal comma"]),
        ("[0.001]", "[0,001]", ["line 7", "decimal comma"]),
        ("[0.001]", "[0,5, 1,5]", ["line 7", "decimal comma"]),
        ("0.01", "'0,01'", ["line 7", "decimal comma"]),
        ("motion:5,30", "gaussian:1,6", ["line 5", "decimal comma"]),
        ("a.png", "*.tif", ["line 2", "no image matches"]),
        ("a.png", "aa.png", ["line 2", "does not exist", "'a.png'"]),
        ("[3]", "-3", ["line 5", "negative"]),
        ("[3]", ".nan", ["line 5", "must be a number"]),
        ("[3]", "[]", ["line 5", "empty"]),
        (", sigma: [3]", "", ["line 5", "sigma or bsnr"]),
        ("proposed", "propsed", ["line 8", "'proposed'"]),
        ("method: proposed", "methd: proposed", ["line 8", "'methd'"]),
        ("tune: false", "tune: [rho]", ["line 8", "both"]),
        ("motion:5,30", "uniform:45", ["45x45", "larger"]),
        ("café", "!!python/object/apply:os.getcwd []", ["line 1", "tags"]),
        ("[matlab]", "[matlab", ["not valid YAML"]),
        (CLEAN, "", ["empty"]),
        (CLEAN, "# nothing\n", ["empty"]),
        (CLEAN, "- a\n", ["key: value"]),
    ],
)
def test_refusals_name_the_line_and_the_cause(clean, restore, plain, typed, words):
    write("spec.yaml", CLEAN.replace(plain, typed))
    restore("bench", "spec.yaml", "--out", "out").refused(*words)
    assert not Path("out").exists()


MANY = str(list(range(1, 200)))
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12))


@pytest.mark.parametrize(
    "text",
    [
        BOMB,
        "a: &a [*a]",
        "a: " + "[" * 50_000,
        "#" * (2**20 + 1),
        f"images: a.png\ncases: {{blur: I, sigma: 1}}\nmethods: "
        f"{{method: proposed, lam: {MANY}, nu: {MANY}, rho: {MANY}}}",
        f"images: a.png\ncases: {{blur: I, sigma: {MANY}}}\nmethods: "
        f"{{method: mdal, lam: {MANY}}}\nseeds: {MANY}",
    ],
    ids=["aliases", "cycle", "depth", "size", "one grid", "cells"],
)
def test_limits(here, restore, text):
    write("spec.yaml", text)
    restore("bench", "spec.yaml").refused("limit")


def test_images_with_one_file_name_stay_distinct(here):
    save("x/a.png", camera(30, 30))
    save("y/a.png", camera(30, 30, top=0))
    plan = Plan(read_spec(Path(spec(images="'*/a.png'"))))
    assert [problem.image.name for problem in plan.problems] == ["x/a.png", "y/a.png"]
    assert len({cell.key for cell in plan.cells}) == 2


def test_the_published_schema_is_current_and_accepts_our_specs():
    schema = json.loads((ROOT / "docs/spec.schema.json").read_text())
    assert schema == spec_schema(), "run: restore schema > docs/spec.schema.json"
    validator = jsonschema.validators.validator_for(schema)(schema)
    validator.check_schema(schema)
    for path in [*bundled_specs().values(), ROOT / "examples/own-method.yaml"]:
        validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    example = re.search(r"```yaml(.*?)```", (ROOT / "docs/protocols.md").read_text("utf-8"), re.S)
    validator.validate(yaml.safe_load(example[1]))
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(yaml.safe_load(CLEAN.replace("nu:", "mew:")))
