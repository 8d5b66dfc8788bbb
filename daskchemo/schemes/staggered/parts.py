"""The four parities of f, each at its own sites: held as f[x, parity, direction, speed, y].

Entry (i, j) of a parity is at the centre of that cell, at the face before it along x or y, or at
its lower left corner. There is one more row for the last face, and y is padded to whole lanes.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...case.grid import Side
from ...compute.kernels import LANES, Array, aligned, kernel
from ...fields import Patch
from .remap import Remap
from .velocities import ACROSS_X, ACROSS_Y, CENTER, CORNER, Quadrant

_SLAB = 2**20  # values


class Parts:
    def __init__(self, patch: Patch, quadrant: Quadrant, open_sides: Iterable[Side] = ()) -> None:
        self.patch, self.quadrant = patch, quadrant
        self.nodes = 4, quadrant.count, len(quadrant.speeds)
        self.own = patch.own[0], Ellipsis, patch.own[1]
        # What a checkpoint keeps, and where: the own sites, and those on an open upper side.
        uppers = {side.axis for side in open_sides if side.upper}
        more = [k in uppers and patch.box[k].stop == patch.mesh.shape[k] for k in patch.axes]
        (x, y), (left, bottom) = (
            [slice(s.start, s.stop + m) for s, m in zip(box, more, strict=True)]
            for box in (patch.own, patch.box)
        )
        self.kept, self.box = (x, Ellipsis, y), (left, *(slice(0, n) for n in self.nodes), bottom)
        self.shares = _open_shares(patch) if patch.mask else []  # of each parity's held sites

    def empty(self) -> Array:
        """All zero, aligned to whole lanes, and with room to read one value before the first."""
        rows, columns = self.patch.held
        shape = rows + 1, *self.nodes, (columns // LANES + 1) * LANES
        return aligned((LANES + math.prod(shape),), 0.0)[LANES:].reshape(shape)

    def isotropic(self, density: Array) -> Array:
        f = self.empty()
        even = f[self.own][:, CENTER]
        np.multiply(density[:, None, None], self.quadrant.equilibrium[:, None], out=even)
        return f

    def from_nodes(self, whole: Any) -> Array:
        """Together: from f at the centres of all cells."""
        f, (rows, columns) = self.empty(), self.patch.box
        own, count = f[self.own], max(1, _SLAB // f[0].size)
        for first in range(0, len(own), count):
            some = slice(rows.start + first, min(rows.stop, rows.start + first + count))
            own[first : first + count] = self.quadrant.split(np.asarray(whole[some, columns]))
        self.patch.exchange(f)
        cells = self.patch.held[1]
        for i in reversed(range(self.patch.held[0])):
            row, before = f[i, ACROSS_X::2], f[i - 1, ACROSS_X::2]
            row[...] = (row + before) / 2 if i else 0
            row = f[i, ACROSS_Y:, ..., :cells]
            row[..., 1:], row[..., 0] = (row[..., 1:] + row[..., :-1]) / 2, 0
        return f

    def on_nodes(self, f: Array, rows: slice) -> Array:
        """f at the centres of some own rows."""
        x, y = self.patch.own
        first, stop, _ = rows.indices(x.stop - x.start)
        parts = f[x.start + first : x.start + stop + 1, ..., y.start : y.stop + 1].copy()
        parts[:-1, ACROSS_X::2] = (parts[:-1, ACROSS_X::2] + parts[1:, ACROSS_X::2]) / 2
        odd = parts[:, ACROSS_Y:]
        odd[..., :-1] = (odd[..., :-1] + odd[..., 1:]) / 2
        return self.quadrant.joined(parts[:-1, ..., :-1])

    def remapped(self, old: "Parts", f: Array, density: Array) -> Array:
        """Together: from another mesh, and then made to sum to `density`."""
        new, quadrant = self.empty(), self.quadrant
        own = new[self.own]
        for part in (CENTER, ACROSS_X, ACROSS_Y, CORNER):
            remap = Remap(old.patch, self.patch, (part & 1, part >> 1))
            for d in range(quadrant.count):
                own[:, part, d] = remap.moved(f[old.own][:, part, d])
        missing = density - np.einsum("xdky,k->xy", own[:, CENTER], quadrant.weights)
        own[:, CENTER] += missing[:, None, None] * quadrant.equilibrium[:, None]
        return new

    def extremes(self, f: Array, probe: Array) -> tuple[float, float, float]:
        """The least mean of f over four images, and f's finest patterns over speed and angle."""
        x, y = self.patch.own
        over_speeds = probe / self.quadrant.count
        return _extremes(f, x.start, x.stop, y.start, y.stop, over_speeds, self.quadrant.weights)


def _open_shares(patch: Patch) -> list[Array]:
    """A corner is as open as the mean of the four faces that meet there.

    It is closed where a thin wall parts the open cells round it.
    """
    assert patch.mask
    cells = patch.mask.cells(patch.held_box)
    across_x, across_y = (np.array(patch.apertures(axis, True)) for axis in patch.axes)
    x, y = np.pad(across_x, [(0, 0), (1, 1)], "edge"), np.pad(across_y, [(1, 1), (0, 0)], "edge")
    faces, is_open = np.array([x[:, :-1], x[:, 1:], y[:-1], y[1:]]), np.pad(cells > 0, 1, "edge")
    around = 0 + is_open[:-1, :-1] + is_open[1:, :-1] + is_open[:-1, 1:] + is_open[1:, 1:]
    is_joined = around - (faces > 0).sum(axis=0) <= 1
    return [cells, across_x, across_y, faces.mean(axis=0) * is_joined]


@kernel
def _extremes(
    f: Array, start: int, stop: int, low: int, high: int, probe: Array, weights: Array
) -> tuple[float, float, float]:
    count = high - low
    lowest, by_speed, by_angle = np.full(count, np.inf), np.empty(count), np.empty(count)
    speed_tail = angle_tail = 0.0
    for i in range(start, stop):
        by_speed[:], by_angle[:] = 0, 0
        for d in range(f.shape[2]):
            for k in range(f.shape[3]):
                even, odd = f[i, CENTER, d, k, low:high], f[i, CORNER, d, k, low:high]
                share, alternating = probe[k], weights[k] * (1 - 2 * (d % 2))
                for j in range(count):
                    lowest[j] = min(lowest[j], even[j])
                    by_speed[j] += share * even[j]
                    by_angle[j] += alternating * odd[j]
        for j in range(count):
            speed_tail = max(speed_tail, abs(by_speed[j]))
            angle_tail = max(angle_tail, abs(by_angle[j]))
    return lowest.min(), speed_tail, angle_tail
