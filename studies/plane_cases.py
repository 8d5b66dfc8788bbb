"""Short ways to make cases in the plane, for the studies, the benchmarks and the tests."""

from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import daskchemo
from daskchemo.case import Case
from daskchemo.compute.arrays import Array

from .cases import make_case

TWO_PEAKS = [
    {"center": [-0.25, 0.1], "weight": 1.0, "sharpness": 15.0},
    {"center": [0.3, -0.2], "weight": 0.6, "sharpness": 20.0},
]


def two_peaks(**keys: Any) -> Case:
    start = {"geometry": "plane", "eps": 0.5, "mass": 22.0, "peaks": TWO_PEAKS, "extent": 1.6}
    return make_case(**start | {"scheme": "staggered", "end": 0.04} | keys)


def plate(density: str, chemicals: Any = None, **keys: Any) -> Case:
    """A user's model. The limit, with D = 1 and no signal, unless the keys say otherwise."""
    start = {"geometry": "plane", "eps": 0, "kernel": "none", "mass": None, "density": density}
    start |= {"scheme": "staggered"} | ({} if "rate" in keys else {"model.diffusivity": 1})
    for word, table in (chemicals or {}).items():
        start |= {f"chemicals.{word}.{key}": value for key, value in table.items()}
    return make_case(**start | keys)


SWIMMERS: dict[str, Any] = {
    "eps": 0.3, "speeds": [1.0], "rate": 1, "growth": "0.5*(1 - rho)", "extent": 2.0,
    "tumbling": "-1.5*tanh(eps*dt(S) + along(S))", "edge": "periodic",
    "density": "1 + 0.5*cos(pi*x/2)*sin(pi*y/2) + 0.3*cos(pi*x/2 + pi*y)",
    "chemicals": {"S": {"diffusivity": 0.3, "source": "4*rho - S"}},
}  # fmt: skip
# From an unsplit Fourier solver: the case, then mass, max ρ, second moment and ρ at two points.
REFERENCES: dict[str, Any] = {
    "local": (two_peaks(end=0.1), 22, 94.9452, 3.233474, {(0, 0): 31.6324, (0.2, -0.3): 27.0061}),
    "nonlocal": (
        two_peaks(kernel="nonlocal", eps=0.25),
        *(22, 66.8005, 3.351460, {(0, 0): 30.0522, (0.2, -0.3): 27.9289}),
    ),
    "limit": (two_peaks(eps=0), 22, 106.2633, 3.010460, {(0, 0): 40.7746, (0.2, -0.3): 24.1395}),
    "torus": (
        plate(**SWIMMERS, end=1.5),
        *(15.750205, 1.539653, 41.97859, {(0, 0.5): 1.324658, (1, -1): 0.940102}),
    ),
}
LIMIT_HEIGHT = REFERENCES["limit"][2]
# When a radial run at ε = 1 with M = 33 passes these heights.
CLIMB = {2e3: 0.47776, 5e3: 0.59356, 2e4: 0.72606}
BLOW_UP_TIME = 0.09133  # of radial Keller–Segel with M = 24


def reference_errors(name: str, cells: int) -> Array:
    """Relative, in the order of `REFERENCES`."""
    case, *expected, points = REFERENCES[name]
    result = daskchemo.run(case, set={"grid.cells": cells}, progress=False)
    assert result.attrs["mass_drift"] < 1e-12
    frame = daskchemo.frame(result)
    surface = RectBivariateSpline(frame.x, frame.y, frame.rho.values)
    found = [result.attrs["final"][key] for key in ("mass", "rho_max", "second_moment")]
    found += [surface(*point).item() for point in points]
    return np.abs(np.divide(found, [*expected, *points.values()]) - 1)


def off_centre(**keys: Any) -> Any:
    """The run of one peak toward its blow-up, on a graded mesh."""
    peak = [{"center": [0.23, -0.11], "sharpness": 15.0}]
    case = two_peaks(peaks=peak, extent=2, refine="graded", frames=10, **keys)
    return daskchemo.run(case, progress=False)


def climbing_times(run: Any) -> Array:
    """When a run passed each height of `CLIMB`."""
    rows = run["diagnostics"]
    return np.interp(np.log(list(CLIMB)), np.log(rows.rho_max), rows.time)
