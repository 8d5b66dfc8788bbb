"""Small runs with species, each made once."""

import warnings
from functools import cache

import daskchemo

from .references import rivals

PLANE = {
    "model": {"geometry": "plane", "eps": 0.3, "diffusivity": 0.05},
    "species": {
        "left": {"initial": "exp(-8*(x + 1)^2 - 8*(y - 1)^2)", "speeds": [1]},
        "right": {"initial": "1e-6*exp(-8*(x - 1)^2 - 8*y^2)", "v_max": 2},
    },
    "grid": {"cells": 32, "velocities": 2, "angles": 8},
    "time": {"end": 0.1, "frames": 2},
    "output": {"f": "last"},
}
LINE = {"grid.cells": 48, "grid.velocities": 8, "output.f": "all", "time.end": 0.5}


def family(count):
    """Phenotypes that drift apart at speeds from 0 to 1."""
    species = {
        f"p{k}": {"sensitivity": {"C": k / (count - 1)}, "initial": "exp(-4*(x + 1)^2)"}
        for k in range(count)
    }
    return {
        "model": {"eps": 0, "diffusivity": 0.05},
        "chemicals": {"C": {"given": "x"}},
        "species": species,
        "grid": {"extent": 3, "cells": 96},
        "time": {"end": 1, "frames": 2, "tolerance": 1e-3},
    }


def solved(case, keys=None, **options):
    with warnings.catch_warnings(action="ignore", category=daskchemo.TrustWarning):
        return daskchemo.run(case, set=keys, progress=False, **{"estimate": False} | options)


@cache
def run_of(name):
    case, keys = {"line": (rivals(0.2), LINE), "plane": (PLANE, {}), "family": (family(33), {})}[
        name
    ]
    return solved(case, keys)
