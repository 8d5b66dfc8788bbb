import pytest

import daskchemo

from ..helpers import small

# `a` starts at 0, so its first frame has no log scale.
CHEMICALS = {
    "model": {"eps": 0, "sensitivity": {"a": 1}},
    "parameters": {"r": 1.0},
    "chemicals": {"a": {"source": "r*rho - a", "diffusivity": 1, "initial": 0}},
    "initial": {"density": "20*exp(-80*x^2)"},
    "grid": {"cells": 64},
    "time": {"end": 0.002, "frames": 1},
}
PLANE = {
    "model": {"geometry": "plane", "eps": 0, "sensitivity": 1},
    "chemicals": {"S": {"given": "3*x + 6*y"}},
    "initial": {"density": "exp(-30*(x - 0.5)^2 - 30*(y + 0.7)^2)"},
    "grid": {"cells": 32},
    "time": {"end": 0.001, "frames": 1},
}
BLOW_UP = small(
    kernel="local", eps=0.4, mass="5pi", end=0.1, frames=2, refine="graded", stop_density=1e5
)
# The title must stay text in a tooltip. A step of 0.5 fails.
TITLE = "<b>@x $y</b>"
SWEEPS = {
    "three keys": (
        small(scheme="parity1", frames=1),
        {"model.eps": [0.1, 0], "initial.mass": [0.01, 5], "time.step": [1e-5, 0.5]},
    ),
    "parameter": (CHEMICALS, {"parameters.r": [1, 2]}),
    "many maps": (PLANE, {"model.growth": list(range(1, 11))}),
    "titles": ([small(mass=1, title=TITLE, frames=1), small(mass=5, frames=1)], None),
}


@pytest.fixture(scope="session")
def store_of(tmp_path_factory):
    """Gives the path of a store by name, and runs its case the first time."""
    folder = tmp_path_factory.mktemp("explorer")

    def store(name):
        if not (path := folder / f"{name}.zarr").exists():
            if name in SWEEPS:
                daskchemo.sweep(SWEEPS[name][0], path, over=SWEEPS[name][1], progress=False)
            else:
                case = {"chemicals": CHEMICALS, "plane": PLANE, "blow-up": BLOW_UP}[name]
                daskchemo.run(case, path, progress=False)
        return path

    return store
