"""matrix·x + div(flux of x) = source in the plane, where sides, a flow or a mask leave no modes.

Block 0 solves the whole system by SuperLU. Only an instant chemical needs this.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..compute.arrays import Array
from .drift_diffusion import DriftDiffusion
from .patch import Patch, cut

_REDUCTION, _MOST_ITERATIONS = 1e-11, 12  # with old factors; more take as long as making new ones
_ANCHOR = 1e-13  # of the diagonal: fixes a field that only floats, and harms no other


class Sparse:
    """Every method is called by all blocks together."""

    def __init__(self, patch: Patch) -> None:
        self.patch, self.team, self.factors = patch, patch.team, None

    def prepare(self, matrix: Array, fluxes: Sequence[DriftDiffusion]) -> None:
        """The matrix is over (equation, unknown, *cells), and each field has a flux."""
        patch, count = self.patch, len(matrix)
        x, y = (
            np.arange(side.start - 1, side.stop + 1) % cells
            for side, cells in zip(patch.box, patch.mesh.shape, strict=True)
        )
        around = np.add.outer(np.arange(count), count * np.add.outer(x * patch.mesh.shape[1], y))
        own, matrix, entries = around[:, 1:-1, 1:-1], matrix.copy(), []
        for k, flux in enumerate(fluxes):
            for axis, (rightward, leftward) in enumerate(flux.conductances):
                lines, volumes = cut(around[k], 1 - axis, 1, -1), patch.volumes[axis]
                matrix[k, k] += (
                    cut(rightward, axis, 1, None) + cut(leftward, axis, 0, -1)
                ) / volumes
                entries.append(
                    (own[k], cut(lines, axis, 0, -2), -cut(rightward, axis, 0, -1) / volumes)
                )
                entries.append(
                    (own[k], cut(lines, axis, 2, None), -cut(leftward, axis, 1, None) / volumes)
                )
            matrix[k, k] = np.where(matrix[k, k], matrix[k, k] * (1 + _ANCHOR), 1.0)
        entries += [(own[i], own[j], matrix[i, j]) for i, j in np.ndindex(count, count)]
        parts = self.team.gather([np.ravel(part) for part in zip(*entries, strict=True)])
        self.places = self.team.gather(own)
        if not self.team.rank:
            rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
            self.matrix = sparse.csc_array((values, (rows, columns)))
            self.matrix.eliminate_zeros()

    def solve(self, source: Array) -> Array:
        sources = self.team.gather(source)
        if self.team.rank:
            return np.array(self.team.receive(0))
        flat = np.empty(self.matrix.shape[0])
        for places, part in zip(self.places, sources, strict=True):
            flat[places] = part
        found = self._solved(flat)
        for rank, places in enumerate(self.places[1:], 1):
            self.team.send(rank, found[places])
        return found[self.places[0]]  # type: ignore[no-any-return]

    def _solved(self, source: Array) -> Any:
        """NaN if there is no solution. Old factors precondition GMRES while they do so well."""
        if not (np.isfinite(source).all() and np.isfinite(self.matrix.data).all()):
            return source * np.nan
        if self.factors is not None:
            guess = self.factors.solve(source)
            near = linalg.LinearOperator(self.matrix.shape, self.factors.solve, dtype=float)
            limits = {"rtol": _REDUCTION, "restart": _MOST_ITERATIONS, "maxiter": 1}
            found, failed = linalg.gmres(self.matrix, source, guess, M=near, **limits)
            if not failed:
                return found
        try:
            self.factors = factors = linalg.splu(self.matrix, "MMD_AT_PLUS_A")
        except RuntimeError:  # it is singular
            return source * np.nan
        return factors.solve(source)
