"""Finite-volume cells along one axis."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.fft import next_fast_len
from scipy.sparse import csr_array

from ..compute.arrays import Array
from .base import End, Mesh
from .velocities import unit_rule

WALLS, RING = (End.WALL, End.WALL), (End.PERIODIC, End.PERIODIC)


@dataclass(frozen=True, eq=False)
class Axis(Mesh):
    """Cells between `edges`, with a lower and an upper end. `even` promises equal widths.

    The metric is in `areas` and `volumes`: a divergence is the difference of area × flux over
    the volume.
    """

    edges: Array
    even: bool = False
    ends: tuple[End, End] = WALLS

    @classmethod
    def spanning(cls, extent: float, cells: int, ends: tuple[End, End] = WALLS) -> Self:
        """Equal cells up to `extent`: from the centre if that is an end, or else from -extent."""
        return cls.dividing(0.0 if ends[0] is End.CENTRE else -extent, extent, cells, ends)

    @classmethod
    def dividing(cls, low: float, high: float, cells: int, ends: tuple[End, End] = WALLS) -> Self:
        """Equal cells between two places. Those of a centred interval mirror exactly."""
        steps = np.arange(cells + 1.0)
        if low == -high:
            edges = high * (2 * steps - cells) / cells
        else:
            edges = low + (high - low) * steps / cells
        edges[[0, -1]] = low, high
        return cls(edges, True, ends)

    @property
    @abstractmethod
    def areas(self) -> Array:
        """The size of each face."""

    @property
    @abstractmethod
    def flare(self) -> Array:
        """The derivative of the logarithm of a face's size, as a mean over each cell.

        A cell's centroid is flare·width²/12 beyond its centre.
        """

    @property
    def spreads(self) -> Array:
        """The mean square distance from the centre, over each cell's volume."""
        return self.widths**2 / 12

    @property
    def intervals(self) -> tuple[Self]:
        return (self,)

    @property
    def length(self) -> float:
        return float(self.edges[-1] - self.edges[0])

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

    def face_means(self, values: Array) -> Array:
        around = self.padded(values)
        return 0.5 * (around[:-1] + around[1:])

    def quadrature(self, points: int) -> tuple[Array, Array]:
        """Gauss offsets from each centre, and weights that average over the cell's volume."""
        nodes, weights = unit_rule("gauss", points)
        offsets = self.widths[:, None] * (nodes - 0.5)
        return offsets, (1 + offsets * self.flare[:, None]) * weights

    def between(self, edges: Array, even: bool = False) -> Self:
        """Other cells in the same geometry."""
        return replace(self, edges=edges, even=even)

    def overlaps(self, edges: Array) -> tuple[Self, Any, Any]:
        """What these cells share with those between other edges, cut into pieces.

        Returns the pieces, and the cell that each lies in: among these, and among the others.
        """
        low, high = max(self.edges[0], edges[0]), min(self.edges[-1], edges[-1])
        cuts = np.unique(np.clip(np.concatenate([self.edges, edges]), low, high))
        own, other = (np.searchsorted(each, cuts[:-1], "right") - 1 for each in (self.edges, edges))
        return self.between(cuts), own, other

    def gathered(self, weights: Array, cell: Any, source: Any, values: Array) -> Array:
        """For each cell, the sum over its pieces of weight × values[source]."""
        matrix = csr_array((weights, (cell, source)), shape=(self.cells, len(values)))
        return np.reshape(matrix @ values.reshape(len(values), -1), (-1, *values.shape[1:]))

    def extended(self, distance: float) -> tuple[Self, slice]:
        """With more cells, to at least a distance beyond each wall; and where these cells lie.

        Equal cells stay equal, in a number that suits an FFT, unless it would take very many.
        """
        is_even = self.even and distance < self.length / 2
        growth = 1 + min(0.15, 8 / self.cells)  # from cell to cell, about as on a graded mesh

        def margin(width: float) -> Array:
            if is_even:
                least = math.ceil(distance / width)
                sizes = self.cells + 2 * np.arange(least, 2 * least)
                spare = np.argmax([next_fast_len(size, real=True) == size for size in sizes])
                return width * np.arange(1.0, least + spare + 1)
            count = math.ceil(math.log(1 + (growth - 1) * distance / width, growth))
            return np.cumsum(width * growth ** np.arange(1.0, count + 1))

        low = margin(self.widths[0])[::-1] if self.ends[0] is End.WALL else np.empty(0)
        edges = np.concatenate(
            [self.edges[0] - low, self.edges, self.edges[-1] + margin(self.widths[-1])]
        )
        return self.between(edges, is_even), slice(len(low), len(low) + self.cells)

    def part(self, start: int, stop: int) -> Self:
        return replace(self, edges=self.edges[start : stop + 1], ends=WALLS)
