"""A mask as the schemes see it: how much of each cell and face is open, round one block's box."""

import numpy as np

from ..compute.arrays import Array
from ..compute.team import Piece, within
from ..geometry import CutCells, Plane
from ..geometry.masks import Rim
from ..geometry.outline import Outline

# A cell's volume is at least this share of the mean opening of its faces. Its explicit steps are
# then at most 1/0.7 times as stiff as those of a whole cell.
_LEAST = 0.7
_LENDERS = 3  # cells: how far off another may be that changes a cell's volume


class Mask:
    """A sliver of a cell would force tiny steps, so it borrows some volume from its neighbours.

    That keeps the whole volume, and moves a little of it by one cell, which is of second order.
    """

    def __init__(self, outline: Outline, mesh: Plane, box: Piece, halo: int) -> None:
        depth = halo + _LENDERS
        self.box = tuple(
            slice(side.start - depth, side.stop + depth)
            if axis.periodic
            else slice(max(0, side.start - depth), min(axis.cells, side.stop + depth))
            for axis, side in zip(mesh.intervals, box, strict=True)
        )
        self.cut = CutCells.of(outline, mesh, self.box)
        x, y = (
            axis.widths.take(range(side.start, side.stop), mode="wrap")
            for axis, side in zip(mesh.intervals, self.box, strict=True)
        )
        self.shares = _with_loans(self.cut, np.outer(x, y))

    def cells(self, box: Piece) -> Array:
        """The open share of each."""
        return self.shares[within(box, self.box)]

    def faces(self, box: Piece, axis: int, values: tuple[Array, Array] | None = None) -> Array:
        """The open share of each across an axis; or other `values` of the cut cells there."""
        inside = list(within(box, self.box))
        inside[axis] = slice(inside[axis].start, inside[axis].stop + 1)
        return (values or self.cut.faces)[axis][*inside]

    def rim(self, box: Piece) -> Rim:
        x, y = within(box, self.box)
        cells = self.cut.rim.cells - [[x.start], [y.start]]
        own = (
            (cells >= 0).all(axis=0) & (cells[0] < x.stop - x.start) & (cells[1] < y.stop - y.start)
        )
        return Rim(*(part[..., own] for part in self.cut.rim._replace(cells=cells)))


def _with_loans(cut: CutCells, whole: Array) -> Array:
    """A cell asks each neighbour in proportion to what that can spare, and to the face between."""
    x, y = cut.faces
    toward = np.array([x[:-1], x[1:], y[:, :-1], y[:, 1:]])
    excess = (cut.share - _LEAST * toward.mean(axis=0)) * whole
    spare, need = np.maximum(excess, 0), np.maximum(-excess, 0)
    asked = toward * _of_neighbours(np.array([spare] * 4))
    asked *= need / (asked.sum(axis=0) + 1e-300)
    wanted = _of_neighbours(asked[[1, 0, 3, 2]]).sum(axis=0)
    granted = np.minimum(spare, wanted) / (wanted + 1e-300)
    borrowed = (asked * _of_neighbours(np.array([granted] * 4))).sum(axis=0)
    return cut.share + (borrowed - granted * wanted) / whole  # type: ignore[no-any-return]


def _of_neighbours(values: Array) -> Array:
    """The first of four arrays in the cell to the left, and the others right, below and above."""
    left, right, below, above = np.pad(values, [(0, 0), (1, 1), (1, 1)])
    return np.array([left[:-2, 1:-1], right[2:, 1:-1], below[1:-1, :-2], above[1:-1, 2:]])
