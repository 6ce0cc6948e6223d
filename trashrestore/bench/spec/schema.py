"""The JSON Schema of a spec, for editors. It describes the standard spellings."""

from typing import Any

from trashrestore.bench.spec.reading import PUBLISHED
from trashrestore.bench.store.folder import FIGURES
from trashrestore.physics.kernels import FORMS, PAPER
from trashrestore.physics.observation import BOUNDARIES
from trashrestore.solvers.method import Method, Parameter
from trashrestore.solvers.registry import BUILT_IN

Schema = dict[str, Any]
_TEXT = {"type": "string", "minLength": 1}
# YAML 1.1 reads 1e-3 as text.
_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^(sqrt|√)?\(?[0-9.]+([eE][+-]?[0-9]+)?\)?$"}
_NUMBER = {"anyOf": [{"type": "number", "minimum": 0}, _NUMBER_AS_TEXT]}


def _axis(item: Schema, about: str) -> Schema:
    return {"description": about, "anyOf": [item, {"type": "array", "items": item, "minItems": 1}]}


def _object(properties: Schema, required: list[str]) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def _value(rule: Parameter) -> Schema:
    if rule.choices:
        return {"enum": list(rule.choices)}
    if rule.kind is int:
        return {"type": "integer", "minimum": rule.low, "maximum": rule.high}
    return {"type": "boolean"} if rule.kind is bool else _NUMBER


def _rules(method: Method) -> Schema:
    known = {"method": True, "label": True, "tune": True}
    parameters = {name: _axis(_value(rule), rule.about) for name, rule in method.parameters.items()}
    return {
        "if": {"properties": {"method": {"const": method.name}}},
        "then": {"properties": known | parameters, "additionalProperties": False},
    }


def spec_schema() -> Schema:
    name = {"anyOf": [{"enum": list(BUILT_IN)}, _TEXT]}
    method = {
        "type": "object",
        "required": ["method"],
        "properties": {
            "method": _axis(name, "A method's name, or file.py:function."),
            "label": _TEXT | {"description": "The column's heading."},
            "tune": _axis({"type": ["boolean", "string"]}, "true, or the parameters to search."),
        },
        "allOf": [_rules(each) for each in BUILT_IN.values()],
    }
    blurs = ", ".join([*PAPER, *FORMS.values()])
    case = _object(
        {
            "blur": _axis({"type": ["string", "integer"]}, f"{blurs}, none, or a kernel file."),
            "sigma": _axis(_NUMBER, "The noise's standard deviation, on the 0-255 scale."),
            "bsnr": _axis({"type": "number"}, "The blurred signal-to-noise ratio in dB."),
            "boundary": _axis({"enum": list(BOUNDARIES)}, "Whether the blur wraps around."),
            "missing": _axis(_NUMBER, "The share of pixels lost at random."),
        },
        ["blur"],
    ) | {"oneOf": [{"required": ["sigma"]}, {"required": ["bsnr"]}]}
    seed = {"anyOf": [{"const": "matlab"}, {"type": "integer", "minimum": 0}]}
    properties = {
        "name": _TEXT,
        "description": _TEXT,
        "images": _axis(_TEXT, "Names, files, folders or globs, relative to the spec."),
        "cases": _axis(case, "Ways to degrade each image."),
        "methods": _axis({"anyOf": [name, method]}, "The columns of the table."),
        "seeds": _axis(seed, "Noise streams. A number is one seed, not a count."),
        "tune": {
            "type": "boolean",
            "description": "Tune every method that does not say otherwise.",
        },
        "tune_on": _axis(_TEXT, "Tune on these images, in place of the reported ones."),
        "tuned": _TEXT | {"description": "A tuned.csv to replay in place of searching."},
        "data_range": _NUMBER | {"description": "White, in the images of more than 8 bits."},
        "timeout": _NUMBER | {"description": "Seconds that a cell may take."},
        "published": {"enum": list(PUBLISHED), "description": "What --vs-paper compares with."},
        "metrics": _axis({"enum": list(FIGURES)}, "What tables show unless told otherwise."),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A trashrestore spec",
    } | _object(properties, ["images", "cases", "methods"])
