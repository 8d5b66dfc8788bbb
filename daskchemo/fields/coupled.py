"""Linear systems for several fields that react: in each cell alone, or along lines as well.

A `matrix` is over (equation, unknown, *cells), and a source over (equation, *cells).
"""

import numpy as np
from scipy.linalg import lapack

from ..compute.kernels import Array, kernel
from .tridiagonal import Lines


def solve_in_cells(matrix: Array, source: Array) -> Array:
    if len(source) == 1:
        return source / matrix[0]
    count = len(source)
    every = np.broadcast_to(matrix, (count, *source.shape)).reshape(count, count, -1)
    result = source.copy()
    _eliminate(every, result.reshape(count, -1), np.empty((count, count + 1)))
    return result


@kernel
def _eliminate(matrix: Array, x: Array, rows: Array) -> None:
    """Gauss–Jordan elimination with partial pivoting. LAPACK takes longer to start than this."""
    count = len(x)
    for cell in range(x.shape[1]):
        for i in range(count):
            rows[i, count] = x[i, cell]
            for j in range(count):
                rows[i, j] = matrix[i, j, cell]
        for k in range(count):
            for i in range(k + 1, count):
                for j in range(count + 1 if abs(rows[i, k]) > abs(rows[k, k]) else 0):
                    rows[i, j], rows[k, j] = rows[k, j], rows[i, j]
            for i in range(count):
                factor = 0.0 if i == k else rows[i, k] / rows[k, k]
                for j in range(k + 1, count + 1):
                    rows[i, j] -= factor * rows[k, j]
        for i in range(count):
            x[i, cell] = rows[i, count] / rows[i, i]


class Banded:
    """matrix·x + div(flux of x) = source, over (field, cell, line), as one band for LAPACK.

    On a ring, cells are numbered from both ends in turn, which keeps the band narrow.
    """

    def __init__(self, lines: list[Lines], matrix: Array, periodic: bool) -> None:
        count, _, cells, many = matrix.shape
        order = np.arange(cells)
        if periodic:
            order = np.minimum(2 * order, 2 * (cells - order) - 1)
        self.index = np.add.outer(
            np.arange(count), count * np.add.outer(order, cells * np.arange(many))
        )
        self.reach = count * (1 + periodic)
        band = np.zeros((3 * self.reach + 1, self.index.size), order="F")

        def add(rows: np.ndarray, columns: np.ndarray, values: Array) -> None:
            band[2 * self.reach + rows - columns, columns] += values

        add(self.index[:, None], self.index[None], matrix)
        for index, (volumes, rightward, leftward) in zip(self.index, lines, strict=True):
            add(index, index, ((rightward + leftward) / volumes)[:, None])
            for step, conductances in ((1, rightward), (-1, leftward)):
                (source,) = np.nonzero(conductances)
                target = (source + step) % cells
                add(
                    index[target], index[source], -(conductances[source] / volumes[target])[:, None]
                )
        self.band, self.pivots, _ = lapack.dgbtrf(band, self.reach, self.reach, overwrite_ab=True)

    def solve(self, source: Array) -> Array:
        flat = np.empty(self.index.size)
        flat[self.index] = source
        return lapack.dgbtrs(self.band, self.reach, self.reach, flat, self.pivots)[0][self.index]  # type: ignore[no-any-return]
