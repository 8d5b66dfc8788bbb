"""A rectangle of the plane: the product of two lines, each with its own cells."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from ..compute.team import ALONE, whole
from .base import Coordinate, Mesh, Peak
from .graded import Grading
from .line import Line
from .remap import cell_transfer
from .velocities import Circles

_LEAST_GRADED = 48


@dataclass(frozen=True, eq=False)
class Plane(Mesh):
    """A field is indexed [x, y]. A direction θ is measured anticlockwise from the x axis."""

    axes, dimensions, edge_names = ("x", "y"), 2, ("x_edges", "y_edges")
    x: Line
    y: Line

    def __post_init__(self) -> None:
        object.__setattr__(self, "even", self.x.even and self.y.even)

    @classmethod
    def uniform(cls, case: Case, cells: int | None = None) -> Self:
        shape = case.domain.shape_with(cells or case.grid.cells)
        return cls(*(Line.along(case, axis, count) for axis, count in enumerate(shape)))

    @classmethod
    def stored(cls, case: Case, edges: Mapping[Any, Any]) -> Self:
        even, names = case.grid.refine != "graded", enumerate(cls.edge_names)
        return cls(*(Line(np.array(edges[name]), even, Line.ends_of(case, k)) for k, name in names))

    @classmethod
    def velocities(cls, case: Case) -> Circles:
        return Circles(*Circles.rule(case, case.grid.velocities), case.grid.angles, 2 * np.pi)

    @classmethod
    def grading(cls, case: Case) -> "PlaneGrading":
        """Cells shrink toward a peak at one rate along both axes, however many each has."""
        least = max(round(_LEAST_GRADED * case.fineness), case.grid.cells)
        return PlaneGrading(
            tuple(
                Grading(Line.along(case, axis, 256), cells, case.cell_limit, least)
                for axis, cells in enumerate(case.domain.shape)
            )
        )

    @property
    def intervals(self) -> tuple[Line, Line]:
        return self.x, self.y

    @cached_property
    def volumes(self) -> Array:
        return np.multiply.outer(self.x.widths, self.y.widths)

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        found = {}
        for axis, interval in zip(self.axes, self.intervals, strict=True):
            found[axis] = Coordinate(axis, interval.centers, f"position along {axis}")
            found[f"{axis}_edges"] = Coordinate(
                f"{axis}_edge", interval.edges, f"cell edges in {axis}"
            )
        return found

    def peaks(self, density: Array) -> list[Peak]:
        return self.features(density, False)

    def features(self, density: Array, fronts: bool) -> list[Peak]:
        # This is compiled, and not needed to read a store.
        from .plane_peaks import Share, find_fronts, find_summits

        around = self.y.padded(self.x.padded(density).T).T
        share = Share(np.array(around, float, order="C"), whole(self.shape), ALONE)
        peaks = find_summits(self.intervals, share, self.integrate(density))
        return peaks + (find_fronts(self.intervals, share) if fronts else [])

    def remapped_onto(self, other: Self, values: Array) -> Array:
        """A field that is nowhere negative stays so."""
        along_x, along_y = map(smooth_transfer, self.intervals, other.intervals)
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

    lines: tuple[Grading, ...]

    @property
    def least(self) -> int:
        return _LEAST_GRADED

    def suits(self, mesh: Plane, peaks: list[Peak], thrifty: bool = True) -> bool:
        return all(
            self.lines[axis].suits(s, _along(axis, peaks), thrifty)
            for axis, s in enumerate(mesh.intervals)
        )

    def mesh(self, peaks: list[Peak]) -> Plane | None:
        intervals: list[Any] = [line.mesh(_along(k, peaks)) for k, line in enumerate(self.lines)]
        return None if any(interval is None for interval in intervals) else Plane(*intervals)


def _along(axis: int, peaks: list[Peak]) -> list[Peak]:
    """The peaks as one axis sees them. Those in a row need no more cells than the narrowest."""
    seen: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: peak.half_width):
        place = peak.position[axis]
        if all(math.fabs(place - other.position) > peak.half_width / 2 for other in seen):
            seen.append(peak._replace(position=place))
    return seen
