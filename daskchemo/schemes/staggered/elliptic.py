"""Poisson and Helmholtz equations: modes along y, then one tridiagonal solve along x for each."""

import numpy as np

from ..._arrays import Array
from ...geometry.plane_modes import Rim, couplings, modes_of, with_margins
from . import lines
from .chain import Chain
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
        ends = np.zeros((2, y.cells))
        ends[0, 0], ends[1, -1] = 2 / y.widths[[0, -1]] ** 2
        self.from_ends = self.modes.of(ends)
        # A block takes whole lines along y, and the first and the last take the margins too.
        team, inner = patch.team, patch.lines(1, patch.mesh.shape)[0]
        low, high = inner.start + self.rows.start, inner.stop + self.rows.start
        self.outermost = team.rank == 0, team.rank == team.size - 1
        self.own = slice(0 if self.outermost[0] else low, x.cells if self.outermost[1] else high)
        self.inner = slice(low - self.own.start, high - self.own.start)
        self.chain = Chain(x.widths, self.modes.rates, self.couplings, self.own, team)

    def solve(self, density: Array) -> Array:
        """Together: S in this block's cells."""
        rows = self.modes.summed(self._modes(density)[self.inner])
        return self.patch.moved(rows[:, self.columns], 1, "blocks")

    def beyond(self, density: Array) -> Array:
        """S over the margins too. The patch must be the whole plane."""
        return self.modes.summed(self._modes(density))

    def _modes(self, density: Array) -> Array:
        patch, widths = self.patch, self.sides[0].widths
        in_x, in_y = self.rim.values(patch.team.sum(self.rim.charges(density, patch.box)))
        rows = patch.moved(density, "blocks", 1)
        padded = np.zeros((len(rows), self.sides[1].cells))
        padded[:, self.columns] = rows
        source = in_x[:, self.own].T @ self.from_ends
        source[self.inner] += self.modes.of(padded)
        for end, holds in zip((0, -1), self.outermost, strict=True):
            if holds:
                source[end] += self.modes.of(in_y[end]) * 2 / widths[end] ** 2
        return self.chain.solve(source)
