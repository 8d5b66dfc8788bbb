"""The cut cells of a mask: how much of each cell and face is open, and where the rim lies."""

from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from ..compute.arrays import Array
from .outline import Outline
from .plane import Plane
from .sub_cells import INSET, PARTS, Pieces, cut

_SHUT, _OPEN, _FIRST_CUT = range(3)  # rows of the table of kinds of cell; each cut one has its own
_AT_A_TIME = 4096  # cut cells, or 64 times as many others, to bound the memory
_SLIVER = 1e-4  # of a face: less than this, open from one side only, is round-off
_FAN = np.radians([-20.0, 0.0, 20.0])  # about the normal to the rim
_IN_USE: WeakValueDictionary[Any, "CutCells"] = WeakValueDictionary()  # they take seconds to make


class Rim(NamedTuple):
    """One entry for each cell that has some of the rim. Vectors are over (axis, entry)."""

    cells: Any  # indices into the box
    length: Array
    place: Array  # the mean over that length
    normal: Array  # the mean of the outward unit normal, so shorter than 1 at a corner
    depth: Array  # the mean distance from the cell's centroid to the rim, along the normal


class Segments(NamedTuple):
    """The rim as straight pieces, each within one cell. All are over (axis, piece)."""

    cells: Any  # indices into the box
    middles: Array
    normals: Array  # outward, and as long as the piece


@dataclass(frozen=True, eq=False)
class CutCells:
    """For a box of a mesh. A cell's entries do not depend on which box it is part of.

    Two cells share an open face only if a path within the region joins them through it.
    """

    share: Array  # of each cell's volume that is open, from 0 to 1
    centroids: Array  # of that part, over (axis, x, y); the centre if there is none
    faces: tuple[Array, Array]  # for each axis, the open share of the faces across it
    face_centres: tuple[Array, Array]  # where along each such face its open part is centred
    rim: Rim  # all that bounds the open part of a cell, but for the sides of the mesh
    narrow: Array  # over (axis, place): where a passage is narrower than a cell
    segments: Segments

    @classmethod
    def of(cls, outline: Outline, mesh: Plane, box: tuple[slice, ...] | None = None) -> "CutCells":
        """A box may reach beyond a periodic end, as a halo does. Places stay within the mesh."""
        lows, widths, beyond = [], [], []
        for axis, own in zip(mesh.intervals, box or [slice(0, n) for n in mesh.shape], strict=True):
            cells = np.arange(own.start - 1, own.stop + 1)  # a face needs both of its cells
            beyond.append(((cells < 0) | (cells >= axis.cells)) & (not axis.periodic))
            cells = cells % axis.cells if axis.periodic else np.clip(cells, 0, axis.cells - 1)
            lows.append(axis.edges[cells])
            widths.append(np.diff(axis.edges)[cells])
        key = outline.identity or outline, *(x.tobytes() for x in (*lows, *widths, *beyond))
        if (found := _IN_USE.get(key)) is None:
            found = _IN_USE[key] = _Assembly(outline, lows, widths, beyond).result()
        return found


class _Assembly:
    """Over the box and one more cell all round. Only the cells near the rim cost much."""

    def __init__(
        self, outline: Outline, lows: list[Array], widths: list[Array], beyond: list[Any]
    ) -> None:
        self.outline, self.lows, self.widths, self.beyond = outline, lows, widths, beyond
        self.kinds = np.empty([len(low) for low in lows], np.int32)
        (left, right), (bottom, top) = (
            (low + INSET * width, low + (1 - INSET) * width)
            for low, width in zip(lows, widths, strict=True)
        )
        count = max(1, 64 * _AT_A_TIME // len(top))
        for rows in (slice(first, first + count) for first in range(0, len(left), count)):
            inside, outside = outline.judge((left[rows, None], right[rows, None], bottom, top))
            self.kinds[rows] = np.where(inside, _OPEN, np.where(outside, _SHUT, _FIRST_CUT))
        self.segments: list[tuple[Any, Array, Array]] = []  # of the rim: cells, middles, n·length
        self.slits = [np.empty((2, 0))]
        self.share = (self.kinds == _OPEN).astype(float)
        centres = (low + width / 2 for low, width in zip(lows, widths, strict=True))
        self.centroids = np.array(np.meshgrid(*centres, indexing="ij"))
        cells = np.array(np.nonzero(self.kinds == _FIRST_CUT))
        self.kinds[*cells] += np.arange(cells.shape[1], dtype=np.int32)
        tables = [np.zeros((1, 2, 2, PARTS, 2)), np.ones((1, 2, 2, PARTS, 2))]
        for first in range(0, cells.shape[1], _AT_A_TIME):
            tables.append(self._cut(cells[:, first : first + _AT_A_TIME]).faces)
        self.table = np.concatenate(tables)

    def result(self) -> CutCells:
        faces, centres = zip(*map(self._faces, range(2)), strict=True)
        cells, middles, normals = (
            np.concatenate(part, axis=1) for part in zip(*self.segments, strict=True)
        )
        own = ((cells > 0) & (cells < np.array(self.kinds.shape)[:, None] - 1)).all(axis=0)
        cells, middles, normals = cells[:, own], middles[:, own], normals[:, own]
        narrow = np.concatenate([self._narrows(cells, middles, normals), *self.slits], axis=1)
        share, centroids = self.share[1:-1, 1:-1].copy(), self.centroids[:, 1:-1, 1:-1].copy()
        rim, segments = self._rim(cells, middles, normals), Segments(cells - 1, middles, normals)
        return CutCells(share, centroids, faces, centres, rim, narrow, segments)

    def _of(self, values: list[Array], cells: Any) -> Array:
        return np.array([along[index] for along, index in zip(values, cells, strict=True)])

    def _cut(self, cells: Any) -> Pieces:
        lows, widths = self._of(self.lows, cells), self._of(self.widths, cells)
        pieces = cut(self.outline, lows, widths)
        self.share[*cells] = pieces.share
        self.centroids[:, *cells] = lows + widths * pieces.centroid.T
        self.slits.append((lows + widths / 2)[:, pieces.has_slit])
        cell, chord = np.nonzero((pieces.chords[:, :, 0] != pieces.chords[:, :, 1]).any(axis=-1))
        start, end = np.moveaxis(pieces.chords[cell, chord], 0, -1)
        way, middles = (
            (end - start) * widths[:, cell],
            lows[:, cell] + widths[:, cell] * (start + end) / 2,
        )
        self.segments.append((cells[:, cell], middles, np.array([way[1], -way[0]])))
        return pieces

    def _faces(self, axis: int) -> tuple[Array, Array]:
        """A face is open where both its cells are. Where only one is, it is that one's rim."""
        kinds, other = np.moveaxis(self.kinds, axis, 0)[:, 1:-1], 1 - axis
        below, above = kinds[:-1], kinds[1:]
        shares, centres = (below == _OPEN).astype(float), np.full(below.shape, 0.5)
        face, line = np.nonzero((below != above) | (below >= _FIRST_CUT))
        lower, upper = (
            self.table[below[face, line], axis, 1],
            self.table[above[face, line], axis, 0],
        )
        at_low, at_high = self.beyond[axis][face], self.beyond[axis][face + 1]
        lower[at_low], upper[at_high] = (
            upper[at_low],
            lower[at_high],
        )  # a side of the mesh is no rim
        shared, moment = _open_part(np.minimum(lower, upper))
        shares[face, line] = shared
        centres[face, line] = np.divide(
            moment, shared, out=np.full_like(shared, 0.5), where=shared > 0
        )
        order = slice(None, None, -1 if axis else 1)
        for step, side in enumerate((lower, upper)):
            length, own_moment = _open_part(side)
            some = length - shared > _SLIVER
            length, cells = (length - shared)[some], np.array([face + step, line + 1])[order, some]
            offsets = np.array(
                [np.full_like(length, 1 - step), (own_moment - moment)[some] / length]
            )
            widths, normals = self._of(self.widths, cells), np.zeros(cells.shape)
            normals[axis] = (1 - 2 * step) * length * widths[other]
            self.segments.append(
                (cells, self._of(self.lows, cells) + widths * offsets[order], normals)
            )
        centres = self.lows[other][1:-1] + self.widths[other][1:-1] * centres
        return tuple(np.ascontiguousarray(np.moveaxis(x, 0, axis)) for x in (shares, centres))  # type: ignore[return-value]

    def _rim(self, cells: Any, middles: Array, normals: Array) -> Rim:
        found, entry = np.unique(np.ravel_multi_index(cells, self.kinds.shape), return_inverse=True)
        lengths, depths = (
            np.hypot(*normals),
            ((middles - self.centroids[:, *cells]) * normals).sum(axis=0),
        )
        rows = (lengths, *(middles * lengths), *normals, abs(depths))
        length, *sums = (np.bincount(entry, row, len(found)) for row in rows)
        means, indices = np.array(sums) / length, np.unravel_index(found, self.kinds.shape)
        return Rim(np.array(indices) - 1, length.astype(float), means[:2], means[2:4], means[4])

    def _narrows(self, cells: Any, middles: Array, normals: Array) -> Array:
        """The rim from which every way inward, within a fan, meets the rim again within a cell.

        The tip of a corner is like that too, so a cell must have half its width of such rim.
        """
        inward, widths = -normals / np.hypot(*normals), self._of(self.widths, cells)
        for angle in _FAN:
            cos, sin = np.cos(angle), np.sin(angle)
            way = np.array([[cos, -sin], [sin, cos]]) @ inward
            way *= 0.95 / cos / np.hypot(*(inward / widths))
            start, end = middles + way / 3, middles + way  # a chord may itself be just outside
            meets = ~self.outline.contains(*start)
            meets[~meets] = self.outline.reach(start[:, ~meets], end[:, ~meets]) < 1
            for axis, (low, width) in enumerate(zip(self.lows, self.widths, strict=True)):
                meets &= (end[axis] > low.min()) & (end[axis] < (low + width).max())
            rows = cells, middles, normals, inward, widths
            cells, middles, normals, inward, widths = (row[:, meets] for row in rows)
        _, cell = np.unique(np.ravel_multi_index(cells, self.kinds.shape), return_inverse=True)
        return middles[:, np.bincount(cell, np.hypot(*normals))[cell] > widths.min(axis=0) / 2]


def _open_part(faces: Array) -> tuple[Array, Array]:
    """The open share of some faces, and its first moment along them, from `Pieces.faces`."""
    first = faces[..., 0]
    last, starts = np.minimum(faces[..., 1], 1 - first), np.arange(PARTS)
    moments = first * (starts + first / 2) + last * (starts + 1 - last / 2)
    return (first + last).sum(axis=-1) / PARTS, moments.sum(axis=-1) / PARTS**2
