"""(C(x + εv) - C(x))/ε at the faces of any mesh, integrating the straight lines through ∂C."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._aligned import aligned
from ..._arrays import Array
from ..._compile import kernel
from ..._lanes import LANES, larger, load, smaller, store
from ...geometry import Interval
from ...model import Model
from ...model.tape import Tape


class Lookahead:
    """In `free_space`, empty cells extend the mesh as far as a cell can sense.

    Otherwise a field is mirrored in the walls, or wraps round.
    """

    def __init__(
        self, model: Model, mesh: Interval, cosines: Array, speeds: Array, free_space: bool
    ) -> None:
        wide, self.skip = mesh.widened(model.reach) if free_space else (mesh, 0)
        self.eps, self.wide = model.eps, wide
        shape = (*cosines.shape[:2], mesh.cells + 1, len(speeds))
        self.offset = np.full(shape, mesh.displacement(cosines, model.eps * speeds))
        # Faces from which no cell senses beyond the next centre, whichever speeds this block has.
        roomy = np.concatenate([[False], wide.widths > 2 * model.reach, [False]])
        self.near = (roomy[:-1] & roomy[1:])[self.skip : self.skip + mesh.cells + 1]
        self.anchor, found = np.empty(shape, np.uint32), np.zeros(len(speeds), np.int64)
        _locate(wide.edges, self.skip, mesh.periodic, *self._tables, found)

    @property
    def _tables(self) -> tuple[Any, Any, Any]:
        rows = (-1, self.offset.shape[-1])
        return self.offset.reshape(rows), self.anchor.reshape(rows), self.near

    def record_potential(self, tape: Tape, density: Array) -> Array:
        widened = np.zeros(self.wide.cells)
        tape.do(np.copyto, widened[self.skip : self.skip + len(density)], density)
        return self.record(tape, tape.result(self.wide.potential_gradient(), widened))

    def record(self, tape: Tape, gradient: Array) -> Array:
        """The rises of the field with this gradient."""
        wide, rises = self.wide, aligned(self.offset.shape)
        parabolas = np.zeros((2 * len(gradient), 3))
        tape.do(_fit, gradient, wide.widths, wide.periodic, parabolas)
        tape.do(_rises, parabolas, 1 / self.eps, self.skip, *self._tables, rises.reshape(-1))
        return rises


@kernel
def _locate(
    edges: Array, skip: int, periodic: bool, offset: Array, anchor: NDArray[np.uint32],
    near: NDArray[np.bool_], found: NDArray[np.int64],
) -> None:  # fmt: skip
    """Turn each move into an offset from the face nearest to where it lands, in place.

    `anchor` gets twice that face, plus 1 if the offset is backward. A tiny move thus loses no
    digits.
    """
    low, high, last = edges[0], edges[-1], len(edges) - 1
    for row in range(len(offset)):
        face = row % len(near)
        own, moves, anchors = skip + face, offset[row], anchor[row]
        origin = edges[own]
        if near[face]:
            for k in range(len(found)):
                found[k], anchors[k] = own, 2 * own + (moves[k] < 0)
            continue
        for k in range(len(found)):
            move, start = moves[k], origin
            if not low - origin <= move <= high - origin:
                turns = math.floor((origin + move - low) / (high - low) + 0.5)
                move = move + (origin - low) - turns * (high - low)  # from the nearest end
                if periodic:
                    start = low if move >= 0 else high
                else:
                    start, move = (high, -abs(move)) if turns & 1 else (low, abs(move))
            at = found[k]
            while at < last and 2 * move > (edges[at] - start) + (edges[at + 1] - start):
                at += 1
            while at > 0 and 2 * move < (edges[at] - start) + (edges[at - 1] - start):
                at -= 1
            move -= edges[at] - start
            found[k], moves[k], anchors[k] = at, move, 2 * at + (move < 0)


@kernel
def _fit(gradient: Array, widths: Array, periodic: bool, parabolas: Array) -> None:
    """C, ∂C and ∂²C/2, forward and then backward from each face."""
    level = 0.0
    for i in range(len(widths)):
        bend = 0.5 * (gradient[i + 1] - gradient[i]) / widths[i]
        forward, backward = parabolas[2 * i], parabolas[2 * i + 3]
        forward[0], forward[1], forward[2] = level, gradient[i], bend
        level += 0.5 * widths[i] * (gradient[i] + gradient[i + 1])
        if periodic and i + 1 == len(widths):
            level = 0.0
        backward[0], backward[1], backward[2] = level, gradient[i + 1], bend
    parabolas[-2, 0], parabolas[-2, 1] = level, gradient[-1]


@kernel
def _rises(
    parabolas: Array, scale: float, skip: int, offset: Array, anchor: NDArray[np.uint32],
    near: NDArray[np.bool_], result: Array,
) -> None:  # fmt: skip
    speeds, face = offset.shape[1], 0
    for row in range(len(offset)):
        own, first = 2 * (skip + face), row * speeds
        level, slope, ahead = parabolas[own, 0], parabolas[own, 1], parabolas[own, 2]
        if near[face] and not speeds & (LANES - 1):
            behind = parabolas[own + 1, 2]
            for at in range(first, first + speeds, LANES):
                move = load(offset, at)
                bent = larger(move, 0) * ahead + smaller(move, 0) * behind
                store(result, at, scale * move * (slope + bent))
        else:
            anchors, offsets, rises = anchor[row], offset[row], result[first:]
            for k in range(speeds):
                landed, beyond = parabolas[anchors[k]], offsets[k]
                rises[k] = scale * (landed[0] - level + beyond * (landed[1] + beyond * landed[2]))
        face = face + 1 if face + 1 < len(near) else 0
