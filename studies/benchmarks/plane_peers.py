"""Keller–Segel with two peaks in the plane: the time to 0.1% in max ρ, against py-pde.

py-pde has no free-space potential, so it is lent daskchemo's, and its own compiled operators do
the rest. Each solver's max ρ is read off a spline, and each gets the fastest setting of a ladder.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pde
from scipy.interpolate import RectBivariateSpline

import daskchemo
from daskchemo.compute.arrays import Array
from daskchemo.fields.free_space import FreeSpace
from studies.cases import started
from studies.plane_cases import LIMIT_HEIGHT, two_peaks

from .ladders import Ladder, fastest, integrated
from .measure import table

SIZES = (96, 128, 160, 192, 224, 256, 320, 384, 448, 512)


def height(centers: Array, density: Array) -> float:
    i, j = np.unravel_index(density.argmax(), density.shape)
    x, y = centers[i - 4 : i + 5], centers[j - 4 : j + 5]
    surface = RectBivariateSpline(x, y, density[i - 4 : i + 5, j - 4 : j + 5])
    return float(surface(np.linspace(x[3], x[5], 41), np.linspace(y[3], y[5], 41)).max())


def ours() -> Ladder:
    def whole_run(cells: int) -> float:
        case = two_peaks(eps=0, cells=cells, frames=1)
        frame = daskchemo.frame(daskchemo.run(case, progress=False, chunks=1))
        return height(frame.x.values, frame.rho.values)

    whole_run(16)
    return ((f"{cells}²", partial(whole_run, cells)) for cells in SIZES)


def py_pde() -> Ladder:
    for cells in SIZES:
        scheme, state = started(two_peaks(eps=0, cells=cells))
        start, peak = state.fields[0], partial(height, scheme.mesh.x.centers)
        rate = _rate(pde.CartesianGrid([(-1.6, 1.6)] * 2, cells), scheme)
        yield f"{cells}², RK23", integrated(rate, start, 0.04, peak, method="RK23", rtol=1e-4)
        steps = int(0.04 * 4.4 * scheme.model.diffusivity / scheme.mesh.narrowest**2) + 1
        yield f"{cells}², Euler", partial(_euler, rate, start, steps, peak)


def _rate(grid: Any, scheme: Any) -> Any:
    laplace, gradient = (
        grid.make_operator(name, {"derivative": 0}) for name in ("laplace", "gradient")
    )
    diffusivity, sensitivity = scheme.model.diffusivity, scheme.model.sensitivity

    free_space = FreeSpace(scheme.patch)

    def rate(density: Array, time: float) -> Any:
        potential = np.ascontiguousarray(free_space.solve(density))
        climbing = np.einsum("kij,kij->ij", gradient(density), gradient(potential))
        return diffusivity * laplace(density) - sensitivity * (climbing - density**2)

    return rate


def _euler(rate: Any, density: Array, steps: int, peak: Any) -> float:
    for _ in range(steps):
        density = density + 0.04 / steps * rate(density, 0.0)
    return float(peak(density))


def report() -> str:
    warnings.simplefilter("ignore", daskchemo.TrustWarning)  # of the coarsest grids
    (own, setting), (theirs, their_setting) = (fastest(s(), LIMIT_HEIGHT) for s in (ours, py_pde))
    rows = [
        ["daskchemo, a whole run", setting, own, 1.0],
        ["py-pde", their_setting, theirs, theirs / own],
    ]
    return table(["Solver", "Setting", "Seconds", "÷ daskchemo"], rows)
