"""The paper's models: the time to 0.1% error in max ρ, against py-pde, FiPy and PyClaw.

Compiling and building are left out for the peers; daskchemo is timed both as a solver and as a
whole run.
"""

import sys
import warnings
from functools import partial
from importlib import import_module
from itertools import product
from typing import Any

import fipy
import numba
import numpy as np
import pde

import daskchemo
from daskchemo.case import Case
from studies.cases import make_case

from . import claw
from .ladders import Ladder, fastest, integrated, stepping
from .measure import KEPT_APART, solve, table

RADIAL = {"geometry": "radial", "eps": 0, "mass": 12, "end": 0.05, "frames": 1}
DIFFUSIVITY, SENSITIVITY = 0.25, np.pi / 8


def py_pde_radial() -> Ladder:
    for cells in (100, 150, 200, 300, 400, 600):
        grid = pde.PolarSymGrid(2, cells)
        start = 12 * 15 / np.pi * np.exp(-15 * grid.axes_coords[0] ** 2)
        start *= 12 / (start @ grid.cell_volumes)
        rate = _radial_rate(
            grid.make_operator("laplace", "auto_periodic_neumann"), grid.cell_volumes
        )
        for method in ("LSODA", "RK45"):
            yield (
                f"{cells} cells, {method}",
                integrated(rate, start, 0.05, np.max, method=method, rtol=1e-4, atol=1e-4),
            )


def _radial_rate(laplace: Any, volumes: np.ndarray) -> Any:
    @numba.njit
    def rate(rho: np.ndarray, time: float) -> np.ndarray:
        inward = np.zeros(len(rho) + 1)
        inward[1:-1] = SENSITIVITY * np.cumsum(rho * volumes)[:-1] * (rho[1:] + rho[:-1]) / 2
        return DIFFUSIVITY * laplace(rho) + (inward[1:] - inward[:-1]) / volumes

    return rate


def fipy_radial() -> Ladder:
    for cells, steps in ((200, 10), (200, 20), (200, 40), (400, 40), (400, 100), (400, 200)):
        mesh = fipy.CylindricalGrid1D(nr=cells, dr=2 / cells)

        def solver(mesh: Any = mesh, steps: int = steps) -> float:
            volumes, faces = (
                2 * np.pi * np.asarray(mesh.cellVolumes),
                np.asarray(mesh.faceCenters[0]),
            )
            start = np.exp(-15 * np.asarray(mesh.x) ** 2)
            rho = fipy.CellVariable(mesh, value=12 * start / (start @ volumes), hasOld=True)
            drift = fipy.FaceVariable(mesh, rank=1)
            equation = fipy.TransientTerm() == fipy.DiffusionTerm(
                DIFFUSIVITY
            ) - fipy.ExponentialConvectionTerm(drift)
            for _ in range(steps):
                rho.updateOld()
                for _ in range(2):
                    drift.value[0, 1:-1] = (
                        -SENSITIVITY
                        * np.cumsum(rho.value * volumes)[:-1]
                        / (2 * np.pi * faces[1:-1])
                    )
                    drift.setValue(drift.value.copy())
                    equation.sweep(rho, dt=0.05 / steps)
            return float(rho.value.max())

        yield f"{cells} cells, {steps} steps", solver


def py_pde_line(eps: float, end: float) -> Ladder:
    nodes, weights = np.polynomial.legendre.leggauss(4)
    speeds, weights = np.r_[nodes - 1, nodes + 1] / 2, np.r_[weights, weights] / 2
    for cells in (200, 400, 600, 800, 1200, 1600, 2400):
        grid = pde.CartesianGrid([[-1, 1]], cells)
        x = grid.axes_coords[0]
        start = np.outer(np.full(8, 0.5), 4 * np.pi * np.sqrt(80 / np.pi) * np.exp(-80 * x**2))
        offsets = np.fft.fftfreq(2 * cells, 0.5 / cells)
        spectrum = np.fft.rfft(-offsets / (offsets**2 - 0.25) / np.pi)
        rate = _line_rate(
            grid.make_operator("d_dx", "auto_periodic_neumann"), spectrum, speeds, weights, eps
        )
        yield (
            f"{cells} cells, 8 velocities, RK23",
            integrated(
                rate, start, end, lambda f: (weights @ f).max(), method="RK23", rtol=1e-4, atol=1e-4
            ),
        )


def _line_rate(
    slope: Any, spectrum: np.ndarray, speeds: np.ndarray, weights: np.ndarray, eps: float
) -> Any:
    @numba.njit
    def rate(f: np.ndarray, time: float) -> np.ndarray:
        rho, result = weights @ f, np.empty_like(f)
        gradient = np.fft.irfft(np.fft.rfft(rho, 2 * len(rho)) * spectrum)[: len(rho)]
        loss = 1 + eps * np.abs(gradient) / 2
        for k, speed in enumerate(speeds):
            gain = 0.5 + eps * np.maximum(speed * gradient, 0)
            result[k] = (gain * rho - loss * f[k]) / eps**2 - speed / eps * slope(f[k])
        return result

    return rate


def whole_run(case: Case) -> float:
    return daskchemo.run(case, progress=False).attrs["final"]["rho_max"]


def our_ladder(keys: dict[str, Any], whole: bool) -> Ladder:
    for cells, tolerance in product((150, 200, 300, 400, 600, 800, 1200), (3e-4, 3e-5, 3e-6)):
        case = make_case(**keys, cells=cells, tolerance=tolerance, velocities=8)
        solver = stepping(case, lambda mesh, density: density.max())
        yield f"{case.time.scheme}, {cells} cells", partial(whole_run, case) if whole else solver


def report() -> str:
    warnings.simplefilter("ignore")
    sys.path.append(str(KEPT_APART))
    import_module("rocket_fft")  # teaches numba NumPy's FFT, for py-pde's right-hand side
    line = {"kernel": "local", "mass": "4pi", "frames": 1}
    loose, stiff = line | {"eps": 0.1, "end": 0.0025}, line | {"eps": 1e-3, "end": 0.002}
    contests: list[tuple[str, dict[str, Any], str, Ladder]] = [
        ("Radial Keller–Segel", RADIAL, "py-pde", py_pde_radial()),
        ("Radial Keller–Segel", RADIAL, "FiPy", fipy_radial()),
        ("Local, ε = 0.1", loose, "py-pde", py_pde_line(0.1, 0.0025)),
        ("Local, ε = 1e-3", stiff, "py-pde", py_pde_line(1e-3, 0.002)),
    ]
    if claw.installed():
        contests.append(("Local, ε = 0.1", loose, "PyClaw", claw.line(0.1, 0.0025)))
    rows = []
    for title, keys, peer, ladder in contests:
        exact = solve(make_case(**keys, cells=1600, refine="graded", velocities=32))["final"][
            "rho_max"
        ]
        names = ["implicit", "parity2"] if keys["eps"] >= 0.1 else ["implicit"]
        theirs = fastest(ladder, exact)
        solver, whole = (
            min(fastest(our_ladder(keys | {"scheme": name}, stored), exact) for name in names)
            for stored in (False, True)
        )
        times = [1e3 * time for time, _ in (theirs, solver, whole)]
        rows.append(
            [
                title,
                f"{peer}: {theirs[1]}",
                times[0],
                solver[1],
                times[1],
                times[0] / times[1],
                times[0] / times[2],
            ]
        )
    return table(
        ["Case", "Peer", "ms", "daskchemo", "ms", "× faster", "× faster as a whole run in memory"],
        rows,
    )
