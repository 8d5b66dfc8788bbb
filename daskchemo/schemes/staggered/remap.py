"""Moving each block's values to its box of another mesh. It fetches only the cells it needs."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...compute.arrays import Array
from ...fields import Immediate, Patch
from ...fields.patch import cut
from ...geometry import Line, face_transfer
from ...geometry.plane import smooth_transfer

_FURTHEST = 6  # cells, over which a value is carried to the rim


class Remap:
    """For values at the centres or, along each axis that is `on_faces`, at the lower faces.

    It is of third order, unless it takes each old cell to be `flat`.
    """

    def __init__(
        self, old: Patch, new: Patch, on_faces: tuple[int, ...] = (0, 0), flat: bool = False
    ) -> None:
        self.old, self.maps, self.used = old, list[Any](), list[slice]()
        for axis, faces in enumerate(on_faces):
            transfer = face_transfer if faces else _flat_transfer if flat else smooth_transfer
            matrix = transfer(old.mesh.intervals[axis], new.mesh.intervals[axis])[new.box[axis]]
            self.used.append(slice(int(matrix.indices.min()), int(matrix.indices.max()) + 1))
            self.maps.append(matrix[:, self.used[-1]])

    def moved(self, values: Array) -> Array:
        """Together: of an array whose first axis is x and whose last is y."""
        between = tuple(slice(0, length) for length in values.shape[1:-1])
        held, wanted = ((x, *between, y) for x, y in (self.old.box, self.used))
        some = self.old.team.fetch(values, held, wanted)
        some = (self.maps[0] @ some.reshape(len(some), -1)).reshape(-1, some.shape[-1])
        return (self.maps[1] @ some.T).T.reshape(self.maps[0].shape[0], *values.shape[1:-1], -1)  # type: ignore[no-any-return]


def remapped_field(old: Patch, new: Patch, field: Array) -> Array:
    """Together. It keeps the total.

    An old cell that a mask cuts may lie on both sides of a wall. So a new cell there takes its
    value from its neighbours, through its open faces; or, down a narrow passage, from the old.
    """
    smooth = Remap(old, new)
    if old.shares is None:
        return smooth.moved(field)
    flat, sizes, is_cut = Remap(old, new, flat=True), Remap(old, new), 1.0 * (old.shares != 1)
    sizes.maps = [abs(matrix) for matrix in sizes.maps]
    shares = flat.moved(old.shares)
    found = np.where(
        shares > 0, flat.moved(old.amounts(field)) / (shares + 1e-300), old.mean(field)
    )
    found = np.where(sizes.moved(is_cut) > 0, found, smooth.moved(field))
    is_known = flat.moved(is_cut) == 0
    for _ in range(_FURTHEST):
        total, weight = (_from_neighbours(new, is_known * x) for x in (found, 1.0))
        np.divide(total, weight, out=found, where=~is_known & (weight > 0))
        is_known |= weight > 0
    missing, size = old.integral(field) - new.integral(found), new.integral(abs(found))
    return found + abs(found) * (size and missing / size)  # type: ignore[no-any-return]


def _from_neighbours(patch: Patch, field: Array) -> Array:
    """Together: the sum over each cell's faces, of their opening times the value beyond."""
    padded, total = patch.padded(Immediate(), field), np.zeros(patch.shape)
    for axis, openings in enumerate(patch.openings):
        below, above = patch.beside_faces(padded, axis)
        total += cut(openings * below, axis, 0, -1) + cut(openings * above, axis, 1, None)
    return total


def _flat_transfer(old: Line, new: Line) -> Any:
    pieces, source, target = old.overlaps(new.edges)
    weights = pieces.volumes / new.volumes[target]
    return csr_array((weights, (target, source)), shape=(new.cells, old.cells))
