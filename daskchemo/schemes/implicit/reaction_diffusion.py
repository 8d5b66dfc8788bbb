"""The linear systems (rate - ∂source/∂C - D Δ) C = forcing, for one chemical and for several."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._arrays import Array
from ...geometry import Interval
from ...model.chemicals import Chemical
from .. import drift_diffusion

Slopes = Mapping[tuple[int, int], Any]  # of one member's source by another member


class Single:
    def __init__(self, members: list[Chemical], mesh: Interval) -> None:
        (self.chemical,), self.mesh = members, mesh
        self.links = np.tile(self.chemical.diffusivity * mesh.openings / mesh.gaps, (2, 1))
        self.diagonal, self.floats = np.zeros(mesh.cells), self.chemical.floats

    def linearise(self, rates: Array, slopes: Slopes) -> None:
        self.diagonal[:] = rates[0] - slopes.get((0, 0), 0.0)
        if self.floats:  # with a source of mean 0, this only pins the first cell
            self.diagonal[0] = self.links[0, 1] / self.mesh.volumes[0]
        elif not (rates[0] or self.diagonal.any()):  # Newton has no direction: relax instead
            self.diagonal[:] = 1.0

    def solve(self, forcing: list[Array]) -> list[Array]:
        if not self.chemical.diffusivity:
            return [forcing[0] / self.diagonal]
        return [drift_diffusion.solve(self.mesh.volumes, self.links, self.diagonal, forcing[0])]

    def step(self, current: list[Array], forcing: list[Array]) -> list[Array]:
        """Newton's image of `current`, where `forcing` is all of the residual but diffusion."""
        if self.floats:
            return [self._less_mean(self.solve([self._less_mean(forcing[0])])[0])]
        return self.solve([forcing[0] + self.diagonal * current[0]])

    def _less_mean(self, values: Array) -> Array:
        return values - self.mesh.integrate(values) / self.mesh.volumes.sum()


class Coupled:
    """One banded system, by LAPACK. On a ring, cells are taken from both ends in turn."""

    def __init__(self, members: list[Chemical], mesh: Interval) -> None:
        from scipy.linalg import lapack  # slow to import, and seldom needed

        self.lapack, self.mesh, count = lapack, mesh, len(members)
        cells = np.arange(mesh.cells)
        if mesh.periodic:
            cells = np.minimum(2 * cells, 2 * (mesh.cells - cells) - 1)
        self.index = count * cells + np.arange(count)[:, None]
        self.reach = count * (1 + mesh.periodic)
        self.links = np.outer([c.diffusivity for c in members], mesh.openings / mesh.gaps)
        self.diffusion = np.zeros((3 * self.reach + 1, self.index.size), order="F")
        for shift, links in ((1, self.links[:, :-1]), (-1, self.links[:, 1:])):
            used = links != 0
            own, other = self.index[used], np.roll(self.index, shift, axis=1)[used]
            pull = (links / mesh.volumes)[used]
            self.diffusion[2 * self.reach, own] += pull
            self.diffusion[2 * self.reach + own - other, other] -= pull

    def linearise(self, rates: Array, slopes: Slopes) -> None:
        band, middle = self.diffusion.copy(order="F"), 2 * self.reach
        band[middle, self.index] += rates[:, None]
        for (i, j), slope in slopes.items():
            band[middle + i - j, self.index[j]] -= slope
        self.factors = self.lapack.dgbtrf(band, self.reach, self.reach, overwrite_ab=True)[:2]

    def solve(self, forcing: list[Array]) -> list[Array]:
        side, (band, pivots) = np.empty(self.index.size), self.factors
        side[self.index] = forcing
        return list(self.lapack.dgbtrs(band, self.reach, self.reach, side, pivots)[0][self.index])

    def step(self, current: list[Array], forcing: list[Array]) -> list[Array]:
        """Solves for the change, so that the round-off of a fast exchange does not add up."""
        residuals = [
            force + np.diff(links * np.diff(self.mesh.padded(values))) / self.mesh.volumes
            for values, force, links in zip(current, forcing, self.links, strict=True)
        ]
        return [values + step for values, step in zip(current, self.solve(residuals), strict=True)]
