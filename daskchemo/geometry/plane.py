"""The whole plane, on [-extent, extent]²: the product of two lines, each with its own cells."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._arrays import Array
from ..case import Case
from .base import Coordinate, Mesh, Peak
from .graded import Grading
from .line import Line
from .remap import cell_transfer
from .velocities import Circles, speed_rule

_SLAB = 2**18  # values of a function that are asked for at a time


@dataclass(frozen=True, eq=False)
class Plane(Mesh):
    """A field is indexed [x, y]. A direction θ is measured anticlockwise from the x axis."""

    axes, dimensions, edge_names = ("x", "y"), 2, ("x_edges", "y_edges")
    x: Line
    y: Line

    def __post_init__(self) -> None:
        object.__setattr__(self, "even", self.x.even and self.y.even)
        object.__setattr__(self, "periodic", self.x.periodic)

    @classmethod
    def uniform(cls, case: Case, cells: int | None = None) -> Self:
        side = Line.uniform(case, cells)
        return cls(side, side)

    @classmethod
    def stored(cls, case: Case, edges: Mapping[Any, Any]) -> Self:
        return cls(*(Line.stored(case, {"edges": edges[name]}) for name in cls.edge_names))

    @classmethod
    def velocities(cls, case: Case) -> Circles:
        rule = speed_rule(case, case.grid.velocities, cls.dimensions)
        return Circles(*rule, case.grid.angles, 2 * np.pi)

    @classmethod
    def grading(cls, case: Case) -> "PlaneGrading":
        return PlaneGrading(replace(Line.grading(case), least=48, pinned=False))

    @property
    def sides(self) -> tuple[Line, Line]:
        return self.x, self.y

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.cells, self.y.cells

    @property
    def cells(self) -> int:
        return self.x.cells * self.y.cells

    @cached_property
    def volumes(self) -> Array:
        return np.multiply.outer(self.x.widths, self.y.widths)

    @property
    def narrowest(self) -> float:
        return min(self.x.narrowest, self.y.narrowest)

    @property
    def places(self) -> dict[str, Array]:
        return {"x": self.x.centers[:, None], "y": self.y.centers[None, :]}

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        found = {}
        for axis, side in zip(self.axes, self.sides, strict=True):
            found[axis] = Coordinate(axis, side.centers, f"position along {axis}")
            found[f"{axis}_edges"] = Coordinate(f"{axis}_edge", side.edges, f"cell edges in {axis}")
        return found

    def averages(self, function: Callable[..., Any], extra: Sequence[Array] = ()) -> Array:
        total = np.zeros((*self.shape, *map(len, extra)))
        nodes, weights = np.polynomial.legendre.leggauss(3)
        x, y = (side.centers + np.outer(nodes, side.widths / 2) for side in self.sides)
        count = max(1, _SLAB // total[0].size)
        for first, a, b in itertools.product(range(0, len(total), count), range(3), range(3)):
            rows = slice(first, first + count)
            grid = np.meshgrid(x[a, rows], y[b], *extra, indexing="ij", sparse=True)
            total[rows] += weights[a] * weights[b] / 4 * np.asarray(function(*grid), float)
        return total

    def integrate(self, values: Array) -> float:
        return float(self.x.widths @ np.einsum("ij,j->i", values, self.y.widths))

    def second_moment(self, density: Array) -> float:
        over_y = np.einsum("ij,j->i", density, self.y.widths)
        over_x = np.einsum("ij,i->j", density, self.x.widths)
        return self.x.second_moment(over_y) + self.y.second_moment(over_x)

    def peaks(self, density: Array) -> list[Peak]:
        from .plane_peaks import find_summits  # compiled, and not needed to read a store

        return find_summits(self.x, self.y, density, self.integrate(density))

    def features(self, density: Array, fronts: bool) -> list[Peak]:
        from .plane_peaks import find_fronts

        return self.peaks(density) + (find_fronts(self.x, self.y, density) if fronts else [])

    def at_walls(self, values: Array) -> float:
        return 0.0 if self.periodic else float(max(values[[0, -1]].max(), values[:, [0, -1]].max()))

    def averaged_onto(self, other: Self, values: Array) -> Array:
        for axis, (old, new) in enumerate(zip(self.sides, other.sides, strict=True)):
            if not np.array_equal(old.edges, new.edges):
                values = np.stack(
                    [old.averaged_onto(new, cut) for cut in np.moveaxis(values, axis, 1)], 1 - axis
                )
        return values

    def remapped_onto(self, other: Self, values: Array) -> Array:
        """A field that is nowhere negative stays so."""
        along_x, along_y = map(smooth_transfer, self.sides, other.sides)
        moved = np.ascontiguousarray((along_y @ (along_x @ values).T).T)
        if values.min() >= 0 > moved.min():
            np.maximum(moved, 0, out=moved)
            moved *= self.integrate(values) / other.integrate(moved)
        return moved


def smooth_transfer(old: Line, new: Line) -> Any:
    """The conservative, third-order map between two lines' cells, with nothing flattened."""
    return cell_transfer(old, new, np.ones(old.cells))


@dataclass(frozen=True)
class PlaneGrading:
    """Each axis is graded toward the places of all peaks along it, so blocks stay rectangles."""

    line: Grading

    @property
    def least(self) -> int:
        return self.line.least

    def suits(self, mesh: Plane, peaks: list[Peak], thrifty: bool = True) -> bool:
        return all(
            self.line.suits(s, _along(axis, peaks), thrifty) for axis, s in enumerate(mesh.sides)
        )

    def mesh(self, peaks: list[Peak]) -> Plane | None:
        sides: list[Any] = [self.line.mesh(_along(axis, peaks)) for axis in range(2)]
        return None if any(side is None for side in sides) else Plane(*sides)


def _along(axis: int, peaks: list[Peak]) -> list[Peak]:
    """The peaks as one axis sees them. Those in a row need no more cells than the narrowest."""
    seen: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: peak.half_width):
        place = peak.position[axis]
        if all(math.fabs(place - other.position) > peak.half_width / 2 for other in seen):
            seen.append(peak._replace(position=place))
    return seen
