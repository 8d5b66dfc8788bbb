"""How often the stated error of a run of particles is at least its true error."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

import daskchemo

from .laws import MEMORY

_FINER = 8  # cells of the kinetic run that gives the truth, to one of the particles'
_MEASURES = {"measures": {"mean_x": {"mean": "x"}}}
CASES: dict[str, dict[str, Any]] = {
    "Climbing a given signal": _MEASURES
    | {
        "model": {"eps": 0.5, "tumbling": "-tanh(along(C))"},
        "chemicals": {"C": {"given": "cos(2*x - 1)"}},
        "initial": {"density": "exp(-4*x^2)"},
        "grid": {"extent": 2, "cells": 64},
        "time": {"end": 1, "frames": 1},
    },
    "A cloud in the plane, 2 particles a cell": _MEASURES
    | {
        "model": {"geometry": "plane", "eps": 1, "speeds": [1], "kernel": "none"},
        "initial": {"density": "exp(-4*(x - 0.3)^2 - 4*y^2)"},
        "grid": {"extent": 2, "cells": 64, "angles": 48},
        "time": {"end": 0.7, "frames": 1},
    },
    "Gathering by their own signal": _MEASURES
    | {
        "model": {"eps": 0.5, "speeds": [1], "tumbling": "-1.5*tanh(2*along(C))"},
        "chemicals": {"C": {"diffusivity": 0.1, "source": "rho - C", "instant": True}},
        "initial": {"density": "1 + 0.5*exp(-4*(x - 0.3)^2)"},
        "grid": {"extent": 1, "cells": 32},
        "time": {"end": 0.5, "frames": 1},
    },
}


def truth_of(case: dict[str, Any]) -> tuple[Any, dict[str, float]]:
    """ρ on the case's cells, and the results that those cells would give."""
    cells, axes = case["grid"]["cells"], 1 + (case["model"].get("geometry") == "plane")
    finer = _FINER // axes**2
    run = daskchemo.run(case, set={"grid.cells": finer * cells}, progress=False, estimate=False)
    frame = daskchemo.frame(run)
    density = frame.rho.coarsen(dict.fromkeys(frame.rho.dims, finer)).mean()
    mean = float((density * density.x).sum() / density.sum())
    return density.values, {"rho_max": float(density.max()), "mean_x": mean}


def coverage(case: dict[str, Any], particles: int, seeds: Iterable[int]) -> dict[str, float]:
    """The share of runs in which `estimated_error`, or for a measure `noise`, covers the error."""
    density, results = (None, {"mean_x": 1.895}) if case is MEMORY else truth_of(case)
    covered: dict[str, list[bool]] = {}
    for seed in seeds:
        keys = {"grid.particles": particles, "initial.seed": seed, "time.frames": 1}
        with warnings.catch_warnings(action="ignore"):
            run = daskchemo.run(case, set=keys, progress=False, chunks=1)
        final, stated = run.attrs["final"], run.attrs["noise"] | run.attrs["estimated_error"]
        errors = {name: abs(final[name] - x) / abs(final[name]) for name, x in results.items()}
        if density is not None:
            errors["rho"] = abs(daskchemo.frame(run).rho.values - density).sum() / density.sum()
        for name, error in errors.items():
            covered.setdefault(name, []).append(error <= stated[name])
    return {name: float(np.mean(each)) for name, each in covered.items()}
