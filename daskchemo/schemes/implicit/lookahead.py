"""(C(x + εv) - C(x))/ε at the faces of any mesh, integrating the straight lines through ∂C."""

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Array
from ..._compile import compiled
from ..._lanes import LANES, larger, load, smaller, store
from ...geometry import Interval
from ...model import Model


class Lookahead:
    """In `free_space`, empty cells extend the mesh as far as a cell can sense.

    Otherwise a field is mirrored in the walls, or wraps round.
    """

    def __init__(
        self, model: Model, mesh: Interval, cosines: Array, speeds: Array, free_space: bool
    ) -> None:
        wide, self.skip = mesh.widened(model.reach) if free_space else (mesh, 0)
        self.eps, self.wide = model.eps, wide
        if free_space:
            self.density, self.gradient = np.zeros(wide.cells), wide.potential_gradient()
        self.shape = (*cosines.shape[:2], mesh.cells + 1, len(speeds))
        moves = np.broadcast_to(mesh.displacement(cosines, model.eps * speeds), self.shape)
        self.offset = np.array(moves, order="C").reshape(-1, *self.shape[2:])
        self.anchor, self.near = _locate(wide.edges, self.skip, mesh.periodic, self.offset)

    def rises_of_potential(self, density: Array) -> Array:
        self.density[self.skip : self.skip + len(density)] = density
        return self.rises(self.gradient(self.density))

    def rises(self, gradient: Array) -> Array:
        where = (self.skip, self.wide.periodic, self.anchor, self.offset, self.near)
        return _rises(gradient, self.wide.widths, 1 / self.eps, *where).reshape(self.shape)


@compiled
def _locate(
    edges: Array, skip: int, periodic: bool, offset: Array
) -> tuple[NDArray[np.uint32], NDArray[np.bool_]]:
    """Turn each move into an offset from the face nearest to where it lands, in place.

    Returns twice that face, plus 1 if the offset is backward; and whether all the moves from a
    face stay nearest to it. A tiny move thus loses no digits.
    """
    rows, faces, speeds = offset.shape
    anchor, near = np.empty(offset.shape, np.uint32), np.ones(faces, np.bool_)
    low, high, last = edges[0], edges[-1], len(edges) - 1
    found = np.zeros(speeds, np.int64)
    for row in range(rows):
        for face in range(faces):
            origin = edges[skip + face]
            for k in range(speeds):
                move, start = offset[row, face, k], origin
                if not low - origin <= move <= high - origin:
                    turns = np.floor((origin + move - low) / (high - low) + 0.5)
                    move = move + (origin - low) - turns * (high - low)  # from the nearest end
                    if periodic:
                        start = low if move >= 0 else high
                    else:
                        start, move = (high, -abs(move)) if turns % 2 else (low, abs(move))
                at = found[k]
                while at < last and 2 * move > (edges[at] - start) + (edges[at + 1] - start):
                    at += 1
                while at > 0 and 2 * move < (edges[at] - start) + (edges[at - 1] - start):
                    at -= 1
                found[k], offset[row, face, k] = at, move - (edges[at] - start)
                anchor[row, face, k] = 2 * at + (offset[row, face, k] < 0)
                near[face] &= at == skip + face
    return anchor, near


@compiled
def _rises(
    gradient: Array, widths: Array, scale: float, skip: int, periodic: bool,
    anchor: NDArray[np.uint32], offset: Array, near: NDArray[np.bool_],
) -> Array:  # fmt: skip
    parabolas = np.zeros((2 * len(gradient), 3))  # to each side of a face: C, ∂C and ∂²C/2
    level = 0.0
    for i in range(len(widths)):
        bend = 0.5 * (gradient[i + 1] - gradient[i]) / widths[i]
        parabolas[2 * i, 0], parabolas[2 * i, 1], parabolas[2 * i, 2] = level, gradient[i], bend
        level += 0.5 * widths[i] * (gradient[i] + gradient[i + 1])
        if periodic and i + 1 == len(widths):
            level = 0.0
        back = 2 * i + 3
        parabolas[back, 0], parabolas[back, 1], parabolas[back, 2] = level, gradient[i + 1], bend
    parabolas[-2, 0] = level
    rows, faces, speeds = offset.shape
    result = np.empty(offset.shape)
    for row in range(rows):
        for face in range(faces):
            own, first = 2 * (skip + face), (row * faces + face) * speeds
            if near[face] and speeds % LANES == 0:
                for at in range(first, first + speeds, LANES):
                    move = load(offset, at)
                    bent = (
                        larger(move, 0) * parabolas[own, 2]
                        + smaller(move, 0) * parabolas[own + 1, 2]
                    )
                    store(result, at, scale * move * (gradient[skip + face] + bent))
                continue
            level = parabolas[own, 0]
            for k in range(speeds):
                to, beyond = anchor[row, face, k], offset[row, face, k]
                partial = beyond * (parabolas[to, 1] + beyond * parabolas[to, 2])
                result[row, face, k] = scale * (parabolas[to, 0] - level + partial)
    return result
