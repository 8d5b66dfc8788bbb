"""What the line and a radius share as the mesh of a run."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import Array
from ..case import Case
from .base import Coordinate, Peak
from .cells import Cells
from .graded import Grading
from .peaks import find_peaks
from .remap import averages, cell_transfer


class Interval(Cells):
    edge_names = ("edges",)
    meaning: ClassVar[str]  # of the axis

    @classmethod
    def uniform(cls, case: Case, cells: int | None = None) -> Self:
        return cls.spanning(case.grid.extent, cells or case.grid.cells, case.periodic)

    @classmethod
    def stored(cls, case: Case, edges: Mapping[Any, Any]) -> Self:
        return cls(np.array(edges["edges"]), case.grid.refine != "graded", case.periodic)

    @classmethod
    def grading(cls, case: Case) -> Grading:
        return Grading(cls.uniform(case, 256), case.grid.cells, case.cell_limit)

    @abstractmethod
    def potential_gradient(self) -> Callable[[Array], Array]:
        """A function from the density in the cells to ∂S of its potential, at their faces."""

    @property
    def axis(self) -> str:
        return self.axes[0]

    @property
    def places(self) -> dict[str, Array]:
        return {self.axis: self.centers}

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        return {
            self.axis: Coordinate(self.axis, self.centers, self.meaning),
            "edges": Coordinate("edge", self.edges, "cell edges"),
        }

    def averages(self, function: Callable[..., Any], extra: Sequence[Array] = ()) -> Array:
        total = np.zeros((self.cells, *map(len, extra)))
        for offsets, weights in zip(*(part.T for part in self.quadrature(3)), strict=True):
            grid = np.meshgrid(self.centers + offsets, *extra, indexing="ij", sparse=True)
            values = np.broadcast_to(np.asarray(function(*grid), float), total.shape)
            total += weights.reshape(grid[0].shape) * values
        return total

    def averaged_onto(self, other: Self, values: Array) -> Array:
        return averages(self, values, other)

    def remapped_onto(self, other: Self, values: Array) -> Array:
        return np.asarray(cell_transfer(self, other, values) @ values)

    def peaks(self, density: Array) -> list[Peak]:
        return find_peaks(self, density)
