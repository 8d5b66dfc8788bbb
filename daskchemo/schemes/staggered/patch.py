"""One rectangle of the plane's cells, and how values reach it from the others."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._arrays import Array
from ...geometry import Line, Plane
from ..team import Piece, Team, overlap, portion, shape_of, whole, within
from . import differences

LEAST_SIDE = 8  # cells; a block must cover its neighbour's halo
# How a field is divided among the blocks: in rectangles, in whole lines along x, or along y.
Layout = Literal["blocks", 0, 1]


def arrangement(count: int) -> tuple[int, int]:
    """The blocks along x and along y: as nearly square as their number allows."""
    fewer = max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
    return count // fewer, fewer


class Span(NamedTuple):
    """The cells that a block holds along one axis: its own, and a halo toward each neighbour."""

    own: slice  # among those held
    neighbours: tuple[int | None, int | None]
    centers: Array
    faces: Array  # those between two held cells
    widths: Array
    gaps: Array  # across every face, the outermost too

    @property
    def cells(self) -> int:
        return len(self.centers)

    @property
    def own_faces(self) -> slice:
        return slice(self.own.start, self.own.stop + 1)


class Patch:
    """A block treats the edge of what it holds as a wall. The harm stays within the halo."""

    def __init__(self, mesh: Plane, team: Team, halo: int) -> None:
        self.mesh, self.team, self.halo = mesh, team, halo
        self.counts = arrangement(team.size)
        self.box = self._box("blocks", team.rank, mesh.shape)
        self.spans = self._span(0, mesh.x), self._span(1, mesh.y)
        self.own = self.spans[0].own, self.spans[1].own
        self.held = self.spans[0].cells, self.spans[1].cells
        self.widths = mesh.x.widths[self.box[0]], mesh.y.widths[self.box[1]]
        self.places = {"x": mesh.x.centers[self.box[0], None], "y": mesh.y.centers[self.box[1]]}

    def refresh(self, values: Array) -> None:
        """Together: fill the halo of an array whose first axis is x and whose last is y."""
        for span, lines in zip(self.spans, (values, values.swapaxes(0, -1)), strict=True):
            (lower, upper), start, stop = span.neighbours, span.own.start, span.own.stop
            low, high = lines[start : start + self.halo], lines[stop - self.halo : stop]
            if lower == self.team.rank:
                lines[stop : span.cells], lines[:start] = low, high
                continue
            for neighbour, edge in ((lower, low), (upper, high)):
                if neighbour is not None:
                    self.team.send(neighbour, edge)
            if upper is not None:
                lines[stop : span.cells] = self.team.receive(upper)
            if lower is not None:
                lines[:start] = self.team.receive(lower)

    def widened(self, field: Array) -> Array:
        """Together: a field of the own cells, on all that are held."""
        if field.shape == self.held:
            return np.ascontiguousarray(field)
        wide = np.empty(self.held)
        wide[self.own] = field
        self.refresh(wide)
        return wide

    def own_faces(self, across_x: Array, across_y: Array) -> tuple[Array, Array]:
        x, y = self.spans
        return across_x[x.own_faces, y.own], across_y[x.own, y.own_faces]

    def divergence(self, across_x: Array, across_y: Array) -> Array:
        """Of a flux through the own cells' faces."""
        return differences.divergence(across_x, across_y, *self.widths)

    def face_slopes(self, held: Array, goes_on: bool, scale: float = 1.0) -> tuple[Array, Array]:
        """A held field's derivative at every face across x, and across y."""
        x, y = self.spans
        return differences.face_slopes(held, scale / x.gaps, scale / y.gaps, goes_on)

    @property
    def inverses(self) -> list[Array]:
        """Along each axis: 1/width of each held cell, and in a second row 1/gap before it."""
        return [1 / np.stack([span.widths, span.gaps[:-1]]) for span in self.spans]

    def own_integral(self, field: Array) -> float:
        return float(self.widths[0] @ np.einsum("ij,j->i", field, self.widths[1]))

    def integral(self, field: Array) -> float:
        """Together: over the whole plane."""
        return float(self.team.sum(self.own_integral(field)))

    def mean(self, field: Array) -> float:
        return self.integral(field) / (self.mesh.x.length * self.mesh.y.length)

    def largest(self, *numbers: Any) -> Array:
        """Together: each number's greatest value in any block. NaN counts as the greatest."""
        own = np.array(numbers, float)
        return own if self.team.size == 1 else np.max(self.team.share(own), axis=0)

    def everywhere(self, field: Array) -> Array:
        """Together: the whole of a field, in every block."""
        return self.team.fetch(field, self.box, whole(self.mesh.shape))

    def lines(self, axis: Layout, shape: tuple[int, ...]) -> Piece:
        """This block's part of an array that is divided into whole lines along an axis."""
        return self._box(axis, self.team.rank, shape)

    def moved(
        self, values: Array, old: Layout, new: Layout, shape: tuple[int, ...] | None = None
    ) -> Array:
        """Together: this block's part of an array in another layout; maybe `values` itself."""
        team, shape = self.team, shape or self.mesh.shape
        if team.size == 1:
            return values
        held, wanted = (
            [self._box(kind, b, shape) for b in range(team.size)] for kind in (old, new)
        )
        if held == wanted:
            return values
        mine, result = held[team.rank], np.empty(shape_of(wanted[team.rank]))
        for other, theirs in enumerate(wanted):
            if other != team.rank and (common := overlap(mine, theirs)):
                team.send(other, values[within(common, mine)])
        for other in sorted(range(team.size), key=lambda other: other != team.rank):
            if common := overlap(held[other], wanted[team.rank]):
                part = values[within(common, mine)] if other == team.rank else team.receive(other)
                result[within(common, wanted[team.rank])] = part
        return result

    def _box(self, layout: Layout, rank: int, shape: tuple[int, ...]) -> Piece:
        size = self.team.size
        across, up = {"blocks": self.counts, 0: (1, size), 1: (size, 1)}[layout]
        return portion(shape[0], across, rank // up), portion(shape[1], up, rank % up)

    def _span(self, axis: int, side: Line) -> Span:
        place, count = list(divmod(self.team.rank, self.counts[1])), self.counts[axis]

        def neighbour(step: int) -> int | None:
            if not (side.periodic or 0 <= place[axis] + step < count):
                return None
            there = place.copy()
            there[axis] = (place[axis] + step) % count
            return there[0] * self.counts[1] + there[1]

        lower, upper, box = neighbour(-1), neighbour(1), self.box[axis]
        before, after = (self.halo * (other is not None) for other in (lower, upper))
        faces = np.arange(box.start - before, box.stop + after + 1)
        faces = faces % side.cells if side.periodic else faces
        cells, own = faces[:-1], slice(before, before + box.stop - box.start)
        places = side.centers[cells], side.edges[cells[1:]]
        return Span(own, (lower, upper), *places, side.widths[cells], side.gaps[faces])
