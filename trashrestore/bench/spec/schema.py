"""The JSON Schema of a spec, for editors. It describes the standard spellings."""

from typing import Any

from trashrestore.bench import library_metrics
from trashrestore.bench.cases import NOISES
from trashrestore.bench.methods import ALL_METHODS
from trashrestore.bench.own_metric import DIRECTIONS
from trashrestore.bench.scoring import CHANNELS, MAX_ALIGN, WARPS
from trashrestore.bench.spec.reading import PUBLISHED
from trashrestore.bench.store.rows import BUILT_IN_METRICS, FLAW_FIELDS
from trashrestore.inputs.psf import FORMS, PAPER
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
    known = {"method": True, "label": True, "tune": True, "trained": True}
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
        "contrast": _axis(_NUMBER, "The strength of the camera's S-curve, from 0 to 1."),
        "grain": _axis(_NUMBER, "The std of the camera's noise that is wider than a pixel."),
        "banding": _axis(_NUMBER, "The std of an offset in each of the camera's rows."),
        "sharpening": _axis(_NUMBER, "The amount of the camera's unsharp mask."),
        "outliers": _axis(_NUMBER, "The share of the camera's pixels stuck at black or white."),
        "assumed": _ASSUMED,
    }
    return _object(properties, ["blur"]) | {
        "oneOf": [{"required": [key]} for key in NOISES],
        "dependencies": {key: ["camera"] for key in ("jpeg", *FLAW_FIELDS)},
    }


def _scoring() -> Schema:
    pixels = {"type": "integer", "minimum": 0}
    properties = {
        "channel": {"enum": list(CHANNELS), "description": "y scores luma alone."},
        "shave": pixels | {"description": "Pixels left out on each side."},
        "round": _BOOL | {"description": "Round results to 8 bits."},
        "align": {
            "anyOf": [pixels | {"maximum": MAX_ALIGN}, {"enum": list(WARPS)}],
            "description": "Take the best shift up to this, or the best gain and homography.",
        },
    }
    return _object(properties, [])


def _metrics() -> Schema:
    function = {"type": "string", "pattern": r"\.py:|^pyiqa:"}
    either = {"anyOf": [function, {"enum": list(library_metrics.NAMES)}]}
    own = {"metric": either, "better": {"enum": list(DIRECTIONS)}, "label": _TEXT}
    names = [*BUILT_IN_METRICS, *library_metrics.NAMES]
    kinds = [{"enum": names}, function, _object(own, ["metric"])]
    listed = _axis({"anyOf": kinds}, "What tables show; file.py:function is your own.")
    return listed | {"anyOf": [*kinds, listed["anyOf"][1]]}


def _capture() -> Schema:
    files = _axis(_TEXT, "Files, folders or globs; clean images are matched by folder and name.")
    shared = {"name": _TEXT, "scoring": _scoring(), "assumed": _ASSUMED}
    sequences = _BOOL | {"description": "Whether the frames of one folder are one sample."}
    own = shared | {"psf": _BLUR, "sequences": sequences}
    listed = _TEXT | {"description": "A text file; each line is a clean file and a blurred one."}
    named = _axis(_TEXT, "levin, koehler or lai-real, or a part of one.")
    kinds = [
        _object({"set": named} | shared, ["set"]),
        _object({"blurred": files, "clean": files} | own, ["blurred"]),
        _object({"list": listed} | own, ["list"]),
    ]
    return {"anyOf": [_TEXT, *kinds]}


def spec_schema() -> Schema:
    """Return the draft-07 JSON Schema of a spec, with every built-in method's parameters."""
    name = {"anyOf": [{"enum": list(ALL_METHODS)}, _TEXT]}
    method = {
        "type": "object",
        "required": ["method"],
        "properties": {
            "method": _axis(name, "A method's name, or file.py:function."),
            "label": _TEXT | {"description": "The column's heading."},
            "tune": _axis({"type": ["boolean", "string"]}, "true, or the parameters to search."),
            "trained": _BOOL | {"description": "Mark it as having learned from other images."},
        },
        "allOf": [_method_parameters(each) for each in ALL_METHODS.values()],
    }
    seed = {"anyOf": [{"const": "matlab"}, {"type": "integer", "minimum": 0}]}
    properties = {
        "name": _TEXT,
        "description": _TEXT,
        "images": _axis(_TEXT, "Names, files, folders or globs, relative to the spec."),
        "cases": _axis(_case(), "Ways to degrade each image."),
        "captures": _axis(_capture(), "Photographed blur: a named set, or your files."),
        "scoring": _scoring(),
        "methods": _axis({"anyOf": [name, method]}, "The columns of the table."),
        "seeds": _axis(seed, "Noise streams. A number is one seed, not a count."),
        "tune": _BOOL | {"description": "Tune every method that does not say otherwise."},
        "tune_on": _axis(
            _capture(), "Tune on these images or pairs, in place of the reported ones."
        ),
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
