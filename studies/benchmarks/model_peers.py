"""Users' models in the limit: the time to one error, against py-pde with the same equations.

py-pde compiles an equation in every process that solves it. Its stepping is timed without that.
"""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product, tee
from typing import Any, NamedTuple

import numpy as np
import pde
from scipy.interpolate import CubicSpline

import daskchemo
from daskchemo.case import Case
from daskchemo.compute.arrays import Array

from .ladders import Ladder, fastest, stepping
from .measure import seconds, table


class Contest(NamedTuple):
    title: str
    case: str
    end: float
    sizes: tuple[int, ...]
    judged: Callable[[Array, Array], Any]  # from x and ρ
    equations: dict[str, str]
    start: dict[str, str]
    diffusivity: float  # the largest, which limits an explicit step


def _travelled(x: Array, density: Array) -> float:
    return float(x @ density / density.sum() + 50)


def _profile(x: Array, density: Array) -> Array:
    return CubicSpline(x, density)(np.linspace(-19, 19, 381))


ERRORS = (2e-3, 1e-3, 5e-4)
CONTESTS = [
    Contest(
        "`band` at ε = 0: its place at t = 50", "band", 50,
        (1000, 1400, 2000, 2800, 4000), _travelled,
        {
            "rho": "laplace(rho)/3 - d_dx(rho*(0.5*side(d_dx(S)) + 1.1*side(d_dx(N))))",
            "S": "2*laplace(S) + rho - 0.05*S",
            "N": "-rho*N",
        },
        {"rho": "exp(-3*(x + 50))", "S": "0*x", "N": "1000 + 0*x"}, 2.0,
    ),
    Contest(
        "`patterns`: ρ at t = 20", "patterns", 20,
        (500, 600, 750, 900, 1100, 1300, 1600), _profile,
        {
            "rho": "laplace(rho) - 5*(d_dx(rho)*d_dx(S) + rho*laplace(S)) + rho*(1 - rho)",
            "S": "laplace(S) + rho - S",
        },
        {"rho": "1 + 0.05*exp(-(x - 3)**2)", "S": "1 + 0*x"}, 1.0,
    ),
]  # fmt: skip


def our_case(contest: Contest, cells: int, tolerance: Any = "auto") -> Case:
    keys = {"model.eps": 0, "time.end": contest.end, "time.frames": 1}
    keys |= {"grid.cells": cells, "time.tolerance": tolerance}
    return daskchemo.load_case(contest.case, keys)


def our_run(contest: Contest, case: Case) -> Any:
    frame = daskchemo.frame(daskchemo.run(case, progress=False))
    return contest.judged(frame.x.values, frame.rho.values)


def ours(contest: Contest, whole: bool) -> Ladder:
    for cells, tolerance in product(contest.sizes, (3e-4, 1e-4, 3e-5, 1e-5, 3e-6)):
        case = our_case(contest, cells, tolerance)
        steps = stepping(case, lambda mesh, density: contest.judged(mesh.centers, density))
        solver = partial(our_run, contest, case) if whole else steps
        yield f"{cells} cells, tolerance {tolerance}", solver


def py_pde(contest: Contest, compiling: list[float]) -> Ladder:
    extent = daskchemo.load_case(contest.case).grid.extent
    for cells in contest.sizes:
        grid = pde.CartesianGrid([[-extent, extent]], cells)
        fields = [pde.ScalarField.from_expression(grid, text) for text in contest.start.values()]
        start, dt = pde.FieldCollection(fields), 0.45 * (2 * extent / cells) ** 2
        # The band's outer derivative acts on a flux, which is 0 at a wall.
        walls = {"rho:d_dx": {"value": 0}} if contest.case == "band" else None
        side = {"side": lambda z: np.sign(z)}  # SymPy's own sign does not compile
        equation = pde.PDE(contest.equations, bc_ops=walls, user_funcs=side)
        solver = pde.EulerSolver(equation, backend="numba")
        steppers = []

        def build() -> None:
            steppers.append(solver.make_stepper(start, dt / contest.diffusivity))  # noqa: B023
            steppers[0](start.copy(), 0.0, dt)  # noqa: B023

        compiling.append(seconds(build))
        yield f"{cells} cells, Euler", partial(_stepped, contest, steppers[0], start)


def _stepped(contest: Contest, stepper: Any, start: Any) -> Any:
    stepper(state := start.copy(), 0.0, float(contest.end))
    return contest.judged(state.grid.axes_coords[0], state.data[0])


def report() -> str:
    warnings.simplefilter("ignore")
    rows = []
    for contest in CONTESTS:
        exact, compiling = our_run(contest, our_case(contest, 8000)), list[float]()
        ladders = tee(py_pde(contest, compiling), len(ERRORS))  # so that each grid is compiled once
        for error, ladder in zip(ERRORS, ladders, strict=True):
            theirs, their_setting = fastest(ladder, exact, error)
            own, setting = fastest(ours(contest, False), exact, error)
            whole = fastest(ours(contest, True), exact, error)[0]
            ratios = theirs / own, theirs / whole, (theirs + min(compiling)) / whole
            rows.append(
                [contest.title, f"{error:.2%}", their_setting, theirs, setting, own, *ratios]
            )
    header = ["Case", "Error", "py-pde", "s", "daskchemo", "s", "× faster, steps alone"]
    return table([*header, "A whole run against its steps", "Both as whole runs"], rows)
