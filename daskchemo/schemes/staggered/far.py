"""Sensing at a distance: (C(x ± εv) - C(x))/ε, by cubic interpolation in both directions."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ...geometry import Line
from ...model import Model
from ..team import ALONE
from .elliptic import FreeSpace
from .patch import Patch

Stencil = tuple[Any, Array]  # for each shift and site: the first of four cells, and their weights


class Far:
    """A cell may sense any other, so every block is given the whole of each field."""

    def __init__(self, model: Model, patch: Patch) -> None:
        self.model, self.patch = model, patch
        self._stencils: dict[tuple[bool, int, int, int], Stencil] = {}

    def whole(self, word: str, fields: dict[str, Array]) -> Array:
        """Together: a field with what lies beyond the walls."""
        if self._is_free(word):
            return self._free_space.beyond(self.patch.everywhere(fields["rho"]))
        beyond: Any = "wrap" if self.patch.mesh.periodic else "symmetric"
        return np.pad(self.patch.everywhere(fields[word]), 2, beyond)

    def difference(
        self, whole: Array, word: str, sign: int, odd: tuple[int, int], rows: slice
    ) -> Array:
        """Over (direction, speed, x, y): `ahead` for a sign of 1, and `behind` for -1."""
        across, up = (self._stencil(self._is_free(word), sign, axis, odd[axis]) for axis in (0, 1))
        sites = rows.start - odd[0], rows.stop - odd[0]
        found = _differences(whole, *across, *up, *sites, sign / self.model.eps)
        return found.reshape(*self.model.velocities.node_weights.shape[::-1], *found.shape[1:])

    def _is_free(self, word: str) -> bool:
        return word not in self.model.chemicals and not self.patch.mesh.periodic

    @cached_property
    def _free_space(self) -> FreeSpace:
        return FreeSpace(Patch(self.patch.mesh, ALONE, 0), self.model.reach)

    def _stencil(self, free: bool, sign: int, axis: int, odd: int) -> Stencil:
        """The first shift is none, and the others are the velocities'."""
        if (key := (free, sign, axis, odd)) not in self._stencils:
            velocities, span = self.model.velocities, self.patch.spans[axis]
            direction = (np.sin if axis else np.cos)(velocities.coordinates["theta"])
            shifts = sign * self.model.eps * np.outer(direction, velocities.speeds)
            points = np.add.outer(np.append(0, shifts), span.faces if odd else span.centers)
            if free:
                centers = self._free_space.sides[axis].centers
            else:
                centers, points = _folded(self.patch.mesh.sides[axis], points)
            self._stencils[key] = _cubic(centers, points)
        return self._stencils[key]


def _cubic(centers: Array, points: Array) -> Stencil:
    first = np.clip(np.searchsorted(centers, points) - 2, 0, len(centers) - 4)
    nodes = centers[first[..., None] + np.arange(4)]
    others = nodes[..., [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]]
    weights = ((points[..., None, None] - others) / (nodes[..., None] - others)).prod(axis=-1)
    return first.astype(np.uint32), np.ascontiguousarray(weights)


def _folded(side: Line, points: Array) -> tuple[Array, Array]:
    """The centres with two more at each end, and the points' images inside the domain."""
    low, length, centers = side.edges[0], side.length, side.centers
    if side.periodic:
        ends = centers[-2:] - length, centers[:2] + length
        images = low + (points - low) % length
    else:
        ends = 2 * low - centers[1::-1], 2 * (low + length) - centers[:-3:-1]
        images = low + length - np.abs((points - low) % (2 * length) - length)
    return np.concatenate([ends[0], centers, ends[1]]), images


@kernel
def _differences(
    field: Array, x_first: Any, x_weights: Array, y_first: Any, y_weights: Array,
    start: int, stop: int, scale: float,
) -> Array:  # fmt: skip
    shifts, columns = y_first.shape
    found, line = np.empty((shifts, stop - start, columns)), np.empty(field.shape[1])
    for shift in range(shifts):
        first, weights = y_first[shift], y_weights[shift]
        low, high = first.min(), first.max() + 4
        for i in range(start, stop):
            a, b, c, d = x_weights[shift, i]
            row, part = x_first[shift, i], line[low:high]
            one, two = field[row, low:high], field[row + 1, low:high]
            three, four = field[row + 2, low:high], field[row + 3, low:high]
            for j in range(len(part)):
                part[j] = a * one[j] + b * two[j] + c * three[j] + d * four[j]
            out, here = found[shift, i - start], found[0, i - start]
            for j in range(columns):
                k = first[j]
                there = weights[j, 0] * line[k] + weights[j, 1] * line[k + 1]
                there += weights[j, 2] * line[k + 2] + weights[j, 3] * line[k + 3]
                out[j] = scale * (there - here[j]) if shift else there
    return found[1:]
