"""C(x ± εv) in the plane, by cubic interpolation along both axes."""

from typing import Any, NamedTuple

import numpy as np

from ..compute.kernels import Array, kernel
from ..geometry import Line, cubic_weights
from .free_space import FreeSpace
from .nodes import Nodes
from .patch import Patch
from .tape import Tape
from .values import Fields


class Stencil(NamedTuple):
    """Along one axis, for each shift and site: the first of four cells, and their weights."""

    first: Any
    weights: Array


class PlaneLookahead:
    """One field. A cell may sense any other, so every block is given the whole of it."""

    def __init__(self, fields: Fields, word: str, nodes: Nodes, tape: Tape) -> None:
        """Playing the tape brings the whole field up to date."""
        patch, self.eps, self.nodes = fields.patch, fields.model.eps, nodes
        self.patch, self.stencils = patch, dict[tuple[int, int, bool], Stencil]()
        self.is_free = fields.is_free(word)
        inside = tape.result(
            patch.mesh.shape, patch.everywhere, fields["rho" if self.is_free else word]
        )
        if self.is_free:
            self.free_space = FreeSpace(Patch(patch.mesh), fields.model.reach)
            shape = tuple(side.stop - side.start for side in self.free_space.box)
            self.whole = tape.keep(tape.result(shape, self.free_space.solve, inside))
        else:
            beyond = "wrap" if patch.mesh.periodic else "symmetric"
            self.whole = tape.keep(
                tape.result(tuple(np.add(inside.shape, 4)), np.pad, inside, 2, beyond)
            )

    def of(
        self, tape: Tape, sign: int, on_faces: tuple[bool, ...], box: tuple[slice, ...]
    ) -> Array:
        """sign·(C(x + sign·εv) - C(x))/ε, over (direction, speed, x, y)."""
        x, y = (self._stencil(sign, axis, kind) for axis, kind in enumerate(on_faces))
        x = Stencil(*(np.ascontiguousarray(part[:, box[0]]) for part in x))
        shape = *self.nodes.weights.shape[:2], x.first.shape[1], y.first.shape[1]
        found = tape.temporary(shape)
        tape.do(_differences, self.whole, x, y, sign / self.eps, found.reshape(-1, *shape[2:]))
        return found

    def _stencil(self, sign: int, axis: int, on_faces: bool) -> Stencil:
        """The first shift is none, and the others are the velocities'."""
        if (key := (sign, axis, on_faces)) not in self.stencils:
            span, shifts = self.patch.spans[axis], sign * self.eps * self.nodes.velocity(axis)
            points = np.add.outer(np.append(0, shifts), span.faces if on_faces else span.centers)
            if self.is_free:
                centers = self.free_space.intervals[axis].centers[self.free_space.box[axis]]
            else:
                centers, points = _folded(self.patch.mesh.intervals[axis], points)
            first, weights = cubic_weights(
                centers, points[:, 1:-1] if on_faces and axis else points
            )
            self.stencils[key] = Stencil(first.astype(np.uint32), np.ascontiguousarray(weights))
        return self.stencils[key]


def _folded(axis: Line, points: Array) -> tuple[Array, Array]:
    """The centres with two more at each end, and the points' images inside the domain."""
    low, length, centers = axis.edges[0], axis.length, axis.centers
    if axis.periodic:
        ends = centers[-2:] - length, centers[:2] + length
        images = low + (points - low) % length
    else:
        ends = 2 * low - centers[1::-1], 2 * (low + length) - centers[:-3:-1]
        images = low + length - np.abs((points - low) % (2 * length) - length)
    return np.concatenate([ends[0], centers, ends[1]]), images


@kernel
def _differences(field: Array, x: Stencil, y: Stencil, scale: float, found: Array) -> None:
    shifts, columns = y.first.shape
    here, line = np.empty(found.shape[1:]), np.empty(field.shape[1])
    for shift in range(shifts):
        first, weights = y.first[shift], y.weights[shift]
        low, high = first.min(), first.max() + 4
        for i in range(len(here)):
            a, b, c, d = x.weights[shift, i]
            row, part = x.first[shift, i], line[low:high]
            one, two = field[row, low:high], field[row + 1, low:high]
            three, four = field[row + 2, low:high], field[row + 3, low:high]
            for j in range(len(part)):
                part[j] = a * one[j] + b * two[j] + c * three[j] + d * four[j]
            out = found[shift - 1, i] if shift else here[i]
            for j in range(columns):
                k = first[j]
                there = weights[j, 0] * line[k] + weights[j, 1] * line[k + 1]
                there += weights[j, 2] * line[k + 2] + weights[j, 3] * line[k + 3]
                out[j] = scale * (there - here[i, j]) if shift else there
