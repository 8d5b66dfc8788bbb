"""The potential of free space in the plane, S = -(1/2π) log|x| ∗ ρ."""

import numpy as np

from ..compute.arrays import Array
from ..geometry.modes import Rim, couplings, modes_of
from .patch import Patch
from .tridiagonal import DividedTridiagonal, Lines

_MARGIN = 1 / 8  # of the length of the domain: from that far, `Rim` is accurate


class FreeSpace:
    """Poisson's equation on the mesh with margins, on whose outer rim S is known.

    As in `Elliptic` it is solved in modes along y. Every method is called by all blocks together.
    """

    def __init__(self, patch: Patch, reach: float = 0.0) -> None:
        self.patch, intervals = patch, patch.mesh.intervals
        (x, self.rows), (y, self.columns) = (
            # Cubic interpolation at the furthest that a cell senses needs a few cells more.
            axis.extended(max(_MARGIN * axis.length, 1.5 * reach + 3 * axis.widths[[0, -1]].max()))
            for axis in intervals
        )
        self.intervals, self.modes = (x, y), modes_of(y, grounded=True)
        self.rim = Rim(intervals, self.intervals)
        ends = np.zeros((2, y.cells))  # the source that a unit value on either rim in x stands for
        ends[0, 0], ends[1, -1] = 2 / y.widths[[0, -1]] ** 2
        self.from_ends = self.modes.of(ends)
        # A block takes whole lines along y, and the first and the last take the margins too.
        team, inner = patch.team, patch.part(1, patch.mesh.shape)[0]
        low, high = inner.start + self.rows.start, inner.stop + self.rows.start
        self.outermost = team.rank == 0, team.rank == team.size - 1
        self.own = slice(0 if self.outermost[0] else low, x.cells if self.outermost[1] else high)
        self.inner = slice(low - self.own.start, high - self.own.start)
        links = couplings(x, grounded=True)[self.own.start : self.own.stop + 1]
        lines = Lines.between(x.widths[self.own], links, links)
        diagonal = np.tile(self.modes.eigenvalues, (len(lines.volumes), 1))
        self.along_x = DividedTridiagonal(lines, diagonal, team)

    def solve(self, density: Array) -> Array:
        """S in this block's cells."""
        rows = self.modes.summed(self._modes(density)[self.inner])
        return self.patch.redistributed(rows[:, self.columns], 1, "boxes")

    def beyond(self, density: Array) -> Array:
        """S over the margins too. The patch must be the whole plane."""
        return self.modes.summed(self._modes(density))

    def _modes(self, density: Array) -> Array:
        patch, (x, y) = self.patch, self.intervals
        in_x, in_y = self.rim.values(patch.team.sum(self.rim.charges(density, patch.box)))
        rows = patch.redistributed(density, "boxes", 1)
        padded = np.zeros((len(rows), y.cells))
        padded[:, self.columns] = rows
        source = in_x[:, self.own].T @ self.from_ends
        source[self.inner] += self.modes.of(padded)
        for end, holds in zip((0, -1), self.outermost, strict=True):
            if holds:
                source[end] += self.modes.of(in_y[end]) * 2 / x.widths[end] ** 2
        return self.along_x.solve(source)
