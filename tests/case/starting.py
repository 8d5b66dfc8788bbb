"""The initial data that a file gives, with no run."""

import numpy as np

import daskchemo
from daskchemo.model.initial import initial_state

CENTERS = np.linspace(-0.875, 0.875, 8)


def start(geometry, keys, given=None):
    case = {
        "model": {"geometry": geometry, "eps": 0},
        "initial": {"density": 1},
        "grid": {"cells": 8, "extent": 1},
        "time": {"end": 1},
    }
    return initial_state(daskchemo.load_case(case, keys), given)


def density(path, geometry="plane"):
    return start(geometry, {"initial.file": path}).density


def chemical(path, name, geometry="plane"):
    return start(geometry, {f"chemicals.{name}.initial": path}).chemicals[name]


def of_page(rows, folder):
    """What a matrix gives, read as it looks on a page."""
    np.save(folder / "page.npy", rows)
    return density(folder / "page.npy")
