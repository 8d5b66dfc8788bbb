"""The potential of free space in the plane, S = -(1/2π) log|x| ∗ ρ."""

import numpy as np

from ..compute.arrays import Array
from ..compute.transfers import Fetch, from_lines, to_lines
from ..geometry import Line
from ..geometry.modes import Rim, couplings, modes_of
from .patch import Patch
from .tridiagonal import DividedTridiagonal, Lines

_MARGIN = 1 / 8  # of the length of the domain: from that far, `Rim` is accurate


class FreeSpace:
    """Poisson's equation on the mesh with margins, on whose outer rim S is known.

    As in `Elliptic` it is solved in modes along y. Each block then has some of the modes, on an
    equal share of the rows with their margins. Every method is called by all blocks together.

    With a `reach`, a block beside a wall also gets S that far beyond it. `box` says where its cells
    lie among those of the `intervals`, which have the margins.
    """

    def __init__(self, patch: Patch, reach: float = 0.0) -> None:
        self.patch, intervals, (along_x, along_y) = patch, patch.mesh.intervals, patch.teams
        (x, rows), (y, self.columns) = (
            axis.extended(max(_MARGIN * axis.length, _sensed(axis, 1.5 * reach)))
            for axis in intervals
        )
        self.intervals, self.modes = (x, y), modes_of(y, grounded=True)
        self.rim = Rim(intervals, self.intervals, patch.box)
        self.cuts = [
            _cuts(*each, reach) for each in zip(intervals, (x, y), patch.counts, strict=True)
        ]
        self.box = tuple(
            slice(*c[t.rank : t.rank + 2]) for c, t in zip(self.cuts, patch.teams, strict=True)
        )
        self.rows, self.waves = along_x.portion(x.cells), along_y.portion(y.cells)
        inside = slice(patch.box[0].start + rows.start, patch.box[0].stop + rows.start)
        self.spread = Fetch(along_x, inside, self.rows)
        self.collect = Fetch(along_x, self.rows, self.box[0])
        ends = np.zeros((2, y.cells))  # the source that a unit value on either rim in x stands for
        ends[0, 0], ends[1, -1] = 2 / y.widths[[0, -1]] ** 2
        self.from_ends = self.modes.of(ends)[:, self.waves].copy()
        self.to_rows = Rim.interpolation(x)[:, self.rows].copy()
        self.to_waves = self.modes.of(Rim.interpolation(y))[:, self.waves].copy()
        links = couplings(x, grounded=True)[self.rows.start : self.rows.stop + 1]
        lines = Lines.between(x.widths[self.rows], links, links)
        diagonal = np.tile(self.modes.eigenvalues[self.waves], (len(lines.volumes), 1))
        self.along_x = DividedTridiagonal(lines, diagonal, along_x)

    def solve(self, density: Array) -> Array:
        """S in this block's `box`."""
        patch, (x, y), along_y = self.patch, self.intervals, self.patch.teams[1]
        in_x, in_y = self.rim.samples(patch.team.total(self.rim.charges(density)))
        lines = to_lines(along_y, density, 1)
        padded = np.zeros((len(lines), y.cells))
        padded[:, self.columns] = lines
        source = self.spread(from_lines(along_y, self.modes.of(padded), 1))
        source += (in_x @ self.to_rows).T @ self.from_ends
        for end, holds in ((0, self.rows.start == 0), (-1, self.rows.stop == x.cells)):
            if holds:
                source[end] += in_y[end] @ self.to_waves * 2 / x.widths[end] ** 2
        lines = self.modes.summed(to_lines(along_y, self.collect(self.along_x.solve(source)), 1))
        return from_lines(along_y, lines[:, self.cuts[1][0] : self.cuts[1][-1]], 1, self.cuts[1])


def _sensed(axis: Line, reach: float) -> float:
    """Cubic interpolation at the furthest that a cell senses needs a few cells more."""
    return reach + 3 * float(axis.widths[[0, -1]].max())


def _cuts(axis: Line, extended: Line, blocks: int, reach: float) -> list[int]:
    """Where each block's cells begin on the extended axis, and where the last one's end."""
    first = int(np.searchsorted(extended.centers, axis.edges[0]))
    cuts = [first + axis.cells * rank // blocks for rank in range(blocks + 1)]
    if reach:
        low, high = np.searchsorted(extended.centers, axis.edges[[0, -1]] + [-reach, reach])
        cuts[0], cuts[-1] = max(0, int(low) - 3), min(extended.cells, int(high) + 3)
    return cuts
