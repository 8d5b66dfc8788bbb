"""Graded meshes: cells shrink smoothly toward each peak, in proportion to their distance."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .base import Peak
from .cells import Cells

_GROWTH = 12.0  # neighbours differ in width by at most this over grid.cells
_CORE = 0.5  # of a peak's half width: cells stop shrinking inside it
_TOO_COARSE, _TOO_FINE = 1.3, 0.6  # cell widths, against the wanted ones, that force a new mesh
_NARROWEST = 1e-11  # of the extent; below this, round-off in positions spoils the widths
_LEAST_THINNING = 0.25


@dataclass(frozen=True)
class Grading:
    """Builds meshes no coarser than `cells` equal cells would be, of at most `limit` cells."""

    domain: Cells  # a few hundred equal cells
    cells: int
    limit: int
    least: int = 80  # fewer `cells` than this make a peak no coarser

    def suits(self, mesh: Cells, peaks: list[Peak]) -> bool:
        wanted = self._cells_per_length(mesh.centers, peaks) * mesh.widths
        wanted *= min(1.0, self.limit / wanted.sum())
        return bool(wanted.max() < _TOO_COARSE and wanted.min() > _TOO_FINE)

    def mesh(self, peaks: list[Peak]) -> Cells | None:
        """The mesh for these peaks, or None if the limit or round-off rules it out."""
        if any(
            peak.half_width * self._growth < _NARROWEST * self.domain.edges[-1] for peak in peaks
        ):
            return None
        coarse = self.domain.edges
        rungs = np.sinh(np.arange(-30, 30.01, 0.05))
        points = np.concatenate(
            [coarse, *(p.position + _CORE * p.half_width * rungs for p in peaks)]
        )
        if self.domain.periodic:
            points = np.concatenate([points + turns * self.domain.length for turns in (0, -1, 1)])
        points = np.unique(np.clip(points, coarse[0], coarse[-1]))
        count = np.concatenate(
            [[0], np.cumsum(self._cells_between(points[:-1], points[1:], peaks))]
        )
        if _LEAST_THINNING * count[-1] > self.limit:
            return None
        cells = min(self.limit, 2 * round(count[-1] / 2))
        wanted = np.linspace(0, count[-1], cells + 1)
        edges = np.interp(wanted, count, points)
        # Newton's method makes the widths vary smoothly, which second order depends on.
        below = np.clip(np.searchsorted(count, wanted) - 1, 0, len(points) - 2)
        for _ in range(2):
            excess = count[below] + self._cells_between(points[below], edges, peaks) - wanted
            edges -= excess / self._cells_per_length(edges, peaks)
        edges[[0, -1]] = coarse[[0, -1]]
        return self.domain.between(edges)

    @property
    def _growth(self) -> float:
        return _GROWTH / max(self.cells, self.least)

    def _cells_per_length(self, x: Array, peaks: list[Peak]) -> Array:
        squares = np.full_like(x, (self.cells / self.domain.length) ** 2)
        for peak in peaks:
            squares += self._growth**-2 / (
                (_CORE * peak.half_width) ** 2 + self.domain.separation(x, peak.position) ** 2
            )
        return np.sqrt(squares)

    def _cells_between(self, left: Array, right: Array, peaks: list[Peak]) -> Array:
        """The integral of the cell density over short intervals, by two-point Gauss."""
        middle, half = (left + right) / 2, (right - left) / 2
        nodes = (middle - half / np.sqrt(3), middle + half / np.sqrt(3))
        return half * sum(self._cells_per_length(node, peaks) for node in nodes)
