"""Moving a field to another mesh a few rows at a time, so that it is never held whole."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..compute.arrays import Array
from .axis import Axis
from .base import Mesh
from .remap import cell_transfer

_SLAB = 2**20  # cells


class Transfer:
    """It keeps mass. Between cells that do not nest it is of third order if `smooth`."""

    def __init__(self, old: Mesh, new: Mesh, smooth: bool) -> None:
        pairs = zip(old.intervals, new.intervals, strict=True)
        self.maps = [_along(*pair, smooth) for pair in pairs]

    def rows(self, read: Callable[[slice], Array], rows: slice) -> Array:
        """Some rows on the new mesh, given a reader of rows on the old. Space comes first."""
        first = self.maps[0][rows]
        used = slice(int(first.indices.min()), int(first.indices.max()) + 1)
        values = read(used)
        for axis, matrix in enumerate([first[:, used], *self.maps[1:]]):
            lines = np.moveaxis(values, axis, 0)
            moved = matrix @ lines.reshape(len(lines), -1)
            values = np.moveaxis(moved.reshape(-1, *lines.shape[1:]), 0, axis)
        return values


def slabs(mesh: Mesh) -> Iterator[slice]:
    count, step = mesh.shape[0], max(1, _SLAB * mesh.shape[0] // mesh.cells)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def _along(old: Axis, new: Axis, smooth: bool) -> Any:
    if smooth and not (old.even and new.even and old.cells % new.cells == 0):
        return cell_transfer(old, new, np.ones(old.cells))
    pieces, target, source = new.overlaps(old.edges)
    shares = pieces.volumes / np.bincount(target, pieces.volumes)[target]
    return csr_array((shares, (target, source)), shape=(new.cells, old.cells))
