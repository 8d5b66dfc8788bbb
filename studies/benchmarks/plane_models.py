"""Users' models in the plane, on one core: against a plain loop, py-pde and the last release."""

import warnings
from functools import partial
from itertools import product
from typing import Any

import numba
import numpy as np
import pde

import daskchemo
from daskchemo.compute.arrays import Array
from daskchemo.model.initial import initial_state

from .. import plane_counts
from .ladders import Ladder
from .measure import best, in_new_process, seconds, table
from .released import RELEASE, against_release

ALLOWED = 1e-3  # in L¹, of the averages over 40² cells
VOLUME_FILLING = {
    "model": {
        "geometry": "plane",
        "eps": 0,
        "diffusivity": 1,
        "sensitivity": "4/(1 + rho^2)",
        "growth": "1 - rho",
    },
    "chemicals": {"S": {"diffusivity": 1, "source": "rho - 0.1*S"}},
    "initial": {"density": "0.01*rand()"},
    "grid": {"x": [0, 100], "y": [0, 100], "cells": 250},
    "time": {"end": 1000},
}
_FIRST_RUNS = """
import time, daskchemo
from daskchemo.compute.stencil import machine_code
def run(**keys):
    loops, began = machine_code._compiled.cache_info().misses, time.perf_counter()
    daskchemo.run("{0}", set={{"grid.cells": 32, "time.end": 0.01, **keys}}, progress=False)
    return time.perf_counter() - began, machine_code._compiled.cache_info().misses - loops
run(**{{"model.growth": "1 + t"}})
new, again = (run(**{{"model.growth": f"{{r}}*tanh(1 - rho^3)"}}) for r in (0.4, 0.7))
print(new[0] - again[0], new[1], again[1])
"""


def coarse(density: Array) -> Array:
    return density.reshape(40, len(density) // 40, 40, -1).mean(axis=(1, 3))


def spots(cells: int, tolerance: Any = "auto") -> Array:
    keys = {"grid.cells": cells, "time.tolerance": tolerance, "time.frames": 1}
    run = daskchemo.run("spots", set=keys, progress=False, chunks=1, estimate=False)
    return coarse(daskchemo.frame(run).rho.values)


def ours() -> Ladder:
    for cells, tolerance in product((200, 240, 280, 320), (1e-3, 3e-4, 1e-4, 3e-5)):
        yield f"{cells}², tolerance {tolerance:g}", partial(spots, cells, tolerance)


@numba.njit(fastmath=True)
def _euler(rho: Array, s: Array, width: float, dt: float, steps: int) -> Array:
    """`spots` with centred fluxes, on arrays with a ring of ghosts."""
    new_rho, new_s, k = rho.copy(), s.copy(), dt / width**2
    for _ in range(steps):
        for u in (rho, s):
            u[0], u[-1] = u[1], u[-2]
            u[:, 0], u[:, -1] = u[:, 1], u[:, -2]
        for i in range(1, len(rho) - 1):
            for j in range(1, len(rho) - 1):
                r, c = rho[i, j], s[i, j]
                drift = (r + rho[i + 1, j]) * (s[i + 1, j] - c) + (r + rho[i - 1, j]) * (
                    s[i - 1, j] - c
                )
                drift += (r + rho[i, j + 1]) * (s[i, j + 1] - c) + (r + rho[i, j - 1]) * (
                    s[i, j - 1] - c
                )
                spread = rho[i + 1, j] + rho[i - 1, j] + rho[i, j + 1] + rho[i, j - 1] - 4 * r
                new_rho[i, j] = r + k * (spread - 1.75 * drift) + dt * 0.4 * r * (1 - r)
                spread = s[i + 1, j] + s[i - 1, j] + s[i, j + 1] + s[i, j - 1] - 4 * c
                new_s[i, j] = c + k * spread + dt * (r - c)
        rho, new_rho, s, new_s = new_rho, rho, new_s, s
    return rho[1:-1, 1:-1]


def _starts() -> Any:
    """For each grid: ρ at the start, a cell's width, and the steps at 0.8 of the stable one."""
    for cells in (240, 280, 320, 360):
        start = initial_state(daskchemo.load_case("spots", {"grid.cells": cells}))
        yield cells, start.density, 20 / cells, round(20 / (0.2 * (20 / cells) ** 2))


def plain_loop() -> Ladder:
    def solve(density: Array, width: float, steps: int) -> Array:
        rho = np.pad(density, 1)
        return coarse(_euler(rho, np.ones_like(rho), width, 20 / steps, steps))

    solve(np.ones((40, 40)), 1.0, 1)
    return ((f"{cells}²", partial(solve, *rest)) for cells, *rest in _starts())


def py_pde() -> Ladder:
    def solve(stepper: Any, start: Any) -> Array:
        stepper(state := start.copy(), 0.0, 20.0)
        return coarse(state.data[0])

    climbing = "dot(gradient(rho), gradient(S)) + rho*laplace(S)"
    rates = {
        "rho": f"laplace(rho) - 3.5*({climbing}) + 0.4*rho*(1 - rho)",
        "S": "laplace(S) + rho - S",
    }
    for cells, density, _, steps in _starts():
        grid = pde.CartesianGrid([[-10, 10]] * 2, cells)
        start = pde.FieldCollection([pde.ScalarField(grid, density), pde.ScalarField(grid, 1.0)])
        stepper = pde.EulerSolver(pde.PDE(rates), backend="numba").make_stepper(start, 20 / steps)
        stepper(start.copy(), 0.0, 20 / steps)
        yield f"{cells}²", partial(solve, stepper, start)


def first_to_pass(ladder: Ladder, exact: Array) -> list[Any]:
    """Its setting, error and time; or those of the last, if none is accurate enough."""
    for setting, solver in ladder:  # noqa: B007
        found: list[Array] = []
        time = seconds(lambda: found.append(solver()))  # noqa: B023
        if (error := np.abs(found[0] - exact).sum() / exact.sum()) < ALLOWED:
            break
    return [setting, f"{error:.1e}", min([time, *best(solver, rounds=3)]) if time < 5 else time]


def to_an_error() -> str:
    exact = (4 * spots(640, 1e-6) - spots(320, 1e-6)) / 3
    ladders = {
        "daskchemo, a whole run": ours,
        "Euler's method in one numba loop": plain_loop,
        "py-pde's Euler steps": py_pde,
    }
    rows: list[Any] = [
        [title, *first_to_pass(ladder(), exact)] for title, ladder in ladders.items()
    ]
    return table(
        ["`spots`", "Setting", "Error", "Seconds", "÷ daskchemo"],
        [[*row, row[3] / rows[0][3]] for row in rows],
    )


def steps_of_ring() -> str:
    """A run of some fixed steps less one of a few, so that the start and the frames cancel."""
    rows = []
    for eps, step in ((0.5, 0.016), (0.01, 0.004)):
        keys = {"grid.cells": 512, "model.eps": eps, "time.step": step, "time.frames": 1}
        runs = [("ring", keys | {"time.end": count * step}) for count in (8, 20)]
        (old_few, new_few), (old_many, new_many) = against_release(runs, 2, chunks=1)
        old, new = 1e3 * (old_many - old_few) / 12, 1e3 * (new_many - new_few) / 12
        rows.append([f"ε = {eps}", old, new, old / new])
    return table(["A step of `ring` on 512²", f"{RELEASE}, ms", "Now, ms", "× faster"], rows)


def volume_filling() -> str:
    runs: list[Any] = []
    run = partial(daskchemo.run, VOLUME_FILLING, progress=False, chunks=1)
    alone, whole = (seconds(lambda: runs.append(run(estimate=rough))) for rough in (False, True))  # noqa: B023
    return (
        f"Volume filling from noise on 250², to t = 1,000: {runs[0].attrs['steps']:,} steps in "
        f"{alone:.0f} s, or {whole:.0f} s with its rough error."
    )


def maze() -> str:
    """A longer run less a shorter one, so that finding the cut cells cancels."""

    def step(**changes: Any) -> float:
        keys, runs = {"grid.cells": 512, "grid.extent": 12.8, "time.frames": 1}, list[Any]()

        def run(end: float) -> None:
            case = daskchemo.load_case(plane_counts.maze(**changes), keys | {"time.end": end})
            runs.append(daskchemo.run(case, progress=False, chunks=1, estimate=False))

        _, short, long = (seconds(partial(run, end)) for end in (1e-6, 0.01, 2.0))
        return float((long - short) / (runs[2].attrs["steps"] - runs[1].attrs["steps"]))

    ratio = step() / step(**{"grid.inside": None})
    return f"With a nutrient on 512², a maze's step takes {ratio:.2f} times the square's."


def compiling() -> str:
    rows = [
        [f"`{name}`", *in_new_process(_FIRST_RUNS.format(name)).split()]
        for name in ("spots", "ring")
    ]
    header = [
        "Another formula for growth in",
        "Seconds to compile",
        "Loops",
        "Loops for another parameter",
    ]
    return table(header, [[name, float(time), *loops] for name, time, *loops in rows])


def report() -> str:
    warnings.simplefilter("ignore")
    return "\n\n".join([to_an_error(), steps_of_ring(), volume_filling(), maze(), compiling()])
