"""Finite-volume cells along one axis."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from .._arrays import Array
from .base import Mesh
from .velocities import unit_rule


@dataclass(frozen=True, eq=False)
class Cells(Mesh):
    """Cells between `edges`. `even` promises equal widths."""

    lower_end: ClassVar[float]  # of the domain, over its extent
    edges: Array
    even: bool = False
    periodic: bool = False

    @classmethod
    def spanning(cls, extent: float, cells: int, periodic: bool = False) -> Self:
        steps = (1 - cls.lower_end) * np.arange(cells + 1.0) + cls.lower_end * cells
        edges = extent * steps / cells
        edges[[0, -1]] = cls.lower_end * extent, extent
        return cls(edges, True, periodic)

    @property
    @abstractmethod
    def areas(self) -> Array:
        """The size of each face."""

    @property
    @abstractmethod
    def flare(self) -> Array:
        """The derivative of the logarithm of a face's size, at the centres."""

    @property
    def cells(self) -> int:
        return len(self.edges) - 1

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.cells,)

    @property
    def length(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def narrowest(self) -> float:
        return float(self.widths.min())

    @cached_property
    def centers(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def widths(self) -> Array:
        return np.full(self.cells, self.length / self.cells) if self.even else np.diff(self.edges)

    @cached_property
    def gaps(self) -> Array:
        """The distance between the centres on either side of each face; a width at a wall."""
        around = self.padded(self.widths)
        return (around[:-1] + around[1:]) / 2

    @cached_property
    def openings(self) -> Array:
        """The size of each face, or 0 if it is a wall."""
        return self.areas if self.periodic else np.concatenate([[0.0], self.areas[1:-1], [0.0]])

    def separation(self, x: Array, origin: float) -> Array:
        """x - origin; on a ring the chord, which is as smooth across the far side."""
        if not self.periodic:
            return x - origin
        return self.length / np.pi * np.sin(np.pi / self.length * (x - origin))

    def padded(self, values: Array) -> Array:
        """A field with one more cell at each end: the far end's, or its mirror in a wall."""
        ends = (values[-1:], values[:1]) if self.periodic else (values[:1], values[-1:])
        return np.concatenate([ends[0], values, ends[1]])

    def quadrature(self, points: int) -> tuple[Array, Array]:
        """Gauss offsets from each centre, and weights that average over the cell's volume."""
        nodes, weights = unit_rule("gauss", points)
        offsets = self.widths[:, None] * (nodes - 0.5)
        return offsets, (1 + offsets * self.flare[:, None]) * weights

    def between(self, edges: Array, even: bool = False) -> Self:
        """Other cells in the same geometry."""
        return replace(self, edges=edges, even=even)

    def part(self, start: int, stop: int) -> Self:
        return replace(self, edges=self.edges[start : stop + 1], periodic=False)
