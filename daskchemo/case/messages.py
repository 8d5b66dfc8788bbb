"""Validation failures, reworded to name the key, the value and the mend."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from .cells import Species
from .particles import Internal
from .schema import Case, Chemical, Measure, Peak
from .section import Section
from .spelling import nearest

SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Case.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
KEYS = [
    "title",
    *(f"{name}.{key}" for name, section in SECTIONS.items() for key in section.key_names()),
]
NAMED_KEY = re.compile(
    rf"(parameters|model\.sensitivity)\.[^.]+|chemicals\.[^.]+(\.({'|'.join(Chemical.model_fields)}))?"
    rf"|measures\.[^.]+(\.({'|'.join(Measure.model_fields)}))?|parameters|chemicals|measures"
    r"|boundary(\.[^.]+(\.[^.]+(\.(value|flux))?)?)?|units(\.[^.]+)?"
    rf"|internal(\.[^.]+(\.({'|'.join(Internal.model_fields)}))?)?"
    rf"|species(\.[^.]+(\.({'|'.join(Species.model_fields)}|(sensitivity|becomes)\.[^.]+))?)?"
)
_OTHER_NAMES = {"epsilon": "eps", "dt": "step", "nx": "cells", "nv": "velocities"}
_SIDE_WORDS = """
    boundary boundaries bc bcs boundary_conditions sides side wall walls left right top bottom inner
    outer dirichlet neumann robin flux inflow outflow inlet outlet reservoir
"""
_SIDES = "a table for each side, such as boundary.left.FIELD = { value = 0 }"
_FLOW = "the velocity of the fluid is model.flow, and a chemical can have carried = false"
_SHAPE = "a shape in the plane is grid.inside, a formula or a picture"
_SIZE = "the ends of the axes are grid.x, grid.y or grid.r, such as [0, 10]"
# Words that people try for something that is stated elsewhere, and where that is.
_ELSEWHERE = {
    **dict.fromkeys(_SIDE_WORDS.split(), f"conditions go in {_SIDES}"),
    **dict.fromkeys(["flow", "velocity", "advection", "current"], _FLOW),
    **dict.fromkeys(["mask", "shape", "obstacle", "obstacles", "outside", "inside"], _SHAPE),
    **dict.fromkeys(["length", "width", "height", "size", "radius", "domain", "interval"], _SIZE),
    **dict.fromkeys(["unit", "units"], 'labels go in a table [units], such as FIELD = "mM"'),
    **dict.fromkeys(["noise", "random"], "write rand() or randn() in a formula of initial data"),
    **dict.fromkeys(["times", "outputs"], "list the times to store as time.frames = [1, 2.5]"),
    "periodic": 'write grid.edge = "periodic", or one word for each axis',
    "decay": 'a decay is part of the source, as in chemicals.C.source = "-0.1*C"',
}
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
    "species_type": "give each species a table of its own, such as [species.fast]",
    "becomes_type": "give the rate for each other species, such as {{ slow = 0.1 }}",
    "bool_type": "use true or false",
    "tuple_type": "use a list, such as [{{ center = 0.0, weight = 1.0, sharpness = 80.0 }}]",
    "too_short": "give at least {min_length}",
    "too_long": "give at most {max_length}",
    "value_error": "{error}",
}


def unknown_key(key: str) -> str:
    last = key.rpartition(".")[2].lower()
    last = _OTHER_NAMES.get(last, last)
    parts, shown = key.split("."), reprlib.repr(key) if len(key) > 60 else key
    if parts[0] == "boundary":
        return f'unknown key {shown}; write boundary.SIDE.FIELD.value or .flux, or "outflow"'
    if parts[0] == "internal" and parts[2:]:
        return f"unknown key {shown}; an internal variable has change, noise and initial"
    if parts[0] == "species" and parts[2:]:
        return f"unknown key {shown}; {_of_a_species(parts[1][:40], parts[2])}"
    places = [_ELSEWHERE[word.lower()] for word in parts if word.lower() in _ELSEWHERE]
    if places and not key.startswith(("initial.peaks", "measures.")):
        field = parts[1][:40] if parts[0] == "chemicals" and parts[2:] else "rho"
        return f"unknown key {shown}; {places[-1].replace('FIELD', field)}"
    if key.startswith("initial.peaks"):
        guess = nearest(last, Peak.model_fields)
    elif key.startswith("chemicals.") and key.count(".") > 1:
        guess = nearest(last, Chemical.model_fields)
    elif key.startswith("measures.") and key.count(".") > 1:
        guess = nearest(last, Measure.model_fields)
    else:
        same_name = [known for known in KEYS if known.rpartition(".")[2] == last]
        guess = same_name[0] if same_name else nearest(key, [*KEYS, *Case.model_fields])
    return f"unknown key {shown}; did you mean {guess}?"


def _of_a_species(name: str, word: str) -> str:
    if word in ("eps", "geometry", "flow", "dimensions"):
        return f"all species share model.{word}"
    if word in ("mass", "density", "peaks", "file"):
        return f"its initial data are species.{name}.initial, a formula or a file"
    if word.lower() in _SIDE_WORDS.split():
        return _ELSEWHERE[word.lower()].replace("FIELD", name)
    if word.lower().startswith(("switch", "turns", "convert")):
        return f"the rate of turning into another species is species.{name}.becomes.OTHER"
    return f"did you mean {nearest(word, Species.model_fields)}?"


def _explain(problem: Mapping[str, Any]) -> str:
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in problem["loc"])[1:]
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_key(key)
    if kind == "missing":
        return f"{key} is missing and has no default; add it"
    if key == "species" and kind == "value_error":
        return f"[species] is not valid: {context['error']}"
    if kind in ("dict_type", "model_type") and re.fullmatch(r"species(\.[^.]+)?", key):
        kind = "species_type"
    elif kind == "dict_type" and re.fullmatch(r"species\.[^.]+\.becomes", key):
        kind = "becomes_type"
    mend = _MENDS[kind].format(**context) if kind in _MENDS else problem["msg"].lower()
    return f"{key} = {reprlib.repr(problem['input'])} is not valid: {mend}" if key else mend


def explain(error: ValidationError) -> str:
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    if len(problems) > 1:  # a list whose items failed also counts as too short
        problems = [problem for problem in problems if problem["type"] != "too_short"]
    return "\n".join(_explain(problem) for problem in problems[:10])
