"""C(x ± εv) in the plane, by cubic interpolation along both axes."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..compute.kernels import Array, kernel
from ..compute.stencil import made_by_rows
from ..compute.team import shape_of
from ..compute.transfers import Fetch
from ..geometry import Line, cubic_weights
from .free_space import FreeSpace
from .nodes import Nodes
from .tape import Tape
from .values import Fields


class Stencil(NamedTuple):
    """Along one axis, for each shift and site: the first of four cells, and their weights."""

    first: Any
    weights: Array


class PlaneLookahead:
    """One field, of which each block fetches the part that its cells can sense."""

    def __init__(self, fields: Fields, word: str, nodes: Nodes, tape: Tape) -> None:
        """Together. Playing the tape brings that part up to date."""
        patch, self.eps, self.nodes = fields.patch, fields.model.eps, nodes
        self.patch, self.stencils = patch, dict[tuple[int, int, bool], Stencil]()
        self.is_free, reach = fields.is_free(word), fields.model.reach
        if self.is_free:
            free_space = FreeSpace(patch, reach)
            held, intervals = free_space.box, free_space.intervals
            near = tape.result(shape_of(held), free_space.solve, fields["rho"])
        else:
            held, intervals, near = patch.box, patch.mesh.intervals, fields[word]
        self.faces, self.centers = [], []
        for axis, (cells, span) in enumerate(zip(intervals, patch.spans, strict=True)):
            faces = np.append(0, np.cumsum(span.widths))  # on a ring they go on beyond the end
            self.faces.append(faces + (span.faces - faces)[span.own.start])
            wanted, centers, order = self._window(cells, self.faces[-1][[0, -1]] + [-reach, reach])
            fetch = Fetch(patch.teams[axis], held[axis], wanted, cells.cells * cells.periodic)
            shape = (*near.shape[:axis], len(order), *near.shape[axis + 1 :])
            near = tape.keep(tape.result(shape, partial(_fetched, fetch, order, axis), near))
            self.centers.append(centers)
        self.near = near

    def of(self, tape: Tape, sign: int, on_faces: tuple[bool, ...], box: tuple[slice, ...]) -> Any:
        """sign·(C(x + sign·εv) - C(x))/ε, over (direction, speed, x, y)."""
        x, y = (self._stencil(sign, axis, kind) for axis, kind in enumerate(on_faces))
        x, y = (
            Stencil(*(np.ascontiguousarray(part[:, sites]) for part in each))
            for each, sites in zip((x, y), box, strict=True)
        )
        shape = *self.nodes.weights.shape[:2], *shape_of(box)
        fill = partial(_differences, self.near, x, y, sign / self.eps)
        return tape.adopt(made_by_rows(shape, fill))

    def _window(self, axis: Line, ends: Array) -> tuple[slice, Array, Any]:
        """The cells to fetch; the centres about two places; and which fetched cell is at each.

        Beyond a wall lie the mirror images of two cells, and `_stencil` folds the rest inside.
        """
        count, centers, (low, high) = axis.cells, axis.centers, axis.edges[[0, -1]]
        if axis.periodic:
            if ends[1] - ends[0] >= axis.length:
                ends = np.array([low, high])
            turns, inside = np.divmod(ends - low, axis.length)
            first, last = turns.astype(int) * count + np.searchsorted(centers, low + inside)
            cells = np.arange(first - 3, last + 3)
            places = centers[cells % count] + cells // count * axis.length
            return slice(first - 3, last + 3), places, cells - cells[0]
        first, last = np.searchsorted(centers, ends)
        start, stop, order = max(0, first - 3), min(count, last + 3), np.arange(-2, count + 2)
        places = np.concatenate([2 * low - centers[1::-1], centers, 2 * high - centers[:-3:-1]])
        order = np.minimum(np.maximum(order, -1 - order), 2 * count - 1 - order)
        mirrors = not self.is_free
        used = slice(
            start + 2 - 2 * (mirrors and not start), stop + 2 + 2 * (mirrors and stop == count)
        )
        return slice(start, stop), places[used], order[used] - start

    def _stencil(self, sign: int, axis: int, on_faces: bool) -> Stencil:
        """The first shift is none, and the others are the velocities'."""
        if (key := (sign, axis, on_faces)) not in self.stencils:
            faces, centers = self.faces[axis], self.centers[axis]
            shifts = np.append(0, sign * self.eps * self.nodes.velocity(axis))
            points = np.add.outer(shifts, faces if on_faces else (faces[:-1] + faces[1:]) / 2)
            if not self.is_free:
                points = _folded(self.patch.mesh.intervals[axis], points, centers[1])
            first, weights = cubic_weights(centers, points)
            self.stencils[key] = Stencil(first.astype(np.uint32), weights)
        return self.stencils[key]


def _fetched(fetch: Fetch, order: Any, axis: int, values: Array) -> Array:
    return fetch(values, axis).take(order, axis)


def _folded(axis: Line, points: Array, least: float) -> Array:
    """The points' images inside the domain; on a ring, within one period from the `least`."""
    low, length = axis.edges[0], axis.length
    if axis.periodic:
        return least + (points - least) % length
    return low + length - np.abs((points - low) % (2 * length) - length)


@kernel
def _differences(field: Array, x: Stencil, y: Stencil, scale: float, i: int, found: Array) -> None:
    """Along the row of sites `i`, for every velocity."""
    shifts, columns = y.first.shape
    here, line = np.empty(columns), np.empty(field.shape[1])
    for shift in range(shifts):
        first, weights = y.first[shift], y.weights[shift]
        (a, b, c, d), row = x.weights[shift, i], x.first[shift, i]
        one, two, three, four = field[row], field[row + 1], field[row + 2], field[row + 3]
        for j in range(len(line)):
            line[j] = a * one[j] + b * two[j] + c * three[j] + d * four[j]
        for j in range(columns):
            k = first[j]
            there = weights[j, 0] * line[k] + weights[j, 1] * line[k + 1]
            there += weights[j, 2] * line[k + 2] + weights[j, 3] * line[k + 3]
            if shift:
                found[shift - 1, j] = scale * (there - here[j])
            else:
                here[j] = there
