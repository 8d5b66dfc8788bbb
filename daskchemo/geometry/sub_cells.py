"""The open part of each cell that a rim may cross, by marching squares on a finer lattice.

Each cell has `PARTS`² squares. The rim is found exactly on their sides, and is straight within
each. So areas and lengths are second order, with the constant of a mesh `PARTS` times finer.

A cell holds one value of a field. If a thin wall cuts it in two, it therefore keeps only its
larger piece, and the smaller one becomes wall. Nothing can then leak through it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compute.arrays import Array
from .outline import Outline

PARTS = 4
# The lattice is drawn in by this share of a cell, so that a rim along a face is on neither's.
INSET = 1e-7
_DUST = 1e-6  # of a cell: a smaller piece is closed
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])  # of a square, anticlockwise


class Pieces(NamedTuple):
    """For some cells, in units in which each is the unit square. The cell is the first axis."""

    share: Array
    centroid: Array  # over (cell, axis)
    chords: Array  # of the rim, over (cell, chord, from or to, axis), with the inside on the left
    # Over (cell, axis, lower or upper face, part, end): how far from each end a part of that face
    # is open. Both are 1 if all of it is.
    faces: Array
    has_slit: Any  # whether a passage runs between the points of the lattice, and so is missed


def cut(outline: Outline, lows: Array, widths: Array) -> Pieces:
    """`lows` and `widths` are over (axis, cell)."""
    steps = INSET + (1 - 2 * INSET) * np.arange(PARTS + 1) / PARTS
    lattice = np.array(np.meshgrid(steps, steps, indexing="ij"))
    points = lows[..., None, None] + widths[..., None, None] * lattice[:, None]
    inside = np.array(outline.contains(*points))
    reaches, grazed = zip(
        *(_links(outline, points, inside, axis) for axis in range(2)), strict=True
    )
    kept = _largest_piece(inside, [reach[..., 0] == 1 for reach in reaches])
    found = _pieces(kept, reaches)
    if (dust := (found.share < _DUST) & kept.any(axis=(1, 2))).any():
        found = _pieces(kept & ~dust[:, None, None], reaches)
    is_shut = ~(inside[:, :-1, :-1] | inside[:, 1:, :-1] | inside[:, :-1, 1:] | inside[:, 1:, 1:])
    crossings = sum(1 * end for axis in range(2) for end in _ends(grazed[axis], 1 - axis))
    return found._replace(has_slit=(is_shut & (crossings > 1)).sum(axis=(1, 2)) > 1)


def _ends(values: Any, axis: int) -> tuple[Any, Any]:
    """The lower and the upper end of each link along an axis, from values over (…, i, j)."""
    return (
        (values[..., :-1, :], values[..., 1:, :])
        if axis == 0
        else (values[..., :-1], values[..., 1:])
    )


def _links(outline: Outline, points: Array, inside: Any, axis: int) -> tuple[Array, Any]:
    """How far each link along an axis is open from its two ends; and if only between them."""
    (lower, upper), (from_lower, from_upper) = _ends(points, axis), _ends(inside, axis)
    reach = np.zeros((*from_lower.shape, 2))
    reach[from_lower, 0] = outline.reach(lower[:, from_lower], upper[:, from_lower])
    whole = reach[..., 0] == 1
    back = from_upper & ~whole
    reach[back, 1] = np.minimum(outline.reach(upper[:, back], lower[:, back]), 1 - reach[back, 0])
    reach[whole, 1] = 1.0
    grazed = ~(from_lower | from_upper)
    grazed[grazed] = outline.reach(lower[:, grazed], upper[:, grazed], inside=False) < 1
    return reach, grazed


def _largest_piece(inside: Any, linked: list[Any]) -> Any:
    """The points of the largest set that whole links join, in each cell."""
    count = (PARTS + 1) ** 2
    labels = np.where(inside, np.arange(count).reshape(PARTS + 1, -1), count)
    while True:
        before = labels.copy()
        for axis, links in enumerate(linked):
            lower, upper = _ends(labels, axis)
            np.minimum(lower, upper, out=lower, where=links)
            np.minimum(lower, upper, out=upper, where=links)
        if np.array_equal(before, labels):
            break
    weights = np.r_[0.5, np.ones(PARTS - 1), 0.5]
    sizes = np.zeros((len(labels), count + 1))
    np.add.at(sizes, (np.arange(len(labels))[:, None, None], labels), np.outer(weights, weights))
    return labels == sizes[:, :count].argmax(axis=1)[:, None, None]


def _pieces(kept: Any, reaches: tuple[Array, ...]) -> Pieces:
    """Areas and centroids by Green's theorem, round the open part of each square."""
    in_x, in_y = (reach * np.stack(_ends(kept, axis), -1) for axis, reach in enumerate(reaches))
    # Over (cell, i, j, side, end), going anticlockwise from the lower left corner.
    sides = np.stack([in_x[:, :, :-1], in_y[:, 1:], in_x[:, :, 1:, ::-1], in_y[:, :-1, :, ::-1]], 3)
    whole = (sides == 1).all(axis=-1)
    corners = np.moveaxis(np.mgrid[:PARTS, :PARTS], 0, -1)[:, :, None] + _CORNERS
    first, last = corners / PARTS, np.roll(corners, -1, axis=2) / PARTS
    leaves = first + sides[..., :1] * (last - first)
    enters = last + (sides[..., 1] * ~whole)[..., None] * (first - last)
    # Where a side leaves the open part, a chord goes back to where the way round last entered it.
    entered = enters
    for back in (3, 2, 1):
        earlier = np.roll(whole, back, axis=3)[..., None]
        entered = np.where(earlier, entered, np.roll(enters, back, axis=3))
    entered = np.where(whole[..., None], leaves, entered)
    share, moments = np.zeros(len(kept)), np.zeros((len(kept), 2))
    for start, end in ((first, leaves), (enters, last), (leaves, entered)):
        twice = start[..., 0] * end[..., 1] - start[..., 1] * end[..., 0]
        share += twice.sum(axis=(1, 2, 3)) / 2
        moments += ((start + end) * twice[..., None]).sum(axis=(1, 2, 3)) / 6
    share *= kept.any(axis=(1, 2))
    centroid = np.divide(
        moments, share[:, None], out=np.full_like(moments, 0.5), where=share[:, None] > 0
    )
    chords = np.stack([leaves, entered], axis=-2).reshape(len(kept), -1, 2, 2)
    faces = np.stack([in_y[:, [0, -1]], in_x[:, :, [0, -1]].swapaxes(1, 2)], axis=1)
    return Pieces(np.clip(share, 0, 1), centroid, chords, faces, None)
