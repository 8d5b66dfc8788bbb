"""What the line and a radius share as the mesh of a run."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..case import Case
from ..compute.arrays import Array
from .axis import RING, WALLS, Axis
from .base import Coordinate, End, Peak
from .directions import Directions
from .graded import Grading
from .remap import cell_transfer


class Interval(Axis):
    edge_names = ("edges",)
    meaning: ClassVar[str]  # of the axis

    @classmethod
    def ends_of(cls, case: Case, axis: int = 0) -> tuple[End, End]:
        if case.radial and case.domain.ends[0][0] == 0:
            return End.CENTRE, End.WALL
        return RING if case.domain.periodic[axis] else WALLS

    @classmethod
    def along(cls, case: Case, axis: int, cells: int) -> Self:
        """Equal cells along one axis of a case."""
        return cls.dividing(*case.domain.ends[axis], cells, cls.ends_of(case, axis))

    @classmethod
    def uniform(cls, case: Case, cells: int | None = None) -> Self:
        return cls.along(case, 0, cells or case.grid.cells)

    @classmethod
    def stored(cls, case: Case, edges: Mapping[Any, Any]) -> Self:
        return cls(np.array(edges["edges"]), case.grid.refine != "graded", cls.ends_of(case))

    @classmethod
    def grading(cls, case: Case) -> Grading:
        least = round(Grading.least * case.fineness)
        return Grading(cls.uniform(case, 256), case.grid.cells, case.cell_limit, least)

    @abstractmethod
    def potential_gradient(self) -> Callable[[Array], Array]:
        """A function from the density in the cells to ∂S of its potential, at their faces."""

    @property
    def axis(self) -> str:
        return self.axes[0]

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        return {
            self.axis: Coordinate(self.axis, self.centers, self.meaning),
            "edges": Coordinate("edge", self.edges, "cell edges"),
        }

    @abstractmethod
    def potential(self, density: Array, gradient: Array) -> Array:
        """S in the cells, from its gradient at the faces."""

    @abstractmethod
    def directions(self, case: Case) -> Directions: ...

    @abstractmethod
    def displacement(self, cosines: Array, lengths: Array) -> Array:
        """How far along the axis a straight run takes a cell, over (…, face, length)."""

    def _rise(self, gradient: Array) -> Array:
        """A field less its value in the first cell, from its gradient at the faces."""
        return np.concatenate([[0.0], np.cumsum(gradient[1:-1] * self.gaps[1:-1])])

    def remapped_onto(self, other: Self, values: Array) -> Array:
        return np.asarray(cell_transfer(self, other, values) @ values)

    def peaks(self, density: Array) -> list[Peak]:
        from .peaks import find_peaks  # compiled, and not needed to read a store

        if not self.periodic:
            return find_peaks(self.edges, self.volumes, density)
        cut = int(density.argmin())  # open the ring where no peak is
        edges = np.concatenate([self.edges[cut:], self.edges[1 : cut + 2] + self.length])
        opened = (np.concatenate([row[cut:], row[: cut + 1]]) for row in (self.volumes, density))
        return [
            peak._replace(position=peak.position - self.length * (peak.position > self.edges[-1]))
            for peak in find_peaks(edges, *opened)
        ]

    def features(self, density: Array, fronts: bool) -> list[Peak]:
        from .peaks import find_fronts

        peaks = self.peaks(density)
        return peaks + find_fronts(self, density, peaks) if fronts else peaks
