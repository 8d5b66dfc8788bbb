"""Seeded random mixtures of two to four species, against the plain solver.

They share a chemical, sense one another, compete, and switch. Some have a species that is rare,
that does not swim, that starts from nothing or that switches fast, and some have sides. Each
species is judged against its own size.
"""

import warnings
from typing import Any

import numpy as np

import daskchemo
from daskchemo.geometry import geometry_of

from ..plain import solve
from .summary import Result, by_setting
from .traits import Draft
from .vessels import Problem, renamed

# A geometry, the axes that the mixture varies along, and whether ε is 0, tiny or large.
SETTINGS = (
    ("line", "x", "limit"),
    ("line", "x", "kinetic"),
    ("radial", "r", "limit"),
    ("line", "x", "tiny"),
    ("line", "x", "kinetic"),
    ("sphere", "r", "tiny"),
    ("plane", "xy", "limit"),
    ("plane", "y", "kinetic"),
    ("plane", "x", "tiny"),
    ("plane", "y", "limit"),
)
_SIDES = {"x": ("left", "right"), "y": ("bottom", "top"), "r": ("inner", "outer")}
_ENDS = [0.5, 2.0]


def problem(seed: int) -> Problem:
    geometry, axes, regime = SETTINGS[seed % len(SETTINGS)]
    d = Draft(np.random.default_rng(seed), _ENDS[0], regime == "kinetic")
    names = ["a", "b", "g", "h"][: d.one_of(2, 2, 3, 4)]
    has_sides = axes != "xy" and d.random.random() < 0.4
    place = "(x + sin(2*y)/3)" if axes == "xy" else "x"
    species = {name: _species(d, name, names, place, has_sides) for name in names}
    for name in names:
        for other in (word for word in names if word != name and d.random.random() < 0.5):
            factor = d.one_of("1", "C", "rho/(1 + rho)", f"(1 + {other})", "(1 + sin(3*t)*x/2)")
            species[name].setdefault("becomes", {})[other] = f"{d.between(0.1, 2)}*{factor}"
    oddity = d.one_of("plain", "rare", "resting", "unborn", "restless")
    swimmers = _make_odd(d, species, oddity)
    draft: dict[str, Any] = {
        "model": {"eps": {"limit": 0, "tiny": 1e-6, "kinetic": d.between(0.15, 0.6)}[regime]},
        "species": species,
        "chemicals": {
            "C": {"diffusivity": d.between(0.1, 0.5), "source": "a - C*rho", "initial": "x/2"}
        },
        "time": {"end": 1.0, "frames": 2},
    }
    sizes = dict.fromkeys(swimmers, 1.0) | ({names[-1]: 1e-9} if oddity == "rare" else {})
    sides = [{name: _condition(d, name, size) for name, size in sizes.items()} for _ in range(2)]

    def along(axis: str) -> dict[str, Any]:
        boundary = {"boundary": dict(zip(_SIDES[axis], sides, strict=True))}
        found = draft | boundary if has_sides else draft
        return dict(renamed(found, axis)) | {"grid": {axis: _ENDS, "cells": 150}}

    twin, case = along("r" if axes == "r" else "x"), along(axes[0])
    twin["model"]["geometry"] = "line" if axes in ("x", "y") else geometry
    twin["model"]["eps"] *= regime == "kinetic"
    case["model"]["geometry"] = geometry
    case["grid"]["angles"] = 32 if regime == "kinetic" else 8
    if axes == "xy":
        twin["grid"]["y"] = _ENDS
        case["grid"] |= {"y": _ENDS, "cells": 64}
    elif geometry == "plane":
        case["grid"] |= {"xy"[axes == "x"]: [0, 1], "cells": [96, 8] if axes == "x" else [8, 96]}
    words = [geometry, axes, regime, f"{len(names)} species", oddity, *["sides"] * has_sides]
    return Problem(" ".join(words), case, twin, axes)


def _species(d: Draft, name: str, names: list[str], place: str, has_sides: bool) -> dict[str, Any]:
    """The plain solver has tumbling and a bias only between walls, and at a large ε."""
    spread, other = d.between(0.03, 0.3), d.one_of(*(word for word in names if word != name))
    centre = round(d.random.uniform(0.8, 1.7), 3)
    found: dict[str, Any] = {
        "speeds": [d.between(0.3, 0.6), d.between(0.7, 1.2)][d.one_of(0, 1) :],
        "diffusivity": f"{spread}*(1 + {d.one_of('rho', other, '0')}/5)",
        "sensitivity": {
            "C": f"{d.between(0.3, 2) * spread * d.one_of(1, -1):.3g}/(1 + C)",
            d.one_of(other, "rho"): round(-d.between(0.03, 0.2) * spread, 4),
        },
        "growth": f"{d.between(0.2, 2)}*(C - {name} - {d.between(0.2, 1)}*{other})",
        "initial": f"{d.between(0.05, 0.5)} + exp(-{d.between(4, 12)}*({place} - {centre})^2)",
    }
    if d.random.random() < 0.3:
        found["source"] = f"{d.between(0.1, 1)}*C*exp(-8*(x - 1)^2)"
    if d.is_kinetic and not has_sides:
        found |= d.one_of(
            {"tumbling": f"-{d.between(0.2, 0.7)}*tanh(along(C))"},
            {"bias": f"{d.between(0.05, 0.3) * spread:.3g}*max(-along({other}), 0)"},
        )
    return found


def _make_odd(d: Draft, species: dict[str, Any], oddity: str) -> list[str]:
    """Change the last species, and name those that swim."""
    *others, name = species
    last = species[name]
    if oddity == "rare":  # nothing feeds it, so it stays so
        last["initial"] = f"1e-9*({last['initial']})"
        last.pop("source", None)
        last["becomes"] = {"a": d.between(0.1, 1)}
        for other in others:
            species[other].get("becomes", {}).pop(name, None)
    elif oddity == "unborn":
        del last["initial"]
        species["a"].setdefault("becomes", {})[name] = f"{d.between(0.3, 3)}*C"
    elif oddity == "restless":
        rate = d.between(30, 300)
        species["a"].setdefault("becomes", {})[name] = f"{rate}*C"
        last.setdefault("becomes", {})["a"] = rate
    elif oddity == "resting":
        species[name] = {key: last[key] for key in ("growth", "initial", "becomes") if key in last}
        species[name]["diffusivity"] = 0
        return others
    return list(species)


def _condition(d: Draft, name: str, size: float) -> Any:
    return d.one_of(
        {"value": f"{size * d.between(0.2, 1):.3g}*(1 + sin({d.between(1, 6)}*t)/2)"},
        {"flux": f"{d.between(0.03, 0.3)}*({size}*(1 + C/4) - {name})"},
        "outflow",
        "wall",
    )


def measure(seed: int) -> Result:
    """The L¹ errors against Richardson's limit of two references, of which `doubt` is the gap."""
    task = problem(seed)
    stripes = 1 + (task.case["model"]["geometry"] == "plane")
    cells = 24 if task.axis == "xy" else 40 if task.twin["model"]["eps"] else 60
    known = [solve(task.twin, count, stripes=stripes) for count in (cells, 2 * cells)]
    with warnings.catch_warnings(action="ignore", category=daskchemo.TrustWarning):
        run = daskchemo.run(task.case, progress=False)
    frame, case = daskchemo.frame(run), daskchemo.load_case(run.attrs["case"])
    mesh = geometry_of(case).stored(case, frame.variables)
    along = dict(zip(mesh.axes, mesh.intervals, strict=True))
    edges = [along[axis].edges for axis in task.axis]
    shape = [own.cells if axis in task.axis else 1 for axis, own in along.items()]
    errors, doubts = {}, []
    for name in (*case.species, "C"):
        coarse, fine = (
            one.averages(name, edges).reshape(shape) + 0 * mesh.volumes for one in known
        )
        exact = (4 * fine - coarse) / 3
        size = mesh.integrate(abs(exact))
        errors[name] = mesh.integrate(abs(frame[name].values - exact)) / size
        doubts.append(mesh.integrate(abs(fine - exact)) / size)
    said = {name: run.attrs.get(name) for name in ("resolved", "mass_drift", "estimated_error")}
    return {"seed": seed, "name": task.name, "true": errors, "doubt": max(doubts)} | said


def table(results: list[Result]) -> str:
    labels = {"x": "plane along x", "y": "plane along y", "xy": "plane"}
    return by_setting(results, SETTINGS, labels)
