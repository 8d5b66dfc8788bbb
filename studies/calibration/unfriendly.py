"""Seeded random models, such as an experimenter types, each with a twin for the plain solver.

The twin is in plain units, and on one axis wherever the model varies along only one. So agreement
also shows that units and geometry change nothing.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .traits import COSTLY, MILD, TRAITS, Draft, food_runs_out, quorum

# Each is a geometry, the name of the axis that the model varies along, and a range of ε.
SETTINGS = (
    *[("line", "x", "limit")] * 7,
    *[("line", "x", "kinetic")] * 2,
    ("line", "x", "tiny"),
    *[("radial", "r", "limit")] * 3,
    ("radial", "r", "tiny"),
    ("plane", "x", "limit"),
    ("plane", "y", "limit"),
    ("plane", "y", "kinetic"),
    ("plane", "x", "tiny"),
    *[("plane", "xy", "limit")] * 2,
)


@dataclass(frozen=True)
class Units:
    length: float = 1.0
    time: float = 1.0
    density: float = 1.0
    chemical: float = 1.0


@dataclass(frozen=True)
class Problem:
    name: str  # its setting and its traits
    case: dict[str, Any]
    accuracy: float | None  # to ask of a second run, if any
    units: Units
    axes: str  # of the case, along which the twin varies
    twin: dict[str, Any]
    hints: dict[str, Any]  # the plain solver's other arguments


def problem(seed: int) -> Problem:
    geometry, axes, regime = SETTINGS[seed % len(SETTINGS)]
    d = Draft(np.random.default_rng(seed), 0.0 if axes == "r" else -1.0, regime == "kinetic")
    spread = d.between(0.02, 0.3)
    d.diffusivity, tilt = str(spread), "(x - y/2)" if axes == "xy" else "x"
    d.density = f"{d.between(0.05, 1)} + exp(-{d.between(2, 12)}*({tilt} - {d.place()})^2)"
    choices = MILD if axes == "xy" else TRAITS
    count, traits = d.one_of(1, 1, 2, 2, 3), list[int]()
    for index in d.random.permutation(len(choices)):
        is_busy = regime == "kinetic" or any(choices[k] in COSTLY for k in traits)
        if len(traits) < count and not (is_busy and choices[index] in COSTLY):
            traits = sorted([*traits, index])
    for index in traits:
        choices[index](d)

    model: dict[str, Any] = {"eps": {"limit": 0, "tiny": 1e-6}.get(regime), "kernel": "none"}
    if regime == "kinetic":  # a run between tumbles is this long
        model["eps"] = float(f"{min(2.0, d.between(0.01, 0.08) / spread):.3g}")
    if regime != "limit":
        model["speeds"] = [1.0] if geometry == "plane" else d.one_of([1.0], [0.5, 1.0])
    units = Units()
    if d.random.random() < 0.4:
        units = Units(*(d.between(1 / most, most) for most in (1e4, 1e5, 1e12, 1e12)))
    case = _case(d, model | {"geometry": geometry}, units, {"x": axes[0]})
    in_plane = geometry == "plane"
    cells = d.one_of(24, 32, 48) if in_plane else d.one_of(50, 100, 200, 400, 400)
    # These take a short step as each cell switches, or cost more in each cell.
    if regime != "limit" or any(choices[index] in (food_runs_out, quorum) for index in traits):
        cells = min(cells, 100)
    case["grid"] |= {
        "cells": cells,
        "angles": 16 if in_plane else 4,
        "max_cells": 96 if in_plane else 2000,
    }
    case["time"]["frames"] = d.one_of(1, 2, 5, 10)
    is_searched = d.random.random() < (0.1 if in_plane else 0.3)
    accuracy = d.between(1e-2 if in_plane else 5e-3, 3e-2) if is_searched else None

    plain = {"x": "line", "y": "line", "r": "radial", "xy": "plane"}[axes]
    axis = "r" if axes == "r" else "x"
    model |= {"geometry": plain, "eps": model["eps"] * (regime == "kinetic")}
    twin = _case(d, model, Units(), {"x": axis}, d.softened)
    hints = {"cells": 24 if axes == "xy" else d.cells, "places": {axis: d.places}}
    hints |= {"times": d.times, "small": d.small, "stripes": 1 + in_plane}
    hints["tolerance"] = 3e-4 if regime == "kinetic" else 1e-5  # Radau does far better than it asks
    name = " ".join([geometry, axes, regime, *(choices[index].__name__ for index in traits)])
    return Problem(name, case, accuracy, units, axes, twin, hints)


def _case(
    d: Draft,
    model: dict[str, Any],
    units: Units,
    axes: dict[str, str],
    softened: dict[str, str] | None = None,
) -> dict[str, Any]:
    """A draft's formulas in some units, and along some axis."""
    written, area_rate = _writer(d, units, axes, softened or {}), units.length**2 / units.time
    model = model | {"diffusivity": written(d.diffusivity, area_rate)}
    if "speeds" in model:
        model["v_max"] = units.length / units.time
        model["speeds"] = [speed * model["v_max"] for speed in model["speeds"]]
    if d.growth:
        model["growth"] = written(" + ".join(d.growth), 1 / units.time)
    if d.sensitivity:
        scale = area_rate / units.chemical
        model["sensitivity"] = {name: written(chi, scale) for name, chi in d.sensitivity.items()}
    scales = {"diffusivity": area_rate, "source": units.chemical / units.time}
    chemicals = {
        name: {
            key: value if key == "instant" else written(value, scales.get(key, units.chemical))
            for key, value in chemical.items()
        }
        for name, chemical in d.chemicals.items()
    }
    return {
        "model": model,
        "chemicals": chemicals,
        "initial": {"density": written(d.density, units.density)},
        "grid": {"extent": units.length},
        "time": {"end": units.time},
    }


def _writer(
    d: Draft, units: Units, axes: dict[str, str], softened: dict[str, str]
) -> Callable[[Any, float], str]:
    scales = {"x": units.length, "y": units.length, "t": units.time, "rho": units.density}
    scales |= dict.fromkeys(d.chemicals, units.chemical)

    def scaled(match: re.Match[str]) -> str:
        word = axes.get(match[0], match[0])
        return word if scales[match[0]] == 1 else f"({word}/{scales[match[0]]!r})"

    def written(formula: Any, scale: float) -> str:
        text = str(formula)
        for old, new in softened.items():
            text = text.replace(old, new)
        text = re.sub(rf"\b({'|'.join(scales)})\b", scaled, text)
        return text if scale == 1 else f"{scale!r}*({text})"

    return written
