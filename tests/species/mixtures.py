"""Short ways to run several species, in each geometry."""

import numpy as np

from ..vessel import running

# For each: its keys, and the coordinate along which the tests' formulas vary.
GEOMETRIES = {
    "line": {"grid.x": [0, 2]},
    "ring": {"grid.x": [0, 2], "grid.edge": "periodic"},
    "radial": {"model.geometry": "radial", "grid.r": [0, 2], "grid.angles": 8},
    "sphere": {"model.geometry": "sphere", "grid.r": [0, 2], "grid.angles": 8},
    "plane": {"model.geometry": "plane", "grid.x": [0, 2], "grid.y": [0, 1], "grid.angles": 8},
}


def run(keys, geometry="line", store=None, **options):
    """Formulas are written in X, which stands for x or r."""
    axis = "r" if geometry in ("radial", "sphere") else "x"
    usual = {"grid.velocities": 8, "grid.cells": 32 if geometry == "plane" else 64}
    usual |= {"initial.density": None} if any(key.startswith("species") for key in keys) else {}
    return running.run(_along(usual | GEOMETRIES[geometry] | keys, axis), store, **options)


def _along(keys, axis):
    if isinstance(keys, dict):
        return {key: _along(value, axis) for key, value in keys.items()}
    return keys.replace("X", axis) if isinstance(keys, str) else keys


def gap(values, expected):
    """The largest, over the largest expected value."""
    return np.nanmax(abs(values - expected)) / np.nanmax(abs(expected))
