"""Small models with no chemotaxis unless they state some, in every geometry and kind of step."""

import numpy as np

import daskchemo
from daskchemo.geometry import geometry_of

from ..helpers import small

# In the plane f follows ρ at the smaller ε, and is swept in steps of fixed length at the larger.
EVERYWHERE = [
    ("line", 0),
    ("line", 0.3),
    ("radial", 0),
    ("plane", 0),
    ("plane", 1e-3),
    ("plane", 1),
]


def flat(**keys):
    plain = {"eps": 0, "kernel": "none", "mass": None, "density": 1, "cells": 8, "velocities": 4}
    return small(**plain | keys)


def solved(**keys):
    return daskchemo.run(flat(**keys), progress=False, estimate=False)


def total(run, name):
    case, frame = daskchemo.load_case(run.attrs["case"]), daskchemo.frame(run)
    return geometry_of(case).stored(case, frame.variables).integrate(np.array(frame[name]))
