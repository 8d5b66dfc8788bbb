"""Random places for new particles, from the mass that each cell of the mesh is to get."""

from typing import Any

import numpy as np

from ...compute.arrays import Array
from ...geometry import CutCells
from .rim import Rim, are_inside
from .space import Space

_TRIES = 64  # to fall within the open part of a cut cell, before its centroid will do


def stratified(random: np.random.Generator, count: int, groups: int = 1) -> Array:
    """Numbers between 0 and 1. Every `groups`-th has one in each of that many equal stretches.

    That lowers the noise of a sample, and leaves the groups independent of one another.
    """
    return (np.arange(count) // groups + random.random(count)) / (count // groups)


class Lottery:
    """Draws entries of an array in proportion to their sizes."""

    def __init__(self, masses: Array) -> None:
        self.signs, self.sums = np.sign(masses).ravel(), np.cumsum(np.abs(masses))
        self.total = float(self.sums[-1]) if masses.size else 0.0

    def draw(self, uniforms: Array) -> Any:
        return self.sums.searchsorted(np.minimum(uniforms, 1 - 1e-15) * self.total, "right")


class Scatter(Lottery):
    """Within a cell the mass is linear along each axis, so a sample is not spread by the mesh."""

    def __init__(self, masses: Array, space: Space, cut: CutCells | None, rim: Rim) -> None:
        super().__init__(masses)
        self.sizes, self.space, self.cut, self.rim = np.abs(masses), space, cut, rim

    def places(self, cells: Any, random: np.random.Generator) -> list[Array]:
        index = np.unravel_index(cells, self.sizes.shape)
        found = self._within(index, random, self._slopes(index))
        if self.cut is None:
            return self.space.embedded(list(found))
        for _ in range(_TRIES):
            outside = np.flatnonzero(~are_inside(self.rim, found[0], found[1], cells))
            if not len(outside):
                return list(found)
            found[:, outside] = self._within(tuple(i[outside] for i in index), random, 0.0)
        outside = ~are_inside(self.rim, found[0], found[1], cells)
        found[:, outside] = self.cut.centroids[:, *index][:, outside]
        return list(found)

    def _within(self, index: Any, random: np.random.Generator, slopes: Any) -> Array:
        """The inverse of the distribution of the density 1 + slope·(ξ - ½), for ξ from 0 to 1."""
        uniform, low = 1 - random.random(np.shape(index)), 1 - slopes / 2
        offsets = 2 * uniform / (low + np.sqrt(low**2 + 2 * slopes * uniform))
        return np.asarray(self.space.lows[:, None] + self.space.widths[:, None] * (index + offsets))

    def _slopes(self, index: Any) -> Array:
        """Over the mass, with van Leer's monotonised central limiter; one-sided at an end."""
        found, own = [], self.sizes[index]
        for axis, (at, count) in enumerate(zip(index, self.sizes.shape, strict=True)):
            below, above = (
                self.sizes[*index[:axis], first + 1, *index[axis + 1 :]]
                - self.sizes[*index[:axis], first, *index[axis + 1 :]]
                for first in (np.clip(at + step, 0, count - 2) for step in (-1, 0))
            )
            most = 2 * np.minimum(np.minimum(abs(below), abs(above)), own)
            is_monotone = np.sign(below) == np.sign(above)
            found.append(np.clip((below + above) / 2, -most, most) * is_monotone / own)
        return np.array(found) * (1 if self.cut is None else self.cut.share[index] == 1)
