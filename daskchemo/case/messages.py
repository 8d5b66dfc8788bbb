"""Validation failures, reworded to name the key, the value and the mend."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from .schema import Case, Chemical, Measure, Peak, Section
from .spelling import nearest

SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Case.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
KEYS = [
    "title",
    *(f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields),
]
NAMED_KEY = re.compile(
    rf"(parameters|model\.sensitivity)\.[^.]+|chemicals\.[^.]+(\.({'|'.join(Chemical.model_fields)}))?"
    rf"|measures\.[^.]+(\.({'|'.join(Measure.model_fields)}))?|parameters|chemicals|measures"
)
_OTHER_NAMES = {"epsilon": "eps", "dt": "step", "nx": "cells", "nv": "velocities"}
_MENDS = {
    "greater_than": "use a value above {gt:g}",
    "greater_than_equal": "use a value of at least {ge:g}",
    "less_than_equal": "use a value of at most {le:g}",
    "finite_number": "use a finite number",
    "float_type": "use a number, with a decimal point",
    "int_type": "use a whole number",
    "string_type": "use text in quotes",
    "literal_error": "use {expected}",
    "model_type": "use a table of keys",
    "dict_type": "use a table of keys",
    "bool_type": "use true or false",
    "tuple_type": "use a list, such as [{{ center = 0.0, weight = 1.0, sharpness = 80.0 }}]",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "value_error": "{error}",
}


def unknown_key(key: str) -> str:
    last = key.rpartition(".")[2].lower()
    last = _OTHER_NAMES.get(last, last)
    if key.startswith("initial.peaks"):
        guess = nearest(last, Peak.model_fields)
    elif key.startswith("chemicals.") and key.count(".") > 1:
        guess = nearest(last, Chemical.model_fields)
    elif key.startswith("measures.") and key.count(".") > 1:
        guess = nearest(last, Measure.model_fields)
    else:
        same_name = [known for known in KEYS if known.rpartition(".")[2] == last]
        guess = (
            same_name[0]
            if same_name
            else nearest(key, [*KEYS, *SECTIONS, "parameters", "chemicals", "measures"])
        )
    return f"unknown key {reprlib.repr(key) if len(key) > 60 else key}; did you mean {guess}?"


def _explain(problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in problem["loc"])[1:]
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_key(key)
    if kind == "missing":
        return f"{key} is missing and has no default; add it"
    mend = _MENDS[kind].format(**context) if kind in _MENDS else problem["msg"].lower()
    return f"{key} = {reprlib.repr(problem['input'])} is not valid: {mend}" if key else mend


def explain(error: ValidationError) -> str:
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    if len(problems) > 1:  # a list whose items failed also counts as too short
        problems = [problem for problem in problems if problem["type"] != "too_short"]
    return "\n".join(_explain(problem) for problem in problems[:10])
