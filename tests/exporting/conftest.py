"""Small runs in each geometry, on equal cells and on meshes that change."""

from functools import cache

import pytest

import daskchemo

CENTERS = {"line": 0.2, "radial": 0, "plane": [0.5, -0.3]}


@cache
def _run(geometry, refine, eps=0):
    peak = {"center": CENTERS[geometry], "sharpness": 15 if refine == "none" else 200}
    if refine == "graded" and geometry != "plane":
        peak["sharpness"] = 2000
    place = "r" if geometry == "radial" else "x"
    case = {
        "title": 'Two "lines",\n1 and 2 ε',
        "model": {"geometry": geometry, "eps": eps},
        "chemicals": {"A": {"diffusivity": 0.1, "source": "rho", "initial": f"{place} - 0.5"}},
        "initial": {"mass": 2, "peaks": [peak]},
        "grid": {"cells": 16, "refine": refine, "velocities": 4, "angles": 4},
        "time": {"end": 0.05, "frames": 2},
        "output": {"f": "all" if eps else "none"},
    }
    run = daskchemo.run(case, progress=False)
    assert (len(run["fields"].children) > 1) == (refine != "none")
    return run


@pytest.fixture
def run_of():
    return _run


@pytest.fixture(scope="package")
def sweep():
    case = _run("plane", "none").attrs["case"]
    return daskchemo.sweep(case, over={"initial.mass": [1, 3]}, progress=False)
