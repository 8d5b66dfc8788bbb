"""Graded meshes: cells shrink smoothly toward each peak, in proportion to their distance."""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Array
from .axis import Axis
from .base import Peak
from .spikes import Blend, find_spikes

_GROWTH = 12.0  # neighbours differ in width by at most this over grid.cells
_CORE = 0.5  # of a peak's half width: cells stop shrinking inside it
_TOO_COARSE, _TOO_FINE = 1.3, 0.6  # cell widths, against the wanted ones, that force a new mesh
_NARROWEST = 1e-11  # of the extent; below this, round-off in positions spoils the widths
_LEAST_THINNING = 0.25  # the least share of the wanted cells with which a mesh at its limit goes on
_COMPACT = 3.0  # a spike's half width over its narrowest peak's
Site = tuple[float, float, float]  # of fine cells: a position, a half width and a weight


@dataclass(frozen=True)
class Grading:
    """Builds meshes no coarser than `cells` equal cells would be, of at most `limit` cells."""

    domain: Axis  # a few hundred equal cells
    cells: int
    limit: int
    least: int = 80  # fewer `cells` than this make a peak no coarser
    pinned: bool = False  # whether each spike gets a face, about which the mesh is even

    def suits(self, mesh: Axis, peaks: list[Peak], thrifty: bool = True) -> bool:
        wanted = self._cells_per_length(mesh.centers, self._sites(peaks)) * mesh.widths
        wanted *= min(1.0, self.limit / wanted.sum())
        return bool(wanted.max() < _TOO_COARSE and wanted.min() > thrifty * _TOO_FINE)

    def mesh(self, peaks: list[Peak]) -> Axis | None:
        """The mesh for these peaks, or None if the limit or round-off rules it out."""
        farthest = abs(self.domain.edges).max()
        if any(peak.half_width * self._growth < _NARROWEST * farthest for peak in peaks):
            return None
        coarse = self.domain.edges
        pins = [spike.position for spike in find_spikes(self.domain, peaks)] if self.pinned else []
        rungs, sites = np.sinh(np.arange(-30, 30.01, 0.05)), self._sites(peaks)
        points = np.concatenate(
            [coarse, pins, *(x + _CORE * width * rungs for x, width, _ in sites)]
        )
        if self.domain.periodic:
            points = np.concatenate([points + turns * self.domain.length for turns in (0, -1, 1)])
        points = np.unique(np.clip(points, coarse[0], coarse[-1]))
        count = np.concatenate(
            [[0], np.cumsum(self._cells_between(points[:-1], points[1:], sites))]
        )
        if _LEAST_THINNING * count[-1] > self.limit:
            return None
        cells = min(self.limit, 2 * round(count[-1] / 2))
        wanted = np.linspace(0, count[-1], cells + 1)
        if pins:
            at_pins = np.interp(pins, points, count)
            faces = np.rint(at_pins / wanted[1]).astype(int)
            wanted += Blend(wanted, faces, margin=0.25)(at_pins - wanted[faces])
        edges = np.interp(wanted, count, points)
        # Newton's method makes the widths vary smoothly, which second order depends on.
        below = np.clip(np.searchsorted(count, wanted) - 1, 0, len(points) - 2)
        for _ in range(2):
            excess = count[below] + self._cells_between(points[below], edges, sites) - wanted
            edges -= excess / self._cells_per_length(edges, sites)
        edges[[0, -1]] = coarse[[0, -1]]
        return self.domain.between(edges)

    @property
    def _growth(self) -> float:
        return _GROWTH / max(self.cells, self.least)

    def _sites(self, peaks: list[Peak]) -> list[Site]:
        """The tops of a compact spike count half, and so do their mirror images in its face.

        A spike on an uneven mesh pushes itself along.
        """
        sites = {peak: [(peak.position, peak.half_width, 1.0)] for peak in peaks}
        if self.pinned and len(peaks) > 1:
            for spike in find_spikes(self.domain, peaks):
                if len(spike.peaks) > 1 and spike.half_width < _COMPACT * spike.narrowest:
                    for top in spike.peaks:
                        places = top.position, 2 * spike.position - top.position
                        sites[top] = [(x, top.half_width, 0.5) for x in places]
        return [site for own in sites.values() for site in own]

    def _cells_per_length(self, x: Array, sites: list[Site]) -> Array:
        squares = np.full_like(x, (self.cells / self.domain.length) ** 2)
        for place, half_width, weight in sites:
            distances = (_CORE * half_width) ** 2 + self.domain.separation(x, place) ** 2
            squares += weight * self._growth**-2 / distances
        return np.sqrt(squares)

    def _cells_between(self, left: Array, right: Array, sites: list[Site]) -> Array:
        """The integral of the cell density over short intervals, by two-point Gauss."""
        middle, half = (left + right) / 2, (right - left) / 2
        nodes = (middle - half / np.sqrt(3), middle + half / np.sqrt(3))
        return half * sum(self._cells_per_length(node, sites) for node in nodes)
