"""The turning kernels on any mesh of the line: the even and odd parts of δS at the faces."""

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Array
from ..._compile import compiled, kernel
from ..._lanes import LANES, larger, load, spread, store, total
from ...geometry import Interval
from ...model import Model
from .kinetic import Grid, Turning


class LocalGains:
    """δS = ε (v ∂S)₊."""

    def __init__(self, model: Model, mesh: Interval, grid: Grid) -> None:
        self.grid, self.attraction, self.gradient = (
            grid,
            model.attraction,
            mesh.potential_gradient(),
        )

    def fill(self, density: Array, gains: Array, turning: Turning) -> None:
        _local(self.grid, self.attraction * self.gradient(density), gains, turning)


class NonlocalGains:
    """δS = (S(x + εv) - S(x))₊, integrating the straight lines through ∂S at the faces.

    Empty cells extend the mesh as far beyond each wall as a cell can sense.
    """

    def __init__(self, model: Model, mesh: Interval, grid: Grid) -> None:
        wide, self.skip = _extended(mesh, model.reach)
        self.grid, self.widths, self.gradient = grid, wide.widths, wide.potential_gradient()
        self.density = np.zeros(wide.cells)
        self.cell, self.offset = _locate(wide.edges, self.skip, mesh.cells, grid.eps * grid.speeds)

    def fill(self, density: Array, gains: Array, turning: Turning) -> None:
        self.density[self.skip : self.skip + len(density)] = density
        gradient = self.gradient(self.density)
        where = (self.widths, self.skip, self.cell, self.offset)
        _nonlocal(self.grid, gradient, *where, gains, turning)


def _extended(mesh: Interval, reach: float) -> tuple[Interval, int]:
    """The mesh with cells added to `reach` past each wall, and how many come before it."""
    if mesh.even and reach < mesh.edges[-1]:
        extra = int(reach / mesh.widths[0]) + 2
        return mesh.spanning(mesh.edges[-1] + extra * mesh.widths[0], mesh.cells + 2 * extra), extra
    growth = min(0.15, 12 / mesh.cells)

    def outward(width: float) -> Array:
        count = int(np.arcsinh(growth * reach / width) / growth) + 2
        return width / growth * np.sinh(growth * np.arange(1, count + 1))

    before, after = outward(mesh.widths[0]), outward(mesh.widths[-1])
    edges = np.concatenate([mesh.edges[0] - before[::-1], mesh.edges, mesh.edges[-1] + after])
    return mesh.between(edges), len(before)


@compiled
def _locate(edges: Array, skip: int, cells: int, shifts: Array) -> tuple[NDArray[np.int32], Array]:
    """For each face, direction and speed: the last face passed, and the distance beyond it."""
    passed = np.empty((cells + 1, 2, len(shifts)), np.int32)
    offset = np.empty((cells + 1, 2, len(shifts)))
    for side in range(2):
        sign = 1 - 2 * side
        for k in range(len(shifts)):
            last = skip if side == 0 else skip + cells
            for count in range(cells + 1):
                face = count if side == 0 else cells - count
                origin = edges[skip + face]
                while sign * (edges[last + sign] - origin) <= shifts[k]:
                    last += sign
                passed[face, side, k] = last
                offset[face, side, k] = sign * shifts[k] - (edges[last] - origin)
    return passed, offset


@kernel
def _record(grid: Grid, rises: Array, face: int, gains: Array, turning: Turning) -> None:
    """From the rise of S over ε, forward then backward, to gains and moments at one face."""
    lanes = len(grid.speeds)
    excess, drift, pressure = spread(0.0), spread(0.0), spread(0.0)
    for k in range(0, lanes, LANES):
        forward, backward = larger(load(rises, k), 0), larger(load(rises, lanes + k), 0)
        even, odd = 0.5 * grid.eps * (forward + backward), 0.5 * (forward - backward)
        store(gains, 2 * face * lanes + k, even)
        store(gains, (2 * face + 1) * lanes + k, odd)
        weight, speed = load(grid.weights, k), load(grid.speeds, k)
        excess += weight * even
        drift += weight * speed * odd
        pressure += weight * speed * speed * (load(grid.equilibrium, k) + even)
    turning.rate[face] = 1 + total(excess)
    turning.drift[face] = total(drift)
    turning.pressure[face] = total(pressure) / turning.rate[face]


@kernel
def _rises_nearby(grid: Grid, slope: float, ahead: float, behind: float, rises: Array) -> None:
    """The rises over ε where S is a parabola on each side, of curvature `ahead` and `behind`."""
    lanes = len(grid.speeds)
    for k in range(0, lanes, LANES):
        speed = load(grid.speeds, k)
        store(rises, k, speed * (0.5 * grid.eps * ahead * speed + slope))
        store(rises, lanes + k, speed * (0.5 * grid.eps * behind * speed - slope))


@compiled
def _local(grid: Grid, gradient: Array, gains: Array, turning: Turning) -> None:
    rises = np.empty(2 * len(grid.speeds))
    for face in range(len(gradient)):
        _rises_nearby(grid, gradient[face], 0.0, 0.0, rises)
        _record(grid, rises, face, gains, turning)


@compiled
def _nonlocal(
    grid: Grid, gradient: Array, widths: Array, skip: int, passed: NDArray[np.int32],
    offset: Array, gains: Array, turning: Turning,
) -> None:  # fmt: skip
    lanes, reach, scale = len(grid.speeds), grid.eps * grid.speeds.max(), 1 / grid.eps
    potential, curvature = np.zeros(len(gradient)), np.empty(len(widths))
    for i in range(len(widths)):
        potential[i + 1] = potential[i] + 0.5 * widths[i] * (gradient[i] + gradient[i + 1])
        curvature[i] = (gradient[i + 1] - gradient[i]) / widths[i]
    rises = np.empty(2 * lanes)
    for face in range(len(passed)):
        here = skip + face
        if reach < min(widths[here - 1], widths[here]):
            _rises_nearby(grid, gradient[here], curvature[here], curvature[here - 1], rises)
        else:
            for side in range(2):
                for k in range(lanes):
                    last, beyond = np.uint32(passed[face, side, k]), offset[face, side, k]
                    bend = curvature[np.uint32(last - side)]
                    partial = beyond * (gradient[last] + 0.5 * beyond * bend)
                    rises[side * lanes + k] = scale * (potential[last] - potential[here] + partial)
        _record(grid, rises, face, gains, turning)
