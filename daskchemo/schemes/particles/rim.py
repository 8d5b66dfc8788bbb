"""Where straight paths meet the rim of a mask, which is the polygon of its cut cells."""

from typing import Any, NamedTuple, Self

import numpy as np

from ...compute.kernels import Array, inner, kernel
from ...geometry import CutCells
from .space import Space

CROSSING_ROWS = 7
_OVERLAP = 1e-5  # of a cell: each piece is this much longer, so that no path slips between two
_BEHIND = 1e-9  # of a cell: a particle that round-off has put so far outside is still turned back


class Rim(NamedTuple):
    pieces: Array  # in order of cell, over (piece, (middle, outward unit normal, half length))
    firsts: Any  # for each cell and one more, the index of its first piece
    lows: Array  # of the mesh
    widths: Array
    shape: Any

    @classmethod
    def of(cls, cut: CutCells | None, space: Space) -> Self:
        if cut is None:
            return cls(
                np.empty((0, 5)), np.zeros(1, np.int64), np.zeros(2), np.ones(2), np.zeros(2, int)
            )
        cells, middles, normals = cut.segments
        flat, lengths = np.ravel_multi_index(cells, space.mesh.shape), np.hypot(*normals)
        order = np.argsort(flat, kind="stable")
        pieces = np.array([*middles, *(normals / lengths), lengths / 2]).T[order]
        firsts = flat[order].searchsorted(np.arange(space.mesh.cells + 1))
        return cls(pieces.copy(), firsts, space.lows, space.widths, np.array(space.mesh.shape))


@inner
def cross_rim(rim: Rim, rows: Array, count: int) -> None:
    """`rows` has x and y of each start, and of the way from there. It gets the share of that way
    which comes before the path leaves the region, or ∞; and x and y of the normal there."""
    for lane in range(count):
        x, y, way_x, way_y = rows[0, lane], rows[1, lane], rows[2, lane], rows[3, lane]
        least, normal_x, normal_y = np.inf, 0.0, 0.0
        left, right = _cells_between(rim, 0, x, x + way_x)
        bottom, top = _cells_between(rim, 1, y, y + way_y)
        for column in range(left, right):
            first = column * rim.shape[1]
            for k in range(rim.firsts[first + bottom], rim.firsts[first + top]):
                share, outward = _meeting(rim, k, x, y, way_x, way_y)
                if outward and share < least and share <= 1:
                    least, normal_x, normal_y = max(share, 0.0), rim.pieces[k, 2], rim.pieces[k, 3]
        rows[4, lane], rows[5, lane], rows[6, lane] = least, normal_x, normal_y


@kernel
def are_inside(rim: Rim, x: Array, y: Array, cells: Any) -> Any:
    """For points in open `cells`. On the way to a piece of their cell's rim, those that are inside
    first meet the rim from within."""
    found = np.ones(len(x), np.bool_)
    for i in range(len(x)):
        first, stop, least = rim.firsts[cells[i]], rim.firsts[cells[i] + 1], np.inf
        longest = first + np.argmax(rim.pieces[first:stop, 4]) if stop > first else 0
        for k in range(first, stop):
            way_x, way_y = rim.pieces[longest, 0] - x[i], rim.pieces[longest, 1] - y[i]
            share, outward = _meeting(rim, k, x[i], y[i], way_x, way_y)
            if share < least:
                least, found[i] = share, outward
    return found


@inner
def _meeting(
    rim: Rim, k: int, x: float, y: float, way_x: float, way_y: float
) -> tuple[float, bool]:
    """After what share of its way a ray meets one piece, or ∞; and whether it is going outward."""
    to_x, to_y = rim.pieces[k, 0] - x, rim.pieces[k, 1] - y
    normal_x, normal_y, width = rim.pieces[k, 2], rim.pieces[k, 3], rim.widths[0]
    gap, closing = to_x * normal_x + to_y * normal_y, way_x * normal_x + way_y * normal_y
    share = gap / closing
    aside = (share * way_x - to_x) * normal_y - (share * way_y - to_y) * normal_x
    is_ahead = share >= 0 or abs(gap) < _BEHIND * width
    meets = is_ahead and abs(aside) <= rim.pieces[k, 4] + _OVERLAP * width
    return share if meets else np.inf, closing > 0


@inner
def _cells_between(rim: Rim, axis: int, one: float, other: float) -> tuple[int, int]:
    """Along an axis, the first that a path may touch and the one after the last."""
    low = (min(one, other) - rim.lows[axis]) / rim.widths[axis] - _OVERLAP
    high = (max(one, other) - rim.lows[axis]) / rim.widths[axis] + _OVERLAP
    if not -1 < high < low + 1e6:  # a step that is not finite, and will be taken back
        return 0, 0
    return min(int(max(low, 0.0)), rim.shape[axis]), min(int(high) + 1, rim.shape[axis])
