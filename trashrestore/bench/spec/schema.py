"""The JSON Schema of a spec, for editors. It describes the standard spellings."""

from typing import Any

from trashrestore.bench.cases import NOISES
from trashrestore.bench.own_metric import DIRECTIONS
from trashrestore.bench.scoring import CHANNELS, MAX_ALIGN
from trashrestore.bench.spec.reading import PUBLISHED
from trashrestore.bench.store.rows import BLIND_METRIC_FIELDS, METRIC_FIELDS
from trashrestore.inputs.psf import FORMS, PAPER
from trashrestore.methods.registry import BUILT_IN
from trashrestore.physics.observation import BOUNDARIES
from trashrestore.solving.method import Method, Parameter

Schema = dict[str, Any]
_TEXT = {"type": "string", "minLength": 1}
# YAML 1.1 reads 1e-3 as text.
_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^(sqrt|√)?\(?[0-9.]+([eE][+-]?[0-9]+)?\)?$"}
_NUMBER = {"anyOf": [{"type": "number", "minimum": 0}, _NUMBER_AS_TEXT]}
_RELATIVE = {"type": "string", "pattern": r"^[0-9.]+ ?(%|/ ?255)$"}
_BOOL = {"type": "boolean"}
_BLUR = {"type": ["string", "integer"]}


def _axis(item: Schema, about: str) -> Schema:
    return {"description": about, "anyOf": [item, {"type": "array", "items": item, "minItems": 1}]}


_ASSUMED = _axis(
    _BLUR,
    "The kernel that methods are told; auto or file.py:function estimates it from the picture.",
)


def _object(properties: Schema, required: list[str]) -> Schema:
    schema = {"type": "object", "properties": properties, "required": required}
    return schema | {"additionalProperties": False}


def _value(rule: Parameter) -> Schema:
    if rule.choices:
        return {"enum": list(rule.choices)}
    if rule.kind is int:
        return {"type": "integer", "minimum": rule.low, "maximum": rule.high}
    return _BOOL if rule.kind is bool else _TEXT if rule.kind is str else _NUMBER


def _method_parameters(method: Method) -> Schema:
    known = {"method": True, "label": True, "tune": True}
    parameters = {name: _axis(_value(rule), rule.about) for name, rule in method.parameters.items()}
    return {
        "if": {"properties": {"method": {"const": method.name}}},
        "then": {"properties": known | parameters, "additionalProperties": False},
    }


def _case() -> Schema:
    blurs = ", ".join([*PAPER, *FORMS.values()])
    quality = {"anyOf": [{"type": "integer", "minimum": 1, "maximum": 100}, {"const": "none"}]}
    properties = {
        "blur": _axis(_BLUR, f"{blurs}, none, or a kernel file."),
        "sigma": _axis({"anyOf": [_NUMBER, _RELATIVE]}, "The noise's std: 2.55, 1% or 2.55/255."),
        "bsnr": _axis({"type": "number"}, "The blurred signal-to-noise ratio in dB."),
        "boundary": _axis({"enum": list(BOUNDARIES)}, "Whether the blur wraps around."),
        "missing": _axis(_NUMBER, "The share of pixels lost at random."),
        "quantise": _axis(_BOOL, "Round and clip the observation to 8 bits."),
        "photons": _axis(_NUMBER, "Poisson noise, with this many photons at white."),
        "camera": _axis(_BOOL, "Blur in light, then a Bayer sensor and 8-bit sRGB."),
        "jpeg": _axis(quality, "The quality at which the camera saves."),
        "assumed": _ASSUMED,
    }
    return _object(properties, ["blur"]) | {
        "oneOf": [{"required": [key]} for key in NOISES],
        "dependencies": {"jpeg": ["camera"]},
    }


def _scoring() -> Schema:
    pixels = {"type": "integer", "minimum": 0}
    properties = {
        "channel": {"enum": list(CHANNELS), "description": "y scores luma alone."},
        "shave": pixels | {"description": "Pixels left out on each side."},
        "round": _BOOL | {"description": "Round results to 8 bits."},
        "align": pixels | {"maximum": MAX_ALIGN, "description": "Take the best shift up to this."},
    }
    return _object(properties, [])


def _metrics() -> Schema:
    function = {"type": "string", "pattern": r"\.py:"}
    own = {"metric": function, "better": {"enum": list(DIRECTIONS)}, "label": _TEXT}
    kinds = [{"enum": [*METRIC_FIELDS, *BLIND_METRIC_FIELDS]}, function, _object(own, ["metric"])]
    listed = _axis({"anyOf": kinds}, "What tables show; file.py:function is your own.")
    return listed | {"anyOf": [*kinds, listed["anyOf"][1]]}


def spec_schema() -> Schema:
    """Return the draft-07 JSON Schema of a spec, with every built-in method's parameters."""
    name = {"anyOf": [{"enum": list(BUILT_IN)}, _TEXT]}
    method = {
        "type": "object",
        "required": ["method"],
        "properties": {
            "method": _axis(name, "A method's name, or file.py:function."),
            "label": _TEXT | {"description": "The column's heading."},
            "tune": _axis({"type": ["boolean", "string"]}, "true, or the parameters to search."),
        },
        "allOf": [_method_parameters(each) for each in BUILT_IN.values()],
    }
    files = _axis(_TEXT, "Files, folders or globs; several clean images are matched by name.")
    own = {"blurred": files, "clean": files, "psf": _BLUR, "assumed": _ASSUMED}
    either = {"anyOf": [{"required": ["psf"]}, {"required": ["assumed"]}]}
    named = _object({"set": _axis(_TEXT, "levin, or a part of it."), "assumed": _ASSUMED}, ["set"])
    capture = {"anyOf": [_TEXT, named, _object(own, ["blurred", "clean"]) | either]}
    seed = {"anyOf": [{"const": "matlab"}, {"type": "integer", "minimum": 0}]}
    properties = {
        "name": _TEXT,
        "description": _TEXT,
        "images": _axis(_TEXT, "Names, files, folders or globs, relative to the spec."),
        "cases": _axis(_case(), "Ways to degrade each image."),
        "captures": _axis(capture, "Photographed blur: levin, or your files."),
        "scoring": _scoring(),
        "methods": _axis({"anyOf": [name, method]}, "The columns of the table."),
        "seeds": _axis(seed, "Noise streams. A number is one seed, not a count."),
        "tune": _BOOL | {"description": "Tune every method that does not say otherwise."},
        "tune_on": _axis(_TEXT, "Tune on these images, in place of the reported ones."),
        "tuned": _TEXT | {"description": "A tuned.csv to replay in place of searching."},
        "data_range": _NUMBER | {"description": "White, in the images of more than 8 bits."},
        "timeout": _NUMBER | {"description": "Seconds that a cell may take."},
        "published": {"enum": list(PUBLISHED), "description": "What --vs-paper compares with."},
        "metrics": _metrics(),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A trashrestore spec",
        "anyOf": [{"required": ["images"]}, {"required": ["captures"]}],
        "dependencies": {"images": ["cases"], "cases": ["images"]},
    } | _object(properties, ["methods"])
