"""Poisson and Helmholtz equations: modes along y, then one tridiagonal solve along x for each."""

import numpy as np

from ..._arrays import Array
from ...geometry.plane_modes import Rim, couplings, modes_of, with_margins
from . import lines
from .patch import Patch


class Helmholtz:
    """Solves rate·C - ΔC = source between closed walls, or on the torus."""

    def __init__(self, patch: Patch) -> None:
        self.patch, self.modes = patch, modes_of(patch.mesh.y)
        self.couplings = couplings(patch.mesh.x, grounded=False)
        self.shape = patch.mesh.x.cells, len(self.modes.rates)
        self.rates = self.modes.rates[patch.lines(0, self.shape)[1]]

    def solve(self, source: Array, rate: float) -> Array:
        """Together. With a rate of 0 the source loses its mean, and the result has none."""
        patch, x = self.patch, self.patch.mesh.x
        level = patch.mean(source)  # taken apart, since round-off would put ripples on it
        modes = self.modes.of(patch.moved(source - level, "blocks", 1))
        modes = np.ascontiguousarray(patch.moved(modes, 1, 0, self.shape))
        lines.solve(x.widths, self.rates + rate, self.couplings, self.couplings, modes, x.periodic)
        result = patch.moved(self.modes.summed(patch.moved(modes, 0, 1, self.shape)), 1, "blocks")
        return result + (level / rate if rate else -patch.mean(result))


class FreeSpace:
    """S = -(1/2π) log|x| ∗ ρ: Poisson's equation on a mesh with margins, whose rim is known."""

    def __init__(self, patch: Patch, reach: float = 0.0) -> None:
        self.patch = patch
        (x, self.rows), (y, self.columns) = (with_margins(s, reach) for s in patch.mesh.sides)
        self.sides, self.modes = (x, y), modes_of(y, grounded=True)
        self.rim, self.couplings = Rim(patch.mesh.sides, self.sides), couplings(x, grounded=True)
        self.shape = patch.mesh.x.cells, y.cells
        self.mine = patch.lines(0, self.shape)[1]
        ends = np.zeros((2, y.cells))
        ends[0, 0], ends[1, -1] = 2 / y.widths[[0, -1]] ** 2
        self.from_ends = self.modes.of(ends)[:, self.mine]

    def solve(self, density: Array) -> Array:
        """Together: S in this block's cells."""
        modes = self.patch.moved(self._modes(density)[self.rows], 0, 1, self.shape)
        return self.patch.moved(self.modes.summed(modes)[:, self.columns], 1, "blocks")

    def beyond(self, density: Array) -> Array:
        """S over the margins too. The patch must be the whole plane."""
        return self.modes.summed(self._modes(density))

    def _modes(self, density: Array) -> Array:
        patch, widths = self.patch, self.sides[0].widths
        in_x, in_y = self.rim.values(patch.team.sum(self.rim.charges(density, patch.box)))
        rows = patch.moved(density, "blocks", 1)
        padded = np.zeros((len(rows), self.shape[1]))
        padded[:, self.columns] = rows
        source = in_x.T @ self.from_ends
        source[self.rows] += patch.moved(self.modes.of(padded), 1, 0, self.shape)
        source[[0, -1]] += self.modes.of(in_y)[:, self.mine] * 2 / widths[[0, -1], None] ** 2
        rates = self.modes.rates[self.mine]
        return lines.solve(widths, rates, self.couplings, self.couplings, source, False)
