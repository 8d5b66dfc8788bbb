"""The unit of each stored quantity, from a case's `[units]`. Nothing is converted."""

from collections.abc import Mapping
from typing import Any

from ..case.grid import AXES

_DIMENSIONS = {"line": "", "radial": "^2", "plane": "^2", "sphere": "^3"}


def units_of(case: Mapping[str, Any]) -> dict[str, str]:
    """By the name in a store, for the keys of a case. A user's own name wins over ours."""
    stated = {name: unit for name, unit in case.get("units", {}).items() if unit}
    length, time = stated.pop("length", ""), stated.pop("time", "")
    found: dict[str, str] = {}
    if length:
        geometry = case["model"]["geometry"]
        found |= dict.fromkeys([*AXES[geometry], "edges", "x_edges", "y_edges"], length)
        found |= dict.fromkeys(["volume", "cell_volume"], _grouped(length) + _DIMENSIONS[geometry])
    if time:
        found |= dict.fromkeys(["time", "dt", "sample_time", "final_time"], time)
    if length and time:
        speeds = ["v", "omega", *["vx", "vy", "vr"] * bool(case.get("output", {}).get("tracks"))]
        found |= dict.fromkeys(speeds, f"{length}/{_grouped(time)}")
    if "rho" in stated:
        found |= dict.fromkeys(["rho_max", "rho_max_history"], stated["rho"])
    for name in case.get("species", ()):
        found.pop(name, None)
        if unit := stated.get(name, stated.get("rho")):
            found |= dict.fromkeys([name, f"max_{name}"], unit)
        if "v" in found:
            found |= dict.fromkeys([f"v_{name}", f"omega_{name}"], found["v"])
    own = {*case.get("chemicals", ()), *case.get("measures", ())}
    return {name: unit for name, unit in found.items() if name not in own} | stated


def _grouped(unit: str) -> str:
    return unit if unit.isalpha() else f"({unit})"
