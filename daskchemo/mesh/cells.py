"""Finite-volume cells on the line or along a radius."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells between `edges`; radial cells are whole rings. `even` promises equal widths."""

    edges: Array
    radial: bool
    even: bool = False

    @classmethod
    def uniform(cls, extent: float, cells: int, radial: bool) -> Self:
        steps = np.arange(cells + 1.0)
        return cls(extent * (steps if radial else 2 * steps - cells) / cells, radial, even=True)

    @property
    def cells(self) -> int:
        return len(self.edges) - 1

    @property
    def axis(self) -> str:
        return "r" if self.radial else "x"

    @cached_property
    def centers(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def widths(self) -> Array:
        if self.even:
            return np.full(self.cells, (self.edges[-1] - self.edges[0]) / self.cells)
        return np.diff(self.edges)

    @cached_property
    def volumes(self) -> Array:
        return 2 * np.pi * self.centers * self.widths if self.radial else self.widths

    @cached_property
    def areas(self) -> Array:
        """The size of each face."""
        return 2 * np.pi * self.edges if self.radial else np.ones(self.cells + 1)

    @cached_property
    def gaps(self) -> Array:
        """The distance between the centres on either side of each face; a width at the ends."""
        widths = self.widths
        return np.concatenate([widths[:1], (widths[:-1] + widths[1:]) / 2, widths[-1:]])

    def integrate(self, values: Array) -> float:
        return float((values * self.volumes).sum())

    def quadrature(self, points: int) -> tuple[Array, Array]:
        """Gauss offsets from each centre, and weights that average over the cell's volume."""
        nodes, weights = np.polynomial.legendre.leggauss(points)
        offsets = self.widths[:, None] * nodes / 2
        stretch = 1 + offsets / self.centers[:, None] if self.radial else np.ones_like(offsets)
        return offsets, stretch * weights / 2

    def part(self, start: int, stop: int) -> "Mesh":
        return Mesh(self.edges[start : stop + 1], self.radial, self.even)
