"""Integrating the equations with SciPy, and reading the result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from .equations import INSTANT, Kinetic, Limit
from .grid import Grid
from .mixture import Mixture
from .vessel import KineticInVessel, LimitInVessel

_LEAST_STEPS = 8  # between two listed times


@dataclass
class Solution:
    grid: Grid
    times: list[float]
    frames: list[dict[str, Any]]  # ρ, the species and the chemicals, by name, as cell averages

    def total(self, name: str, frame: int = -1) -> float:
        return float((self.frames[frame][name] * self.grid.volumes).sum())

    def averages(self, name: str, edges: Sequence[Any], frame: int = -1) -> Any:
        """Over other cells, given their edges along each axis."""
        values = self.frames[frame][name]
        for axis, own in zip(self.grid.axes, edges, strict=True):
            values = axis.averages(values, own).T
        return values

    def at(self, name: str, places: Any, frame: int = -1) -> Any:
        """At some places along one axis, by a spline through the cells' centres."""
        return CubicSpline(self.grid.axes[0].centers, self.frames[frame][name])(places)

    def highest(self, name: str, frame: int = -1) -> float:
        """The largest value at a point: that of slivers within the highest cell."""
        values = self.frames[frame][name]
        top = np.unravel_index(values.argmax(), values.shape)
        slivers = [
            np.linspace(axis.edges[i], axis.edges[i + 1], 33)
            for axis, i in zip(self.grid.axes, top, strict=True)
        ]
        return float(self.averages(name, slivers, frame).max())


def solve(
    case: Mapping[str, Any],
    cells: int = 400,
    *,
    split: int = 1,
    places: Mapping[str, Sequence[float]] | None = None,
    times: Sequence[float] = (),
    frames: Sequence[float] = (),
    tolerance: float = 1e-6,
    small: Mapping[str, float] | None = None,
    stripes: int = 1,
) -> Solution:
    """Solve a case, on about `cells` along each axis, each cut into `split` equal parts.

    `places` along each axis get a face and at least 8 cells up to the next, and `times` a fresh
    start. The result holds the `frames` and the end. `small` gives the least value of a field
    that matters, where that is far below its initial size. With `stripes` = 2, cells on the line
    have the velocities of the plane.
    """
    grid, end = Grid(case, cells, split, places or {}), case["time"]["end"]
    build = partial(_equations, grid=grid, stripes=stripes)
    equations = Mixture(case, grid, build) if "species" in case else build(case)
    state, wanted, found = equations.start(), sorted({*frames, end}), []
    options = _method(grid, len(state), equations) | {"rtol": tolerance}
    sizes = _sizes(equations, state, times, small or {})
    options["atol"] = np.tile(tolerance * sizes, math.prod(grid.shape))
    if wanted[0] == 0:
        found.append(equations.fields(0.0, state))
    for start, stop in pairwise(sorted({0.0, *wanted, *(t for t in times if 0 < t < end)})):
        inside = start + 1e-9 * (stop - start), stop - 1e-9 * (stop - start)

        def change(time: float, flat: Any, inside: Any = inside, start: float = start) -> Any:
            """Flat arrays have the rows last, which keeps the Jacobian's band narrow."""
            rows = np.ascontiguousarray(np.moveaxis(flat.reshape(*grid.shape, -1), -1, 0))
            now = min(max(start + time, inside[0]), inside[1])  # on this side of any jump
            return np.moveaxis(equations.change(now, rows), 0, -1).ravel()

        span, flat = stop - start, np.moveaxis(state, 0, -1).ravel()
        with np.errstate(all="ignore"):
            result = solve_ivp(
                change, (0, span), flat, t_eval=[span], max_step=span / _LEAST_STEPS, **options
            )
        if not result.success or not np.isfinite(result.y).all():
            raise ArithmeticError(f"the plain solver failed after t = {start:g}: {result.message}")
        state = np.moveaxis(result.y.reshape(*grid.shape, -1), -1, 0)
        if stop in wanted:
            found.append(equations.fields(stop, state))
    return Solution(grid, wanted, found)


def _equations(case: Mapping[str, Any], grid: Grid, stripes: int) -> Limit:
    is_open = "boundary" in case or "flow" in case["model"]
    if case["model"]["eps"]:
        return (KineticInVessel if is_open else Kinetic)(case, grid, stripes)
    return (LimitInVessel if is_open else Limit)(case, grid)


def _method(grid: Grid, rows: int, equations: Limit | Mixture) -> dict[str, Any]:
    """A stiff solver on one axis. On mild problems in the plane or in a flow, an explicit one.

    LSODA is the quickest, but its higher orders are not stable for waves.
    """
    parts = [equations]
    if isinstance(equations, Mixture):
        parts = [equations.chemistry, *equations.parts.values()]

    def has(kind: type) -> bool:
        return any(isinstance(part, kind) for part in parts)

    if len(grid.axes) > 1 or has(KineticInVessel):
        return {"method": "RK45"}
    if has(LimitInVessel):  # a side reaches three cells
        return {"method": "LSODA", "lband": 3 * rows - 1, "uband": 3 * rows - 1}
    if not (grid.axes[0].periodic or has(Kinetic)):
        return {"method": "LSODA", "lband": 2 * rows - 1, "uband": 2 * rows - 1}
    (cells,) = grid.shape
    near = sum(sparse.eye(cells, k=k) for k in (1 - cells, -1, 0, 1, cells - 1))
    return {"method": "Radau", "jac_sparsity": sparse.kron(near, np.ones((rows, rows)))}


def _sizes(
    equations: Limit | Mixture, state: Any, times: Sequence[float], small: Mapping[str, float]
) -> Any:
    """For each row, the size below which its error is measured absolutely.

    That is a hundredth of its initial size. If it starts from nothing, it is a hundredth of what
    its source would make between two listed times.
    """
    end, flat = equations.case["time"]["end"], (len(state), -1)
    sizes = np.abs(state).reshape(flat).max(axis=1)
    made = np.zeros(len(state))
    for start, stop in pairwise(sorted({0.0, end, *times})):
        with np.errstate(all="ignore"):
            change = np.abs(equations.change((start + stop) / 2, state)).reshape(flat)
        made = np.fmax(made, change.mean(axis=1) * (stop - start))
    for row, chemical in enumerate(equations.solved.values(), 1):
        made[row] *= INSTANT if chemical.get("instant") else 1
    sizes = np.where(sizes > 0, sizes, np.where(made > 0, made, 1e-6)) / 100
    names = equations.row_names()  # the first row of each name is the field itself
    return np.array([min(sizes[names.index(name)], small.get(name, np.inf)) for name in names])
