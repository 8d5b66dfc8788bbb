"""C(x + εv) on one axis, by integrating the straight lines through ∂C at the faces.

This gives the difference from C(x) directly, so no digits are lost however small ε is.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compute.kernels import LANES, Array, aligned, kernel, larger, load, smaller, store
from ..geometry import Interval
from ..model import Model
from .nodes import Nodes
from .tape import Tape


class Landings(NamedTuple):
    """Where a run from each face ends, over (direction and face, speed)."""

    offset: Array  # from the nearest face
    anchor: NDArray[np.uint32]  # twice that face, plus 1 if the offset is backward
    near: NDArray[np.bool_]  # for each face: whether all runs end nearest to that face itself
    skip: int  # the faces that were added before the first


class Lookahead:
    """In `free_space`, empty cells extend the mesh as far as a cell can sense.

    Otherwise a field is mirrored in the walls, or wraps round.
    """

    def __init__(self, model: Model, mesh: Interval, nodes: Nodes, free_space: bool) -> None:
        self.eps, speeds = model.eps, nodes.speeds.ravel()
        beyond = model.reach + mesh.widths[[0, -1]].max()
        self.wide, inside = mesh.extended(beyond) if free_space else (mesh, slice(0, mesh.cells))
        self.shape = (*nodes.directions[0].shape[:2], mesh.cells + 1, len(speeds))
        moves = np.full(self.shape, mesh.displacement(nodes.directions[0], model.eps * speeds))
        roomy = np.concatenate([[False], self.wide.widths > 2 * model.reach, [False]])
        near = (roomy[:-1] & roomy[1:])[inside.start : inside.stop + 1]
        moves = moves.reshape(-1, len(speeds))
        self.landings = Landings(moves, np.empty(moves.shape, np.uint32), near, inside.start)
        _locate(self.wide.edges, mesh.periodic, self.landings, np.zeros(len(speeds), np.int64))

    def of_potential(self, tape: Tape, density: Array) -> Array:
        widened, wide = np.zeros(self.wide.cells), self.wide
        tape.put(widened[self.landings.skip :][: len(density)], density)
        return self.of(tape, tape.result(wide.edges.shape, wide.potential_gradient(), widened))

    def of(self, tape: Tape, gradient: Array) -> Array:
        """(C(x + εv) - C(x))/ε, for the field with this gradient."""
        rises, parabolas = aligned(self.shape), np.zeros((2 * len(gradient), 3))
        tape.do(_fit, gradient, self.wide.widths, self.wide.periodic, parabolas)
        tape.do(_rises, parabolas, 1 / self.eps, self.landings, rises.reshape(-1))
        return rises


@kernel
def _locate(edges: Array, periodic: bool, landings: Landings, found: NDArray[np.int64]) -> None:
    """Fill in the landings, whose offsets start as the whole moves.

    Each search starts from the face `found` for the run before.
    """
    offset, anchor, near, skip = landings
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
        at = 2 * i
        parabolas[at, 0], parabolas[at, 1], parabolas[at, 2] = level, gradient[i], bend
        level += 0.5 * widths[i] * (gradient[i] + gradient[i + 1])
        if periodic and i + 1 == len(widths):
            level = 0.0
        at = 2 * i + 3
        parabolas[at, 0], parabolas[at, 1], parabolas[at, 2] = level, gradient[i + 1], bend
    parabolas[-2, 0], parabolas[-2, 1] = level, gradient[-1]


@kernel
def _rises(parabolas: Array, scale: float, landings: Landings, result: Array) -> None:
    offset, anchor, near, skip = landings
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
            for k in range(speeds):
                at, beyond = anchor[row, k], offset[row, k]
                rise = beyond * (parabolas[at, 1] + beyond * parabolas[at, 2])
                result[first + k] = scale * (parabolas[at, 0] - level + rise)
        face = face + 1 if face + 1 < len(near) else 0
