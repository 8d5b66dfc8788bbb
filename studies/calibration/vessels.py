"""Seeded random experiments with sides, flows and masks, against the plain solver.

Each varies along one axis, so its twin for the plain solver has one. In the plane that axis is x
or y, or the distance from a point off the centre, in a mask that is a disc or an annulus.
"""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

import daskchemo
from daskchemo.geometry import geometry_of

from ..plain import solve
from .summary import Result, by_setting

# A geometry, the axis that the experiment varies along, and whether ε is 0, tiny or large.
SETTINGS = (
    ("line", "x", "limit"),
    ("line", "x", "kinetic"),
    ("radial", "r", "limit"),
    ("sphere", "r", "tiny"),
    ("line", "x", "kinetic"),
    ("line", "x", "tiny"),
    ("plane", "x", "limit"),
    ("plane", "r", "limit"),
    ("plane", "y", "kinetic"),
    ("plane", "r", "tiny"),
)
_ENDS, _CENTRE = (0.5, 1.5), (0.03, -0.02)
_SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "r": ("inner", "outer")}
_RADIUS = "hypot(x - {}, y - {})".format(*_CENTRE)


class Problem(NamedTuple):
    name: str
    case: dict[str, Any]
    twin: dict[str, Any]
    axis: str


def problem(seed: int) -> Problem:
    (geometry, axis, regime), random = SETTINGS[seed % len(SETTINGS)], np.random.default_rng(seed)
    is_masked = (geometry, axis) == ("plane", "r")

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    def condition(field: str, kinds: str) -> Any:
        other = "C" if field == "rho" else "rho"
        return {
            "value": {"value": f"{between(0.2, 2)}*(1 + sin({between(1, 6)}*t)/2)*x"},
            "flux": {"flux": f"{between(0.1, 3)}*(1 + {other}/4 - {field}*(1 + {field}/2))"},
            "outflow": "outflow",
            "wall": "wall",
        }[random.choice(kinds.split())]

    # A flow leaves by a value or an outflow. A mask has one condition on both of its rims.
    speed = between(0.1, 1.5) * random.choice([0, 1, 1, -1])
    kinds = ["value flux wall" if speed else "value flux wall outflow"] * 2
    if speed:
        kinds[int(speed > 0)] = "value" if is_masked else "value outflow"
    sides = [{field: condition(field, own) for field in ("rho", "C")} for own in kinds]
    sides = [sides[int(speed > 0)]] * 2 if is_masked else sides
    spread = between(0.08, 0.4)
    model: dict[str, Any] = {
        "eps": {"limit": 0, "tiny": 1e-6, "kinetic": between(0.15, 0.6)}[regime],
        "kernel": "none",
        "speeds": [0.5, 1.0],
        "diffusivity": f"{spread}*(1 + rho/5)",
        "sensitivity": {"C": f"{between(0.3, 2) * spread * random.choice([1, -1]):.3g}/(1 + C)"},
        "growth": f"{between(0.2, 2)}*(C - rho)",
        "source": f"{between(0.1, 2)}*exp(-8*(x - 1)^2)",
    }
    draft = {
        "model": model,
        "chemicals": {
            "C": {"diffusivity": between(0.1, 0.5), "source": "rho*(1 - C)", "initial": "x/2"}
        },
        "initial": {"density": random.choice(["0", "exp(-20*(x - 1)^2)", "x"]).item()},
        "time": {"end": 1.0, "frames": 2},
    }
    flow = f"{speed}*(1 + t/3)/x^{int(axis == 'r')}"

    def along(name: str, place: str) -> dict[str, Any]:
        found = renamed(draft | {"boundary": dict(zip(_SIDES[name], sides, strict=True))}, place)
        found["model"]["flow"] = renamed(flow, place)
        return dict(found) | {"grid": {name: list(_ENDS), "cells": 100}}

    own = "r" if axis == "r" else "x"
    twin, case = along(own, own), along(axis, _RADIUS if is_masked else axis)
    twin["model"] |= {
        "geometry": {"x": "line", "r": "radial"}[own] if geometry == "plane" else geometry
    }
    twin["model"]["eps"] *= regime == "kinetic"
    case["model"]["geometry"], flow = geometry, case["model"]["flow"]
    case["grid"]["angles"] = 8 if regime != "kinetic" else 32
    if is_masked:
        case["model"]["flow"] = [
            f"{flow}*({x} - {c})/{_RADIUS}" for x, c in zip("xy", _CENTRE, strict=True)
        ]
        case["boundary"] = {"mask": case["boundary"]["outer"]}
        case["grid"] |= {"r": None, "extent": 1.6, "cells": 96, "inside": f"0.5 < {_RADIUS} < 1.5"}
    elif geometry == "plane":
        case["model"]["flow"] = [flow, 0] if axis == "x" else [0, flow]
        case["grid"] |= {"xy"[axis == "x"]: [0, 1], "cells": [64, 8] if axis == "x" else [8, 64]}
    words = [
        one if isinstance(one, str) else next(iter(one)) for side in sides for one in side.values()
    ]
    return Problem(
        " ".join([geometry, axis, regime, f"flow {speed:.2g}", *words]), case, twin, axis
    )


def renamed(keys: Any, place: str) -> Any:
    """A copy with something else for x in each formula."""
    if isinstance(keys, dict):
        return {key: renamed(value, place) for key, value in keys.items()}
    return re.sub(r"\bx\b", place, keys) if isinstance(keys, str) else keys


def measure(seed: int) -> Result:
    """The L¹ errors against Richardson's limit of two references, of which `doubt` is the gap."""
    task = problem(seed)
    stripes = 1 + (task.case["model"]["geometry"] == "plane")
    counts = (30, 60) if task.twin["model"]["eps"] else (60, 120)
    known = [solve(task.twin, cells, tolerance=1e-6, stripes=stripes) for cells in counts]
    with warnings.catch_warnings(action="ignore", category=daskchemo.TrustWarning):
        run = daskchemo.run(task.case, progress=False)
    frame, case = daskchemo.frame(run), daskchemo.load_case(run.attrs["case"])
    mesh = geometry_of(case).stored(case, frame.variables)
    volumes = frame["volume"].values if case.domain.masked else mesh.volumes
    places = mesh.places.get(task.axis)
    if places is None:
        places = np.hypot(*(x - c for x, c in zip(mesh.places.values(), _CENTRE, strict=True)))
    errors, doubts = {}, []
    for name in ("rho", "C"):
        coarse, fine = (one.at(name, places) for one in known)
        exact = (4 * fine - coarse) / 3
        size = (abs(exact) * volumes).sum()
        errors[name] = float(np.nansum(abs(frame[name].values - exact) * volumes) / size)
        doubts.append(float((abs(fine - exact) * volumes).sum() / size))
    said = {name: run.attrs.get(name) for name in ("resolved", "mass_drift", "estimated_error")}
    return {"seed": seed, "name": task.name, "true": errors, "doubt": max(doubts)} | said


def table(results: list[Result]) -> str:
    labels = {"x": "plane along x", "y": "plane along y", "r": "plane in a mask"}
    return by_setting(results, SETTINGS, labels)
