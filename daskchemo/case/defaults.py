"""The defaults that follow from other keys. They are filled in before a case is validated."""

import re
from collections.abc import Iterator
from typing import Any

from .grid import AXES
from .particles import DIMENSIONS, TURNING
from .values import is_number, names_a_file, unquoted

# Where a geometry differs from the line: its grid, and the sharpness of its one peak.
_GRIDS: dict[str, dict[str, Any]] = {
    "radial": {"velocities": 16},
    "sphere": {"velocities": 16},
    "plane": {"cells": 128, "velocities": 4, "angles": 24},
}
_SHARPNESS = 15.0
_NOISE, _SLOPE = re.compile(r"\brandn?\s*\("), re.compile(r"\bslope\s*\(")


def filled(data: dict[str, Any]) -> dict[str, Any]:
    """Whatever is malformed is left as it is, for validation to name."""
    names = ("model", "initial", "grid", "time")
    if not all(isinstance(data.get(name, {}), dict) for name in names):
        return data
    model, initial, grid, time = (dict(data.get(name, {})) for name in names)
    geometry = str(model.get("geometry", "line")).strip().lower()
    has_response = any(model.get(key) is not None for key in ("bias", "tumbling", "sensitivity"))
    if has_response or _is_an_experiment(data, geometry):
        model.setdefault("kernel", "none")
    elif geometry in _GRIDS:
        model.setdefault("kernel", "local")
    grid = _GRIDS.get(geometry, {}) | grid
    if grid.get("extent") is None and any(grid.get(x) is None for x in AXES.get(geometry, "x")):
        grid["extent"] = 2.0 if geometry in _GRIDS else 1.0
    has_start = any(initial.get(key) is not None for key in ("file", "peaks", "density"))
    if not (has_start or data.get("species")):
        initial["peaks"] = [{"sharpness": _SHARPNESS} if geometry in _GRIDS else {}]
    if geometry == "plane" and isinstance(initial.get("peaks"), list):
        initial["peaks"] = [
            {"center": [0, 0]} | one if isinstance(one, dict) else one for one in initial["peaks"]
        ]
    if initial.get("noise_cells") is None and any(map(_NOISE.search, _formulas(data))):
        initial["noise_cells"] = grid.get("cells", 400)
    if isinstance(listed := time.get("frames"), list) and "end" not in time:
        time["end"] = max((t for t in map(unquoted, listed) if is_number(t)), default=None)
    return data | {"model": model, "initial": initial, "grid": grid, "time": time}


def left_to_the_paper(data: dict[str, Any]) -> Iterator[str]:
    """The keys of a valid case that do not say what cells sense, and so may mean the paper's S."""
    if "kernel" not in data["model"]:
        yield "model.kernel"
    if not isinstance(data["model"].get("sensitivity") or {}, dict):
        yield "model.sensitivity"


def _is_an_experiment(data: dict[str, Any], geometry: str) -> bool:
    """Whether a case goes beyond the keys for which the paper's kernels are the default."""
    model, initial, grid, time = (
        data.get(name, {}) for name in ("model", "initial", "grid", "time")
    )
    chemicals = [one for one in _table(data, "chemicals").values() if isinstance(one, dict)]
    stated = [
        *(grid.get(key) for key in ("x", "y", "r", "inside")),
        *(model.get(key) for key in ("flow", "source", *TURNING)),
        *(chemical.get("carried") for chemical in chemicals),
        initial.get("seed"),
    ]
    return (
        geometry == "sphere"
        or bool(data.get("boundary") or data.get("units") or data.get("species"))
        or bool(data.get("internal"))
        or unquoted(model.get("dimensions")) not in (None, DIMENSIONS.get(geometry))
        or any(value is not None for value in stated)
        or any(
            isinstance(x, list) for x in (grid.get("cells"), grid.get("edge"), time.get("frames"))
        )
        or any(isinstance(unquoted(x), str) for x in _table(data, "parameters").values())
        or any(names_a_file(chemical.get("given")) for chemical in chemicals)
        or any(_NOISE.search(text) or _SLOPE.search(text) for text in _formulas(data))
    )


def _table(data: dict[str, Any], name: str) -> dict[str, Any]:
    return data[name] if isinstance(data.get(name), dict) else {}


def _formulas(data: dict[str, Any]) -> Iterator[str]:
    """The text in the tables of the model, its species, its chemicals and its initial data."""
    named = [*_table(data, "chemicals").values(), *_table(data, "species").values()]
    for table in (data.get("model"), data.get("initial"), *named):
        for value in table.values() if isinstance(table, dict) else ():
            if isinstance(value, str) and not names_a_file(value):
                yield value
