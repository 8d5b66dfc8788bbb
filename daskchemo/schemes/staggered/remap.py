"""Moving each block's values to its box of another mesh. It fetches only the cells it needs."""

from typing import Any

from ...compute.arrays import Array
from ...fields import Patch
from ...geometry import face_transfer
from ...geometry.plane import smooth_transfer


class Remap:
    """For values at the centres or, along each axis that is `on_faces`, at the lower faces."""

    def __init__(self, old: Patch, new: Patch, on_faces: tuple[int, ...] = (0, 0)) -> None:
        self.old, self.maps, self.used = old, list[Any](), list[slice]()
        for axis, faces in enumerate(on_faces):
            transfer = face_transfer if faces else smooth_transfer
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
